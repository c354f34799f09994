"""A small invented frac stage, for the demo and for tests."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ...core.earth import Layer, LayeredModel
from ...core.survey import Block, Channel, Job, Shot, Source, Station, Volume
from ...core.survey.job import Tensor
from ...core.times import from_datetime, nanoseconds
from .noise import Noise
from .records import simulate

_START = from_datetime(datetime(2025, 3, 11, 14, 20, tzinfo=UTC))
_MODEL = LayeredModel(
    (
        Layer(0, 3950, 2240, 0.09, 0.04, 0.08, 2480),
        Layer(1690, 3720, 2130, 0.17, 0.08, 0.16, 2510),
        Layer(1775, 3540, 2060, 0.21, 0.11, 0.20, 2460),
        Layer(1930, 4650, 2560, 0.03, 0.01, 0.03, 2650),
    )
)
_VOLUME = Volume((-220, -140, 1740), (220, 200, 1925))
_WELLS = {"E": (240.0, -210.0, 1665.0), "W": (-190.0, -250.0, 1680.0)}  # the top level of each
_LEVELS, _LEVEL_SPACING = 8, 24.0  # m
_GAIN = 5.2e7  # counts per m/s
_PERFORATIONS = ((-12.0, -25.0, 1850.0), (0.0, 20.0, 1851.0), (12.0, 65.0, 1852.0))
_SHOT_MOMENT = 4e6  # N m
_EVENTS = 20
_FRACTURE_STRIKE = math.radians(105)
_MAGNITUDES = (-2.35, -1.3)
_NOISE = Noise(
    rms=1.2e-7, lines=((60, 1.5), (180, 0.6), (23, 1)), tube_waves_per_minute=4, spikes_per_minute=12
)


@dataclass(frozen=True)
class Scenario:
    """A job, what truly happened in it, and how it is recorded."""

    job: Job  # with the true model and tool orientations
    shots: tuple[Source, ...]  # in the order of `job.shots`
    events: tuple[Source, ...]  # in order of time
    start: int
    seconds: float
    rate: float  # Hz
    ricker: float  # Hz
    noise: Noise | None
    seed: int

    @property
    def sources(self) -> tuple[Source, ...]:
        """The shots, then the events."""
        return self.shots + self.events

    def blocks(self, block_seconds: float = 1.0) -> Iterator[Block]:
        """The recording, which is the same at every call."""
        return simulate(
            self.job,
            self.sources,
            ricker=self.ricker,
            start=self.start,
            seconds=self.seconds,
            rate=self.rate,
            noise=self.noise,
            seed=self.seed,
            block_seconds=block_seconds,
        )


def example_job(seed: int = 0) -> Scenario:
    """Fifteen seconds on two strings in shale: three perforation shots, then twenty events on a fracture.

    The seed sets the tools' orientations, the events and the noise.
    """
    random = np.random.default_rng(seed)
    stations = tuple(_level(well, level, random) for well in _WELLS for level in range(_LEVELS))
    explosion = (_SHOT_MOMENT, 0.6 * _SHOT_MOMENT, _SHOT_MOMENT, 0.0, 0.0, 0.0)  # weaker along the casing
    shots = tuple(
        Source(_START + nanoseconds(1.5 + 1.2 * index), place, explosion)
        for index, place in enumerate(_PERFORATIONS)
    )
    logged = tuple(Shot(f"perf-{n}", shot.position, shot.origin_time) for n, shot in enumerate(shots, 1))
    # Small events outnumber large ones, and every seed has the same spread of sizes.
    magnitudes = random.permutation(np.interp(np.linspace(0, 1, _EVENTS) ** 1.7, (0, 1), _MAGNITUDES))
    events = tuple(_event(index, magnitude, random) for index, magnitude in enumerate(magnitudes))
    job = Job("example", stations, _MODEL, _VOLUME, logged)
    return Scenario(
        job, shots, events, _START, seconds=15.0, rate=2000.0, ricker=130.0, noise=_NOISE, seed=seed
    )


def _level(well: str, level: int, random: np.random.Generator) -> Station:
    east, north, top = _WELLS[well]
    name, turn = f"{well}{level + 1:02d}", round(random.uniform(0, 360), 1)
    axes = {"Z": (0.0, -90.0), "1": (turn, 0.0), "2": (round(turn + 90, 1) % 360, 0.0)}
    channels = tuple(Channel(f"XX.{name}..GP{code}", *axis, _GAIN) for code, axis in axes.items())
    return Station(
        name, (east + 0.5 * level, north - 0.25 * level, top + _LEVEL_SPACING * level), well, channels
    )


def _event(index: int, magnitude: float, random: np.random.Generator) -> Source:
    """One event near the tips of a fracture that grows both ways from the middle perforation."""
    along = (-1) ** index * 150 * math.sqrt((index + 1) / _EVENTS) * random.uniform(0.6, 1)
    across = random.normal(0, 6)
    east, north, depth = _PERFORATIONS[1]
    position = (
        east + along * math.sin(_FRACTURE_STRIKE) + across * math.cos(_FRACTURE_STRIKE),
        north + along * math.cos(_FRACTURE_STRIKE) - across * math.sin(_FRACTURE_STRIKE),
        depth + random.uniform(-55, 35),
    )
    time = _START + nanoseconds(5.3 + 0.46 * index + random.uniform(-0.1, 0.1))
    return Source(time, position, _slip(10 ** (1.5 * magnitude + 9.1), random))


def _slip(moment: float, random: np.random.Generator) -> Tensor:
    """Slip in any direction, with a little opening, on a steep plane that strikes near the fracture."""
    strike, dip = random.normal(_FRACTURE_STRIKE, math.radians(25)), math.radians(random.uniform(55, 90))
    rake, opening = random.uniform(-math.pi, math.pi), math.radians(random.uniform(0, 15))
    along = np.array([math.sin(strike), math.cos(strike), 0])
    normal = np.array([math.sin(dip) * math.cos(strike), -math.sin(dip) * math.sin(strike), -math.cos(dip)])
    slip = math.cos(rake) * along + math.sin(rake) * np.cross(normal, along) + math.tan(opening) * normal
    tensor = np.outer(normal, slip) + np.outer(slip, normal) + (normal @ slip) * np.eye(3)
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = (tensor * moment * math.sqrt(2) / np.linalg.norm(tensor)).tolist()
    return xx, yy, zz, xy, xz, yz
