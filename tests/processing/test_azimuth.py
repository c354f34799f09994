"""The estimators on straight rays, whose polarisations are written down here from their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from fracwatch.core.errors import InputError
from fracwatch.processing.azimuth import Gather, estimate_azimuth
from fracwatch.processing.azimuth.posterior import AZIMUTHS, bell, combine_levels
from fracwatch.processing.azimuth.yuan import objective

RATE, PERIOD = 2000.0, 0.008
TIMES = np.arange(400) / RATE
BAND = signal.butter(2, (50, 300), "band", fs=RATE, output="sos")
WELL = np.column_stack([np.zeros(12), np.zeros(12), np.linspace(1900, 2065, 12)])
DEVIATED = WELL + np.linspace(-70, 70, 12)[:, None] * [1, 0.5, 0]
LONE = WELL[5:6]


def axes(levels, source):
    """P, SH and SV, shaped (level, phase, xyz)."""
    along = (levels - source) / np.linalg.norm(levels - source, axis=1, keepdims=True)
    across = np.cross([0, 0, 1], along)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.stack([along, across, np.cross(across, along)], axis=1)


def gather(
    azimuth=70.0,
    amplitudes=(10, 20, 15),
    *,
    levels=WELL,
    delay=0.02,
    foreseen=True,
    offset=300.0,
    depth=2200.0,
    heading_error=0.0,
    depth_error=0.0,
    seed=0,
):
    """P, SH and SV of the given peaks over the noise, and a trial source at a random azimuth."""
    random = np.random.default_rng(seed)
    true, trial = (
        np.array([offset * np.sin(angle), offset * np.cos(angle), depth])
        for angle in (np.radians(azimuth), random.uniform(0, 2 * np.pi))
    )
    onsets = np.tile([0.04, 0.11, 0.11 + delay], (len(levels), 1))
    x = np.pi * (TIMES - onsets[..., None] - 0.6 * PERIOD) / PERIOD
    motion = axes(levels, true).mT @ (np.array(amplitudes)[:, None] * (1 - 2 * x**2) * np.exp(-(x**2)))
    turns = np.exp(1j * np.radians(random.normal(0, heading_error, (len(levels), 1))))
    horizontal = (motion[:, 0] + 1j * motion[:, 1]) * turns
    motion[:, 0], motion[:, 1] = horizontal.real, horizontal.imag
    noise = signal.sosfilt(BAND, random.normal(size=motion.shape))
    onsets += random.normal(0, 0.001, onsets.shape)
    if not foreseen:
        onsets[:, 1] = onsets[:, 2] = onsets[:, 1:].min(axis=1)
    trial[2] += random.normal(0, depth_error)
    headings = np.full(len(levels), heading_error)
    return Gather(
        motion + noise / noise.std(), RATE, levels, onsets, axes(levels, trial), trial, PERIOD, headings
    )


def miss(result, azimuth, period=180):
    return abs((result.azimuth - azimuth + period / 2) % period - period / 2)


def trials(method, count=60, **scene):
    """The misses and the errors of the answers given, over random azimuths and noise."""
    azimuths = np.random.default_rng(1).uniform(0, 360, count)
    results = [
        estimate_azimuth(gather(true, seed=seed, **scene), method) for seed, true in enumerate(azimuths)
    ]
    pairs = [(miss(each, true), each.sigma) for each, true in zip(results, azimuths, strict=True) if each]
    return np.array(pairs).reshape(-1, 2).T


@pytest.mark.parametrize("levels", [WELL, DEVIATED, LONE], ids=["vertical", "deviated", "lone"])
@pytest.mark.parametrize("azimuth", [0.1, 70.3, 200.0, 359.9])
@pytest.mark.parametrize("method", ["p", "shear", "auto"])
def test_strong_waves_give_the_azimuth_and_its_side(levels, azimuth, method):
    result = estimate_azimuth(gather(azimuth, (100, 100, 100), levels=levels), method)
    assert miss(result, azimuth, 360) < 1
    assert 0 <= result.azimuth < 360
    assert result.log_odds > 2
    assert result.source == ("p+shear" if method == "auto" else method)


@pytest.mark.parametrize(
    ("method", "scene"),
    [
        ("p", {}),
        ("shear", {"amplitudes": (0, 8, 8)}),
        ("shear", {"amplitudes": (0, 8, 0)}),
        ("shear", {"amplitudes": (0, 0, 20)}),
        ("shear", {"foreseen": False}),
        ("shear", {"delay": -0.02, "foreseen": False}),
        ("shear", {"delay": 0.003, "depth_error": 20.0}),
        ("auto", {"levels": DEVIATED}),
        ("auto", {"levels": LONE}),
        ("auto", {"amplitudes": (50, 50, 50), "heading_error": 6.0}),
    ],
)
def test_errors_are_calibrated(method, scene):
    misses, sigmas = trials(method, **scene)
    assert len(misses) >= 57
    assert np.mean(misses < 1.64 * sigmas) >= 0.85
    assert np.median(misses / sigmas) > 0.3  # 0.67 for an exact error


@pytest.mark.parametrize("amplitudes", [(0, 20, 0), (0, 20, 20), (0, 5, 20), (0, 0, 20)])
@pytest.mark.parametrize("foreseen", [True, False])
@pytest.mark.parametrize("delay", [0.0, 0.002])
def test_a_blend_of_shear_waves_is_not_taken_for_a_pure_one(amplitudes, foreseen, delay):
    misses, sigmas = trials("shear", 30, amplitudes=amplitudes, delay=delay, foreseen=foreseen)
    assert len(misses) >= 25
    assert np.all(misses < 3 * sigmas)


def test_a_lone_sv_wave_picked_as_sh_does_not_turn_the_answer():
    only_sv = gather(70, (0, 0, 40))
    misnamed = replace(only_sv, onsets=only_sv.onsets + np.array([0, 0.02, 0.02]))
    assert miss(estimate_azimuth(misnamed, "shear"), 70) < 3


def test_one_wave_on_a_steep_ray_is_reported_with_a_right_angle_of_doubt():
    steep = {"offset": 15.0, "depth": 2500.0, "levels": LONE}
    for amplitudes in (0, 15, 0), (0, 0, 15):
        assert estimate_azimuth(gather(70, amplitudes, **steep), "shear").sigma > 40


def test_two_named_waves_on_a_steep_ray_leave_no_doubt():
    result = estimate_azimuth(gather(70, (0, 30, 30), offset=15.0, depth=2500.0), "shear")
    assert miss(result, 70) < 2
    assert result.sigma < 3


def test_a_level_ray_says_nothing_of_the_side():
    result = estimate_azimuth(gather(70, (50, 50, 50), levels=LONE, depth=LONE[0, 2]))
    assert miss(result, 70) < 2
    assert abs(result.log_odds) < 0.01


@pytest.mark.parametrize("method", ["p", "shear", "splitting", "auto"])
def test_noise_gives_no_confident_answer(method):
    _, sigmas = trials(method, amplitudes=(0, 0, 0))
    assert len(sigmas) <= 6
    assert np.all(sigmas > 10)


def test_a_p_wave_from_another_event_does_not_drag_the_answer():
    ours, other = gather(70, (0, 60, 60)), gather(110, (6, 0, 0), seed=1)
    mixed = replace(ours, motion=np.where(TIMES < 0.08, other.motion, ours.motion))
    assert miss(estimate_azimuth(mixed, "p"), 110) < 8
    fused = estimate_azimuth(mixed)
    assert fused.azimuth == pytest.approx(estimate_azimuth(mixed, "shear").azimuth, abs=0.1)
    assert fused.source == "shear"


def test_faulty_levels_do_not_drag_the_answer():
    faulty = gather(60, (40, 40, 40))
    faulty.motion[0, 0] *= -1000
    faulty.motion[1, 1] = 0
    faulty.motion[2, :, 225] = faulty.onsets[3] = faulty.orientation_sigma[4] = np.nan
    faulty.onsets[5] += 10
    faulty.onsets[6, 1] = np.nan
    faulty.onsets[7, 2] = 1e9
    assert miss(estimate_azimuth(faulty), 60, 360) < 1
    assert miss(estimate_azimuth(faulty, "splitting"), 60, 360) < 10


def test_a_lone_station_with_a_dead_component_gives_nothing():
    dead = gather(45, (40, 40, 40), levels=LONE)
    dead.motion[0, 0] = 0
    assert estimate_azimuth(dead) is None


@pytest.mark.parametrize("levels", [WELL, DEVIATED], ids=["vertical", "deviated"])
def test_the_splitting_search_is_coarse_but_knows_it(levels):
    misses, sigmas = trials("splitting", 20, levels=levels)
    assert len(misses) == 20
    assert np.median(misses) < 6
    assert np.mean(misses < 1.64 * sigmas) >= 0.85


def test_the_splitting_search_takes_its_side_from_the_dip_of_sv():
    result = estimate_azimuth(gather(250), "splitting")
    assert miss(result, 250, 360) < 2 * result.sigma < 30
    assert (result.source, result.log_odds > 2) == ("splitting", True)


def test_unsplit_waves_give_the_splitting_search_nothing():
    assert estimate_azimuth(gather(delay=0.0), "splitting") is None


def test_gaussian_levels_combine_by_their_variances():
    likelihoods = np.array([bell(azimuth, 3.0).probability * len(AZIMUTHS) for azimuth in (49, 51) * 8])
    combined = combine_levels(likelihoods, np.full(16, 4.0))
    assert combined.azimuth % 180 == pytest.approx(50, abs=0.01)
    assert combined.sigma == pytest.approx(np.hypot(3, 4) / np.sqrt(16), rel=0.1)


def test_a_level_sharper_than_the_grid_keeps_its_peak():
    spike = np.where(AZIMUTHS == 50, 1e9, 0.05)
    assert combine_levels(spike[None], np.zeros(1)).azimuth == pytest.approx(50)


def test_yuans_objective_weighs_both_errors_alike():
    errors = np.array([[[10, 0.1], [20, 0.0], [30, 0.4]], [[0, 0.1], [10, 0.0], [20, 0.4]]])
    assert objective(errors) == pytest.approx([0.25, 0.5, 2.0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"motion": np.zeros((12, 400))}, "motion is shaped"),
        ({"onsets": np.zeros((12, 2))}, r"onsets is shaped \(12, 2\)"),
        ({"onsets": np.full((12, 3), np.inf)}, "infinite time"),
        ({"source": [0, np.nan, 0]}, "must be finite"),
        ({"orientation_sigma": -np.ones(12)}, "negative"),
        ({"period": 0.0}, "period is 0"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        replace(gather(), **change)


def test_an_unknown_method_is_named_with_the_choices():
    with pytest.raises(InputError, match=r"'hodogram'.*auto, p, shear, splitting"):
        estimate_azimuth(gather(), "hodogram")
