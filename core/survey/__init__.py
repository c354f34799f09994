"""The job file, its tables, and the blocks in which samples travel."""

from .blocks import Block
from .job import Channel, Job, Shot, Source, Station, Volume
from .layers import read_model, write_model
from .loading import load_job
from .receivers import read_receivers, write_receivers
from .sources import read_sources
from .template import init_job

__all__ = [
    "Block",
    "Channel",
    "Job",
    "Shot",
    "Source",
    "Station",
    "Volume",
    "init_job",
    "load_job",
    "read_model",
    "read_receivers",
    "read_sources",
    "write_model",
    "write_receivers",
]
