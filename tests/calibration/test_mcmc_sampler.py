"""The sampler on densities that are known in closed form, and its diagnostics against ArviZ."""

import arviz
import numpy as np
import pytest
from scipy import signal, stats

from fracwatch.core.errors import InputError
from fracwatch.inversion.calibration.mcmc import Plan
from fracwatch.inversion.calibration.mcmc.diagnostics import Names, bulk_ess, diagnose, r_hat, tail_ess
from fracwatch.inversion.calibration.mcmc.screening import roughness
from fracwatch.inversion.calibration.mcmc.target import Arrow, Prior, State
from fracwatch.inversion.calibration.mcmc.tempering import sample

NAMES = Names(("a", "b"), ("source",))
CORRELATED = np.array([[1.0, 0.9, 0.6], [0.9, 1.0, 0.5], [0.6, 0.5, 1.0]])
NARROW = 0.7 * np.array([[1.0, 0.5, 0.3], [0.5, 1.0, 0.2], [0.3, 0.2, 1.0]])


class Mixture:
    """Gaussians over two shared unknowns and a block of one. The sampler is told only of the first."""

    def __init__(self, weights, centres, covariances, lower=(-25.0, -25.0, -25.0)):
        self.centres, self.precisions = np.array(centres, float), np.linalg.inv(covariances)
        self.heights = np.log(weights) + np.linalg.slogdet(self.precisions)[1] / 2
        self.prior = Prior(np.array(lower), np.full(3, 25.0), np.zeros(3), np.full(3, np.inf), 2, 1)

    def differentiate(self, vector):
        pulls = (self.precisions @ (self.centres - vector)[:, :, None])[:, :, 0]
        terms = self.heights - (pulls * (self.centres - vector)).sum(axis=1) / 2
        total = np.logaddexp.reduce(terms)
        return State(vector, np.array([total]), np.zeros((1, 0))), np.exp(terms - total) @ pulls

    def evaluate(self, vector):
        return self.differentiate(vector)[0]

    def curvature(self, vector):
        first = self.precisions[0]
        return Arrow(first[:2, :2], first[None, 2:, :2], first[None, 2:, 2:])

    def walls(self, vector):
        return self.prior.lower, self.prior.upper

    def run(self, plan, seed=0, **options):
        return sample(
            self, self.evaluate(self.centres[0]), NAMES, plan, np.random.default_rng(seed), **options
        )


ONE_MODE = Mixture([1.0], [(0, 0, 0)], [CORRELATED])
TWO_MODES = Mixture([0.3, 0.7], [(-5, 0, 0), (5, 0, -2)], [NARROW, np.eye(3)])


def test_two_modes_are_found_with_their_weights_and_widths():
    run = TWO_MODES.run(Plan(2000, temperatures=4, stop_early=False))
    second = run.vectors[..., 0] > 0
    error = np.sqrt(0.3 * 0.7 / arviz.ess(1.0 * second, method="mean"))
    assert error < 0.05
    assert second.mean() == pytest.approx(0.7, abs=3 * error)
    assert np.cov(run.vectors[second].T) == pytest.approx(np.eye(3), abs=0.2)
    assert np.cov(run.vectors[~second].T) == pytest.approx(NARROW, abs=0.15)


def test_tempering_is_what_crosses_between_the_modes():
    runs = (TWO_MODES.run(Plan(300, temperatures=count, stop_early=False)).vectors for count in (1, 4))
    alone, tempered = (np.diff(vectors[..., 0] > 0).sum() for vectors in runs)
    assert tempered > 5 * max(alone, 1)


def test_a_gaussian_cut_by_a_bound_has_the_right_marginal():
    target = Mixture([1.0], [(0, 0, 0)], [CORRELATED], lower=(-0.5, -25.0, -25.0))
    draws = target.run(Plan(700, temperatures=1, stop_early=False)).vectors.reshape(-1, 3)
    cut = stats.truncnorm(-0.5, np.inf)
    assert stats.kstest(draws[:, 0], cut.cdf).statistic < 0.07
    assert draws.mean(axis=0) == pytest.approx(CORRELATED[0] * cut.mean(), abs=0.1)


def test_axes_adapt_when_the_laplace_estimate_is_wrong():
    target = Mixture([1.0], [(0, 0, 0)], [np.diag([9.0, 1.0, 0.01])])
    target.curvature = ONE_MODE.curvature
    run = target.run(Plan(1000, temperatures=1))
    assert run.convergence.converged
    assert run.vectors.std(axis=(0, 1)) == pytest.approx([3.0, 1.0, 0.1], rel=0.15)


def test_a_run_stops_when_it_has_converged_and_can_be_repeated():
    shares = []
    run = ONE_MODE.run(Plan(), progress=shares.append)
    assert run.convergence.converged
    assert run.sweeps < 600
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert np.array_equal(run.vectors, ONE_MODE.run(Plan(run.sweeps, stop_early=False)).vectors)


@pytest.mark.parametrize("plan", [Plan(40), Plan(seconds=1e-9)])
def test_a_run_that_is_cut_short_says_so(plan):
    convergence = ONE_MODE.run(plan).convergence
    assert not convergence.converged
    assert convergence.reason.startswith("not converged")


@pytest.mark.parametrize("field", [{"sweeps": 0}, {"chains": 1}, {"temperatures": 0}, {"seconds": -1.0}])
def test_an_impossible_plan_is_refused(field):
    with pytest.raises(InputError, match=next(iter(field))):
        Plan(**field)


def test_a_gaussian_is_smooth_and_a_kink_is_rough():
    kinked = Mixture([0.5, 0.5], [(0, 0, 0), (1, 0, 0)], [np.eye(3), np.eye(3) / 100])
    smooth, rough = (
        roughness(each, each.evaluate(np.zeros(3)), np.random.default_rng(0))[0]
        for each in (ONE_MODE, kinked)
    )
    assert smooth < 1e-9
    assert rough > 0.1


@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.9])
@pytest.mark.parametrize("shift", [0.0, 0.5])
def test_r_hat_and_effective_sizes_agree_with_arviz(memory, shift):
    noise = np.random.default_rng(1).standard_t(4, (3, 1001, 1))
    draws = signal.lfilter([1.0], [1.0, -memory], noise, axis=1) + shift * np.arange(3)[:, None, None]
    assert r_hat(draws)[0] == pytest.approx(arviz.rhat(draws[..., 0]), rel=1e-6)
    assert bulk_ess(draws)[0] == pytest.approx(arviz.ess(draws[..., 0], method="bulk"), rel=0.03)
    assert tail_ess(draws)[0] == pytest.approx(arviz.ess(draws[..., 0], method="tail"), rel=0.03)


@pytest.mark.parametrize(
    ("apart", "converged", "words"),
    [
        ([], True, "converged: R-hat"),
        ([1], False, "disagree on b"),
        ([5], True, "1 of 10 sources have not settled (s3)"),
        ([5, 6], False, "2 of 10 sources have not settled"),
    ],
)
def test_chains_that_disagree_are_named(apart, converged, words):
    draws = np.random.default_rng(0).standard_normal((2, 400, 12))
    draws[0][:, apart] += 2
    found = diagnose(draws, Names(("a", "b"), tuple(f"s{number}" for number in range(10))))
    assert found.converged == converged
    assert words in found.reason


def test_a_stuck_chain_has_not_converged():
    assert not diagnose(np.ones((2, 400, 3)), NAMES).converged
