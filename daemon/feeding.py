"""An archive or a growing folder, published as a live feed."""

import asyncio
import logging
import math
import re
import time
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable
from os import PathLike
from pathlib import Path

from aiomqtt import Client

from ..core.errors import InputError
from ..core.survey import Block, Job
from ..core.survey.job import channel_ids
from ..core.times import SECOND, format_time, nanoseconds
from ..replay.archive import Archive
from ..replay.inventory import Paths
from .broker import Broker
from .mqtt import Link
from .packets import encode
from .sending import Forgotten, Sender
from .sources import WatchedFolder
from .tasks import first_of
from .topics import FEED_NAME, Topics

log = logging.getLogger(__name__)

PACKET_SECONDS = 0.25
PACKET_BYTES = 1_000_000  # within the limits that brokers commonly set
LONGEST_WAIT = 5.0  # s of a gap in the data that are waited out

Source = Callable[[int | None], Iterable[Block] | AsyncIterable[Block]]
Progress = Callable[[Block], None]


def open_source(job: Job, paths: Paths, *, follow: bool = False, seconds: float = PACKET_SECONDS) -> Source:
    """The job's channels in files and folders, or with `follow` in one folder that still grows."""
    if follow:
        folders = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
        if len(folders) != 1:
            raise InputError("--follow watches one folder, with all that is below it; name only that")
        WatchedFolder(folders[0], job, seconds=seconds)  # to refuse a wrong folder at once
        return lambda since: WatchedFolder(folders[0], job, since=since, seconds=seconds)
    archive = Archive(paths)
    listed = channel_ids(job)
    if not archive.channels.keys() & set(listed):
        raise InputError(
            f"the records have channels such as {next(iter(archive.channels))}, and the receivers table "
            "names none of them; mend the table's channel column"
        )
    archive.blocks(seconds, listed)  # to refuse a wrong length at once
    return lambda _: archive.blocks(seconds, listed)


async def feed(
    job: Job,
    source: Source,
    broker: Broker,
    *,
    speed: float = 1.0,
    name: str = "feed",
    wait: bool = True,
    progress: Progress | None = None,
) -> None:
    """Publishes blocks at `speed` times real time, and returns when the daemon has them all on disk.

    `source` is given the time up to which the daemon already has the data of the feed called `name`, or
    None, and returns blocks in order of time; earlier ones are skipped. Without `wait` the feed needs no
    daemon, and what the broker drops is lost. `progress` is told of each block that is sent.
    """
    if not speed >= 0:
        raise InputError(f"--speed {speed:g} is no speed; give a multiple of real time, or 0 for the fastest")
    if not re.fullmatch(FEED_NAME, name):
        raise InputError(f'--name "{name}" cannot stand in a topic; use up to 64 letters, digits, "-" or "_"')
    topics = Topics(job.name)

    def packets(since: int | None) -> AsyncIterator[tuple[Block, list[bytes]]]:
        return _paced(_each(source(since), since), speed or math.inf, progress)

    if wait:
        sender = Sender(broker, topics, name, nanoseconds(job.lateness))
        await first_of(sender.deliver(), _send_safely(sender, packets))
    else:
        await _send_blindly(broker, topics.unconfirmed(name), packets(None))


async def _send_safely(
    sender: Sender, packets: Callable[[int | None], AsyncIterator[tuple[Block, list[bytes]]]]
) -> None:
    while True:
        end = since = await sender.begin()
        if since is not None:
            log.info("the daemon has this feed's data up to %s; going on from there", format_time(since))
        try:
            async for block, payloads in packets(since):
                for payload in payloads:
                    await sender.put(payload, block.start)
                end = block.end if end is None else max(end, block.end)
            if end is not None:
                await sender.put(b"", end, last=True)
            return await sender.confirmed()
        except Forgotten:
            log.warning("the daemon no longer has all that it confirmed; going back")


async def _send_blindly(
    broker: Broker, topic: str, packets: AsyncIterator[tuple[Block, list[bytes]]]
) -> None:
    waiting: asyncio.Queue[bytes] = asyncio.Queue(maxsize=1)
    in_hand: list[bytes] = []

    async def publish(client: Client) -> None:
        while True:
            in_hand[:] = in_hand or [await waiting.get()]
            await client.publish(topic, in_hand[0], qos=1)
            in_hand.clear()
            waiting.task_done()

    async def supply() -> None:
        async for _, payloads in packets:
            for payload in payloads:
                await waiting.put(payload)
        await waiting.join()

    await first_of(Link(broker, "feed").keep(publish), supply())


async def _each(blocks: Iterable[Block] | AsyncIterable[Block], since: int | None) -> AsyncIterator[Block]:
    """The blocks that end after `since`. A source that waits for its own data has already chosen them."""
    if isinstance(blocks, AsyncIterable):
        async for block in blocks:
            yield block
    else:
        unsent = (block for block in blocks if since is None or block.end > since)
        while following := await asyncio.to_thread(next, unsent, None):
            yield following


async def _paced(
    blocks: AsyncIterator[Block], speed: float, progress: Progress | None
) -> AsyncIterator[tuple[Block, list[bytes]]]:
    """Each block and its payloads, at the moment when a recorder would have its last sample."""
    due, reached = None, 0
    async for block in blocks:
        payloads = await asyncio.to_thread(encode, block, PACKET_BYTES)
        if due is None:
            due, reached = time.monotonic(), block.start
        gap = min((block.start - reached) / SECOND, LONGEST_WAIT)
        due += max(gap + (block.end - block.start) / SECOND, 0.0) / speed
        reached = max(reached, block.end)
        await asyncio.sleep(due - time.monotonic())
        if progress:
            progress(block)
        yield block, payloads
