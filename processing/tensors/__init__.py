"""Moment tensors, by least squares on the amplitudes of the direct waves. See docs/tensors.md."""

from .measure import Constraint, TensorMeter, is_clear

__all__ = ["Constraint", "TensorMeter", "is_clear"]
