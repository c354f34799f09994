"""Splitting on real records, against published answers."""

import csv

import obspy
import pytest

from fracwatch.processing.splitting import measure_splitting


@pytest.fixture(scope="module")
def sheba(shared):
    """Each record's row of SHEBA's results, and ours in the same window."""
    folder = shared / "field/sheba"
    pairs = []
    for row in csv.DictReader((folder / "results.sdb").read_text().splitlines(), delimiter=" "):
        north, east = (obspy.read(next(folder.glob(f"{row['STAT']}_*.BH{axis}")))[0] for axis in "NE")
        window = tuple(float(row[edge]) - float(north.stats.sac.b) for edge in ("WBEG", "WEND"))
        pairs.append(
            (row, measure_splitting(north.data, east.data, north.stats.sampling_rate, 4, window=window))
        )
    return pairs


def test_teleseismic_splits_lie_within_twice_the_published_errors(sheba):
    agree = [
        abs((ours.phi - float(row["FAST"]) + 90) % 180 - 90) <= 2 * float(row["DFAST"])
        and abs(ours.delay - float(row["TLAG"])) <= 2 * float(row["DTLAG"])
        for row, ours in sheba
        if float(row["Q"]) > 0
    ]
    print(f"\nSHEBA: {sum(agree)} of {len(agree)} agree")
    assert len(agree) == 9
    assert sum(agree) >= 8


def test_published_nulls_are_nulls(sheba):
    assert [ours.null for row, ours in sheba if float(row["Q"]) < -0.9] == [True, True]


@pytest.mark.parametrize("where", [{"onset": 0.3}, {"window": (0.0, 0.6)}])
def test_the_rutford_icequake_gives_its_published_split(shared, where):
    record = obspy.read(shared / "field/rutford/truth/swspy_ST04_input.mseed")
    north, east = (record.select(component=axis)[0].data for axis in "NE")
    result = measure_splitting(north, east, 1000.0, 0.1, **where)
    print(f"\nRutford: {result}")
    assert result.phi == pytest.approx(54, abs=6)
    assert result.delay == pytest.approx(0.044, abs=0.003)
    assert result.grade == "good"
