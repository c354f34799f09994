"""Picks on causal pulses, whose onsets are exact."""

import numpy as np
import pytest
from scenes import string
from scipy.signal import sosfilt

from fracwatch.processing.conditioning.motion import band_pass
from fracwatch.processing.picking.correlation import beam_shares, match_curves, trend, vertex
from fracwatch.processing.picking.onset import aic_onset, windows
from fracwatch.processing.picking.picker import Expectation, pick_event
from fracwatch.processing.scales import Scales
from fracwatch.processing.spread import lay_out

SCALES = Scales(2000.0, (50.0, 400.0), bin=7, frame=504, spacing=10.0)
LEVELS = 12
ALONG = np.linspace(-1, 1, LEVELS)
ONSETS = np.column_stack([300 + 12 * ALONG**2, 500 + 25 * ALONG**2, 540 + 18 * ALONG**2 + 6 * ALONG])
SPREAD = lay_out(string("A", (0, 0, 2000), (0, 0, 15), LEVELS))


def pulse(onset, length=900):
    cycles = np.maximum(np.arange(length) - np.asarray(onset)[..., None], 0) / SCALES.cycle
    return 1.5 * np.sin(2 * np.pi * cycles) * np.exp(-1.6 * cycles)


def picked(heights, seed, model_miss=0.0):
    """P, SH and SV move along x, y and z. Each turns over along the string, as radiation can make it."""
    signs = np.where(ALONG > 0.3, -1, 1)[:, None, None]
    motion = signs * np.array(heights)[:, None] * pulse(ONSETS)
    noise = sosfilt(band_pass(SCALES), np.random.default_rng(seed).standard_normal(motion.shape))
    motion += noise / noise.std()
    middle = ONSETS + 0.5 * SCALES.cycle + model_miss
    expected = Expectation(middle, np.full(ONSETS.shape, 12.0), np.tile(np.eye(3), (LEVELS, 1, 1)))
    return pick_event(motion, SPREAD, SCALES, expected)


def test_picks_follow_the_data_where_the_model_is_off():
    tilted = np.array([-15, 22, -9]) + 7 * ALONG[:, None]
    picks = picked((15, 40, 25), seed=1, model_miss=tilted)
    assert np.abs(picks.onset - ONSETS).max() < 1


def test_errors_of_weak_picks_cover_their_scatter_about_the_beam():
    scaled = []
    for seed in range(20):
        picks = picked((6, 8, 7), seed)
        error = picks.onset - ONSETS
        scaled += ((error - np.nanmedian(error, axis=0)) / picks.sigma)[picks.found].tolist()
    assert len(scaled) > 0.8 * 20 * ONSETS.size
    assert 0.85 < np.mean(np.abs(scaled) < 1.64) < 0.999


def test_a_phase_that_is_not_there_is_seldom_picked():
    found = np.array([picked((0, 30, 30), seed).found for seed in range(20)])
    assert found[..., 1:].all()
    assert found[..., 0].any(axis=1).sum() <= 1


@pytest.mark.parametrize("onset", [60.0, 60.4, 71.7])
def test_akaike_onset_is_within_a_sample(onset):
    trace = 30 * pulse(onset, 90) + np.random.default_rng(0).standard_normal(90)
    assert aic_onset(trace) == pytest.approx(onset, abs=1)


def test_windows_interpolate_and_are_zero_outside():
    traces, starts = np.random.default_rng(0).standard_normal((3, 50)), np.array([-4.0, 10.25, 44.5])
    expected = [
        np.interp(s + np.arange(12), np.arange(50), t, 0, 0) for s, t in zip(starts, traces, strict=True)
    ]
    assert windows(traces, starts, 12) == pytest.approx(np.array(expected))


def test_beam_shares_are_the_leading_singular_vector():
    random = np.random.default_rng(0)
    pulses = random.normal(0, 2, (8, 1)) * pulse(3.0, 30) + 0.2 * random.standard_normal((8, 30))
    assert abs(beam_shares(pulses) @ np.linalg.svd(pulses)[0][:, 0]) == pytest.approx(1)


def test_match_curves_are_squared_correlations_with_the_other_levels():
    stretches = 5 * pulse([10.0, 11.0, 9.0], 40)
    shares, reach = np.array([0.5, 0.7, 0.5]), 4
    beam = shares[1:] @ stretches[1:, reach:-reach]
    expected = np.correlate(stretches[0], beam / np.linalg.norm(beam)) ** 2 / 2
    assert match_curves(stretches, shares, reach, 2.0)[0] == pytest.approx(expected)


def test_vertex_and_trend_recover_a_parabola_and_a_line():
    assert vertex(*-((np.arange(-1, 2) - 0.3) ** 2)) == pytest.approx(0.3)
    values = 4 * ALONG + 2
    values[3] += 50
    assert trend(values, ALONG) == pytest.approx(4 * ALONG + 2)
