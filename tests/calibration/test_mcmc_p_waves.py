"""The P-only forms of Zhang and others against their equations, and small inversions in them."""

import numpy as np
import pytest
from scipy import optimize

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.core.store import Event, Pick
from fracwatch.core.survey.job import Job, Shot, Station, Volume
from fracwatch.core.times import nanoseconds
from fracwatch.inversion.calibration.dataset import build_dataset
from fracwatch.inversion.calibration.mcmc import Plan, PLayer, SourcePriors, p_times, sample_p_waves
from fracwatch.inversion.calibration.mcmc.p_forms import PMedium

HTI = {"azimuth": 70.0, "v0": 2900.0, "v45": 3250.0, "v90": 3500.0}
SLAB = {"azimuth": 30.0, "v11": 2925.0, "v22": 3365.0, "v33": 3576.0, "b1": 1.95e7, "b2": 2.05e7, "b3": 2.2e7}
FREE_HTI = {"azimuth": (0.0, 180.0)} | dict.fromkeys(("v0", "v45", "v90"), (2500.0, 4200.0))
FREE_SLAB = {
    "azimuth": (0.0, 180.0),
    "v11": (2500.0, 3200.0),
    "v22": (3000.0, 4000.0),
    "v33": (3000.0, 4000.0),
}
FREE_SLAB |= dict.fromkeys(("b1", "b2", "b3"), (5e6, 5e7))
PLACES = [
    (-150.0, 0.0, 820.0),
    (0.0, 0.0, 820.0),
    (150.0, 0.0, 820.0),
    (60.0, 120.0, 840.0),
    (-90.0, -70.0, 810.0),
]
SHOTS, NOISE, STATED = 3, 0.001, 0.004
STAR = [
    (r * np.sin(arm), r * np.cos(arm), 0.0)
    for arm in np.radians(range(0, 360, 72))
    for r in range(80, 761, 136)
]
STRING = [(-400.0, -200.0, depth) for depth in range(420, 601, 30)]


def straight_time(values, leg):
    """Equations 1 to 4, or 6 to 9, as the paper prints them."""
    length = np.linalg.norm(leg)
    if "v" in values:
        return length / values["v"]
    sin, cos = np.sin(np.radians(values["azimuth"])), np.cos(np.radians(values["azimuth"]))
    n1, n2, n3 = (np.array([[sin, cos, 0], [-cos, sin, 0], [0, 0, 1]]) @ leg / length) ** 2
    if "v0" in values:
        s0, s45, s90 = (values[name] ** -2 for name in ("v0", "v45", "v90"))
        return length * np.sqrt(s90 + (4 * s45 - 3 * s90 - s0) * n1 - (4 * s45 - 2 * s90 - 2 * s0) * n1**2)
    a11, a22, a33 = (values[name] ** 2 for name in ("v11", "v22", "v33"))
    e12, e13, e23 = values["b1"] - a11 - a22, values["b2"] - a11 - a33, values["b3"] - a22 - a33
    anelliptic = e12 * n1 * n2 / (a11 * a22) + e13 * n1 * n3 / (a11 * a33) + e23 * n2 * n3 / (a22 * a33)
    return length * np.sqrt(n1 / a11 + n2 / a22 + n3 / a33 - anelliptic)


def sandwich(middle):
    return [PLayer(0.0, {"v": 1485.0}), PLayer(230.0, middle), PLayer(700.0, {"v": 1485.0})]


def survey(places=STAR, timed=True):
    stations = tuple(Station(f"R{number}", place) for number, place in enumerate(places))
    shots = tuple(Shot(f"s{number}", place, 0, timed) for number, place in enumerate(PLACES[:SHOTS]))
    rng, events = np.random.default_rng(0), []
    for number, place in enumerate(PLACES):
        times = rng.normal(p_times(sandwich(SLAB), place, places), NOISE)
        picks = tuple(Pick(f"R{at}", "P", nanoseconds(time), STATED) for at, time in enumerate(times))
        shot = f"s{number}" if number < SHOTS else ""
        events.append(Event(f"e{number}", 0, (0.0, 0.0, 800.0), (0.0,) * 6, 0.0, picks, shot=shot))
    volume = Volume((-400.0, -400.0, 740.0), (400.0, 400.0, 900.0))
    return Job("slab", stations, LayeredModel((Layer(0.0, 3000.0, 1700.0),)), volume, shots), events


def invert(middle=FREE_SLAB, timed_events=False, **layout):
    job, events = survey(**layout)
    known, plan = SourcePriors((50.0, 0.0), timed_events), Plan(120, temperatures=1)
    return sample_p_waves(job, sandwich(middle), events, seed=0, plan=plan, known=known)


@pytest.fixture(scope="module")
def timed():
    return invert()


@pytest.mark.parametrize("values", [HTI, SLAB])
def test_times_in_one_layer_follow_the_papers_equations(values):
    receivers = np.vstack([np.random.default_rng(0).normal(0, 300, (20, 3)), 100 * np.eye(3)])
    expected = [straight_time(values, leg) for leg in receivers]
    assert p_times([PLayer(0.0, values)], (0, 0, 0), receivers) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("values", [HTI, SLAB])
def test_times_through_layers_are_the_least_of_any_path(values):
    source, receiver, layers = (40.0, -90.0, 820.0), (600.0, 450.0, 0.0), sandwich(values)

    def time(crossings):
        legs = np.diff([receiver, (*crossings[:2], 230.0), (*crossings[2:], 700.0), source], axis=0)
        return sum(straight_time(layer.values, leg) for layer, leg in zip(layers, legs, strict=True))

    least = optimize.minimize(time, [500, 400, 100, 0], method="Powell", tol=1e-12).fun
    assert p_times(layers, source, [receiver])[0] == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize(("free", "values"), [(FREE_HTI, HTI), (FREE_SLAB, SLAB)])
def test_derivatives_match_finite_differences(free, values):
    data, medium = build_dataset(*survey(STAR + STRING)), PMedium(sandwich(free))
    vector, sources = np.array([values[name] for name in free]), np.column_stack([PLACES, np.zeros(5)])
    rng = np.random.default_rng(0)
    change, move = (
        1e-4 * vector * rng.normal(size=len(vector)),
        0.1 * rng.normal(size=sources.shape) * [1, 1, 1, 0],
    )
    behind, ahead = (
        medium.misfit(data, vector + way * change, sources + way * move, False) for way in (-1, 1)
    )
    found = medium.misfit(data, vector, sources, True)
    expected = found.by_medium @ change + (found.by_source * move[data.source]).sum(axis=1)
    assert (behind.residual - ahead.residual) / 2 == pytest.approx(expected, abs=3e-8)


def test_the_slab_the_sources_and_an_unknown_noise_level_are_recovered(timed):
    for name, value in SLAB.items():
        draws = timed.draws(f"layer2.{name}")
        assert draws.mean() == pytest.approx(value, abs=4 * draws.std())
    assert timed.draws("layer2.v33").std() < 20
    assert STATED * timed.noise.mean() == pytest.approx(NOISE, rel=0.15)
    assert np.abs(timed.positions.mean(axis=(0, 1)) - PLACES)[:, :2].max() < 5
    assert np.abs(timed.positions[:, :, :SHOTS, 2] - 820).max() < 0.01


def test_the_wrong_symmetry_loses_by_dic(timed):
    assert invert(FREE_HTI).dic > timed.dic + 10


def test_timed_shots_or_a_string_mend_a_small_aperture(timed):
    untimed, hybrid = invert(timed=False), invert(timed=False, places=STAR + STRING)
    poor, *mended = (each.draws("layer2.v33").std() for each in (untimed, timed, hybrid))
    assert poor > 2 * max(mended)


def test_known_origins_fix_the_depths(timed):
    known = invert(timed_events=True)
    assert np.abs(known.origins).max() < 1e-5
    assert known.positions[:, :, -1, 2].std() < timed.positions[:, :, -1, 2].std() / 4


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: PLayer(0.0, {"v0": 3000.0}), "give v; or"),
        (lambda: PLayer(0.0, {"v": (3000.0, 2000.0)}), "the lower first"),
        (lambda: PLayer(0.0, {"v": -1.0}), "above zero"),
        (lambda: p_times(sandwich(SLAB)[::-1], PLACES[0], STAR), "from the top down"),
        (lambda: p_times(sandwich(FREE_SLAB), PLACES[0], STAR), "has bounds"),
        (lambda: SourcePriors((-1.0, 0.0)), "zero or more"),
        (lambda: sample_p_waves(survey()[0], sandwich(SLAB), survey()[1], seed=-1), "seed"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_a_known_medium_leaves_only_the_sources_and_the_noise():
    posterior = invert(SLAB)
    assert posterior.parameters == ()
    assert np.abs(posterior.positions.mean(axis=(0, 1)) - PLACES)[:, :2].max() < 5
