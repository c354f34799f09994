"""A job's channels as arrays."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.errors import InputError
from ...core.survey import Channel, Job, Station


@dataclass(frozen=True, eq=False)
class Sensors:
    """Where each channel is, which way it points, and its gain."""

    ids: tuple[str, ...]
    stations: tuple[Station, ...]  # those that have channels
    station: IntArray  # of each channel
    axis: FloatArray  # (channel, xyz): the motion that reads as positive
    gain: FloatArray  # 1 where the job gives none

    @property
    def positions(self) -> FloatArray:
        """Of the stations."""
        return np.array([station.position for station in self.stations], dtype=np.float64)


def sensors_of(job: Job) -> Sensors:
    """The channels of a job, station by station."""
    stations = tuple(station for station in job.stations if station.channels)
    if not stations:
        raise InputError(
            f"job {job.name}: the receivers table has no channels to simulate; "
            "add the columns channel, azimuth and dip, with one row per channel"
        )
    rows = [(index, channel) for index, station in enumerate(stations) for channel in station.channels]
    return Sensors(
        ids=tuple(channel.id for _, channel in rows),
        stations=stations,
        station=np.array([index for index, _ in rows]),
        axis=np.array([_axis(job, stations[index], channel) for index, channel in rows]),
        gain=np.array([channel.gain or 1.0 for _, channel in rows]),
    )


def _axis(job: Job, station: Station, channel: Channel) -> tuple[float, float, float]:
    if channel.azimuth is None and abs(channel.dip) != 90:
        raise InputError(
            f"job {job.name}: in the receivers table, channel {channel.id} of station {station.name} "
            "has no azimuth; a simulation must know how each tool lies, so give it one"
        )
    azimuth, dip = math.radians(channel.azimuth or 0.0), math.radians(channel.dip)
    return math.cos(dip) * math.sin(azimuth), math.cos(dip) * math.cos(azimuth), math.sin(dip)
