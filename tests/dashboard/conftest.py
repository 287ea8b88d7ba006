import logging

import pytest
from playwright.sync_api import expect

from gpu_trends.dashboard import url
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from tests.cuda.fixtures import skip_or_fail
from tests.dashboard.driving import CHROMIUM, PATIENCE, Site, Visit, chromium


def running_browser():
    if not CHROMIUM:
        skip_or_fail("Chromium is not on PATH. On Debian: apt install chromium-headless-shell")
    expect.set_options(timeout=PATIENCE)
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def browser():
    yield from running_browser()


@pytest.fixture(scope="package")
def site():
    site = Site()
    yield site
    site.close()


@pytest.fixture(autouse=True)
def no_logged_errors(caplog):
    """Bokeh and the runner log what goes wrong in a callback, and carry on."""
    logging.disable(logging.INFO)  # pytest would keep each record, and the dashboard in it
    yield
    logging.disable(logging.NOTSET)
    errors = [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR]
    assert [logging.Formatter().format(record) for record in errors] == []


@pytest.fixture
def visit(browser, site):
    """Open the dashboard in the browser, on data or a Library, with settings as in the URL."""
    visits = []

    def visit(data=None, settings=None, *, site=site, address=None):
        visits.append(Visit(browser, site, address))
        return visits[-1].open(data, settings)

    yield visit
    problems = [problem for each in visits for problem in each.problems]
    for each in visits:
        each.close()
    assert problems == []


@pytest.fixture
def headless():
    """The same without a browser or threads: when a setting has been set, its work is done."""

    def headless(data, settings=None):
        library = data if isinstance(data, Library) else Library.of(data)
        return App(library, {k: url.encode(v) for k, v in (settings or {}).items()}).start()

    return headless
