"""Pump tables that grow while the daemon runs."""

from dataclasses import replace

from fracwatch.core.store import stored_job
from fracwatch.core.store.alerts import read_alerts
from fracwatch.core.survey.job import PumpTable
from fracwatch.daemon import pumps
from fracwatch.replay.simulation import example_job

from .servers import wait_until
from .test_service import running

TABLE = "time,Rate (bbl/min)\n2024-05-14T09:30:00Z,80\n"


def test_the_folder_follows_a_growing_table_and_outlasts_a_bad_line(tmp_path, monkeypatch):
    monkeypatch.setattr(pumps, "LOOK_SECONDS", 0.02)
    table, out = tmp_path / "pumps.csv", tmp_path / "out"

    def rates():
        return [curve.values.tolist() for curve in stored_job(out).pumps]

    def troubles():
        return [alert["message"] for alert in read_alerts(out) if alert["name"] == "pumps_unreadable"]

    table.write_text(TABLE)
    with running(replace(example_job().job, pump_tables=(PumpTable(str(table)),)), out):
        wait_until(lambda: rates() == [[80]], "the first row")
        with table.open("a") as file:
            file.write("soon,81\n")
        wait_until(troubles, "the notice")
        assert rates() == [[80]]
        (draft := tmp_path / "draft").write_text(TABLE + "2024-05-14T09:30:01Z,81\n")
        draft.replace(table)
        wait_until(lambda: rates() == [[80, 81]], "the second row")
    (trouble,) = troubles()
    assert "pumps.csv line 3" in trouble
