"""The Matrix tab without a browser. Gestures arrive as the messages that the canvas sends."""

import base64
import io
import json
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_rgba_array
from PIL import Image

import gpu_trends as gt
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.pairs.fitting import SLIDER, fit
from gpu_trends.drawing.pairs.detail import COLORS
from gpu_trends.drawing.pairs.layout import SIDES, Box, Unfolded
from tests.dashboard.unpacking import unpack


def runs(n, steps=30):
    """Random walks, in an order that no automatic one would keep."""
    values = np.random.default_rng(n).normal(size=(n, steps)).cumsum(axis=1)
    coords = {
        "series": [f"run{i}" for i in range(n)],
        "time": 2000 + np.arange(steps),
        "scenario": ("series", np.where(values.mean(axis=1) > 0, "warm", "cool")),
    }
    return xr.DataArray(values, coords, ("series", "time"), "tas", {"units": "K"})


@pytest.fixture
def matrix(headless):
    def matrix(data, **settings):
        app = headless(data, {"tab": "matrix", **{f"matrix.{k}": v for k, v in settings.items()}})
        assert app.state.runner.message == ""
        return app, app.tab

    return matrix


def send(tab, *gesture):
    tab.gesture(*gesture)


def middle(box):
    return box.left + box.width / 2, box.top + box.height / 2


def press_diagonal(tab, key):
    row = tab.shown.rows.keys.index(key)
    cell = tab.shown.scene.layout.cell(row, row)
    send(tab, "click", cell.right - 3, middle(cell)[1], False, False)


def tip(tab, box):
    send(tab, "point", *middle(box), 0)
    return json.loads(tab.board.tip)[0]


def reproduced(app, data):
    """Run the tab's code, which must give its result and its picture."""
    scope = {"data": data}
    exec(app.code(), scope)
    xr.testing.assert_identical(scope["result"], app.tab.result())
    ours, theirs = (view.RGB.I.dimension_values("B") for view in (app.tab.picture(), scope["view"]))
    if app.tab.shown.rows.numbers is None:  # the labels of clusters, and so the margins, differ
        np.testing.assert_array_equal(ours, theirs)
    return scope.get("compared", scope["data"])


@pytest.mark.parametrize(
    ("n", "style", "n_rows"),
    [
        (2, "area", 2),
        (60, "area", 60),
        (130, "area", 24),
        (130, "distance", 130),
        (700, "distance", 24),
    ],
)
def test_the_first_screen_stands_for_every_series(matrix, n, style, n_rows):
    _, tab = matrix(runs(n), style=style)
    shown = tab.shown
    assert (shown.scene.layout.n, shown.scene.style) == (n_rows, style)
    members = [shown.rows.members(row) for row in range(n_rows)]
    assert sorted(np.concatenate(members)) == list(range(n))
    np.testing.assert_allclose(shown.data, [runs(n).values[m].mean(axis=0) for m in members])
    assert f"{n} series" in tab.guide
    assert len(json.loads(tab.legend.table)["lines"]) == 2


@pytest.mark.parametrize("size", [(1074, 698), (1628, 1010), (700, 600)])
@pytest.mark.parametrize("n", [2, 5, 13, 36, 50])
def test_the_line_graph_is_on_the_screen_and_clear_of_the_cells(size, n):
    names = [f"ACCESS-ESM1-5 r{i}" for i in range(n)]
    places = [Unfolded(side, i) for side in SIDES for i in range(0, n, 1 + n // 9)]
    for options in [{"square": True}, {}, *({"unfolded": place} for place in places)]:
        layout = fit(names, size, **options)
        left, top, width, height = layout.detail
        graph = Box(left - SLIDER, top, width + SLIDER, height + SLIDER)
        assert graph.left >= 0 and graph.right <= size[0] and graph.bottom <= size[1]
        assert layout.size[0] <= size[0] and layout.size[1] <= size[1]
        assert graph.width >= 260 and graph.height >= 180
        assert not any(graph.holds(*middle(layout.cell(*at))) for at in np.argwhere(layout.shown()))
        assert layout.sparklines.height or size[0] < 1000


def test_a_small_cluster_opens_in_its_place_and_closes(matrix):
    data = runs(130)
    app, tab = matrix(data, detail=[~7])
    before, members = tab.shown.rows.keys, gt.cluster(data).members(7).tolist()
    at = before.index(~7)
    assert tip(tab, tab.shown.scene.layout.cell(at, at))[0].startswith("Open cluster 7")

    press_diagonal(tab, ~7)
    keys = tab.shown.rows.keys
    assert keys[:at] + keys[at + len(members) :] == before[:at] + before[at + 1 :]
    assert sorted(keys[at : at + len(members)]) == members
    assert sorted(keys[row] for row in tab.shown.scene.selected) == members
    np.testing.assert_array_equal(reproduced(app, data)[at], data[keys[at]])

    send(tab, "drop", members[0], 0)
    press_diagonal(tab, members[1])
    assert tab.shown.rows.keys == [~7, *before[:at], *before[at + 1 :]]


def test_large_clusters_are_gone_into_until_series_appear(matrix):
    data = runs(5000)
    app, tab = matrix(data, n_clusters=4)
    inside = np.arange(5000)
    while tab.shown.rows.numbers and not tab.opened:
        members = gt.cluster(data[inside], 4).members(1)
        press_diagonal(tab, ~1)
        inside = inside[members]
    assert len(tab.inside) >= 2
    assert set(inside) <= set(tab.shown.rows.keys)
    reproduced(app, data)
    for _ in list(tab.inside):
        send(tab, "back")
    assert "5,000 series in 4 clusters" in tab.guide


def test_clusters_say_what_they_are_made_of(matrix):
    data = runs(130).assign_coords(lat=("series", np.arange(130.0)))
    _, tab = matrix(data)
    clusters = gt.cluster(data)
    for row, key in enumerate(tab.shown.rows.keys):
        if key < 0:
            inside = data[clusters.members(~key)]
            kinds = pd.Series(inside["scenario"].values).value_counts()
            label, mean, scenario, lat, _ = tip(tab, tab.shown.scene.layout.name("row", row))
            shared = f" {kinds.index[0]}" if len(kinds) == 1 else ""
            named = " · ".join(inside["series"].values)
            assert label == (
                named if len(inside) <= 3 else f"cluster {~key} ({len(inside)}){shared}"
            )
            assert mean.startswith(f"The mean of {inside['series'].values[0]}; ")
            assert all(f"{kind} ({count})" in scenario for kind, count in kinds.items())
            assert lat == f"lat: {inside['lat'].values.min():g} to {inside['lat'].values.max():g}"


def test_gestures_do_not_cluster_again(matrix, monkeypatch):
    app, tab = matrix(runs(700))
    monkeypatch.setattr(gt, "cluster", None)
    tab.param.update(style="line", order="name", metric="mae", square=True, opened=[0])
    app.state.window = (2005, 2010)
    assert app.state.runner.message == ""
    assert tab.shown.data.shape[1] == 6 and tab.shown.rows.wish.opened == (0,)


def test_the_shared_selection_and_window_feed_the_result(matrix):
    data = runs(130)
    app, tab = matrix(data, opened=[3], shelf=[~2], order="last", metric="max")
    app.state.select([4, 9, 50, 77], "some")
    app.state.window = (2010, 2019)
    assert (tab.opened, tab.shelf) == ([], [])
    picked = np.array([4, 9, 50, 77])
    values = data.values[picked[data.values[picked, -1].argsort()], 10:20]
    np.testing.assert_allclose(tab.result(), np.abs(values[:, None] - values).max(axis=2))
    reproduced(app, data)


def test_one_selected_series_is_set_against_those_most_like_it(matrix):
    data = runs(130)
    app, tab = matrix(data)
    app.state.select([17])
    nearest = np.square(data.values - data.values[17]).sum(axis=1).argsort()[:12]
    assert set(tab.shown.rows.keys) == set(nearest)
    assert [line["name"] for line in json.loads(tab.legend.table)["lines"]] == ["run17"]
    reproduced(app, data)


def with_a_brief_twin():
    """Levels 0, 1, 3, ..., and one more series that equals the first in its only year."""
    levels = np.append(np.arange(20).cumsum(), 0.0)
    data = runs(21).copy(data=levels[:, None] + np.zeros(30))
    data[20, :-1] = np.nan
    return data


def test_rankings_count_shared_samples_and_skip_brief_overlaps(matrix):
    app, tab = matrix(with_a_brief_twin(), gather=True, n_clusters=4)
    closest, distant = tab.details.content["lists"]
    assert [entry[1:] for entry in closest[:2]] == [
        [["run0", "run1"], "1", "30"],
        [["run1", "run2"], "2", "30"],
    ]
    assert distant[0][1:] == [["run19"], f"{190 - 45}", "30"]
    assert "20 pairs that share under 15 samples" in tab.details.content["remark"]
    send(tab, "graph", closest[0][0])
    assert [line["name"] for line in json.loads(tab.legend.table)["lines"]] == ["run0", "run1"]

    tab.gather = False
    cell = tab.shown.scene.layout.cell(*sorted(tab.shown.rows.find([0, 20])))
    assert tip(tab, cell)[-1] == "They share 1 of 30 samples"
    app.state.select([0])
    assert sorted(tab.shown.rows.keys) == list(range(12))
    found = gt.similar(with_a_brief_twin(), 0, 2)
    assert found["shared"].values.tolist() == [1, 30] and "1 of those found" in found.notes


def test_one_outlier_does_not_flatten_the_cells(matrix):
    _, tab = matrix(runs(6).copy(data=np.outer([0, 1, 2, 3, 4, 1000], np.ones(30))))
    assert (tab.shown.scene.limit, tab.shown.scene.clipped) == (4, True)
    assert "Off the scale: run5" in tab.guide
    _, tab = matrix(runs(6).copy(data=np.outer([0, 1, 2, 3, 90, 91], np.ones(30))))
    assert "run4" not in tab.guide and tab.shown.scene.limit == 90


def test_other_rows_keep_the_shelf_the_order_and_the_line_graph(matrix):
    app, tab = matrix(runs(9), shelf=[1, 8], arranged=[5, 4, 3], detail=[2, 7])
    app.state.select([1, 2, 3, 4, 5])
    assert tab.shown.rows.keys == [5, 4, 3, 2] and tab.shown.scene.selected == [3]
    send(tab, "drop", 4, "shelf")
    app.state.select(None)
    assert sorted(key for key, _ in tab.shown.rows.shelf()) == [1, 4, 8] and tab.detail == [2, 7]

    _, tab = matrix(runs(5000), n_clusters=4, shelf=[~0], arranged=[~3, ~2, ~1], detail=[~2])
    before = tab.board.frame
    press_diagonal(tab, ~1)
    assert len(tab.shown.rows.keys) == 4 and unpack(tab.board.frame)["trail"] == [
        "All",
        "cluster 1",
    ]
    send(tab, "back", 0)
    assert tab.board.frame == before


def test_cells_are_named_by_place_and_the_graph_is_mapped(matrix):
    coords = {"lat": [35.0, 60.0], "lon": [292.5, 300.0, 307.5], "time": [2000, 2001]}
    grid = xr.DataArray(np.arange(12.0).reshape(2, 3, 2) ** 2, coords)
    _, tab = matrix(grid, order=None, detail=[0])
    assert tab.shown.scene.names[:2] == ["35°N 67.5°W", "35°N 60°W"]

    def middle_of(key):
        tab.detail = [key]
        image = Image.open(io.BytesIO(base64.b64decode(tab.details.map.partition(",")[2])))
        return np.argwhere((np.asarray(image) == to_rgba_array(COLORS[0]) * 255).all(2)).mean(0)

    (down, across), east, north = map(middle_of, (0, 2, 3))
    assert east[1] > across + 20 and north[0] < down - 50


def test_the_line_graph_can_become_the_selection_of_all_tabs(matrix):
    data = runs(130)
    app, tab = matrix(data, detail=[~7, ~9])
    tab.gesture("share")
    expected = np.flatnonzero(np.isin(gt.cluster(data).labels, [7, 9]))
    np.testing.assert_array_equal(app.state.selection.rows, expected)
    assert sorted(tab.shown.rows.keys) == expected.tolist()
    tab.detail = []
    tab.gesture("share")
    assert "empty" in app.state.runner.message


def test_a_link_and_the_code_give_the_same_matrix(matrix):
    data = runs(9)
    app, tab = matrix(data, style="horizon", unfold_row=4, detail=[2, 8], colors="green-red")
    send(tab, "drop", 5, "shelf")
    send(tab, "drop", 3, 0)
    send(tab, "time", [0.2, 0.8])
    send(tab, "value", [0.25, 1])
    send(tab, "cursor", [0.5])
    again = App(Library.of(data), dict(parse_qsl(app.query()))).start().tab
    assert (again.board.frame, again.legend.table) == (tab.board.frame, tab.legend.table)
    assert reproduced(app, data).shape == (8, 18)
    tab.gesture("reset")
    assert "matrix." not in app.query()


def test_a_stale_link_draws_what_it_can(matrix):
    stale = {"inside": [99], "opened": [-1, 99], "arranged": [10**30], "detail": [500]}
    _, tab = matrix(runs(5), **stale, shelf=[0, 1, 2, 3], unfold_column=77, order="x", cursor=1e9)
    assert sorted(tab.shown.rows.keys) == [0, 1, 2, 3, 4]
    assert len(tab.shown.scene.selected) == 2 and tab.shown.scene.layout.unfolded is None


def test_downloads_hold_row_minus_column(matrix, tmp_path):
    data = runs(4).assign_coords(series=["=a", "b", "c", "d"])
    app, tab = matrix(data, order=None, shelf=[1], metric="bias")
    values = data.values[[0, 2, 3]]
    tab.write(tmp_path / "bias.csv")
    table = pd.read_csv(tmp_path / "bias.csv", index_col=0)
    assert list(table.index) == list(table.columns) == ["'=a", "c", "d"]
    np.testing.assert_allclose(table, (values[:, None] - values).mean(axis=2))
    tab.saved = "differences"
    tab.write(tmp_path / "all.nc")
    np.testing.assert_array_equal(xr.load_dataarray(tmp_path / "all.nc"), values[:, None] - values)
    reproduced(app, data)


def test_narrowing_the_values_magnifies_the_cells_in_proportion(matrix):
    rising = np.linspace(0, 8, 9)
    _, tab = matrix(np.stack([rising, rising + 2]))
    assert tab.shown.scene.limit == 2
    send(tab, "value", [0.25, 0.75])
    assert (tab.value_range, tab.shown.scene.limit) == ((2.5, 7.5), 1)
    assert unpack(tab.board.frame)["sliders"]["value"]["shares"] == [0.25, 0.75]
    send(tab, "value", [0, 1])
    assert tab.value_range is None


def test_dates_of_an_odd_calendar_and_missing_values(matrix):
    time = xr.date_range("2000-01-01", periods=30, freq="MS", calendar="360_day", use_cftime=True)
    data = runs(3).assign_coords(time=time)
    data[1, 12] = np.nan
    app, tab = matrix(data, detail=[0, 1])
    send(tab, "time", [0, 12 / 29])
    table = json.loads(tab.legend.table)
    assert table["heading"] == "2001-01 (K)"
    assert [line["value"] for line in table["lines"]] == [data.values[0, 12], None]
    assert reproduced(app, data).shape == (3, 13)


def test_what_cannot_be_drawn_is_said_and_survived(matrix, headless):
    _, tab = matrix(runs(1))
    assert "only one" in tab.guide
    with pytest.raises(gt.InputError, match="only one"):
        tab.result()
    assert "all alike" in headless(np.ones((700, 5)), {"tab": "matrix"}).state.runner.message

    app, tab = matrix(runs(2))
    send(tab, "drop", 0, "shelf")
    assert "last two" in app.state.runner.message and tab.shelf == []
    app.state.window = (2003, 2003)
    assert tab.result().values[0, 1] == pytest.approx(np.ptp(runs(2).values[:, 3]))


def test_other_data_voids_the_scale_and_the_clusters(matrix):
    app, tab = matrix(runs(130), opened=[7], value_range=(0, 1))
    app.state.smooth = 3
    assert (tab.opened, tab.value_range) == ([], (0, 1))
    app.state.anomaly = "2000:2005"
    assert tab.value_range is None and app.state.runner.message == ""


def test_what_is_sent_does_not_grow_with_the_number_of_series(matrix):
    few, many = (matrix(runs(n, 10))[1] for n in (200, 20_001))
    assert len(many.board.frame) < 1.2 * len(few.board.frame)
    assert "random 20,000" in many.guide and "random" not in few.guide


@pytest.mark.parametrize("kind", ["dask", "cupy"])
@pytest.mark.parametrize("n", [6, 700])
def test_data_elsewhere_gives_the_same_matrix(matrix, request, tmp_path, kind, n):
    data = runs(n, 8)
    if kind == "dask":
        elsewhere = Library.of(data.chunk(series=n // 2))
    else:
        placed = data.copy(data=request.getfixturevalue("cupy").asarray(data.values))
        elsewhere = Library.of(placed, backend="cuda")
    found = []
    for source in (data, elsewhere):
        _, tab = matrix(source, opened=[0], cursor=2003)
        tab.write(tmp_path / "result.csv")
        lines = tip(tab, tab.shown.scene.layout.cell(0, 1))
        legend = [line["text"] for line in json.loads(tab.legend.table)["lines"]]
        found.append((pd.read_csv(tmp_path / "result.csv"), lines, legend))
    pd.testing.assert_frame_equal(found[0][0], found[1][0])
    assert found[0][1:] == found[1][1:]
