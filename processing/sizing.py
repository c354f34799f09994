"""Refuses a job that is too large to process, before any memory is taken for it."""

import numpy as np

from ..core import limits
from ..core.errors import InputError
from ..core.survey import Job


def shear_speed_in_volume(job: Job) -> float:
    """The median over the volume's depths, in m/s."""
    depths = np.linspace(job.volume.lower[2], job.volume.upper[2], 50)
    return float(np.median([job.model.layers[index].vs0 for index in job.model.layer_index(depths)]))


def check_size(job: Job) -> None:
    """Raises an InputError if the job is past a limit that holds at any sample rate."""
    if (channels := _count_channels(job)) > limits.MOST_CHANNELS:
        raise InputError(
            f"the receivers table has {channels:,} channels, and the limit is {limits.MOST_CHANNELS:,}; "
            "list fewer, as channels that are not listed are ignored"
        )
    lower, upper = np.array(job.volume.lower), np.array(job.volume.upper)
    positions = np.array([station.position for station in job.stations])
    distances = np.hypot.reduce(np.maximum(positions - lower, upper - positions), axis=1)
    speed = shear_speed_in_volume(job)
    if distances.max() > limits.LONGEST_TRAVELTIME * speed:
        raise InputError(
            f"the volume reaches {distances.max() / 1000:.4g} km from station "
            f"{job.stations[distances.argmax()].name}, which is {distances.max() / speed:.4g} s for a shear "
            f"wave of {speed:g} m/s, and the limit is {limits.LONGEST_TRAVELTIME} s; check the units, and "
            "that [volume] and the receivers have the same origin"
        )
    sides = upper - lower
    if sides.max() > limits.MOST_ELONGATION * sides.min():
        raise InputError(
            f"the volume is {sides.max():g} m along {'xyz'[sides.argmax()]} but {sides.min():g} m along "
            f"{'xyz'[sides.argmin()]}, and the limit is {limits.MOST_ELONGATION:,} to 1; widen [volume] there"
        )


def check_load(job: Job, rate: float, working_seconds: float) -> None:
    """Raises an InputError unless the samples that wait, and so many seconds more, can be held."""
    if rate > limits.HIGHEST_RATE:
        raise InputError(
            f"the data are sampled at {rate:g} Hz, and the limit is {limits.HIGHEST_RATE:,} Hz; "
            "resample them with `fracwatch convert --rate HZ`"
        )
    channels = _count_channels(job)
    held = channels * rate * (job.lateness + working_seconds)
    if held > limits.MOST_HELD_SAMPLES:
        raise InputError(
            f"{channels:,} channels at {rate:g} Hz, for a lateness of {job.lateness:g} s and "
            f"{working_seconds:.3g} s of work in hand, are {held:.3g} samples, and the limit is "
            f"{limits.MOST_HELD_SAMPLES:,}; shorten lateness, shrink [volume], raise band, "
            "or use fewer channels or a lower rate"
        )


def _count_channels(job: Job) -> int:
    return sum(len(station.channels) for station in job.stations)
