import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex, to_rgba_array
from numpy.testing import assert_allclose

import gpu_trends as gt
from gpu_trends.drawing import scales, theme
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.styles import LAYOUTS
from gpu_trends.drawing.triangles import colors, surfaces
from gpu_trends.drawing.triangles.layouts import IntervalLayout
from gpu_trends.drawing.triangles.picture import DominancePicture
from tests.dashboard import unpacking
from tests.drawing.conftest import browser  # noqa: F401
from tests.triangles.series import months, on_axis

RAMP = on_axis(np.arange(20.0), np.arange(2000, 2020)).assign_attrs(units="K")


def frame(view, **ranges):
    picture = view[0] if isinstance(view, hv.Layout) else view
    picture.event(**ranges)
    return picture[()]


def colour(overlay, x, y):
    """The colour at a point, or None where nothing is drawn."""
    image = overlay.get(0)
    *rgb, alpha = image.data[image.sheet2matrixidx(x, y)]
    return to_hex(np.array(rgb) / 255) if alpha else None


def tooltip(overlay, x, y):
    return unpacking.tooltip(*overlay.get(1).data[0][1:5], x, y)


@pytest.mark.parametrize(
    ("layout", "point"),
    [("triangle", (2008, 9)), ("start_end", (2003.5, 2012.5)), ("end_length", (2012.5, 9))],
)
def test_an_interval_is_where_its_layout_says(layout, point):
    assert IntervalLayout(layout).point(2003.5, 2012.5) == point
    assert IntervalLayout(layout).interval(*point) == (2003.5, 2012.5)
    view = gt.views.triangle(gt.triangle(RAMP), layout=layout, limits=(0, 20), step=5)
    assert tooltip(frame(view), *point) == [2003, 2012, 10, 7.5]
    assert colour(frame(view), *point) == to_hex(plt.get_cmap("viridis")(1.5 / 4))
    assert colour(frame(view), *IntervalLayout(layout).point(2012.5, 2012.6)) is not None
    outside = (2015, 2005) if layout == "start_end" else (2001, 18)
    assert colour(frame(view), *outside) is None


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_with_a_stretched_length_inverts(layout):
    assert_allclose(
        IntervalLayout(layout, 360).interval(*IntervalLayout(layout, 360).point(0.2, 0.7)),
        (0.2, 0.7),
    )


def test_zooming_evaluates_down_to_single_samples():
    x = np.zeros(300_000)
    x[200_000] = 1
    view = gt.views.triangle(gt.TriangleIndex(x, "max"))
    zoomed = frame(view, x_range=(199_995, 200_005), y_range=(0, 4))
    assert tooltip(zoomed, 200_000, 0.3) == [200_000, 200_000, 1, 1]
    assert tooltip(zoomed, 200_002, 0.3) == [200_002, 200_002, 1, 0]
    assert colour(zoomed, 200_000, 0.3) != colour(zoomed, 200_002, 0.3)


def test_a_long_series_beneath_follows_the_zoom_even_off_the_data():
    view = gt.views.triangle(gt.TriangleIndex(np.arange(300_000.0)))
    plot = hv.renderer("bokeh").get_plot(view)
    values = plot.state.children[1][0].y_range
    view[1].event(x_range=(1000, 1010))
    assert_allclose([values.start, values.end], [1000, 1010], atol=2)
    view[1].event(x_range=(-20, -10))
    assert view[1][()].get(1).dimension_values(0).min() > -10


def test_scales():
    values = np.linspace(-1, 3, 101)
    assert scales.centre_of(values, {}, "auto") == 0
    assert scales.centre_of(values + 5, {"statistic": "slope"}, "auto") == 0
    assert scales.centre_of(values + 5, {}, "auto") is None
    assert scales.centre_of(values, {}, "continuous") is None
    assert scales.scale_for(values, {}, 0.0, None, None, False).limits == (-3, 3)
    lopsided = scales.scale_for(values, {}, 0.0, (-1, 2), 0.5, True)
    assert (len(lopsided.colors), lopsided.beyond) == (6, (False, True))
    reds = [int(color[1:3], 16) > int(color[5:], 16) for color in lopsided.colors]
    assert reds == [False, False, True, True, True, True]


@pytest.mark.parametrize("test", ["slope_p", "mann_kendall"])
def test_only_insignificant_intervals_are_hatched(test):
    data = on_axis(np.r_[np.arange(20.0) % 2, np.arange(20.0)], np.arange(40))
    view = gt.views.triangle(gt.triangle(data, "slope"), significance=gt.TriangleIndex(data, test))
    flat, rising = (
        {colour(frame(view), middle + dx, 10) for dx in np.linspace(-1, 1, 60)}
        for middle in (9, 30)
    )
    assert theme.MUTED in flat
    assert theme.MUTED not in rising


def test_winners_have_hues_that_darken_and_vanish_under_thresholds():
    data = on_axis([[1.1] * 4 + [3.0] * 4 + [1.0] * 4, [1.0] * 8 + [2.0] * 4], np.arange(12))
    whole = frame(gt.views.dominance(gt.dominance(data)))
    narrow, wide, other = (colour(whole, x, 0.5) for x in (1, 5, 10))
    first, second = (colors.shades(hue) for hue in theme.CATEGORICAL[:2])
    assert first.index(narrow) < first.index(wide)
    assert other in second
    multiples = gt.views.dominance(gt.dominance(data), thresholds=[0, 0.5, 1.5])
    seen = [[colour(frame(panel), x, 0.5) for x in (1, 5, 10)] for panel in multiples]
    a, b = theme.CATEGORICAL[:2]
    assert seen == [[a, a, b], [None, a, b], [None, a, None]]


def test_differences_on_demand():
    data = np.random.default_rng(0).normal(size=(3, 9))
    starts, ends = np.array([[0.2, 3.0, 5.0]]), np.array([[7.7, 3.1, 4.0]])
    each = gt.TriangleIndex(data).at(starts[0], ends[0]).values
    difference = surfaces.combined(np.subtract, *(gt.TriangleIndex(x) for x in data[:2]))
    assert_allclose(difference.values(starts, ends)[0], each[0] - each[1])


def test_the_series_lies_beneath_on_the_same_axis_with_guides_and_zones():
    options = {"places": {"$a$": 2004}, "reference": (2006, 2012)}
    figure = hv.render(gt.views.triangle(gt.TriangleIndex(RAMP), **options), backend="matplotlib")
    figure.draw_without_rendering()
    top, bottom = figure.axes[:2]
    assert top.get_xlim() == bottom.get_xlim()
    assert_allclose(top.bbox.intervalx, bottom.bbox.intervalx, atol=1e-9)  # pixels
    assert bottom.bbox.y1 < top.bbox.y0
    words = {text.get_text(): text.get_position() for text in top.texts}
    assert words["$a$"][0] == 2004
    assert_allclose(words["during"], (2009.5, 7 / 3))
    plt.close("all")


def test_a_live_picture_keeps_its_own_size_and_labels_above_the_series():
    top, bottom = (
        child[0] for child in hv.render(gt.views.triangle(gt.TriangleIndex(RAMP))).children
    )
    assert (top.yaxis.axis_label, bottom.yaxis.axis_label) == ("length (years)", "K")
    assert top.frame_height > 4 * bottom.frame_height
    assert top.x_range is bottom.x_range


@pytest.mark.parametrize("values", [[1.0], [2.0] * 5, [np.nan] * 3])
def test_degenerate_fields_draw(values):
    shown = colour(frame(gt.views.triangle(gt.triangle(values))), 0, 0.3)
    assert (shown is None) == np.isnan(values[0])


def test_hover_in_a_browser(browser, tmp_path):  # noqa: F811
    data = on_axis([[3.0] * 12, [2.0] * 12], months("360_day")).assign_attrs(units="K")
    result = gt.dominance(data.assign_coords(series=["<b>one</b>", "two"]))
    gt.views.save(gt.views.dominance(result), tmp_path / "page.html")
    page, problems = browser.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.goto((tmp_path / "page.html").as_uri())
    page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
    x, y = page.evaluate(
        """([x, y]) => {
            const view = Bokeh.index.roots[0], box = view.el.getBoundingClientRect()
            return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
        }""",
        [2001 + 4.5 / 12, 120],
    )
    page.mouse.move(x, y, steps=3)
    text = " ".join(page.locator(".bk-tooltip-content").inner_text().split())
    assert text == (
        "start: 2001-03 end: 2001-07 length: 150 days winner: <b>one</b> value: 3 K margin: 50 %"
    )
    assert not problems


def test_bad_views_are_named():
    field, fields = gt.triangle(RAMP), gt.triangle(np.eye(3))
    for request, message in [
        (lambda: gt.views.triangle(RAMP), "needs a field"),
        (lambda: gt.views.triangle(fields), "one series"),
        (lambda: gt.views.triangle(gt.ensemble_triangle(fields)), "Choose one field"),
        (lambda: gt.views.triangle(field, layout="cone"), "no layout"),
        (lambda: gt.views.triangle(field, scale="log"), "no scale"),
        (lambda: gt.views.triangle(field, step=1e-4), "larger"),
        (lambda: gt.views.triangle(field, significance=field), "p-values"),
        (lambda: gt.views.triangle(field, places=[1900]), "off the axis"),
        (lambda: gt.views.triangle(field[10:, :5]), "no interval"),
        (lambda: gt.views.dominance(fields), "gt.dominance"),
        (lambda: gt.views.dominance(gt.dominance(fields, threshold=1), thresholds=[0]), "own"),
    ]:
        with pytest.raises(gt.InputError, match=message):
            request()


def test_ranks_are_outlined_where_the_observed_lies_outside_all_members():
    members = np.outer([1.0, 2, 3], np.ones(20))
    members[2, 15:] = np.nan  # so that here a lower rank is above all
    seen = np.repeat([0, 1.5, 2.5, 2.5], 5)
    rank = gt.ensemble_triangle(members, observed=seen)["rank"]
    single = np.diagonal(rank["outside"])
    assert single.tolist() == [True] * 5 + [False] * 10 + [True] * 5
    frame = gt.views.triangle.compose(rank).parts[0].plot.frame(None, None)
    image = frame.layers["field"]
    yellow = (image.data[::-1][..., :3] == (0xF0, 0xC4, 0)).all(axis=-1)
    x = np.linspace(*image.x, yellow.shape[1])
    assert yellow[:, x < 4].any() and yellow[:, x > 16].any()
    assert not yellow[:, (x > 7) & (x < 14)].any() and "outside all members" in frame.subtitle


def test_each_shade_of_a_winner_is_nearest_to_its_own_swatch():
    swatches = to_rgba_array(colors.HUES)
    for k, hue in enumerate(colors.HUES):
        apart = np.linalg.norm(to_rgba_array(colors.shades(hue))[:, None] - swatches, axis=2)
        assert (apart.argmin(axis=1) == k).all()


def test_an_area_is_named_for_what_wins_there():
    """The first is highest up to 2019, then the second, which from 2040 equals the third."""
    years = np.arange(2000, 2060)
    values = np.array([5 * (years < 2020), 1 + (years < 2040), 1 + 0 * years], float)
    data = xr.DataArray(values, {"series": ["early", "late", "twin"], "time": years})
    picture = DominancePicture(gt.dominance(data))
    words = picture.frame(Extent(2000, 2060, 0, 60), (900, 500)).layers["words"].data
    assert {word.text for word in words} == {"early", "late", "tie"}
    for word in words:
        start, end = IntervalLayout("triangle").interval(*word.points)
        means = data.sel(time=slice(np.floor(start), np.floor(end))).mean("time").to_series()
        best = means.index[means == means.max()].tolist()
        assert word.text == ("tie" if len(best) > 1 else best[0])
