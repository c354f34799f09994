"""The report, opened from its file."""

import numpy as np
import pytest
from mseel import import_mseel

from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog, stored_job
from fracwatch.daemon.page import write_report
from fracwatch.processing.stages import summarise_stages
from support import fracwatch

from .browsing import frame, rows, traces
from .scenery import FORMULA, MARKUP, SCRIPT, pad, write_folder

FOOT = 0.3048


def test_mseel_shows_the_vendors_events_round_the_well_in_step_with_the_pumps(shared, tmp_path, visit):
    folder, report = import_mseel(shared, tmp_path), tmp_path / "report.html"
    fracwatch("report", folder, "-o", report, "--stage", "10")
    page = visit(report.as_uri())
    (summary,) = summarise_stages(stored_job(folder), Catalog(folder).table())

    (row,) = rows(page, "#stages-table")
    assert row[:2] == ["10 2015-11-09 20:41", str(summary.events)]
    assert row[2] == f"{summary.azimuth.value:.1f} {summary.azimuth.low:.1f} to {summary.azimuth.high:.1f}"
    assert row[5].split()[0] == f"{summary.length.value / FOOT:,.0f}"
    assert page.inner_text("#count") == f"{summary.events} of 381 events"
    assert f"in no figure: {381 - summary.events} of 381 events" in page.inner_text("#stages-table")
    assert "is not known" in page.inner_text("#model")
    assert not page.is_visible("#profiles")

    _, (west, east), (south, north) = frame(page, "map")
    perforations = np.divide(stored_job(folder).stages[0].perforations, FOOT)
    assert ((perforations[:, :2] > [west, south]) & (perforations[:, :2] < [east, north])).all()
    assert "MIP 3H" in page.locator("#map text").all_text_contents()

    (bins, counts), _, _, (times, rates), _ = traces(page, "timeline", "x", "y")
    pumping = [time for time, rate in zip(times, rates, strict=True) if rate and rate > 1]
    busy = [time for time, count in zip(bins, counts, strict=True) if count]
    assert (pumping[0][:16], pumping[-1][:16]) == ("2015-11-09 20:41", "2015-11-09 22:45")
    assert (busy[0][:16], sum(counts)) == ("2015-11-09 21:00", summary.events)


def test_names_stay_plain_text_and_every_part_is_there(awkward, tmp_path, visit):
    write_report(awkward.out, tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    page = visit((tmp_path / "report.html").as_uri())

    assert page.inner_text("h1") == MARKUP
    assert [row[0].split()[0] for row in rows(page, "#stages-table")] == [MARKUP, FORMULA]
    assert SCRIPT in page.locator("#map text").all_text_contents()
    assert page.locator("b, img").count() == 0
    assert [row[1:3] for row in rows(page, "#models-table")] == [
        ["fwi", "in use"],
        ["ga", "failed"],
        ["mcmc", "adopted"],
        ["initial", "adopted"],
    ]
    assert rows(page, "#models-table")[2][5:] == ["2.10 → 0.40 ms", "10.00 ft", MARKUP]
    assert page.inner_text("#light") == "Worst light: amber"
    assert "8.5 s, 100.0% of that time" in page.inner_text("#health-table")
    for plot in ("map", "along", "across", "timeline", "stage-magnitudes", "health", "profiles", "grid"):
        assert page.locator(f"#{plot} svg").first.is_visible(), plot


def test_a_job_without_events_has_a_report(tmp_path):
    write_report(write_folder(tmp_path / "out", pad(1)[0], []), tmp_path / "report.html")
    assert "<td>0</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "stage", "message"),
    [
        ("report.pdf", None, "ends in .html"),
        ("absent/report.html", None, "cannot be written"),
        ("report.html", "../1", 'has no stage "../1"'),
    ],
)
def test_a_report_that_cannot_be_made_says_why(tmp_path, name, stage, message):
    folder = write_folder(tmp_path / "out", *pad(3))
    with pytest.raises(InputError, match=message):
        write_report(folder, tmp_path / name, stage=stage)
    assert list(tmp_path.iterdir()) == [folder]
