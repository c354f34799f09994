"""The output folder: a crash-safe, versioned Arrow catalogue."""

from .catalog import Catalog
from .picks import read_picks
from .records import Event, Orientation, Pick, Split, Trigger
from .store import Store

__all__ = ["Catalog", "Event", "Orientation", "Pick", "Split", "Store", "Trigger", "read_picks"]
