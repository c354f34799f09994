"""Faults of records and of the folder that holds them, as far as the catalogue or the converted samples."""

import gzip
import struct

import numpy as np
import obspy
import pytest

from fracwatch.core.errors import InputError
from fracwatch.core.survey import Block
from fracwatch.replay.archive import Archive
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.records import convert, describe
from support import fracwatch

from ..replay.record_bytes import NOON, SECOND, ramps, segy_file, segy_trace, whole_traces
from .stage import later, recording, records, replayed, rows, seg2, segy, write_each


def test_overlaps_disorder_repeats_and_stray_files_change_nothing(folder, out, sound):
    first, second, third = records(extra=1)
    write_each(folder, [third, first, second, first])
    strays = {
        "log.csv": "time\tnote\n14:20\tpumps on\n".encode("utf-16") * 200,
        "._0.segd": b"\0\5\x16\7" + bytes(4092),
        "Thumbs.db": b"",
        "old.segd.gz": gzip.compress((folder / "0.segd").read_bytes()),
    }
    for name, content in strays.items():
        (folder / name).write_bytes(content)
    result = replayed(folder, out)
    assert result.events == sound.events
    told = dict(line.removeprefix(f"{folder}/").split(" byte ", 1) for line in result.notes.splitlines())
    assert set(told) == set(strays)
    assert "unpack it" in told["old.segd.gz"]


def test_shuffled_and_repeated_miniseed_records_are_converted_in_order(folder, out, caplog):
    write_mseed(folder / "a", [whole := ramps("12", 9000)])
    raw = np.frombuffer((folder / "a").read_bytes(), np.uint8).reshape(-1, 4096)
    (folder / "a").write_bytes(np.random.default_rng(0).permutation(np.vstack([raw, raw[::3]])).tobytes())
    convert(folder, out)
    assert sorted(whole_traces(out)) == [
        (c, NOON, 1000, list(row)) for c, row in zip("12", whole.samples, strict=True)
    ]
    assert not caplog.messages


def test_convert_tells_of_overlaps_only_where_the_values_differ(folder, out, caplog):
    first, second = ramps("12", 1003), ramps("12", 1000, NOON + SECOND, first=1000)
    second.samples[1, :2] = -1
    write_each(folder, [first, second])
    convert(folder, out)
    (message,) = caplog.messages
    assert message.startswith("2 samples left out (overlapping other values) on 1 of the channels")
    assert message.endswith("first on 2 at 2022-02-09T12:00:01.000000Z")
    np.testing.assert_array_equal([trace.data for trace in obspy.read(out)], ramps("12", 2000).samples)


def test_a_sample_or_two_that_is_dropped_within_an_event_costs_nothing(folder, out, sound):
    write_each(folder, [records(extra=-1)[0], records(extra=-2)[1], records()[2]])
    result = replayed(folder, out)
    assert result.matches(sound, metres=0.3, milliseconds=0.05)
    assert [event.flags for event in result.events] == [event.flags for event in sound.events]
    assert result.notes.startswith("90 samples interpolated (gaps of at most 2) on channels 1, 2, 3")


def test_traces_of_unequal_length_are_used_as_far_as_they_go(folder, out, sound):
    whole = recording()
    write_mseed(folder / "a", [rows(whole, slice(28)), rows(whole, slice(28, 30)).cut(0, 4400)])
    result = replayed(folder, out)
    assert result.matches(sound)
    assert "up to 0.8 s in all, the first at 2025-03-11T14:20:02.200000Z, on channels 29, 30" in result.notes


def test_an_early_record_at_another_rate_does_not_cost_the_rest(folder, out, sound):
    write_each(folder, [later(recording(4000.0).cut(0, 1000), -60), recording()])
    result = replayed(folder, out)
    assert result.events == sound.events
    assert "30,000 samples left out (sampled at 4000 Hz, not 2000 Hz) on channels 1, 2" in result.notes
    assert "convert --rate" in result.notes


def test_a_well_at_another_rate_is_used_once_it_is_resampled(folder, out, sound):
    write_mseed(folder / "a", [rows(recording(), slice(15)), rows(recording(4000.0), slice(15, 30))])
    fracwatch("convert", folder, "--rate", 2000, "-o", out.with_name("even.mseed"))
    result = replayed(out.with_name("even.mseed"), out)
    assert result.matches(sound)
    assert not result.notes


@pytest.mark.parametrize("rate", [4000.0, 3000.0, 4096.0, 1000.0])
def test_resampling_keeps_the_times_and_sizes_of_a_tone_and_aliases_nothing(folder, out, rate):
    def tone(hertz, rate):
        return np.sin(2 * np.pi * hertz * np.arange(25 * rate) / rate)

    samples = 5000 + tone(390, rate) + (rate > 2000) * tone(1250, rate)
    write_mseed(folder / "a", [Block(("1",), NOON, rate, np.float32([samples]))])
    convert(folder, out, rate=2000)
    (trace,) = obspy.read(out)
    assert (trace.stats.starttime.ns, trace.stats.sampling_rate) == (NOON, 2000)
    np.testing.assert_allclose(trace.data[40:-40], 5000 + tone(390, 2000)[40:-40], atol=0.01, rtol=0)


@pytest.mark.parametrize("rate", [0, -1, np.nan, 1e9])
def test_a_senseless_new_rate_is_refused(folder, out, rate):
    write_each(folder, [ramps("1", 10)])
    with pytest.raises(InputError, match="cannot be resampled"):
        convert(folder, out, rate=rate)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(
    ("count", "stated"), [(40_000, 40_000), (70_000, 4464), (70_000, 65_535), (70_000, 0), (40_000, 32_767)]
)
@pytest.mark.parametrize("traces", [1, 3])
def test_long_segy_traces_are_read_whatever_16_bits_made_of_their_length(
    folder, order, count, stated, traces
):
    trace = segy_trace(np.arange(count), order=order, fields={115: struct.pack(f"{order}H", stated)})
    (folder / "a").write_bytes(segy_file([trace] * traces, order=order, count=stated))
    (block,) = Archive(folder).blocks(np.inf)
    assert (block.start, block.rate) == (NOON, 1000)
    np.testing.assert_array_equal(block.samples, [np.arange(count)] * traces)
    assert (f"the traces have {count} samples" in describe(folder)) == (count != stated)


def test_a_damaged_header_is_not_taken_for_a_long_trace(folder):
    trace = segy_trace(np.ones(32_767))
    (folder / "a").write_bytes(segy_file([trace, bytes(240) + trace[240:], trace], count=32_767))
    assert [len(samples) for *_, samples in whole_traces(folder)] == [32_767]


@pytest.mark.parametrize("kind", ["SEG-D", "SEG-2"])
def test_other_formats_hold_more_than_65535_samples(folder, kind):
    block = ramps("12", 70_000)
    write_each(folder, [block]) if kind == "SEG-D" else (folder / "a").write_bytes(seg2(block))
    (back,) = Archive(folder).blocks(np.inf)
    assert (back.start, back.end) == (NOON, NOON + 70 * SECOND)
    np.testing.assert_array_equal(back.samples, block.samples)


def test_little_endian_segy_with_an_auxiliary_trace_gives_the_same_catalogue(folder, out, sound, caplog):
    (folder / "a").write_bytes(segy(records(), order="<", auxiliary=True))
    assert replayed(folder, out).events == sound.events
    assert "auxiliary traces are not read" in caplog.text


def test_a_rounded_interval_does_not_stretch_the_events_times(folder, out, sound, caplog):
    (folder / "a").write_bytes(segy([recording(2048.0)], interval=488))  # 1.4 ms short by the last event
    assert replayed(folder, out).matches(sound)
    assert "488 µs is taken as rounded, and the rate as 2048 Hz" in caplog.text


def test_an_interval_that_may_be_rounded_is_pointed_out(folder):
    (folder / "a").write_bytes(segy_file([segy_trace([1])], interval=143))
    assert "143 µs is taken as exact, for 6993.007 Hz" in describe(folder)


@pytest.mark.parametrize("kind", ["SEG-D", "SEG-Y"])
def test_a_record_that_lacks_a_trace_is_pointed_out(folder, kind):
    blocks = [
        ramps(channels, 2000, NOON + n * SECOND, 2000.0) for n, channels in enumerate(["123", "12", "123"])
    ]
    write_each(folder, blocks) if kind == "SEG-D" else (folder / "1.sgy").write_bytes(segy(blocks))
    (note,) = Archive(folder).notes
    assert note.startswith(str(folder / "1."))
    assert "a record has 2 seismic traces, and others 3" in note


@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
def test_a_numeric_station_with_a_file_for_each_component_keeps_them_all(folder, kind):
    for value, code in enumerate(["GPZ", "GPN"]):
        stats = {"network": "XX", "station": "7", "channel": code}
        obspy.Trace(np.full(3, value, "f4"), stats).write(str(folder / code), kind)
    assert sorted(whole_traces(folder)) == [("XX.7..GPN", 0, 1, [1] * 3), ("XX.7..GPZ", 0, 1, [0] * 3)]


def test_sac_files_give_the_same_catalogue(folder, out, sound):
    write_each(whole := out.with_name("whole"), [recording()])
    convert(whole, whole / "all.mseed")
    for trace in obspy.read(whole / "all.mseed"):
        trace.write(str(folder / trace.id), "SAC")
    assert replayed(folder, out).events == sound.events
