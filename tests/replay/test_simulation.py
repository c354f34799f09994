import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert, welch

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.core.survey import Channel, Job, Source, Station, Volume
from fracwatch.core.times import SECOND, nanoseconds
from fracwatch.replay.simulation import Noise, example_job, simulate
from fracwatch.replay.simulation.pulses import ricker_slope

ROCK = LayeredModel((Layer(0, 4000, 2300, rho=2400),))
EAST_NORTH_DOWN = ((90, 0, None), (0, 0, None), (None, 90, None))
TENSOR = np.array([[3.0, -2, 5], [-2, -4, 1], [5, 1, 2]]) * 1e6
EVERYTHING = Noise(1e-7, lines=((50, 2),), tube_waves_per_minute=120, spikes_per_minute=120)


def job_at(places, model=ROCK, axes=EAST_NORTH_DOWN):
    stations = tuple(
        Station(f"S{n}", tuple(place), "A", tuple(Channel(f"{n}.{k}", *axis) for k, axis in enumerate(axes)))
        for n, place in enumerate(places)
    )
    return Job("test", stations, model, Volume((0, 0, 0), (1, 1, 1)))


def source_at(seconds, position=(0, 0, 0), tensor=TENSOR):
    return Source(
        nanoseconds(seconds), tuple(position), tuple(tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])
    )


def record(job, sources, **changes):
    options = {"ricker": 60, "start": 0, "seconds": 0.4, "rate": 1000} | changes
    return np.hstack([block.samples for block in simulate(job, sources, **options)]).astype(np.float64)


def moment_acceleration(time, frequency):
    """By differences, from a Ricker's integral scaled to peak at 1."""

    def moment(t):
        return t * np.exp(-((np.pi * frequency * t) ** 2))

    peak = moment(np.linspace(0, 1 / frequency, 10001)).max()
    return (moment(time + 1e-6) - 2 * moment(time) + moment(time - 1e-6)) / 1e-12 / peak


def test_the_wavelet_and_its_hilbert_transform():
    time = np.arange(-4000, 4000) / 4000
    expected = hilbert(moment_acceleration(time, 60))
    assert abs(ricker_slope(time, 60) - expected).max() < 1e-5 * abs(expected).max()


@pytest.mark.parametrize("place", [(200, -150, 300), (0, 0, -350), (-400, 0, 0), (30, 380, -90)])
def test_isotropic_rock_gives_the_closed_form_far_field(place):
    distance = np.linalg.norm(place)
    ray = np.divide(place, distance)
    along = ray * (ray @ TENSOR @ ray)
    time = np.arange(400) / 1000 - 0.0303
    expected = sum(
        np.outer(motion, moment_acceleration(time - distance / speed, 60))
        / (4 * np.pi * 2400 * speed**3 * distance)
        for motion, speed in ((along, 4000), (TENSOR @ ray - along, 2300))
    )
    assert abs(record(job_at([place]), [source_at(0.0303)]) - expected).max() < 1e-4 * abs(expected).max()


def against_exact(shared, case):
    """For each path: simulated and exact velocities, flattened, and its degrees from horizontal."""
    data = dict(np.load(shared / "waves" / f"{case}.npz"))
    job = job_at(data["receivers"], LayeredModel(tuple(Layer(*row) for row in data["model"])))
    pairs = zip(data["sources"][::5], data["tensors"][::5], strict=True)
    simulated = np.array([record(job, [source_at(0.03, place, tensor)]) for place, tensor in pairs])
    spectrum = np.fft.rfft(data["displacement"][::5]) * 2j * np.pi * np.fft.rfftfreq(400, data["dt"])
    paths = (data["receivers"] - data["sources"][::5, None]).reshape(-1, 3)
    slope = np.degrees(np.arcsin(abs(paths[:, 2]) / np.linalg.norm(paths, axis=1)))
    return simulated.reshape(-1, 1200), np.fft.irfft(spectrum).reshape(-1, 1200), slope


def test_uniform_shale_matches_the_exact_seismograms(shared):
    simulated, exact, _ = against_exact(shared, "uniform")
    # What remains is the near field, a quarter cycle out of step.
    assert (np.linalg.norm(simulated - exact, axis=1) / np.linalg.norm(exact, axis=1)).max() < 0.07
    assert (simulated * exact).sum(axis=1) / (simulated**2).sum(axis=1) == pytest.approx(1, abs=0.01)


def test_rays_that_cross_thick_layers_match_the_exact_seismograms(shared):
    simulated, exact, slope = against_exact(shared, "five-layers")
    steep = (
        slope > 30
    )  # flatter rays come with wide-angle reflections and head waves, which are not simulated
    simulated, exact = simulated[steep], exact[steep]
    assert len(exact) > 100
    scale = (simulated * exact).sum(axis=1) / (simulated**2).sum(axis=1)
    assert np.quantile(abs(scale - 1), 0.9) < 0.05
    assert np.median(np.linalg.norm(simulated - exact, axis=1) / np.linalg.norm(exact, axis=1)) < 0.2


def test_channels_record_along_their_own_axes_times_their_gains():
    east, north, down = record(job_at([(200, -150, 300)]), [source_at(0.03)])
    tool = job_at([(200, -150, 300)], axes=((0, -90, 10.0), (210, 0, 1.0), (90, 30, 2.0)))
    expected = np.array([-10 * down, -east / 2 - north * 3**0.5 / 2, east * 3**0.5 + down])
    assert abs(record(tool, [source_at(0.03)]) - expected).max() < 1e-6 * abs(expected).max()


def test_a_pulse_is_whole_wherever_it_falls_and_sources_add():
    job = job_at([(200, -150, 300)])
    alone = record(job, [source_at(0.03)])
    times = (4.05, -0.1, 1.86)  # out of order, before the start, and across the simulator's own seams
    long = record(job, map(source_at, times), seconds=5)
    for expected, found in (
        (alone[:, 130:], long[:, :270]),
        (alone, long[:, 1830:2230]),
        (alone, long[:, 4020:4420]),
    ):
        assert abs(found - expected).max() < 1e-5 * abs(alone).max()


@settings(max_examples=15)
@given(st.integers(1, 6000))
def test_samples_are_the_same_for_any_block_size(size):
    job, sources = job_at([(200, 0, 100), (200, 0, 130)]), [source_at(1.95), source_at(3)]
    options = {"ricker": 60, "start": 0, "seconds": 4.5, "rate": 1000, "noise": EVERYTHING}
    blocks = list(simulate(job, sources, **options, block_seconds=size / 1000))
    assert [block.start for block in blocks] == [0] + [block.end for block in blocks[:-1]]
    assert blocks[-1].end == 4.5 * SECOND
    assert np.array_equal(np.hstack([block.samples for block in blocks]), record(job, sources, **options))


def test_a_long_record_is_streamed():
    job = job_at([(200, 0, 100)])
    sources = [source_at(second) for second in range(0, 1000, 20)]
    record(job, sources[:1])  # the kernels load here
    tracemalloc.start()
    blocks = simulate(job, sources, ricker=60, start=0, seconds=1000, rate=1000, noise=Noise(1e-7))
    total = sum(block.samples.nbytes for block in blocks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < total / 10


def test_noise_has_the_stated_level_colour_and_lines():
    job = job_at([(0, 0, depth) for depth in range(4)])
    plain = record(job, [], seconds=30, rate=2000, noise=Noise(2e-7, corner=40))
    assert plain.std() == pytest.approx(2e-7, rel=0.02)
    density = welch(plain, 2000, nperseg=2000)[1].mean(axis=0)
    assert density[35:46].mean() / density[3:8].mean() == pytest.approx(0.5, rel=0.15)
    hum = record(job, [], seconds=30, rate=2000, noise=Noise(2e-7, corner=40, lines=((50, 3),))) - plain
    assert set(abs(np.fft.rfft(hum)).argmax(axis=1)) == {50 * 30}
    assert hum.max(axis=1).mean() == pytest.approx(6e-7, rel=0.25)
    other = record(job, [], seconds=30, rate=2000, noise=Noise(2e-7, corner=40), seed=1)
    assert abs(np.corrcoef(plain.ravel(), other.ravel())[0, 1]) < 0.02


def test_tube_waves_run_down_the_well_and_spikes_last_one_sample():
    job = job_at([(0, 0, 100), (0, 0, 245)])
    plain = record(job, [], seconds=30, noise=Noise(1e-7))
    tubes = record(job, [], seconds=30, noise=Noise(1e-7, tube_waves_per_minute=20)) - plain
    assert np.argmax([tubes[2, :-200] @ tubes[5, lag : lag - 200] for lag in range(200)]) == 100
    spikes = record(job, [], seconds=30, noise=Noise(1e-7, spikes_per_minute=120)) - plain
    assert 40 < spikes.any(axis=0).sum() < 80
    assert set(np.count_nonzero(spikes, axis=0)) == {0, 1, 6}


@pytest.mark.parametrize(
    ("job", "changes", "message"),
    [
        (job_at([(0, 0, 99)]), {"ricker": 400}, "raise the rate to 2400"),
        (job_at([(0, 0, 99)]), {"seconds": -1}, "seconds is -1"),
        (job_at([(0, 0, 99)]), {"seconds": 1e-5}, "hold no sample"),
        (job_at([(0, 0, 99)]), {"rate": float("nan")}, "rate is nan"),
        (job_at([(0, 0, 0)]), {}, "lies on station S0"),
        (job_at([(0, 0, 99)], axes=((None, 0, None),)), {}, "station S0 has no azimuth"),
        (job_at([(0, 0, 99)], axes=()), {}, "no channels"),
    ],
)
def test_bad_requests_are_refused_before_any_block(job, changes, message):
    with pytest.raises(InputError, match=message):
        simulate(job, [source_at(0)], **{"ricker": 60, "start": 0, "seconds": 1, "rate": 1000} | changes)


@pytest.mark.parametrize("seed", range(3))
def test_every_source_of_the_example_is_in_its_volume_and_stands_above_the_noise(seed):
    example = example_job(seed)
    assert example == example_job(seed) != example_job(seed + 1)
    places = np.array([source.position for source in example.sources])
    assert np.all((places > example.job.volume.lower) & (places < example.job.volume.upper))
    clean = np.hstack([block.samples for block in replace(example, noise=None).blocks()])
    noise = example.noise.rms * example.job.stations[0].channels[0].gain
    for source in example.sources:
        first = round((source.origin_time - example.start) / SECOND * example.rate)
        assert np.median(abs(clean[:, first : first + 500]).reshape(16, -1).max(axis=1)) > 4 * noise
    assert not clean[:, -200:].any()
