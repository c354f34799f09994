"""The XML formats of seismology, read by ObsPy."""

from pathlib import Path
from typing import Any, Literal

from ..errors import InputError
from .text import MAX_TEXT_BYTES


def read_with_obspy(path: Path, form: Literal["QuakeML", "StationXML"]) -> Any:
    """ObsPy's catalogue or inventory."""
    import obspy  # slow to import

    read = obspy.read_events if form == "QuakeML" else obspy.read_inventory
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"{path}: is over the limit of {MAX_TEXT_BYTES // 2**20} MiB for text; split it")
        with path.open("rb") as file:  # given a name, ObsPy would expand wildcards and fetch addresses
            return read(file, format=form.upper())
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except Exception as error:  # ObsPy raises every kind, the bare one among them
        raise InputError(f"{path}: is not valid {form} ({error}); export it again") from None
