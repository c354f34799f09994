"""The output folder: a crash-safe, versioned Arrow catalogue, and the registry of velocity models."""

from .binding import stored_job
from .catalog import Catalog
from .comparing import Comparison, compare_catalogs
from .exporting import export
from .importing import import_catalog
from .models import Models
from .picks import read_picks
from .records import Bearing, Event, MomentTensor, Orientation, Pick, Split, Trigger
from .store import Store
from .vendors import CatalogFormat, read_catalog
from .versions import ModelVersion

__all__ = [
    "Bearing",
    "Catalog",
    "CatalogFormat",
    "Comparison",
    "Event",
    "ModelVersion",
    "Models",
    "MomentTensor",
    "Orientation",
    "Pick",
    "Split",
    "Store",
    "Trigger",
    "compare_catalogs",
    "export",
    "import_catalog",
    "read_catalog",
    "read_picks",
    "stored_job",
]
