"""The job file, its tables, and the blocks in which samples travel."""

from .blocks import Block
from .drafting import draft_model, draft_receivers
from .job import AlertRule, Channel, Job, PumpCurve, Shot, Source, Stage, Station, Volume, Well
from .layers import read_model, write_model
from .loading import load_job
from .receivers import read_receivers, write_receivers
from .site import Site
from .sources import read_sources
from .template import init_job

__all__ = [
    "AlertRule",
    "Block",
    "Channel",
    "Job",
    "PumpCurve",
    "Shot",
    "Site",
    "Source",
    "Stage",
    "Station",
    "Volume",
    "Well",
    "draft_model",
    "draft_receivers",
    "init_job",
    "load_job",
    "read_model",
    "read_receivers",
    "read_sources",
    "write_model",
    "write_receivers",
]
