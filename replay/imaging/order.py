"""Windows to image, with all that it takes, so that the work can be sent to another process or machine."""

import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import InputError
from ...core.store import Event, ModelVersion
from ...core.survey import Block, Job
from ...core.survey.job import recording_part
from ...core.times import SECOND, compact_time
from ...inversion.imaging.listening import listen
from ...inversion.imaging.responses import affordable_frequency, compute_responses, lay_out_responses
from ...inversion.imaging.search import Imaged, find_sources
from ...processing.location.locator import PRIOR_WIDTH, UNRESOLVED_SHARE
from ...processing.magnitude import measure_size
from ...processing.recording import prepare
from ...processing.scales import Scales, derive_scales
from .cache import cached
from .trust import Trust
from .windows import Window

log = logging.getLogger(__name__)

IMAGED = "imaged"  # the flag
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
            events = [_event(source, job, scales, trust, window, waveforms) for source in sources]
            found.append([replace(event, model_version=self.version.version) for event in events])
        return frequency, found


def _lowest(scales: Scales) -> float:
    return min(LEAST_OVERLAP * scales.band[0], scales.band[1])


def _usual_frequency(job: Job, receivers: FloatArray, scales: Scales, trust: Trust) -> float:
    """The highest that is affordable and that the model bears, but one that leaves a part of the band."""
    lowest = _lowest(scales)
    frequency = affordable_frequency(job.model, receivers, job.volume, scales.band[1])
    if frequency < lowest:
        raise InputError(
            f"a few minutes of wave runs reach only {frequency:.0f} Hz in this job; narrow its volume, or "
            f"give a frequency of {math.ceil(lowest)} Hz or more and wait longer"
        )
    while frequency > max(trust.highest, lowest):
        frequency *= STEP_DOWN
    return max(frequency, lowest)


def _event(source: Imaged, job: Job, scales: Scales, trust: Trust, window: Window, waveforms: Block) -> Event:
    covariance = source.covariance + trust.covariance(source.position, window.spread)
    onsets = (source.origin_time - waveforms.start) / SECOND + trust.times(source.position)
    first = max(round(onsets.min() * scales.rate) - scales.lead, 0)
    waveforms = waveforms.cut(first, round(onsets.max() * scales.rate) + scales.lead)
    x, y, z = source.position.tolist()
    xx, xy, xz, yy, yz, zz = covariance[np.triu_indices(3)].tolist()
    event = Event(
        f"{compact_time(source.origin_time)}-{IMAGED}",
        source.origin_time,
        (x, y, z),
        (xx, xy, xz, yy, yz, zz),
        np.nan,
        (),
        snr=source.evidence.snr,
        azimuth_source="waveforms",
        flags=_flags(source, covariance, job, trust),
        waveforms=waveforms,
    )
    if source.evidence.overlaps:  # its spectra would hold the other's waves too
        return event
    velocity, positions = prepare(waveforms, window.spread, scales).velocity, window.spread.positions
    onsets -= first / scales.rate
    size = measure_size(
        velocity, scales.rate, onsets, source.position, positions, job.model, job.quality_factor
    )
    return replace(event, magnitude=size.magnitude, magnitude_sigma=size.sigma)


def _flags(source: Imaged, covariance: FloatArray, job: Job, trust: Trust) -> tuple[str, ...]:
    lower, upper = np.array(job.volume.lower), np.array(job.volume.upper)
    is_open = np.sqrt(covariance.diagonal()) > UNRESOLVED_SHARE * PRIOR_WIDTH * (upper - lower)
    caveats = {
        IMAGED: True,
        "epicentre_unresolved": is_open[:2].any(),
        "depth_unresolved": is_open[2],
        "model_uncertain": trust.is_low,
        "ambiguous": source.is_ambiguous,
        "outside_volume": np.any((source.position <= lower) | (source.position >= upper)),
    }
    return tuple(flag for flag, holds in caveats.items() if holds)
