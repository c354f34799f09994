from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from fracwatch.replay.formats import write_mseed
from fracwatch.replay.run import replay

from ..daemon.servers import DEADLINE, program
from .browsing import Visit, chromium
from .scenery import add_versions, awkward_scenario


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright lives, no other test could start an event loop."""
    expect.set_options(timeout=1000 * DEADLINE)
    with chromium(program("chromium", "chromium")) as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Opens an address, and gives the page. After the test it must have had no error and no stray request."""
    visits = []

    def open_page(url):
        visits.append(Visit(browser, url))
        return visits[-1].page

    yield open_page
    for each in visits:
        each.page.close()
        assert (each.errors, each.strays) == ([], [])


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A replayed job in feet, with model versions, in which every name would break a careless page."""
    scenario, folder = awkward_scenario(), tmp_path_factory.mktemp("awkward")
    write_mseed(folder / "all.mseed", list(scenario.blocks()))
    assert replay(scenario.job, folder / "all.mseed", folder / "out").events > 5
    add_versions(folder / "out", scenario.job, reason=scenario.job.name)
    return SimpleNamespace(job=scenario.job, out=folder / "out")
