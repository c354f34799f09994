"""Faults within the samples, as far as the catalogue."""

from dataclasses import replace

import numpy as np
import pytest

from .stage import changed, recording, replayed, write_each


def test_nan_infinite_zero_and_clipped_channels_are_named_and_cost_little(folder, out, sound):
    samples = recording().samples.copy()
    samples[4], samples[9], samples[20, 2000:2100], samples[25, 350::700] = np.nan, 0, np.nan, np.inf
    samples[17] = np.clip(50 * samples[17], -20_000, 20_000) / 50
    write_each(folder, [replace(recording(), samples=samples)])
    result = replayed(folder, out)
    assert result.matches(sound)
    assert result.notes.splitlines() == [
        "9 samples interpolated (gaps of at most 2) on channel 26",
        "gaps of up to 0.05 s in all, the first at 2025-03-11T14:20:01.000000Z, on channel 21",
        "dead or absent: channels 5 (100% of the time), 10 (100% of the time)",
        "clipped: channel 18",
    ]


@pytest.mark.parametrize(
    ("index", "offset"),
    [(np.s_[:, 2700:3100], 5000), (np.s_[:, :1500], 0)],
    ids=["on an offset", "at the start"],
)
def test_zeros_that_fill_a_gap_make_no_event(folder, out, sound, index, offset):
    write_each(folder, [changed(index, 0, offset)])
    result = replayed(folder, out)
    assert result.matches(sound)
    assert "samples left out (zeros in place of data) on channels 1, 2, 3" in result.notes


@pytest.mark.parametrize("value", [0, np.nan])
def test_records_without_any_signal_give_no_event_and_say_why(folder, out, value):
    write_each(folder, [changed(np.s_[:], value)])
    result = replayed(folder, out)
    assert not result.events
    assert result.notes.startswith("dead or absent: channels 1 (100% of the time)")
