"""Whether a search found a split or a null, and how far to trust it."""

from typing import Literal, NamedTuple

from .search import Fit

Grade = Literal["good", "fair", "poor"]

NULL_QUALITY = -0.7  # at or below it, the search has the signature of a null
EDGE = 0.5  # samples; a delay this near the end of the search may lie beyond it


class _Standard(NamedTuple):
    """What a grade asks for."""

    grade: Grade
    quality: float  # at least
    phi_sigma: float  # degrees, at most
    left_over: float  # at most this share of the motion that is not linear survives the correction
    off_line: float  # at most this share of the energy lies off the line of motion, once corrected


_STANDARDS = (_Standard("good", 0.7, 10.0, 0.3, 0.06), _Standard("fair", 0.25, 20.0, 0.5, 0.15))


def is_null(fit: Fit) -> bool:
    """No split fits significantly better than none, or the best one is the kind that noise makes."""
    return fit.unsplit_misfit <= fit.limit or fit.quality <= NULL_QUALITY


def is_ambiguous(fit: Fit) -> bool:
    """A second delay, such as one half a cycle away, lies in the confidence region."""
    return fit.rival_misfit <= fit.limit


def grade_null(fit: Fit) -> Grade:
    """Noise is a null too; a good one is a clear wave that moves along a line."""
    for standard in _STANDARDS:
        if fit.unsplit_misfit < standard.off_line * (fit.fast_energy + fit.slow_energy):
            return standard.grade
    return "poor"


def grade_split(fit: Fit, max_lag: int) -> Grade:
    if is_ambiguous(fit) or fit.lag > max_lag - EDGE:
        return "poor"
    for standard in _STANDARDS:
        explained = fit.misfit <= standard.left_over * fit.unsplit_misfit
        linear = fit.misfit <= standard.off_line * (fit.fast_energy + fit.slow_energy)
        if explained and linear and fit.quality >= standard.quality and fit.phi_sigma <= standard.phi_sigma:
            return standard.grade
    return "poor"
