"""Waveform inversion for gridded VTI models, after Jarillo Michel and Tsvankin. See docs/refinement.md."""

from .inversion import Checkpoint, invert, waveform_misfits
from .sources import Source
from .stages import Budget, Stage
from .survey import Gather, Survey, direct_times

__all__ = [
    "Budget",
    "Checkpoint",
    "Gather",
    "Source",
    "Stage",
    "Survey",
    "direct_times",
    "invert",
    "waveform_misfits",
]
