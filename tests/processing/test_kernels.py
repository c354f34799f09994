"""The tuned kernels, each against its plain twin."""

import numpy as np
import pytest
from scipy.signal import sosfilt

from fracwatch.processing.conditioning.motion import band_pass, run_filter
from fracwatch.processing.detection.beams import LANES, cell_beams
from fracwatch.processing.location.equations import spread_of
from fracwatch.processing.location.search import cauchy_costs
from fracwatch.processing.scales import Scales

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("count", [1, 3, LANES, LANES + 5, 4 * LANES])
def test_beams_are_weighted_sums_of_delayed_traces(count):
    flat, bounds = RANDOM.normal(size=300 + count + LANES).astype(np.float32), np.array([0, 7, 7, 8, 30])
    places, weights = RANDOM.integers(0, 300, 30, np.int32), RANDOM.random(30, np.float32)
    terms = weights[:, None] * flat[places[:, None] + np.arange(count)]
    plain = [part.sum(axis=0) for part in np.split(terms, bounds[1:-1])]
    assert cell_beams(flat, bounds, places, weights, count) == pytest.approx(np.array(plain), abs=1e-5)


def test_the_filter_is_scipys_in_pieces_and_when_moved_earlier():
    sections = band_pass(Scales(2000.0, (50.0, 400.0), 7, 504, 10.0))
    samples = RANDOM.normal(size=(2, 600)).astype(np.float32)
    samples[1, 100] = np.nan
    plain = sosfilt(sections, np.pad(np.nan_to_num(samples), ((0, 0), (0, 3))))
    state = np.zeros((3, 2, 2))
    pieces = [run_filter(sections, part.copy(), state, 0) for part in np.split(samples, [250], axis=1)]
    assert np.hstack(pieces) == pytest.approx(plain[:, :-3], abs=1e-10)
    assert run_filter(sections, samples, np.zeros((3, 2, 2)), 3) == pytest.approx(plain[:, 3:], abs=1e-10)


def test_search_costs_are_sums_of_logarithms():
    times, origins = RANDOM.random((9, 5, 40), np.float32), RANDOM.random(40, np.float32)
    station, phase = RANDOM.integers(0, 9, 47), RANDOM.integers(0, 5, 47)
    picked, scale = RANDOM.random(47), RANDOM.uniform(1e-5, 1e-2, 47)
    plain = np.log1p(((picked[:, None] - times[station, phase] - origins) / scale[:, None]) ** 2).sum(axis=0)
    assert cauchy_costs(times, station, phase, picked, scale, origins) == pytest.approx(plain)


def test_the_spread_is_that_of_the_inverse_and_the_determinant():
    slopes = RANDOM.normal(size=(2, 30, 12)) * np.logspace(-3, 3, 12)
    normals = slopes.mT @ slopes
    covariance, half_logs = spread_of(np.tril(normals))
    assert covariance == pytest.approx(np.linalg.inv(normals)[:, :3, :3])
    assert half_logs == pytest.approx(np.linalg.slogdet(normals)[1] / 2)
