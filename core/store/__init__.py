"""The output folder: a crash-safe, versioned Arrow catalogue."""

from .records import Event, Pick, Trigger

__all__ = ["Event", "Pick", "Trigger"]
