"""Synthetic records of a job, made with rays or with the wave solver."""

from .example import Scenario, example_job
from .noise import Noise
from .records import simulate

__all__ = ["Noise", "Scenario", "example_job", "simulate"]
