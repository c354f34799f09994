"""The job file, its tables, and the blocks in which samples travel."""

from .blocks import Block
from .job import Channel, Job, Shot, Station, Volume

__all__ = ["Block", "Channel", "Job", "Shot", "Station", "Volume"]
