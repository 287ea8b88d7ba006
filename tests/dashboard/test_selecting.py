"""Selections by label, region and outline, their sums, named groups, and their links."""

from urllib.parse import parse_qsl

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from tests.dashboard.globe import ROWS, SCENARIOS, VALUES, area_mean, fitted, runs, where

RUNS = runs()


def relinked(app):
    return App(app.state.library, dict(parse_qsl(app.query()))).start()


def rows(*parts):
    return sorted(np.concatenate([np.ravel(part) for part in parts]).tolist())


@pytest.mark.parametrize(
    ("steps", "wanted"),
    [
        ([("new", "scenario", "high")], rows(ROWS[1])),
        ([("new", "run", "r[13]")], rows(ROWS[:, ::2])),
        ([("new", "series", "LOW r2")], rows(ROWS[0, 1])),
        ([("new", "lon", "140:220")], rows(ROWS[..., [0, 5]])),
        ([("new", "", "arctic")], rows(ROWS[:, :, 3])),
        ([("subtract", "run", "r1")], rows(ROWS[:, 1:])),
        ([("new", "run", "r1"), ("add", "scenario", "low")], rows(ROWS[0], ROWS[1, 0])),
        ([("new", "run", "r1"), ("new", "run", "r2")], rows(ROWS[:, 1])),
        (
            [("add", "run", "r1"), ("within", "", "tropics"), ("subtract", "lat", "0:90")],
            rows(ROWS[:, 0, 1]),
        ),
    ],
)
def test_a_selection_its_link_and_its_script_have_the_same_series(headless, steps, wanted):
    app = headless(RUNS, {"tab": "triangle"})
    for app.state.mode, name, text in steps:
        app.choosing.gesture("select", name, text)
    assert app.state.runner.message == ""
    assert app.state.rows.tolist() == relinked(app).state.rows.tolist() == wanted
    exec(app.code(), names := {"data": RUNS})
    assert list(names["rows"]) == wanted


def test_land_is_not_ocean(headless):
    app = headless(RUNS, {"tab": "triangle", "selection": {"region": "land"}})
    land = set(app.state.rows)
    assert ROWS[0, 0, 2, 3] in land and ROWS[0, 0, 2, 0] not in land  # Egypt, and off Hawaii
    app.choosing.gesture("select", "", "ocean")
    assert set(app.state.rows) == set(ROWS.ravel()) - land


@pytest.mark.parametrize(
    ("mode", "name", "text", "message"),
    [
        ("new", "run", "r9", "No run matches r9"),
        ("new", "lat", "north", "give a number or FROM:TO"),
        ("new", "", "Narnia", "There is no region Narnia"),
        ("subtract", "run", "r*", "would leave no series"),
        ("within", "run", "r2", "would leave no series"),
    ],
)
def test_a_choice_that_finds_nothing_keeps_the_selection(headless, mode, name, text, message):
    app = headless(RUNS, {"tab": "triangle", "selection": where("run", "r1")})
    app.state.mode = mode
    app.choosing.gesture("select", name, text)
    assert message in app.state.runner.message and app.state.rows.tolist() == rows(ROWS[:, 0])


@pytest.mark.parametrize(
    "origin",
    [
        {"where": 3},
        {"join": ["add", {}, {}]},
        {"label": "", "bits": "!"},
        {"outline": [], "map": 1},
    ],
)
def test_a_damaged_group_is_named_and_the_others_stay(headless, origin):
    app = headless(RUNS, {"tab": "triangle", "groups": [["bad", origin], *SCENARIOS]})
    assert "group bad was left out" in app.state.runner.message
    assert list(app.state.kept) == ["high", "low"]


@pytest.mark.parametrize("count", [5000, 200_000])
def test_scattered_series_fit_a_link_or_it_says_that_they_did_not(headless, count):
    app = headless(np.zeros((count, 2)), {"tab": "map"})
    chosen = np.random.default_rng(0).random(count) < 0.5
    app.state.select(chosen, "Half")
    app.choosing.gesture("keep", "")
    assert app.state.kept["Half"].rows.tolist() == np.flatnonzero(chosen).tolist()
    again = relinked(app).state
    if count == 5000:
        assert (again.kept["Half"].rows == again.rows).all() and again.count == chosen.sum()
    else:
        assert not again.kept and "too long for a link" in again.runner.message


def test_groups_are_of_the_selection_and_outlast_a_change_of_baseline(headless):
    app = headless(RUNS, {"tab": "triangle", "selection": where("scenario", "high")})
    app.choosing.gesture("split", "run")
    app.choosing.gesture("remove", "r2")
    app.choosing.gesture("pair", "r3", "r1")
    app.choosing.gesture("compare", "triangle")
    app.state.param.update(anomaly="1981:1990", series_weights="area")
    wanted = fitted(area_mean(VALUES[1, 2]) - area_mean(VALUES[1, 0]))
    exec(app.code(), names := {"data": RUNS})
    for result in (app.tab.result(), relinked(app).tab.result(), names["result"]):
        assert float(result[0, -1]) == pytest.approx(wanted)
    assert "r3 minus r1" in app.tab.heading.text and "weighted by area" in app.tab.remarks.text


def test_a_weighted_mean_does_not_jump_where_a_record_ends(headless):
    values = np.add.outer([0, 10, 40], np.arange(12.0))
    values[0, 8:] = np.nan
    data = gt.load(values).assign_coords(model=("series", list("abb")))
    app = headless(
        data, {"tab": "triangle", "series_weights": "model", "triangle.statistic": "max"}
    )
    exec(app.code(), names := {"data": data})
    for result in (app.tab.result(), names["result"]):
        assert_allclose(np.diag(result), np.arange(12) + 12.5)


def test_a_grid_opens_on_bundles_by_area_and_an_old_link_on_what_it_did(headless):
    fan = np.linspace(0, 1, 24 * 12).reshape(12, 24, 1) * np.arange(30)
    coords = {"lat": np.linspace(-82.5, 82.5, 12), "lon": np.arange(0.0, 360, 15)}
    library = Library.of(xr.DataArray(fan, coords, ("lat", "lon", "time")))
    app = headless(library)
    for each in (app, relinked(app)):
        assert (each.tab.result().kind, each.tab.result().weighting) == ("bundles", "area")
    old = headless(library, {"trends.min_support": 2}).tab.result()
    assert (old.kind, old.weighting) == ("trends", "equal")
    apart = np.repeat([[0.0], [1.0]], 100, axis=0) * np.arange(30)
    assert headless(apart + fan.reshape(-1, 30)[:200] / 100).tab.result().kind == "trends"


@pytest.mark.parametrize(
    "settings",
    [
        {"tab": "triangle", "triangle.show": "groups"},
        {"tab": "triangle", "triangle.show": "dominance", "triangle.of_groups": True},
        {"tab": "matrix", "matrix.of_groups": True},
    ],
)
def test_notes_on_the_means_of_groups_say_whose_they_are(headless, settings):
    values = np.array([[0.0], [8.0], [1.0], [3.0]]) + np.arange(6)
    values[1, 4:] = values[2, 2] = np.nan  # without the second, the first group is 4 lower
    data = gt.load(values).assign_coords(scenario=("series", ["high", "high", "low", "low"]))
    tab = headless(data, {"groups": SCENARIOS, **settings}).tab
    said = tab.guide if settings["tab"] == "matrix" else tab.remarks.text
    assert said.count("shifted") == said.count("gaps") == 1
    assert "by up to 4 (high), so" in said and "low: Some series have gaps" in said


def test_the_series_beneath_a_map_say_that_their_mean_is_shifted(headless):
    data = RUNS[ROWS[0, :2].ravel()].copy()
    data[:24], data[24:], data[24:, 30:] = 0, 5, np.nan
    tab = headless(data, {"tab": "map"}).tab
    assert "mapped, shifted by up to 2.5 " in tab.captions[1].text
    tab.cell = 3
    assert "2 members and their mean, shifted by up to 2.5 " in tab.captions[1].text
