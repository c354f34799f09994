"""A SeedLink server, as an endless stream of blocks."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import aclosing
from statistics import median_low

import numpy as np
from seedlink_client import AsyncSeedLink, SeedLinkError

from ...core.errors import InputError
from ...core.survey import Block, Job
from ...core.survey.job import channel_ids
from ...core.times import SECOND, nanoseconds, to_datetime
from ...replay.rawfile import Damage
from ..http import split_address
from ..packets import Decoder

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
        self._wanted = channel_ids(job)
        if not self._wanted:
            raise InputError(
                f"job {job.name} has no channels to ask {self._name} for; list them as receivers"
            )
        self._lateness = nanoseconds(job.lateness)
        self._on_bad_packet, self._silence = on_bad_packet, silence
        self._decoder, self._bad_packets = Decoder(self._wanted), 0
        self._reached: dict[str, int | None] = dict.fromkeys(self._wanted, since)  # the last record's start

    async def __aiter__(self) -> AsyncGenerator[Block, None]:
        pause = FIRST_PAUSE
        while True:
            try:
                async with aclosing(self._payloads()) as payloads:
                    async for payload in payloads:
                        for block in self._blocks(payload):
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

    def _blocks(self, payload: bytes) -> Iterator[Block]:
        try:
            for channel, start, rate, samples in self._decoder.records(payload):
                self._reached[channel] = start
                yield Block((channel,), start, rate, np.array(samples, np.float32, ndmin=2))
        except Damage as damage:
            self._bad_packets += 1
            if self._bad_packets.bit_count() == 1:  # the 1st, 2nd, 4th and so on, lest they flood the log
                log.warning("%s sent bad packet number %d: %s", self._name, self._bad_packets, damage)
            if self._on_bad_packet:
                self._on_bad_packet(str(damage))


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
