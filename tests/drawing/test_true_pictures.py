"""What a picture of trends or bundles shows is in the data, by plain NumPy."""

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

import gpu_trends as gt
from gpu_trends.drawing.elements import Dots, Dotted, Words
from gpu_trends.drawing.geography import regions
from gpu_trends.drawing.styles import CHOICES
from gpu_trends.drawing.trends.picture import Picture
from gpu_trends.views import TrendStyle

PLAIN = TrendStyle(background=False)


def series(values, time=None, **coords):
    time = np.arange(np.shape(values)[1]) if time is None else time
    coords = {name: ("series", list(labels)) for name, labels in coords.items()}
    return xr.DataArray(values, dims=("series", "time"), coords={"time": time, **coords})


def fans(seed, count=60, length=40, ragged=False):
    """Three groups that part and shed series, with gaps and perhaps records of other lengths."""
    rng = np.random.default_rng(seed)
    rise = np.resize([0, 2, 6], count) + rng.normal(0, 0.4, count)
    walks = rng.normal(0, 0.3 / np.sqrt(length), (count, length)).cumsum(axis=1)
    values = 5 + np.outer(rise, np.linspace(0, 1, length) ** 2) + walks
    if ragged:
        values[rng.random(values.shape) < 0.05] = np.nan
        for row in range(8):
            values[row, rng.integers(length // 2, length) :] = np.nan
            values[-1 - row, : rng.integers(1, length // 2)] = np.nan
        # One record begins as another ends, which leaves the count as it was.
        values[[12, 15], length - 6 : length - 4] = 5
        values[12, length - 5 :] = values[15, : length - 5] = np.nan
    return series(values, np.cumsum(rng.integers(1, 4, length)))


def at(data, times):
    """Each series at some times: straight between its values, and NaN outside its record."""
    x = data["time"].values
    known = ~np.isnan(data.values)
    return np.array(
        [
            np.interp(times, x[k], y[k], np.nan, np.nan)
            for y, k in zip(data.values, known, strict=True)
        ]
    )


def solid(view):
    return [line for each in view.traverse(specs=["Centerline"]) for line in each.data]


def words(view):
    return [word.text for each in view.traverse(specs=[Words]) for word in each.data]


def assert_true(view, forest, weights=None):
    lines = solid(view)
    assert lines
    for line in lines:
        x, y = line.points.T
        everyone = at(forest.data, x)
        present = ~np.isnan(everyone[forest.members(line.trend)])
        assert (present == present[:, :1]).all()
        assert line.members.tolist() == forest.members(line.trend)[present[:, 0]].tolist()
        own = None if weights is None else weights[line.members]
        np.testing.assert_allclose(y, np.average(everyone[line.members], 0, own), rtol=1e-9)


@pytest.mark.parametrize("connectors", CHOICES["connectors"])
@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_solid_vertex_is_the_mean_of_one_fixed_set(seed, ragged, connectors):
    data, weights = fans(seed, ragged=ragged), np.linspace(1, 3, 60) if seed else None
    options = {
        "start": data["time"].values[seed] + seed / 4,
        "groups": np.arange(60) % 2 if seed == 1 else None,
        "series_weights": "equal" if weights is None else weights,
    }
    style = TrendStyle(connectors=connectors, background=False)
    for forest in (gt.find_trends(data, 0.25, **options), gt.find_bundles(data, 4, **options)):
        assert len(forest) > 3
        assert_true(gt.views.trends(forest, style, log=seed == 2), forest, weights)


def test_a_long_record_is_thinned_to_true_vertices_that_keep_its_spike():
    data = fans(0, 6, 9000)
    data[0, 7777] += 0.9
    forest = gt.find_trends(data, 1.5, groups=list("abcabc"))
    view = gt.views.trends(forest, PLAIN)
    assert_true(view, forest)
    assert max(len(line.points) for line in solid(view)) <= 2000
    assert any(data["time"].values[7777] in line.points[:, 0] for line in solid(view))
    picture = Picture(forest, PLAIN)
    for branch, shape in zip(picture.branching.branches, picture.shapes, strict=True):
        x = data["time"].values[(branch.x[0] <= data["time"]) & (data["time"] <= branch.x[-1])]
        held = at(data, x)[branch.last.members()]
        assert (np.interp(x, shape.range.x, shape.range.low) <= held + 1e-12).all()
        assert (np.interp(x, shape.range.x, shape.range.high) >= held - 1e-12).all()


def test_centerlines_read_like_paths():
    view = gt.views.trends(gt.find_bundles(fans(0), 3), PLAIN)
    (element,) = (
        each
        for each in view.traverse(specs=[hv.Element])
        if each.group == "Centerline" and len(each)
    )
    arrays = element.split(datatype="array")
    joined = np.vstack([np.vstack([each, [np.nan] * 2]) for each in arrays])[:-1]
    np.testing.assert_array_equal(joined.T, [element.dimension_values(k) for k in (0, 1)])
    assert [len(each.dimension_values(0)) for each in element.split()] == [*map(len, arrays)]


def test_shedding_and_ending_records_make_no_jump_and_a_label_counts_its_line():
    """All series are straight, so a solid line may not bend."""
    values = np.outer(np.r_[1:1.5:12j, 1.6:3:8j], np.arange(30.0))
    values[3, 27:] = np.nan
    view = gt.views.trends(gt.find_trends(values, 1.5), TrendStyle(branches=1, background=False))
    for line in solid(view):
        x, y = line.points[line.points[:, 0] > 0].T
        np.testing.assert_allclose(y / x, y[0] / x[0])
    last = max(solid(view), key=lambda line: line.points[-1, 0])
    assert f"{len(last.members)} series" in words(view) and len(last.members) < 12
    assert sum(map(len, view.traverse(specs=[Dotted])))


def test_a_fork_has_a_ring_and_its_date():
    values = np.outer([0, 0, 0.1, 0.1], np.arange(50.0))
    view = gt.views.trends(gt.find_trends(series(values, 2000 + np.arange(50)), 2.53), PLAIN)
    (ring,) = (dot for each in view.traverse(specs=[Dots]) for dot in each.data)
    assert ring.points == pytest.approx((2025.3, 1.265)) and "2025" in words(view)


def test_the_default_bands_are_the_range_of_trends_and_the_percentiles_of_bundles():
    data = fans(1, ragged=True)
    for forest in (gt.find_trends(data, 9), gt.find_bundles(data, 3)):
        picture = Picture(forest, PLAIN)
        for branch, shape in zip(picture.branching.branches, picture.shapes, strict=True):
            if forest.kind == "trends":
                for time, *band in list(zip(*shape.range, strict=True))[1:]:
                    own = at(data, [time])[forest.trend_at(time).values >= 0]
                    np.testing.assert_allclose(band, [own.min(), own.max()])
            else:
                own = at(data, branch.x)[forest.members(branch.trends[0])]
                wanted = np.nanpercentile(own, [5, 95, 25, 75], axis=0)
                np.testing.assert_allclose([*shape.range[1:], *shape.core[1:]], wanted)


def test_series_that_end_beyond_the_bands_are_named_even_if_they_end_a_little_early():
    values = np.outer([*np.linspace(1, 1.2, 20), 2, 3, -1], np.arange(60.0))
    values[21, -1] = np.nan
    data = series(values, series=[*map(str, range(20)), "warm", "hot", "cold"])
    view = gt.views.trends(
        gt.find_trends(data, 2), TrendStyle(branches=1, background=False), value_range=(None, None)
    )
    assert set(words(view)) == {"20 series", "warm", "hot", "cold"}


def test_scenarios_have_the_ipccs_colours_in_any_selection():
    names = ["SSP1-2.6", "ssp370", "rcp85"]
    data = fans(0).assign_coords(scenario=("series", np.resize(names, 60)))
    wanted = dict(zip(names, ["#003466", "#df0000", "#980002"], strict=True))
    for chosen in (data, data[1::3], data[data["scenario"] != "SSP1-2.6"]):
        said = Picture(gt.find_trends(chosen, 9, groups="scenario"), PLAIN).captions
        assert said.colors == [wanted[text.split()[0]] for text in said.texts]


def test_observations_lie_over_the_models_and_within_the_axis(drawn):
    forest = gt.find_trends(gt.anomalies(series(fans(0).values), 0, 9), 9)
    members = np.random.default_rng(0).normal(20, 1, (5, 30))
    members[0, 20:] = np.nan
    view = gt.views.trends(forest, PLAIN, observed=series(members, np.arange(-10, 20)))
    (element,) = view.traverse(specs=["Strokes.Observed"])
    for line, rows in zip(element.data, (members, members[1:]), strict=True):
        x, y = line.points.T
        np.testing.assert_allclose(y, rows[:, x.astype(int) + 10].mean(axis=0))
    plot = drawn(view)
    texts = " ".join(text.get_text() for text in plot.texts)
    assert plot.get_ylim()[1] > np.nanmax(members[:, 10:])
    assert "Observed" in texts and "another baseline" in texts
    with pytest.raises(gt.InputError, match="no value from 0 to 39"):
        gt.views.trends(forest, observed=series(members, np.arange(100, 130)))


def test_an_outlier_does_not_flatten_the_axis_and_the_figure_says_so():
    data = fans(0)
    ordinary = Picture(gt.find_trends(data, 1), PLAIN).frame()
    assert not ordinary.notes and ordinary.extent.top > data.max()
    data[7, 20:] = 900
    forest = gt.find_trends(data, 1)
    frame = Picture(forest, PLAIN).frame()
    assert ordinary.extent.top <= frame.extent.top < 20 and "as far as 900" in frame.notes[0]
    assert "▲ series 7 (900)" in words(frame.view())
    assert Picture(forest, PLAIN, value_range=(None, None)).frame().extent.top == 900


def test_on_a_log_scale_the_series_behind_lie_at_their_values(drawn):
    forest = gt.find_trends(np.outer([1, 30, 1000], np.ones(5)), 0.5).filter(min_support=2)
    view = gt.views.trends(forest, TrendStyle(labels=False), log=True)
    plot = drawn(view)
    plot.grid(False)
    canvas = FigureCanvasAgg(plot.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, 0]

    def inked(value):
        x, y = plot.transData.transform((2, value)).astype(int)
        return pixels[y - 2 : y + 3, x].min() < 250

    assert plot.get_yscale() == "log" and [*map(inked, (1, 5, 30, 200, 1000))] == [1, 0, 1, 0, 1]
    assert type(hv.render(view, backend="bokeh").y_scale).__name__ == "LogScale"
    with pytest.raises(gt.InputError, match="above zero"):
        gt.views.trends(gt.find_trends(-np.ones((2, 2)), 1), log=True)


@pytest.fixture(scope="module")
def globe():
    """The Arctic warms, and nothing else does."""
    lat, lon = np.arange(-85.0, 90, 10), np.arange(5.0, 360, 10)
    noise = np.random.default_rng(0).normal(0, 0.05, (18, 36, 20))
    values = noise + (lat > 70)[:, None, None] * np.linspace(0, 3, 20)
    return gt.load(xr.DataArray(values, {"lat": lat, "lon": lon, "time": np.arange(20)}))


def test_bundles_say_where_they_lie_beside_a_map_in_their_colours(globe):
    forest = gt.find_bundles(globe, 2)
    plot, chart = view = gt.views.trends(forest, PLAIN)
    assert f"{(1 - np.sin(np.radians(70))) / 2:.0%} of the area · The Arctic" in words(plot)
    image = chart.traverse(specs=[hv.RGB])[0].data
    column = image[:, image.shape[1] // 2]
    north, *_, south = (f"#{bytes(pixel[:3]).hex()}" for pixel in column if pixel[3])
    colors = {len(line.members): line.color for line in solid(plot)}
    assert (north, south) == (colors[72], colors[576])
    left, right = (axes.get_position() for axes in hv.render(view, backend="matplotlib").axes)
    assert left.x1 < right.x0 and right.width > 0.2
    assert len(list(hv.render(view, backend="bokeh").select({"name": "subtitle"}))) == 1


def test_a_map_is_drawn_when_it_is_asked_for_and_can_be(globe):
    assert isinstance(gt.views.trends(gt.find_bundles(globe, 2), PLAIN, map=False), hv.Overlay)
    assert isinstance(gt.views.trends(gt.find_trends(globe, 1), PLAIN, map=True), hv.Layout)
    with pytest.raises(gt.InputError, match="no latitudes"):
        gt.views.trends(gt.find_bundles(fans(0)), PLAIN, map=True)


def test_land_is_where_an_atlas_has_it():
    land = [(48.9, 2.3), (-25, 135), (-80, 100), (72, 320), (39, -105), (67, -177), (0, 25)]
    water = [(0, -150), (89, 0), (-60, 0), (35, 18), (60, -85), (42, 51), (-15, 179.9)]
    assert regions.is_land(*np.transpose(land + water)).tolist() == [True] * 7 + [False] * 7
    around = np.arange(0, 360, 0.25)
    assert regions.is_land(0 * around - 88, around).all()
    assert not regions.is_land(0 * around - 59.7, around).any()


def test_series_that_a_line_leaves_out_are_counted_and_a_click_gives_those_of_the_label():
    values = np.repeat([0.0, 9.0], 12)[:, None] + np.arange(24)[:, None] / 100 + np.zeros(40)
    values[0, -1:] = values[1, -2:] = values[12, -1:] = np.nan
    values[23, 30:] += 5
    data = gt.load(values).assign_coords(scenario=("series", ["low"] * 12 + ["high"] * 12))
    forest = gt.find_trends(data, 0.5, groups="scenario", min_support=2)
    picture = Picture(forest, gt.views.TrendStyle())
    assert (
        "Left out of the lines: 3 series whose records end early (2 of low, 1 of high), and 1 "
        "series that parts on the way." in " ".join(picture.frame().subtitle.split())
    )
    assert picture.captions.texts == ["low · 10 series", "high · 10 series"]
    for time in (0, 20, 38.5):
        clicked = [picture.trend_at(time, value, reach=0.1) for value in (0.06, 9.17)]
        assert [forest.members(id).tolist() for id in clicked] == [
            [*range(2, 12)],
            [*range(13, 23)],
        ]
    assert min(line.points[0, 0] for line in picture.highlight_layer(clicked[0]).data) == 0


@pytest.mark.parametrize(
    ("time", "date"),
    [
        (xr.date_range("2017-01-01", periods=6, freq="12h"), "2017-01-02 00:00"),
        (xr.date_range("2017-01-01", periods=6, freq="10D", calendar="360_day"), "2017-01-21"),
        (np.arange(6) * 12, "24"),
        (xr.Variable("time", np.arange(1900, 1960, 10), {"units": "year"}), "1920"),
    ],
)
def test_a_fork_between_samples_is_dated_no_finer_than_they_are(time, date):
    values = np.repeat([0.0, 1.0], 3)[:, None] * np.arange(6)
    forest = gt.find_trends(xr.DataArray(values, {"time": time}, ("series", "time")), 2.23)
    picture = Picture(forest, gt.views.TrendStyle())
    assert [word.text for word in picture.frame().layers["dates"].data] == [date]
    assert f"Until {date}:" in picture._about[0]
