import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from fracwatch.core.errors import InputError
from fracwatch.core.survey.blocks import Block
from fracwatch.replay.archive import Archive
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.segd import write_segd

from .record_bytes import NOON, SECOND, floats, ramps, whole_traces


@st.composite
def blocks(draw):
    samples = draw(arrays(np.float32, array_shapes(min_dims=2, max_dims=2, max_side=9)))
    start = draw(st.integers(0, 4 * 10**9)) * SECOND + draw(st.just(0) | st.integers(0, 999_999)) * 1000
    rate = draw(st.sampled_from([1.0, 50.0, 250.0, 2000.0, 5000.0, 8000.0]))
    return Block(tuple(str(number + 1) for number in range(len(samples))), start, rate, samples)


@pytest.mark.parametrize("write", [write_segd, lambda path, block: write_mseed(path, [block])])
@given(block=blocks())
def test_any_block_survives_a_round_trip(tmp_path_factory, write, block):
    path = tmp_path_factory.getbasetemp() / "round-trip"
    write(path, block)
    (back,) = Archive(path).blocks(np.inf)
    assert (back.channels, back.start, back.rate) == (block.channels, block.start, block.rate)
    np.testing.assert_array_equal(back.samples, block.samples, strict=True)


def test_segd_has_its_fields_where_the_standard_puts_them(tmp_path):
    write_segd(tmp_path / "out", ramps("12", 20, rate=2000.0), file_number=12_345)
    raw = (tmp_path / "out").read_bytes()
    assert raw[:32].hex(" ", -4) == "ffff8058 00000000 00002210 40120000 00000000 00000800 008fff01 01000000"
    assert (int.from_bytes(raw[32:35]), raw[42:44].hex(), int.from_bytes(raw[46:49])) == (12_345, "0201", 10)
    assert raw[64:76].hex() == "010100000005000000021003"
    assert len(raw) == 96 + 2 * (20 + 32 + 80)
    assert raw[-80:] == floats(*range(100_000, 100_020))


@pytest.mark.parametrize(("count", "rate"), [(70_000, 16_000.0), (140_000, 1000.0)])
def test_segd_holds_long_traces(tmp_path, count, rate):
    write_segd(tmp_path / "out", ramps("1", count, rate=rate))
    assert whole_traces(tmp_path) == [("1", NOON, rate, list(range(count)))]


def test_segd_keeps_each_channel_s_number(tmp_path):
    write_segd(tmp_path / "out", ramps("31", 1))
    (block,) = Archive(tmp_path).blocks()
    np.testing.assert_array_equal(block.samples, [[1e5], [np.nan], [0]])


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (ramps(["XX.A01..GPZ"], 5), "cannot name channel XX.A01..GPZ"),
        (ramps("1", 5, rate=3000.0), "3000 Hz"),
        (ramps("1", 5000, rate=1.0), "shorter records"),
        (ramps("1", 0), "no samples"),
    ],
)
def test_segd_refuses_what_it_cannot_state(tmp_path, block, message):
    with pytest.raises(InputError, match=message):
        write_segd(tmp_path / "out", block)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("rate", [2000.0, 3000.0, 1e6 / 333])
def test_obspy_reads_one_trace_a_channel_from_overlapping_and_repeated_blocks(tmp_path, rate):
    whole = ramps(["7", "AB.C01.00.GPZ"], 40_000, NOON + 123_000, rate)
    cuts = [(0, 10_001), (10_000, 20_001), (10_000, 20_001), (5, 9), (20_001, 40_000)]
    write_mseed(tmp_path / "out", (whole.cut(*cut) for cut in cuts))
    stream = obspy.read(tmp_path / "out")
    assert [trace.id for trace in stream] == ["XX.7..GPU", "AB.C01.00.GPZ"]
    for trace, samples in zip(stream, whole.samples, strict=True):
        assert trace.stats.starttime.ns == whole.start
        assert trace.stats.sampling_rate == pytest.approx(rate, rel=1e-7)
        np.testing.assert_array_equal(trace.data, samples, strict=True)


def test_gaps_earlier_blocks_and_changes_of_rate_keep_their_times(tmp_path):
    parts = [
        (NOON, 1000.0),
        (NOON + 11_000_000, 1000.0),
        (NOON - SECOND, 1000.0),
        (NOON - 990_000_000, 500.0),
    ]
    write_mseed(tmp_path / "out", [ramps("1", 10, start, rate) for start, rate in parts])
    assert whole_traces(tmp_path) == [("1", start, rate, list(range(10))) for start, rate in sorted(parts)]


def test_names_too_long_for_miniseed_2_survive(tmp_path):
    channels = ("123456", "NN.100234.1001.GPZ", "2")
    write_mseed(tmp_path / "out", [ramps(channels, 10)])
    assert tuple(Archive(tmp_path).channels) == channels


@pytest.mark.parametrize("rate", [48_000.0, 1e6 / 22])
def test_high_rates_survive(tmp_path, rate):
    write_mseed(tmp_path / "out", [ramps("1", 5000, rate=rate)])
    assert whole_traces(tmp_path) == [("1", NOON, rate, list(range(5000)))]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def failing():
        yield ramps("1", 50_000)
        raise RuntimeError

    (tmp_path / "out").write_text("old")
    with pytest.raises(RuntimeError):
        write_mseed(tmp_path / "out", failing())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
