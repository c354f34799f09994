import os
import tracemalloc
from collections import defaultdict

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracwatch.core.errors import InputError
from fracwatch.core.survey.blocks import Block
from fracwatch.replay.archive import Archive
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.segd import write_segd

from .record_bytes import NOON, SECOND, ramps, utc


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Three seconds of two numbered channels in misnamed records, and a slower channel that starts late."""
    folder = tmp_path_factory.mktemp("mixed")
    for second, name in enumerate(["z.mseed", "deeper/m", "a.sgy"]):
        write_segd(folder / name, ramps("12", 1001, NOON + second * SECOND, first=1000 * second))
    write_mseed(folder / "b.segd", [ramps(["AB.C..GPZ"], 900, NOON + 123_000_000, rate=300.0)])
    return folder


def test_an_archive_knows_its_span_and_channels(mixed):
    archive = Archive([mixed, mixed / "a.sgy"])
    assert (archive.start, archive.end, archive.left_out) == (NOON, NOON + 3_123_000_000, [])
    assert archive.channels == {"1": 1000, "2": 1000, "AB.C..GPZ": 300}


@given(seconds=st.floats(0.004, 4) | st.sampled_from([0.01, 0.1, 1 / 3, 1.0]))
def test_every_sample_comes_in_time_order_for_any_block_length(mixed, seconds):
    blocks = list(Archive(mixed).blocks(seconds))
    assert [block.start for block in blocks] == sorted(block.start for block in blocks)
    seen = defaultdict(list)
    for block in blocks:
        assert block.samples.dtype == np.float32
        assert block.samples.shape[1] <= seconds * block.rate + 1
        origin = NOON if block.rate == 1000 else NOON + 123_000_000
        assert block.start == pytest.approx(
            origin + round(int(block.samples[0, 0]) * SECOND / block.rate), abs=1
        )
        seen[block.channels] += block.samples[0].tolist()
    assert sorted(seen["1", "2"]) == sorted([*range(3001), 1000, 2000])
    assert seen[("AB.C..GPZ",)] == list(range(900))


def test_only_the_channels_asked_for_come(mixed):
    blocks = list(Archive(mixed).blocks(channels=["2", "absent"]))
    assert {block.channels for block in blocks} == {("2",)}
    assert blocks[0].samples[0, 0] == 1e5


def test_one_channel_files_come_interleaved_with_obspy_s_samples(shared):
    folder = shared / "field/rutford/records"
    blocks = list(Archive(folder).blocks(20))
    assert [block.start for block in blocks] == [utc(2009, 1, 21, 4, 11) + 20 * SECOND * n for n in range(30)]
    for trace in obspy.read(folder / "*"):
        rows = [block.samples[block.channels.index(trace.id)] for block in blocks]
        np.testing.assert_array_equal(np.concatenate(rows), trace.data)


def test_each_record_of_the_shale_job_repeats_the_last_sample_of_the_one_before(shared):
    blocks = list(Archive(shared / "jobs/shale/records").blocks(10))
    assert [block.samples.shape for block in blocks] == [(72, 20_000), (72, 1)] * 6
    for last, following in zip(blocks[1:-1:2], blocks[2::2], strict=True):
        assert last.start == following.start
        np.testing.assert_array_equal(last.samples, following.samples[:, :1])


@pytest.mark.parametrize("write", [write_segd, lambda path, block: write_mseed(path, [block])])
def test_a_file_is_never_loaded_whole(tmp_path, write):
    write(tmp_path / "long", ramps("1234", 500_000))
    tracemalloc.start()
    count = sum(block.samples.size for block in Archive(tmp_path).blocks())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 2_000_000
    assert peak < (tmp_path / "long").stat().st_size / 8


def test_stray_files_are_reported_and_skipped(tmp_path, caplog):
    write_segd(tmp_path / "record", ramps("1", 10))
    (tmp_path / "empty").touch()
    (tmp_path / "log.segd").write_text("pumps on\n" * 1000)
    (tmp_path / "noise").write_bytes(np.random.default_rng(0).bytes(300_000))
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "orphan").symlink_to(tmp_path / "gone")
    os.mkfifo(tmp_path / "pipe")
    archive = Archive(tmp_path)
    assert [item.path.name for item in archive.left_out] == ["empty", "log.segd", "noise", "orphan", "pipe"]
    assert caplog.messages == [str(item) for item in archive.left_out]
    assert len(list(archive.blocks())) == 1


def test_a_second_recorder_with_the_same_numbers_is_left_out_but_a_copy_is_not(tmp_path):
    block = ramps("12", 1000)
    write_segd(tmp_path / "a", block)
    write_mseed(tmp_path / "a-copy", [block.cut(100, 1000)])
    write_segd(tmp_path / "b", Block(block.channels, NOON + SECOND // 4, block.rate, -block.samples))
    archive = Archive(tmp_path)
    (item,) = archive.left_out
    assert item.path.name == "b"
    assert "--first-channel" in item.reason
    assert [each.samples.min() for each in archive.blocks()] == [0, 100]


def test_files_that_vanish_or_shrink_during_a_replay_are_reported(tmp_path):
    for number in range(3):
        write_segd(tmp_path / str(number), ramps("1", 20_000, NOON + 20 * number * SECOND))
    archive = Archive(tmp_path)
    blocks = archive.blocks()
    next(blocks)
    os.truncate(tmp_path / "0", 1000)
    (tmp_path / "1").unlink()
    assert list(blocks)[-1].end == archive.end
    assert [item.path.name for item in archive.left_out] == ["0", "1"]


def test_an_archive_without_data_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        Archive([tmp_path / "absent"])
    with pytest.raises(InputError, match="there are no files"):
        Archive([tmp_path])
    (tmp_path / "notes").write_text("stage 4")
    with pytest.raises(InputError, match="notes byte 0: not SEG-D"):
        Archive([tmp_path])
