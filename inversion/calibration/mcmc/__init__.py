"""Bayesian joint inversion for the medium and the sources, by parallel tempering."""

from .calibrate import Sampled, calibrate_mcmc
from .diagnostics import Convergence
from .joint import SourcePriors
from .netcdf import to_netcdf
from .p_forms import PLayer, p_times
from .p_waves import sample_p_waves
from .posterior import Posterior
from .tempering import Plan

__all__ = [
    "Convergence",
    "PLayer",
    "Plan",
    "Posterior",
    "Sampled",
    "SourcePriors",
    "calibrate_mcmc",
    "p_times",
    "sample_p_waves",
    "to_netcdf",
]
