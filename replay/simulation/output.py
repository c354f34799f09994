"""Simulated blocks as files."""

from collections.abc import Iterable
from pathlib import Path

from ...core.errors import InputError
from ...core.survey import Block
from ..formats import write_mseed
from ..segd import write_segd

RECORD_SECONDS = 10.0  # a usual length for the records of a continuous SEG-D archive


def write_records(output: str | Path, blocks: Iterable[Block]) -> None:
    """Writes one miniSEED file if `output` ends in .mseed, and else a folder with a SEG-D file per block."""
    output = Path(output)
    if output.suffix.lower() in (".mseed", ".miniseed"):
        write_mseed(output, blocks)
        return
    if output.is_file() or output.suffix.lower() in (".segd", ".sgd", ".segy", ".sgy", ".seg2", ".sac"):
        raise InputError(f"{output}: is neither a .mseed file nor a folder for SEG-D; name one of those")
    if any(output.glob("*.segd")):
        raise InputError(
            f"{output}: already holds records, which would mix with these; choose an empty folder"
        )
    for number, block in enumerate(blocks, 1):
        write_segd(output / f"{number:08d}.segd", block, number)
