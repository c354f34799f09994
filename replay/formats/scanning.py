"""Tells a file's format by its content, and lists what is in it."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ..rawfile import Damage, LeftOut, RawFile
from ..segd.reader import holds_segd, is_segd
from .mseed import holds_mseed, is_mseed, scan_mseed
from .seg2 import is_seg2, scan_seg2
from .segd import scan_segd
from .segy import is_segy, scan_segy
from .traces import Finding, Trace

# How far to look for a sound record in a file that opens like no known format.
_SALVAGE_BYTES = 1 << 25


def scan(path: Path) -> Iterator[Finding]:
    """The file's traces, its damaged parts and notes on it. A file of no use is itself left out."""
    try:
        if not path.is_file():
            raise Damage("not an ordinary file")
        with RawFile(path) as file:
            for finding in _scanner_for(file)(file):
                if not isinstance(finding, Trace) or finding.count:
                    yield finding
    except Damage as damage:
        yield LeftOut(path, 0, f"{damage}; file skipped")
    except OSError as error:
        yield LeftOut(path, 0, f"cannot be read ({error.strerror}); file skipped")


def _scanner_for(file: RawFile) -> Callable[[RawFile], Iterator[Finding]]:
    if not file.size:
        raise Damage("empty")
    if is_mseed(file) and holds_mseed(file, 1):
        return scan_mseed
    for opens_like, scanner in (
        (is_segd, scan_segd),
        (is_seg2, scan_seg2),
        (is_segy, scan_segy),
        (is_mseed, scan_mseed),
    ):
        if opens_like(file):
            return scanner
    reach = min(file.size, _SALVAGE_BYTES)
    if holds_mseed(file, reach):
        return scan_mseed
    if holds_segd(file, reach):
        return scan_segd
    raise Damage("not SEG-D, SEG-Y, SEG-2 or miniSEED, or its header is damaged")
