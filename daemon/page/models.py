"""The versions of the velocity model: their history, scores and profiles."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.store import Models, ModelVersion
from ...core.store.importing import STAND_IN
from ...core.survey import Job
from . import markup
from .markup import Cell
from .wire import Answer, lengths

POSTERIOR_PERCENTILES = (5, 95)

_VELOCITIES = {"vp0": "Vp0", "vs0": "Vs0"}
_ANISOTROPY = {"epsilon": "ε", "delta": "δ", "gamma": "γ"}
_HEADINGS = ("Version", "Method", "Verdict", "Made (UTC)", "Events fitted", "Held-out residual", "Shot error")


def describe_models(models: Models, job: Job) -> Answer:
    """The history as a table, and the layer tops in use."""
    versions, in_use = models.versions(), models.in_use()
    tops = lengths(in_use.model.interfaces, job)
    if in_use.reason == STAND_IN:
        unknown = "The events were imported, and the model that located them is not known."
        return {"inUse": None, "tops": tops, "versions": [], "table": markup.paragraph(unknown)}
    rows = [_row(version, version.version == in_use.version, job) for version in reversed(versions)]
    return {
        "inUse": in_use.version,
        "tops": tops,
        "versions": [
            {
                "number": each.version,
                "method": each.method,
                "status": each.status,
                "hasGrid": "grid" in each.files,
            }
            for each in versions
        ],
        "table": markup.table([*_HEADINGS, "Reason"], rows),
    }


def describe_version(models: Models, number: int, job: Job) -> Answer:
    """A version's profiles beside the starting model's, over the depths that the job spans."""
    version, initial = models.get(number), models.get(1).model
    spanned = [job.volume.lower[2], job.volume.upper[2], *(station.position[2] for station in job.stations)]
    edges = _edges([version.model, initial, *version.samples], min(spanned), max(spanned))
    profiles = []
    for name, label in (_VELOCITIES | _ANISOTROPY).items():
        values = np.array(
            [_steps(model, name, edges) for model in (version.model, initial, *version.samples)]
        )
        if name in _VELOCITIES:
            values, label = lengths(values, job), f"{label} ({job.units}/s)"
        band = np.percentile(values[2:], POSTERIOR_PERCENTILES, axis=0) if version.samples else None
        profiles.append({"label": label, "values": values[0], "initial": values[1], "band": band})
    scores = [_score(name, value, job) for name, value in version.scores.items()]
    symmetry = version.model.symmetry
    return {
        "depths": lengths(np.repeat(edges, 2)[1:-1], job),
        "profiles": profiles,
        "scores": markup.facts([("symmetry", symmetry.upper() if len(symmetry) == 3 else symmetry), *scores]),
    }


def _score(name: str, value: float, job: Job) -> tuple[str, str]:
    """The end of a score's name may be its unit."""
    stem, _, unit = name.rpartition("_")
    if unit == "m":
        return stem.replace("_", " "), markup.number(float(lengths(value, job)), ",.4g", f" {job.units}")
    if unit == "s":
        return stem.replace("_", " "), markup.number(1e3 * value, ",.4g", " ms")
    return name.replace("_", " "), markup.number(value, ",.4g")


def _row(version: ModelVersion, in_use: bool, job: Job) -> list[str | Cell]:
    def change(stem: str, suffix: str, scale: float, unit: str) -> str:
        pair = [version.scores.get(f"{stem}{when}_{suffix}") for when in ("_before", "")]
        known = [markup.number(score * scale, ".2f") for score in pair if score is not None]
        return f"{' → '.join(known)} {unit}" if known else markup.UNKNOWN

    return [
        str(version.version),
        version.method,
        Cell("in use", style="sound") if in_use else version.status,
        markup.moment(version.created),
        markup.number(len(version.data.fitted) or None),
        change("held_out_residual", "s", 1e3, "ms"),
        change("shot_error", "m", float(lengths(1, job)), job.units),
        Cell(version.reason, style="prose"),
    ]


def _edges(models: Sequence[LayeredModel], top: float, base: float) -> FloatArray:
    """The depths between which no model changes."""
    interfaces = np.concatenate([model.interfaces for model in models])
    return np.unique(np.clip([top, *interfaces, base], top, base))


def _steps(model: LayeredModel, name: str, edges: FloatArray) -> FloatArray:
    """A parameter at the top and at the base of each interval."""
    return np.repeat([getattr(model.layers[index], name) for index in model.layer_index(edges[:-1])], 2)
