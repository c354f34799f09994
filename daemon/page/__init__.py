"""What the crew sees: the page of a running daemon or of an output folder, and the report."""

from .report import write_report
from .serving import serve_page, view

__all__ = ["serve_page", "view", "write_report"]
