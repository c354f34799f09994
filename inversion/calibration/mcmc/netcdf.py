"""Chains as a NetCDF-4 file in the layout that ArviZ reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .posterior import Posterior

FORMAT = 1  # the version of the layout
_DRAW = ("chain", "draw")


def to_netcdf(posterior: Posterior) -> bytes:
    """The bytes of a file for `arviz.from_netcdf`. Nothing is written to disk."""
    import h5netcdf
    import h5py

    chains, draws = posterior.noise.shape
    steps = {"chain": np.arange(chains), "draw": np.arange(draws)}
    sources = {"source": np.array(posterior.sources, dtype=h5py.string_dtype())}
    unknowns = {
        **{name: (_DRAW, posterior.draws(name)) for name in posterior.parameters},
        "noise": (_DRAW, posterior.noise),
        **{name: ((*_DRAW, "source"), posterior.positions[..., axis]) for axis, name in enumerate("xyz")},
        "origin": ((*_DRAW, "source"), posterior.origins),
    }
    # The core driver keeps the file in memory; the name only tells it from others that are open.
    with h5py.File(
        f"chains-{id(unknowns)}", "w", driver="core", backing_store=False, track_order=True
    ) as raw:
        with h5netcdf.File(raw, "w") as file:
            _add_group(file, "posterior", steps | sources, unknowns).attrs.update(_attributes(posterior))
            _add_group(file, "sample_stats", steps, {"deviance": (_DRAW, -2 * posterior.log_likelihood)})
            _add_group(file, "constant_data", sources, {"reference_ns": (("source",), posterior.reference)})
        raw.flush()
        return bytes(raw.id.get_file_image())


def _add_group(file: Any, name: str, axes: Mapping[str, Any], variables: Mapping[str, Any]) -> Any:
    group = file.create_group(name)
    group.dimensions = {axis: len(labels) for axis, labels in axes.items()}
    for axis, labels in axes.items():
        group.create_variable(axis, (axis,), dtype=labels.dtype, data=labels)
    for variable, (dimensions, values) in variables.items():
        group.create_variable(variable, dimensions, data=values)
    return group


def _attributes(posterior: Posterior) -> dict[str, str | int | float]:
    return {
        "inference_library": "fracwatch",
        "format": FORMAT,
        "converged": int(posterior.convergence.converged),
        "convergence": posterior.convergence.reason,
        "dic": posterior.dic,
        "widening": posterior.widening,
        "seed": str(posterior.seed),  # a seed may be wider than any integer of NetCDF's
        "sweeps": posterior.sweeps,
    }
