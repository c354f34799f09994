"""The output folder: a crash-safe, versioned Arrow catalogue."""

from .catalog import Catalog
from .exporting import export
from .geography import Site
from .picks import read_picks
from .records import Bearing, Event, Orientation, Pick, Split, Trigger
from .store import Store

__all__ = [
    "Bearing",
    "Catalog",
    "Event",
    "Orientation",
    "Pick",
    "Site",
    "Split",
    "Store",
    "Trigger",
    "export",
    "read_picks",
]
