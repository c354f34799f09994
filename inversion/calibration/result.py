"""What a calibration hands back."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace

import numpy as np

from ...core.earth import LayeredModel
from ...core.survey.job import Point
from ...core.times import nanoseconds
from .dataset import PHI, Dataset
from .descent import Solution
from .likelihood import Noise
from .parameters import Parameters
from .polish import Linearised, linearise
from .posterior import covariance, draw
from .resolution import Resolution, resolve

SAMPLES = 16
OUTLIER = 4.0  # standard errors

Setting = str | int | float | Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Calibration:
    """A model, where it puts the events that it was fitted to, and how far to trust it."""

    model: LayeredModel
    positions: Mapping[str, Point]  # by event id
    origins: Mapping[str, int]
    scores: Mapping[str, float]  # all finite
    settings: Mapping[str, Setting]
    resolution: Resolution
    samples: tuple[LayeredModel, ...]  # of the Laplace posterior; in layers that no ray crosses, of the prior


def conclude(
    given: Dataset,
    parameters: Parameters,
    solution: Solution,
    settings: Mapping[str, Setting],
    rng: np.random.Generator,
) -> Calibration:
    data, fit = solution.data, solution.fit
    # Picks that agree well may still be as wrong as they say, so the posterior never counts on less.
    cautious = replace(fit, noise=Noise(*np.maximum(astuple(fit.noise), 1.0)))
    linear = linearise(data, parameters, cautious)
    doubt = covariance(data, parameters, cautious, linear, rng)
    crossed = data.crossed(parameters.base, fit.sources)
    resolution = resolve(parameters, fit.vector, linear.information, doubt, crossed)
    scores = _scores(data, linear) | {
        "relabelled_picks": int((data.kind != given.kind).sum()),
        "pick_noise": fit.noise.own,
        "beam_noise": fit.noise.beam,
        "parameters": len(resolution.parameters),
        "resolved": resolution.rank,
    }
    origins = [int(at) + nanoseconds(lag) for at, lag in zip(data.reference, fit.sources[:, 3], strict=True)]
    root = np.asarray(np.linalg.cholesky(doubt), np.float64)
    return Calibration(
        parameters.only(crossed).model(fit.vector[crossed[parameters.layer]]),
        {name: (x, y, z) for name, (x, y, z, _) in zip(data.names, fit.sources.tolist(), strict=True)},
        dict(zip(data.names, origins, strict=True)),
        scores,
        {"symmetry": parameters.symmetry, **settings},
        resolution,
        tuple(parameters.model(draw(parameters, fit.vector, root, rng)) for _ in range(SAMPLES)),
    )


def _scores(data: Dataset, linear: Linearised) -> dict[str, float]:
    residual, times, phis = linear.misfit.residual, data.is_time, data.kind == PHI
    squares = (residual / data.sigma) ** 2
    scores = {
        "events": int((~data.shot).sum()),
        "shots": int(data.shot.sum()),
        "picks": int(times.sum()),
        "objective": float(sum(squares[rows].mean() for rows in (times, phis) if rows.any())),
        "rms_s": float(np.sqrt(np.mean(residual[times] ** 2))),
        "median_residual_s": float(np.median(np.abs(residual[times]))),
        "outlier_share": float(
            np.mean((np.abs(residual) > OUTLIER * np.hypot(data.sigma, data.beam_sigma))[times])
        ),
    }
    if phis.any():
        scores["phi_rms_deg"] = float(np.degrees(np.sqrt(np.mean(residual[phis] ** 2))))
    return scores
