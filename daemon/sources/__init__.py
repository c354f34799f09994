"""Feeds that the daemon fetches for itself. Each is an async iterator of blocks."""

from .folder import WatchedFolder
from .seedlink import SeedLinkFeed

__all__ = ["SeedLinkFeed", "WatchedFolder"]
