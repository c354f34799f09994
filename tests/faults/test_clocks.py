"""Faults of time stamps, as far as the catalogue or the converted samples."""

import struct
from dataclasses import replace

import numpy as np
import obspy
import pytest

from fracwatch.replay.archive import Archive
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.records import convert, describe

from ..replay.record_bytes import SECOND, ramps, seg2_file, segy_file, segy_trace, utc, whole_traces
from .stage import START, later, recording, records, replayed, rows, seg2, segy, write_each

WRITERS = {
    "SEG-D": write_each,
    "SEG-Y": lambda folder, blocks: (folder / "all").write_bytes(segy(blocks, interval=1000)),
    "SEG-2": lambda folder, blocks: [(folder / f"{b.start}").write_bytes(seg2(b)) for b in blocks],
    "miniSEED": lambda folder, blocks: [write_mseed(folder / f"{b.start}", [b]) for b in blocks],
}


def test_local_time_is_pointed_out_and_the_advice_gives_the_true_catalogue(folder, out, sound, caplog):
    local = [later(block, -6 * 3600) for block in records()]
    (folder / "a").write_bytes(segy(local, fields={167: struct.pack(">h", 1)}))
    assert "local zone but are read as UTC; correct them with `fracwatch convert --shift" in describe(folder)
    convert(folder, utc_file := out.with_name("utc.mseed"), shift=6 * 3600)
    assert "--shift" in caplog.text
    assert replayed(utc_file, out).events == sound.events


def test_an_hour_that_the_clock_repeats_is_left_out_with_advice(folder):
    first, second, _ = records()
    write_each(folder, [first, replace(second, start=first.start)])
    (item,) = Archive(folder).left_out
    assert item.path.name == "1.segd"
    assert "if the clock was set back" in item.reason


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("day", [(2024, 3, 1), (2025, 1, 1), (2026, 1, 1), (2000, 1, 1)], ids=str)
def test_samples_run_on_through_midnight_and_the_years_end(folder, out, kind, day):
    whole = ramps("12", 6000, start := utc(*day) - 3 * SECOND)
    WRITERS[kind](folder, [whole.cut(first, first + 2000) for first in (0, 2000, 4000)])
    assert convert(folder, out).notes == []
    traces = obspy.read(out)
    assert [trace.stats.starttime.ns for trace in traces] == [start, start]
    np.testing.assert_array_equal([trace.data for trace in traces], whole.samples)


def test_an_event_across_the_years_end_is_like_any_other(folder, out, sound):
    shift = (utc(2025, 1, 1) - START) // SECOND - 1
    write_each(folder, [later(block, shift) for block in records()])
    result = replayed(folder, out)
    assert result.matches(sound, shift)
    assert not result.notes


def test_a_leap_second_is_pointed_out_and_later_events_are_on_time(folder, out, sound, caplog):
    shift = (utc(2017, 1, 1) - START) // SECOND - 1
    # Noise that is stamped 23:59:59 and lasts into the leap second, and then a record from 00:00:00.
    noise = replace(recording(), samples=np.tile(recording().samples[:, 1299::-1], 2))
    write_each(folder, [later(noise, shift), later(recording(), shift + 1)])
    result = replayed(folder, out)
    assert "a leap second came before 2017-01-01T00:00:00" in caplog.text
    assert "18,000 samples left out (overlapping other values)" in result.notes
    assert result.matches(sound, shift + 1)


def test_a_stamp_of_second_60_is_read(folder):
    date = {157: struct.pack(">5h", 2016, 366, 23, 59, 60)}
    (folder / "y").write_bytes(segy_file([segy_trace([1], fields=date)]))
    keywords = ["ACQUISITION_DATE 31/DEC/2016", "ACQUISITION_TIME 23:59:60"]
    (folder / "2").write_bytes(seg2_file(keywords, [(["SAMPLE_INTERVAL 0.001"], [1])]))
    assert whole_traces(folder) == [("1", utc(2017, 1, 1), 1000, [1])] * 2
    assert describe(folder).count("leap second") == 2


@pytest.mark.parametrize(
    ("drift", "note"),
    [(2.4e-4, "30 samples interpolated"), (-2.4e-4, "30 samples left out (overlapping other values)")],
)
def test_events_follow_the_stamps_of_a_drifting_clock(folder, out, sound, drift, note):
    quarters = [later(recording().cut(500 * n, 500 * n + 500), drift * n / 4) for n in range(12)]
    WRITERS["miniSEED"](folder, quarters)
    result = replayed(folder, out)
    assert result.notes.startswith(note)
    assert result.matches(sound, milliseconds=0.8)
    for ours, theirs in zip(result.events, sound.events, strict=True):
        expected = drift * (theirs.picks[0].time - START)
        assert ours.origin_time - theirs.origin_time == pytest.approx(expected, abs=1e5)


def test_a_well_that_states_its_crystals_true_rate_is_used(folder, out, sound):
    wells = rows(recording(), slice(15)), replace(rows(recording(), slice(15, 30)), rate=2000.05)
    write_mseed(folder / "a", wells)
    result = replayed(folder, out)
    assert result.matches(sound)
    assert [len(event.picks) for event in result.events] == [len(event.picks) for event in sound.events]


def test_a_seg2_delay_is_added_to_the_times(folder, out, sound):
    (folder / "a").write_bytes(seg2(recording(), delay=-0.25))
    assert replayed(folder, out).events == sound.events


def test_seg2_without_a_start_gives_the_places_and_says_that_the_times_are_made_up(
    folder, out, sound, caplog
):
    (folder / "a").write_bytes(seg2(recording(), dated=False))
    assert replayed(folder, out).matches(sound, -START // SECOND)
    assert "no readable start time; such records are placed" in caplog.text
