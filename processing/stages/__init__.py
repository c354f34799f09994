"""What each stage's events say of its fracture: direction, extent, containment and size."""

from .figures import Estimate, StageSummary
from .membership import assign_stages
from .summary import summarise_stages

__all__ = ["Estimate", "StageSummary", "assign_stages", "summarise_stages"]
