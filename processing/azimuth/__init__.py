"""The azimuth of a source from the motion on one well or station."""

from .estimate import Azimuth, estimate_azimuth
from .gather import Gather

__all__ = ["Azimuth", "Gather", "estimate_azimuth"]
