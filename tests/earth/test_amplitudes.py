import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracwatch.core.earth import Layer, LayeredModel, vti
from fracwatch.core.earth.amplitudes import ray_amplitudes, transmission
from fracwatch.core.earth.rays import PHASES, vti_rows

SHALE = Layer(0, 3300, 1950, 0.25, 0.10, 0.25, 2450)
LIME = Layer(100, 4700, 2700, 0.02, 0.10, -0.05, 2680)
BEDS = LayeredModel((SHALE, LIME, Layer(160, 3900, 2200, rho=2300)))
RECEIVERS = np.array([(0, 0, 300), (0, 0, -40), (250, 0, 0), (90, -200, 1e-3), (-300, 100, 170), (3, 4, -5)])
points = st.tuples(st.floats(-400, 400), st.floats(-400, 400), st.integers(-50, 300).map(lambda z: z + 0.5))


@pytest.mark.parametrize(("phase", "speed"), [("P", 4000), ("SH", 2300), ("SV", 2300)])
def test_uniform_rock_spreads_as_a_sphere_even_across_false_interfaces(phase, speed):
    model = LayeredModel(tuple(Layer(top, 4000, 2300) for top in (-99, -20, 50, 120)))
    found = ray_amplitudes(model, phase, (0, 0, 0), RECEIVERS)
    distance = np.linalg.norm(RECEIVERS, axis=1)
    assert found * 4 * np.pi * 2500 * speed**2 * distance == pytest.approx(1, rel=1e-4)


def test_sh_in_shale_spreads_as_an_ellipsoid():
    a44, a66 = SHALE.stiffness()[[3, 5], [3, 5]]
    time = np.sqrt((RECEIVERS**2 / [a66, a66, a44]).sum(axis=1))
    green = ray_amplitudes(LayeredModel((SHALE,)), "SH", (0, 0, 0), RECEIVERS)
    assert green * 4 * np.pi * SHALE.rho * a66 * np.sqrt(a44) * time == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("phase", [vti.P, vti.SH, vti.SV])
def test_divergence_is_the_derivative_of_the_ray_angle(phase):
    layer, p, step = vti_rows(BEDS)[0], 2e-4, 1e-9
    behind, here, ahead = (vti.vertical_slowness(layer, phase, p + side * step)[1] for side in (-1, 0, 1))
    assert vti.ray_divergence(layer, phase, p) == pytest.approx((here / p, (ahead - behind) / (2 * step)))


def welded_contact(above, below, phase, p):
    """Flux-normalised transmission, from the eigenvectors of the motion-stress system."""

    def waves(layer):
        c11, c13, c33, c44 = layer.rho * layer.stiffness()[[0, 0, 2, 3], [0, 2, 2, 3]]
        unit = 1e7  # Pa s/m, to balance the matrix
        system = [
            [0, -p, unit / c44, 0],
            [-p * c13 / c33, 0, 0, unit / c33],
            [(layer.rho - p**2 * (c11 - c13**2 / c33)) / unit, 0, 0, -p * c13 / c33],
            [0, layer.rho / unit, -p, 0],
        ]
        q, vectors = np.linalg.eig(np.array(system))
        flux = (vectors[:2].conj() * vectors[2:]).sum(axis=0).real
        travels = abs(q.imag) < 1e-12
        down = np.where(travels, flux > 0, q.imag > 0)
        p_and_sv = sorted(np.flatnonzero(down), key=lambda index: (q[index] ** 2).real)
        wanted, other = p_and_sv if phase == vti.P else p_and_sv[::-1]
        vectors = vectors.astype(complex)
        vectors[:, wanted] /= np.sqrt(flux[wanted]) * vectors[0, wanted] / abs(vectors[0, wanted])
        return vectors[:, [wanted, other]], vectors[:, ~down]

    (incident, reflected), (transmitted, _) = waves(above), waves(below)
    return np.linalg.solve(np.hstack([transmitted, -reflected]), incident[:, 0])[0]


@pytest.mark.parametrize("phase", [vti.P, vti.SV])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.6, 0.75, 0.9, 0.99])
def test_transmission_solves_the_boundary_conditions(phase, share):
    pair = vti_rows(BEDS)[:2]
    p = share * min(vti.slowness_limit(layer, phase) for layer in pair)
    found = transmission(pair, np.array([SHALE.rho, LIME.rho]), phase, p)
    assert found == pytest.approx(welded_contact(SHALE, LIME, phase, p))
    assert found == pytest.approx(welded_contact(LIME, SHALE, phase, p))


@pytest.mark.parametrize(("phase", "speed"), [("P", "vp0"), ("SH", "vs0"), ("SV", "vs0")])
def test_a_vertical_ray_loses_what_the_impedances_say(phase, speed):
    slow, fast = Layer(0, 3000, 1700, rho=2200), Layer(100, 5000, 2900, rho=2700)
    v1, v2 = getattr(slow, speed), getattr(fast, speed)
    passed = 2 * slow.rho * v1 / (slow.rho * v1 + fast.rho * v2)
    green = ray_amplitudes(LayeredModel((slow, fast)), phase, (0, 0, 20), (0, 0, 250))[0]
    assert green * 4 * np.pi * slow.rho * v1**2 * (80 + 150 * v2 / v1) == pytest.approx(passed)


@given(points, points, st.sampled_from(PHASES))
def test_amplitude_is_finite_and_reciprocal(source, receiver, phase):
    there, back = ray_amplitudes(BEDS, phase, source, receiver), ray_amplitudes(BEDS, phase, receiver, source)
    assert np.isfinite(there).all()
    assert there == pytest.approx(back, rel=1e-6, abs=0)


def test_the_first_ray_of_a_cusp_is_turned_a_quarter_cycle_and_stays_bounded():
    cusped = Layer(0, 3200, 1900, 0.40, 0.0, 0.30)
    angles = np.radians(np.linspace(0, 90, 2001))
    receivers = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    green = ray_amplitudes(LayeredModel((cusped,)), "SV", (0, 0, 0), receivers)
    assert np.degrees(np.angle(green[[200, 933, 1800]])) == pytest.approx([0, 90, 0])
    assert abs(green).max() * 4 * np.pi * cusped.rho * cusped.vs0**2 < 4
