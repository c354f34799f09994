"""Stiffnesses, predictions and their derivatives, against `Layer`, the pipeline's rays and differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.store import Bearing
from fracwatch.inversion.calibration.constants import FIELDS, stiffnesses
from fracwatch.inversion.calibration.dataset import BEARING, PHI, build_dataset
from fracwatch.inversion.calibration.forward import misfit
from fracwatch.inversion.calibration.likelihood import Noise, normal_equations, source_costs, weigh
from fracwatch.inversion.calibration.parameters import parametrise
from fracwatch.processing.location.fit import DEGREES_OF_FREEDOM

from .made_jobs import JOB, TRUTH, event_at, made_events, with_picks

PLACE = (30.0, -40.0, 1055.0)
SOURCE = np.array([[*PLACE, -0.004]])
HTI = LayeredModel(tuple(replace(layer, azimuth=40.0, dip=90.0) for layer in TRUTH.layers))
TILTED = LayeredModel(
    tuple(
        replace(layer, epsilon1=0.2, gamma1=0.15, delta3=0.05, azimuth=40.0, dip=15.0)
        for layer in TRUTH.layers
    )
)
MIXED = LayeredModel((Layer(0.0, 3300.0, 1800.0), TRUTH.layers[1], HTI.layers[2], TILTED.layers[3]))
CUSPED = LayeredModel((Layer(0.0, 3600.0, 1900.0, 0.37, -0.05, 0.3),))


def posed(model, phases, phi=np.nan, azimuth=100.0):
    event = event_at("e", PLACE, model=model, phases=phases)
    event = with_picks(event, lambda pick: replace(pick, phi=phi) if pick.phase == "S1" else pick)
    event = replace(event, bearings=(Bearing("A", -220.0, 60.0, azimuth, 2.0, 3.0),))
    return build_dataset(JOB, [event]), parametrise(model, model.symmetry)


def test_compiled_stiffnesses_match_layers_and_refuse_the_same_rocks():
    rng = np.random.default_rng(0)
    lower = (2500, 1200, -0.4, -0.4, -0.4, 0, -90, -0.4, -0.4, -0.4, -0.4)
    table = rng.uniform(lower, (5000, 2600, 0.6, 0.6, 0.6, 360, 90, 0.6, 0.6, 0.6, 0.6), (300, len(FIELDS)))
    stable = 0
    for row, compiled in zip(table, stiffnesses(table), strict=True):
        try:
            layer = Layer(0.0, **dict(zip(FIELDS, row, strict=True)))
        except ValueError:
            assert np.isnan(compiled).all()
        else:
            np.testing.assert_allclose(compiled, layer.stiffness(), atol=1e-3)
            assert np.linalg.eigvalsh(compiled)[0] > 0
            stable += 1
    assert 30 < stable < 270


@pytest.mark.parametrize("model", [JOB.model, TRUTH, HTI, TILTED, MIXED])
@pytest.mark.parametrize("widen", [False, True])
def test_a_model_survives_its_own_symmetry_and_the_lowest(model, widen):
    parameters = parametrise(model, "orthorhombic" if widen else model.symmetry)
    np.testing.assert_allclose(parameters.stiffness(parameters.start), model.stiffnesses(), atol=1e-3)
    np.testing.assert_allclose(
        parameters.model(parameters.start).stiffnesses(), model.stiffnesses(), atol=1e-3
    )


@pytest.mark.parametrize("model", [TRUTH, CUSPED, HTI, TILTED])
def test_exact_picks_leave_no_residual(model):
    data, parameters = posed(model, {*model.phases, "S1", "S2"})
    assert np.abs(misfit(data, parameters, parameters.start, SOURCE).residual[data.is_time]).max() < 1e-7


@pytest.mark.parametrize("model", [TRUTH, CUSPED, HTI, TILTED])
def test_derivatives_match_finite_differences(model):
    data, parameters = posed(model, sorted({*model.phases, "S1", "S2"}), phi=80.0)
    found = misfit(data, parameters, parameters.start, SOURCE, by_medium=True)
    steps = np.r_[0.02, 0.02, 0.02, 1e-5, 1e-4 * parameters.prior_sigma]

    def predicted(move):
        return -misfit(data, parameters, parameters.start + move[4:], SOURCE + move[:4]).residual

    differences = np.column_stack([predicted(move) - predicted(-move) for move in np.diag(steps)]) / 2
    derivatives = np.hstack([found.by_source, found.by_medium]) * steps
    for rows, tolerance in ((data.is_time, 1e-3), (data.kind == PHI, 0.05), (data.kind == BEARING, 1e-3)):
        scale = np.abs(differences[rows]).max(axis=0)
        assert (np.abs(derivatives - differences)[rows].max(axis=0) <= tolerance * scale + 1e-11).all()


def test_angles_are_compared_modulo_half_a_turn():
    def found(phi, azimuth):
        data, parameters = posed(TILTED, ("S1",), phi, azimuth)
        return misfit(data, parameters, parameters.start, SOURCE), data.kind

    (near, kind), (turned, _), (across, _) = found(1.0, 110.0), found(181.0, 290.0), found(179.0, 110.0)
    np.testing.assert_allclose(near.residual, turned.residual, atol=1e-12)
    assert np.abs(near.residual[kind == PHI]).max() <= np.pi / 2
    assert np.median(np.degrees(near.residual - across.residual)[kind == PHI]) == pytest.approx(2.0)
    assert (near.opposite.sum(), turned.opposite.sum()) == (0.0, 3.0)


def test_cost_is_students_t_with_the_best_shift_of_each_beam():
    events, places = made_events(1, phases=("P",))
    data, parameters = build_dataset(JOB, events), parametrise(TRUTH, "vti")
    found = misfit(data, parameters, parameters.start, np.array([[*places["e0-0"], -0.0043]]))
    law = stats.t(DEGREES_OF_FREEDOM)

    def plain(shift, rows):
        scaled = np.r_[(found.residual[rows] - shift) / data.sigma[rows], shift / data.beam_sigma[rows][0]]
        return (law.logpdf(0) - law.logpdf(scaled)).sum()

    least = [optimize.minimize_scalar(plain, (0, 1e-3), args=(data.beam == beam,)).fun for beam in (0, 1)]
    assert weigh(data, found, Noise()).cost.sum() == pytest.approx(sum(least), rel=1e-3)


def test_normal_equations_hold_the_gradient_of_the_cost():
    events, places = made_events(1)
    data, parameters = build_dataset(JOB, events), parametrise(TRUTH, "vti")
    source = np.array([[*places["e0-0"] + 0.5, -0.004]])
    steps = np.r_[0.01, 0.01, 0.01, 1e-6, 1e-4 * parameters.prior_sigma]

    def cost(move):
        found = misfit(data, parameters, parameters.start + move[4:], source + move[:4])
        return source_costs(data, weigh(data, found, Noise()), source + move[:4])[0]

    found = misfit(data, parameters, parameters.start, source, by_medium=True)
    pull = normal_equations(data, found, weigh(data, found, Noise()), source)[1][0] * steps
    falls = [(cost(-move) - cost(move)) / 2 for move in np.diag(steps)]
    np.testing.assert_allclose(pull, falls, atol=0.02 * np.abs(falls).max())
