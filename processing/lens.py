"""What one velocity model turns into before it can see events."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.earth import LayeredModel
from ..core.survey import Job
from .detection.stack import Stack
from .location.locator import Locator
from .scales import Scales
from .spread import lay_out
from .surface import on_surface


class Lens:
    """The tables and search grids of a model. It takes a moment to make, so make it off the hot path.

    `samples` are models drawn from the posterior of a calibrated one.
    """

    def __init__(
        self,
        job: Job,
        scales: Scales,
        version: int,
        model: LayeredModel,
        samples: Sequence[LayeredModel] = (),
    ) -> None:
        self.version, self.samples = version, tuple(samples)
        self.job = replace(
            job, model=model, velocity_error=job.velocity_error if model == job.model else None
        )
        self.locator = Locator(self.job, lay_out(job.stations), self.samples)
        self.at_surface = on_surface(job, scales)
        self.stack = Stack(self.locator.tables, job.volume, scales, self.at_surface)
