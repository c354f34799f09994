"""The page of `fracwatch run`, while a real broker brings it data."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from fracwatch.core.store import Catalog
from fracwatch.core.store.availability import availability_files
from fracwatch.core.store.folder import read_arrow
from fracwatch.replay.archive import Archive

from ..daemon.rig import DaemonProcess, Peer, miniseed
from ..daemon.servers import Mosquitto
from .browsing import PATIENCE, Visit, pixel, redrawing, rows, traces


@pytest.fixture
def live(shared, tmp_path):
    """A daemon on the shale job, a publisher, and the first seconds of data, in which the shots are fired."""
    job = shared / "jobs/shale/job-known.toml"
    blocks = list(Archive(sorted(job.with_name("records").iterdir())[0]).blocks(0.5))
    broker = Mosquitto(tmp_path / "broker", queue_limit=0)
    daemon = DaemonProcess(tmp_path, job, "--broker", broker.url, "--idle", 1e6)
    with ExitStack() as stack:
        for server in (broker, daemon):
            stack.callback(server.kill)
            server.start()
        peer = stack.enter_context(Peer(broker, "shale"))
        peer.wait_for_state("running")
        yield daemon, lambda part: peer.publish(each for block in blocks[part] for each in miniseed(block))


def test_a_new_event_appears_and_a_click_on_it_shows_its_picks(live, browser):
    daemon, publish = live
    visit = Visit(browser, daemon.url)
    page = visit.page
    expect(page.locator("#count")).to_have_text("0 events")
    expect(page.locator("#state")).to_have_text("Running, no data yet")
    page.evaluate("window.isSameLoad = true")

    publish(slice(6))
    expect(page.locator("#count")).to_have_text("1 event", timeout=PATIENCE)
    publish(slice(6, 10))
    expect(page.locator("#count")).to_have_text("2 events", timeout=PATIENCE)
    with redrawing(page):
        page.click("#fit-job")
    event = Catalog(daemon.out).events()[1]
    page.mouse.click(*pixel(page, "map", *event.position[:2]))

    expect(page.locator("#detail-title")).to_have_text(f"Event {event.event_id}")
    page.wait_for_selector("#ellipsoid svg")
    picked = {(pick.station, pick.phase): (pick.time - event.origin_time) / 1e6 for pick in event.picks}
    listed = {(row[0], row[1]): float(row[2].split()[0]) for row in rows(page, "#detail-picks")}
    stations = page.evaluate("waveforms.layout.yaxis.ticktext")
    drawn = {
        (stations[row], name.removesuffix(" pick")): time
        for name, times, places in traces(page, "waveforms", "name", "x", "y")
        if name.endswith(" pick")
        for time, row in zip(times, places, strict=True)
    }
    assert len(picked) > 20
    assert listed == pytest.approx(picked, abs=0.006)
    assert drawn == pytest.approx(picked)
    assert page.evaluate("window.isSameLoad")

    page.keyboard.press("Escape")
    page.click("nav >> text=Channels")
    expect(page.locator("#health-table")).to_contain_text("First data (UTC)2024-05-14 09:30:00")
    assert (visit.errors, visit.strays) == ([], [])

    daemon.drain()
    expect(page.locator("#trouble")).to_contain_text("no longer live")
    page.close()
    (record,) = availability_files(daemon.out)
    spans = read_arrow(record).select(["start", "end"]).to_pylist()
    assert sum((span["end"] - span["start"]).total_seconds() for span in spans) == pytest.approx(5, abs=0.3)
