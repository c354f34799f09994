"""SEG-Y, SEG-2 and miniSEED, as other programs write them."""

import gzip
import struct
from pathlib import Path

import numpy as np
import obspy
import pytest

from fracwatch.replay.archive import Archive

from .record_bytes import NOON, SECOND, seg2_file, segy_file, segy_trace, utc, whole_traces

DATED = ["ACQUISITION_DATE 09/FEB/2022", "ACQUISITION_TIME 12:00:00"]
KILOHERTZ = "SAMPLE_INTERVAL 0.001"


def obspy_trace(samples, start=NOON, station="A01", channel="GPZ", network="AB"):
    stats = {"network": network, "station": station, "channel": channel, "sampling_rate": 1000}
    return obspy.Trace(samples, stats | {"starttime": obspy.UTCDateTime(ns=start)})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "misleading.segd"


@pytest.mark.filterwarnings("ignore:CREATING")
@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(("encoding", "dtype"), [(1, "f4"), (2, "i4"), (3, "i2"), (5, "f4")])
def test_segy_from_obspy_is_read_in_each_encoding_and_order(path, order, encoding, dtype):
    rows = [np.arange(-9, count, dtype=dtype) for count in (20, 9000)]
    obspy.Stream([obspy_trace(row) for row in rows]).write(
        path, "SEGY", data_encoding=encoding, byteorder=order
    )
    assert whole_traces(path) == [("1", NOON, 1000, rows[0].tolist()), ("2", NOON, 1000, rows[1].tolist())]


@pytest.mark.parametrize("count", [40_000, 70_000])
def test_segy_traces_may_outgrow_16_bits_and_whole_microseconds(path, count):
    revision_2 = {3269: struct.pack(">Id", count, 1e6 / 7000), 3501: "0200"}
    path.write_bytes(segy_file([segy_trace(range(count))] * 2, interval=143, fields=revision_2))
    assert whole_traces(path) == [(channel, NOON, 7000, list(range(count))) for channel in "12"]


@pytest.mark.parametrize(("interval", "rate"), [(333, 3000), (62, 16_000), (20, 50_000), (300, 1e6 / 300)])
def test_a_rounded_interval_means_the_usual_rate(path, interval, rate):
    path.write_bytes(segy_file([segy_trace([1])], interval=interval))
    assert Archive(path).channels == {"1": rate}


@pytest.mark.parametrize("numbers", [(1, 2), (0, 0)])
def test_segy_numbers_the_seismic_traces_of_each_record(path, numbers):
    traces = [
        segy_trace([second + kind], record=record, kind=kind, second=second)
        for record, second in zip(numbers, (0, 10), strict=True)
        for kind in (1, 4, 2, 12)  # seismic, a time break, dead, a vertical component
    ]
    path.write_bytes(segy_file(traces))
    first, second = Archive(path).blocks()
    assert (first.channels, second.channels, second.start) == (tuple("123"), tuple("123"), NOON + 10 * SECOND)
    np.testing.assert_array_equal(
        [first.samples[:, 0], second.samples[:, 0]], [[1, np.nan, 12], [11, np.nan, 22]]
    )


def test_segy_delay_weighting_and_gps_time_are_applied(path):
    fields = {109: struct.pack(">h", -125), 167: "0005" + "0002", 215: struct.pack(">h", -10)}
    path.write_bytes(segy_file([segy_trace([8], second=18, fields=fields)]))
    assert whole_traces(path) == [("1", NOON - 12_500_000, 1000, [2])]


def test_local_time_is_pointed_out(tmp_path, caplog):
    (tmp_path / "a").write_bytes(segy_file([segy_trace([1], second=9, fields={167: "0001"})]))
    (tmp_path / "b").write_bytes(seg2_file([*DATED, "TIME_ZONE CST"], [([KILOHERTZ], [1])]))
    Archive(tmp_path)
    assert ["--shift" in message for message in caplog.messages] == [True, True]


def test_a_damaged_segy_header_never_shifts_the_channels_after_it(path):
    traces = [
        segy_trace([number], record=record, number=number, second=record)
        for record in (1, 2)
        for number in (1, 2, 3)
    ]
    traces[1] = bytes(244)
    path.write_bytes(segy_file(traces, count=1)[:-2])
    assert [item.offset for item in Archive(path).left_out] == [3600 + 244, 3600 + 5 * 244]
    assert [(channel, samples) for channel, *_, samples in whole_traces(path)] == [
        ("1", [1]),
        ("1", [1]),
        ("2", [2]),
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("pattern", "start"),
    [("*.seg2", utc(2018, 3, 7, 3, 12, 44, 990_000)), ("*.seg2.gz", utc(2013, 1, 7, 9, 30, 41))],
)
def test_real_seg2_has_obspy_s_samples_and_honours_its_delay_and_utc_fields(path, pattern, start):
    source = next((Path(obspy.__file__).parent / "io/seg2/tests/data").glob(pattern), None)
    if source is None:
        pytest.skip("this ObsPy was installed without its sample files")
    path.write_bytes(gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes())
    samples = np.hstack([block.samples for block in Archive(path).blocks(0.0101)])
    expected = [trace.data * trace.stats.calib for trace in obspy.read(path, "SEG2")]
    np.testing.assert_allclose(samples, expected, rtol=1e-6)
    assert Archive(path).start == start


@pytest.mark.parametrize("order", "><")
def test_seg2_is_descaled_delayed_and_rid_of_auxiliaries(path, order):
    seismic = (["SAMPLE_INTERVAL 0.00033333", "DELAY 0.5", "DESCALING_FACTOR 0.25"], [4, 8])
    keywords = ["ACQUISITION_DATE 2022-02-09", "ACQUISITION_TIME 12:00:01.25"]
    path.write_bytes(seg2_file(keywords, [([KILOHERTZ, "TRACE_TYPE UPHOLE"], [9]), seismic], order=order))
    assert whole_traces(path) == [("1", NOON + 1_750_000_000, 3000, [1, 2])]


def test_packed_seg2_samples_can_be_cut_within_a_group(path):
    values = np.arange(20_000).reshape(-1, 4)
    groups = np.column_stack([np.zeros(len(values)), values]).astype("<i2")
    path.write_bytes(seg2_file(DATED, [([KILOHERTZ], groups.tobytes())], code=3))
    blocks = Archive(path).blocks(0.333)
    np.testing.assert_array_equal(np.hstack([block.samples[0] for block in blocks]), values.ravel())


def test_undated_records_are_placed_apart_unless_others_have_dates(tmp_path, caplog):
    (tmp_path / "a").write_bytes(
        segy_file([segy_trace([record], record=record, year=0) for record in (1, 2)])
    )
    ambiguous = ["ACQUISITION_DATE 02/09/2022", DATED[1]]
    (tmp_path / "b").write_bytes(seg2_file(ambiguous, [([KILOHERTZ], [3])]))
    assert whole_traces(tmp_path) == [("1", minute * 60 * SECOND, 1000, [minute + 1]) for minute in range(3)]
    assert "no readable start time" in caplog.text
    assert "ACQUISITION_DATE" in caplog.text

    (tmp_path / "c").write_bytes(seg2_file(DATED, [([KILOHERTZ], [4])]))
    assert [item.path.name for item in Archive(tmp_path).left_out] == ["a", "b"]
    assert whole_traces(tmp_path) == [("1", NOON, 1000, [4])]


@pytest.mark.parametrize(("encoding", "length"), [("STEIM1", 256), ("STEIM2", 512), ("INT32", 8192)])
def test_miniseed_from_obspy_is_read(path, encoding, length):
    samples = np.random.default_rng(1).integers(-5000, 5000, 20_000, dtype="i4")
    stream = obspy.Stream([obspy_trace(samples), obspy_trace(-samples, network="XX", station="012")])
    stream.write(path, "MSEED", encoding=encoding, reclen=length)
    expected = [("AB.A01..GPZ", NOON, 1000, samples.tolist()), ("12", NOON, 1000, (-samples).tolist())]
    assert whole_traces(path) == expected


def test_components_of_a_numeric_station_do_not_become_one_channel(path):
    traces = [
        obspy_trace(np.ones(9, "f4"), network="XX", station="1", channel=code) for code in ("GPZ", "GPN")
    ]
    obspy.Stream(traces).write(path, "MSEED")
    assert list(Archive(path).channels) == ["XX.1..GPZ", "XX.1..GPN"]


def test_a_drifting_clock_never_strays_from_its_stamps(path):
    stamps = NOON + np.arange(60) * 100_020_000  # each record comes a fiftieth of a sample late
    traces = [obspy_trace(np.full(100, number, "f4"), int(stamp)) for number, stamp in enumerate(stamps)]
    obspy.Stream(traces).write(path, "MSEED", reclen=512)
    times = [
        start + index * 10**6 for _, start, _, samples in whole_traces(path) for index in range(len(samples))
    ]
    assert np.abs(np.array(times[::100]) - stamps).max() <= 250_000


def test_steim_samples_that_fail_their_check_are_left_out(path):
    obspy_trace(np.arange(3000, dtype="i4") ** 2).write(path, "MSEED", encoding="STEIM1", reclen=512)
    raw = bytearray(path.read_bytes())
    raw[512 + 203] ^= 0x10
    path.write_bytes(raw)
    assert [item.offset for item in Archive(path).left_out] == [512]
    for _, start, _, samples in whole_traces(path):
        assert samples == (((start - NOON) // 10**6 + np.arange(len(samples))) ** 2).tolist()
