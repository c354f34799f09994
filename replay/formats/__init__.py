"""The file formats of an archive, one module each. To read them, open an `Archive`."""

from .mseed_writer import write_mseed

__all__ = ["write_mseed"]
