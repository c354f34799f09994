"""What the metrics keep for each channel: its health, and the holes in its data."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..core.survey import Block, Job

STATES = ("ok", "dead", "noisy", "clipped")
NO_WELL = "none"  # all lone stations, of which a surface array has thousands

Span = tuple[int, int]


def wells_by_channel(job: Job) -> dict[str, str]:
    """Each channel's well, in the order of the receivers table."""
    return {each.id: station.well or NO_WELL for station in job.stations for each in station.channels}


class ChannelHealth(Collector):
    """Makes the series of each channel only when they are scraped, so that updates are cheap."""

    def __init__(self, job: Job) -> None:
        self._labels = [
            (station.well or NO_WELL, station.name, channel.id)
            for station in job.stations
            for channel in station.channels
        ]
        self._latest: list[tuple[tuple[str, str, str], str, float]] = []

    def update(self, states: Iterable[str], noise: Iterable[float]) -> None:
        self._latest = list(zip(self._labels, states, noise, strict=True))

    def collect(self) -> Iterator[Metric]:
        latest, names = self._latest, ["well", "station", "channel"]
        noise = GaugeMetricFamily(
            "fracwatch_channel_noise", "Rms noise in the band, in the file's units.", labels=names
        )
        states = GaugeMetricFamily(
            "fracwatch_channel_state", "Always 1: each channel's present state.", labels=[*names, "state"]
        )
        for labels, state, level in latest:
            noise.add_metric(labels, float(level))
            states.add_metric([*labels, str(state)], 1)

        totals = GaugeMetricFamily("fracwatch_channels", "Channels in each state.", labels=["well", "state"])
        counts = Counter((labels[0], str(state)) for labels, state, _ in latest)
        for well in dict.fromkeys(well for well, _ in counts):
            for state in STATES:
                totals.add_metric([well, state], counts[well, state])
        yield from (noise, states, totals)


def runs_of(block: Block) -> Iterator[tuple[str, int, int, int]]:
    """The channel, number of samples, start and end of each stretch that has no NaN."""
    present, end = np.isfinite(block.samples), block.end
    for row, is_whole in enumerate(present.sum(axis=1) == present.shape[1]):
        if is_whole:
            yield block.channels[row], present.shape[1], block.start, end
            continue
        edges = np.flatnonzero(np.diff(present[row], prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            yield block.channels[row], stop - first, block.time_of(first), block.time_of(stop)


class Holes:
    """Finds the gaps in each channel. A hole that a packet fills within the lateness limit is none."""

    def __init__(self, lateness: int) -> None:
        self._lateness = lateness
        self._ends: dict[str, int] = {}
        self._open: dict[str, list[Span]] = {}

    def add(self, channel: str, start: int, end: int, slack: int) -> list[int]:
        """Notes samples from `start` to `end`, and gives the lengths of holes now past mending."""
        known_end = self._ends.get(channel, start)
        self._ends[channel] = latest = max(known_end, end)
        if start - known_end > slack:
            self._open.setdefault(channel, []).append((known_end, start))
        if channel not in self._open:
            return []
        holes = [
            (first, stop)
            for hole in self._open.pop(channel)
            for first, stop in ((hole[0], min(hole[1], start)), (max(hole[0], end), hole[1]))
            if stop - first > slack
        ]
        if hopeful := [hole for hole in holes if latest - hole[1] <= self._lateness]:
            self._open[channel] = hopeful
        return [stop - first for first, stop in holes if latest - stop > self._lateness]


def left_out_by_reason(left_out: Mapping[tuple[str, str], int]) -> Counter[str]:
    """The assembler's counts under a few fixed names: its own reasons may hold any sample rate."""
    names = {
        "late": "late_or_repeated",
        "overlapping": "conflicting",
        "sampled": "wrong_rate",
        "stamped": "wild_time",
    }
    totals: Counter[str] = Counter(dict.fromkeys(names.values(), 0))
    for (reason, _), count in list(left_out.items()):
        totals[names.get(reason.partition(" ")[0], "other")] += count
    return totals
