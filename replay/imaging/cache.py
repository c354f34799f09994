"""Keeps the last table of responses in the output folder, as its wave runs take minutes."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ...core.earth import LayeredModel
from ...core.survey.files import UNFINISHED, atomic_write
from ...inversion.imaging.layout import Layout
from ...inversion.imaging.responses import Responses

log = logging.getLogger(__name__)

FOLDER = "imaging"


def cached(out: Path, model: LayeredModel, layout: Layout, compute: Callable[[], Responses]) -> Responses:
    """The table that `out` has for this rock and layout, or else a new one, which takes its place."""
    path = out / FOLDER / f"{_digest(model, layout)}.npy"
    with suppress(OSError, ValueError, EOFError):
        if (table := np.load(path)).shape == layout.shape:
            return Responses(layout, table)
    responses = compute()
    try:
        path.parent.mkdir(exist_ok=True)  # not its parents: a worker on another machine has no such folder
        for earlier in (*path.parent.glob("*.npy"), *path.parent.glob(UNFINISHED)):
            earlier.unlink()
        with atomic_write(path) as file:
            np.save(file, responses.table)
    except OSError as error:
        log.warning("%s: the wave runs cannot be kept for the next time (%s)", path.parent, error)
    return responses


def _digest(model: LayeredModel, layout: Layout) -> str:
    """Of all that a table depends on, the program included."""
    layers = [astuple(layer) for layer in model.layers]
    digest = hashlib.sha256(repr((version("fracwatch"), layers, layout.shape)).encode())
    for values in (
        layout.frequency,
        layout.frame,
        layout.ringing,
        layout.levels,
        layout.depths,
        layout.ranges,
    ):
        digest.update(np.asarray(values, np.float64).tobytes())
    return digest.hexdigest()[:32]
