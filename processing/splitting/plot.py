"""The figure by which a splitting measurement is judged."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import FloatArray
from .measure import Measurement, Splitting, examine
from .search import CONFIDENCE, corrected
from .surface import between_lags, harmonics, surfaces

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ANGLES, _LAGS = 180, 400  # nodes of the drawn surface


def plot_splitting(
    q: ArrayLike,
    t: ArrayLike,
    rate: float,
    max_delay: float,
    *,
    window: tuple[float, float] | None = None,
    onset: float | None = None,
    period: float | None = None,
) -> "Figure":
    """Measures as `measure_splitting` does, and draws the workings. No file is written and nothing shown.

    The figure has the fast and slow waveforms and the particle motion, before and after the delay is
    removed, and the error surface with its confidence region. A null is drawn with its best trial split.
    """
    from matplotlib.figure import Figure

    measurement = examine(q, t, rate, max_delay, window, onset, period)
    result, chosen, fit, _ = measurement
    figure = Figure(figsize=(12, 6), layout="constrained")
    figure.suptitle(_headline(result))
    axes = figure.subplot_mosaic("acE;bdE", width_ratios=(1.6, 1, 1.8))
    start, stop = chosen.start + chosen.rim, chosen.stop - chosen.rim
    times = np.linspace(*result.window, stop - start)
    peak = np.hypot(chosen.q, chosen.t)[start:stop].max()
    for name, lag, waves, motion in ("before", 0.0, "a", "c"), ("after", fit.lag, "b", "d"):
        fast, slow = np.array(corrected(chosen.q, chosen.t, start, stop, fit.phi, lag)) / peak
        _draw_waves(axes[waves], f"Waveforms {name}", times, fast, slow)
        _draw_motion(axes[motion], f"Particle motion {name}", fit.phi, fast, slow)
    _draw_surface(axes["E"], measurement, rate)
    return figure


def _headline(result: Splitting) -> str:
    verdict = f"quality {result.quality:.2f}, {result.grade}"
    if result.null:
        return f"Null: {verdict}"
    return (
        f"Fast direction {result.phi:.1f} ± {result.phi_sigma:.1f}°, "
        f"delay {result.delay:.3g} ± {result.delay_sigma:.2g} s: {verdict}"
    )


def _draw_waves(axes: "Axes", title: str, times: FloatArray, fast: FloatArray, slow: FloatArray) -> None:
    axes.plot(times, fast, label="fast")
    axes.plot(times, slow, label="slow", linestyle="--")
    axes.set(title=title, xlabel="time (s)", ylabel="motion / peak")
    axes.legend(loc="best")


def _draw_motion(axes: "Axes", title: str, phi: float, fast: FloatArray, slow: FloatArray) -> None:
    path = (fast + 1j * slow) * np.exp(1j * np.radians(phi))
    reach = 1.1 * max(np.abs(path).max(), 1.0)
    axes.plot(path.imag, path.real, color="black", linewidth=1)
    axes.set(title=title, xlabel="T", ylabel="Q", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")


def _draw_surface(axes: "Axes", measurement: Measurement, rate: float) -> None:
    _, window, fit, max_lag = measurement
    lags = np.linspace(0, max_lag, max(max_lag + 1, _LAGS))
    terms = harmonics(window.q, window.t, window.start, window.stop, max_lag)
    smaller, _ = surfaces(between_lags(terms, lags), _ANGLES)
    ratio = np.maximum(smaller / fit.misfit, 1.0).T
    delays, angles = lags / rate, np.arange(_ANGLES) * 180 / _ANGLES
    image = axes.pcolormesh(delays, angles, ratio, norm="log", cmap="viridis")
    if ratio.min() < fit.limit / fit.misfit < ratio.max():
        axes.contour(delays, angles, ratio, [fit.limit / fit.misfit], colors="white")
    axes.plot(fit.lag / rate, fit.phi, "r+", markersize=10)
    axes.set(
        title=f"Error surface and {CONFIDENCE:.0%} region", xlabel="delay (s)", ylabel="fast direction (°)"
    )
    axes.locator_params(axis="x", nbins=5)
    axes.figure.colorbar(image, ax=axes, label="smaller eigenvalue / its minimum")
