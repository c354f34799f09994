"""The watched folder. Most tests sweep it at times of their own choosing, and so wait for nothing."""

import asyncio
import itertools
from contextlib import aclosing
from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.errors import InputError
from fracwatch.core.survey import Block, Channel, Station, load_job
from fracwatch.core.times import SECOND
from fracwatch.daemon.sources import WatchedFolder, files
from fracwatch.replay import streaming
from fracwatch.replay.archive import Archive
from fracwatch.replay.formats import scanning, write_mseed
from fracwatch.replay.segd import write_segd
from fracwatch.replay.simulation.example import example_job

EPOCH = 1_700_000_000 * SECOND
RATE = 100.0
PATIENCE = 100_000
CHANNELS = ("1", "2", "3")
JOB = replace(
    example_job().job,
    stations=(Station("A", (0, 0, 0), "A", tuple(Channel(name, 0, 0) for name in CHANNELS)),),
    lateness=1.0,
)


def ramp(start, stop, channels=CHANNELS):
    """Seconds `start` to `stop` of a recording in which each sample holds its own number."""
    numbers = np.arange(start * RATE, stop * RATE, dtype=np.float32)
    return Block(channels, EPOCH + start * SECOND, RATE, np.tile(numbers, (len(channels), 1)))


def seconds_in(blocks, channel="1"):
    """The whole seconds that the blocks hold, in order, after a check of each sample against its time."""
    rows = [
        (block, block.samples[block.channels.index(channel)]) for block in blocks if channel in block.channels
    ]
    for block, row in rows:
        np.testing.assert_array_equal(row, round((block.start - EPOCH) / SECOND * RATE) + np.arange(len(row)))
    return [int(number / RATE) for _, row in rows for number in row if number % RATE == 0]


class Watch:
    def __init__(self, folder, job=JOB, **options):
        self.reports, self.now = [], 0
        self.source = WatchedFolder(
            folder, job, on_left_out=self.reports.append, patience=PATIENCE, **options
        )

    def after(self, seconds):
        async def sweep():
            return [block async for block in self.source.sweep(self.now)]

        self.now += seconds
        return asyncio.run(sweep())

    def settled(self):
        return self.after(1) + self.after(1)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


@pytest.fixture
def encoded(tmp_path):
    def encode(block, write=write_segd):
        write(tmp_path / "draft", block if write is write_segd else [block])
        return (tmp_path / "draft").read_bytes()

    return encode


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def test_files_are_read_once_and_in_order_of_record_time(folder):
    write_segd(folder / "a.segd", ramp(4, 6))
    write_mseed(folder / "below" / "b.mseed", [ramp(2, 4, (*CHANNELS, "9"))])
    write_segd(folder / "c.segd", ramp(0, 2))
    watch = Watch(folder)
    assert watch.after(0) == []
    blocks = watch.after(1)
    assert seconds_in(blocks) == [0, 1, 2, 3, 4, 5]
    assert {block.channels for block in blocks} == {CHANNELS}
    assert watch.settled() == watch.reports == []


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_file_that_is_half_written_holds_back_later_ones_but_no_earlier(folder, encoded, share):
    data, watch = encoded(ramp(2, 4)), Watch(folder)
    write_segd(folder / "first", ramp(0, 2))
    watch.after(0)
    (folder / "second").write_bytes(data[: int(share * len(data))])
    write_segd(folder / "third", ramp(4, 6))
    assert seconds_in(watch.settled() + watch.after(60)) == [0, 1]
    (folder / "second").write_bytes(data)
    assert seconds_in(watch.settled(), "3") == [2, 3, 4, 5]
    assert watch.reports == []


def test_the_files_of_two_wells_are_interleaved_though_one_is_slower(folder, encoded):
    slow, watch = encoded(ramp(0, 30, ("2", "3")), write_mseed), Watch(folder)
    write_mseed(folder / "quick", [ramp(0, 30, ("1",))])
    (folder / "slow").write_bytes(slow[:5000])
    assert watch.settled() == []
    append(folder / "slow", slow[5000:])
    blocks = watch.settled()
    assert [block.start for block in blocks] == sorted(block.start for block in blocks)
    assert seconds_in(blocks, "1") == seconds_in(blocks, "3") == list(range(30))


@pytest.mark.parametrize("write", [write_segd, write_mseed])
def test_only_what_is_appended_to_a_file_is_handed_on_even_out_of_order(folder, encoded, write):
    watch = Watch(folder)
    for start in (0, 2, 6, 4):
        append(folder / "day", encoded(ramp(start, start + 2), write))
        assert seconds_in(watch.settled()) == [start, start + 1]


def test_a_file_that_never_rests_is_read_as_far_as_it_is_whole(folder, encoded):
    data = b"".join(encoded(ramp(start, start + 1), write_mseed) for start in range(9))
    watch, seen = Watch(folder), []
    for first in range(0, len(data), 10_000):
        append(folder / "day", data[first : first + 10_000])
        seen += watch.after(PATIENCE / 2)
    assert seconds_in(seen)[:6] == [0, 1, 2, 3, 4, 5]
    seen += watch.settled()
    assert [seconds_in(seen, channel) for channel in CHANNELS] == [list(range(9))] * 3
    assert watch.reports == []


def test_a_name_that_is_used_again_is_read_again(folder):
    watch = Watch(folder)
    for start in (0, 2):
        write_segd(folder / "latest", ramp(start, start + 2))
        assert seconds_in(watch.settled()) == [start, start + 1]


def test_damaged_and_stray_files_are_reported_once_and_stop_nothing(folder, encoded):
    (folder / "cut").write_bytes(encoded(ramp(0, 2)) + encoded(ramp(2, 4))[:50])
    (folder / "notes.txt").write_text("stage 4 begins\n")
    (folder / "empty").touch()
    (folder / ".copying").write_text("hidden")
    write_mseed(folder / "foreign", [ramp(0, 2, ("XX.B01..GPZ",))])
    write_segd(folder / "sound", ramp(4, 6))
    watch = Watch(folder)
    assert seconds_in(watch.after(0) + watch.after(PATIENCE)) == [0, 1, 4, 5]
    append(folder / "notes.txt", b"stage 4 ends\n")
    write_segd(folder / "next", ramp(6, 8))
    assert seconds_in(watch.settled()) == [6, 7]
    assert watch.after(PATIENCE) == []
    assert sorted(item.path.name for item in watch.reports) == ["cut", "empty", "foreign", "notes.txt"]
    assert "XX.B01..GPZ" in next(item.reason for item in watch.reports if item.path.name == "foreign")


def test_a_restart_opens_only_the_files_that_reach_past_the_mark(folder, tmp_path, monkeypatch):
    index = tmp_path / "index"
    for start in range(0, 12, 3):
        write_segd(folder / f"{start}", ramp(start, start + 3))
    assert seconds_in(Watch(folder, index=index).settled()) == list(range(12))
    append(index, b'["torn by a power cut", 1')
    write_segd(folder / "12", ramp(12, 15))

    opened, scan = set(), files.scan
    monkeypatch.setattr(files, "scan", lambda path: opened.add(path.name) or scan(path))
    assert seconds_in(Watch(folder, index=index, since=EPOCH + 8 * SECOND).settled()) == list(range(7, 15))
    assert opened == {"6", "9", "12"}
    assert seconds_in(Watch(folder, index=index).settled()) == list(range(15))


def test_a_folder_that_goes_away_is_a_problem_until_it_is_back(folder, tmp_path):
    write_segd(folder / "before", ramp(0, 2))
    watch = Watch(folder)
    assert seconds_in(watch.settled()) == [0, 1]
    folder.rename(tmp_path / "away")
    assert watch.settled() == []
    assert "cannot be listed" in watch.source.problem
    write_segd(tmp_path / "away" / "meanwhile", ramp(2, 4))
    (tmp_path / "away").rename(folder)
    assert seconds_in(watch.settled()) == [2, 3]
    assert watch.source.problem is None


@pytest.mark.parametrize(("failures", "seconds", "reports"), [(1, [0, 1], 0), (99, [], 1)])
def test_a_read_that_fails_is_tried_again_but_not_forever(folder, monkeypatch, failures, seconds, reports):
    attempts, read_samples = itertools.count(), streaming.read_samples

    def unreliable(*arguments):
        if next(attempts) < failures:
            raise OSError("stale file handle")
        return read_samples(*arguments)

    monkeypatch.setattr(streaming, "read_samples", unreliable)
    write_segd(folder / "record", ramp(0, 2))
    watch = Watch(folder)
    assert seconds_in([block for _ in range(9) for block in watch.after(1)]) == seconds
    assert len(watch.reports) == reports


def test_an_old_file_that_cannot_be_opened_for_a_moment_is_not_given_up(folder, monkeypatch):
    def refuse(_):
        raise OSError("stale file handle")

    write_segd(folder / "record", ramp(0, 2))
    watch = Watch(folder)
    with monkeypatch.context() as patch:
        patch.setattr(scanning, "RawFile", refuse)
        assert watch.after(0) + watch.after(PATIENCE) == []
    assert seconds_in(watch.settled()) == [0, 1]


def test_iterating_waits_for_files_to_come(folder):
    async def scenario():
        blocks = []
        write_segd(folder / "0", ramp(0, 1))
        source = WatchedFolder(folder, JOB, seconds=1, settle=0.01)
        async with asyncio.timeout(60), aclosing(aiter(source)) as stream:
            for start in range(1, 4):
                blocks.append(await anext(stream))
                write_segd(folder / f"{start}", ramp(start, start + 1))
        return blocks

    assert seconds_in(asyncio.run(scenario())) == [0, 1, 2]


def test_a_reference_job_gives_the_samples_that_replay_reads(shared):
    records = shared / "jobs/shale/records"
    watched = Watch(records, load_job(shared / "jobs/shale/job.toml"), seconds=1).settled()
    for block, expected in zip(watched, Archive(records).blocks(), strict=True):
        assert (block.start, block.channels) == (expected.start, expected.channels)
        np.testing.assert_array_equal(block.samples, expected.samples)


def test_folders_that_cannot_be_watched_are_refused(folder):
    with pytest.raises(InputError, match="no such folder to watch"):
        WatchedFolder(folder / "absent", JOB)
    with pytest.raises(InputError, match="put --out elsewhere"):
        WatchedFolder(folder, JOB, index=folder / "out" / "index")
