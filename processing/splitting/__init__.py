"""Shear-wave splitting: the fast direction and the delay, with errors, nulls and a grade."""

from .levels import split_levels
from .measure import Splitting, measure_splitting
from .plot import plot_splitting

__all__ = ["Splitting", "measure_splitting", "plot_splitting", "split_levels"]
