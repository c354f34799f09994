"""What a geophone string records besides events."""

import math
from dataclasses import dataclass, fields

import numpy as np
from scipy.signal import lfilter

from ...core.arrays import FloatArray
from ...core.errors import InputError
from .pulses import HALF_LENGTH, Pulse, ricker_slope
from .sensors import Sensors

TUBE_SPEED = 1450.0  # m/s, along a water-filled casing
TUBE_FREQUENCY = 70.0  # Hz
TUBE_HEIGHT = 12.0  # times the background's rms
SPIKE_HEIGHT = 40.0  # times the background's rms
COMMON_SPIKES = 0.3  # the share of spikes that hit every channel at once


@dataclass(frozen=True)
class Noise:
    """The noise to add to a simulation. Lines, tube waves and spikes scale with `rms`."""

    rms: float  # m/s, of the random background on each channel
    corner: float = 120.0  # Hz; the background is flat below it and falls as 1/f above
    lines: tuple[tuple[float, float], ...] = ()  # (Hz, typical amplitude over `rms`) of mains and pumps
    tube_waves_per_minute: float = 0.0  # in each well
    spikes_per_minute: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name != "lines"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(
                    f"noise: {name} is {getattr(self, name)}; give a number that is not negative"
                )


class NoiseStream:
    """Seeded noise, for consecutive stretches of a record."""

    def __init__(self, noise: Noise, sensors: Sensors, rate: float, seed: int) -> None:
        self._noise, self._sensors, self._rate = noise, sensors, rate
        # Each kind has its own generator, so that turning one on leaves the others as they were.
        self._background, hum, self._tubes, self._spikes = np.random.default_rng(seed).spawn(4)
        shape = (len(sensors.ids), len(noise.lines))
        self._line_phasors = hum.uniform(0.5, 1.5, shape) * np.exp(2j * math.pi * hum.random(shape))
        self._memory = math.exp(-2 * math.pi * noise.corner / rate)
        self._filter_state = self._memory * self._background.standard_normal((len(sensors.ids), 1))

    def velocity(self, first: int, count: int) -> FloatArray:
        """Background, lines and spikes (m/s) for `count` samples from sample `first`."""
        white = self._background.standard_normal((len(self._sensors.ids), count))
        total, self._filter_state = lfilter(
            [math.sqrt(1 - self._memory**2)], [1, -self._memory], white, zi=self._filter_state
        )
        time = np.arange(first, first + count) / self._rate
        for (frequency, height), phasors in zip(self._noise.lines, self._line_phasors.T, strict=True):
            if frequency < self._rate / 2:  # a recorder filters out the rest
                total += height * np.outer(phasors, np.exp(2j * math.pi * frequency * time)).real
        for _ in range(self._spikes.poisson(self._noise.spikes_per_minute * count / self._rate / 60)):
            common = self._spikes.random() < COMMON_SPIKES
            struck = slice(None) if common else self._spikes.integers(len(total))
            total[struck, self._spikes.integers(count)] += SPIKE_HEIGHT * self._spikes.choice([-1, 1])
        return self._noise.rms * total

    def tube_waves(self, first: int, count: int) -> list[Pulse]:
        """Those that enter the top of a string during these samples."""
        begin, seconds = first / self._rate, count / self._rate
        wells = dict.fromkeys(station.well for station in self._sensors.stations if station.well)
        return [
            self._tube_wave(well, begin + self._tubes.uniform(0, seconds))
            for well in wells
            for _ in range(self._tubes.poisson(self._noise.tube_waves_per_minute * seconds / 60))
        ]

    def _tube_wave(self, well: str, entry: float) -> Pulse:
        sensors = self._sensors
        in_well = np.array([station.well == well for station in sensors.stations])[sensors.station]
        places = sensors.positions[sensors.station]
        top = places[in_well][np.argmin(places[in_well, 2])]
        travel = in_well * np.linalg.norm(places - top, axis=1) / TUBE_SPEED
        frequency = min(TUBE_FREQUENCY, self._rate / 6)
        peak = abs(ricker_slope(np.linspace(0, 1 / frequency, 100), frequency).real).max()
        # It shakes a clamped tool mostly along the hole.
        coupling = in_well * (sensors.axis[:, 2] + 0.25 * self._tubes.standard_normal(len(in_well)))
        amplitudes = TUBE_HEIGHT * self._noise.rms / peak * coupling
        return Pulse(frequency, entry + HALF_LENGTH / frequency + travel, amplitudes.astype(np.complex128))
