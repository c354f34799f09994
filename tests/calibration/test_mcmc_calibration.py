"""The sampled density against closed forms, and whole calibrations of a made job."""

from dataclasses import replace

import arviz
import numpy as np
import pytest
from scipy import integrate, stats

from fracwatch.core.times import nanoseconds
from fracwatch.inversion.calibration.descent import pose
from fracwatch.inversion.calibration.mcmc import Plan, SourcePriors, calibrate_mcmc, to_netcdf
from fracwatch.inversion.calibration.mcmc.elastic import ElasticMedium
from fracwatch.inversion.calibration.mcmc.joint import Joint
from fracwatch.inversion.calibration.mcmc.likelihood import arrange, score, unabsorbed

from .made_jobs import JOB, LOGS, SIGMA, STATIONS, TRUTH, event_at, made_events, made_shots, with_picks

EVENTS, PLACES = made_events(6)
SOURCES = [*made_shots(), *EVENTS]
DATA, PARAMETERS = pose(JOB, TRUTH, SOURCES, "vti", None)


def calibrate(sources, plan, symmetry="vti"):
    return calibrate_mcmc(JOB, LOGS, sources, symmetry, seed=0, plan=plan)


def deviations_off(posterior):
    fields = (name.removeprefix("layer").split(".") for name in posterior.parameters)
    truth = [getattr(TRUTH.layers[int(number) - 1], field) for number, field in fields]
    return np.abs(posterior.medium.mean(axis=(0, 1)) - truth) / posterior.medium.std(axis=(0, 1))


def at_truth(data, places):
    joint = Joint(data, ElasticMedium(PARAMETERS), SourcePriors())
    return joint, joint.start(joint.medium.coordinates(PARAMETERS.start), np.array(places))


@pytest.fixture(scope="module")
def sampled():
    return calibrate(SOURCES, Plan())


def test_without_outliers_the_likelihood_is_a_gaussian_with_shared_errors():
    data, noise, rng = DATA.subset([2]), 1.5, np.random.default_rng(0)
    data = replace(data, prior_sigma=np.array([[1.0, 1.0, 1.0, 0.002]]))
    in_beam = (data.beam[:, None] == data.beam) * data.beam_sigma**2
    covariance = noise**2 * (np.diag(data.sigma**2) + in_beam) + 0.002**2
    residual, slopes = rng.uniform(0, 2 * SIGMA, len(data.value)), rng.normal(size=(len(data.value), 3))
    rows = arrange(data)
    scored, expected = (
        score(rows, residual, noise),
        stats.multivariate_normal(cov=covariance).logpdf(residual),
    )
    # The heavier tails hold a little of each row's probability.
    area = (
        2
        * integrate.quad(
            lambda x: np.exp(-(min(x, 2.5) ** 2) / 2) * (2.5 / max(x, 2.5)) ** 6.25, 0, 99, points=[2.5]
        )[0]
    )
    assert scored.log_likelihood[0] == pytest.approx(
        expected - len(residual) * np.log(area / np.sqrt(2 * np.pi))
    )
    assert scored.pull == pytest.approx(np.linalg.solve(covariance, residual))
    assert scored.weight[:, None] * unabsorbed(rows, scored, slopes) == pytest.approx(
        np.linalg.solve(covariance, slopes)
    )


def test_the_gradient_matches_finite_differences_among_outliers():
    def spoil(pick):
        return replace(pick, time=pick.time + nanoseconds(0.01 * (pick.station == "A3")))

    data = pose(JOB, TRUTH, [with_picks(event, spoil) for event in EVENTS], "vti", None)[0]
    joint, state = at_truth(data, list(PLACES.values()))
    gradient = joint.differentiate(state.vector)[1]
    for step in (
        1e-5 * np.random.default_rng(0).normal(size=(4, len(gradient))) / np.sqrt(joint.prior.precision)
    ):
        change = joint.evaluate(state.vector + step).total - joint.evaluate(state.vector - step).total
        assert change / 2 == pytest.approx(gradient @ step, rel=0.01)


def test_the_default_run_converges_on_the_truth(sampled):
    posterior = sampled.posterior
    assert sampled.convergence.converged
    assert sampled.calibration.scores["converged"] == 1
    assert posterior.widening == 1
    assert deviations_off(posterior).max() < 3.5
    assert posterior.noise.mean() == pytest.approx(1, abs=0.12)
    positions = posterior.positions[:, :, 2:].reshape(-1, 6, 3)
    assert (np.abs(positions.mean(axis=0) - list(PLACES.values())) < 4 * positions.std(axis=0)).all()
    assert positions.std(axis=0).max() < 5
    assert np.abs(posterior.reference + 1e9 * posterior.origins.mean(axis=(0, 1)) - 1e9).max() < 2e6


def test_published_samples_are_draws_and_idle_layers_stay(sampled):
    model, samples = sampled.calibration.model, sampled.calibration.samples
    assert (model.layers[0], model.layers[3]) == (LOGS.layers[0], LOGS.layers[3])
    assert np.isin(
        [sample.layers[2].gamma for sample in samples], sampled.posterior.draws("layer3.gamma")
    ).all()
    assert np.std([sample.layers[3].gamma for sample in samples]) > 0.05


def test_arviz_opens_the_saved_chains(sampled, tmp_path):
    (path := tmp_path / "posterior.nc").write_bytes(to_netcdf(sampled.posterior))
    opened = arviz.from_netcdf(path)
    assert np.array_equal(
        opened.posterior["z"].sel(source=EVENTS[0].event_id), sampled.posterior.positions[..., 2, 2]
    )
    assert opened.posterior.attrs["converged"] == 1
    summary = arviz.summary(opened, var_names=[*sampled.posterior.parameters, "noise"], round_to=4)
    assert summary["r_hat"].max() == pytest.approx(sampled.convergence.r_hat, abs=0.005)


def test_a_short_isotropic_run_says_so_and_loses_by_dic(sampled):
    short = calibrate(SOURCES, Plan(20), "isotropic")
    assert short.calibration.scores["converged"] == 0
    assert short.convergence.reason.startswith("not converged")
    assert short.posterior.dic > sampled.posterior.dic + 50


def test_delays_that_all_sources_share_widen_the_draws():
    rng = np.random.default_rng(0)
    delays = {
        (each.name, phase): rng.normal(0, 2 * SIGMA) for each in STATIONS for phase in ("P", "SH", "SV")
    }

    def delay(pick):
        return replace(pick, time=pick.time + nanoseconds(delays[pick.station, pick.phase]))

    sources = [with_picks(event, delay) for event in SOURCES]
    plain, wide = (calibrate(sources, Plan(60, temperatures=1, widen=on)).posterior for on in (False, True))
    assert wide.widening > 1.5
    assert wide.dic == plain.dic
    assert (deviations_off(wide) ** 2).mean() < (deviations_off(plain) ** 2).mean() / 3


def test_an_event_that_no_one_place_explains_is_left_out():
    events = made_events(9, seed=1)[0]
    # Beside a string, with that string's P alone, a source may be anywhere on a tight ring.
    ring = event_at("ring", (-130.0, 60.0, 1000.0), np.random.default_rng(0), phases=("P",))
    ring = replace(ring, picks=tuple(pick for pick in ring.picks if pick.station.startswith("A")))
    result = calibrate([*made_shots(), *events, ring], Plan(10, temperatures=1))
    assert result.left_out == ("ring",)
    assert result.calibration.scores["left_out_events"] == 1
    assert set(result.posterior.sources) == set(result.calibration.positions)
    assert len(result.posterior.sources) == 11
