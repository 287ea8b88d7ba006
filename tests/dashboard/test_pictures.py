"""A saved picture is the one on the screen."""

import holoviews as hv
import matplotlib.pyplot as plt
import pytest

from tests.dashboard.forks import FIXED, forks
from tests.dashboard.test_triangles import members


@pytest.fixture
def on_paper():
    """The first axes of the tab's own picture, and of its script's."""

    def draw(app, data):
        exec(app.code(), names := {"data": data})
        views = app.tab.picture(), names["view"]
        return [hv.renderer("matplotlib").get_plot(view).state.axes[0] for view in views]

    yield draw
    plt.close("all")


def test_trends_keep_their_zoom(headless, on_paper):
    app = headless(forks(), {**FIXED, "trends.zoom": [2020, 2035, 1, 6]})
    for axes in on_paper(app, forks()):
        assert (*axes.get_xlim(), *axes.get_ylim()) == (2020, 2035, 1, 6)


def test_a_triangle_keeps_the_marker_of_the_window_in_its_own_cell(headless):
    app = headless(members(), {"tab": "triangle", "window": [1998, 2012]})
    (dot,) = app.tab.picture()[0, 0][()].values()[-1].data
    assert dot.points == ((1998.5 + 2012.5) / 2, 2012.5 - 1998.5)


@pytest.mark.parametrize("zoom", [None, [1990, 2000, 0, 6]])
def test_a_triangle_keeps_its_zoom_and_its_colour_bar(headless, on_paper, zoom):
    app = headless(members(), {"tab": "triangle", "triangle.zoom": zoom})
    app.tab.plot.room = [640, 300]
    bar = app.tab.plot.panel.get_root().select_one({"name": "bar"})
    texts = "".join(bar.major_label_overrides.values())
    for axes in on_paper(app, members()):
        assert [*axes.get_xlim(), *axes.get_ylim()] == (zoom or [1981, 2021, 0, 40])
        drawn = axes.child_axes[0]._colorbar
        assert (drawn.vmin, drawn.vmax) == (bar.color_mapper.low, bar.color_mapper.high)
        assert (
            drawn.extend == ["neither", "min", "max", "both"][("▼" in texts) + 2 * ("▲" in texts)]
        )
        assert drawn.extend != "neither"
