from itertools import pairwise

import numpy as np
import pytest

from fracwatch.core.errors import InputError
from fracwatch.inversion.imaging import (
    AcousticOperator,
    LinearMap,
    choose_wavelet,
    invert_distribution,
    invert_source,
    invert_wavelet,
)

MESH, TIMES = (61, 41), 0.002 * np.arange(300)


class Dense:
    """An operator that is an array (trace, place, time), so that its answers can be had by algebra."""

    kernel = np.random.default_rng(0).normal(size=(40, 5, 4))

    def given_wavelet(self, wavelet):
        return self.linear(self.kernel @ wavelet)

    def given_distribution(self, distribution):
        return self.linear(distribution @ self.kernel)

    def linear(self, matrix):
        return LinearMap(lambda factor: matrix @ factor, lambda traces: traces @ matrix)


def ricker(centre):
    phase = np.pi * 20 * (TIMES - centre)
    return (1 - 2 * phase**2) * np.exp(-(phase**2))


def points(*nodes):
    distribution = np.zeros(MESH)
    distribution[*np.transpose(nodes)] = 1
    return distribution


def brightest(image):
    return np.array(np.unravel_index(np.abs(image).argmax(), image.shape))


@pytest.fixture(scope="module")
def acoustic():
    edge = np.argwhere(np.pad(np.zeros(np.subtract(MESH, 2)), 1, constant_values=1))
    return AcousticOperator(np.ones(MESH), 0.005, edge, TIMES[1], len(TIMES))


@pytest.mark.parametrize("damping", [0, 30])
@pytest.mark.parametrize("start", [None, np.arange(5.0)])
def test_as_many_iterations_as_unknowns_give_tikhonovs_solution(damping, start):
    random = np.random.default_rng(1)
    traces, wavelet = random.normal(size=40), random.normal(size=4)
    matrix = Dense.kernel @ wavelet
    exact = np.linalg.solve(matrix.T @ matrix + damping * np.eye(5), traces @ matrix)
    assert invert_distribution(Dense(), traces, wavelet, 5, damping=damping, start=start) == pytest.approx(
        exact
    )


def test_every_round_of_the_alternation_lowers_the_damped_misfit():
    traces, misfits = np.random.default_rng(2).normal(size=40), []
    for rounds in range(1, 6):
        distribution, wavelet = invert_source(Dense(), traces, np.ones(4), rounds, 2, damping=20)
        left = Dense.kernel @ wavelet @ distribution - traces
        misfits.append(left @ left + 20 * distribution @ distribution)
    assert all(later < earlier for earlier, later in pairwise([traces @ traces, *misfits]))


def test_silence_gives_no_source():
    distribution, wavelet = invert_source(Dense(), np.zeros(40), np.ones(4), 2, 3)
    assert not distribution.any() and np.isfinite(wavelet).all()


@pytest.mark.parametrize(("ratio", "iterations"), [(np.inf, 1), (0.05, 2)])
def test_two_simultaneous_sources_show_at_once_even_under_noise(acoustic, ratio, iterations):
    traces = acoustic.given_wavelet(ricker(0.0675)).forward(points((18, 20), (44, 16)))
    noise = np.random.default_rng(0).uniform(-1, 1, traces.shape)
    traces += noise * traces.std() / noise.std() / ratio
    image = invert_distribution(acoustic, traces, ricker(0.0675), iterations)
    assert np.abs(brightest(image[:30]) - (18, 20)).max() <= 1
    assert np.abs(brightest(image[30:]) - (14, 16)).max() <= 1


@pytest.mark.parametrize("start", [None, ricker(0.25)])
def test_ten_iterations_give_the_wavelet_and_its_origin_time(acoustic, start):
    traces = acoustic.given_wavelet(ricker(0.0675)).forward(points((18, 20)))
    wavelet = invert_wavelet(acoustic, traces, points((18, 20)), 10, start=start)
    assert np.abs(wavelet - ricker(0.0675)).max() < 0.02


def test_the_alternation_finds_place_and_time_from_a_wrong_wavelet(acoustic):
    traces = acoustic.given_wavelet(ricker(0.0675)).forward(points((18, 20)))
    distribution, wavelet = invert_source(acoustic, traces, ricker(0.1), 8, 4)  # the paper's counts
    assert np.linalg.norm(brightest(distribution) - (18, 20)) <= 5
    left = acoustic.given_wavelet(wavelet).forward(distribution) - traces
    assert np.linalg.norm(left) < 0.2 * np.linalg.norm(traces)


def test_the_guess_nearest_in_time_focuses_best_however_loud_the_others(acoustic):
    traces = acoustic.given_wavelet(ricker(0.1675)).forward(points((18, 20)))
    guesses = [9 * ricker(0.06), ricker(0.175), 9 * ricker(0.25), 0 * TIMES]
    assert choose_wavelet(acoustic, traces, guesses) is guesses[1]


def test_bad_arguments_are_refused(acoustic):
    traces = np.zeros((200, len(TIMES)))
    with pytest.raises(InputError, match="NaN"):
        invert_distribution(acoustic, traces * np.nan, ricker(0.1), 1)
    with pytest.raises(InputError, match=r"traces is \(3, 300\); this operator needs \(200, 300\)"):
        invert_distribution(acoustic, traces[:3], ricker(0.1), 1)
    with pytest.raises(InputError, match="damping of -1"):
        invert_distribution(acoustic, traces, ricker(0.1), 1, damping=-1)
    with pytest.raises(InputError, match="not all zero"):
        invert_source(acoustic, traces, 0 * TIMES, 1, 1)
