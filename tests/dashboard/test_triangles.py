"""The Triangle tab without a browser: its pixels, results, downloads and code."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpu_trends as gt
from gpu_trends.dashboard.library import Library, Variable
from gpu_trends.dashboard.triangles import planning
from gpu_trends.drawing import theme
from tests.dashboard import unpacking
from tests.dashboard.unpacking import unpack

YEARS = np.arange(1981, 2021)
MONTH_DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
SITES = ["North Point", "The Reef", "Long Bay", "South Cape"]
SURFING = {
    "show": "criteria",
    "terms": [["ridable", 2, False], ["swell", 5, False], ["warmth", 2, True]],
    "needs": [["ridable", "days", ">=", 60]],
    "avoid": ["2001-08"],
    "relative": True,
    "partial": True,
}


def members(count=6):
    values = np.random.default_rng(5).normal(0.02, 0.2, (count, YEARS.size)).cumsum(axis=1)
    values[-1, 7] = np.nan
    coords = {"series": [f"run {k}" for k in range(count)], "time": YEARS}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def daily(count, steps):
    values = np.random.default_rng(1).normal(size=(count, steps)).cumsum(axis=1)
    time = xr.date_range("1850", periods=steps, freq="D", unit="s")
    return gt.load(xr.DataArray(values, {"time": time}, ("series", "time")))


def coasts():
    """Made-up monthly conditions at four sites: two shares of days, and a temperature."""
    time = xr.date_range("2001", periods=12, freq="MS", calendar="noleap", use_cftime=True)

    def seasonal(*numbers):
        mean, swing, peak = np.array(numbers)[..., None]
        return ("series", "time"), mean + swing * np.cos(2 * np.pi * (time.month - peak) / 12)

    variables = {
        "ridable": seasonal([0.7, 0.75, 0.65, 0.7], [0.25, 0.1, 0.2, 0.2], [1, 4, 10, 7]),
        "swell": seasonal([0.4, 0.45, 0.4, 0.4], [0.35, 0.15, 0.3, 0.3], [1, 4, 10, 7]),
        "warmth": seasonal([23, 26, 22, 20], [2, 2, 3, 3], [8, 2, 2, 1]),
    }
    return xr.Dataset(variables, {"series": SITES, "time": time})


def library_of(dataset):
    return Library(
        {
            name: Variable(lambda v=values: gt.load(v), f"gt.load(dataset[{name!r}])")
            for name, values in dataset.items()
        }
    )


def surf_by_hand(first, stop):
    """The best site and its lead over the next, for a stay on the days ``range(first, stop)``."""
    each_day = {name: np.repeat(v.values, MONTH_DAYS, axis=1) for name, v in coasts().items()}
    warmth = (each_day["warmth"] - each_day["warmth"].min()) / np.ptp(each_day["warmth"])
    score = (2 * each_day["ridable"] + 5 * each_day["swell"] + 2 * warmth)[:, first:stop].mean(1)
    score *= each_day["ridable"][:, first:stop].sum(axis=1) >= 60
    if not score.any() or (first < 243 and stop > 212):
        return None, np.nan
    second, best = np.sort(score)[-2:]
    return SITES[score.argmax()], best / second - 1 if second else np.inf


def named(settings):
    return {"tab": "triangle", **{f"triangle.{name}": value for name, value in settings.items()}}


@pytest.fixture
def opened(headless):
    def opened(data, shared=None, **settings):
        app = headless(data, named(settings) | (shared or {}))
        assert app.state.runner.message == ""
        return app

    return opened


def told(app, start, end):
    """The tooltip's numbers with the pointer on an interval."""
    table, labels = (
        unpack(app.tab.plot.main)["tooltips"],
        app.tab.drawn.frame.layers["tooltips"].data[0].labels,
    )
    parts = (table[name][0] for name in ("rows", "columns", "values", "form"))
    found = unpacking.tooltip(*parts, *app.tab.drawn.picture.plane.point(start, end))
    return dict(zip(labels, found, strict=True))


def colours(app):
    """A function that gives the colour of an interval, as it is sent to the browser."""
    image, plane = unpack(app.tab.plot.main)["field"], app.tab.drawn.picture.plane
    return lambda start, end: unpacking.colour(image, *plane.point(start, end))


def colour(app, start, end):
    return colours(app)(start, end)


def slope(values):
    """Per decade, from 1990 to 2009."""
    return 10 * stats.linregress(YEARS[9:29], values[9:29]).slope


@pytest.mark.parametrize("layout", ["triangle", "start_end", "end_length"])
def test_each_choice_shows_its_own_numbers(opened, layout):
    data = members()
    app, slopes = opened(data, layout=layout), np.array([slope(row) for row in data.values])
    app.state.select([1, 2, 4])
    chosen = slopes[[1, 2, 4]]
    for settings, expected in [
        ({}, chosen.mean()),
        ({"show": "series"}, slopes[1]),
        ({"series": 3}, slopes[3]),
        ({"show": "difference"}, slopes[3] - chosen.mean()),
        ({"other": 0}, slopes[3] - slopes[0]),
        ({"show": "ensemble"}, chosen.mean()),
        ({"across": "spread"}, chosen.std()),
        ({"across": "positive"}, (chosen > 0).mean()),
        ({"across": "rank"}, 1 + (chosen < slopes[3]).sum()),
        ({"series": 2}, 1 + (chosen < slopes[2]).sum()),
        ({"show": "dominance"}, chosen.max()),
        ({"statistic": "max"}, data.values[[1, 2, 4], 9:29].max()),
    ]:
        app.tab.param.update(settings)
        tip = told(app, 1990.5, 2009.5)
        assert (tip["start"], tip["end"], tip["length"]) == (1990, 2009, 20)
        assert tip["value"] == pytest.approx(expected), settings
        app.tab.gesture("point", *app.tab.drawn.picture.plane.point(1990.5, 2009.5), 0, 0)
        assert set(unpack(app.tab.strip.pointed)["hovered"]["x"][0]) == {1990, 2010}


def test_colours_follow_the_limits_and_those_only_their_quantity(opened):
    app = opened(np.arange(10.0), statistic="min", low=0, high=10, step=5)
    bar = app.tab.plot.panel.get_root().select_one({"name": "bar"})
    assert [text for text in bar.major_label_overrides.values() if text.strip()] == ["0", "5", "10"]
    assert [colour(app, 4, 8), colour(app, 5, 8)] == bar.color_mapper.palette
    app.tab.show = "series"
    assert app.tab.high == 10
    app.tab.statistic = "sum"
    assert (app.tab.low, app.tab.high, app.tab.step) == (None, None, None)


def test_hatching_marks_what_scipy_finds_insignificant(opened):
    data = members()
    app = opened(data, show="series", significance="slope_p")
    at, seen, inside = colours(app), set(), np.linspace(0.15, 0.85, 12)
    for first, last in [(0, 30), (3, 9), (9, 28), (20, 26), (12, 38), (30, 35)]:
        p = stats.linregress(YEARS[first : last + 1], data.values[0, first : last + 1]).pvalue
        cell = {at(YEARS[first] + a, YEARS[last] + b) for a in inside for b in inside}
        assert (theme.MUTED in cell) == (p >= 0.05)
        assert told(app, YEARS[first] + 0.5, YEARS[last] + 0.5)["p"] == pytest.approx(p)
        seen.add(p < 0.05)
    assert seen == {True, False}


def test_zones_blank_the_same_intervals_in_the_picture_and_the_result(opened):
    app = opened(members(), {"window": [1990, 2009]}, zones=True, keep=["during", "meets"])
    result, at = app.tab.result(), colours(app)
    for start in range(1981, 2021):
        for end in range(start + 1, 2021):
            kept = (start > 1990 and end < 2009) or end == 1989
            assert (at(start + 0.5, end + 0.5) is not None) == kept
            assert np.isfinite(result.values[start - 1981, end - 1981]) == kept


def test_the_surfing_example_agrees_with_counting_days(opened):
    app = opened(library_of(coasts()), **SURFING)
    result, seen = app.tab.result(), set()
    stays = np.sort(np.random.default_rng(0).integers(0, 366, (600, 2)), axis=1).tolist()
    for first, stop in [(0, 212), (0, 213), (243, 365), (242, 365), *stays]:
        if first < stop:
            site, lead = surf_by_hand(first, stop)
            winner = result["winner"].values[first, stop]
            assert (SITES[winner] if winner >= 0 else None) == site
            assert site is None or result["margin"].values[first, stop] == pytest.approx(lead)
            seen |= {site, lead == np.inf}
    assert seen == {*SITES, None, True, False}
    notable = {word.text: word.points for word in app.tab.drawn.notable}
    assert 365 * notable["longest"][1] == pytest.approx(212)


@pytest.mark.parametrize(
    "settings",
    [
        {"significance": "mann_kendall", "alpha": 0.1, "layout": "start_end", "min_length": 5},
        {"show": "difference", "series": 0, "significance": "slope_p", "step": 0.5},
        {"show": "series", "statistic": "sum", "weighted": True, "partial": True, "low": -1},
        {"show": "ensemble", "across": "rank", "zones": True, "keep": ["contains", "starts"]},
        {"show": "ensemble", "across": "rank", "partial": True, "zones": True, "keep": ["during"]},
        {"show": "dominance", "threshold": 0.1, "over": "others", "zones": True, "keep": ["after"]},
        {"show": "criteria", "needs": [["tas", "max", "<=", 1]], "avoid": ["1985:1987"]},
    ],
)
def test_the_code_gives_the_result_and_the_files_hold_it(opened, settings, tmp_path):
    data = members()
    app = opened(data, {"window": [1990, 2009], "smooth": 3}, **settings)
    app.state.select([1, 2, 4])
    names = {"data": data}
    exec(app.code(), names)
    result = app.tab.result()
    xr.testing.assert_allclose(names["result"], result)
    assert type(names["view"]) is type(app.tab.picture())

    app.tab.write(tmp_path / "a.nc")
    app.tab.write(tmp_path / "a.csv")
    name = (
        result.name if isinstance(result, xr.DataArray) else "best" if "best" in result else "mean"
    )
    values = (result if isinstance(result, xr.DataArray) else result[name]).values
    assert_array_equal(xr.load_dataset(tmp_path / "a.nc")[name], values)
    assert_allclose(pd.read_csv(tmp_path / "a.csv")[name], values[~np.isnan(values)])


@pytest.mark.parametrize("rows", [None, [1]])
def test_the_surfing_example_has_code_and_a_picture(opened, rows, tmp_path):
    app = opened(library_of(coasts()), {"variable": "swell"}, **SURFING, threshold=5)
    app.state.select(rows)
    names = {"dataset": coasts()}
    exec(app.code(), names)
    xr.testing.assert_allclose(names["result"], app.tab.result())
    gt.views.save(names["view"] if rows else app.tab.picture(), tmp_path / "a.svg")
    assert app.tab.heading.text in (tmp_path / "a.svg").read_text()


def test_a_long_record_is_exact_in_every_pixel_down_to_single_samples(opened):
    data = daily(2, 90_000)
    app = opened(data, show="series", statistic="mean")
    cells = app.state.cells
    middle = (cells.lower + cells.upper) / 2
    expected = data.values[0, 1234:77_778].mean()
    pixel = app.tab.drawn.picture.shown.values(middle[[1234]], middle[[77_777]])
    assert pixel == pytest.approx(expected)
    tip = told(app, middle[1234], middle[77_777])  # of the nearest interval in the browser's table
    first, last = np.searchsorted(app.state.positions, [tip["start"], tip["end"]])
    assert abs(first - 1234) < 90_000 / 150 > abs(last - 77_777) and tip["length"] == pytest.approx(
        last - first + 1
    )
    assert tip["value"] == pytest.approx(data.values[0, first : last + 1].mean())
    (drawn,) = unpack(app.tab.strip.main)["lines"]["y"]
    assert drawn.size <= 2 * app.tab.plot.size[0]
    assert (drawn.min(), drawn.max()) == (data.values[0].min(), data.values[0].max())
    app.tab.zoom = [middle[50_000], middle[50_010], 0, 5 / 365]
    tip = told(app, middle[50_004] - 1e-4, middle[50_004] + 1e-4)
    assert tip["value"] == pytest.approx(data.values[0, 50_004])


def test_an_ensemble_too_large_to_finish_says_so_and_zooming_fills_it_in(opened, monkeypatch):
    monkeypatch.setattr(planning, "_COMPUTED", 3 * 20**2)
    data = daily(3, 200)
    app = opened(data, show="ensemble", statistic="mean")
    assert "10 samples apart" in app.tab.remarks.text
    assert "10 samples apart" in app.code()  # in the picture's title
    result, names = app.tab.result(), {"data": data}
    assert result["mean"][0, -1] == pytest.approx(data.values.mean())
    assert result["mean"][1, -2] == pytest.approx(data.values[:, 10:190].mean())
    exec(app.code(), names)
    xr.testing.assert_allclose(names["result"], result)

    app.tab.zoom = [1850 + 100 / 365, 1850 + 110 / 365, 0, 5 / 365]
    assert "apart" not in app.tab.remarks.text
    tip = told(app, 1850 + 103.5 / 365, 1850 + 105.5 / 365)
    assert tip["value"] == pytest.approx(data.values[:, 103:106].mean())
    app.tab.param.update(zoom=None, exhaustive=True)
    assert app.tab.result()["mean"].shape == (200, 200)


@pytest.mark.parametrize("kind", ["dask", "cupy"])
def test_data_elsewhere_gives_the_same_pictures(opened, kind, request):
    data = members()
    move = (
        request.getfixturevalue(kind).asarray if kind == "cupy" else lambda x: da.from_array(x, 4)
    )
    here, there = opened(data), opened(data.copy(data=move(data.values)))
    for show in ("mean", "difference", "ensemble", "dominance", "criteria"):
        for app in (here, there):
            app.state.select([0, 2, 5])
            app.tab.show = show
            assert app.state.runner.message == ""
        assert_array_equal(*(unpack(app.tab.plot.main)["field"]["image"] for app in (here, there)))
        xr.testing.assert_allclose(there.tab.result(), here.tab.result())


@pytest.mark.parametrize(
    "values", [[[1.0]], [[1.0, 1.0, 1.0]], [[np.nan, np.nan], [np.nan, 1.0]], np.zeros((2, 5))]
)
def test_data_with_nothing_to_show_still_draws(opened, values):
    app = opened(np.array(values), significance="slope_p")
    for show in ("series", "difference", "ensemble", "criteria", "dominance")[: 3 + len(values)]:
        app.tab.show = show
        assert app.state.runner.message == ""
        assert app.tab.heading.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"show": "series", "series": 99}, "no series 99"),
        ({"low": 2, "high": 1}, "lowest and highest value to colour, not (2, 1)"),
        ({"step": -1}, "step is the width"),
        ({"step": 1e-6}, "Choose a larger one"),
        ({"show": "criteria", "terms": [["pr", 1, False]]}, "no variable pr"),
        ({"show": "criteria", "terms": [["tas", 0, False]]}, "Every weight is zero"),
        ({"show": "criteria", "terms": [7]}, "lacks its number"),
        ({"show": "criteria", "needs": [["tas", "mean", [], 1]]}, "A threshold is on"),
        ({"show": "criteria", "avoid": ["soon"]}, "is not a time"),
        ({"show": "criteria", "avoid": ["1990:"]}, "lacks an end"),
    ],
)
def test_a_bad_setting_is_a_message_until_it_is_mended(headless, settings, message):
    app = headless(members(), named(settings))
    assert message in app.state.runner.message
    with pytest.raises(gt.InputError, match="no triangle"):
        app.tab.result()
    app.tab.param.update({name: app.tab.param[name].default for name in settings})
    assert app.state.runner.message == ""
    assert app.tab.result().shape == (40, 40)


def test_the_zoom_and_the_series_last_until_the_data_has_others(opened):
    zoom = [1990, 2000, 0, 6]
    app = opened(members(), show="series", series=2, zoom=zoom, low=-1)
    app.state.anomaly = "1981:1990"
    assert (app.tab.series, app.tab.zoom, app.tab.low) == (2, zoom, None)
    app.tab.layout = "start_end"
    assert app.tab.zoom == [1987, 2000, 1990, 2003]
    app.state.open(Library.of(np.eye(2)))
    assert (app.tab.series, app.tab.zoom, app.state.runner.message) == (None, None, "")
    assert opened(members(), zoom=[1, "a"]).tab.zoom is None


@pytest.mark.parametrize("lazy", [False, True])
def test_records_that_begin_or_end_make_no_trend(headless, tmp_path, lazy):
    values = np.array([[0.0], [10.0], [-7.0], [30.0], [4.0]]) + 0.5 * np.arange(10)
    values[1, :3] = values[2, 8:] = values[3, :2] = values[3, 7:] = values[4] = np.nan
    data = gt.load(values).chunk(series=2) if lazy else gt.load(values)
    app = headless(data, {"tab": "triangle"})
    assert app.tab.result().values[np.triu_indices(10, 1)] == pytest.approx(0.5)
    assert "From 2 to 4 series" in app.tab.remarks.text and "gaps" not in app.tab.remarks.text
    app.tab.write(tmp_path / "slopes.nc")
    assert "shifted" in xr.load_dataset(tmp_path / "slopes.nc").attrs["notes"]
    app.tab.statistic, names = "mean", {"data": data}
    exec(app.code(), names)
    for result in (app.tab.result(), names["result"]):
        assert np.diag(result.values) == pytest.approx(33 / 4 + 0.5 * np.arange(10))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ([[1.0, 2, 3], [2, 4, 5]], ""),
        ([[1.0, 2, 3], [2, np.nan, 5]], "Some series have gaps"),
        ([[1.0, 2, np.nan, np.nan], [np.nan, np.nan, 5, 7]], "others take over"),
        (
            xr.DataArray(np.ones((2, 3, 2)), {"time": [1, 2], "lat": [-60, 0, 60], "lon": [0, 90]}),
            "unequal area",
        ),
    ],
)
def test_remarks_say_what_the_mean_is_of(headless, data, words):
    text = headless(gt.load(data), {"tab": "triangle"}).tab.remarks.text
    assert words in text and bool(text) == bool(words)


def test_the_heading_of_nameless_data_says_once_what_it_is_of(headless):
    app = headless(np.arange(12.0).reshape(3, 4), {"tab": "triangle", "triangle.statistic": "max"})
    assert app.tab.heading.text == "Maximum of mean of 3 series"
