"""Other programs' catalogues: read, imported and compared."""

import csv
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracwatch.core.errors import InputError
from fracwatch.core.store import (
    Catalog,
    CatalogFormat,
    Event,
    Store,
    compare_catalogs,
    export,
    import_catalog,
    read_catalog,
)
from fracwatch.core.store.comparing import pair_times
from fracwatch.core.survey import Site, load_job
from fracwatch.core.times import SECOND, format_time
from support import fracwatch

SITE = '[site]\ncrs = "EPSG:32613"\neasting = 500000\nnorthing = 3540000\nelevation = 800\n'
START = 1_715_679_000 * SECOND
TABLE = "id,time,x,y,z,Mw\n7,2024-05-14T09:30:00.25Z,1000,0,1524,-1.5\n"


@pytest.fixture
def job(pad):
    return load_job(pad(sections=SITE), locating=False)


@pytest.fixture
def vendor(tmp_path):
    def write(text, name="vendor.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def ours(job, tmp_path):
    """A folder with 20 events of our own."""
    times = START + np.cumsum(np.random.default_rng(0).integers(SECOND, 9 * SECOND, 20)) // 1000 * 1000
    with Store(tmp_path / "ours") as store:
        store.bind(job)
        store.add(
            Event(f"e{n}", int(time), (1000.0 + n, 5.0, 1500.0), (4, 1, 0, 9, 0, 16), 0, (), magnitude=-1.0)
            for n, time in enumerate(times)
        )
    return tmp_path / "ours"


@pytest.mark.parametrize(
    ("text", "form"),
    [
        (TABLE, {}),
        (
            "Event ID;Date;Time;X (ft);Y (ft);Depth (ft);Mag;Misfit\n"
            "7;14.05.2024;09:30:00,25Z;3280,84;0;5000;-1,5;2",
            {},
        ),
        (TABLE.replace("1000,0,1524", "3280.84,0,5000"), {"units": "ft"}),
        (
            TABLE.replace("1000,0,1524", "500999.6,3540000,-724"),
            {"columns": {"easting": "X", "northing": "Y", "elevation": "Z"}},
        ),
        (
            TABLE.replace("Mw", "magnitude,M0 mag").replace("-1.5", "3,-1.5"),
            {"columns": {"magnitude": "M0 mag"}},
        ),
    ],
)
def test_a_vendors_table_reads_the_same_in_any_dress(job, vendor, text, form):
    (event,) = read_catalog(vendor(text), job, CatalogFormat(**form))
    assert (event.event_id, event.origin_time, event.magnitude) == ("vendor:7", START + SECOND // 4, -1.5)
    assert event.position == pytest.approx((1000, 0, 1524), abs=0.01)


def test_a_null_is_not_a_number(job, vendor):
    assert np.isnan(read_catalog(vendor(TABLE.replace("-1.5", "-999.25")), job)[0].magnitude)
    for old, new, message in [
        ("1524", "-999.25", "line 2: z is empty"),
        ("-1.5", "-99", "not a moment magnitude"),
    ]:
        with pytest.raises(InputError, match=message):
            read_catalog(vendor(TABLE.replace(old, new)), job)


@pytest.mark.parametrize(("name", "units"), [("a.csv", None), ("a.csv", "ft"), ("a.xml", None)])
def test_our_own_exports_read_back(job, ours, tmp_path, name, units):
    export(ours, tmp_path / name, units=units, site=job.site if name == "a.xml" else None)
    for read, stored in zip(read_catalog(tmp_path / name, job), Catalog(ours).events(), strict=True):
        assert (read.origin_time, read.magnitude) == (stored.origin_time, stored.magnitude)
        assert read.position == pytest.approx(stored.position, abs=0.01)
        assert name == "a.xml" or read.covariance == pytest.approx(stored.covariance)


def test_importing_again_revises_only_what_changed(job, vendor, tmp_path):
    second = "8,2024-05-14T09:31:00Z,1000,0,1500,\n"
    for text in (TABLE + second, TABLE + second, TABLE.replace("1524", "1530") + second):
        import_catalog(job, [vendor(text)], tmp_path / "out")
    assert [(event.revision, event.position[2]) for event in Catalog(tmp_path / "out").events()] == [
        (2, 1530),
        (1, 1500),
    ]


def test_imported_events_and_our_own_are_never_mixed(job, vendor, ours, tmp_path):
    with pytest.raises(InputError, match="not imported for this job"):
        import_catalog(job, [vendor(TABLE)], ours)
    import_catalog(job, [vendor(TABLE)], tmp_path / "out")
    with Store(tmp_path / "out") as store, pytest.raises(InputError, match=r"pad \(imported\)"):
        store.bind(job)


def test_events_far_from_the_wells_are_pointed_out(job, vendor, tmp_path, caplog):
    import_catalog(job, [vendor(TABLE)], tmp_path / "out")
    assert not caplog.text
    import_catalog(job, [vendor(TABLE.replace("1524", "-724"))], tmp_path / "out")
    assert "not an elevation" in caplog.text


@given(st.lists(st.integers(0, 60), max_size=12), st.lists(st.integers(0, 60), max_size=12))
def test_pairs_are_those_of_taking_the_nearest_first(first, second):
    first, second, expected = sorted(first), sorted(second), {}
    for gap, i, j in sorted(
        (abs(a - b), i, j) for (i, a), (j, b) in product(enumerate(first), enumerate(second))
    ):
        if gap <= 5 and i not in expected and j not in expected.values():
            expected[i] = j
    assert pair_times(np.array(first, np.int64), np.array(second, np.int64), 5) == expected


def test_compare_finds_the_clocks_error_and_then_the_bias(pad, ours, vendor, tmp_path):
    rows = [
        f"{format_time(event.origin_time + 18 * SECOND)},{event.position[0] - 3},5,1510,-1.25"
        for event in Catalog(ours).events()[2:]
    ]
    theirs = vendor("\n".join(["time,x,y,z,mw", *rows, "2024-05-14T12:00:00Z,0,0,0,0"]), "=1+1.csv")
    assert compare_catalogs(ours, theirs).better_shift == -18
    fracwatch("import", pad(sections=SITE), theirs, "--out", tmp_path / "theirs")
    lines = fracwatch(
        "compare", ours, tmp_path / "theirs", "--shift", -18, "-o", tmp_path / "p.csv"
    ).stdout.splitlines()
    assert lines[0] == "18 in both, 2 only ours, 1 only theirs"
    assert [line.split()[-2] for line in lines[2:]] == ["3.00", "0.00", "-10.00", "10.44", "0.00", "0.25"]
    pairs = list(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))
    assert (len(pairs), pairs[2]["ours"], pairs[2]["dz"], pairs[2]["theirs"][:5]) == (
        21,
        "e2",
        "-10.0",
        "'=1+1",
    )


def test_folders_with_different_origins_are_compared_on_the_globe(job, ours, tmp_path):
    export(ours, tmp_path / "a.xml", site=job.site)
    import_catalog(replace(job, site=Site(32, -105.01, 0)), [tmp_path / "a.xml"], tmp_path / "other")
    offsets = compare_catalogs(ours, tmp_path / "other").offsets
    assert offsets == pytest.approx(np.zeros((20, 3)), abs=0.01)
