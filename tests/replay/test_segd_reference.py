"""The SEG-D reader against real files, and against values that other decoders gave."""

import json
import re
from datetime import datetime

import numpy as np
import obspy
import pytest

from fracwatch.core.times import from_datetime
from fracwatch.replay.archive import Archive
from fracwatch.replay.clocks import from_gps_stamp, to_gps_stamp
from fracwatch.replay.rawfile import RawFile
from fracwatch.replay.records import convert
from fracwatch.replay.segd.reader import read_records
from fracwatch.replay.segd.samples import SAMPLE_FORMATS

from .record_bytes import SECOND, floats, segd_record, segd_set, segd_trace, whole_traces


def time_of(text):
    return from_datetime(datetime.fromisoformat(text))


@pytest.fixture
def notes(shared):
    return (shared / "segd/FORMAT.md").read_text()


def assert_samples(samples, expected, rtol):
    if "nan_count" in expected:
        assert np.isnan(samples).sum() == expected["nan_count"]
        return
    found = [*samples[:5], samples[-1], samples.min(), samples.max()]
    wanted = [*expected["first5"], expected["last"], expected["min"], expected["max"]]
    np.testing.assert_allclose(found, wanted, rtol=rtol)
    assert samples.sum(dtype=float) == pytest.approx(
        expected["sum"], abs=1e-6 * np.abs(samples).sum(dtype=float)
    )


def assert_header(header, expected):
    assert list(header.revision) == expected["revision_bytes"]
    assert (header.format_code, header.file_number) == (expected["format_code"], expected["file_number"])
    assert header.time_zero == time_of(expected["general_header_time_utc"])
    for found, wanted in zip(header.channel_sets, expected["channel_sets"], strict=True):
        assert (found.number, found.kind, found.channels) == (
            wanted["number"],
            wanted["type"],
            wanted["channels"],
        )
        assert (found.start / 1e6, found.end / 1e6) == (wanted["start_ms"], wanted["end_ms"])
        assert found.descale == pytest.approx(wanted["descale_factor"])
        assert found.rate == 1e6 / expected["sample_interval_us"]


def assert_trace(file, trace, expected):
    assert (trace.line, trace.point) == (expected["receiver_line"], expected["receiver_point"])
    assert (trace.channel_set.number, trace.sensor_type) == (expected["channel_set"], expected["sensor_type"])
    if expected["trace_start_utc"]:
        assert trace.start == time_of(expected["trace_start_utc"])
    assert_samples(trace.stored(file, 0, trace.count), expected["raw"], rtol=0)
    assert_samples(trace.millivolts(file, 0, trace.count), expected["descaled_mV"], rtol=1e-6)


@pytest.mark.parametrize("vendor", ["fairfield-rg1.6", "sercel-rev1.0", "smartsolo-rev2.1"])
def test_real_files_read_to_their_expected_values(shared, vendor):
    folder = shared / "segd" / vendor
    files = json.loads((folder / "expected.json").read_text())["files"]
    assert set(files) == {path.name for path in folder.iterdir() if path.suffix in (".segd", ".fcnt")}
    for name, expected in files.items():
        with RawFile(folder / name) as file:
            (record,) = read_records(file)
            assert (record.end, record.left_out) == (expected["bytes"], [])
            assert_header(record.header, expected)
            assert len(record.traces) == expected["seismic_traces"] + expected["aux_traces"]
            assert {trace.count for trace in record.traces} == {expected["samples_per_trace"]}
            for trace in expected["traces"]:
                assert_trace(file, record.traces[trace["index"]], trace)
        assert Archive(folder / name).start == time_of(expected["first_sample_time_utc"])


def test_the_revision_3_file_reads_to_its_expected_values(shared):
    folder = shared / "segd/synthetic-rev3.0-NOT-REAL"
    expected = json.loads((folder / "expected.json").read_text())
    with RawFile(folder / "synthetic_3c.segd") as file:
        (record,) = read_records(file)
        assert record.header.file_number == expected["file_number"]
        for trace, wanted in zip(record.traces, expected["traces"], strict=True):
            assert (trace.start, trace.count) == (time_of(wanted["start_utc"]), wanted["samples"])
            assert (trace.line, trace.point) == (wanted["line"], wanted["point"])
            assert trace.channel_set.rate == 1e6 / wanted["sample_interval_us"]
            assert trace.stored(file, 0, 5).tolist() == wanted["raw_first5"]
            assert (
                trace.millivolts(file, 0, trace.count).sum() == wanted["raw_sum"] * expected["descale_factor"]
            )


def test_check_values_of_the_sample_formats_decode(notes):
    rows = re.findall(r"^\| (\d{4}) \| `([0-9A-F ]+)` \| (.+) \|$", notes, re.MULTILINE)
    assert len(rows) == 8
    for code, stored, values in rows:
        assert SAMPLE_FORMATS[int(code)].decode(bytes.fromhex(stored)).tolist() == json.loads(f"[{values}]")


def test_check_values_of_the_descaling_exponent_decode(notes, tmp_path):
    rows = re.findall(r"^\| (`\w\w \w\w`.*?) \| (.+?) \|", notes, re.MULTILINE)
    pairs = [pair for row in rows for pair in zip(*(cell.split(", ") for cell in row), strict=True)]
    assert len(pairs) == 6
    for stored, exponent in pairs:
        record = segd_record([segd_set(1, fields={7: stored.strip("`")})], [segd_trace(floats(1), 1)])
        (tmp_path / "record").write_bytes(record)
        assert whole_traces(tmp_path)[0][3] == [np.float32(2 ** float(exponent))]


def test_check_values_of_gps_time_decode(notes):
    stamp, time = re.search(r"(\d{16}) is (\S+Z)", notes).groups()
    assert from_gps_stamp(int(stamp)) == time_of(time)

    leaps = re.findall(r"\| (\d+) \| (\d{4}-\d\d-01) ", notes)
    assert len(leaps) == 18
    for count, date in leaps:
        midnight = time_of(f"{date}T00:00Z")
        for time, ahead in ((midnight, int(count)), (midnight - SECOND, int(count) - 1)):
            stamp = (time - time_of("1980-01-06T00:00Z") + ahead * SECOND) // 1000
            assert (to_gps_stamp(time), from_gps_stamp(stamp)) == (stamp, time)


def test_fairfield_slices_join_as_obspy_joins_them(shared, tmp_path):
    path = shared / "segd/fairfield-rg1.6/three_chans_six_traces.fcnt"
    convert(path, tmp_path / "out")
    ours, theirs = obspy.read(tmp_path / "out"), obspy.read(path, format="RG16").merge()
    assert sorted(trace.stats.channel for trace in ours) == ["GP1", "GP2", "GPZ"]
    assert sorted(trace.data.tolist() for trace in ours) == sorted(trace.data.tolist() for trace in theirs)


def test_smartsolo_nodes_keep_apart_and_join_whether_or_not_slices_repeat_a_sample(shared, tmp_path):
    convert(sorted((shared / "segd/smartsolo-rev2.1").glob("*.segd")), tmp_path / "out")
    lengths = {trace.id: len(trace) for trace in obspy.read(tmp_path / "out")}
    assert lengths == {"NN.05483.30.GPE": 300 * 3000 + 1, "NN.05513.30.GPE": 359 * 251}


def test_a_damaged_node_file_loses_only_the_damaged_slices(shared, tmp_path):
    (source,) = (shared / "segd/smartsolo-rev2.1").glob("453005513*")
    raw, size = bytearray(source.read_bytes()), 20 + 7 * 32 + 251 * 4
    wiped = len(raw) - 300 * size
    raw[wiped : wiped + 2 * size] = bytes(2 * size)
    (tmp_path / source.name).write_bytes(raw[:-100])

    assert [item.offset for item in Archive(tmp_path).left_out] == [wiped, len(raw) - size]
    sound = whole_traces(source)
    assert whole_traces(tmp_path) == sound[:59] + sound[61:-1]
