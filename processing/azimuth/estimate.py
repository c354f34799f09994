"""The azimuth of a source from one group of levels, by one method or by all that can help."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import InputError
from . import yuan
from .gather import Gather
from .likelihood import level_likelihoods, trial_axes
from .posterior import AZIMUTHS, Posterior, combine_levels
from .pulses import p_pulses, shear_pulses, usable_levels

Method = Literal["auto", "p", "shear", "splitting"]

LEAST_EVIDENCE = 1.0  # log odds that the motion comes from one azimuth at all
DISCORD = 0.05  # chance that one of two estimates has measured something else, such as another event
LEAST_SHARE = 0.02  # of the weight, for a method to be named as a source


@dataclass(frozen=True)
class Azimuth:
    """The direction from the mean position of a group of levels to a source."""

    azimuth: float  # degrees clockwise from north, in [0, 360)
    sigma: float  # degrees, apart from the 180° doubt. About 50 when SH and SV cannot be told apart
    source: str  # the methods that count in it, such as "p+shear"
    log_odds: float  # that the source is at `azimuth` and not opposite; 0 when unknown


class _Estimate(NamedTuple):
    source: str
    posterior: Posterior


def estimate_azimuth(gather: Gather, method: Method = "auto") -> Azimuth | None:
    """The azimuth of the source with its standard error, or None when the data do not support one.

    - "p": the P wave's hodogram.
    - "shear": the polarisations of the shear waves, split or not.
    - "splitting": the azimuth at which splitting is measured with the smallest errors (Yuan 2016).
    - "auto": "p" and "shear" fused by their errors, and "splitting" too when those leave much doubt.
    """
    if method not in get_args(Method):
        raise InputError(f"unknown azimuth method {method!r}; choose from {', '.join(get_args(Method))}")
    levels = np.flatnonzero(usable_levels(gather)).tolist()
    best = _from_polarisation(gather, levels, "shear" if method == "splitting" else method)
    if method == "splitting":
        best = _sided(yuan.smallest_error_search(gather, levels), best)
    elif method == "auto" and (best is None or best.posterior.sigma > yuan.WORTHWHILE_SIGMA):
        best = _with_splitting(best, yuan.smallest_error_search(gather, levels))
    if best is None:
        return None
    return Azimuth(best.posterior.azimuth, best.posterior.sigma, best.source, best.posterior.log_odds)


def _from_polarisation(gather: Gather, levels: list[int], method: Method) -> _Estimate | None:
    headings, axes = gather.orientation_sigma[levels], trial_axes(gather)
    estimates: list[_Estimate] = []
    likelihoods: list[FloatArray] = []
    for name, find in ("p", p_pulses), ("shear", shear_pulses):
        if method in (name, "auto") and (
            pulses := [each for level in levels for each in find(gather, level)]
        ):
            likelihood = level_likelihoods(gather, pulses, axes)[levels]
            posterior = combine_levels(likelihood, headings)
            if posterior.log_evidence > LEAST_EVIDENCE:
                estimates.append(_Estimate(name, posterior))
                likelihoods.append(likelihood)
    if len(estimates) < 2:
        return estimates[0] if estimates else None
    # A level's P and S share its heading's error, so they are joined before that is allowed for.
    return _fuse(estimates[0], estimates[1], combine_levels(likelihoods[0] * likelihoods[1], headings))


def _sided(search: Posterior | None, shear: _Estimate | None) -> _Estimate | None:
    """The search finds a line through the source; only the dip of SV says on which side it lies."""
    if search is None:
        return None
    return _Estimate("splitting", search if shear is None else search.with_side_of(shear.posterior))


def _with_splitting(best: _Estimate | None, search: Posterior | None) -> _Estimate | None:
    if search is None:
        return best
    splitting = _Estimate("splitting", search)
    if best is None:
        return splitting
    product = best.posterior.probability * search.probability + 1e-300
    evidence = best.posterior.log_evidence + math.log(product.sum() * len(AZIMUTHS))
    return _fuse(best, splitting, Posterior(product / product.sum(), evidence))


def _fuse(first: _Estimate, second: _Estimate, joint: Posterior) -> _Estimate:
    """The joint estimate as far as the two agree. Where they do not, the sharper one leads unmoved."""
    one, other = first.posterior, second.posterior
    share = other.sigma**2 / (one.sigma**2 + other.sigma**2)
    concord = math.log((1 - DISCORD) / DISCORD) + joint.log_evidence - one.log_evidence - other.log_evidence
    agreement = (1 + math.tanh(concord / 2)) / 2
    either = share * one.probability + (1 - share) * other.probability
    fused = Posterior(agreement * joint.probability + (1 - agreement) * either, joint.log_evidence)
    if agreement > 0.5 and LEAST_SHARE < share < 1 - LEAST_SHARE:
        return _Estimate(f"{first.source}+{second.source}", fused)
    return _Estimate(first.source if share >= 0.5 else second.source, fused)
