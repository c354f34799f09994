"""A refined model as a NetCDF-4 file, which xarray and ParaView open."""

import io
from dataclasses import fields
from pathlib import Path

import numpy as np

from ..earth.grid import ModelGrid
from .folder import damaged

FORMAT = 1  # the version of the layout
AXES = ("x", "y", "z")
_ATTRIBUTES = {
    "x": {"units": "m", "long_name": "east"},
    "y": {"units": "m", "long_name": "north"},
    "z": {"units": "m", "long_name": "depth", "positive": "down"},
    "vhor": {"units": "m s-1", "long_name": "horizontal P velocity"},
    "vs0": {"units": "m s-1", "long_name": "vertical S velocity"},
    "eta": {"units": "1", "long_name": "anellipticity"},
    "epsilon": {"units": "1", "long_name": "Thomsen's epsilon"},
    "illumination": {"units": "1", "long_name": "density of the inverted waves' paths, over its peak"},
}


def grid_to_netcdf(grid: ModelGrid) -> bytes:
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update({"source": "fracwatch", "format": FORMAT})
        file.dimensions = {axis: len(getattr(grid, axis)) for axis in AXES}
        for name, attributes in _ATTRIBUTES.items():
            dimensions = (name,) if name in AXES else AXES
            file.create_variable(name, dimensions, data=getattr(grid, name)).attrs.update(attributes)
    return buffer.getvalue()


def read_grid(path: Path) -> ModelGrid:
    import h5netcdf

    try:
        with h5netcdf.File(io.BytesIO(path.read_bytes()), "r") as file:
            return ModelGrid(*(np.array(file[field.name][...], np.float64) for field in fields(ModelGrid)))
    except (OSError, KeyError, ValueError) as error:
        raise damaged(path, getattr(error, "strerror", None) or "it is not as it was written") from None
