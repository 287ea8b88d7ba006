"""What is on the screen matches the controls, and choosing loses no work."""

import asyncio
import io
from urllib.parse import parse_qsl, urlencode

import iris_sample_data
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bokeh.models import ImportedStyleSheet
from playwright.sync_api import expect
from scipy import stats
from tornado.httputil import HTTPServerRequest, RequestStartLine

import gpu_trends as gt
from gpu_trends.cli.demo import demo_library
from gpu_trends.dashboard import files
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from gpu_trends.data import demo
from tests.dashboard.driving import TOKEN
from tests.dashboard.forks import FIXED, HIGH, LOW, MIDDLE, forks
from tests.dashboard.globe import (
    SCENARIOS,
    VALUES,
    fitted,
    one_run,
    runs,
    where,
)
from tests.dashboard.unpacking import unpack

COUNTRIES = ["Germany", "France", "Italy", "Korea, Rep.", "Korea, Dem.", "Niger", "Nigeria"]


def relinked(app):
    return App(app.state.library, dict(parse_qsl(app.query(), keep_blank_values=True))).start()


def test_the_demo_begins_with_its_runs_and_an_old_link_with_what_it_did(headless):
    library = demo_library(None, "auto")
    raw = xr.load_dataset(f"{iris_sample_data.path}/A1B_north_america.nc")["air_temperature"]
    cell = raw.values[:, 0, 0].astype(float)  # from 1860 to 2099
    app = headless(library, {"tab": "map", "variable": "temperature"})
    app.state.param.update(anomaly="1961:1990", smooth=31)
    assert app.state.recipe == library.first == relinked(app).state.recipe
    assert app.state.data[0, -1] == pytest.approx(
        cell[-31:].mean() - cell[101:131].mean(), abs=1e-3
    )
    app.tab._sidebar.period.widget.enter("2000:2099")
    exec(app.code(), names := {})
    for result in (app.tab.result(), names["result"]):
        wanted = 10 * stats.linregress(range(100), cell[140:]).slope
        assert float(result["slope"][0]) == pytest.approx(wanted, rel=1e-3)

    prepared, search = demo.met_office().data, {"epsilon": 0.1, "groups": "scenario"}
    trend = {"data": ["air_temperature", "", 1], "search": search, "trend": 0}
    old = headless(library, {"tab": "map", "selection": trend})
    assert old.state.data.equals(prepared)
    assert old.state.rows.tolist() == gt.find_trends(prepared, **search).members(0).tolist()
    assert "1950 to 2084" in old.tab.heading.text and old.state.runner.message == ""
    old.state.smooth = 5
    assert relinked(old).state.data.equals(gt.running_mean(prepared, 5))
    assert list(library.offered("temperature")) == ["temperature"]


def test_scripts_run_as_downloaded(headless, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / (name := "données [été] (1).csv")).write_text("year,a,b\n2000,1,5\n2001,2,7\n")
    uploaded = files.uploaded(name, (tmp_path / name).read_bytes(), "auto")
    for library in (uploaded, files.of_source([name], "auto"), demo_library(6, "auto")):
        app = headless(library, {"tab": "triangle", "units": "mm"})
        exec(app.code(), names := {})
        assert names["data"].equals(app.state.data) and names["data"].units == app.state.data.units
    assert headless(uploaded, {"units": "mm"}).state.data.units == "mm"
    assert headless(forks(), {"units": "mm"}).state.data.units == "K"


def test_a_read_out_is_of_the_whole_record_in_one_unit(headless):
    settings = {"tab": "triangle", "triangle.show": "series", "triangle.statistic": "sen"}
    app = headless(Library.of(one_run(), smooth=11), settings)
    app.tab._sidebar._period.widget.enter("2000 to 2020")
    assert app.header.window == "2000 to 2015: the running mean cuts 2000 to 2020"
    said = app.tab._sidebar.readout.text
    wanted = 10 * stats.theilslopes(VALUES[1, 0, 0, 0, 19:]).slope
    assert f"{wanted:.3g}".replace("-", "−") in said and "AR(1)" in said
    assert said.count("decade") == 2 and "year" not in said


def test_observations_are_prepared_alike_and_say_what_they_lack(headless):
    months = xr.date_range("1981", "2010-12", freq="MS")
    values = np.random.default_rng(0).normal(size=360) + np.arange(360) / 100
    seen = Library.of(xr.DataArray(values, {"time": months}, "time"), "seen.csv")
    app = headless(runs(), {"trends.kind": "bundles", "smooth": 11})
    app.state.observe(seen)
    smoothed = app.tab.cache.value(app.state.observed_step())
    annual = np.average(values.reshape(30, 12), 1, months.days_in_month.values.reshape(30, 12))
    assert smoothed[0, 0] == pytest.approx(annual[:11].mean())
    assert "may have another baseline" in app.tab._notes.text
    assert "cannot hold the observations seen.csv" in relinked(app).header.message
    app.state.param.update(anomaly="1981:1990", smooth=1)
    assert "baseline" not in app.tab._notes.text
    app.state.window = (2012, 2020)
    assert "observations have no value in 2012 to 2020" in app.tab._notes.text
    assert app.state.runner.message == "" and len(app.tab.result())
    app.tabs["triangle"].show = "observed"
    app.state.param.update(tab="triangle", window=(2000, 2020))
    assert "Of 2000 to 2020, only 2000 to 2010 has values" in app.tab._sidebar.readout.text
    app.state.window = (2012, 2020)
    assert "no values in 2012 to 2020" in app.tab._sidebar.readout.text
    assert app.state.runner.message == ""

    served = headless(Library.of(runs(), observed=seen), {"tab": "map"})
    served.state.observe(None)
    assert relinked(served).state.observed is None


def test_growth_factors_are_compared_with_one(headless):
    tab = headless(runs() + 280, {"tab": "map", "map.statistic": "growth"}).tab
    growth = (VALUES[0, ..., -1] + 280) / (VALUES[0, ..., 0] + 280)
    assert tab.result()["positive"].values == pytest.approx((growth > 1).mean(axis=0).ravel())
    content = tab.drawn.interval.content
    assert np.ptp(content.codes) > len(content.colors) / 2 and content.grades.any()
    assert "members above one" in " ".join(tab.drawn.interval.about(0))


@pytest.mark.parametrize(("cap", "row"), [("arctic", 3), ("antarctic", 0)])
def test_a_global_grid_can_be_seen_from_a_pole(headless, cap, row):
    app = headless(one_run(), {"tab": "map", "map.projection": cap})
    around = app.tab.sheet.basemap.points.reshape(4, 6, 2)
    assert np.hypot(*around[row].T) == pytest.approx(np.degrees(2 * np.sin(np.radians(11.25))))
    assert np.isnan(around[3 - row]).all()
    exec(app.code(), {"data": one_run()})


def test_groups_have_one_sign_and_a_missing_one_makes_the_matrix_stale(headless):
    app = headless(runs(), {"groups": SCENARIOS, "selection": where("run", "r1"), "tab": "map"})
    for pair in (["low", "high"], ["high", "low"]):
        app.choosing.gesture("pair", *pair)
        app.choosing.gesture("compare", "matrix")
        assert app.tab.result()[app.tab.result().dims[0]].values.tolist() == pair
    assert app.header.selection == "Not used while groups are compared: r1"
    app.choosing.gesture("remove", "high")
    app.tab.gesture("share")
    assert app.header.stale and "not two groups" in app.header.message
    app.state.tab = "map"
    assert (app.header.stale, app.header.message) == (False, "")
    assert app.header.selection == "r1: 48 of 144 series"
    app.state.tab = "matrix"
    assert app.header.stale


@pytest.mark.parametrize(
    ("choice", "wanted"),
    [
        ("Germany, France, Italy,", [0, 1, 2]),
        ("germ,korea, rep., Niger", [0, 3, 5]),
        ("Korea", [3, 4]),
        (["Korea, Dem.", "Niger", "Fr*,"], [1, 4, 5]),
    ],
)
def test_a_list_of_names_selects_just_those(headless, choice, wanted):
    data = forks()[:7].assign_coords(series=COUNTRIES)
    app = headless(data, {"tab": "triangle"})
    app.choosing.gesture("select", "series", choice)
    assert app.state.rows.tolist() == relinked(app).state.rows.tolist() == wanted


def test_no_group_takes_the_place_of_another(headless):
    app = headless(runs(), {"tab": "map"})
    for scenario in ("low", "high"):
        app.choosing.gesture("select", "scenario", scenario)
        app.choosing.gesture("split", "run")
    app.choosing.gesture("keep", "r1")
    app.choosing.gesture("keep", "r1")
    names = ["r1", "r2", "r3", "r1 in high", "r2 in high", "r3 in high", "r1 (2)"]
    assert list(app.state.kept) == names and app.state.kept["r1"].rows[0] == 0


def test_each_series_has_its_cluster(headless):
    tab = headless(forks(), {"tab": "matrix", "matrix.gather": True, "matrix.n_clusters": 3}).tab
    found = tab.memberships()["cluster"]
    assert sorted(np.flatnonzero(found == k).tolist() for k in range(3)) == [HIGH, MIDDLE, LOW]


def test_a_session_without_a_page_asks_no_cdn(site):
    site.library = Library.of(forks())
    context = site.server._tornado._applications["/"]
    request = HTTPServerRequest(start_line=RequestStartLine("GET", "/ws", "HTTP/1.0"))
    made = context.create_session_if_needed("made-by-a-websocket", request)
    session = asyncio.run_coroutine_threadsafe(made, site.loop.asyncio_loop).result()
    urls = [sheet.url for sheet in session.document.select({"type": ImportedStyleSheet})]
    assert urls and not [url for url in urls if "//" in url]


def test_errors_stand_by_their_controls_and_go_with_their_causes(visit):
    page = visit(Library.of(one_run(), anomaly="1981:1990", smooth=11), {"tab": "triangle"})
    address = f"{page.address}?{urlencode({'token': TOKEN, 'trends.kind': 'bundles'})}"
    assert "default-src 'self'" in page.page.goto(address).headers["content-security-policy"]
    page.page.get_by_role("tab", name="Map").click()  # while the page loads
    page.arrive()
    expect(page.page.get_by_role("tab", selected=True)).to_have_text("Map")
    alert, heading = page.page.get_by_role("alert"), page.control("heading")

    def refused(name, text, reason, left):
        page.type(name, text)
        expect(alert).to_have_count(1)
        expect(page.control(name).get_by_role("alert")).to_contain_text(reason)
        expect(page.control(name).locator("input:not([type=range])")).to_have_value(left)

    page.type("interval", "2000-2030")
    expect(heading).to_contain_text("2000 to 2020")
    expect(page.control("interval")).to_contain_text("Cut from 2000-2030: the data covers 1981 to")
    assert page.app.tab.result()["slope"].values == pytest.approx(
        fitted(VALUES[1, 0], 2000).ravel()
    )
    before = page.page.url
    refused("interval", "1990", "1990 was not taken", "2000:2020")
    refused("interval", "soon", "not a time", "2000:2020")
    page.unfold("Data")
    expect(page.control("anomaly").locator("input")).to_have_value("1981:1990")
    refused("smooth", 0, "0 was not taken. Give a whole number, at least 1.", "11")
    refused("smooth", "", "An empty box was not taken", "11")
    page.type("smooth", 99)
    expect(alert).to_contain_text("does not fit in 40 samples")
    expect(page.control("smooth").locator("input")).to_have_value("11")
    assert page.page.url == before

    def is_faded():
        return "grayscale" in page.control("guide").evaluate(
            "(guide) => getComputedStyle(guide.getRootNode().host).filter"
        )

    page.choose("show", "Difference of two groups")
    expect(alert).to_contain_text("There are not two groups")
    assert is_faded() and alert.bounding_box()["y"] > heading.bounding_box()["y"] + 100
    page.switch("Trends")
    expect(alert).to_have_count(0)
    expect(page.control("window")).to_contain_text("2000 to 2015: the running mean cuts")
    assert not is_faded()
    refused("n", 500, "at least 1 and at most 200", "6")


def test_choosing_keeps_what_was_typed_and_shows_in_the_plot(visit):
    data = forks().drop_vars(["parity", "lat", "lon"])
    data = data.assign_coords(series=[*COUNTRIES, *"VWXYZ"], source=("series", ["bank"] * 12))
    page = visit(data, FIXED)
    state, chooser = page.app.state, page.control("chooser")
    page.unfold("Select and compare")
    expect(chooser.get_by_role("checkbox")).to_have_count(12)
    box = page.page.get_by_label("Series to select")
    box.fill("Germany, Frnace, Italy,")
    box.press("Enter")
    expect(chooser.get_by_role("alert")).to_contain_text("No name matches Frnace.")
    expect(box).to_have_value("Germany, Frnace, Italy,")
    box.fill("Germany, France, kor")
    expect(chooser.get_by_role("checkbox")).to_have_count(2)
    chooser.get_by_role("checkbox", name="Korea, Dem.").check()
    chooser.get_by_role("button", name="Select", exact=True).click()
    expect(page.control("selection")).to_contain_text("3 of 12 series")
    expect(box).to_have_value("")
    expect(page.page.get_by_role("alert")).to_have_count(0)
    drawn = page.settle().model(
        "trends selected lines", "model.data_source.data.y.map(y => [...y])"
    )
    np.testing.assert_allclose(drawn, data[[0, 1, 4]], atol=1e-5)

    for key, members, wanted in (("Shift", LOW, [0, 1, 4, *LOW]), ("Alt", HIGH, LOW)):
        page.page.keyboard.down(key)
        page.page.mouse.click(*page.pixel("trends", 2035, data[members, 35].mean()))
        page.page.keyboard.up(key)
        assert page.settle().app.state.rows.tolist() == wanted

    page.unfold("Download")
    expect(page.control("holds")).to_contain_text("a row for each trend")
    with page.page.expect_download() as started:
        page.control("download-series").click()
    table = pd.read_csv(io.BytesIO(started.value.path().read_bytes()))
    assert sorted(map(list, table.groupby("trend").groups.values())) == [HIGH, MIDDLE, LOW]
    assert table["position"][table["selected"]].tolist() == state.rows.tolist()


def test_many_selected_series_are_an_image_where_they_lie(headless):
    values = np.repeat([0.0, 10.0], 30)[:, None] + np.zeros(5)
    app = headless(values)
    app.state.select(np.arange(30, 60))
    (image,) = unpack(app.tab.plot.selected)["selected"]["image"]
    rows = np.flatnonzero(
        (np.asarray(image).view(np.uint32).reshape(len(image), -1) >> 24).any(axis=1)
    )
    assert rows.size and rows.min() > 0.8 * len(image)
