from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.inversion.fwi import (
    Budget,
    Gather,
    Source,
    Stage,
    Survey,
    direct_times,
    invert,
    waveform_misfits,
)
from fracwatch.inversion.fwi.band import Band
from fracwatch.inversion.fwi.descent import Descent
from fracwatch.inversion.fwi.encoding import Encoder
from fracwatch.inversion.fwi.rock import Rock, interior_axes, plan_band
from fracwatch.inversion.fwi.sources import fit_source

HERTZ = 60.0


@pytest.fixture(scope="module")
def exact(shared):
    """Three sources and the nearest well of seismograms that our solver did not make, and their layers."""
    data = np.load(shared / "waves/five-layers.npz")
    model = LayeredModel(tuple(Layer(*row) for row in data["model"].tolist()))
    near = (data["receivers"][:, 0] == 150) & (np.abs(data["receivers"][:, 2] - 205) < 80)
    receivers, tensor, gathers = data["receivers"][near], np.array([0, 0, 0, 0, 1e6, 0]), []
    for at in np.argsort(data["sources"][:, 0])[:3]:
        place, traces = data["sources"][at], data["displacement"][at, near].astype(float)
        onsets = direct_times(model, place, receivers)
        gathers.append(Gather(str(at), traces, -0.03, onsets, place, 0.0, tensor, data["moment"]))
    return Survey(receivers, float(data["dt"]), tuple(gathers), 0.012), model


def test_the_gradient_of_each_parameter_matches_finite_differences(exact):
    survey, model = exact
    band = Band(survey, HERTZ)
    plan = plan_band(model, band)
    rock, shape = Rock(model, plan, interior_axes(plan)), tuple(map(len, interior_axes(plan)))
    fits = [
        fit_source(band, model, None, at, Source.as_given(each)) for at, each in enumerate(survey.gathers)
    ]
    misfit = Encoder(band, rock, fits, None, 1e9).draw(np.random.default_rng(1), 1)
    change = np.full((4, *shape), -0.01)
    gradient = misfit(change)[1]
    for parameter in range(4):
        step = np.zeros_like(change)
        step[parameter, 2:-2, 2:-2, 2:-2] = 0.002
        slope = (misfit(change + step)[0] - misfit(change - step)[0]) / 2
        assert np.vdot(gradient, step) == pytest.approx(slope, rel=0.03)


def test_one_parameter_of_a_wrong_bed_is_mended_and_a_resumed_run_goes_on(exact):
    survey, model = exact
    wrong = LayeredModel(tuple(replace(each, vs0=2350) if each.top == 150 else each for each in model.layers))
    stages, kept = [Stage(HERTZ, 8, ("vs0",), lateral=0)], []
    result = invert(survey, wrong, stages, on_checkpoint=kept.append)
    grid, change = result.grid, result.grid.change(wrong)
    lit = (grid.illumination > 0.1) & (grid.z > 165) & (grid.z < 245)
    assert np.sqrt(np.mean((grid.vs0[lit] - 2300) ** 2)) < 15
    assert np.abs(change[[0, 2, 3]]).max() < 1e-12 and np.ptp(change[1], axis=(0, 1)).max() < 1e-12
    resumed = invert(survey, wrong, stages, start=kept[0])
    assert len(kept[0].misfits[0]) == 4 and resumed.misfits[0][:4] == result.misfits[0][:4]
    assert resumed.grid.vs0[lit] == pytest.approx(grid.vs0[lit], abs=10)


def test_a_budget_that_has_run_out_leaves_the_model_as_it_was(exact):
    result = invert(*exact, [Stage(HERTZ), Stage(2 * HERTZ)], Budget(seconds=1e-6))
    assert result.misfits == ((), ()) and np.abs(result.grid.change(exact[1])).max() < 1e-12


def test_a_source_of_unknown_tensor_wavelet_and_range_is_fitted(exact):
    survey, model = exact
    true = survey.gathers[0]
    outward = np.append(true.position[:2] - survey.receivers[0, :2], 0)
    moved = true.position + 8 * outward / np.linalg.norm(outward)
    unknown = replace(true, traces=np.gradient(true.traces, axis=-1), position=moved, sigma=10.0)
    gathers = (replace(unknown, tensor=None, wavelet=None), survey.gathers[2])
    misfits, sources = waveform_misfits(replace(survey, gathers=gathers), model, None, HERTZ)
    assert misfits.max() < 0.05
    assert np.linalg.norm(sources[0].position - true.position) < 4


def test_the_descent_finds_the_bounded_minimum_that_scipy_finds():
    random = np.random.default_rng(2)
    matrix, data = random.normal(size=(30, 12)), random.normal(0, 0.2, 30)

    def function(point):
        residual = matrix @ point - data
        return residual @ residual / 2, matrix.T @ residual

    descent, best = (
        Descent(np.zeros(12), -0.04, 0.04, lambda each: each),
        lsq_linear(matrix, data, (-0.04, 0.04)),
    )
    for _ in range(4):
        values = [value for value, _ in zip(descent.follow(function), range(20), strict=False)]
        assert values == sorted(values, reverse=True)
    assert best.active_mask.any() and descent.point == pytest.approx(best.x, abs=1e-4)


def test_bad_surveys_and_stages_are_refused(exact):
    survey, first = exact[0], exact[0].gathers[0]
    for call, words in [
        (lambda: replace(survey, gathers=()), "at least one gather"),
        (lambda: replace(survey, gathers=(replace(first, traces=first.traces[1:]),)), "for each receiver"),
        (lambda: replace(survey, gathers=(replace(first, traces=np.nan * first.traces),)), "NaN"),
        (lambda: replace(survey, gathers=(replace(first, wavelet=None),)), "or neither"),
        (lambda: Stage(-1), "above 0"),
        (lambda: Budget(cores=0), "above zero"),
        (lambda: invert(*exact, []), "no stages"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
