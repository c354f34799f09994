"""Tables in depth, range and azimuth, against the exact rays."""

from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.general import trace
from fracwatch.core.earth.tables import TravelTimeTables

SHALES = (Layer(0, 4050, 2300, 0.10, 0.04, 0.10), Layer(140, 3600, 2100, 0.20, 0.08, 0.18))
HTI = LayeredModel(tuple(replace(layer, azimuth=35, dip=90) for layer in SHALES))
ORTHORHOMBIC = LayeredModel(
    tuple(
        replace(layer, epsilon1=layer.epsilon + 0.08, gamma1=layer.gamma + 0.06, azimuth=35, dip=8)
        for layer in SHALES
    )
)
RECEIVERS = np.array([(270.0, -230, 0), (0, 500, 170), (20, 10, 120)])  # the last lies inside the box
BOX = (-200, -130, 50), (200, 250, 300)


@pytest.fixture(scope="module", params=[HTI, ORTHORHOMBIC], ids=["hti", "orthorhombic"])
def tables(request):
    return TravelTimeTables(request.param, RECEIVERS, *BOX)


def test_tables_match_the_exact_rays(tables):
    sources = np.random.default_rng(1).uniform(*BOX, (3000, 3))
    read, model = tables.arrivals(sources), tables.model
    for index, receiver in enumerate(RECEIVERS):
        exact = trace(model.stiffnesses(), model.interfaces, sources, np.tile(receiver, (len(sources), 1)))
        time_error = abs(read.time[:, index] - exact.time)
        assert np.median(time_error) < 3e-6
        assert np.quantile(time_error, 0.95) < 2e-5
        assert time_error[:, 0].max() < 3e-4
        assert time_error.max() < 2.5e-3  # beside a singularity the exact times jump from one ray to another
        assert np.quantile(abs(read.gradient[:, index] + exact.source_slowness), 0.99) < 1.5e-5
        cosine = (read.polarisation[:, index] * exact.polarisation).sum(axis=-1)
        assert cosine[:, 0].min() > np.cos(np.radians(5))
        assert np.quantile(abs(cosine), 0.05) > np.cos(np.radians(3))


def test_every_way_of_reading_agrees(tables):
    sources = np.random.default_rng(2).uniform(*BOX, (500, 3))
    read = tables.arrivals(sources)
    assert np.array_equal(tables.times(sources), read.time)
    assert np.array_equal(tables.arrivals(sources[7], np.array([2, 0])).gradient, read.gradient[7, [2, 0]])
    assert (np.diff(read.time) >= 0).all()


def test_odd_places_give_finite_arrivals(tables):
    read = tables.arrivals([RECEIVERS[2], (20, 10, 280), (0, 0, 140), *BOX, (5000, -9000, -700)])
    assert all(np.isfinite(part).all() for part in (read.time, read.gradient, read.polarisation))
    assert not read.time[0, 2].any()


def test_tables_say_whether_the_azimuth_matters(tables):
    upright = TravelTimeTables(LayeredModel(SHALES), RECEIVERS, *BOX)
    assert (upright.axisymmetric, upright.phases) == (True, ("P", "SH", "SV"))
    assert (tables.axisymmetric, tables.phases) == (False, ("P", "S1", "S2"))
