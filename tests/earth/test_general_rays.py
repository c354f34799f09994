"""Rays and amplitudes in HTI and orthorhombic layers, against closed forms and plain plane waves."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize
from scipy.spatial.transform import Rotation

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.amplitudes import ray_amplitudes
from fracwatch.core.earth.general import time_derivatives, trace
from fracwatch.core.earth.general_amplitudes import general_amplitudes
from fracwatch.core.earth.rays import trace_rays
from fracwatch.core.earth.stiffness import full_tensor

PHASES = ("P", "S1", "S2")
SHALE = Layer(0, 3300, 1950, 0.20, 0.10, 0.22, 2450)
CRACKED = Layer(0, 4200, 2400, 0.10, 0.05, 0.12, 2500, 0.18, 0.10, 0.18, 0.03, azimuth=35, dip=8)
STACK = LayeredModel(
    (
        CRACKED,
        Layer(100, 3500, 2000, 0.16, 0.08, 0.16, 2400, 0.22, 0.14, 0.22, -0.02, azimuth=50, dip=-5),
        Layer(160, 4400, 2500, 0.08, 0.04, 0.10, 2600, 0.12, 0.06, 0.15, 0.02, azimuth=20),
    )
)
MIXED = LayeredModel((replace(SHALE, dip=90, azimuth=70), Layer(100, 4300, 2500), replace(CRACKED, top=160)))
AROUND = 300 * Rotation.random(200, random_state=1).apply([0, 0, 1])
points = st.tuples(st.floats(-400, 400), st.floats(-400, 400), st.integers(-50, 300).map(float))


def rays_to(model, source, receivers, stiffnesses=None):
    receivers = np.array(receivers, float).reshape(-1, 3)
    sources = np.tile(np.array(source, float), (len(receivers), 1))
    stiffnesses = model.stiffnesses() if stiffnesses is None else stiffnesses
    return trace(stiffnesses, model.interfaces, sources, receivers)


def plane_wave(layer, phase, horizontal):
    """The slowness, motion and group velocity of a wave that goes down, from Christoffel's equation."""
    tensor = full_tensor(layer.stiffness())

    def eigen(vertical):
        slowness = np.array([*horizontal, vertical])
        squares, motions = np.linalg.eigh(np.einsum("ijkl,j,l->ik", tensor, slowness, slowness))
        return squares[2 - phase], slowness, motions[:, 2 - phase]

    _, slowness, motion = eigen(brentq(lambda vertical: eigen(vertical)[0] - 1, 0, 1e-3, xtol=1e-18))
    return slowness, motion, np.einsum("ijkl,i,k,l->j", tensor, motion, motion, slowness)


def parallel(one, two):
    return abs((one * two).sum(axis=-1))


def green(model, phase, source, receivers):
    """The motion at each receiver for a force at the source, which has no arbitrary sign."""
    rays, amplitude = (
        trace_rays(model, phase, source, receivers),
        ray_amplitudes(model, phase, source, receivers),
    )
    return 1e13 * np.einsum("r,ri,rj->rij", amplitude, rays.polarisation, rays.source_polarisation)


@given(points, points)
def test_an_elliptical_hti_medium_gives_the_closed_form(source, receiver):
    model = LayeredModel((Layer(0, 4000, 2000, 0.2, 0.2, 0.3, azimuth=30, dip=90),))
    way = np.subtract(receiver, source)
    along = way @ [0.5, 0.75**0.5, 0]
    across = np.linalg.norm(np.cross(way, [0.5, 0.75**0.5, 0]))
    speeds = [(4000 * 1.4**0.5, 4000), (2000 * 1.6**0.5, 2000), (2000, 2000)]
    expected = [np.hypot(across / sideways, along / axial) for sideways, axial in speeds]
    assert rays_to(model, source, receiver).time[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("phase", range(3))
@pytest.mark.parametrize("shale", [SHALE, Layer(0, 3300, 1950)])
def test_vti_and_isotropic_layers_give_what_their_own_tracer_gives(phase, shale):
    model = LayeredModel((shale, Layer(60, 4300, 2500), replace(shale, top=120, vp0=3700, vs0=2150)))
    source = np.array([0.0, 0, 20])
    found, expected = rays_to(model, source, AROUND), trace_rays(model, PHASES[phase], source, AROUND)
    assert found.time[:, phase] == pytest.approx(expected.time, abs=1e-9)
    assert found.direction[:, phase] == pytest.approx(expected.direction, abs=1e-5)
    assert parallel(found.polarisation[:, phase], expected.polarisation) == pytest.approx(1)
    amplitude = general_amplitudes(model, phase, source, AROUND)
    assert amplitude / ray_amplitudes(model, PHASES[phase], source, AROUND) == pytest.approx(1, rel=2e-3)


def test_a_vti_layer_written_as_orthorhombic_is_vti():
    written = replace(SHALE, epsilon1=0.20, delta1=0.10, gamma1=0.22, azimuth=35)
    assert written.stiffness() == pytest.approx(SHALE.stiffness(), abs=1e-6)
    assert LayeredModel((written,)).phases == ("P", "SH", "SV")


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize(("azimuth", "dip"), [(35, 90), (200, 25)])
def test_tilting_a_medium_tilts_its_waves(phase, azimuth, dip):
    turn = Rotation.from_euler("ZY", [90 - azimuth, -dip], degrees=True).as_matrix()
    upright, tilted = LayeredModel((SHALE,)), LayeredModel((replace(SHALE, azimuth=azimuth, dip=dip),))
    before = trace_rays(upright, phase, (0, 0, 0), AROUND)
    after = trace_rays(tilted, phase, (0, 0, 0), AROUND @ turn.T)
    assert after.time == pytest.approx(before.time, abs=1e-9)
    expected = turn @ green(upright, phase, (0, 0, 0), AROUND) @ turn.T
    assert green(tilted, phase, (0, 0, 0), AROUND @ turn.T) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("model", [STACK, MIXED])
def test_turning_the_whole_survey_changes_no_time(model):
    turned = LayeredModel(tuple(replace(layer, azimuth=layer.azimuth + 77) for layer in model.layers))
    receivers = Rotation.from_euler("z", -77, degrees=True).apply(AROUND)
    expected = rays_to(model, (0, 0, 130), AROUND).time
    assert rays_to(turned, (0, 0, 130), receivers).time == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("phase", range(3))
@pytest.mark.parametrize("azimuth", range(0, 300, 50))  # toward 300°, several shear rays share their ends
def test_a_ray_is_the_one_that_snells_law_sends_through_the_layers(phase, azimuth):
    horizontal = (3.1e-4 if phase else 1.5e-4) * np.array(
        [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
    )
    waves = [plane_wave(layer, phase, horizontal) for layer in STACK.layers]
    times = np.array([80, 60, 90]) / [velocity[2] for _, _, velocity in waves]
    source = np.array([0, 0, 20])
    rays = rays_to(STACK, source, source + times @ [velocity for _, _, velocity in waves])
    assert rays.time[0, phase] == pytest.approx(times.sum(), abs=1e-9)
    assert rays.source_slowness[0, phase] == pytest.approx(waves[0][0], abs=1e-9)
    assert parallel(rays.source_polarisation[0, phase], waves[0][1]) == pytest.approx(1)
    assert parallel(rays.polarisation[0, phase], waves[-1][1]) == pytest.approx(1)
    assert rays.direction[0, phase] == pytest.approx(waves[-1][2] / np.linalg.norm(waves[-1][2]), abs=1e-5)


@pytest.mark.parametrize("phase", [1, 2])
def test_where_several_shear_rays_share_their_ends_the_one_found_is_a_true_ray(phase):
    def shot(sheets, horizontal):
        waves = [plane_wave(*pair, horizontal) for pair in zip(STACK.layers, sheets, strict=True)]
        times = np.array([80, 60, 90]) / [velocity[2] for _, _, velocity in waves]
        return np.append((0, 0, 20) + times @ [velocity for _, _, velocity in waves], 1000 * times.sum())

    *receiver, _ = shot((2, 2, 2), 3.1e-4 * np.array([-(0.75**0.5), 0.5]))
    rays = rays_to(STACK, (0, 0, 20), receiver)
    ends = [shot(sheets, rays.source_slowness[0, phase, :2]) for sheets in product((1, 2), repeat=3)]
    assert np.linalg.norm(np.subtract(ends, (*receiver, 1000 * rays.time[0, phase])), axis=1).min() < 0.01


@pytest.mark.parametrize("offset", [0, 300, 4000])
def test_refraction_takes_fermats_path(offset):
    axes = {0: (3000, 20), 100: (4200, 125)}
    layers = [
        Layer(top, v, v / 2, 0.2, 0.2, 0.1, azimuth=azimuth, dip=90) for top, (v, azimuth) in axes.items()
    ]

    def leg(way, speed, azimuth):
        along = way @ [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth)), 0]
        return np.sqrt(along**2 + (way @ way - along**2) / 1.4) / speed

    def time(crossing):
        above = np.array([*crossing, 80])
        return leg(above, *axes[0]) + leg([offset, 50, 83] - above, *axes[100])

    least = minimize(time, (0, 0), method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-13})
    found = trace_rays(LayeredModel(tuple(layers)), "P", (0, 0, 20), (offset, 50, 103))
    assert found.time[0] == pytest.approx(least.fun, abs=1e-9)


@pytest.mark.parametrize("phase", range(3))
def test_amplitude_follows_the_curvature_of_the_slowness_surface(phase):
    horizontal, step = np.array([1.0, 0.6]) * (2.6e-4 if phase else 1.2e-4), 1e-8

    def reach(change):
        velocity = plane_wave(CRACKED, phase, horizontal + change)[2]
        return 200 * velocity[:2] / velocity[2]

    spread = np.linalg.det([(reach(change) - reach(-change)) / (2 * step) for change in step * np.eye(2)])
    downward = plane_wave(CRACKED, phase, horizontal)[2][2]
    found = ray_amplitudes(LayeredModel((CRACKED,)), PHASES[phase], (0, 0, 0), (*reach(0), 200))[0]
    assert found * 4 * np.pi * CRACKED.rho * downward * np.sqrt(spread) == pytest.approx(1, rel=1e-4)


def test_a_vertical_shear_wave_passes_into_turned_fractures_as_the_impedances_say():
    upper = Layer(0, 4000, 2000, 0, 0, 0.1, dip=90)  # S2 has a sphere for its wavefront, and moves north
    model = LayeredModel((upper, replace(upper, top=100, azimuth=20)))
    found = ray_amplitudes(model, "S2", (0, 0, 0), (0, 0, 250))[0]
    impedance, turn = np.diag([1, 1.2**0.5]), Rotation.from_euler("z", 20, degrees=True).as_matrix()[:2, :2]
    passed = turn[:, 0] @ np.linalg.solve(impedance + turn @ impedance @ turn.T, 2 * impedance[0])
    assert found * 4 * np.pi * upper.rho * 2000**2 * 250 == pytest.approx(passed, rel=1e-5)


def test_derivatives_by_the_source_and_the_stiffness_match_finite_differences():
    source, receivers = np.array([10.0, 20, 115]), [(300, -100, 20), (-250, 280, 260), (200, 0, 120)]
    rays = rays_to(STACK, source, receivers)
    for axis, step in enumerate(0.01 * np.eye(3)):
        ahead, behind = (rays_to(STACK, source + sign * step, receivers).time for sign in (1, -1))
        assert (behind - ahead) / 0.02 == pytest.approx(rays.source_slowness[..., axis], abs=1e-9)
    changes = np.random.default_rng(0).normal(0, 100, (4, 3, 6, 6))
    changes += changes.mT
    for change, derivative in zip(changes, time_derivatives(rays, changes).transpose(2, 0, 1), strict=True):
        ahead, behind = (
            rays_to(STACK, source, receivers, STACK.stiffnesses() + c).time for c in (change, -change)
        )
        assert (ahead - behind) / 2 == pytest.approx(derivative, rel=1e-3, abs=1e-11)


@given(points, points, st.sampled_from([STACK, MIXED]))
def test_times_are_ordered_and_reciprocal(source, receiver, model):
    there = rays_to(model, source, receiver).time[0]
    assert there[0] <= there[1] <= there[2] + 1e-12
    assert there == pytest.approx(rays_to(model, receiver, source).time[0], abs=1e-9)


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("model", [STACK, MIXED])
def test_motion_is_reciprocal(phase, model):
    source, receivers = (0, 0, 130), AROUND[:8]
    back = np.concatenate([green(model, phase, receiver, source) for receiver in receivers])
    assert green(model, phase, source, receivers) == pytest.approx(back.mT, abs=1e-5)


def test_along_the_axis_of_hti_the_two_shear_waves_come_together_and_move_crosswise():
    model = LayeredModel((replace(SHALE, azimuth=90, dip=90),))
    rays = rays_to(model, (0, 0, 0), [(300, 0, 0), (300, 1e-4, 0), (300, 0, -1e-4)])
    assert rays.time == pytest.approx(np.tile(300 / np.array([3300, 1950, 1950]), (3, 1)), abs=1e-9)
    assert parallel(rays.polarisation[:, 1], rays.polarisation[:, 2]) == pytest.approx(0, abs=1e-5)


def test_rays_about_a_conical_point_are_true_rays_with_bounded_amplitudes():
    layer = replace(CRACKED, azimuth=0, dip=0)
    tensor, model = full_tensor(layer.stiffness()), LayeredModel((layer,))
    tilt, azimuth = (grid.ravel() for grid in np.meshgrid(*[np.radians(np.linspace(0, 90, 61))] * 2))
    ways = np.column_stack([np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)])
    rays = rays_to(model, (0, 0, 0), ways)
    assert (rays.time[:, 2] / rays.time[:, 1]).min() < 1.005  # the fan passes beside the point
    slowness, motion = rays.source_slowness, rays.polarisation
    stress = np.einsum("ijkl,npk,npl->npij", tensor, motion, slowness)
    assert np.einsum("npij,npj->npi", stress, slowness) == pytest.approx(motion, abs=1e-5)
    moved = np.einsum("npij,npi,np->npj", stress, motion, rays.time)
    assert abs(moved - ways[:, None]).max() < 1e-6
    for phase in PHASES[1:]:
        assert abs(ray_amplitudes(model, phase, (0, 0, 0), ways)).max() * 4 * np.pi * 2500 * 2400**2 < 10


def test_level_rays_along_an_own_axis_travel_at_the_roots_of_the_diagonal():
    layer = replace(CRACKED, top=100, azimuth=90, dip=0)
    model = LayeredModel((Layer(0, 3000, 1700), layer))
    speeds = np.sqrt(layer.own_stiffness().diagonal()[[0, 5, 4]])
    for depth in (100, 150):  # an interface belongs to the layer below
        assert rays_to(model, (0, 0, depth), (400, 0, depth)).time[0] == pytest.approx(400 / speeds)
    for phase in PHASES:
        level, tilted = ray_amplitudes(model, phase, (0, 0, 150), [(400, 0, 150), (400, 0, 151)])
        assert level / tilted == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("depth", "layer"), [(30, 0), (140, 1)])
def test_a_source_on_an_interface_sees_only_the_layer_toward_the_receiver(depth, layer):
    ends = (0, 0, 100), (400, -90, depth)
    alone = LayeredModel((STACK.layers[layer],))
    for phase in PHASES:
        assert trace_rays(STACK, phase, *ends).time == pytest.approx(trace_rays(alone, phase, *ends).time)
        assert green(STACK, phase, *ends) == pytest.approx(green(alone, phase, *ends))


def test_sh_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="the model has P, S1, S2"):
        trace_rays(STACK, "SH", (0, 0, 0), (1, 2, 3))
