"""The output folder: a crash-safe, versioned Arrow catalogue, and the registry of velocity models."""

from .binding import stored_job
from .catalog import Catalog
from .exporting import export
from .geography import Site
from .models import Models
from .picks import read_picks
from .records import Bearing, Event, MomentTensor, Orientation, Pick, Split, Trigger
from .store import Store
from .versions import ModelVersion

__all__ = [
    "Bearing",
    "Catalog",
    "Event",
    "ModelVersion",
    "Models",
    "MomentTensor",
    "Orientation",
    "Pick",
    "Site",
    "Split",
    "Store",
    "Trigger",
    "export",
    "read_picks",
    "stored_job",
]
