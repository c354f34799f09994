"""What the estimators are given."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import InputError
from ..splitting.measure import require_sampling

P, SH, SV = range(3)  # the order of the phases


@dataclass(frozen=True, eq=False)
class Gather:
    """One event on one group of levels: a well, perhaps deviated, or a lone station.

    Vectors are (east, north, down). A NaN onset leaves that phase out, as does a gap in its samples.
    A level whose `orientation_sigma` is NaN or infinite is left out whole.
    """

    motion: FloatArray  # (level, 3, sample): band-passed, each level scaled to noise of unit rms
    rate: float  # Hz
    positions: FloatArray  # (level, 3), m
    onsets: FloatArray  # (level, phase): s from the first sample. SH equals SV in an isotropic model
    polarisation: FloatArray  # (level, phase, 3): the model's unit motion for the trial source
    source: FloatArray  # the trial position, m: range and depth are good, the azimuth may be anything
    period: float  # s, the pulse's dominant period
    orientation_sigma: FloatArray  # (level,), degrees: the standard error of each tool's heading
    # Below VTI the motions change as the source swings round: this gives `polarisation` for many sources.
    polarisation_at: Callable[[FloatArray], FloatArray] | None = None

    def __post_init__(self) -> None:
        shape = np.shape(self.motion)
        if len(shape) != 3 or shape[1] != 3 or 0 in shape:
            raise InputError(f"motion is shaped {shape}; it must be (level, 3, sample), and not empty")
        levels = shape[0]
        shapes = {
            "motion": shape,
            "positions": (levels, 3),
            "onsets": (levels, 3),
            "polarisation": (levels, 3, 3),
            "source": (3,),
            "orientation_sigma": (levels,),
        }
        for name, wanted in shapes.items():
            array = np.ascontiguousarray(getattr(self, name), dtype=np.float64)
            if array.shape != wanted:
                raise InputError(f"{name} is shaped {array.shape}; with {levels} levels it must be {wanted}")
            object.__setattr__(self, name, array)
        if np.isinf(self.onsets).any():
            raise InputError("onsets holds an infinite time; mark a phase that is not available with NaN")
        if not (np.isfinite(self.positions).all() and np.isfinite(self.source).all()):
            raise InputError("positions and source must be finite; leave out a level with no position")
        if np.any(self.orientation_sigma < 0):
            raise InputError("orientation_sigma holds a negative value; give standard errors in degrees")
        require_sampling(self.rate, self.period, shape[2])

    def sources_at(self, azimuths: FloatArray) -> FloatArray:
        """The trial source, swung about the levels' mean position to each azimuth (degrees)."""
        centre = self.positions.mean(axis=0)
        reach, angles = math.hypot(*(self.source - centre)[:2]), np.radians(azimuths)
        east, north = centre[0] + reach * np.sin(angles), centre[1] + reach * np.cos(angles)
        return np.column_stack([east, north, np.full(len(angles), self.source[2])])
