"""Demultiplexed SEG-D, revisions 1 to 3. To read it, open an `Archive`."""

from .writer import write_segd

__all__ = ["write_segd"]
