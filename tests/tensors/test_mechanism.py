import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.imaging.beachball import MomentTensor, aux_plane, mt2plane

from fracwatch.core.earth.mechanism import angle_between, decompose, fault_planes, scalar_moment


def double_couple(strike, dip, rake):
    """Aki and Richards' closed form (box 4.4), whose x is north and y east."""
    s, d, r = np.radians([strike, dip, rake])
    slip, thrust = np.sin(d) * np.cos(r), np.sin(2 * d) * np.sin(r)
    nn = -(slip * np.sin(2 * s) + thrust * np.sin(s) ** 2)
    ne = slip * np.cos(2 * s) + thrust * np.sin(2 * s) / 2
    nd = -(np.cos(d) * np.cos(r) * np.cos(s) + np.cos(2 * d) * np.sin(r) * np.sin(s))
    ee = slip * np.sin(2 * s) - thrust * np.cos(s) ** 2
    ed = -(np.cos(d) * np.cos(r) * np.sin(s) - np.cos(2 * d) * np.sin(r) * np.cos(s))
    return np.array([ee, nn, thrust, ne, ed, nd])


@given(st.floats(1, 359), st.floats(1, 89), st.floats(-179, 179))
def test_one_plane_of_a_double_couple_is_its_fault(strike, dip, rake):
    tensor = double_couple(strike, dip, rake)
    assert (strike, dip, rake) in [pytest.approx(plane, abs=1e-5) for plane in fault_planes(3 * tensor)]
    assert decompose(tensor) == pytest.approx((0, 1, 0), abs=1e-9)
    assert scalar_moment(tensor) == pytest.approx(1)


@pytest.mark.parametrize("fault", [(0, 0, 0), (30, 0, 90), (0, 90, 0), (90, 90, 90), (180, 45, -90)])
def test_both_planes_of_a_level_or_upright_fault_give_its_tensor_back(fault):
    for plane in fault_planes(double_couple(*fault)):
        assert double_couple(*plane) == pytest.approx(double_couple(*fault), abs=1e-9)


def test_planes_of_any_tensor_are_those_of_obspy():
    for xx, yy, zz, xy, xz, yz in np.random.default_rng(0).normal(size=(50, 6)):
        plane = mt2plane(MomentTensor(zz, yy, xx, yz, -xz, -xy, 0))
        first = (plane.strike, plane.dip, plane.rake)
        expected = sorted([first, aux_plane(*first)], key=lambda angles: -angles[1])
        turn = np.subtract(fault_planes((xx, yy, zz, xy, xz, yz)), expected)
        assert np.abs((turn + 180) % 360 - 180).max() < 1e-3


@pytest.mark.parametrize(
    ("diagonal", "parts"),
    [
        ((2, 2, 2), (1, 0, 0)),
        ((-1, -1, -1), (-1, 0, 0)),
        ((2, -1, -1), (0, 0, 1)),
        ((1, 1, -2), (0, 0, -1)),
        ((1, 3, 1), (5 / 9, 0, 4 / 9)),  # a crack that opens in a Poisson solid
        ((3, 1, -1), (1 / 3, 2 / 3, 0)),
    ],
)
def test_parts_of_the_textbook_sources(diagonal, parts):
    assert decompose((*diagonal, 0, 0, 0)) == pytest.approx(parts)


def test_a_strike_slip_tensor_turns_twice_as_fast_as_its_fault():
    angles = [angle_between(double_couple(0, 90, 0), double_couple(turn, 90, 0)) for turn in (0, 10, 90)]
    assert angles == pytest.approx([0, 20, 180], abs=1e-5)
