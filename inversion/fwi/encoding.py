"""The misfit of many sources for the price of one: they act together, with random signs."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.errors import InputError
from ..waves import Gradient, Solver, Sources, run_each
from .band import Band
from .descent import Function
from .rock import Rock
from .sources import Fit

LARGEST_GAIN = 2.0  # by which an arrival's amplitude is taken to be wrong


class Encoder:
    """Sources that act together must share their weights, so each one's own windows go into its target.

    Outside them the target is the source's own synthetic, which leaves nothing to fit there.
    """

    def __init__(
        self, band: Band, rock: Rock, fits: Sequence[Fit], executor: Executor | None, memory: float
    ) -> None:
        self._band, self._rock, self._executor, self._memory = band, rock, executor, memory
        self._positions = np.array([fit.source.position for fit in fits])
        self._moments = np.array([np.outer(fit.source.tensor, fit.history) for fit in fits])
        self._targets = np.array([_target(band, index, fit) for index, fit in enumerate(fits)])
        self._energy = float(
            np.sum(band.scales**2 * ((band.weights * self._targets) ** 2).sum(axis=(1, 2, 3)))
        )

    def draw(self, rng: np.random.Generator, runs: int) -> Function:
        """A misfit whose mean over all draws is the true one. It is 1 for synthetics that are zero."""
        count = len(self._positions)
        factors = rng.choice([-1.0, 1.0], count) * self._band.scales
        return partial(self._misfit, factors, np.array_split(rng.permutation(count), min(runs, count)))

    def _misfit(
        self, factors: FloatArray, groups: list[IntArray], change: FloatArray
    ) -> tuple[float, FloatArray]:
        try:
            run = partial(self._run, self._rock.solver(change), factors)
            gradients = list(run_each(run, groups, self._executor))
        except InputError:  # rock that is unstable, or too much so for this grid
            return np.inf, np.zeros_like(change)
        return sum(gradient.misfit for gradient in gradients), self._rock.by_change(change, gradients)

    def _run(self, solver: Solver, factors: FloatArray, group: IntArray) -> Gradient:
        band, target = self._band, np.tensordot(factors[group], self._targets[group], 1)

        def misfit(traces: FloatArray) -> tuple[float, FloatArray]:
            residual = band.weights * (traces @ band.high_pass - target)
            by_traces = 2 * (band.weights * residual) @ band.high_pass
            return np.sum(residual**2) / self._energy, by_traces / self._energy

        sources = Sources(self._positions[group], factors[group, None, None] * self._moments[group])
        return solver.gradient(sources, band.survey.receivers, misfit, self._memory)


def _target(band: Band, index: int, fit: Fit) -> FloatArray:
    gather, data, inside = band.survey.gathers[index], band.data[index], band.windows[index] ** 2
    if fit.synthetic is None:
        return data
    if gather.wavelet is None:
        # Coupling and attenuation are not modelled, so each arrival is brought to its synthetic's size.
        shares = band.phase_shares(gather)
        expected = fit.synthetic**2 + band.noise[index, :, None, None]
        ours, theirs = (
            (shares * inside * each).sum(axis=(2, 3), keepdims=True) for each in (expected, data**2)
        )
        gains = np.sqrt(np.divide(ours, theirs, out=np.ones_like(ours), where=theirs > 0))
        data = data * (shares * np.clip(gains, 1 / LARGEST_GAIN, LARGEST_GAIN)).sum(axis=0)
    return fit.synthetic + inside * (data - fit.synthetic)
