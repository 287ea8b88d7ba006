"""Back, Forward and Ctrl-Z, which restore states in the live session."""

from urllib.parse import parse_qsl

import numpy as np

import gpu_trends as gt
from gpu_trends.dashboard.library import Library
from tests.dashboard.forks import FIXED, HIGH, LOW, MIDDLE, forks, tips

# Settings that, when a visitor changes them, would reset others of the next state.
STATES = [
    {**FIXED, "trends.brushes": [["any", 2030, 2040, 0, 11]], "trends.dim": [1]},
    {"trends.epsilon": 3, "trends.front": [0], "trends.intervals": [[-1, 1]]},
    {**FIXED, "trends.groups": "parity", "window": [2005, 2035], "trends.zoom": [2010, 2030, 0, 5]},
    {**FIXED, "anomaly": "2000:2004", "smooth": 3, "trends.zoom": [2010, 2030, 0, 5]},
    {"tab": "triangle", "triangle.statistic": "mean", "triangle.low": 0},
    {"tab": "triangle", "triangle.low": 0, "selection": {"label": "Mine", "runs": [[2, 6]]}},
    {"tab": "map", "smooth": 3, "groups": [["Mine", {"label": "Mine", "runs": [[2, 6]]}]]},
    {"tab": "matrix", "matrix.shelf": [3], "selection": {"label": "Mine", "runs": [[1, 4]]}},
]


def test_a_state_is_the_same_from_before_and_from_after_it(headless):
    library = Library.of(forks())
    linked = [headless(library, settings) for settings in STATES]
    app = headless(library)
    for wanted in [*linked, *linked[-2::-1]]:
        app.history.revisit(wanted.header.entry)
        assert app.query() == wanted.query() and app.code() == wanted.code()
        assert app.state.rows.tolist() == wanted.state.rows.tolist()
        assert app.state.runner.message == ""


def test_a_step_keeps_what_a_link_cannot(headless):
    app = headless(np.arange(2000.0).reshape(1000, 2), FIXED)
    app.state.select(np.arange(0, 1000, 2))
    even = app.header.entry
    app.state.open(Library.of(forks()))
    app.tab.param.update(epsilon=0.5, min_support=4)
    uploaded = app.header.entry
    app.history.revisit(even)
    assert app.state.data.shape == (1000, 2) and app.state.rows.tolist() == [*range(0, 1000, 2)]
    app.history.revisit(uploaded)
    assert tips(app.tab.result()) == [HIGH, LOW] and app.state.runner.message == ""

    reloaded = headless(forks())
    reloaded.history.revisit(uploaded)
    assert "upload that is gone" in reloaded.state.runner.message
    assert tips(reloaded.tab.result()) == [HIGH, MIDDLE, LOW]


def test_each_gesture_is_one_step(visit):
    page = visit(forks(), FIXED)
    app, keys, length = page.app, page.page.keyboard, page.page.evaluate("history.length")
    trends, addresses = app.tab, [page.page.url]

    def stepped():
        addresses.append(page.settle().page.url)
        assert page.page.evaluate("history.length") == length + len(addresses) - 1

    def at(step):
        page.page.wait_for_url(addresses[step])
        query = dict(parse_qsl(addresses[step].partition("?")[2]))
        page.until(lambda: dict(parse_qsl(app.query())) == query)

    page.page.mouse.click(*page.pixel("trends", 2035, -5.8))
    stepped()
    track = page.control("min_support").locator("[type=range]").bounding_box()
    page.page.mouse.move(track["x"] + 7, y := track["y"] + 8)
    page.page.mouse.down()
    supports = set()
    for share in (0.25, 0.5, 0.75):
        page.page.mouse.move(track["x"] + share * track["width"], y)
        supports.add(page.settle().app.tab.min_support)
    page.page.mouse.up()
    stepped()
    assert len(supports) == 3
    page.switch("Triangle")
    stepped()
    page.choose("statistic", "Mean")
    stepped()
    page.unfold("Data")
    page.type("anomaly", "2040:2040")
    stepped()

    keys.press("Control+z")  # with the focus still in the box
    at(4)
    expected = gt.triangle(forks()[LOW].mean("series"), "mean").values
    np.testing.assert_allclose(app.tab.result().values.squeeze(), expected.squeeze())
    assert page.control("anomaly").locator("input").input_value() == ""
    page.page.evaluate("history.go(-3)")
    at(1)
    assert app.tab is trends and tips(trends.result()) == [HIGH, MIDDLE, LOW]
    assert app.state.selection.rows.tolist() == LOW
    for _ in range(3):  # and no further, which would leave the page
        keys.press("Control+z")
    at(0)
    assert app.state.selection is None
    keys.press("Control+Shift+z")
    at(1)
    page.page.go_forward()
    at(2)
    assert trends.min_support == max(supports) and page.site.latest() is app
    assert page.control("min_support").locator("[type=number]").input_value() == str(max(supports))
