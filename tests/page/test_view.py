"""The page of a finished job."""

import re
import signal
import subprocess
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from fracwatch.core.store import Catalog, Store
from fracwatch.core.times import format_time
from support import COMMAND

from ..daemon.servers import DEADLINE, http_get
from .browsing import frame, pixel, redrawing, rows, traces, viewing
from .scenery import FORMULA, MARKUP, PATH, SCRIPT, pad, write_folder

FOOT = 0.3048
SIDES = ("width", "height")


def test_names_stay_plain_text_in_every_view(awkward, visit):
    event = min(Catalog(awkward.out).events(), key=lambda event: event.position[0])
    with viewing(awkward.out) as url:
        page = visit(url)
        assert (page.title(), page.inner_text("h1")) == (f"{MARKUP} · fracwatch", MARKUP)
        assert page.locator("#stage option").all_inner_texts() == ["all", MARKUP, FORMULA, "none"]
        assert SCRIPT in page.locator("#map text").all_text_contents()
        assert {f"Stage {MARKUP}", f"{MARKUP}(MPa)"} <= set(
            page.locator("#timeline text").all_text_contents()
        )
        page.mouse.move(*pixel(page, "map", *np.divide(event.position[:2], FOOT)))
        expect(page.locator("#tip")).to_contain_text(
            f"depth {event.position[2] / FOOT:.0f} ft\nStage {FORMULA}"
        )
        page.locator("#latest a").first.click()
        page.wait_for_selector("#ellipsoid svg")
        assert {MARKUP, FORMULA, SCRIPT, PATH} <= set(page.locator("#waveforms text").all_text_contents())
        assert {MARKUP, FORMULA, SCRIPT, PATH} <= {row[0] for row in rows(page, "#detail-picks")}
        page.keyboard.press("Escape")
        for tab, plot in {"Stages": "stage-lengths", "Channels": "health"}.items():
            page.click(f"nav >> text={tab}")
            expect(page.locator(f"#{plot} text", has_text=MARKUP).first).to_be_visible()
        page.click("nav >> text=Model")
        page.wait_for_selector("#grid svg")
        assert rows(page, "#models-table")[0][-1] == MARKUP
        page.click("#light")
        page.click("#alerts-table a")
        expect(page.locator("#detail-title")).to_have_text(f"Event {rows(page, '#alerts-table')[0][-1]}")
        assert page.locator("b, img").count() == 0
        page.close()


def test_the_views_keep_one_scale_and_follow_filters_and_revisions(tmp_path, visit):
    job, events = pad(600, stages=3)
    stage = job.stages[1]
    largest = max(events, key=lambda event: event.magnitude)
    chosen = [
        each for each in events if stage.start <= each.origin_time < stage.end and each.magnitude >= -2.2
    ]

    def scales():
        frames = [frame(page, plot) for plot in ("map", "along", "across")]
        return [
            abs(np.diff(ends)[0]) / box[side]
            for box, *both in frames
            for ends, side in zip(both, SIDES, strict=True)
        ]

    with viewing(write_folder(tmp_path, job, events)) as url:
        page = visit(url)
        fitted = scales()
        assert fitted == pytest.approx([fitted[0]] * 6, rel=0.01)
        assert sum(traces(page, "timeline", "y")[0][0]) == 600
        page.mouse.move(*pixel(page, "map", *largest.position[:2]))
        expect(page.locator("#tip")).to_contain_text(format_time(largest.origin_time)[11:19])
        with redrawing(page):
            page.mouse.wheel(0, -300)
        assert scales() == pytest.approx([scales()[0]] * 6, rel=0.01)
        assert scales()[0] < 0.95 * fitted[0]

        page.select_option("#stage", label=stage.name)
        page.fill("#least-magnitude", "-2.2")
        expect(page.locator("#count")).to_have_text(f"{len(chosen)} of 600 events")
        with Store(tmp_path) as store:
            store.add([replace(chosen[0], revision=2, magnitude=-3.0)])
        expect(page.locator("#count")).to_have_text(f"{len(chosen) - 1} of 600 events")
        page.close()


def test_events_arrive_while_a_panel_waits_for_the_server(tmp_path, visit):
    job, events = pad(2)
    with viewing(write_folder(tmp_path, job, [replace(events[0], event_id=PATH)])) as url:
        page, held = visit(url), []
        page.route("**/api/event?*", lambda route: held.append(route))
        page.click("#latest a")
        expect(page.locator("#detail-title")).to_have_text("Loading…")
        with Store(tmp_path) as store:
            store.add(events[1:])
        expect(page.locator("#count")).to_have_text("2 events")
        held[0].continue_()
        expect(page.locator("#detail-title")).to_have_text(f"Event {PATH}")
        page.close()


def test_view_serves_only_its_own_files_and_changes_nothing(tmp_path):
    job, events = pad(3)
    folder = write_folder(tmp_path, job, [replace(events[0], event_id=PATH), *events[1:]])

    def stored():
        return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}

    before, command = stored(), [COMMAND, "view", folder, "--http", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            assert http_get(f"{url}/static/main.js")[0] == 200
            assert http_get(f"{url}/api/event?id={quote(PATH, safe='')}")[0] == 200
            for path in ("job.json", "static/index.html", "static/..%2Fserving.py", "static/../serving.py"):
                assert http_get(f"{url}/{path}")[0] == 404
            refusals = {
                "event?id=..%2Fjob.json": 'no event "../job.json"',
                "..%2Fjob.json": "there is no topic",
                "events?after=x": "whole number for after",
                "model?version=9": "9",
                "grid?version=1": "has no grid",
            }
            for question, reason in refusals.items():
                status, text = http_get(f"{url}/api/{question}")
                assert (status, reason in text) == (400, True), text
            process.send_signal(signal.SIGINT)
            assert process.wait(DEADLINE) == 0
        finally:
            process.kill()
    assert stored() == before
