"""Batch jobs that mend the model: what they do, when they are due, and where they run."""

from .commands import Outcome, calibrate, resolution, use_model

__all__ = ["Outcome", "calibrate", "resolution", "use_model"]
