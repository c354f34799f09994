import math

import numpy as np
import pytest
from scipy import signal, stats

from fracwatch.core.errors import InputError
from fracwatch.processing.splitting import measure_splitting, plot_splitting, split_levels
from fracwatch.processing.splitting.search import search
from fracwatch.processing.splitting.surface import degrees_of_freedom, harmonics, surfaces

RATE, PERIOD, ONSET = 2000.0, 0.008, 0.1
TIMES = np.arange(500) / RATE
BAND = signal.butter(2, (50, 300), "band", fs=RATE, output="sos")


def ricker(onset):
    x = np.pi * (TIMES - onset - 0.7 * PERIOD) / PERIOD
    return (1 - 2 * x**2) * np.exp(-(x**2))


def ringing(onset):
    late = (TIMES - onset) / PERIOD
    return np.cos(2 * np.pi * late) * np.exp(-(((late - 1) / 2.5) ** 2))


def split_wave(phi, delay, source=40.0, pulse=ricker):
    """Q and T of a wave that set out polarised `source` degrees from the fast direction."""
    fast, slow = np.cos(np.radians(source)) * pulse(ONSET), np.sin(np.radians(source)) * pulse(ONSET + delay)
    motion = (fast + 1j * slow) * np.exp(1j * np.radians(phi))
    return np.array([motion.real, motion.imag])


def noise(seed, *shape):
    samples = signal.sosfilt(BAND, np.random.default_rng(seed).normal(size=(*shape, len(TIMES))))
    return samples / samples.std()


def measure(traces, max_delay=0.04):
    return measure_splitting(*traces, RATE, max_delay, onset=ONSET, period=PERIOD)


def miss(phi, true):
    return abs((phi - true + 90) % 180 - 90)


def test_surfaces_equal_those_of_traces_rotated_and_shifted_one_by_one():
    q, t = noise(0, 2)
    smaller, likeness = surfaces(harmonics(q, t, 100, 200, 21), 18)
    for lag, node in np.ndindex(smaller.shape):
        cosine, sine = np.cos(np.radians(10 * node)), np.sin(np.radians(10 * node))
        fast, slow = cosine * q + sine * t, cosine * t - sine * q
        pairs = [
            np.array([fast[100 - early : 200 - early], slow[100 - early + lag : 200 - early + lag]])
            for early in (math.floor(lag / 2), math.ceil(lag / 2))
        ]
        products = np.mean([pair @ pair.T for pair in pairs], axis=0)
        assert smaller[lag, node] == pytest.approx(np.linalg.eigvalsh(products)[0])
        assert likeness[lag, node] == pytest.approx(products[0, 1] ** 2 / products.diagonal().prod())


@pytest.mark.parametrize("count", [60, 61])
def test_degrees_of_freedom_equal_the_sum_over_the_spectrum(count):
    samples = np.random.default_rng(count).normal(0.3, 1, count)
    power = np.abs(np.fft.rfft(samples)) ** 2
    weights = np.where(np.isin(np.fft.rfftfreq(count), (0, 0.5)), 0.5, 1)
    second, fourth = weights @ power, 4 / 3 * weights**2 @ power**2
    assert degrees_of_freedom(samples) == pytest.approx(2 * (2 * second**2 / fourth - 1))


def test_the_confidence_limit_is_that_of_the_f_distribution():
    fit = search(*(20 * split_wave(30, 0.004) + noise(1, 2)), 180, 260, 20, 90, 0, 0.0)
    rest = fit.freedom - 2
    assert fit.limit / fit.misfit == pytest.approx(1 + 2 / rest * stats.f.ppf(0.95, 2, rest))


@pytest.mark.parametrize("phi", [0.4, 33.3, 90.0, 121.0, 179.5])
@pytest.mark.parametrize("delay", [0.00137, 0.00612, 0.03177])
def test_a_clean_split_is_found_between_the_nodes(phi, delay):
    result = measure(split_wave(phi, delay))
    assert 0 <= result.phi < 180
    assert miss(result.phi, phi) < 0.3
    assert result.delay == pytest.approx(delay, abs=0.05 / RATE)
    assert (result.null, result.grade) == (False, "good")
    assert result.window[0] < ONSET < ONSET + delay + PERIOD < result.window[1]


def test_standard_errors_match_the_scatter_of_noisy_trials():
    misses = []
    for delay in 0.0015, 0.003, 0.006, 0.025:
        results = [measure(15 * split_wave(70, delay) + noise(seed, 2)) for seed in range(200)]
        errors = np.array(
            [(miss(each.phi, 70), abs(each.delay - delay)) for each in results if not each.null]
        )
        sigmas = np.array([(each.phi_sigma, each.delay_sigma) for each in results if not each.null])
        assert np.sqrt(np.mean(errors**2, axis=0)) / np.median(sigmas, axis=0) == pytest.approx(0.85, abs=0.3)
        misses.append(errors / sigmas)
    covered = np.mean(np.concatenate(misses) < 2, axis=0)
    print(f"\nWithin two standard errors: fast direction {covered[0]:.0%}, delay {covered[1]:.0%}")
    assert np.all(covered > 0.93)


def test_a_coarsely_sampled_wave_does_not_skip_to_a_cycle_that_falls_on_a_node():
    q, t = split_wave(70, 0.011, pulse=ringing)[:, ::4]
    result = measure_splitting(q, t, RATE / 4, 0.03, window=(0.03, 0.2))
    assert result.delay == pytest.approx(0.011, abs=0.0003) or result.grade == "poor"


@pytest.mark.parametrize(("delay", "source"), [(0.0, 40), (0.02, 0), (0.02, 90)])
def test_a_wave_that_is_not_split_or_lies_on_an_axis_is_a_null(delay, source):
    results = [measure(30 * split_wave(70, delay, source) + noise(seed, 2)) for seed in range(100)]
    nulls = [each for each in results if each.null]
    assert len(nulls) >= 90
    assert all(math.isnan(each.delay) and each.quality <= 0 and each.grade == "good" for each in nulls)
    assert not any(each.grade == "good" for each in results if not each.null)


def test_noise_alone_is_never_graded_good():
    assert "good" not in {measure(noise(seed, 2)).grade for seed in range(200)}


def test_skipped_cycles_of_a_ringing_wave_are_graded_poor():
    results = [measure(5 * split_wave(70, 0.012, pulse=ringing) + noise(seed, 2)) for seed in range(200)]
    skipped = [each for each in results if abs(each.delay - 0.012) > PERIOD / 4]
    assert len(skipped) > 10
    assert np.mean([each.grade == "poor" for each in skipped]) > 0.9


def test_a_delay_beyond_the_search_is_graded_poor():
    assert measure(split_wave(70, 0.004), max_delay=0.003).grade == "poor"


@pytest.mark.parametrize("scale", [1e-90, 1e90])
def test_units_and_offsets_do_not_matter(scale):
    traces = 20 * split_wave(70, 0.01) + noise(3, 2)
    plain, scaled = measure(traces), measure(scale * (traces + 1000))
    assert (scaled.phi, scaled.delay_sigma) == pytest.approx((plain.phi, plain.delay_sigma))


def test_levels_are_measured_in_the_ray_frame_or_skipped():
    # A ray that climbs at 30° toward the east: T points south, and Q up and back toward the west.
    ray, q_axis, t_axis = [0.75**0.5, 0, -0.5], [-0.5, 0, -(0.75**0.5)], [0, -1, 0]
    wave = np.array([q_axis, t_axis]).T @ split_wave(25, 0.015)
    motion = noise(4, 6, 3) * 0.7 + np.array([100, 100, 0, 100, 100, 100])[:, None, None] * wave
    motion[0, :, :20] = motion[3, 1, 215] = np.nan
    onsets = [ONSET, np.nan, ONSET, ONSET, TIMES[-3], -0.01]
    clear, *skipped = split_levels(motion, RATE, onsets, [ray] * 6, PERIOD, 0.03)
    assert clear.phi == pytest.approx(25, abs=1)
    assert clear.delay == pytest.approx(0.015, abs=1e-4)
    assert skipped == [None] * 5


@pytest.mark.parametrize("delay", [0.0, 0.01])
def test_the_plot_shows_the_motion_before_and_after(delay):
    figure = plot_splitting(*(50 * split_wave(70, delay) + noise(5, 2)), RATE, 0.03, onset=ONSET)
    figure.draw_without_rendering()
    panels = {axes.get_title(): axes for axes in figure.axes}
    before, after = (
        np.linalg.svd(panels[f"Particle motion {when}"].lines[0].get_xydata())[1]
        for when in ("before", "after")
    )
    assert after[1] / after[0] < 0.15
    assert (before[1] / before[0] > 0.5) == (delay > 0)
    assert figure.get_suptitle().startswith("Fast direction" if delay else "Null")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t": np.zeros(10)}, "one length"),
        ({"q": np.where(TIMES == 0.05, np.nan, 1)}, "q has a gap .* sample 100"),
        ({"t": np.ma.masked_where(TIMES == 0.05, TIMES)}, "t has a gap"),
        ({"q": 0 * TIMES, "t": 0 * TIMES}, "flat"),
        ({"rate": 0}, "rate is 0"),
        ({"max_delay": 40}, "max_delay is 40 s"),
        ({"onset": 200}, "onset is 200 s"),
        ({"onset": None}, "either"),
        ({"window": (0.1, 0.2)}, "not both"),
        ({"onset": None, "window": (0.2, 0.1)}, "window is 0.2 to 0.1"),
        ({"period": 1e-4}, "period is 0.0001"),
        ({"period": 125}, "period is 125"),
    ],
)
def test_bad_input_is_named(change, message):
    q, t = split_wave(70, 0.01)
    with pytest.raises(InputError, match=message):
        measure_splitting(**{"q": q, "t": t, "rate": RATE, "max_delay": 0.03, "onset": ONSET, **change})


def test_levels_that_do_not_match_are_named():
    with pytest.raises(InputError, match="each of the 2 levels"):
        split_levels(noise(0, 2, 3), RATE, [ONSET], np.ones((2, 3)), PERIOD, 0.03)
