"""The output folder: a crash-safe, versioned Arrow catalogue."""

from .picks import read_picks
from .records import Event, Orientation, Pick, Split, Trigger

__all__ = ["Event", "Orientation", "Pick", "Split", "Trigger", "read_picks"]
