"""Headless Chromium on the page, and what a user would do in it."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from fracwatch.daemon.page import serve_page

PATIENCE = 600_000  # ms; the first event may have to wait for the compiler


@contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--no-proxy-server"])


class Visit:
    """A page, with its errors and the requests that it has made of anyone but its own source."""

    def __init__(self, browser, url, size=(1440, 900)):
        self.errors, self.strays = [], []
        self._own = (url if url.startswith("file:") else f"{url}/", "data:", "blob:")
        # A browser far from Greenwich shows whether times stay in UTC.
        self.page = page = browser.new_page(
            viewport={"width": size[0], "height": size[1]}, timezone_id="America/Denver"
        )
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda each: each.url.startswith(self._own) or self.strays.append(each.url))
        page.goto(url)
        page.wait_for_selector("#events[data-drawn], #trouble:not(:empty)")


@contextmanager
def viewing(folder):
    """Serves a folder's page from another thread, and gives its URL."""
    url, done = Future(), threading.Event()

    async def serve():
        try:
            async with serve_page(folder, "0") as address:
                url.set_result(address)
                await asyncio.to_thread(done.wait)
        except Exception as error:
            url.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    try:
        yield url.result()
    finally:
        done.set()
        thread.join()


@contextmanager
def redrawing(page):
    """Waits, after the block, until the views of the events have been drawn again."""
    before = page.get_attribute("#events", "data-drawn")
    yield
    page.wait_for_selector(f'#events:not([data-drawn="{before}"])')


def frame(page, plot):
    """A plot's box on the screen, and the ranges of its two axes."""
    box = page.locator(f"#{plot} .nsewdrag").first.bounding_box()
    return box, *page.evaluate(f"[{plot}.layout.xaxis.range, {plot}.layout.yaxis.range]")


def pixel(page, plot, across, up):
    """Where on the screen a plot's axes put a point."""
    box, (left, right), (bottom, top) = frame(page, plot)
    return (
        box["x"] + box["width"] * (across - left) / (right - left),
        box["y"] + box["height"] * (up - top) / (bottom - top),
    )


def traces(page, plot, *keys):
    """Those parts of each trace of a plot."""
    pick = "(each) => keys.map((key) => ArrayBuffer.isView(each[key]) ? [...each[key]] : each[key])"
    return page.evaluate(f"([id, keys]) => document.getElementById(id).data.map({pick})", [plot, keys])


def rows(page, selector):
    """The text of each cell in the body of a table."""
    cells = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return page.locator(selector).first.locator("tbody tr").evaluate_all(cells)
