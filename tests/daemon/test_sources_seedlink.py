"""The SeedLink feed, against a small server of our own that speaks versions 3 and 4 of the protocol."""

import asyncio
import re
import struct
from contextlib import aclosing, asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from pymseed import DataEncoding, MS3Record, nslc2sourceid, sourceid2nslc

from fracwatch.core.errors import InputError
from fracwatch.core.survey import Channel, Station
from fracwatch.core.times import SECOND, from_datetime
from fracwatch.daemon.sources import SeedLinkFeed, seedlink
from fracwatch.replay.simulation.example import example_job

from .servers import LOOPBACK, free_port

EPOCH = 1_700_000_000 * SECOND
RATE = 50
NAMED, NUMBERED = "XX.A01..GPZ", "XX.7..GPU"
JOB = replace(
    example_job().job,
    stations=(Station("A", (0, 0, 0), "A", (Channel(NAMED, 0, -90), Channel("7", 0, 0))),),
    lateness=1.0,
)
both_versions = pytest.mark.parametrize("version", [3, 4])


def record(seed_id, second):
    """One second of a channel, in which each sample holds its own number."""
    template = MS3Record(reclen=512, encoding=DataEncoding.STEIM2)
    template.formatversion, template.sourceid = 2, nslc2sourceid(*seed_id.split("."))
    template.starttime, template.samprate = EPOCH + second * SECOND, RATE
    return b"".join(template.generate(np.arange(second * RATE, (second + 1) * RATE, dtype=np.int32), "i"))


def recording(seconds):
    return [record(seed_id, second) for second in range(seconds) for seed_id in (NAMED, NUMBERED)]


class Ring:
    """Sends the records of the stations asked for, from the time asked for, and then stays silent.

    Connection N is broken off after `budgets[N]` bytes of data.
    """

    def __init__(self, version, records, budgets=()):
        self.version, self.records, self.budgets = version, records, list(budgets)
        self.commands = []

    @asynccontextmanager
    async def serving(self, port=0):
        async with asyncio.timeout(60), await asyncio.start_server(self._talk, LOOPBACK, port) as server:
            yield f"{LOOPBACK}:{server.sockets[0].getsockname()[1]}"

    async def _talk(self, reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            data = b"".join(self._packets(*await self._negotiate(reader, writer)))
            if self.budgets:
                writer.write(data[: self.budgets.pop(0)])
            else:
                writer.write(data)
                await reader.read()
        writer.close()

    async def _negotiate(self, reader, writer):
        stations, start = set(), 0
        while (command := (await reader.readuntil(b"\r")).decode().strip()) != "END":
            self.commands.append(command)
            verb, *words = command.split()
            if verb == "STATION":
                stations.add("_".join(reversed(words)))
            elif verb in ("TIME", "DATA") and words:
                start = from_datetime(datetime(*map(int, re.findall(r"\d+", words[-1])), tzinfo=UTC))
            greeting = "SeedLink v4.0 (ring) :: SLPROTO:4.0" if self.version == 4 else "SeedLink v3.1 (ring)"
            writer.write(f"{greeting}\r\ntests\r\n".encode() if verb == "HELLO" else b"OK\r\n")
        return stations, start

    def _packets(self, stations, start):
        for number, payload in enumerate(self.records):
            header = MS3Record.parse(payload)
            station = "_".join(sourceid2nslc(header.sourceid)[:2])
            if station in stations and header.endtime >= start:
                frame = b"SE2D" + struct.pack("<IQB", len(payload), number, len(station)) + station.encode()
                yield (frame if self.version == 4 else b"SL%06X" % number) + payload


def second_of(block):
    second = (block.start - EPOCH) // SECOND
    np.testing.assert_array_equal(block.samples, [np.arange(second * RATE, (second + 1) * RATE)])
    return second


def receive(ring, last_second, **options):
    """The channel and second of each block, until channel 7 has reached `last_second`."""

    async def scenario():
        seen = []
        async with ring.serving() as address, aclosing(aiter(SeedLinkFeed(address, JOB, **options))) as feed:
            while ("7", last_second) not in seen:
                block = await anext(feed)
                seen.append((*block.channels, second_of(block)))
        return seen

    return asyncio.run(scenario())


def pairs(seconds):
    return [(channel, second) for second in seconds for channel in (NAMED, "7")]


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(seedlink, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(seedlink, "LONGEST_PAUSE", 0.04)


@both_versions
def test_only_the_channels_of_the_job_are_asked_for_and_handed_on(version):
    ring = Ring(version, [record("XX.B01..GPZ", 0), record("XX.A01.10.GPZ", 0), *recording(3)])
    assert receive(ring, 2) == pairs(range(3))
    asked = {3: ["STATION A01 XX", "SELECT GPZ"], 4: ["STATION XX_A01", "SELECT *_G_P_Z"]}[version]
    assert set(asked) <= set(ring.commands)


@both_versions
def test_a_start_resumes_the_lateness_before_the_mark(version):
    assert receive(Ring(version, recording(9)), 8, since=EPOCH + 6 * SECOND) == pairs(range(5, 9))


@both_versions
def test_connections_that_break_within_a_packet_lose_nothing_and_repeat_little(version):
    seen = receive(Ring(version, recording(30), budgets=[9000, 0, 11_111]), 29)
    assert set(seen) == set(pairs(range(30)))
    assert len(seen) < 75


def test_a_wild_time_stamp_does_not_move_the_point_of_resumption():
    records = recording(9)
    records.insert(6, record(NAMED, 300_000))
    assert set(receive(Ring(3, records, budgets=[7 * 520]), 8)) >= set(pairs(range(9)))


def test_a_packet_that_cannot_be_read_is_reported_and_stops_nothing():
    damaged, reasons = bytearray(record(NAMED, 0)), []
    damaged[64:] = b"\xff" * (len(damaged) - 64)
    assert receive(Ring(4, [bytes(damaged), *recording(2)]), 1, on_bad_packet=reasons.append) == pairs([0, 1])
    assert len(reasons) == 1


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


def test_an_absent_server_is_a_problem_and_is_tried_ever_less_often(caplog):
    async def scenario():
        port = free_port()
        feed = SeedLinkFeed(f"{LOOPBACK}:{port}", JOB)
        async with aclosing(aiter(feed)) as blocks:
            first = asyncio.ensure_future(anext(blocks))
            await until(lambda: len(caplog.messages) >= 4)
            assert "out of reach" in feed.problem
            async with Ring(3, recording(1)).serving(port):
                assert second_of(await first) == 0
                assert feed.problem is None

    asyncio.run(scenario())
    assert [message.split()[-2] for message in caplog.messages[:4]] == ["0.01", "0.02", "0.04", "0.04"]


def test_a_silent_connection_is_given_up_and_a_cancelled_feed_ends():
    ring = Ring(3, [])

    async def scenario():
        async with ring.serving() as address:
            waiting = asyncio.ensure_future(anext(aiter(SeedLinkFeed(address, JOB, silence=0.1))))
            await until(lambda: ring.commands.count("HELLO") >= 2)
            waiting.cancel()
            with pytest.raises(asyncio.CancelledError):
                await waiting

    asyncio.run(scenario())


def test_an_address_without_a_port_is_refused():
    with pytest.raises(InputError, match=r"--seedlink .* write HOST:PORT"):
        SeedLinkFeed("localhost", JOB)
