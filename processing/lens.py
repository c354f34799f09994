"""What one velocity model turns into before it can see events."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.earth import LayeredModel
from ..core.earth.grid import ModelGrid
from ..core.survey import Job
from .detection.stack import Stack
from .location.locator import Locator
from .scales import Scales
from .spread import lay_out
from .surface import on_surface


class Lens:
    """The tables and search grids of a model. It takes a moment to make, so make it off the hot path.

    `samples` are models drawn from the posterior of a calibrated one, and `grid` is its refinement.
    """

    def __init__(
        self,
        job: Job,
        scales: Scales,
        version: int,
        model: LayeredModel,
        samples: Sequence[LayeredModel] = (),
        grid: ModelGrid | None = None,
    ) -> None:
        self.version, self.samples, self.grid = version, tuple(samples), grid
        self.job = replace(
            job, model=model, velocity_error=job.velocity_error if model == job.model else None
        )
        self.locator = Locator(self.job, lay_out(job.stations), self.samples, grid)
        self.at_surface = on_surface(job, scales)
        # The stack shares moveouts round each well, which holds in layers only.
        self.stack = Stack(self.locator.layered_tables, job.volume, scales, self.at_surface)
