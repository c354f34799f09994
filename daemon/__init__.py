"""The live service: feeds in, journal, processing, publishing."""

from .broker import Broker
from .feeding import feed, open_source
from .running import run, serve
from .service import Daemon
from .settings import Settings

__all__ = ["Broker", "Daemon", "Settings", "feed", "open_source", "run", "serve"]
