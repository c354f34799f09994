import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.rays import PHASES, trace_rays
from fracwatch.core.earth.tables import TravelTimeTables

CUSPED = Layer(0, 3200, 1900, 0.40, 0.0, 0.30)
BULGED = Layer(0, 4000, 2000, 0.0, 0.2, 0.0)
STACK = LayeredModel(
    (
        Layer(0, 4200, 2400, 0.10, 0.05, 0.08),
        Layer(100, 3300, 1950, 0.25, 0.10, 0.25),
        Layer(130, 4700, 2700, 0.02, 0.10, -0.05),
        Layer(200, 3900, 2200),
    )
)
points = st.tuples(st.floats(-400, 400), st.floats(-400, 400), st.floats(-50, 300))
VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


def full_tensor(layer):
    return layer.stiffness()[VOIGT[:, :, None, None], VOIGT[None, None]]


@given(points, points)
def test_an_elliptical_medium_gives_the_closed_form(source, receiver):
    model = LayeredModel((Layer(0, 4000, 2000, 0.2, 0.2, 0.3),))
    east, north, down = np.subtract(receiver, source)
    for phase, across, along in [
        ("P", 4000 * 1.4**0.5, 4000),
        ("SH", 2000 * 1.6**0.5, 2000),
        ("SV", 2000, 2000),
    ]:
        expected = np.hypot(np.hypot(east, north) / across, down / along)
        assert trace_rays(model, phase, source, receiver).time[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("offset", [0, 30, 400, 5000])
def test_refraction_takes_fermats_path(offset):
    model = LayeredModel((Layer(0, 3000, 1700), Layer(100, 5000, 2900)))
    least = minimize_scalar(
        lambda x: np.hypot(x, 80) / 3000 + np.hypot(offset - x, 2) / 5000, bounds=(-1, offset + 1)
    )
    assert trace_rays(model, "P", (0, 0, 102), (offset, 0, 20)).time[0] == pytest.approx(least.fun, abs=1e-9)


@pytest.mark.parametrize("layer", [CUSPED, BULGED])
@pytest.mark.parametrize("phase", PHASES)
def test_rays_obey_the_full_christoffel_equation(layer, phase):
    angles = np.radians(np.arange(1, 180, 4))
    receivers = 300 * np.column_stack([0.6 * np.sin(angles), -0.8 * np.sin(angles), np.cos(angles)])
    rays = trace_rays(LayeredModel((layer,)), phase, (0, 0, 0), receivers)
    tensor, slowness, motion = full_tensor(layer), rays.source_slowness, rays.polarisation
    assert np.einsum("ijkl,nj,nl,nk->ni", tensor, slowness, slowness, motion) == pytest.approx(
        motion, abs=1e-6
    )
    group_velocity = np.einsum("ijkl,ni,nk,nl->nj", tensor, motion, motion, slowness)
    assert group_velocity * rays.time[:, None] == pytest.approx(receivers, abs=1e-3)
    assert rays.direction == pytest.approx(receivers / 300, abs=1e-6)


def test_the_earliest_ray_of_a_cusp_is_taken():
    angles = np.radians(np.linspace(0, 90, 20001))
    normals = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    tensor = full_tensor(CUSPED)
    squares, vectors = np.linalg.eigh(np.einsum("ijkl,nj,nl->nik", tensor, normals, normals)[:, ::2, ::2])
    motion = np.insert(vectors[:, :, 0], 1, 0, axis=1)
    front = np.einsum("ijkl,ni,nk,nl->nj", tensor, motion, motion, normals / np.sqrt(squares[:, :1]))
    crossings = np.flatnonzero(np.diff(np.sign(np.arctan2(front[:, 0], front[:, 2]) - np.radians(42))))
    assert len(crossings) == 3
    receiver = (np.sin(np.radians(42)), 0, np.cos(np.radians(42)))
    time = trace_rays(LayeredModel((CUSPED,)), "SV", (0, 0, 0), receiver).time[0]
    assert 1 / time == pytest.approx(np.linalg.norm(front[crossings], axis=1).max(), rel=1e-4)


@given(points, points, st.sampled_from(PHASES))
def test_time_is_reciprocal(source, receiver, phase):
    there, back = trace_rays(STACK, phase, source, receiver), trace_rays(STACK, phase, receiver, source)
    assert there.time == pytest.approx(back.time, abs=1e-9)


@pytest.mark.parametrize("phase", PHASES)
def test_source_slowness_is_minus_the_gradient_of_the_time(phase):
    source, receivers = np.array([10.0, 20, 115]), [(300, -100, 20), (-50, 80, 260), (200, 0, 120)]
    for axis, step in enumerate(0.01 * np.eye(3)):
        ahead, behind = (trace_rays(STACK, phase, source + sign * step, receivers).time for sign in (1, -1))
        slowness = trace_rays(STACK, phase, source, receivers).source_slowness[:, axis]
        assert (behind - ahead) / 0.02 == pytest.approx(slowness, abs=1e-9)


def test_a_source_on_an_interface_sends_its_upgoing_ray_through_the_layer_above():
    time = trace_rays(STACK, "SH", (0, 0, 130), (400, 0, 110)).time[0]
    assert time == pytest.approx(np.hypot(400 / (1950 * 1.5**0.5), 20 / 1950))


def test_tables_match_the_exact_rays():
    receivers = [(250, -100, 40), (250, -100, 110), (0, 0, 180), (-900, 500, 0)]
    tables = TravelTimeTables(STACK, receivers, (-200, -200, 50), (200, 200, 250))
    sources = np.random.default_rng(1).uniform(tables.lower, tables.upper, (200, 3))
    read = tables.arrivals(sources)
    assert np.array_equal(tables.times(sources[0]), read.time[0])
    for index, phase in enumerate(PHASES):
        exact = [trace_rays(STACK, phase, source, receivers) for source in sources]
        time_error = abs(read.time[:, :, index] - [rays.time for rays in exact])
        assert np.quantile(time_error, 0.99) < 5e-5
        assert np.median(time_error) < 3e-6
        slowness_error = read.gradient[:, :, index] + [rays.source_slowness for rays in exact]
        assert np.quantile(abs(slowness_error), 0.99) < 1e-5
        motion_error = read.polarisation[:, :, index] - [rays.polarisation for rays in exact]
        assert np.quantile(abs(motion_error), 0.99) < 0.02
