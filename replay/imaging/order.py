"""Windows to image, with all that it takes, so that the work can be sent to another process or machine."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ...core.arrays import FloatArray
from ...core.errors import InputError
from ...core.store import Event, ModelVersion
from ...core.survey import Job
from ...core.survey.job import recording_part
from ...inversion.imaging.layout import lay_out_responses
from ...inversion.imaging.listening import listen
from ...inversion.imaging.responses import compute_responses, table_is_affordable
from ...inversion.imaging.search import find_sources
from ...inversion.reciprocity import highest_affordable
from ...processing.scales import Scales, derive_scales
from .cache import cached
from .events import imaged_event
from .trust import Trust
from .windows import Window

log = logging.getLogger(__name__)

LEAST_OVERLAP = 1.5  # of the highest frequency over the foot of the job's band
STEP_DOWN = 0.8  # coarse, so that each new event does not call for new wave runs
RUNS_SHARE = 0.7  # of the progress


@dataclass(frozen=True, eq=False)
class Order:
    """`picked` are events that show the model's error. The windows must be of one sample rate."""

    job: Job
    out: Path  # the output folder, in which the wave runs are kept
    version: ModelVersion
    picked: Sequence[Event]
    windows: Sequence[Window]
    frequency: float | None = None  # Hz, the highest; None takes what is affordable

    def carry_out(
        self, executor: Executor | None = None, progress: Callable[[float], None] = lambda share: None
    ) -> tuple[float, list[list[Event]]]:
        """The highest frequency, and for each window the sources in and beside it, whether new or not."""
        model, job = self.version.model, recording_part(self.job)
        if not model.axisymmetric:
            raise InputError(
                f"model {self.version.version} is {model.symmetry}, and the wave solver takes only isotropic "
                "and VTI rock; choose such a version with `fracwatch models --use`"
            )
        scales = derive_scales(job, self.windows[0].rate)
        stated = job.velocity_error if model == job.model else None
        job = replace(job, model=model, velocity_error=stated)
        receivers = self.windows[0].spread.positions
        trust = Trust(job, self.version, self.picked)
        frequency = self.frequency or _usual_frequency(job, receivers, scales, trust)
        if not _lowest(scales) <= frequency <= scales.band[1]:
            raise InputError(
                f"the job's band allows {_lowest(scales):.0f} to {scales.band[1]:.0f} Hz as "
                f"the highest frequency, not {frequency:g} Hz; give one of those"
            )
        trust.require(frequency)
        if not trust.is_judged:
            log.warning("too few events are picked to check the model; a wrong one makes two sources of one")
        layout = lay_out_responses(model, receivers, job.volume, frequency)
        cleaned = [window.cleaned(scales) for window in self.windows]
        hearings = [
            listen(*each, w.spread, layout, trust.slip) for each, w in zip(cleaned, self.windows, strict=True)
        ]
        compute = partial(
            compute_responses, model, layout, executor, lambda n, of: progress(RUNS_SHARE * n / of)
        )
        responses = cached(self.out, model, layout, compute)

        found: list[list[Event]] = []

        def report(share: float) -> None:
            progress(RUNS_SHARE + (1 - RUNS_SHARE) * (len(found) + share) / len(self.windows))

        for window, (waveforms, _), hearing in zip(self.windows, cleaned, hearings, strict=True):
            sources = find_sources(responses, hearing, window.start, window.end, report)
            events = [
                imaged_event(source, job, scales, trust, window.spread, waveforms) for source in sources
            ]
            found.append([replace(event, model_version=self.version.version) for event in events])
        return frequency, found


def _lowest(scales: Scales) -> float:
    return min(LEAST_OVERLAP * scales.band[0], scales.band[1])


def _usual_frequency(job: Job, receivers: FloatArray, scales: Scales, trust: Trust) -> float:
    """The highest that is affordable and that the model bears, but one that leaves a part of the band."""

    def is_affordable(frequency: float) -> bool:
        return table_is_affordable(job.model, lay_out_responses(job.model, receivers, job.volume, frequency))

    lowest = _lowest(scales)
    frequency = highest_affordable(is_affordable, lowest, scales.band[1])
    while frequency > max(trust.highest, lowest):
        frequency *= STEP_DOWN
    return max(frequency, lowest)
