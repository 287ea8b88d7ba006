import shutil

import holoviews as hv
import matplotlib.pyplot as plt
import pytest


@pytest.fixture
def drawn():
    """Render a view with Matplotlib, and give its axes."""

    def draw(view):
        figure = hv.render(view, backend="matplotlib")
        figure.draw_without_rendering()
        return figure.axes[0]

    yield draw
    plt.close("all")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("Install Chromium and put it on PATH to test pages.")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))
