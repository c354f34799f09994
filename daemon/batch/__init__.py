"""The daemon's side of batch jobs: starting them, and taking their models into the live pipeline."""

from .service import Batch

__all__ = ["Batch"]
