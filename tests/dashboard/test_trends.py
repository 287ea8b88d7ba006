"""The Trends tab without a browser."""

import dataclasses
from functools import partial
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage

import gpu_trends as gt
from gpu_trends.advice import WayOut
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.locator import Locator
from gpu_trends.dashboard.server import get_ready
from gpu_trends.dashboard.trends.overview import Overview
from gpu_trends.dashboard.trends.tab import TrendsTab
from gpu_trends.drawing.styles import CHOICES
from gpu_trends.requests.steps import script
from tests.dashboard.forks import FIXED, HIGH, LOW, MIDDLE, forks, tips
from tests.dashboard.unpacking import pixels

BRUSHED = {**FIXED, "trends.brushes": [["deselect", 2035, 2040, 6, 11]]}


def click(app, time, value):
    app.tab.gesture("click", time, value, 0.05, 0.05)


def test_visitors_share_the_first_forest_and_nothing_that_they_change(headless):
    library = Library.of(forks())
    first, second = headless(library).tab, headless(library).tab
    assert first.drawn.picture is second.drawn.picture
    opening = first.plot.main
    second.param.update(epsilon=0.5, min_support=4)
    assert tips(second.result()) == [HIGH, LOW] and second.plot.main != opening
    assert first.plot.main == headless(library).tab.plot.main == opening
    smooth = headless(library, {"smooth": 5}).tab
    assert smooth.plot.main == headless(forks(), {"smooth": 5}).tab.plot.main != opening


def test_a_server_finds_its_first_forest_before_anyone_asks(headless, monkeypatch):
    library, expected = Library.of(forks()), headless(forks()).tab.plot.main
    get_ready(library).join()
    monkeypatch.setattr(Overview, "of", None)

    def refuse(*arguments, **options):
        raise gt.InputError("Found again.")

    monkeypatch.setattr(gt, "find_trends", refuse)
    app = headless(library)
    assert app.tab.plot.main == expected and app.state.runner.message == ""
    app.tab.epsilon = 0.123  # which does need what has been taken away
    assert app.state.runner.message == "Found again."


def test_every_style_is_a_setting_and_draws_something_else(headless):
    tab = headless(forks() + np.sin(np.arange(492)).reshape(12, 41) / 9, FIXED).tab
    assert {field.name for field in dataclasses.fields(gt.views.TrendStyle)} < set(tab.settings())
    changes = [(name, choice) for name in ("range", "connectors") for choice in CHOICES[name][1:]]
    changes.remove(("range", "full"))  # which is what "auto" means for trends
    changes += [(name, False) for name in ("opacity", "wedges", "casing", "labels")]
    drawn = {tab.plot.main}
    for name, value in [*changes, ("width", 2), ("branches", 2), ("by", "parity")]:
        with tab.param.update({name: value}):
            drawn.add(tab.plot.main)
    assert len(drawn) == len(changes) + 4


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {**BRUSHED, "window": (2005, 2038), "trends.start": 2008, "trends.min_support": 2},
        {
            **FIXED,
            "anomaly": "2000:2005",
            "smooth": 3,
            "trends.groups": "parity",
            "trends.dim": [0],
        },
        {
            **FIXED,
            "trends.intervals": [[-0.32, 1]],
            "trends.restart": False,
            "trends.range": "full",
        },
    ],
)
def test_the_code_and_the_url_reproduce_the_result(headless, settings):
    app = headless(forks(), settings)
    click(app, 2035, 2.4)
    assert app.state.runner.message == "" and app.state.selection.label.startswith("Trend")
    names = {"data": forks()}
    exec(app.code(), names)
    again = App(Library.of(forks()), dict(parse_qsl(app.query()))).start()
    for forest in (names["result"], again.tab.result()):
        pd.testing.assert_frame_equal(forest.to_dataframe(), app.tab.result().to_dataframe())
    assert [len(layer) for layer in names["view"]] == [len(layer) for layer in app.tab.picture()]
    assert again.query() == app.query() and again.tab.plot.chosen == app.tab.plot.chosen

    exec("\n".join(script(app.state.members_step)), names := {"gt": gt, "data": forks()})
    for state in (app.state, again.state):
        xr.testing.assert_identical(names["members"], state.data[state.selection.rows])


def test_a_trend_of_brushed_series_selects_positions_among_all(headless):
    app = headless(forks(), BRUSHED)
    click(app, 2035, -5.8)
    assert app.state.selection.rows.tolist() == LOW
    click(app, 2005, 8)  # on nothing
    assert app.state.selection.rows.tolist() == MIDDLE + LOW


@pytest.mark.parametrize("groups", ["", "kind"])
def test_a_label_keeps_its_colour_under_a_brush(headless, groups):
    kinds = np.empty(12, object)
    kinds[LOW], kinds[MIDDLE], kinds[HIGH] = "one", "two", "three"
    data = forks().assign_coords(kind=("series", kinds))

    def colors(brushes):
        settings = {**FIXED, "trends.groups": groups, "trends.brushes": brushes}
        said = headless(data, settings).tab.drawn.picture.captions
        return {text.split()[0]: color for text, color in zip(said.texts, said.colors, strict=True)}

    everything = colors([])
    assert len({everything[kind] for kind in ("one", "two", "three")}) == 3
    assert colors([["all", 2035, 2040, 6, 11]]) == {"three": everything["three"]}
    assert colors(BRUSHED["trends.brushes"])["two"] == everything["two"]


def test_a_selection_outlives_the_trends_and_depths_do_not(headless):
    app = headless(forks(), FIXED)
    click(app, 2035, 7.9)
    app.tab.gesture("depth", "dim")
    app.tab.min_support = 2
    assert app.tab.dim == [2]
    app.tab.epsilon = 20
    assert app.tab.dim == [] and app.tab.details.trend == {}
    app.state.anomaly = "2030:2040"
    assert app.state.selection.rows.tolist() == HIGH and app.tab.epsilon < 20
    assert f"rows = {HIGH}" in script(app.state.members_step)


def test_brushes_select_anew_in_smoothed_data(headless):
    spike = np.zeros((2, 9))
    spike[0, 4], spike[1, 3:6] = 3, 3
    app = headless(spike, {"trends.brushes": [["any", 0, 8, 2, 4]]})
    assert app.state.selection.rows.tolist() == [0, 1]
    app.state.smooth = 3
    assert app.state.selection.rows.tolist() == [1]


def test_a_start_outside_the_window_is_its_beginning(headless):
    app = headless(forks(), {**FIXED, "trends.start": 2035, "window": (2005, 2020)})
    assert app.tab.result().start == 2005


def test_a_map_of_a_slightly_curved_grid_has_no_stripes():
    y, x = np.mgrid[:30, :20]
    coords = {"lat": (("y", "x"), y / 3 + x * 1e-6), "lon": (("y", "x"), 1.0 * x), "time": [0, 1]}
    found = Locator.of(gt.load(xr.DataArray(np.ones((30, 20, 2)), coords, ("y", "x", "time"))))
    assert found.count == 600
    filled = found.pixels < found.count
    assert ndimage.label(filled)[1] == 1 and (ndimage.binary_fill_holes(filled) == filled).all()


def test_a_map_shows_a_selected_cell_that_is_smaller_than_a_pixel():
    coords = {"lat": np.linspace(0, 1, 4), "lon": np.arange(0, 60, 0.05), "time": [0, 1]}
    data = gt.load(xr.DataArray(np.ones((4, 1200, 2)), coords))
    found = Locator.of(data)
    assert found.count < len(data) / 3
    for row in range(1800, 1810):
        assert pixels(found.shade(np.array([row]))).sum() != pixels(found.shade(None)).sum()


def test_work_done_before_the_first_visit_words_its_advice_for_the_page(monkeypatch):
    heard, way_out = [], partial(WayOut, "in Python", "in a command", "on the page")
    monkeypatch.setattr(TrendsTab, "get_ready", lambda tab: heard.append(str(way_out())))
    get_ready(Library.of(forks())).join()
    assert heard == ["on the page"]


def test_visitors_share_the_first_picture_and_the_map(headless):
    library = Library.of(forks())
    one, other = (headless(library).tab for _ in range(2))
    assert one.drawn.frame is other.drawn.frame
    assert one.details.lines is other.details.lines != ""


def test_each_back_end_draws_the_same(headless, backend):
    app = headless(Library.of(forks(), backend=backend), BRUSHED)
    app.tab.gesture("point", 2040, -6.55, 0.01, 0.001)
    assert app.state.runner.message == "" and app.tab.result().backend == backend
    assert tips(app.tab.result()) == [MIDDLE, LOW] and app.tab.plot.tip[0] == "run 11"
    assert hasattr(app.state.data.data, "__cuda_array_interface__") == (backend == "cuda")


def test_scenarios_start_apart(headless):
    assert headless(forks().rename(parity="scenario")).tab.result().groups.name == "scenario"


def test_lazy_data_stays_lazy(headless):
    app = headless(forks().chunk(series=5), BRUSHED)
    app.tab.gesture("point", 2040, -6.55, 0.01, 0.001)
    assert app.state.runner.message == "" and app.state.data.chunks is not None
    assert tips(app.tab.result()) == [MIDDLE, LOW] and app.tab.plot.tip[0] == "run 11"


@pytest.mark.parametrize(
    "data", [[1.0, 2, 3], [[1.0], [2]], np.zeros((3, 4)), [[np.nan, 1, 2], [0, np.nan, np.nan]]]
)
def test_the_least_data_is_drawn(headless, data):
    app = headless(data)
    assert app.state.runner.message == "" and len(app.tab.result()) >= 1


@pytest.mark.parametrize("lon", [[350, 355, 0, 5, 10], [170, 175, 180, -175, -170]])
def test_a_map_keeps_a_region_in_one_piece(lon):
    coords = {"lat": [0, 5, 10, 15, 20], "lon": lon, "time": [0, 1]}
    found = Locator.of(gt.load(xr.DataArray(np.ones((5, 5, 2)), coords)))
    own = [np.argwhere(found.pixels == patch) for patch in found.patches]
    down, across = np.reshape([each.mean(axis=0) for each in own], (5, 5, 2)).transpose(2, 0, 1)
    assert (np.diff(across, axis=1) > 0).all() and (np.diff(down, axis=0) < 0).all()
    assert sum(map(len, own)) > found.pixels.size / 2
