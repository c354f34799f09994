"""The page with a large made-up catalogue, in headless Chromium without a graphics card.

    python benchmarks/page_events.py [--events 100000] [--screenshot FILE.png]

Each action is timed until all five views are drawn again. The browser's CPU is that of the page's thread,
and the longest task is for how long the page could not answer the user.
"""

import argparse
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from page.browsing import Visit, chromium, pixel, redrawing, viewing
from page.scenery import pad, write_folder

from fracwatch.core.store import Event, Store
from fracwatch.daemon.page import write_report

WATCH_TASKS = """
    window.tasks = [];
    new PerformanceObserver((list) => tasks.push(...list.getEntries().map((task) => task.duration)))
        .observe({type: "longtask"});
"""
TURNS = 20  # frames of the 3D view


class Meter:
    def __init__(self, page: Page) -> None:
        self._page, self._tools = page, page.context.new_cdp_session(page)
        self._tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.add_init_script(WATCH_TASKS)
        print(f"{'':34}{'wall':>8}{'browser':>9}{'server':>8}{'longest task':>14}  (s)")

    def read(self, name: str) -> float:
        metrics = self._tools.send("Performance.getMetrics")["metrics"]
        return next(each["value"] for each in metrics if each["name"] == name)

    @contextmanager
    def timing(self, action: str, repeats: int = 1) -> Iterator[None]:
        self._page.evaluate("window.tasks = []")
        before = time.perf_counter(), self.read("ThreadTime"), time.process_time()
        yield
        after = time.perf_counter(), self.read("ThreadTime"), time.process_time()
        wall, browser, server = ((end - start) / repeats for start, end in zip(before, after, strict=True))
        longest = self._page.evaluate("Math.max(...tasks, 50)") / 1e3  # shorter ones are not told of
        print(f"{action:34}{wall:8.2f}{browser:9.2f}{server:8.2f}{longest:14.2f}", flush=True)


def use(page: Page, folder: Path, events: list[Event]) -> None:
    meter = Meter(page)
    with meter.timing("Load"):
        page.reload()
        page.wait_for_selector("#events[data-drawn]")
    with Store(folder) as store:
        store.add([replace(events[-1], event_id="new")])
        with meter.timing("A new event, once stored"):
            page.wait_for_selector(f'#count:has-text("{len(events) + 1:,} events")')
            page.wait_for_selector('#events:not([data-drawn="1"])')
    with meter.timing("Colour by stage"), redrawing(page):
        page.select_option("#colour", "stage")
    page.mouse.move(*pixel(page, "map", *events[0].position[:2]))
    with meter.timing("Zoom"), redrawing(page):
        page.mouse.wheel(0, -200)
    page.hover("#scene")
    page.mouse.down()
    box = page.locator("#scene").bounding_box()
    with meter.timing("Turn the 3D view, a frame", TURNS):
        page.mouse.move(box["x"], box["y"] + box["height"] / 2, steps=TURNS)
    page.mouse.up()
    with meter.timing("Open an event"), redrawing(page):
        page.mouse.click(*pixel(page, "map", *events[0].position[:2]))
        page.wait_for_selector("#ellipsoid svg")
    page.keyboard.press("Escape")
    with meter.timing("Stage figures, the first time"):
        page.click("nav >> text=Stages")
        page.wait_for_selector("#stage-magnitudes svg")
    print(f"The page's heap is {meter.read('JSHeapUsedSize') / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=100_000)
    parser.add_argument("--screenshot", type=Path, help="where to save a picture of the page as it opens")
    options = parser.parse_args()
    job, events = pad(options.events)
    with TemporaryDirectory() as scratch, chromium(shutil.which("chromium")) as browser:
        folder = write_folder(Path(scratch, "out"), job, events)
        with viewing(folder) as url:
            visit = Visit(browser, url)
            if options.screenshot:
                visit.page.screenshot(path=options.screenshot)
            use(visit.page, folder, events)
            visit.page.close()
        report, began = Path(scratch, "report.html"), time.process_time()
        write_report(folder, report)
        print(
            f"The report takes {time.process_time() - began:.1f} s and {report.stat().st_size / 1e6:.1f} MB"
        )
    if visit.errors or visit.strays:
        sys.exit(f"The page had errors or stray requests: {visit.errors + visit.strays}")


if __name__ == "__main__":
    main()
