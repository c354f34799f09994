"""Simulated jobs for tests of the pipeline, and a way to run them in memory."""

from dataclasses import dataclass, field, replace

import numpy as np

from fracwatch.core.survey import Channel, Station
from fracwatch.core.times import SECOND
from fracwatch.processing.pipeline import Pipeline

CHI_SQUARED_90 = 6.251  # in three dimensions
GAIN = 5e7


@dataclass
class Run:
    """A pipeline and all that it has found."""

    job: object
    rate: float
    findings: list = field(default_factory=list)
    waveforms: dict = field(default_factory=dict)

    def __post_init__(self):
        self.pipeline = Pipeline(self.job, self.rate, self.waveforms.get)

    def push(self, blocks):
        for block in blocks:
            self._keep(self.pipeline.push(block))
        return self

    def finish(self):
        self._keep(self.pipeline.finish())
        return self

    def _keep(self, findings):
        for found in findings:
            self.findings.append(found)
            self.waveforms.update(
                {event.event_id: event.waveforms for event in found.events if event.waveforms}
            )

    @property
    def events(self):
        """The latest revisions, in order of time."""
        latest = {event.event_id: event for found in self.findings for event in found.events}
        return sorted(latest.values(), key=lambda event: event.origin_time)

    @property
    def reasons(self):
        return [trigger.reason for found in self.findings for trigger in found.triggers]

    @property
    def orientations(self):
        return {tool.station: tool for found in self.findings for tool in found.orientations}


def run(scenario, job=None, blocks=None):
    """Processes a scenario, perhaps with another job than the true one, or with its blocks spoilt."""
    return Run(job or scenario.job, scenario.rate).push(blocks or scenario.blocks()).finish()


def pairs(sources, events, window=0.03):
    """Each source that was found, with its event."""
    nearest = [min(events, key=lambda event: abs(event.origin_time - s.origin_time)) for s in sources]
    together = zip(sources, nearest, strict=True)
    return [(s, event) for s, event in together if abs(event.origin_time - s.origin_time) < window * SECOND]


def misses(paired):
    return np.array([np.linalg.norm(np.subtract(event.position, s.position)) for s, event in paired])


def covariance(event):
    return np.array(event.covariance)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]


def holds(event, position):
    """Whether a position lies in an event's 90% ellipsoid."""
    miss = np.subtract(event.position, position)
    return miss @ np.linalg.solve(covariance(event), miss) <= CHI_SQUARED_90


def string(well, top, step, levels, seed=0):
    """A straight string of tools, each at its own roll. The first channel points up the hole."""
    random, uphole = np.random.default_rng(seed), -np.array(step) / np.linalg.norm(step)
    stations = []
    for level in range(levels):
        first = np.cross(uphole, random.normal(size=3))
        first /= np.linalg.norm(first)
        axes = {"Z": uphole, "1": first, "2": np.cross(first, -uphole)}
        name = f"{well}{level + 1:02d}"
        channels = tuple(Channel(f"XX.{name}..GP{code}", *angles(axis), GAIN) for code, axis in axes.items())
        stations.append(Station(name, tuple(np.add(top, np.multiply(step, level)).tolist()), well, channels))
    return tuple(stations)


def angles(axis):
    """The azimuth and dip of a unit vector (east, north, down)."""
    return float(np.degrees(np.arctan2(axis[0], axis[1])) % 360), float(np.degrees(np.arcsin(axis[2])))


def unoriented(job):
    """The job as it is known before the shots: only each tool's first channel has a direction."""
    stations = tuple(
        replace(s, channels=(s.channels[0], *(replace(c, azimuth=None, dip=0.0) for c in s.channels[1:])))
        for s in job.stations
    )
    return replace(job, stations=stations)


def spoilt(blocks, channel, change, since=0):
    """The blocks, with a function applied to one channel's samples in those that start from `since` on."""
    for block in blocks:
        samples, row = block.samples.copy(), block.channels.index(channel)
        if block.start >= since:
            samples[row] = change(samples[row])
        yield replace(block, samples=samples)
