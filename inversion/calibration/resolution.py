"""What the data can resolve, by the singular values of their derivatives."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import BoolArray, FloatArray
from .parameters import Parameters


@dataclass(frozen=True)
class Resolution:
    """The derivatives are weighted by the errors, scaled by the prior, and freed of the sources' unknowns.

    So a singular value above 1 marks a combination of parameters that the data know better than the prior.
    """

    parameters: tuple[str, ...]  # of the layers that rays cross
    values: tuple[float, ...]
    sigmas: tuple[float, ...]  # posterior standard errors, in each parameter's unit
    resolved: tuple[float, ...]  # the share of each parameter's prior variance that the data remove
    singular_values: tuple[float, ...]  # largest first
    directions: tuple[tuple[float, ...], ...]  # for each singular value, its unit vector over the parameters

    @property
    def rank(self) -> int:
        """How many combinations the data resolve."""
        return sum(value > 1 for value in self.singular_values)

    def __str__(self) -> str:
        lines = [f"The data resolve {self.rank} of {len(self.parameters)} combinations of parameters."]
        lines += [
            f"{name:<17}{value:>10.3f} ± {sigma:<9.3f}{share:>5.0%} resolved"
            for name, value, sigma, share in zip(
                self.parameters, self.values, self.sigmas, self.resolved, strict=True
            )
        ]
        lines.append("Singular values: " + " ".join(f"{value:.2f}" for value in self.singular_values))
        return "\n".join(lines)


def resolve(
    parameters: Parameters,
    vector: FloatArray,
    information: FloatArray,
    covariance: FloatArray,
    crossed: BoolArray,
) -> Resolution:
    """The report on the crossed layers, from matrices in units of the prior's sigmas."""
    kept = crossed[parameters.layer]
    squares, directions = np.linalg.eigh(information[np.ix_(kept, kept)])
    squares, directions = np.maximum(squares[::-1], 0), directions.T[::-1]
    left = covariance.diagonal()[kept]
    return Resolution(
        parameters.only(crossed).names,
        tuple(vector[kept].tolist()),
        tuple((np.sqrt(left) * parameters.prior_sigma[kept]).tolist()),
        tuple(np.maximum(1 - left, 0).tolist()),
        tuple(np.sqrt(squares).tolist()),
        tuple(map(tuple, directions.tolist())),
    )
