import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.data.synthetic import scenarios
from gpu_trends.drawing.pairs import detail, marks, raster
from gpu_trends.drawing.pairs.layout import SIDES, Hit, Unfolded, arrange
from gpu_trends.drawing.pairs.scene import MatrixOptions, compose
from gpu_trends.drawing.styles import SIGN_COLORS

ABOVE, BELOW = SIGN_COLORS["red-blue"]


@pytest.fixture
def levels():
    """Steady series at 0, 4, 1 and 2, of which b rises to 8 in the last year."""
    values = np.array([[0.0], [4], [1], [2]]).repeat(11, axis=1)
    values[1, -1] = 8
    time = xr.date_range("2000-02-30", periods=11, freq="360D", calendar="360_day")
    return xr.DataArray(values, {"series": list("abcd"), "time": time}, attrs={"units": "K"})


def scene_of(data, backend="auto", **settings):
    return compose(data, MatrixOptions(**{"order": None, **settings}), backend)


def colour(scene, row, column, height):
    """The pixel in the middle of a cell, `height` of the way from its zero to its top."""
    box, body = scene.layout.cell(row, column), scene.layout.body
    x, y = box.left + box.width / 2, box.top + box.height * (1 - height) / 2
    pixel = raster.body(scene)[int(y - body.top), int(x - body.left)]
    return to_hex(pixel[:3] / 255) if pixel[3] else None


def test_cells_are_row_minus_column_on_one_scale(backend, levels):
    scene = scene_of(levels, backend)
    assert scene.limit == 8
    paper = raster.PAPER
    assert [colour(scene, 0, 1, h) for h in (0.1, -0.45, -0.55)] == [paper, BELOW, paper]
    assert [colour(scene, 1, 3, h) for h in (0.3, 0.2, -0.1)] == [paper, ABOVE, paper]
    assert colour(scene, 1, 0, 0.1) is None
    assert colour(scene_of(levels, backend, square=True), 1, 0, 0.45) == ABOVE
    assert colour(scene_of(levels, backend, colors="green-red"), 1, 3, 0.2) == "#1a9641"


def test_the_legend_says_which_sign_is_which(levels):
    scene = scene_of(levels, limit=2)
    box, texts = marks.legend(scene)
    key = raster.key(scene, 100, 20)
    assert (to_hex(key[15, 2] / 255), to_hex(key[4, -3] / 255)) == (BELOW, ABOVE)
    assert [t.text for t in texts if t.x < box.left] == ["row below column", "−2 K or less"]
    assert [t.text for t in texts if t.x > box.left] == ["row above column", "+2 K or more"]


def test_unfolding_moves_cells_flips_them_and_greys_the_rest(levels):
    column = scene_of(levels, unfold_column="b")
    assert colour(column, 0, 1, -0.2) == colour(column, 3, 1, -0.2) == BELOW
    assert colour(column, 1, 3, 0.2) is None
    row = scene_of(levels, unfold_row=1)
    assert colour(row, 1, 0, 0.2) == colour(row, 1, 3, 0.2) == ABOVE
    assert colour(row, 0, 1, -0.2) is None
    grey = [int(colour(row, 0, 3, -0.2)[k : k + 2], 16) for k in (1, 3, 5)]
    assert np.ptp(grey) < 20
    assert max(grey) < 220


def test_ranges_set_the_scale(levels):
    early = scene_of(levels, time_range=(None, 2009))
    assert (len(early.times), early.limit, early.value_range) == (10, 4, (0, 4))
    assert colour(early, 0, 1, -0.95) == BELOW
    narrow = scene_of(levels, value_range=(None, 3))
    assert (narrow.value_range, narrow.limit, narrow.clipped) == ((0, 3), 3, True)


def test_the_detail_graph_draws_the_chosen_series_to_scale(levels):
    assert scene_of(levels).selected == [0, 1]
    scene = scene_of(levels, detail="d", order="mean")
    lines, texts = detail.graph(scene)
    frame = detail.plot_area(scene)
    assert_allclose(lines[-1].y, frame.bottom - frame.height / 4)
    assert_allclose(lines[-1].x[[0, -1]], [frame.left, frame.right], atol=1e-3)
    assert {"d", "2010", "8"} <= {text.text for text in texts}


def test_a_curve_that_leaves_the_detail_graph_is_cut_off_and_is_no_plateau():
    scene = scene_of([[0.0, 4, 4, -4, 0], [0, 0, 0, 0, 1]], detail=0, value_range=(-2, 2))
    line, frame = detail.graph(scene)[0][-1], detail.plot_area(scene)
    times = 4 * (line.x - frame.left) / frame.width
    values = 4 * (frame.bottom - line.y) / frame.height - 2
    assert_allclose(times[~np.isnan(values)], [0, 0.5, 2.25, 2.75, 3.5, 4], atol=1e-6)
    assert_allclose(values, [0, 2, np.nan, np.nan, 2, -2, np.nan, -2, 0], atol=1e-9)


def test_the_detail_graph_keeps_the_spike_of_a_long_record():
    values = np.zeros((2, 90_000))
    values[0, 12_345] = 1
    scene = scene_of(values, detail=0)
    line, frame = detail.graph(scene)[0][-1], detail.plot_area(scene)
    assert len(line.y) < 3 * frame.width
    assert (line.y.min(), line.y.max()) == (frame.top, frame.bottom)


@pytest.mark.parametrize("n", [2, 3, 7, 36, 50, 130])
@pytest.mark.parametrize("square", [False, True])
def test_every_pair_has_a_place_that_can_be_pointed_at(n, square):
    names = [f"a model's name {i}" for i in range(n)]
    for unfolded in (None, *(Unfolded(s, i) for s in SIDES for i in (0, n // 2, n - 1))):
        layout = arrange(names, (1280, 900), square=square, unfolded=unfolded)
        shown, graph = layout.shown(), layout.detail
        assert_array_equal(shown.astype(int) + shown.T, (1 + square) * (1 - np.eye(n)))
        for row, column in np.argwhere(shown)[:: 1 + n // 9]:
            left, top, width, height = layout.cell(row, column)
            x, y = left + width / 2, top + height / 2
            assert layout.at(x, y) == Hit("cell", row, column)
            assert not graph.holds(x, y)
        assert layout.at(graph.left + 1, graph.bottom - 1) == Hit("detail")
    name = layout.name("row", 1)
    assert layout.at(name.left + 1, name.top + 1) == Hit("name", row=1)
    assert layout.at(-1, 300) is None


def test_more_series_become_distances_and_then_clusters():
    assert scene_of(scenarios(50)).style == "area"
    values = scenarios(130)
    heatmap = scene_of(values, metric="max")
    assert heatmap.style == "distance"
    lightness = raster.body(heatmap)[0, 1:, :3].sum(axis=1, dtype=int)
    apart = np.abs(values[1:] - values[0]).max(axis=1)
    assert np.corrcoef(lightness, apart)[0, 1] < -0.98

    values = scenarios(2_000, 20)
    for order in ("mean", np.argsort(values.mean(axis=1))):
        clustered = scene_of(values, unfold_row=7, order=order)
        assert "2,000 series in 24 clusters" in marks.guide(clustered)
        assert (np.diff(clustered.ensemble.mean) > -0.05).all()
        place = clustered.layout.unfolded.series
        assert clustered.places[7] == place
        members = values[clustered.places == place].astype(float)
        assert_allclose(clustered.ensemble.data[place], members.mean(axis=0))


def test_the_number_of_layers_does_not_grow():
    few, many = (gt.views.matrix(scenarios(n, 10)) for n in (20, 50))
    assert len(few) <= len(many) <= 14


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([[1.0], [1.0]], {"style": "horizon", "detail": []}),
        ([[1, np.nan, 2], [np.nan] * 3, [np.nan, 1, np.nan]], {"style": "dual", "square": True}),
        ([[1, 1], [1, 2]], {"style": "distance", "metric": "correlation", "unfold_row": 0}),
        (scenarios(40, 5), {"style": "distance", "metric": "bias", "detail": range(40)}),
    ],
)
def test_odd_data_renders_on_both_libraries(tmp_path, values, options):
    view = gt.views.matrix(values, **options)
    gt.views.save(view, tmp_path / "matrix.svg")
    assert "Differences in value" in (tmp_path / "matrix.svg").read_text()
    assert len(hv.render(view, backend="bokeh").renderers) == len(view)


def test_names_stay_text(tmp_path, levels):
    names = ["<script>alert(1)</script>", r"$\nonsense{$", "$$x$$", "{0}"]
    view = gt.views.matrix(levels.assign_coords(series=names).rename("{a} $b$"))
    for suffix in ("html", "svg"):
        gt.views.save(view, tmp_path / f"matrix.{suffix}")
    assert names[0] not in (tmp_path / "matrix.html").read_text()
    assert names[1] in (tmp_path / "matrix.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"style": "pie"}, "no style 'pie'"),
        ({"colors": "jet"}, "red-blue, green-red"),
        ({"unfold_row": 0, "unfold_column": 1}, "one at a time"),
        ({"detail": ["a", "z"]}, "no series named 'z'"),
        ({"time_range": (1900, 1950)}, "2000 to 2010"),
        ({"time_range": 2005}, "must be a pair"),
        ({"value_range": (3, 1)}, "must rise"),
        ({"limit": 0}, "positive"),
        ({"size": (10, 10)}, "whole pixels"),
    ],
)
def test_refusals(levels, options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.views.matrix(levels, **options)


def test_nothing_to_compare():
    with pytest.raises(gt.InputError, match="only one"):
        gt.views.matrix([1.0, 2.0])
    with pytest.raises(gt.InputError, match="Every value is missing"):
        gt.views.matrix([[np.nan], [np.nan]])
