import holoviews as hv
import matplotlib.pyplot as plt
import pytest


@pytest.fixture
def drawn():
    """Render a view with Matplotlib, and give its axes."""

    def draw(view):
        figure = hv.renderer("matplotlib").get_plot(view).state
        figure.draw_without_rendering()
        return figure.axes[0]

    yield draw
    plt.close("all")


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright.sync_api")
    from tests.dashboard.conftest import running_browser

    yield from running_browser()
