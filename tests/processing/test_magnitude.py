import csv

import numpy as np
import pytest
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfilt
from scipy.spatial.transform import Rotation

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.rays import PHASES, trace_rays
from fracwatch.core.survey import load_job, read_sources
from fracwatch.core.times import SECOND
from fracwatch.processing.magnitude import Size, measure_size
from fracwatch.replay.archive import Archive
from fracwatch.replay.simulation import example_job

VP, VS, RHO, RATE = 4200.0, 2400.0, 2550.0, 2000.0
ROCK = LayeredModel((Layer(0, VP, VS, rho=RHO),))
STRINGS = np.array([(x, y, z) for x, y in ((300, -200), (-250, -220)) for z in range(-220, 140, 30)], float)
_scattered = np.random.default_rng(5).standard_normal((40, 3))
AROUND = _scattered / np.linalg.norm(_scattered, axis=1)[:, None] * np.linspace(250, 700, 40)[:, None]


def moment_of(magnitude):
    return 10 ** (1.5 * magnitude + 9.1)


def brune_event(receivers, magnitude=-1.5, corner=150, quality=80, noise=1e-8, seed=0, rate=RATE, delay=0.0):
    """Closed-form far-field velocities of a random double couple, and their onsets."""
    random = np.random.default_rng(seed)
    normal, slip, _ = Rotation.random(random_state=seed).as_matrix()
    tensor = moment_of(magnitude) * (np.outer(normal, slip) + np.outer(slip, normal))
    distance = np.linalg.norm(receivers, axis=1)[:, None]
    ray = receivers / distance
    traction = ray @ tensor
    along = ray * (ray * traction).sum(axis=1, keepdims=True)
    onsets = distance / [VP, VS, VS] - distance.min() / VP + 0.1
    f = np.fft.rfftfreq(4096, 1 / rate)
    spectrum = 0
    for motion, speed, onset in ((along, VP, onsets[:, :1]), (traction - along, VS, onsets[:, 1:2])):
        path = np.exp(-2j * np.pi * f * (onset + delay) - np.pi * f * distance / speed / quality) / distance
        spectrum += motion[:, :, None] * path[:, None] / (4 * np.pi * RHO * speed**3)
    anti_alias = np.cos(np.pi * np.clip(f / rate - 0.3, 0, None) / 0.4) ** 2
    velocity = rate * np.fft.irfft(spectrum * 2j * np.pi * f / (1 + 1j * f / corner) ** 2 * anti_alias)
    velocity = velocity[:, :, : round((onsets.max() + 0.1) * rate)]
    return velocity + noise * random.standard_normal(velocity.shape), onsets


def size_of(velocity, onsets, receivers, rate=RATE, **options):
    return measure_size(velocity, rate, onsets, (0, 0, 0), receivers, ROCK, **options)


@pytest.mark.parametrize(("magnitude", "corner"), [(-1.5, 150), (-0.5, 70), (-1.8, 220)])
def test_a_brune_source_gives_back_its_size(magnitude, corner):
    size = size_of(*brune_event(AROUND, magnitude, corner), AROUND, quality_factor=80)
    assert size.magnitude == pytest.approx(magnitude, abs=0.04)
    assert size.corner_frequency == pytest.approx(corner, rel=0.08)
    radius = 2.34 * VS / (2 * np.pi * corner)
    assert size.stress_drop == pytest.approx(7 * moment_of(magnitude) / (16 * radius**3), rel=0.3)


@pytest.mark.parametrize("quality", [35, 90, 400, np.inf])
def test_an_unknown_q_is_fitted(quality):
    size = size_of(*brune_event(AROUND, quality=quality), AROUND)
    assert size.magnitude == pytest.approx(-1.5, abs=0.07)


@pytest.mark.parametrize(("corner", "noise"), [(2000, 1e-8), (12, 1e-9), (300, 5e-7)])
def test_a_corner_that_the_band_does_not_resolve_is_not_reported(corner, noise):
    size = size_of(*brune_event(AROUND, corner=corner, noise=noise), AROUND)
    assert np.isfinite(size.magnitude)
    assert np.isnan([size.corner_frequency, size.stress_drop]).all()


@pytest.mark.parametrize("noise", [1e-8, 7e-7])  # the peak velocity is about 1.7e-6 m/s
def test_two_strings_give_no_bias_and_a_covering_error_on_strong_and_weak_events(noise):
    sizes = [size_of(*brune_event(STRINGS, noise=noise, seed=seed), STRINGS) for seed in range(40)]
    errors = np.array([size.magnitude + 1.5 for size in sizes])
    assert abs(errors.mean()) < 0.05
    assert np.median(abs(errors)) < 0.1
    sigmas = np.array([size.sigma for size in sizes])
    assert np.mean(abs(errors) < 2 * sigmas) >= 0.95
    assert np.median(sigmas) < 0.15


def test_a_high_cut_filter_is_not_taken_for_a_corner_or_for_attenuation():
    velocity, onsets = brune_event(AROUND, corner=500, quality=150)
    size = size_of(sosfilt(butter(6, 280, fs=RATE, output="sos"), velocity), onsets, AROUND)
    assert size.magnitude == pytest.approx(-1.5, abs=0.06)
    assert np.isnan(size.corner_frequency)


def test_frames_and_offsets_make_no_difference():
    velocity, onsets = brune_event(STRINGS)
    turned = Rotation.random(len(STRINGS), random_state=1).as_matrix() @ velocity + 0.01
    assert size_of(turned, onsets, STRINGS).magnitude == pytest.approx(
        size_of(velocity, onsets, STRINGS).magnitude, abs=1e-3
    )


def test_bad_channels_do_not_spoil_it():
    velocity, onsets = brune_event(AROUND)
    clean = size_of(velocity, onsets, AROUND, quality_factor=80)
    velocity[3], velocity[7, 1], velocity[9, 2], onsets[11] = np.nan, np.nan, 0, np.nan
    velocity[13, 0] *= 1000  # a wrong gain
    velocity[[17, 19]] += 1e-4 * np.random.default_rng(0).standard_normal(velocity[:2].shape)
    spoilt = size_of(velocity, onsets, AROUND, quality_factor=80)
    assert spoilt.magnitude == pytest.approx(clean.magnitude, abs=0.03)
    assert spoilt.corner_frequency == pytest.approx(150, rel=0.08)


def test_verticals_alone_give_a_magnitude():
    velocity, onsets = brune_event(AROUND)
    velocity[:, :2] = np.nan
    assert size_of(velocity, onsets, AROUND).magnitude == pytest.approx(-1.5, abs=0.15)


@pytest.mark.parametrize("delay", [-0.17, -0.13, 0.09])
def test_a_neighbour_of_the_same_size_does_not_spoil_it(delay):
    velocity, onsets = brune_event(STRINGS)
    neighbour, _ = brune_event(STRINGS, seed=1, delay=delay)
    assert size_of(velocity + neighbour, onsets, STRINGS).magnitude == pytest.approx(
        size_of(velocity, onsets, STRINGS).magnitude, abs=0.13
    )


def test_no_gains_no_signal_or_too_few_samples_give_no_size():
    velocity, onsets = brune_event(STRINGS)
    assert size_of(velocity * np.nan, onsets, STRINGS) == Size()
    assert size_of(*brune_event(STRINGS, magnitude=-9), STRINGS) == Size()
    assert size_of(*brune_event(STRINGS, rate=100), STRINGS, rate=100) == Size()
    assert size_of(velocity[:, :, 150:], onsets - 0.075, STRINGS) == Size()


def test_surface_stations_are_corrected_for_doubling():
    surface = np.array([(x, y, -2000) for x in (-2000, 0, 2000) for y in (-2000, 100, 2000)], float)
    at_surface = np.arange(9) != 4
    errors = []
    for seed in range(10):
        velocity, onsets = brune_event(surface, -0.5, corner=60, quality=200, seed=seed, rate=1000)
        velocity[at_surface] *= 2
        errors.append(size_of(velocity, onsets, surface, rate=1000, at_surface=at_surface).magnitude + 0.5)
    assert abs(np.mean(errors)) < 0.05


def sizes_in(job, samples, start, rate, sources):
    """Sizes at the true places and times, from (channel, sample) records in the job's order."""
    gains = np.array([[channel.gain for channel in station.channels] for station in job.stations])
    velocity = samples.reshape(len(gains), 3, -1) / gains[:, :, None]
    receivers = [station.position for station in job.stations]
    for source in sources:
        times = np.column_stack(
            [trace_rays(job.model, phase, source.position, receivers).time for phase in PHASES]
        )
        times += (source.origin_time - start) / SECOND
        first, last = int((times.min() - 0.1) * rate), int((times.max() + 0.1) * rate)
        yield measure_size(
            velocity[:, :, first:last], rate, times - first / rate, source.position, receivers, job.model
        )


def magnitude_of(source):
    return (np.log10(np.sqrt(np.square(source.tensor) @ [1, 1, 1, 2, 2, 2] / 2)) - 9.1) / 1.5


def test_simulated_ricker_sources_give_their_peak_moment_and_no_corner():
    example = example_job()
    samples = np.hstack([block.samples for block in example.blocks()])
    sizes = list(sizes_in(example.job, samples, example.start, example.rate, example.events))
    errors = [size.magnitude - magnitude_of(event) for size, event in zip(sizes, example.events, strict=True)]
    assert np.median(np.abs(errors)) < 0.1
    assert np.isnan([size.corner_frequency for size in sizes]).all()


def without_lines(samples):
    spectrum = np.fft.rfft(samples)
    power = np.mean(abs(spectrum) ** 2, axis=0)
    return np.fft.irfft(spectrum * (power < 4 * median_filter(power, 301)))


@pytest.mark.parametrize("name", ["shale", "bakken"])
def test_complete_elastic_records_give_the_true_magnitudes(shared, name):
    folder = shared / "jobs" / name
    job, blocks = load_job(folder / "job-known.toml"), list(Archive([folder / "records"]).blocks())
    start, rate = blocks[0].start, blocks[0].rate
    samples = np.zeros((72, 120_001))
    for block in blocks:
        first = round((block.start - start) / SECOND * rate)
        samples[np.array(block.channels, int) - 1, first : first + block.samples.shape[1]] = block.samples
    sizes = sizes_in(
        job, without_lines(samples[:, :-1]), start, rate, read_sources(folder / "truth/events.csv", job)
    )
    truth = csv.DictReader((folder / "truth/events.csv").read_text().splitlines())
    pairs = [(row, size) for row, size in zip(truth, sizes, strict=True) if row["kind"] == "event"]
    errors = np.array([size.magnitude - float(row["magnitude"]) for row, size in pairs])
    clear = np.array([float(row["snr_s"]) >= 8 for row, _ in pairs])
    assert np.median(abs(errors[clear])) < 0.1
    assert abs(np.nanmedian(errors[~clear])) < 0.1
    assert np.mean(abs(errors) < [2 * size.sigma for _, size in pairs]) > 0.88
