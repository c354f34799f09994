"""What each file of an archive holds, in a few numbers that are cheap to keep."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..core.errors import InputError
from ..core.times import format_time
from .clocks import leap_second_within
from .formats.scanning import scan
from .formats.seed_ids import names_a_component
from .formats.traces import Trace
from .rawfile import LeftOut
from .resampling import resampled

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_MEND = "name files or folders that hold sound records"


@dataclass
class FileSummary:
    """One file. If it has no channels, `left_out` says why."""

    path: Path
    start: int = 0  # time of the first sample
    end: int = 0  # time of the sample that would follow the last one
    channels: dict[str, float] = field(default_factory=dict)  # each one's rate for most of the time, Hz
    encodings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    is_dated: bool = True
    shift: int = 0  # added to the file's own times, to place an undated one
    record_sizes: set[int] = field(
        default_factory=set
    )  # traces in each record, if they are numbered by position
    seed_ids: dict[str, str] = field(default_factory=dict)  # of the numbered channels that have one
    renamed: dict[str, str] = field(default_factory=dict)  # from a number to a SEED id
    new_rate: float | None = None  # Hz, to resample to

    def traces(self) -> list[Trace]:
        """Scans the file again: its traces are too many to keep."""
        found = (finding for finding in scan(self.path) if isinstance(finding, Trace))
        if self.shift or self.renamed:
            found = (
                replace(
                    trace,
                    start=trace.start + self.shift,
                    channel=self.renamed.get(trace.channel, trace.channel),
                )
                for trace in found
            )
        return [resampled(trace, self.new_rate) if self.new_rate else trace for trace in found]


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
    _part_components(summaries)
    return summaries


def _part_components(summaries: list[FileSummary]) -> None:
    """A station XX.7 with a file for each component cannot be channel 7, so it keeps its SEED ids."""
    claims = defaultdict(set)
    for summary in summaries:
        for number, seed_id in summary.seed_ids.items():
            claims[number].add(seed_id)
    for summary in summaries:
        summary.renamed = {
            number: name for number, name in summary.seed_ids.items() if len(claims[number]) > 1
        }
        if summary.renamed:
            summary.channels = {
                summary.renamed.get(name, name): rate for name, rate in summary.channels.items()
            }


def prevailing_rates(spans: Counter[tuple[str, float]]) -> dict[str, float]:
    """Each channel's rate for most of the time, from the time that it spent at each."""
    rates: dict[str, float] = {}
    for (channel, rate), span in spans.items():
        if span > spans[channel, rates.setdefault(channel, rate)]:
            rates[channel] = rate
    return rates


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
    spans: Counter[tuple[str, float]] = Counter()
    positions: Counter[int] = Counter()
    for finding in scan(path):
        if isinstance(finding, Trace):
            _add_trace(summary, finding)
            spans[finding.channel, finding.rate] += finding.end - finding.start
            if finding.seed_id is None and finding.channel.isdecimal():
                positions[int(finding.channel)] += 1
        elif isinstance(finding, LeftOut):
            summary.left_out.append(finding)
        elif finding not in summary.notes:
            summary.notes.append(finding)
    if not summary.channels and not summary.left_out:
        summary.left_out.append(LeftOut(path, 0, "no seismic traces; file skipped"))
    summary.channels = prevailing_rates(spans)
    if not summary.left_out and len(positions) == max(positions, default=0):
        summary.record_sizes = {last for last, records in positions.items() if records > positions[last + 1]}
    if summary.is_dated and (leap := leap_second_within(summary.start, summary.end)):
        summary.notes.append(
            f"a leap second came before {format_time(leap)}, and shares its times with the second after it; "
            "a record that holds it is 1 s late from there on, and hides the first second of the next"
        )
    return summary


def _add_trace(summary: FileSummary, trace: Trace) -> None:
    if not summary.channels:
        summary.start, summary.end, summary.is_dated = trace.start, trace.end, trace.is_dated
    summary.start, summary.end = min(summary.start, trace.start), max(summary.end, trace.end)
    summary.channels.setdefault(trace.channel, trace.rate)
    if trace.seed_id and trace.channel.isdecimal() and names_a_component(trace.seed_id):
        summary.seed_ids[trace.channel] = trace.seed_id
    if trace.encoding not in summary.encodings:
        summary.encodings.append(trace.encoding)
