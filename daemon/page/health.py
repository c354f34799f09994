"""Data availability and channel health over the whole job, summed from the folder's record."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.errors import InputError
from ...core.store.availability import FAULTS, Spans, availability_files, read_spans
from ...core.survey import Job
from ...core.survey.job import channel_ids
from ...core.times import SECOND
from . import markup
from .markup import Cell
from .wire import Answer, milliseconds, packed

MOST_COLUMNS = 240  # of the plot
MOST_GAPS = 10  # that are listed
SHORTEST_GAP = SECOND // 100
LEAST_SHARES = {"dead": 0.05, "noisy": 0.05, "clipped": 0.0}  # of a time, above which it is called so


@dataclass(frozen=True, eq=False)
class _Sums:
    """One file of the record, in columns of equal time."""

    columns: IntArray  # their numbers, from 1970
    heard: FloatArray  # s with data, by column
    faults: FloatArray  # s, by column, fault and channel
    noise: FloatArray  # its integral over time, by channel
    spans: IntArray  # (span, start and end)


class HealthSummary:
    """Reads only the files that have changed since it was last asked."""

    def __init__(self, directory: Path, job: Job) -> None:
        self._directory, self._job, self._channels = directory, job, channel_ids(job)
        self._sums: dict[tuple[Path, int, int], _Sums | None] = {}

    def describe(self) -> Answer:
        files = availability_files(self._directory)
        first, last = (next(filter(None, map(self._read, each)), None) for each in (files, files[::-1]))
        if not (first and last):
            note = "There is no record of data availability. It is kept as waveforms are processed."
            return {"table": markup.paragraph(note), "plot": None}
        step = SECOND
        while last.end[-1] - first.start[0] > MOST_COLUMNS * step:
            step *= 2
        keys = [(path, path.stat().st_mtime_ns, step) for path in files]
        self._sums = {key: self._sums.get(key) or _sum(self._read(key[0]), step) for key in keys}
        whole = _added([part for part in self._sums.values() if part])
        unread = ", ".join(key[0].name for key, part in self._sums.items() if not part)
        note = markup.paragraph(unread and f"The record is damaged, and counts as a gap, in {unread}.")
        return {"table": note + self._summary(whole, last), "plot": self._plot(whole, last, step)}

    def _read(self, path: Path) -> Spans | None:
        try:
            return read_spans(path, self._channels)
        except InputError:
            return None

    def _plot(self, whole: _Sums, last: Spans, step: int) -> Answer:
        edges = np.clip(np.append(whole.columns, whole.columns[-1] + 1) * step, *whole.spans.flat[[0, -1]])
        states = _states(whole.faults, whole.heard[:, None])
        gains = np.array([each.gain or np.nan for station in self._job.stations for each in station.channels])
        has_gains = np.isfinite(gains).all()
        scale = 1e9 / gains if has_gains else 1.0
        return {
            "channels": self._labels(),
            "edges": milliseconds(edges),
            "heard": packed(100 * whole.heard * SECOND / np.maximum(np.diff(edges), 1)),
            "stateNames": ["sound", *FAULTS],
            "states": packed(np.where(whole.heard[:, None] > 0, states, np.nan).T),
            "noiseUnit": "nm/s" if has_gains else "counts",
            "meanNoise": packed(scale * whole.noise / whole.heard.sum()),
            "lastNoise": packed(scale * last.noise[-1]),
        }

    def _summary(self, whole: _Sums, last: Spans) -> str:
        start, end = map(int, whole.spans.flat[[0, -1]])
        heard, gaps = whole.heard.sum(), _gaps(whole.spans)
        shares, latest = whole.faults.sum(axis=0) / heard, _states(last.faults[-1], 1.0)
        labels, names = self._labels(), ("sound", *FAULTS)
        overview = [
            ("First data (UTC)", markup.moment(start)),
            ("Last data", markup.moment(end)),
            ("Data", f"{markup.duration(heard)}, {heard * SECOND / (end - start):.1%} of that time"),
            ("Gaps in all channels", f"{len(gaps):,}"),
            ("Sound at the last look", f"{np.sum(latest == 0):,} of {len(labels):,} channels"),
        ]
        faulty: list[tuple[str | Cell, ...]] = [
            (labels[row], Cell(names[latest[row]], style=names[latest[row]]), *map(_share, shares[:, row]))
            for row in np.flatnonzero(latest | _states(shares, 1.0))
        ]
        longest = [(markup.moment(at), markup.duration((to - at) / SECOND)) for at, to in gaps[:MOST_GAPS]]
        return (
            markup.facts(overview)
            + markup.table(
                ["Faulty channel", "Last", *map(str.title, FAULTS)], faulty, "No channel is faulty."
            )
            + markup.table(["Longest gaps: from", "Lasting"], longest)
        )

    def _labels(self) -> list[str]:
        """A channel that is known by its number gets its station's name too."""
        return [
            channel.id if station.name in channel.id else f"{station.name} · {channel.id}"
            for station in self._job.stations
            for channel in station.channels
        ]


def _sum(spans: Spans | None, step: int) -> _Sums | None:
    if spans is None:
        return None
    columns = np.arange(spans.start[0] // step, (spans.end[-1] - 1) // step + 1)
    opens = columns[:, None] * step
    overlap = np.maximum(np.minimum(spans.end, opens + step) - np.maximum(spans.start, opens), 0) / SECOND
    faults, noise = np.tensordot(overlap, spans.faults, 1), overlap.sum(axis=0) @ spans.noise
    return _Sums(columns, overlap.sum(axis=1), faults, noise, np.column_stack([spans.start, spans.end]))


def _added(parts: list[_Sums]) -> _Sums:
    columns = np.arange(parts[0].columns[0], parts[-1].columns[-1] + 1)
    heard, faults = np.zeros(len(columns)), np.zeros((len(columns), *parts[0].faults.shape[1:]))
    for part in parts:
        heard[part.columns - columns[0]] += part.heard
        faults[part.columns - columns[0]] += part.faults
    noise = np.sum([part.noise for part in parts], axis=0)
    return _Sums(columns, heard, faults, noise, np.concatenate([part.spans for part in parts]))


def _states(faults: np.ndarray, heard: FloatArray | float) -> IntArray:
    """0 for a sound channel, or 1 + the fault's index. The axes of `faults` end in fault and channel."""
    worst_first = [FAULTS.index(name) for name in ("dead", "clipped", "noisy")]
    found = [faults[..., index, :] > LEAST_SHARES[FAULTS[index]] * heard for index in worst_first]
    return np.select(found, np.add(worst_first, 1).tolist(), 0)


def _gaps(spans: IntArray) -> list[list[int]]:
    """Their starts and ends, the longest first."""
    between = np.column_stack([spans[:-1, 1], spans[1:, 0]])
    return sorted(between[np.diff(between)[:, 0] >= SHORTEST_GAP].tolist(), key=lambda gap: gap[0] - gap[1])


def _share(share: float) -> str:
    return "" if not share else "< 1%" if share < 0.01 else f"{share:.0%}"
