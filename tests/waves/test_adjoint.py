import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.errors import InputError
from fracwatch.inversion.waves import Medium, Solver, Sources

STIFFNESSES = ("c11", "c13", "c33", "c44", "c66")


@pytest.fixture(scope="module", params=["fused", "fftw"])
def solver(request, small):
    return Solver(small.plan, small.rough, request.param)


@pytest.fixture(scope="module")
def misfit(small):
    observed = Solver(small.plan, small.flat).forward(small.sources, small.receivers)
    power = np.sum(observed**2)
    return lambda traces: (np.sum((traces - observed) ** 2) / (2 * power), (traces - observed) / power)


@pytest.fixture(scope="module")
def gradient(solver, small, misfit):
    return solver.gradient(small.sources, small.receivers, misfit)


def test_the_adjoint_passes_the_dot_product_test(solver, small):
    random = np.random.default_rng(1)
    moments = random.normal(size=small.sources.moments.shape)
    traces = solver.forward(Sources(small.sources.positions, moments), small.receivers)
    weights = random.normal(size=traces.shape)
    back = solver.adjoint(weights, small.receivers, small.sources.positions)
    error = np.vdot(traces, weights) - np.vdot(moments, back)
    assert abs(error) < 1e-6 * np.linalg.norm(traces) * np.linalg.norm(weights)


@pytest.mark.parametrize("name", STIFFNESSES)
def test_each_gradient_passes_the_taylor_test(solver, small, misfit, gradient, name):
    inside = np.zeros(small.plan.grid.shape)
    inside[small.plan.grid.interior] = 1
    stiffness = getattr(solver.medium, name)
    direction = stiffness * inside * np.random.default_rng(2).uniform(0, 1, inside.shape)
    direction[getattr(gradient, name) < 0] *= -1  # or the slope may cancel down to float32's rounding
    slope = np.vdot(getattr(gradient, name), direction)

    def change(step):
        moved = Solver(
            small.plan, replace(solver.medium, **{name: stiffness + step * direction}), solver.backend
        )
        return misfit(moved.forward(small.sources, small.receivers))[0] - gradient.misfit

    step = 0.004
    far, near, back = change(2 * step), change(step), change(-step)
    assert (far - 2 * step * slope) / (near - step * slope) == pytest.approx(4, abs=0.15)
    # These weights on the three changes cancel the second and the third derivative.
    assert (6 * near - 2 * back - far) / (6 * step) == pytest.approx(slope, rel=1e-3)


def test_the_gradient_by_the_moments_is_that_of_a_parabola(solver, small, misfit, gradient):
    direction = np.roll(small.sources.moments, 1, axis=1) / 10
    ahead, behind = (
        misfit(solver.forward(replace(small.sources, moments=moments), small.receivers))[0]
        for moments in (small.sources.moments + direction, small.sources.moments - direction)
    )
    assert (ahead - behind) / 2 == pytest.approx(np.vdot(gradient.moments, direction), rel=1e-3)


def test_checkpoints_change_nothing(solver, small, misfit, gradient):
    short = solver.gradient(small.sources, small.receivers, misfit, memory=2.5e6)
    for name in (*STIFFNESSES, "moments"):
        assert np.array_equal(getattr(short, name), getattr(gradient, name))


def test_the_stored_wavefield_keeps_within_its_budget(small):
    plan = replace(small.plan, clock=replace(small.plan.clock, samples=20 * 55))
    solver, sources = (
        Solver(plan, small.rough),
        replace(small.sources, moments=np.tile(small.sources.moments, 20)),
    )
    solver.forward(sources, small.receivers)  # the warps are built once and kept

    def peak(memory):
        tracemalloc.start()
        solver.gradient(sources, small.receivers, lambda traces: (0.0, traces), memory)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    allowed = 15e6 + 2 * plan.grid.size * 300
    assert peak(15e6) < allowed < peak(1e9) / 1.5
    with pytest.raises(InputError, match=r"needs 0\.0\d+ GB .* may use 0\.001 GB"):
        solver.gradient(sources, small.receivers, lambda traces: (0.0, traces), 1e6)


def test_flat_layers_have_the_gradient_of_the_same_rock_on_every_node(small):
    full = Medium(*(np.broadcast_to(array, small.plan.grid.shape) for array in small.flat.arrays()))
    flat, gridded = (
        Solver(small.plan, medium).gradient(small.sources, small.receivers, lambda traces: (0.0, traces))
        for medium in (small.flat, full)
    )
    for name in STIFFNESSES:
        found, expected = getattr(flat, name), getattr(gridded, name)
        assert abs(found - expected).max() < 1e-5 * abs(expected).max()
