"""Every gesture of the Triangle tab, with a real pointer and keyboard."""

import io

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect
from scipy import stats

from gpu_trends.dashboard.plot import pack
from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Areas
from tests.dashboard.test_triangles import (
    YEARS,
    coasts,
    daily,
    library_of,
    members,
    named,
    slope,
    surf_by_hand,
)

WHITE = (255, 255, 255)


def triangle_point(start, end):
    return (start + end) / 2, end - start


def hover(page, x, y):
    """The tooltip, with the pointer at a point."""
    page.page.mouse.move(*page.pixel("triangle", x, y))
    page.settle()
    cells = page.page.locator(".bk-tooltip-row-label:visible, .bk-tooltip-row-value:visible")
    texts = [text.strip().rstrip(":") for text in cells.all_inner_texts()]
    return dict(zip(texts[::2], texts[1::2], strict=True))


def number(text):
    return pytest.approx(float(text.split()[0]), rel=1e-3)


def painted(page, x, y, side=1):
    """The colours on the screen in a square at a point."""
    page.page.mouse.move(0, 0)
    left, top = page.settle().pixel("triangle", x, y)
    shot = page.page.screenshot(clip={"x": left, "y": top, "width": side, "height": side})
    return {colour for _, colour in Image.open(io.BytesIO(shot)).convert("RGB").getcolors()}


def assert_band(page, name, start, end):
    (corners,) = page.model(f"triangle strip {name}", "model.data_source.data.x.map(x => [...x])")
    assert set(corners) == {start, end}


def texts(page, layer):
    return page.model(f"triangle {layer}", "model.data_source.data.text")


def view(page):
    ranges = "[model.x_range.start, model.x_range.end, model.y_range.start, model.y_range.end]"
    return page.model("triangle", ranges)


def test_choosing_what_is_shown_and_how(visit):
    data = members()
    data = data.assign_coords(series=[*data.series.values[:-1], "<b>$$x$$</b>"])
    page, at = visit(data, named({})), triangle_point(1990.5, 2009.5)
    slopes = np.array([slope(row) for row in data.values])
    tip = hover(page, *at)
    assert (tip["start"], tip["end"], tip["length"]) == ("1990", "2009", "20 years")
    assert slopes.mean() == number(tip["value"]) and tip["value"].endswith("K/decade")
    assert_band(page, "hovered", 1990, 2010)
    assert hover(page, 1983, 35) == {}

    page.choose("show", "One series")
    page.control("series").locator("input").click()
    page.page.keyboard.type("<B>")
    expect(page.control("series").get_by_role("option")).to_have_text(["<b>$$x$$</b>"])
    page.control("series").get_by_role("option").click()
    expect(page.control("heading")).to_have_text("Slope of tas: <b>$$x$$</b>")
    for name in ("Next", "Next", "Next", "Next", "Previous"):  # round the end
        page.control("series").get_by_role("button", name=name).click()
        page.settle()
    assert slopes[2] == number(hover(page.settle(), *at)["value"])

    page.choose("significance", "t test")
    p = stats.linregress(YEARS[9:29], data.values[2, 9:29]).pvalue
    assert float(hover(page, *at)["p"]) == pytest.approx(p, rel=0.05)
    hatching = tuple(bytes.fromhex(theme.MUTED[1:]))
    assert 1e-3 < p < 0.9
    assert hatching in painted(page.type("alpha", 0.001), *at, 6)
    assert hatching not in painted(page.type("alpha", 0.9), *at, 6)
    page.choose("significance", "No test").choose("show", "Difference of two")
    page.type("other", "run 1").until(lambda: page.app.tab.other == 1)
    assert slopes[2] - slopes[1] == number(hover(page, *at)["value"])

    page.choose("show", "Ensemble").choose("across", "Spread").choose("statistic", "Maximum")
    spread = data.values[:, 9:29].max(axis=1).std()
    for layout, at in (("Start, end", (1990.5, 2009.5)), ("End, length", (2009.5, 19))):
        assert spread == number(hover(page.choose("layout", layout), *at)["value"])
    [(red, _, blue)] = painted(page.choose("scale", "Diverging"), *at)
    assert red > blue
    page.choose("scale", "Stepped").type("low", 0).type("high", 20).type("step", 10)
    assert page.model("bar", "[...model.major_label_overrides.values()].filter(x => x.trim())") == [
        "0",
        "10",
        "20",
    ]
    assert painted(page, *at) == {(59, 82, 139)}  # a quarter of the way along viridis


def test_an_interval_its_zones_and_the_zoom_are_shared_and_kept(visit):
    data = members()
    page = visit(data, named({}) | {"trends.epsilon": 5})
    page.page.mouse.click(*page.pixel("triangle", *triangle_point(1990.5, 2009.5)))
    assert page.settle().app.state.window == (1990, 2009)
    assert_band(page, "chosen", 1990, 2010)
    page.switch("Trends")
    assert page.app.tab.result().data.time.values.tolist() == list(range(1990, 2010))
    page.switch("Triangle")
    page.drag(*(page.pixel("triangle strip", x, 0.5) for x in (2005.5, 1995.5)))
    expect(page.control("interval").locator("input")).to_have_value("1995:2005")
    assert page.type("interval", "1992:2008").app.state.window == (1992, 2008)

    page.control("zones").locator("input").click()
    assert len(texts(page.settle(), "words")) == 6
    inside, before = triangle_point(1994.5, 2006.5), triangle_point(1982.5, 1986.5)
    assert painted(page, *before) != {WHITE}
    page.choose("keep", "during")
    assert painted(page, *before) == {WHITE} != painted(page, *inside)

    page.drag(page.pixel("triangle", 1995, 15), page.pixel("triangle", 2005, 5))
    assert view(page) == pytest.approx([1995, 2005, 5, 15], abs=0.15)
    page.drag(page.pixel("triangle", 2000, 10), page.pixel("triangle", 1998, 12))
    zoom = view(page)
    assert zoom == pytest.approx([1997, 2007, 3, 13], abs=0.2)
    page.choose("statistic", "Mean").reload()
    assert view(page) == zoom
    assert page.model("triangle field", "model.data_source.data.x[0]") == zoom[0]
    assert data.values[:, 15:26].mean() == number(hover(page, 2001.5, 10)["value"])

    page.unfold("Download")
    with page.page.expect_download() as started:
        page.control("download-csv").click()
    table = pd.read_csv(started.value.path()).set_index(["start", "end"])
    assert len(table) == 15 * 16 / 2
    assert table["mean"][1996, 2006] == pytest.approx(data.values[:, 15:26].mean())
    page.control("whole").click()
    assert view(page.settle()) == [1981, 2021, 0, 40]
    page.page.mouse.click(*page.pixel("triangle", 1983, 35))
    assert page.settle().app.state.window is None


def test_a_brush_feeds_dominance_and_the_slider_thins_it(visit):
    data = members() * 0 + np.array([[10.0], [11], [13], [0], [1], [2]])
    data[1, 20:] = 23
    settings = named({"show": "dominance", "statistic": "mean"})
    page = visit(data, settings | {"tab": "trends", "trends.epsilon": 0.5})
    page.choose("tool", "Any").drag(page.pixel("trends", 1983, 15), page.pixel("trends", 1986, 8))
    page.switch("Triangle")
    assert page.model("legend", "model.items[0].get_labels_list_from_label_prop()") == [
        "run 0",
        "run 1",
        "run 2",
        "tie",  # where a sixth of an interval lies after run 1's jump, its mean is 13 too
    ]
    early, late = triangle_point(1983.5, 1995.5), triangle_point(2004.5, 2016.5)
    tips = [hover(page, *at) for at in (early, late)]
    assert [(t["winner"], t["margin"]) for t in tips] == [("run 2", "2 K"), ("run 1", "10 K")]
    [(red, green, _)] = painted(page, *early)
    assert green > red
    assert 2 < page.slide("threshold", 0.4).app.tab.threshold < 10
    assert painted(page, *early) == {WHITE} != painted(page, *late)
    page.choose("relative", "Percentage").choose("over", "Others' mean")
    assert hover(page, *late)["margin"] == "100 %"


def test_the_wheel_goes_from_90000_days_down_to_one(visit):
    data = daily(1, 90_000)
    page = visit(data, named({"statistic": "mean"}))
    page.page.mouse.move(*page.pixel("triangle", 1950, 3))
    for _ in range(40):
        if view(page)[3] > 10 / 365:
            page.page.mouse.wheel(0, -300)
            page.settle()
    left, right, bottom, _ = view(page)
    time = data.indexes["time"]
    noons = time.year + (time.day_of_year - 0.5) / (365 + time.is_leap_year)
    day = np.searchsorted(noons, (left + right) / 2)
    tip = hover(page, noons[day], 0.4 / 365)
    assert bottom == 0 and tip["start"] == tip["end"] == f"{time[day]:%Y-%m-%d}"
    assert data.values[0, day] == number(tip["value"])


def test_building_the_surfing_example(visit):
    page = visit(library_of(coasts()), named({}))
    page.choose("show", "Criteria").control("partial").locator("input").click()

    def enter(section, label, text, row=0):
        field = page.control(section).get_by_label(label, exact=True).nth(row)
        field.fill(str(text))
        field.press("Tab")

    for action in ("a variable",) * 3 + ("a threshold", "a period"):
        page.page.get_by_role("button", name=f"Add {action}").click()
    page.control("terms").get_by_role("button", name="Remove").last.click()
    for row, weight in enumerate((2, 5, 2)):
        enter("terms", "Weight", weight, row)
    page.control("terms").get_by_label("0 to 1").last.click()
    page.control("needs").get_by_label("Statistic").select_option("days")
    enter("needs", "Threshold", 60)
    enter("avoid", "Period", "2001-08")
    page.choose("relative", "Percentage").reload()
    assert page.app.state.runner.message == ""
    expect(page.control("terms").get_by_label("Weight").nth(1)).to_have_value("5")

    def stay(first, last):
        return triangle_point(2001 + first / 365, 2001 + last / 365)

    winners = set()
    for first, last in [(20, 150), (5, 74), (260, 350), (30, 60), (150, 300)]:
        tip = hover(page, *stay(first - 0.5, last + 0.5))
        days = (pd.Timestamp(tip[name]).day_of_year - 1 for name in ("start", "end"))
        site, lead = surf_by_hand(*days)
        assert tip["winner"] == (site or "none")
        assert site is None or tip["margin"] == ("∞ %" if lead == np.inf else f"{100 * lead:.4g} %")
        assert (painted(page, *stay(first, last)) == {WHITE}) == (site is None)
        winners.add(site)
    assert winners == {"The Reef", "North Point", "Long Bay", None}
    assert texts(page, "notable") == ["shortest", "longest", "best"]


def test_a_layer_that_empties_as_its_tab_is_left_breaks_nothing(visit):
    page = visit(members(), {"tab": "triangle", "trends.epsilon": 5})
    app = page.switch("Trends").switch("Triangle").app
    hover(page, *triangle_point(1990.5, 2009.5))
    assert page.model("triangle strip hovered", "model.data_source.get_length()") == 1

    def leave():  # both in one message, as when the pointer is quick
        app.tab.strip.pointed = pack({"hovered": Areas()})
        app.state.tab = "trends"

    app.state.runner.schedule(leave)
    page.until(lambda: app.state.tab == "trends")
    assert page.problems == []
    assert page.settle().model("triangle strip hovered", "model.data_source.get_length() ?? 0") == 0
