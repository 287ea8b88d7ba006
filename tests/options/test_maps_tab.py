"""Every setting of the Map tab, against SciPy and NumPy on each cell."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import gpu_trends as gt
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.maps import painting
from tests.dashboard.globe import (
    AREAS,
    LAT,
    LON,
    ROWS,
    SCENARIOS,
    VALUES,
    YEARS,
    area_mean,
    fitted,
    one_run,
    runs,
    where,
)
from tests.dashboard.unpacking import colour, unpack
from tests.maps import twin
from tests.options.cases import cases, covers, settings_without_a_case
from tests.options.pictures import Picture

ONE, RUNS, OWN = one_run(), runs(), VALUES[1, 0]
FLAT = {"projection": "rectangular"}
WINDOW, LATE = [2000, 2015], slice(19, 35)


def assert_cells(found, wanted):
    assert_allclose(found, np.ravel(wanted), rtol=1e-9, atol=1e-12)


def on_screen(tab):
    """The value that the colour bar gives for the middle of each cell, or NaN if it has none."""
    image = unpack(tab.plot.main)["cells"]
    bar = tab.plot.panel.get_root().select_one({"name": "bar"}).color_mapper
    values = np.linspace(bar.low, bar.high, 2 * len(bar.palette) + 1)[1::2]
    key = dict(zip(bar.palette, values, strict=True))

    def at(x, y):  # some pixels are hatching
        found = [key[c] for k in range(5) if (c := colour(image, x + k / 2, y)) in key]
        return found[0] if found else np.nan

    return np.array([[at(x, y) for x in LON] for y in LAT]), (bar.low, bar.high)


@cases(
    ("settings", "wanted"),
    [
        ({}, fitted(OWN, *WINDOW)),
        (
            {"statistic": "sen"},
            np.apply_along_axis(lambda y: 10 * stats.theilslopes(y).slope, -1, OWN[..., LATE]),
        ),
        ({"statistic": "mean"}, OWN[..., LATE].mean(axis=-1)),
        ({"statistic": "std"}, OWN[..., LATE].std(axis=-1)),
        ({"statistic": "change"}, OWN[..., 34] - OWN[..., 19]),
    ],
)
def test_the_statistic_of_the_window_is_mapped_and_the_script_gives_it(headless, settings, wanted):
    own = {f"map.{name}": value for name, value in (FLAT | settings).items()}
    app = headless(ONE, {"tab": "map", "window": WINDOW, **own})
    exec(app.code(), names := {"data": ONE})
    for result in (app.tab.result(), names["result"]):
        assert_cells(next(iter(result.values())), wanted)
    drawn, (low, high) = on_screen(app.tab)
    assert_allclose(drawn, wanted.clip(low, high), atol=(high - low) / 100)
    assert "2000 to 2015" in app.tab.heading.text


@covers("serial", "alpha")
def test_what_is_not_significant_is_hatched(opened):
    tab = opened("map", ONE, FLAT | {"serial": False, "alpha": 0.2}, window=WINDOW)
    p = fitted(OWN, *WINDOW, "pvalue")
    sure = stats.false_discovery_control(p.ravel()).reshape(p.shape) <= 0.2
    assert_cells(tab.result()["p"], p)
    image = unpack(tab.plot.main)["cells"]
    plain = [[len({colour(image, x + k / 3, y) for k in range(30)}) == 1 for x in LON] for y in LAT]
    assert plain == sure.tolist() and 0 < sure.mean() < 1
    tab.serial = True
    assert (tab.result()["p"] >= p.ravel() - 1e-12).all() and "effective" in tab.result()


@cases(
    ("settings", "members"),
    [({}, VALUES[0]), ({"layer": "high"}, VALUES[1]), ({"layer": "all together"}, VALUES)],
)
def test_one_scenario_is_mapped_with_the_agreement_of_its_runs(linked, settings, members):
    tab, slopes = linked("map", RUNS, settings), fitted(members).reshape(-1, 4, 6)
    assert_cells(tab.result()["mean"], slopes.mean(axis=0))
    assert_cells(tab.result()["positive"], (slopes > 0).mean(axis=0))
    assert ("pooled" in tab.remarks.text) == (members is VALUES)
    assert "agree in sign" in tab.remarks.text
    tab.statistic = "std"
    assert "agree" not in tab.remarks.text


def test_only_the_selected_series_are_mapped(linked):
    selection = {"join": ["within", where("run", "r2"), {"region": "the northern hemisphere"}]}
    tab = linked("map", RUNS, FLAT | {"layer": "high"}, selection=selection)
    drawn, (low, high) = on_screen(tab)
    assert np.isnan(drawn[:2]).all() and "not selected" in tab.remarks.text
    assert_allclose(drawn[2:], fitted(VALUES[1, 1, 2:]).clip(low, high), atol=(high - low) / 100)


@cases(
    ("settings", "statistic"),
    [({"show": "groups"}, fitted), ({"show": "groups", "statistic": "max"}, lambda x: x.max(-1))],
)
def test_the_difference_of_two_groups_is_mapped_where_both_are(headless, settings, statistic):
    east = {"join": ["subtract", where("scenario", "low"), where("lon", "-150")]}
    own = {f"map.{name}": value for name, value in (FLAT | settings).items()}
    app = headless(RUNS, {"tab": "map", "groups": [SCENARIOS[0], ["east", east]], **own})
    wanted = (statistic(VALUES[1].mean(axis=0)) - statistic(VALUES[0].mean(axis=0)))[:, 1:]
    exec(app.code(), names := {"data": RUNS})
    for result in (app.tab.result(), names["result"]):
        assert_cells(next(iter(result.values())), wanted)
    drawn, (low, high) = on_screen(app.tab)
    assert low == -high and np.isnan(drawn[:, 0]).all()
    assert_allclose(drawn[:, 1:], wanted.clip(low, high), atol=high / 50)
    assert "high minus east" in app.tab.heading.text and "both groups" in app.tab.remarks.text


def test_groups_without_a_common_place_have_no_map(headless):
    groups = [["north", {"region": "the Arctic"}], ["low", {"region": "the tropics"}]]
    app = headless(ONE, {"tab": "map", "groups": groups, "map.show": "groups"})
    assert "north and low have no place in common" in app.state.runner.message


@cases(("settings", "sign"), [({}, -1), ({"order": "lowest"}, 1)])
def test_the_table_ranks_the_cells(opened, settings, sign):
    table = opened("map", ONE, settings, series_weights="area").ranking.content
    slopes = fitted(OWN).ravel()
    assert [row for row, *_ in table["rows"]] == np.argsort(sign * slopes).tolist()
    values = [float(value.replace("−", "-")) for _, _, value, _ in table["rows"]]
    assert_allclose(values, sign * np.sort(sign * slopes), rtol=5e-3)
    assert f"Mean of the area: {np.average(slopes, weights=AREAS.ravel()):.3g}." in table["summary"]
    assert table["rows"][0][1] == ("67.5°N 150°E" if sign < 0 else "67.5°S 150°E")


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("missing", [0, 0.5, 0.9998])
def test_the_table_of_a_large_map_misses_no_extreme(sign, missing):
    random = np.random.default_rng(0)
    values = np.where(
        random.random(200_000) < missing, np.nan, random.normal(size=200_000).round(1)
    )
    wanted = np.argsort(sign * values, kind="stable")[:25]
    assert painting._extremes(values, sign < 0).tolist() == wanted.tolist()


@covers("cell")
def test_beneath_are_the_mean_or_the_series_of_a_cell(linked):
    tab = linked("map", RUNS, {"layer": "high"}, series_weights="area")
    (line,) = tab.series_frame.layers["lines"].data
    assert_allclose(line.points[:, 1], area_mean(VALUES[1]))
    (value,) = tab.picture_of_mean.shown.values(np.array([2000.5]), np.array([2015.5]))
    assert value == pytest.approx(fitted(area_mean(VALUES[1]), *WINDOW))
    tab.cell = int(ROWS[0, 0, 3, 2])
    drawn = [line.points[:, 1] for line in tab.series_frame.layers["lines"].data]
    assert_allclose(drawn, [*VALUES[1, :, 3, 2], VALUES[1, :, 3, 2].mean(axis=0)])
    name, value, *_ = tab.ranking.content["chosen"]
    assert (name, value) == ("67.5°N 30°W", f"{fitted(VALUES[1, :, 3, 2]).mean():.4g} K/decade")


@covers("projection", "low", "high", "zoom")
def test_a_saved_picture_has_the_zoom_and_the_colours_of_the_screen(linked, tmp_path):
    tab = linked("map", ONE, FLAT | {"low": -0.5, "high": 1.25, "zoom": (0, 180, -10, 90)})
    picture = Picture.of(tab.picture())
    assert picture.limits == on_screen_limits(tab) == (-0.5, 1.25)
    assert (*picture.plot.get_xlim(), *picture.plot.get_ylim()) == (0, 180, -10, 90)
    assert picture.value_at(90, 35) == pytest.approx(fitted(OWN)[2, 4], abs=0.02)
    tab.write(tmp_path / "map.nc")
    assert_allclose(xr.load_dataset(tmp_path / "map.nc")["slope"], fitted(OWN))
    tab.zoom = (0, 90, -10, 90)  # too narrow for the screen
    assert tab.zoom == (-45, 135, -10, 90)


def on_screen_limits(tab):
    bar = tab.plot.panel.get_root().select_one({"name": "bar"})
    assert "▲" in "".join(bar.major_label_overrides.values())
    return bar.color_mapper.low, bar.color_mapper.high


def test_a_running_mean_is_not_what_is_tested(linked):
    tab = linked("map", Library.of(ONE, smooth=11), {"serial": False})
    assert_cells(tab.result()["p"], fitted(OWN, 1981, 2020, "pvalue"))
    assert "before its running mean" in tab.remarks.text
    given = linked("map", gt.running_mean(ONE, 11))
    assert "the test does not hold" in given.remarks.text


def test_stations_are_named_and_series_without_places_have_no_map(headless):
    places = {"lat": ("series", [10.0, 20, 30]), "lon": ("series", [5.0, 0, 9])}
    time = ("time", YEARS, {"units": "year"})
    data = xr.DataArray(OWN[3, :3], {"series": list("abc"), "time": time}, ("series", "time"))
    app = headless(data.assign_coords(places), {"tab": "map"})
    assert [name for _, name, *_ in app.tab.ranking.content["rows"]] == list("cba")
    assert "no latitudes and longitudes" in headless(data, {"tab": "map"}).tab.guide


def twins(function, values=OWN):
    return np.apply_along_axis(lambda y: float(function(YEARS, y)[0]), -1, values)


EARLY, THIRD = YEARS <= 1990, YEARS.size // 3
LEVEL, LOW = (round(float(np.median(x)), 2) for x in (OWN[..., 25], OWN.min(axis=-1)))


@cases(
    ("settings", "wanted"),
    [
        ({"statistic": "changes"}, OWN[..., -THIRD:].mean(-1) - OWN[..., :THIRD].mean(-1)),
        (
            {"statistic": "changes", "base": "1981:1990", "percent": True},
            100
            * (OWN[..., -THIRD:].mean(-1) - OWN[..., :10].mean(-1))
            / abs(OWN[..., :10].mean(-1)),
        ),
        (
            {"statistic": "crossings", "level": LEVEL, "crossing_window": 4, "lasting": True},
            twins(lambda t, y: twin.crossing(t, y, LEVEL, 4, lasting=True)),
        ),
        (
            {"statistic": "crossings", "level": LOW, "below": True},
            twins(lambda t, y: twin.crossing(t, y, LOW, 1, below=True)),
        ),
        (
            {"statistic": "emergence", "base": ":1990", "emergence_window": 7, "ratio": 1.5},
            twins(lambda t, y: twin.emergence(t, y, EARLY, 7, 1.5)),
        ),
    ],
)
def test_changes_and_dates_are_mapped_and_the_script_gives_them(headless, settings, wanted):
    app = headless(ONE, {"tab": "map", **{f"map.{k}": v for k, v in (FLAT | settings).items()}})
    exec(app.code(), names := {"data": ONE})
    for result in (app.tab.result(), names["result"]):
        assert_cells(next(iter(result.values())), wanted)
    if settings["statistic"] != "changes":
        bar = app.tab.plot.panel.get_root().select_one({"name": "bar"})
        (never,) = (x for x, text in bar.major_label_overrides.items() if text == "never")
        drawn, _ = on_screen(app.tab)
        assert (abs(drawn - never) < 6).tolist() == np.isnan(wanted).tolist()
        assert np.nanmax(abs(drawn - wanted)) <= 5 and 0 < np.isnan(wanted).mean() < 1


def test_the_interval_is_the_period_of_a_change_and_members_get_their_robustness(linked):
    tab = linked("map", RUNS, {"statistic": "changes", "base": "1981:1990"}, window=WINDOW)
    gaps = VALUES[0][..., LATE].mean(-1) - VALUES[0][..., :10].mean(-1)
    assert_cells(tab.result()["mean"], gaps.mean(axis=0))
    assert "2000 to 2015 minus 1981 to 1990" in tab.heading.text
    assert "no signal" in tab.remarks.text and "Robust in" in tab.ranking.content["summary"]


def test_a_place_shows_why_it_has_its_date(linked):
    settings = {"statistic": "emergence", "base": ":1990", "emergence_window": 7}
    tab, y = linked("map", ONE, settings | {"cell": 23}), OWN[3, 5]
    date, early, late, noise, _ = twin.emergence(YEARS, y, EARLY, 7, 2)
    raw, *_, signal, mark = (line.points for line in tab.series_frame.layers["lines"].data)
    band, span = (area.points for area in tab.series_frame.layers["bands"].data)
    assert_allclose(raw[:, 1], y)
    assert_allclose(signal[3:-3, 1], np.convolve(y, np.ones(7) / 7, "valid"))
    assert_allclose(np.unique(band[:, 1]), y[EARLY].mean() + np.array([-2, 2]) * noise)
    assert_allclose([mark[0, 0], *span[[0, -1], 0]], np.add([date, early, late], 0.5))
    assert tab.ranking.content["chosen"][1:3] == [f"{date:.0f}", f"Early: {early:.0f}"]


@pytest.mark.parametrize("statistic", ["slope", "max", "emergence"])
def test_a_download_of_two_groups_says_that_it_is_their_difference(headless, tmp_path, statistic):
    own = {"map.show": "groups", "map.statistic": statistic, "map.emergence_window": 7}
    app = headless(RUNS, {"tab": "map", "groups": SCENARIOS, **own})
    app.tab.write(tmp_path / "map.nc")
    saved = xr.load_dataset(tmp_path / "map.nc")
    assert "high minus low" in next(iter(saved.values())).long_name
    assert "scenario" not in saved.coords or "minus" in str(saved["scenario"].values)
    exec(app.code(), names := {"data": RUNS})
    assert_cells(*(next(iter(each.values())) for each in (names["result"], app.tab.result())))


def test_allowing_for_autocorrelation_never_makes_sens_test_kinder(opened):
    tab = opened("map", ONE, {"statistic": "sen", "serial": False})
    plain, tab.serial = tab.result()["p"], True
    assert (tab.result()["p"] >= plain).all() and (tab.result()["p"] > plain).any()


def test_every_setting_has_a_case(linked):
    assert settings_without_a_case(linked("map", ONE), globals()) == set()
