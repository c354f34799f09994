from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erf

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.corrections import CorrectedTables
from fracwatch.core.earth.grid import PARAMETERS, ModelGrid, parameters_at
from fracwatch.core.earth.tables import TravelTimeTables
from fracwatch.core.errors import InputError
from fracwatch.core.store.grids import grid_to_netcdf, read_grid
from fracwatch.inversion.fwi import direct_times

MODEL = LayeredModel((Layer(0, 4000, 2300, 0.1, 0.04, 0.1), Layer(105, 3600, 2100, 0.2, 0.1, 0.2)))
AXES = np.arange(-100.0, 401, 10), np.arange(-100.0, 101, 10), np.arange(0.0, 251, 10)
RECEIVERS = np.array([[350.0, 0, depth] for depth in (20, 80, 160, 220)])
BOX = (-50, -50, 120), (50, 50, 200)


def grid_of(model, change):
    shape = tuple(map(len, AXES))
    return ModelGrid.from_change(model, AXES, np.broadcast_to(change, (4, *shape)), np.ones(shape))


@pytest.mark.parametrize("changed", [{"vp0": 3640}, {"vs0": 2075}, {"epsilon": 0.22}, {"delta": 0.13}])
def test_a_grid_that_changes_one_bed_gives_the_times_of_exact_rays_in_the_changed_beds(changed):
    other, source = (
        LayeredModel((MODEL.layers[0], replace(MODEL.layers[1], **changed))),
        np.array([9, 14, 183.0]),
    )
    fields = np.broadcast_to(parameters_at(other, AXES[2])[:, None, None], (4, *map(len, AXES)))
    tables = CorrectedTables(MODEL, ModelGrid(*AXES, *fields, np.ones(fields.shape[1:])), RECEIVERS, *BOX)
    exact = direct_times(other, source, RECEIVERS)
    effect = np.abs(exact - direct_times(MODEL, source, RECEIVERS)).max()
    assert effect > 3e-4 and np.abs(tables.times(source) - exact).max() < 0.1 * effect


def test_a_slow_lump_delays_a_straight_ray_by_its_integral():
    model, nodes = LayeredModel((Layer(0, 4000, 2000),)), np.stack(np.meshgrid(*AXES, indexing="ij"), axis=-1)
    lump = -0.02 * np.exp(-((nodes - (150, 0, 160)) ** 2).sum(axis=-1) / (2 * 40**2))
    grid, source = grid_of(model, np.array([lump, lump, 0 * lump, 0 * lump])), np.array([0, 0, 160.0])
    delays = CorrectedTables(model, grid, RECEIVERS, *BOX).times(source)
    delays -= TravelTimeTables(model, RECEIVERS, *BOX).times(source)
    length = 40 * np.sqrt(np.pi / 2) * erf(np.array([150, 200]) / (40 * np.sqrt(2))).sum()
    assert delays[2] == pytest.approx(0.02 * length / np.array([4000, 2000, 2000]), rel=0.03)


def test_a_grid_survives_its_file_and_a_damaged_file_is_named(tmp_path):
    grid, path = grid_of(MODEL, np.random.default_rng(1).normal(0, 0.01, (4, 1, 1, 26))), tmp_path / "grid.nc"
    path.write_bytes(grid_to_netcdf(grid))
    for name in ("x", "y", "z", *PARAMETERS, "illumination"):
        assert np.array_equal(getattr(read_grid(path), name), getattr(grid, name))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match=r"grid\.nc: cannot be read"):
        read_grid(path)
