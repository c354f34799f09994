"""The 3D elastic solver as an operator, in any rock that it can carry."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray
from ..waves import Solver, Sources
from .algorithm import LinearMap, require_shape


@dataclass(frozen=True, eq=False)
class ElasticOperator:
    """A distribution is a moment tensor (point, 6) at each of `points`; traces are (receiver, xyz, sample).

    Wavelets and traces are on the solver's clock. Every application is one run.
    """

    solver: Solver
    points: FloatArray  # (point, xyz), m
    receivers: FloatArray  # (receiver, xyz), m

    def given_wavelet(self, wavelet: FloatArray) -> LinearMap:
        require_shape(wavelet, (self.solver.plan.clock.samples,), "wavelet")
        return LinearMap(
            lambda tensors: self._radiate(tensors, wavelet), lambda traces: self._focus(traces) @ wavelet
        )

    def given_distribution(self, distribution: FloatArray) -> LinearMap:
        require_shape(distribution, (len(self.points), 6), "distribution")
        return LinearMap(
            lambda wavelet: self._radiate(distribution, wavelet),
            lambda traces: np.tensordot(distribution, self._focus(traces)),
        )

    def _radiate(self, tensors: FloatArray, wavelet: FloatArray) -> FloatArray:
        return self.solver.forward(Sources.from_tensors(self.points, tensors, wavelet), self.receivers)

    def _focus(self, traces: FloatArray) -> FloatArray:
        return self.solver.adjoint(traces, self.receivers, self.points)
