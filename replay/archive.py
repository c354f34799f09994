"""Files and folders of records, as one stream of blocks in time order."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.limits import HIGHEST_RATE
from ..core.survey.blocks import Block
from ..core.times import nanoseconds
from .collisions import find_collisions
from .formats.traces import slot_after
from .inventory import FileSummary, Paths, prevailing_rates, summarise_files
from .rawfile import LeftOut
from .streaming import Cuts, stream_blocks

__all__ = ["Archive", "LeftOut"]

log = logging.getLogger(__name__)

LOWEST_NEW_RATE = 1  # Hz
_LONGEST_BLOCK = 1e9  # s; stands in for infinity


class Archive:
    """SEG-D, SEG-Y, SEG-2, SAC and miniSEED files, recognised by content and ordered by their time stamps.

    Opening one scans every file and keeps only a summary of each. What is damaged or stray is logged
    as a warning, listed in `left_out` and skipped. If nothing remains, `InputError` is raised.
    `notes`, which are logged too, say what may have been misread. With `rate`, all is resampled to it.
    """

    start: int  # time of the first sample
    end: int  # time of the sample that would follow the last one
    channels: dict[str, float]  # each one's rate in Hz, for most of the time
    left_out: list[LeftOut]
    notes: list[str]

    def __init__(self, paths: Paths, *, rate: float | None = None) -> None:
        if rate is not None and not LOWEST_NEW_RATE <= rate <= HIGHEST_RATE:
            raise InputError(
                f"data cannot be resampled to {rate:g} Hz; give {LOWEST_NEW_RATE} to {HIGHEST_RATE:,} Hz"
            )
        self.left_out, self.notes = [], []
        found = summarise_files(paths)
        readable = [file for file in found if file.channels]
        for file in found:
            for item in file.left_out:
                self._leave_out(item)
        for note in (*_file_notes(readable), *_numbering_notes(readable)):
            self._note(note)

        placed = sorted(self._place_undated(readable), key=lambda file: (file.start, file.path))
        collisions = {item.path: item for item in find_collisions(placed)}
        for item in collisions.values():
            self._leave_out(item)
        self._files = [file for file in placed if file.path not in collisions]

        self.start = self._files[0].start
        self.end = max(file.end for file in self._files)
        spans: Counter[tuple[str, float]] = Counter()
        for file in self._files:
            file.new_rate = rate
            for channel, its_rate in file.channels.items():
                spans[channel, rate or its_rate] += file.end - file.start
        self.channels = prevailing_rates(spans)

    def blocks(self, seconds: float = 1.0, channels: Iterable[str] | None = None) -> Iterator[Block]:
        """The samples of all channels, or of those named, in blocks ordered by their start.

        Blocks are cut every `seconds` from the archive's start, and wherever a trace ends. Channels
        that are sampled together share a block, even if they come from different files. Samples keep
        the times that their files state, so gaps, overlaps and repeated records show as such.
        """
        if not seconds > 0:
            raise InputError(f"blocks cannot last {seconds} s; give a positive length")
        cuts = Cuts(self.start, max(nanoseconds(min(seconds, _LONGEST_BLOCK)), 1))
        wanted = set(self.channels if channels is None else channels)
        return stream_blocks(self._files, wanted, cuts, self._leave_out)

    def _leave_out(self, item: LeftOut) -> None:
        self.left_out.append(item)
        log.warning("%s", item)

    def _note(self, note: str) -> None:
        self.notes.append(note)
        log.warning("%s", note)

    def _place_undated(self, files: list[FileSummary]) -> list[FileSummary]:
        """Undated files still serve to locate events, unless they would be mixed with dated ones."""
        dated = [file for file in files if file.is_dated]
        if dated:
            for file in files:
                if not file.is_dated:
                    reason = (
                        "no readable start time, unlike other files; file skipped (replay it apart from them)"
                    )
                    self._leave_out(LeftOut(file.path, 0, reason))
            return dated

        self._note(
            f"{files[0].path}: no readable start time; such records are placed a minute or more apart from "
            "1970-01-01, in the order of their names"
        )
        placed, slot = [], 0
        for file in files:
            placed.append(replace(file, start=file.start + slot, end=file.end + slot, shift=slot))
            slot = slot_after(placed[-1].end)
        return placed


def _file_notes(files: list[FileSummary]) -> Iterator[str]:
    """Each note once, however many files it concerns."""
    concerned = defaultdict(list)
    for file in files:
        for note in file.notes:
            concerned[note].append(file.path)
    for note, paths in concerned.items():
        yield f"{_first_of(paths)}: {note}"


def _numbering_notes(files: list[FileSummary]) -> Iterator[str]:
    """A trace that is dropped from a record, or added to it, gives all after it their neighbour's number."""
    by_size = defaultdict(list)
    for file in files:
        for size in file.record_sizes:
            by_size[size].append(file.path)
    usual, *others = sorted(by_size, key=lambda size: (len(by_size[size]), size), reverse=True) or [0]
    for size in others:
        yield (
            f"{_first_of(by_size[size])}: a record has {size} seismic traces, and others {usual}; "
            "channels are numbered by position, so unless it differs only at its end, its events will be "
            "wrong: remove it"
        )


def _first_of(paths: list[Path]) -> str:
    return f"{paths[0]} and {len(paths) - 1} more" if len(paths) > 1 else str(paths[0])
