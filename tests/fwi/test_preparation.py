from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.store import Catalog
from fracwatch.core.survey import Shot
from fracwatch.inversion.fwi.preparation import prepare_survey, without_attenuation
from fracwatch.processing.scales import derive_scales
from fracwatch.processing.spread import lay_out


@pytest.fixture(scope="module")
def event(small_job):
    catalog = Catalog(small_job.out)
    first = catalog.events()[0]
    return replace(first, waveforms=catalog.waveforms(first.event_id))


def gather(job, event):
    survey = prepare_survey(job, lay_out(job.stations), derive_scales(job, 1000), [event])
    return survey and survey.gathers[0]


def test_pulses_that_rock_of_constant_q_has_weakened_and_delayed_come_back():
    times, hertz, quality = np.arange(1024) / 2000, np.fft.rfftfreq(1024, 1 / 2000) + 1e-9, 60
    ricker = (hertz / 60) ** 2 * np.exp(-((hertz / 60) ** 2))
    # Kjartansson's (1979) exact law, with the speed given at 150 Hz.
    power = np.arctan(1 / quality) / np.pi
    slowness = (hertz / 150) ** -power * (1 - 1j * np.tan(np.pi * power / 2))
    elastic, lossy = (
        np.fft.irfft(sum(ricker * np.exp(-2j * np.pi * hertz * time * each) for time in (0.12, 0.25)))
        for each in (1, slowness)
    )
    restored = without_attenuation(lossy, times, quality, 150)
    assert (
        np.linalg.norm(restored - elastic)
        < 0.04 * np.linalg.norm(elastic)
        < 0.1 * np.linalg.norm(lossy - elastic)
    )


def test_tools_at_any_roll_give_p_waves_that_move_along_the_ray(small_job, event):
    found, places = gather(small_job.job, event), lay_out(small_job.job.stations).positions
    times = found.start + np.arange(found.traces.shape[-1]) / 1000
    motion = found.traces * (np.abs(times - found.onsets[:, :1, None]) < 0.01)
    rays = places - small_job.scenario.events[0].position
    along = np.einsum("rct,rc->rt", motion, rays / np.linalg.norm(rays, axis=1, keepdims=True))
    assert not found.dropped.any() and np.sum(along**2) > 0.95 * np.sum(motion**2)


def test_dead_clipped_and_noisy_levels_are_dropped(small_job, event):
    samples = event.waveforms.samples.copy()
    samples[0], samples[7, 150:153] = 0, np.nan
    samples[12:15] += np.random.default_rng(1).normal(0, 50 * samples[12, :50].std(), samples[12:15].shape)
    found = gather(small_job.job, replace(event, waveforms=replace(event.waveforms, samples=samples)))
    assert np.flatnonzero(found.dropped).tolist() == [0, 2, 4] and not found.traces[found.dropped].any()
    samples[:] = np.nan
    assert gather(small_job.job, replace(event, waveforms=replace(event.waveforms, samples=samples))) is None


def test_a_shot_is_held_at_its_listed_place_and_gains_are_not_needed(small_job, event):
    job, place = small_job.job, small_job.scenario.events[0].position
    stations = tuple(
        replace(s, channels=tuple(replace(c, gain=None) for c in s.channels)) for s in job.stations
    )
    found = gather(
        replace(job, stations=stations, shots=(Shot("perf", place, 0),)), replace(event, shot="perf")
    )
    assert (tuple(found.position), found.sigma) == (place, 0) and not found.dropped.any()
