"""From catalogued events to gathers. The pipeline has already taken spikes and periodic noise out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.signal.windows import tukey

from ...core.arrays import FloatArray
from ...core.store.records import Event
from ...core.survey import Job
from ...core.times import SECOND
from ...processing.magnitude import TYPICAL_QUALITY
from ...processing.recording import prepare
from ...processing.scales import Scales
from ...processing.spread import Spread
from .survey import Gather, Survey, direct_times

NOISY = 2.5  # times the median noise, from which a level is dropped
FEWEST_LEVELS = 4
LEAST_SIGMA = 1.0  # m
TAPERED = 0.1  # share of a record
LARGEST_BOOST = 10.0  # by which attenuation is made up for


def prepare_survey(job: Job, spread: Spread, scales: Scales, events: Sequence[Event]) -> Survey | None:
    """The events whose waveforms are of use, each named by its id; None if there are none.

    Shots are held at their listed places.
    """
    if np.isnan(spread.gains).all():
        spread = replace(spread, gains=np.ones_like(spread.gains))
    gathers = [gather for event in events if (gather := _gather(job, spread, scales, event))]
    return Survey(spread.positions, 1 / scales.rate, tuple(gathers)) if gathers else None


def _gather(job: Job, spread: Spread, scales: Scales, event: Event) -> Gather | None:
    if event.waveforms is None or event.waveforms.rate != scales.rate or not event.picks:
        return None
    recording = prepare(event.waveforms, spread, scales)
    sound = recording.whole & spread.oriented & np.isfinite(recording.velocity).all(axis=(1, 2))
    if sound.sum() < FEWEST_LEVELS:
        return None
    sound &= recording.weights.noise < NOISY * np.median(recording.weights.noise[sound])
    traces = np.linalg.inv(spread.axes) @ np.where(sound[:, None, None], recording.velocity, 0)

    listed = {shot.name: shot.position for shot in job.shots}.get(event.shot)
    position = np.array(listed or event.position)
    variance = np.mean(np.array(event.covariance)[[0, 3, 5]])
    sigma = 0.0 if listed else max(float(np.sqrt(variance)), LEAST_SIGMA)
    onsets, delay = _onsets(event, spread, direct_times(job.model, position, spread.positions))
    start = -recording.seconds(event.origin_time) - delay
    traces = without_attenuation(
        traces * tukey(traces.shape[-1], TAPERED),
        start + np.arange(traces.shape[-1]) / scales.rate,
        job.quality_factor or TYPICAL_QUALITY,
        1 / scales.period,
    )
    return Gather(event.event_id, traces, start, onsets, position, sigma, dropped=~sound)


def _onsets(event: Event, spread: Spread, predicted: FloatArray) -> tuple[FloatArray, float]:
    """The picks, and the prediction where there are none. Also how much later they put the origin time."""
    picked, rows = np.full_like(predicted, np.nan), {name: row for row, name in enumerate(spread.names)}
    for pick in event.picks:
        row = rows[pick.station]
        shear = 1 + np.argsort(predicted[row, 1:])
        column = {"P": 0, "SH": 1, "SV": 2, "S2": shear[1]}.get(pick.phase, shear[0])
        picked[row, column] = (pick.time - event.origin_time) / SECOND
    delay = float(np.nanmedian(picked - predicted))
    return np.where(np.isnan(picked), predicted, picked - delay), delay


def without_attenuation(
    traces: FloatArray, times: FloatArray, quality: float, frequency: float
) -> FloatArray:
    """Traces as elastic rock would give them, whose speeds are the real ones at `frequency` (Hz).

    At a constant Q, what a wave has lost and by how much it lags depend only on the time since the origin.
    Left in, the lag of the low frequencies would pass for slow rock.
    """
    length = next_fast_len(len(times) * 5 // 4, real=True)
    hertz, travelled = rfftfreq(length, times[1] - times[0])[1:, None], np.maximum(times, 0)
    lag = travelled * np.log(frequency / hertz) / (np.pi * quality)
    boost = np.minimum(np.pi * hertz * travelled / quality, np.log(LARGEST_BOOST))
    waves = np.exp(boost + 2j * np.pi * hertz * (times - times[0] + lag))
    return 2 / length * (rfft(traces, length)[..., 1:] @ waves).real
