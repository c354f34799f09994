"""The files of a watched folder: which there are, and what in each has not been read."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ...core.times import SECOND
from ...replay.formats.scanning import scan
from ...replay.formats.traces import Trace
from ...replay.inventory import FileSummary
from ...replay.rawfile import LeftOut

# How many samples have been handed on, by the channel and start of their trace. Appending changes neither.
Taken = dict[tuple[str, int], int]


class Stamp(NamedTuple):
    """What changes when a file does."""

    size: int
    modified: int
    touched: int  # also by a change of permissions, or a copy that keeps the time of its original


def list_stamps(folder: Path) -> dict[str, Stamp]:
    """Each file in or below the folder, by its path from there. Hidden ones are copies under way."""
    stamps, seen, folders = {}, {os.path.realpath(folder)}, [""]
    while folders:
        below = folders.pop()
        try:
            with os.scandir(folder / below) as listing:
                entries = [entry for entry in listing if not entry.name.startswith(".")]
        except OSError:
            if not below:
                raise
            stamps[below] = Stamp(0, 0, 0)  # to be reported like a file that cannot be read
            continue
        for entry in entries:
            name = f"{below}/{entry.name}" if below else entry.name
            try:
                if not entry.is_dir():
                    status = entry.stat()
                    stamps[name] = Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
                elif (real := os.path.realpath(entry)) not in seen:
                    seen.add(real)
                    folders.append(name)
            except OSError:
                continue  # it has just been moved away
    return stamps


@dataclass
class Unread(FileSummary):
    """The part of a file that is wanted and has not been handed on. `start` and `end` are that part's."""

    wanted: Collection[str] = ()
    since: int | None = None
    taken: Taken = field(default_factory=dict)
    file_end: int | None = None  # of all the wanted samples, read or not

    def look(self) -> "Unread":
        """Scans the file, and fills in the summary."""
        findings = list(scan(self.path))
        self.left_out = [finding for finding in findings if isinstance(finding, LeftOut)]
        self.notes = [finding for finding in findings if isinstance(finding, str)]
        traces = [finding for finding in findings if isinstance(finding, Trace)]
        useful = [trace for trace in traces if self._is_useful(trace)]
        if useful:
            self.file_end = max(trace.end for trace in useful)
        elif traces or not self.left_out:
            self.left_out.append(LeftOut(self.path, 0, f"{_why_useless(traces)}; file skipped"))
        if rests := [rest for trace in useful if (rest := self._rest_of(trace))]:
            self.start, self.end = min(rest.start for rest in rests), max(rest.end for rest in rests)
            self.channels = {rests[0].channel: rests[0].rate}  # one shows that there is something to read
        return self

    @property
    def is_out_of_reach(self) -> bool:
        """Whether the scan met an error of the disk or network, which may pass, rather than bad bytes."""
        return any(item.reason.startswith("cannot be read") for item in self.left_out)

    def traces(self) -> list[Trace]:
        """What is unread, which from now on counts as taken."""
        useful = [trace for trace in super().traces() if self._is_useful(trace)]
        rests = [rest for trace in useful if (rest := self._rest_of(trace))]
        self.taken = {(trace.channel, trace.start): trace.count for trace in useful}
        return rests

    def _is_useful(self, trace: Trace) -> bool:
        return trace.is_dated and trace.channel in self.wanted

    def _rest_of(self, trace: Trace) -> Trace | None:
        skipped = self.taken.get((trace.channel, trace.start), 0)
        if self.since is not None:
            skipped = max(skipped, int((self.since - trace.start) * trace.rate / SECOND))
        if skipped >= trace.count:
            return None
        if not skipped:
            return trace
        return replace(
            trace,
            start=trace.time_of(skipped),
            count=trace.count - skipped,
            read=lambda file, first, stop: trace.read(file, skipped + first, skipped + stop),
        )


def _why_useless(traces: list[Trace]) -> str:
    if not traces:
        return "no seismic traces"
    if not any(trace.is_dated for trace in traces):
        return "no readable start time, which a live feed needs"
    return f"none of its channels, such as {traces[0].channel}, is in the receivers table"
