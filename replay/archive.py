"""Files and folders of records, as one stream of blocks in time order."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..core.errors import InputError
from ..core.survey.blocks import Block
from ..core.times import nanoseconds
from .collisions import find_collisions
from .formats.traces import slot_after
from .inventory import FileSummary, Paths, summarise_files
from .rawfile import LeftOut
from .streaming import Cuts, stream_blocks

__all__ = ["Archive", "LeftOut"]

log = logging.getLogger(__name__)

_LONGEST_BLOCK = 1e9  # s; stands in for infinity


class Archive:
    """SEG-D, SEG-Y, SEG-2 and miniSEED files, recognised by content and ordered by their time stamps.

    Opening one scans every file and keeps only a summary of each. What is damaged or stray is logged
    as a warning, listed in `left_out` and skipped. If nothing remains, `InputError` is raised.
    """

    start: int  # time of the first sample
    end: int  # time of the sample that would follow the last one
    channels: dict[str, float]  # each one's rate in Hz, in the earliest file that has it
    left_out: list[LeftOut]

    def __init__(self, paths: Paths) -> None:
        self.left_out = []
        found = summarise_files(paths)
        readable = [file for file in found if file.channels]
        for file in found:
            for item in file.left_out:
                self._leave_out(item)
        _log_notes(readable)

        placed = sorted(self._place_undated(readable), key=lambda file: (file.start, file.path))
        collisions = {item.path: item for item in find_collisions(placed)}
        for item in collisions.values():
            self._leave_out(item)
        self._files = [file for file in placed if file.path not in collisions]

        self.start = self._files[0].start
        self.end = max(file.end for file in self._files)
        self.channels = {}
        for file in self._files:
            for channel, rate in file.channels.items():
                self.channels.setdefault(channel, rate)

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

        log.warning(
            "%s: no readable start time; such records are placed a minute or more apart from 1970-01-01, "
            "in the order of their names",
            files[0].path,
        )
        placed, slot = [], 0
        for file in files:
            placed.append(replace(file, start=file.start + slot, end=file.end + slot, shift=slot))
            slot = slot_after(placed[-1].end)
        return placed


def _log_notes(files: list[FileSummary]) -> None:
    """Each note once, however many files it concerns."""
    concerned = defaultdict(list)
    for file in files:
        for note in file.notes:
            concerned[note].append(file.path)
    for note, paths in concerned.items():
        others = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
        log.warning("%s%s: %s", paths[0], others, note)
