"""A splitting measurement on two traces: windows in, a graded result out."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import FloatArray
from ...core.errors import InputError
from .grading import Grade, grade_null, grade_split, is_ambiguous, is_null
from .search import Fit, turn
from .windows import CLOSE_WINDOWS, Window, around, open_window

ANGLES = 90  # trial fast directions; the minimum is then found between the nodes
FEWEST_SAMPLES = 8  # in a window
HELD = 0.5  # share of the signal that a close window must hold to overrule a null
FEWEST_LAGS = 2  # samples in the largest delay
SHORTEST_PERIOD = 2.0  # samples


@dataclass(frozen=True)
class Splitting:
    """How a shear wave is split. A null has no fast direction or delay: those four fields are NaN."""

    phi: float  # the fast direction in degrees, from the first component toward the second, in [0, 180)
    phi_sigma: float
    delay: float  # s by which the slow wave follows the fast one
    delay_sigma: float
    quality: float  # from -1, a clear null, to 1, a clear split
    grade: Grade  # how far to trust the split, or the null: "good", "fair" or "poor"
    null: bool  # the motion is linear as it is
    window: tuple[float, float]  # s from the first sample


class Measurement(NamedTuple):
    """A result with the search that gave it."""

    result: Splitting
    window: Window
    fit: Fit
    max_lag: int


def measure_splitting(
    q: ArrayLike,
    t: ArrayLike,
    rate: float,
    max_delay: float,
    *,
    window: tuple[float, float] | None = None,
    onset: float | None = None,
    period: float | None = None,
) -> Splitting:
    """Finds the fast direction and delay that make a shear wave's motion most nearly linear.

    This is Silver and Chan's (1991) eigenvalue method, with errors from the F-test.

    `q` and `t` are band-passed traces of two components square to the ray and to each other, sampled
    at `rate` Hz: Q and T of the ray frame, or north and east for a vertical ray. Delays from zero to
    `max_delay` seconds are tried. Times are in seconds from the first sample. Give one of:

    - `onset`, of the first shear arrival. Several windows are then laid around the waves, and their
      disagreement widens the errors. `period`, the pulse's dominant period, is measured if left out.
    - `window`, a start and an end that hold both waves.

    Raises InputError for traces that differ in length or are silent or not finite, and for a time
    outside them.
    """
    return examine(q, t, rate, max_delay, window, onset, period).result


def examine(
    q: ArrayLike,
    t: ArrayLike,
    rate: float,
    max_delay: float,
    window: tuple[float, float] | None,
    onset: float | None,
    period: float | None,
) -> Measurement:
    """`measure_splitting`, keeping the workings."""
    q, t = _checked_traces(q, t)
    require_sampling(rate, period, len(q))
    duration = (len(q) - 1) / rate
    if not FEWEST_LAGS / rate <= max_delay <= duration:
        raise InputError(
            f"max_delay is {max_delay:g} s; it must lie between {FEWEST_LAGS} samples "
            f"({FEWEST_LAGS / rate:g} s) and the length of the traces ({duration:g} s)"
        )
    max_lag = round(max_delay * rate)
    if window is not None and onset is None:
        chosen = _given_window(q, t, rate, window, max_lag)
        return _conclude(chosen, chosen.search(max_lag, ANGLES), rate, max_lag)
    if onset is None or window is not None:
        raise InputError("give either the shear wave's onset or a window, and not both")
    if not 0 <= onset * rate <= len(q) - FEWEST_SAMPLES:
        raise InputError(f"onset is {onset:g} s, but the traces run from 0 to {duration:g} s")
    first = round(onset * rate)
    waves = slice(first, first + max(2 * max_lag, FEWEST_SAMPLES))
    _require_motion(q[waves], t[waves])
    period = period or max(_dominant_period(q[waves], t[waves]), SHORTEST_PERIOD) / rate
    return measure_around(q, t, rate, onset, period, max_lag)


def measure_around(
    q: FloatArray, t: FloatArray, rate: float, onset: float, period: float, max_lag: int
) -> Measurement:
    """Finds the slow wave in a window wide enough for any delay, then measures in windows that fit it."""
    onset, period = onset * rate, period * rate
    wide = around(q, t, onset, max_lag, period, max_lag)
    survey = wide.search(max_lag, ANGLES)
    # The noise of a wide window can hide a short delay, so a null gets a closer look too.
    lag = 0.0 if is_null(survey) else survey.lag
    close_lag = min(math.ceil(lag + period), max_lag)
    close = [around(q, t, onset, lag, period, close_lag, reach) for reach in CLOSE_WINDOWS]
    fits = [window.search(close_lag, ANGLES) for window in close]
    middle = sorted(range(len(fits)), key=lambda index: fits[index].lag)[len(fits) // 2]
    if is_null(survey) and (any(map(is_null, fits)) or _signal(fits[middle]) < HELD * _signal(survey)):
        return _conclude(wide, survey, rate, max_lag)
    fit = _widened(fits[middle], fits if is_null(survey) else [*fits, survey])
    if is_ambiguous(survey) and not is_null(survey):
        fit = fit._replace(lag_sigma=max(fit.lag_sigma, survey.lag_sigma), rival_misfit=fit.limit)
    return _conclude(close[middle], fit, rate, close_lag)


def require_sampling(rate: float, period: float | None, samples: int) -> None:
    """Refuses a rate, or a period if there is one, that a record of this length cannot have."""
    if not 0 < rate < math.inf:
        raise InputError(f"rate is {rate}; give the samples per second, above zero")
    if period is not None and not SHORTEST_PERIOD <= period * rate <= samples:
        raise InputError(
            f"period is {period:g} s; give the pulse's dominant period in seconds, "
            f"at least {SHORTEST_PERIOD:g} samples long and no longer than the record"
        )


def _signal(fit: Fit) -> float:
    """The energy along the corrected motion, less that of the noise."""
    return fit.fast_energy + fit.slow_energy - 2 * fit.misfit


def _widened(fit: Fit, others: list[Fit]) -> Fit:
    """Counts the furthest of the other windows' answers as two more standard errors."""
    phi_scatter = max(abs(turn(other.phi - fit.phi)) for other in others) / 2
    lag_scatter = max(abs(other.lag - fit.lag) for other in others) / 2
    return fit._replace(
        phi_sigma=math.hypot(fit.phi_sigma, phi_scatter), lag_sigma=math.hypot(fit.lag_sigma, lag_scatter)
    )


def _conclude(window: Window, fit: Fit, rate: float, max_lag: int) -> Measurement:
    span = window.span[0] / rate, window.span[1] / rate
    if is_null(fit):
        nan = math.nan
        result = Splitting(nan, nan, nan, nan, min(fit.quality, 0.0), grade_null(fit), True, span)
    else:
        delay, delay_sigma, grade = fit.lag / rate, fit.lag_sigma / rate, grade_split(fit, max_lag)
        result = Splitting(fit.phi, fit.phi_sigma, delay, delay_sigma, fit.quality, grade, False, span)
    return Measurement(result, window, fit, max_lag)


def _checked_traces(q: ArrayLike, t: ArrayLike) -> tuple[FloatArray, FloatArray]:
    q, t = (np.ma.filled(np.ma.asarray(trace, dtype=np.float64), np.nan) for trace in (q, t))
    if q.ndim != 1 or q.shape != t.shape or len(q) < FEWEST_SAMPLES:
        raise InputError(
            f"q and t are shaped {q.shape} and {t.shape}; "
            f"give two traces of one length, at least {FEWEST_SAMPLES} samples"
        )
    for name, trace in ("q", q), ("t", t):
        if not np.isfinite(trace).all():
            raise InputError(
                f"{name} has a gap or a value that is not finite at sample {np.argmin(np.isfinite(trace))}; "
                "cut the traces to an unbroken stretch"
            )
    # One scale for both keeps fourth powers in range, whether the units are counts or metres.
    scale = max(np.ptp(q), np.ptp(t)) or 1.0
    return (q - q.mean()) / scale, (t - t.mean()) / scale


def _given_window(
    q: FloatArray, t: FloatArray, rate: float, window: tuple[float, float], max_lag: int
) -> Window:
    start, end = window
    if not (0 <= start < end <= len(q) / rate and (end - start) * rate >= FEWEST_SAMPLES):
        raise InputError(
            f"window is {start:g} to {end:g} s; it must hold at least {FEWEST_SAMPLES} samples "
            f"of the traces, which run from 0 to {(len(q) - 1) / rate:g} s"
        )
    first, stop = round(start * rate), min(round(end * rate) + 1, len(q))
    _require_motion(q[first:stop], t[first:stop])
    return open_window(q, t, first, stop, max_lag)


def _require_motion(q: FloatArray, t: FloatArray) -> None:
    if not (np.ptp(q) or np.ptp(t)):
        raise InputError("both traces are flat where the shear wave should be; check the times and channels")


def _dominant_period(q: FloatArray, t: FloatArray) -> float:
    """In samples, at the centroid of the squared power spectrum, which noise hardly moves."""
    weight = np.sum(np.abs(np.fft.rfft([q, t], 4 * len(q))) ** 2, axis=0) ** 2
    return float(weight.sum() / (weight @ np.fft.rfftfreq(4 * len(q))))
