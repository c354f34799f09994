"""What the daemon needs to know about its machine, as opposed to its job."""

from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from .broker import Broker

GIGABYTE = 10**9
IDLE_PACKETS, IDLE_FILES = 15.0, 120.0  # s; a recorder writes a file only every minute or so


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `fracwatch run`."""

    broker: Broker | None = None  # None starts the embedded one
    broker_port: int = 1883  # of the embedded broker; 0 takes a free one
    watch: Path | None = None
    seedlink: str | None = None  # HOST:PORT
    http: str | None = None  # HOST:PORT, or a port on loopback; 0 takes a free one
    retain: int = 10 * GIGABYTE  # bytes of journal
    min_free: int = GIGABYTE // 2  # bytes of disk below which no data are accepted
    idle: float | None = None  # s of silence after which a stream counts as over; None chooses by the feed
    batch: bool = True  # whether scheduled jobs mend the model
    scheduler: str | None = None  # the address of Dask's; None runs jobs on this machine

    def __post_init__(self) -> None:
        if not 0 <= self.broker_port < 1 << 16:
            raise InputError(f"--broker-port {self.broker_port} is no port; give one from 0 to 65535")
        if not self.retain > 0:
            raise InputError("--retain leaves no room for the journal; give a size above 0")
        if not self.min_free >= 0:
            raise InputError("--min-free is negative; give 0 or more")
        if self.idle is not None and not self.idle > 0:
            raise InputError(f"--idle {self.idle:g} would end every stream at once; give a time above 0")
