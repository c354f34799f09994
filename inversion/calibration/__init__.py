"""Joint inversion of picks for the layers' stiffnesses and the events' positions."""

from .choice import Choice, choose_events
from .genetic import calibrate_genetic
from .judgement import Verdict, judge
from .quick import calibrate_quick
from .resolution import Resolution
from .result import Calibration

__all__ = [
    "Calibration",
    "Choice",
    "Resolution",
    "Verdict",
    "calibrate_genetic",
    "calibrate_quick",
    "choose_events",
    "judge",
]
