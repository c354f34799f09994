"""An imaged source as a row of the catalogue: its doubt, flags, waveforms and size."""

from dataclasses import replace

import numpy as np

from ...core.arrays import FloatArray
from ...core.store import Event
from ...core.survey import Block, Job
from ...core.times import SECOND, compact_time
from ...inversion.imaging.search import Imaged
from ...processing.location.locator import PRIOR_WIDTH, UNRESOLVED_SHARE
from ...processing.magnitude import measure_size
from ...processing.recording import prepare
from ...processing.scales import Scales
from ...processing.spread import Spread
from .trust import Trust

IMAGED = "imaged"  # the flag


def imaged_event(
    source: Imaged, job: Job, scales: Scales, trust: Trust, spread: Spread, waveforms: Block
) -> Event:
    covariance = source.covariance + trust.covariance(source.position, spread)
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
    velocity, positions = prepare(waveforms, spread, scales).velocity, spread.positions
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
