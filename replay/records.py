"""Describes and converts record files: the library behind `info` and `convert`."""

import math
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from ..core.errors import InputError
from ..core.survey.blocks import Block
from ..core.times import SECOND, format_time, nanoseconds
from .archive import Archive
from .formats import write_mseed
from .inventory import FileSummary, Paths, list_files, summarise_files

__all__ = ["convert", "describe"]

_LINE_WIDTH = 98
_CONVERTED_SECONDS = 10.0  # at a time
_LONGEST_SHIFT = 100 * 366 * 86_400  # s; enough to date an undated record


def describe(paths: Paths) -> str:
    """A paragraph on each file: its format, times and channels, and whatever in it cannot be used."""
    return "\n\n".join("\n  ".join(_lines(file)) for file in summarise_files(paths))


def convert(
    paths: Paths,
    output: str | Path,
    *,
    first_channel: int = 1,
    shift: float = 0.0,
    rate: float | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Archive:
    """Writes the records as one miniSEED file, descaled and joined, and returns the archive that was read.

    Numbered channels count from `first_channel` instead of 1, and `shift` seconds are added to all
    times. With `rate`, all channels are resampled to it. `on_progress` hears what fraction of the
    archive's time is done.
    """
    if first_channel < 1:
        raise InputError(f"the first channel cannot be {first_channel}; channels count from 1")
    if not math.isfinite(shift) or abs(shift) > _LONGEST_SHIFT:
        raise InputError(f"times cannot be shifted by {shift:g} s; give less than a century")
    files, output = list_files(paths), Path(output)
    if output.exists() and any(file.exists() and file.samefile(output) for file in files):
        raise InputError(
            f"{output}: is among the files to convert; write to another name, outside the archive"
        )
    archive = Archive(files, rate=rate)

    def renumbered(channel: str) -> str:
        return str(int(channel) + first_channel - 1) if channel.isdecimal() else channel

    def blocks() -> Iterator[Block]:
        for block in archive.blocks(_CONVERTED_SECONDS):
            channels = tuple(map(renumbered, block.channels))
            yield replace(block, channels=channels, start=block.start + nanoseconds(shift))
            if on_progress:
                on_progress((block.end - archive.start) / (archive.end - archive.start))

    write_mseed(output, blocks())
    return archive


def _lines(file: FileSummary) -> Iterator[str]:
    yield str(file.path)
    if file.channels:
        yield f"format    {'; '.join(file.encodings)}"
        yield f"start     {format_time(file.start) if file.is_dated else 'not stated'}"
        yield f"length    {(file.end - file.start) / SECOND:.12g} s"
    for rate in sorted(set(file.channels.values())):
        channels = [channel for channel, its_rate in file.channels.items() if its_rate == rate]
        listing = f"channels  {len(channels)} at {rate:.10g} Hz: {', '.join(_abridged(channels))}"
        yield from textwrap.wrap(listing, _LINE_WIDTH, subsequent_indent=" " * 10, break_on_hyphens=False)
    yield from (f"note      {note}" for note in file.notes)
    yield from (f"left out  byte {item.offset}: {item.reason}" for item in file.left_out)


def _abridged(channels: list[str]) -> Iterator[str]:
    """Successive numbers as a range, `1-72`, and SEED ids in full."""
    numbers = sorted(int(channel) for channel in channels if channel.isdecimal())
    for _, run in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in run)
        yield f"{first}-{rest[-1]}" if rest else str(first)
    yield from (channel for channel in channels if not channel.isdecimal())
