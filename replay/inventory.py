"""What each file of an archive holds, in a few numbers that are cheap to keep."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..core.errors import InputError
from .formats.scanning import scan
from .formats.traces import Trace
from .rawfile import LeftOut

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_MEND = "name files or folders that hold sound records"


@dataclass
class FileSummary:
    """One file. If it has no channels, `left_out` says why."""

    path: Path
    start: int = 0  # time of the first sample
    end: int = 0  # time of the sample that would follow the last one
    channels: dict[str, float] = field(default_factory=dict)  # each one's rate, Hz
    encodings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    is_dated: bool = True
    shift: int = 0  # added to the file's own times, to place an undated one

    def traces(self) -> list[Trace]:
        """Scans the file again: its traces are too many to keep."""
        found = (finding for finding in scan(self.path) if isinstance(finding, Trace))
        return [replace(trace, start=trace.start + self.shift) if self.shift else trace for trace in found]


def list_files(paths: Paths) -> list[Path]:
    """Each file named, and each in or below a folder named."""
    named = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    for path in named:
        if not os.path.lexists(path):
            raise InputError(f"{path}: there is no such file or folder; check the path")
    files = list(_files(named, seen=set()))
    if not files:
        raise InputError(f"{', '.join(map(str, named)) or 'the archive'}: there are no files; {_MEND}")
    return files


def summarise_files(paths: Paths) -> list[FileSummary]:
    """A summary of each of the files, at least one of which must hold data."""
    summaries: list[FileSummary] = []
    for path in list_files(paths):
        summary = _summarise(path)
        if summaries and summary.channels == summaries[-1].channels:
            summary.channels = summaries[-1].channels  # one dictionary serves a whole job's records
        summaries.append(summary)
    if not any(summary.channels for summary in summaries):
        raise InputError(f"{summaries[0].left_out[0]}. No data remain; {_MEND}")
    return summaries


def _files(paths: list[Path], seen: set[str]) -> Iterator[Path]:
    """Each file once, however many links lead to it. A folder that cannot be listed counts as a file."""
    for path in paths:
        real = os.path.realpath(path)
        if real in seen:
            continue
        seen.add(real)
        try:
            children = sorted(path.iterdir())
        except OSError:
            yield path
        else:
            yield from _files(children, seen)


def _summarise(path: Path) -> FileSummary:
    summary = FileSummary(path)
    for finding in scan(path):
        if isinstance(finding, Trace):
            _add_trace(summary, finding)
        elif isinstance(finding, LeftOut):
            summary.left_out.append(finding)
        elif finding not in summary.notes:
            summary.notes.append(finding)
    if not summary.channels and not summary.left_out:
        summary.left_out.append(LeftOut(path, 0, "no seismic traces; file skipped"))
    return summary


def _add_trace(summary: FileSummary, trace: Trace) -> None:
    if not summary.channels:
        summary.start, summary.end, summary.is_dated = trace.start, trace.end, trace.is_dated
    summary.start, summary.end = min(summary.start, trace.start), max(summary.end, trace.end)
    summary.channels.setdefault(trace.channel, trace.rate)
    if trace.encoding not in summary.encodings:
        summary.encodings.append(trace.encoding)
