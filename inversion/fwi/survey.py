"""What a waveform inversion is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import BoolArray, FloatArray
from ...core.earth import LayeredModel
from ...core.earth.rays import PHASES, Rays, trace_rays
from ...core.errors import InputError


@dataclass(frozen=True, eq=False)
class Gather:
    """The records of one source, and what is known of it.

    Give `tensor` and `wavelet` together or not at all. Without them both are estimated, and the traces may
    be in any units. With them, moments go with displacements and moment rates with velocities.
    """

    name: str
    traces: FloatArray  # (receiver, xyz, sample)
    start: float  # s from the origin time to the first sample
    onsets: FloatArray  # s from the origin time to P, SH and SV, as (receiver, phase)
    position: FloatArray  # m
    sigma: float = 0.0  # m, of the position; 0 holds it in place
    tensor: FloatArray | None = None  # N m: xx, yy, zz, xy, xz, yz
    wavelet: FloatArray | None = None  # what multiplies the tensor at the time of each sample
    dropped: BoolArray | None = None  # by receiver: whether its traces are of no use

    @property
    def is_known(self) -> bool:
        """Whether nothing about the source is left to estimate."""
        return self.wavelet is not None and not self.sigma


@dataclass(frozen=True, eq=False)
class Survey:
    """Sources that the same receivers recorded."""

    receivers: FloatArray  # (receiver, xyz), m
    interval: float  # s between samples
    gathers: tuple[Gather, ...]
    pulse: float = 0.0  # s for which a source acts before and after its origin time

    def __post_init__(self) -> None:
        if not self.gathers:
            raise InputError("a survey needs at least one gather")
        for gather in self.gathers:
            shape = len(self.receivers), 3
            if gather.traces.shape[:-1] != shape or gather.onsets.shape != shape:
                raise InputError(
                    f"gather {gather.name}: give three traces and three onsets for each receiver"
                )
            if not (np.isfinite(gather.traces).all() and np.isfinite(gather.onsets).all()):
                raise InputError(f"gather {gather.name} holds NaN or infinity; zero and drop such receivers")
            if (gather.tensor is None) != (gather.wavelet is None):
                raise InputError(f"gather {gather.name}: give both a tensor and a wavelet, or neither")

    @property
    def positions(self) -> FloatArray:
        """Of the sources, as (gather, xyz)."""
        return np.array([gather.position for gather in self.gathers])

    def only(self, names: Sequence[str]) -> "Survey":
        """The gathers of these names, in this order."""
        by_name = {gather.name: gather for gather in self.gathers}
        return replace(self, gathers=tuple(by_name[name] for name in names))


def direct_rays(model: LayeredModel, position: FloatArray, receivers: FloatArray) -> list[Rays]:
    """P, SH and SV."""
    return [trace_rays(model, phase, position, receivers) for phase in PHASES]


def direct_times(model: LayeredModel, position: FloatArray, receivers: FloatArray) -> FloatArray:
    """The `onsets` of a gather as a model predicts them."""
    return np.column_stack([rays.time for rays in direct_rays(model, position, receivers)])
