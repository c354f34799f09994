import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow.dataset
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog, Orientation, Store, Trigger
from fracwatch.core.survey import Block, Channel, Shot, Volume

TABLES = ("events", "picks", "splits", "triggers")


def plain(folder, table):
    return pyarrow.dataset.dataset(folder / "catalog" / table, format="arrow").to_table()


def contents(folder):
    return {path: (path.stat().st_ino, path.read_bytes()) for path in folder.rglob("*.arrow")}


def test_an_event_comes_back_with_every_field(out, event):
    full = event(
        1, kind="shot", shot="perf 1", magnitude=-1.5, magnitude_sigma=0.1, corner_frequency=300.0,
        stress_drop=2e5, snr=12.0, azimuth_source="p", model_version=3, flags=("edge", "weak"),
    )  # fmt: skip
    with Store(out) as store:
        store.add([event(2), full])
    assert Catalog(out).events() == [full, event(2)]


def test_unknown_numbers_are_null_and_numpy_scalars_are_taken(out, event):
    with Store(out) as store:
        store.add(
            [event(1, origin_time=np.int64(5), snr=np.float32("nan"))], [Trigger(np.int64(7), "spike", 2)]
        )
    row = plain(out, "events").drop_columns("origin_time").to_pylist()[0]
    assert (row["snr"], row["magnitude"], row["n_picks"]) == (None, None, 2)
    assert plain(out, "triggers")["x"].to_pylist() == [None]


def test_empty_tables_open_with_the_columns_of_full_ones(out, event):
    with Store(out):
        empty = {table: plain(out, table) for table in TABLES}
    assert Catalog(out).events() == []
    with Store(out) as store:
        store.add([event(1)], [Trigger(1, "spike", 2.0)])
    for table in TABLES:
        assert len(empty[table]) == 0
        assert empty[table].schema == plain(out, table).schema == Catalog(out).table(table).schema


def test_adding_the_same_again_touches_no_file(out, event):
    for _ in range(2):
        before = contents(out)
        with Store(out) as store:
            store.add([event(1, waveforms=True)], [Trigger(1, "spike", 2.0)])
            store.add([event(1, rms=9.0)])
            store.orient([Orientation("A01", (Channel("2", 10.0, 0.0),), float("nan"), 1, (), 5)])
    assert contents(out) == before
    assert Catalog(out).events() == [event(1)]


def test_waveforms_outlast_a_revision_that_has_none(out, event):
    samples = np.array([[1, np.nan, 3, 4], [5, 6, 7, 8]], np.float32)[:, :3]
    block = Block(("XX.A01..GPZ", "7"), 123_456_789, 1999.5, samples)
    name = "../odd/name"
    with Store(out) as store:
        store.add([replace(event(1, event_id=name), waveforms=block), event(2)])
        store.add([event(1, 2, event_id=name)])
        kept = Catalog(out).waveforms(name)
        store.add([event(1, 3, waveforms=True, event_id=name)])
    assert (kept.channels, kept.start, kept.rate) == (block.channels, block.start, block.rate)
    np.testing.assert_array_equal(kept.samples, samples, strict=True)
    assert Catalog(out).waveforms(name).samples[0, 0] == np.float32(1.3)
    assert Catalog(out).waveforms("e2") is None


def test_events_can_be_read_by_time_and_history_by_event(out, event):
    with Store(out) as store:
        store.add([event(number) for number in range(5)])
        store.add([event(2, 2)])
    catalog = Catalog(out)
    assert catalog.events(event(1).origin_time, event(3).origin_time) == [event(1), event(2, 2)]
    assert catalog.history("picks", "e2")["revision"].to_pylist() == [1, 1, 2, 2]


def test_the_latest_orientation_is_current_and_older_ones_stay(out):
    early, late = (
        Orientation("A01", (Channel("2", time, 0.0, 8e4),), 1.0, 2, ("x",), time) for time in (10, 20)
    )
    with Store(out) as store:
        store.orient([late])
        store.orient([early])
    catalog = Catalog(out)
    assert [catalog.orientations(at) for at in (None, 19, 9)] == [{"A01": late}, {"A01": early}, {}]


def test_a_folder_with_results_refuses_another_job(out, job, event):
    other = replace(job, volume=Volume((0, 0, 0), (1, 1, 1)), shots=())
    with Store(out) as store:
        store.bind(other)
        store.bind(job)
        store.add([event(1)])
        with pytest.raises(InputError, match="differs in its volume, shots; choose a new folder"):
            store.bind(other)
        assert Catalog(out).job() == job
        later = replace(job, shots=(*job.shots, Shot("next", (0, 0, 2000), 5)), lateness=9.0)
        store.bind(later)
    assert Catalog(out).job() == later


def test_there_is_one_writer_at_a_time(out):
    with Store(out), pytest.raises(InputError, match="another fracwatch is writing"), Store(out):
        pass
    with Store(out) as store:
        pass
    with pytest.raises(RuntimeError, match="with"):
        store.add()


def test_a_newer_format_is_refused(out):
    out.mkdir()
    (out / "format.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="upgrade"):
        Catalog(out)
    with pytest.raises(InputError, match="upgrade"), Store(out):
        pass


def test_someone_elses_files_are_not_written_over(tmp_path):
    (tmp_path / "job.json").write_text("mine")
    with pytest.raises(InputError, match="would be written over"), Store(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["job.json"]


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:500])])
def test_a_lost_or_cut_file_is_reported_and_not_skipped(out, event, harm):
    with pytest.raises(InputError, match=r"history.*restore it"), Store(out) as store:
        store.add([event(1)])
        store.add([event(2)])
        harm(min((out / "history").iterdir()))
        Catalog(out).table()


def test_the_plain_tables_are_rebuilt_if_they_are_lost(out, event):
    with Store(out) as store:
        store.add([event(1)])
    next((out / "catalog/events").iterdir()).write_bytes(b"")
    with Store(out):
        pass
    assert plain(out, "events")["event_id"].to_pylist() == ["e1"]


revisions = st.lists(st.tuples(st.integers(0, 5), st.integers(1, 3)), max_size=3)
additions = st.tuples(revisions, st.lists(st.integers(0, 3), max_size=2))


@settings(max_examples=25)
@given(runs=st.lists(st.lists(additions, max_size=5), min_size=1, max_size=3), small=st.booleans())
def test_any_additions_and_restarts_leave_the_highest_revision_of_each_event(event, runs, small):
    added, times = set(), set()
    with (
        tempfile.TemporaryDirectory() as name,
        mock.patch("fracwatch.core.store.store.MERGE_EVERY", 3),
        mock.patch("fracwatch.core.store.history.SMALL_SEGMENT_BYTES", 0 if small else 2**20),
    ):
        folder = Path(name)
        for run in runs:
            with Store(folder) as store:
                for keys, moments in run:
                    store.add([event(*key) for key in keys], [Trigger(time, "spike", 1) for time in moments])
                    added.update(keys)
                    times.update(moments)
            catalog = Catalog(folder)
            assert catalog.events() == [event(*key) for key in dict(sorted(added)).items()]
            assert (len(catalog.history()), len(catalog.table("triggers"))) == (len(added), len(times))
            for table in TABLES:
                order = "time" if table == "triggers" else "event_id"
                assert plain(folder, table).sort_by(order) == catalog.table(table).sort_by(order)
