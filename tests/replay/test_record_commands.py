import numpy as np
import obspy
import pytest

from fracwatch.replay.segd import write_segd
from support import fracwatch

from .record_bytes import NOON, SECOND, ramps


@pytest.fixture
def records(tmp_path):
    """Three records of a second that share their end samples. The last is truncated."""
    folder = tmp_path / "records"
    for second in range(3):
        write_segd(folder / f"{second}.segd", ramps("123", 1001, NOON + second * SECOND, first=1000 * second))
    (folder / "2.segd").write_bytes((folder / "2.segd").read_bytes()[:5000])
    return folder


def test_info_describes_each_file_and_its_damage(records):
    _, sound, truncated = fracwatch("info", records).stdout.split("\n\n")
    assert sound.splitlines() == [
        str(records / "1.segd"),
        "  format    SEG-D 2.1, format 8058",
        "  start     2022-02-09T12:00:01.000000Z",
        "  length    1.001 s",
        "  channels  3 at 1000 Hz: 1-3",
    ]
    assert "left out  byte 0: truncated: the file ends at byte 5000" in truncated


def test_convert_joins_records_and_says_what_it_left_out(records, tmp_path):
    result = fracwatch("convert", records, "-o", tmp_path / "out.mseed")
    assert f"WARNING: {records / '2.segd'} byte 0: truncated" in result.stderr
    assert "3 channels over 2.001 s" in result.stdout
    assert f"Left out {records / '2.segd'}" in result.stdout
    stream = obspy.read(tmp_path / "out.mseed")
    assert [(trace.stats.network, trace.stats.station) for trace in stream] == [("XX", n) for n in "123"]
    np.testing.assert_array_equal([trace.data for trace in stream], ramps("123", 2001).samples, strict=True)


def test_convert_renumbers_and_shifts(records, tmp_path):
    fracwatch(
        "convert", records / "0.segd", "-o", tmp_path / "out", "--first-channel", 37, "--shift", -3600.5
    )
    found = [(trace.stats.station, trace.stats.starttime.ns) for trace in obspy.read(tmp_path / "out")]
    assert found == [(station, NOON - 3_600_500_000_000) for station in ("37", "38", "39")]


@pytest.mark.parametrize(
    ("output", "message"),
    [("0.segd", "is among the files to convert"), (".", "is a folder"), ("1.segd/out", "cannot be written")],
)
def test_convert_refuses_a_bad_output_and_harms_nothing(records, output, message):
    before = {path: path.read_bytes() for path in records.iterdir()}
    result = fracwatch("convert", records / "0.segd", "-o", records / output, expect=2)
    assert message in result.stderr
    assert {path: path.read_bytes() for path in records.iterdir()} == before


def test_info_on_a_file_without_data_gives_one_message(records):
    (message,) = fracwatch("info", records / "2.segd", expect=2).stderr.splitlines()
    assert message.startswith(f"error: {records / '2.segd'} byte 0: truncated")
