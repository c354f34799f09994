"""Where one pulse begins."""

import numpy as np

from ...core.arrays import FloatArray

# Anything below this share of the peak counts as noise. Weak and strong pulses of one shape are then
# picked at the same point, and a faint head wave is not taken for the direct one.
WATER_LEVEL = 0.08


def aic_onset(trace: FloatArray) -> float:
    """The sample, with a fraction, that best parts a quiet stretch from a loud one (Akaike's criterion)."""
    power = trace**2 + (WATER_LEVEL * np.abs(trace).max()) ** 2 + 1e-12
    before = np.arange(1, len(trace))
    after = len(trace) - before
    energy = np.cumsum(power)
    quiet, loud = energy[:-1] / before, (energy[-1] - energy[:-1]) / after
    criterion = before * np.log(quiet) + after * np.log(np.maximum(loud, quiet))
    likelihood = np.exp((criterion.min() - criterion) / 2)
    best = int(np.argmax(likelihood))
    near = slice(max(best - 2, 0), best + 3)
    return float(np.average(before[near], weights=likelihood[near])) - 0.5


def windows(traces: FloatArray, starts: np.ndarray, length: int) -> FloatArray:
    """Stretches (trace, ..., sample) that begin at each trace's own start. Outside the trace they are zero."""
    index = np.rint(starts).astype(np.int64)[:, None] + np.arange(length)
    inside = (index >= 0) & (index < traces.shape[-1])
    if traces.ndim == 3:
        index, inside = index[:, None], inside[:, None]
    return np.take_along_axis(traces, index * inside, axis=-1) * inside


def shifted_windows(traces: FloatArray, starts: FloatArray, length: int) -> FloatArray:
    """The same for starts between samples, by straight lines between them."""
    whole = np.floor(starts)
    stretches, fraction = windows(traces, whole, length + 1), (starts - whole)[:, None]
    return stretches[:, :-1] * (1 - fraction) + stretches[:, 1:] * fraction
