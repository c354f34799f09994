"""A SeedLink server, as an endless stream of blocks."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from statistics import median_low

import numpy as np
from pymseed import MiniSEEDError, MS3Record, get_error_messages
from seedlink_client import AsyncSeedLink, SeedLinkError

from ...core.errors import InputError
from ...core.survey import Block, Job
from ...core.times import SECOND, nanoseconds, to_datetime
from ...replay.clocks import checked_time
from ...replay.formats.seed_ids import channel_of, seed_id_of
from ...replay.formats.traces import checked_rate
from ...replay.rawfile import Damage
from ..http import split_address

log = logging.getLogger(__name__)

SILENCE = 60.0  # s without a packet, after which the connection is taken for dead
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 30.0  # s between attempts to connect

_STRAGGLER = 600 * SECOND  # a channel this far behind the others is dead, and does not set where to resume
_MINISEED_FORMATS = ("2", "3")


class SeedLinkFeed:
    """The job's channels from the server at HOST:PORT, a block for each record.

    It begins the job's lateness before `since`, or else with the server's next packet. After a lost
    connection it asks for what it missed. `on_bad_packet` hears why a packet could not be read.
    """

    def __init__(
        self,
        address: str,
        job: Job,
        *,
        since: int | None = None,
        on_bad_packet: Callable[[str], None] | None = None,
        silence: float = SILENCE,
    ) -> None:
        self._host, self._port = split_address(address, "--seedlink")
        self._name = f"the SeedLink server {address}"
        self.problem: str | None = f"{self._name} has not answered yet"  # why no data can come at present
        self._wanted = [channel.id for station in job.stations for channel in station.channels]
        if not self._wanted:
            raise InputError(
                f"job {job.name} has no channels to ask {self._name} for; list them as receivers"
            )
        self._lateness = nanoseconds(job.lateness)
        self._on_bad_packet, self._silence = on_bad_packet, silence
        self._reached: dict[str, int | None] = dict.fromkeys(self._wanted, since)  # the last record's start

    async def __aiter__(self) -> AsyncGenerator[Block, None]:
        pause = FIRST_PAUSE
        while True:
            try:
                async with aclosing(self._payloads()) as payloads:
                    async for payload in payloads:
                        if block := self._accept(payload):
                            pause = FIRST_PAUSE
                            yield block
                cause = "it ended the stream"
            except TimeoutError:
                cause = f"nothing came for {self._silence:g} s"
            except (SeedLinkError, OSError, ValueError) as error:
                cause = str(error)
            self.problem = f"{self._name} is out of reach: {cause}"
            log.warning("%s; trying again in %g s", self.problem, pause)
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    async def _payloads(self) -> AsyncGenerator[bytes, None]:
        """The miniSEED records of one connection."""
        client = AsyncSeedLink(self._host, self._port, timeout=self._silence, clientname="fracwatch")
        for station, selectors in _selections(self._wanted).items():
            client.add_stream(station, selectors)
        if (start := self._resume_time()) is not None:
            client.set_timewindow(to_datetime(start))
        async with client, aclosing(client.collect(reconnect=False)) as packets:
            await client.negotiate()
            self.problem = None
            log.info("connected to %s", self._name)
            while True:
                async with asyncio.timeout(self._silence):
                    packet = await anext(packets, None)
                # The client uses wait_for, which in Python 3.11 swallows a cancellation if data are ready.
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError
                if packet is None:
                    return
                if packet.payload_format in _MINISEED_FORMATS:
                    yield packet.payload

    def _resume_time(self) -> int | None:
        """Early enough for every live channel, as a server takes one time for them all."""
        times = [time for time in self._reached.values() if time is not None]
        if not times:
            return None
        oldest_alive = median_low(times) - _STRAGGLER
        return min(time for time in times if time >= oldest_alive) - self._lateness

    def _accept(self, payload: bytes) -> Block | None:
        try:
            block = self._decode(payload)
        except (MiniSEEDError, Damage, ValueError) as error:
            log.warning("%s sent a packet that cannot be read: %s", self._name, error)
            if self._on_bad_packet:
                self._on_bad_packet(str(error))
            return None
        if block:
            self._reached[block.channels[0]] = block.start
        return block

    def _decode(self, payload: bytes) -> Block | None:
        record = MS3Record.parse(payload, unpack_data=True)
        if any("integrity check" in message for message in get_error_messages()):
            raise Damage("its compressed samples fail their check")
        names = (seed_id_of(record.sourceid), channel_of(record.sourceid))
        channel = next((name for name in names if name in self._reached), None)
        if channel is None or not record.numsamples or record.sampletype == "t":
            return None
        samples = np.array(record.np_datasamples, np.float32, ndmin=2)
        return Block((channel,), checked_time(record.starttime), checked_rate(record.samprate), samples)


def _selections(channels: list[str]) -> dict[str, list[str]]:
    """The channel codes to ask of each NET_STA. Numbered channel N is whatever station XX_N has."""
    codes: dict[str, set[str]] = defaultdict(set)
    for channel in channels:
        network, station, _, code = ("XX", channel, "", "") if channel.isdecimal() else channel.split(".")
        codes[f"{network}_{station}"].add(code)
    # Only codes of three letters can be selected in both versions of the protocol.
    return {
        station: sorted(wanted) if all(len(code) == 3 for code in wanted) else []
        for station, wanted in codes.items()
    }
