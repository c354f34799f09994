"""Places the job's own axes on the globe."""

from ..survey.site import Site

__all__ = ["Site"]
