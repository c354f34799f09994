from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.inversion.waves import Medium, Solver, Sources, average_layers, plan_waves

ROCK = LayeredModel((Layer(0, 3600, 2000),))
POINTS = [[0, 0, 0], [300, 100, 200]]


def plan(model=ROCK, points=POINTS, **changes):
    return plan_waves(model, points, **{"frequency": 100, "interval": 0.001, "samples": 300} | changes)


def test_the_grid_follows_the_band_and_holds_the_points_with_their_margin():
    low, high = plan(margin=30), plan(frequency=200, margin=30)
    assert (low.grid.spacing, high.grid.spacing) == ((10, 10, 10), (5, 5, 5))
    assert high.clock.step == pytest.approx(low.clock.step / 2)
    for axis, window in enumerate(high.grid.interior):
        first, *_, last = high.grid.nodes(axis)[window]
        assert first <= -30
        assert last >= POINTS[1][axis] + 30


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"spacing": 16}, "1.25 nodes per wavelength at 2000 m/s and 100 Hz, too few; use 10 m"),
        ({"memory": 1e7}, r"needs 0\.0\d+ GB, and there are 0\.01 GB; lower the frequency"),
        ({"frequency": 1e5, "interval": 1e-6}, "GB; lower the frequency"),
        ({"points": [[0, 0, 0], [5e5, 6e6, 0]]}, "leave out distant points"),
        ({"frequency": 600}, "cannot hold 600 Hz"),
        ({"frequency": np.nan}, "frequency is nan"),
        ({"samples": 0}, "samples is 0"),
        ({"headroom": 1}, "headroom 1"),
        ({"border": (5, 5)}, "one each for x, y and z"),
        ({"points": [[0, 0]]}, "rows of finite x, y and z"),
        (
            {"model": LayeredModel((Layer(0, 3600, 2000, 0.1, 0.05, 0.1, dip=90),))},
            "is hti, and the wave solver",
        ),
    ],
)
def test_a_bad_plan_is_refused_with_the_numbers(changes, words):
    with pytest.raises(InputError, match=words):
        plan(**changes)


@pytest.mark.parametrize(
    ("rock", "words"),
    [
        ((3900, 2000, 0, 0, 0, 2500), r"unstable: with speeds up to 3900 m/s this grid allows 0\.9\d+ ms"),
        ((3600, 1500, 0, 0, 0, 2500), "1.50 nodes per wavelength"),
        ((3600, 2000, 0, -0.5, 0, 2500), "no stable rock"),
        ((np.full((4, 5, 6), 3600), 2000, 0, 0, 0, 2500), "a value for every node"),
    ],
)
def test_a_medium_that_the_plan_cannot_carry_is_refused(rock, words):
    with pytest.raises(InputError, match=words):
        Solver(plan(), Medium.from_thomsen(*rock))


def test_headroom_admits_faster_and_slower_rock():
    assert Solver(plan(headroom=0.2), Medium.from_thomsen(4300, 1600, 0, 0, 0, 2500)).backend == "fused"


def test_bad_points_and_series_are_refused(small):
    solver, (positions, moments) = (
        Solver(small.plan, small.flat),
        (small.sources.positions, small.sources.moments),
    )
    with pytest.raises(InputError, match="receivers has y = 500 m"):
        solver.forward(small.sources, [[10, 500, 50]])
    with pytest.raises(InputError, match=r"need \(2, 6, 55\)"):
        solver.forward(Sources(positions, moments[..., 1:]), small.receivers)
    with pytest.raises(InputError, match="traces hold NaN"):
        solver.adjoint(np.full((3, 3, 55), np.nan), small.receivers, positions)


def test_a_run_that_blows_up_gives_no_traces(small):
    solver = Solver(small.plan, small.flat)
    solver.scheme = replace(solver.scheme, rock=solver.scheme.rock * np.float32(1.4))
    with pytest.raises(InputError, match="grew without bound"):
        solver.forward(small.sources, small.receivers)


def test_slow_growth_is_caught_too():
    model = LayeredModel((Layer(0, 5725, 3000, 0.14, 0.25, 0.09), Layer(45, 2980, 1520, 0.24, 0.24, -0.02)))
    sound = plan(model, [[0, 0, 10], [20, 20, 80]], frequency=80, interval=0.002, samples=450, border=7)
    frictionless = replace(sound, absorption=replace(sound.absorption, friction=(0, 0, 0)))
    x = np.pi * 30 * (0.002 * np.arange(450) - 0.05)
    source = Sources.from_tensors([0, 0, 10], [3, -4, 2, -2, 5, 1], x * np.exp(-(x**2)))
    with pytest.raises(InputError, match="grew without bound"):
        Solver(frictionless, average_layers(model, sound.grid)).forward(source, [20, 20, 80])


def test_averaging_leaves_no_rock_too_slow_for_the_plan():
    model = LayeredModel(
        (Layer(0, 2400, 1200, 0, 0, 0), Layer(40, 6000, 3500, 0, 0, 0.3), Layer(90, 2400, 1200))
    )
    planned = plan(model, frequency=40)
    assert Solver(planned, average_layers(model, planned.grid)).medium.slowest() > 1000
