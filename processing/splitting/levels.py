"""Splitting at every level of an array, for one event."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError
from .frame import ray_frame
from .measure import FEWEST_LAGS, Splitting, measure_around, require_sampling
from .windows import CLOSE_WINDOWS, WIDE_WINDOW

VISIBLE_PEAK = 4.0  # times the noise rms; below it there is no shear wave to measure


def split_levels(
    motion: ArrayLike,
    rate: float,
    first_shear: ArrayLike,
    directions: ArrayLike,
    period: float,
    max_delay: ArrayLike,
) -> list[Splitting | None]:
    """Measures splitting in each level's ray frame, with automatic windows. `phi` runs from Q toward T.

    `motion` is band-passed and shaped (level, 3, sample), in (east, north, down), with noise of unit rms.
    `first_shear` holds the onset of each level's first shear arrival, in seconds from the first sample;
    `directions`, shaped (level, 3), the way that the rays travel at the levels; `period` is the pulse's
    dominant period, and `max_delay` the longest delay to try, in seconds, for each level or for all.

    A level gives None when its onset, direction or longest delay is NaN, when its waves are cut by a gap
    or by an end of the record, and when no shear wave stands above the noise.
    """
    motion, first_shear, directions, max_delay = (
        np.asarray(part, dtype=np.float64) for part in (motion, first_shear, directions, max_delay)
    )
    levels = motion.shape[:1]
    if motion.ndim != 3 or motion.shape[1] != 3:
        raise InputError(f"motion is shaped {motion.shape}; it must be (level, 3, sample)")
    if first_shear.shape != levels or directions.shape != (*levels, 3) or max_delay.shape not in (levels, ()):
        raise InputError(
            f"first_shear, directions and max_delay are shaped {first_shear.shape}, {directions.shape} and "
            f"{max_delay.shape}; each needs one row for each of the {len(motion)} levels"
        )
    if np.any(max_delay < 0):
        raise InputError(f"max_delay holds {np.nanmin(max_delay):g} s; a delay cannot be negative")
    require_sampling(rate, period, motion.shape[2])

    before, after = (np.max([WIDE_WINDOW, *CLOSE_WINDOWS], axis=0) * period).tolist()
    results: list[Splitting | None] = []
    traces, delays = ray_frame(directions)[:, 1:] @ motion, np.broadcast_to(max_delay, levels)
    for (q, t), onset, longest in zip(traces, first_shear.tolist(), delays.tolist(), strict=True):
        results.append(None)
        if not (onset >= 0 and math.isfinite(longest) and (onset + WIDE_WINDOW[1] * period) * rate < len(q)):
            continue
        waves = slice(max(int((onset - before) * rate), 0), int((onset + longest + after) * rate) + 3)
        if VISIBLE_PEAK**2 <= (q[waves] ** 2 + t[waves] ** 2).max() < np.inf:
            max_lag = min(max(round(longest * rate), FEWEST_LAGS), len(q))
            results[-1] = measure_around(q, t, rate, onset, period, max_lag).result
    return results
