"""Corners of SEG-D that no real file at hand shows, on records made by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracwatch.core.errors import InputError
from fracwatch.replay.archive import Archive
from fracwatch.replay.segd import write_segd
from fracwatch.replay.segd.samples import SAMPLE_FORMATS

from .record_bytes import (
    NOON,
    SECOND,
    floats,
    header,
    ramps,
    segd_record,
    segd_set,
    segd_trace,
    utc,
    whole_traces,
)

GPS_NOON = (NOON - utc(1980, 1, 6)) // 1000 + 18_000_000


@pytest.fixture
def read(tmp_path):
    def traces_in(raw):
        (tmp_path / "record").write_bytes(raw)
        assert Archive(tmp_path).left_out == []
        return whole_traces(tmp_path)

    return traces_in


@pytest.mark.parametrize(
    ("code", "size", "order"), [(8036, 3, "big"), (8038, 4, "big"), (9036, 3, "little"), (9038, 4, "little")]
)
@given(values=st.lists(st.integers(-(2**23), 2**23 - 1)))
def test_integers_round_trip(code, size, order, values):
    raw = b"".join(value.to_bytes(size, order, signed=True) for value in values)
    assert SAMPLE_FORMATS[code].decode(raw).tolist() == values


@pytest.mark.parametrize(("code", "dtype"), [(8058, ">f4"), (8080, ">f8"), (9058, "<f4"), (9080, "<f8")])
def test_floats_of_each_width_and_order_are_read(read, code, dtype):
    trace = segd_trace(np.array([1.5, -3e20], dtype).tobytes(), 2)
    assert read(segd_record([segd_set(1)], [trace], code=code)) == [
        ("1", NOON, 1000, [1.5, np.float32(-3e20)])
    ]


def test_packed_samples_can_be_cut_within_a_group(tmp_path):
    values = np.arange(20_000).reshape(-1, 4)
    groups = np.column_stack([np.full(len(values), 0xFFFF), values]).astype(">u2")  # each exponent is 15
    (tmp_path / "record").write_bytes(
        segd_record([segd_set(1)], [segd_trace(groups.tobytes(), 20_000)], code=8015)
    )
    blocks = Archive(tmp_path).blocks(0.333)
    np.testing.assert_array_equal(np.hstack([block.samples[0] for block in blocks]), values.ravel())


def test_a_label_skew_blocks_vendor_headers_and_trailers_are_stepped_over(read):
    def record(value, time):
        body = [b"\x11" * 32 * (1 + 2 + 3), segd_trace(floats(value), 1), b"\x22" * 64]
        escapes = {4: "0001" + "0002" + "0003", 13: "0002"}
        return segd_record([segd_set(1)], body, time=time, first={29: "ff01ffff"}, second=escapes)

    label = b"   1SD2.1RECORD".ljust(128)
    traces = read(label + record(5, "221040120001") + record(6, "221040120000"))
    assert traces == [("1", NOON, 1000, [6]), ("1", NOON + SECOND, 1000, [5])]


def test_seismic_traces_are_numbered_across_sets_of_different_rates_and_past_auxiliaries(read):
    sets = [segd_set(1, kind=2), segd_set(1, number=2), bytes(32), segd_set(1, number=3, fields={12: "23"})]
    body = [segd_trace(floats(*[number] * number), number, set_number=number) for number in (1, 2, 3)]
    assert read(segd_record(sets, body)) == [("1", NOON, 1000, [2, 2]), ("2", NOON, 4000, [3, 3, 3])]


def test_a_second_scan_type_continues_the_channels(read):
    sets = [segd_set(1), segd_set(1, scan_type=2, fields={3: "0001"})]
    body = [segd_trace(floats(1, 2), 2), segd_trace(floats(3), 1, scan_type=2)]
    traces = read(segd_record(sets, body, first={28: "0201"}))
    assert traces == [("1", NOON, 1000, [1, 2]), ("1", NOON + 2_000_000, 1000, [3])]


def test_a_trace_s_delay_and_skew_count_and_its_set_s_start_does_not_count_twice(read):
    trace = segd_trace(floats(1), 1, fields={7: "000480", 11: "40"})
    assert read(segd_record([segd_set(1, fields={3: "0002"})], [trace]))[0][1] == NOON + 4_500_000 + 250_000


@pytest.mark.parametrize("count", [4, 5])
def test_traces_without_extensions_have_a_last_sample_or_not(read, count):
    record = segd_record([segd_set(2, fields={5: "0002"})], [segd_trace(floats(*range(count)))] * 2)
    assert [samples for *_, samples in read(record * 2)] == [list(range(count))] * 4


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("161366235960", utc(2017, 1, 1)),
        ("991365235959", utc(1999, 12, 31, 23, 59, 59)),
        ("001060000000", utc(2000, 2, 29)),
    ],
)
def test_leap_seconds_leap_days_and_the_year_s_end_are_dated(read, time, expected):
    assert read(segd_record([segd_set(1)], [segd_trace(floats(1), 1)], time=time))[0][1] == expected


@pytest.mark.parametrize(("stamp", "delay"), [(GPS_NOON + 250_125, 250_125_000), (0, 0), (2**62, 0)])
def test_a_sercel_stamp_refines_the_time_if_it_is_believable(read, stamp, delay):
    body = [header(1024, {877: stamp.to_bytes(8)}), segd_trace(floats(1), 1)]
    assert read(segd_record([segd_set(1)], body, first={17: "13", 31: "32"}))[0][1] == NOON + delay


def test_revision_3_time_slices_are_one_channel_named_after_its_receiver(read, tmp_path):
    write_segd(tmp_path / "record", ramps("12", 4, NOON + 500_000))
    headers = (tmp_path / "record").read_bytes()[:192]

    def time_slice(microseconds):
        receiver = header(32, {1: "00000c0001f5", 21: "02", 25: "00000004", 32: "40"})
        stamp = header(32, {1: (GPS_NOON + microseconds).to_bytes(8), 32: "42"})
        return segd_trace(floats(1, 2, 3, 4), extensions=[receiver, stamp])

    traces = read(headers + time_slice(500) + time_slice(4500))
    assert [trace[:2] for trace in traces] == [
        ("NN.501.12.GPZ", NOON + time) for time in (500_000, 4_500_000)
    ]


def test_multiplexed_records_are_refused_by_name(tmp_path):
    (tmp_path / "old").write_bytes(segd_record([segd_set(1)], [bytes(500)], code=15))
    with pytest.raises(InputError, match=r"old byte 0: multiplexed SEG-D \(format 0015\).*demultiplexed"):
        Archive(tmp_path)
