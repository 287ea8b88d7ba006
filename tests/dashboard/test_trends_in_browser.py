"""Each gesture of the Trends tab, made with the mouse."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.forks import FIXED, HIGH, LOW, MIDDLE, forks, tips
from tests.dashboard.unpacking import pixels


def at(page, time, value):
    return page.pixel("trends", time, value)


def extent(page, layer):
    """The least and greatest time, and the same of value, in a layer that the browser draws."""
    data = "model.data_source.data"
    x, y = page.model(f"trends {layer}", f"[{data}.x, {data}.y].map(c => c.flatMap(a => [...a]))")
    return (min(x), max(x), min(y), max(y)) if x else None


def labels(page):
    return page.model("trends texts", "model.data_source.data.text")


def image(page, layer):
    """The pixels of an image layer in the browser."""
    return page.model(
        f"trends {layer}", "[...model.data_source.data.image[0].filter((_, k) => k % 7 == 0)]"
    )


def test_sliders_and_styles(visit):
    page = visit(forks())
    tab = page.app.tab
    assert page.page.evaluate("document.documentElement.scrollHeight") <= 768
    low, high = (f"{forks()[rows, -1].mean():.3g}".replace("-", "−") for rows in (LOW, HIGH))
    finding = page.control("guide").locator("div").inner_text()
    assert finding.startswith(f"In 2040, the means of 3 trends range from {low} K")
    assert f"to {high} K" in finding
    assert tips(tab.result()) == [HIGH, MIDDLE, LOW] and len(labels(page)) == 3

    def slide(name, share):
        page.control(name).locator("[type=range]").click(position={"x": 5 + 249 * share, "y": 8})
        page.settle()

    slide("epsilon", 1)
    assert len(tab.result()) == len(labels(page)) == 1
    page.control("epsilon").locator("i").first.click()  # the finest bar of the profile
    assert page.settle().app.tab.result().epsilon < 0.05
    page.control("epsilon").locator("[type=number]").fill("0.5")
    page.page.keyboard.press("Enter")
    slide("min_support", 0.375)
    assert tab.min_support == 4 and tips(tab.result()) == [HIGH, LOW] and len(labels(page)) == 2
    slide("min_duration", 0.5)
    assert tab.min_duration == 20 and extent(page, "middle areas")[0] > 2010
    slide("min_duration", 0)

    page.unfold("Style")
    page.choose("connectors", "Dashed")
    assert 2010 < extent(page, "dashes")[0] < 2012
    assert len(labels(page.choose("branches", "2"))) == 2 and tab.branches == 2
    assert page.choose("branches", "Automatic").app.tab.branches is None
    page.choose("range", "Heatmap")
    assert extent(page, "middle areas") is None
    assert any(image(page, "heatmap")) and any(image(page, "background"))
    page.control("labels").locator("input").click()
    page.control("background").locator("input").click()
    page.choose("range", "Full")
    assert labels(page) == [] and not any(image(page, "heatmap") + image(page, "background"))


def test_on_a_log_scale_gestures_mean_the_values_under_them(visit):
    page = visit(10 ** (forks() / 4), {"trends.zoom": [2010, 2040, -5, 50]})
    tab, state = page.app.tab, page.app.state

    def toggle():
        page.control("log").locator("input").click()
        return page.settle()

    def steps(*values):
        return np.diff([at(page, 2020, value)[1] for value in values])

    page.unfold("Style")
    assert np.ptp(steps(1, 11, 21)) < 0.1
    assert toggle().app.tab.zoom is None and np.ptp(steps(0.1, 1, 10, 100)) < 0.1
    assert page.model("trends", "model.center.some(grid => grid.ticker?.type == 'LogTicker')")
    dates = page.model("trends dates", "model.data_source.data.text")
    assert sorted(dates) == ["2024", "2027", "2039"]  # the last for four forks in one spot
    assert "log=True" in tab.request().code()

    page.choose("tool", "Any").drag(at(page, 2037, 0.02), at(page, 2039.5, 0.1))
    assert state.selection.rows.tolist() == LOW
    assert tab.brushes[0][3:] == pytest.approx([0.02, 0.1], rel=0.05)
    page.drag(at(page, 2038, 0.04), at(page, 2038, 4))
    assert state.selection.rows.tolist() == MIDDLE
    assert tab.brushes[0][3:] == pytest.approx([2, 10], rel=0.08)
    for _ in "log", "linear":
        box, (low, high) = page.control("brush").bounding_box(), tab.brushes[0][3:]
        edges = [at(page, 2038, value)[1] for value in (high, low)]
        assert [box["y"], box["y"] + box["height"]] == pytest.approx(edges, abs=3)
        toggle()


def test_brushes_intervals_and_the_start_line(visit):
    page = visit(forks(), FIXED)
    tab, state = page.app.tab, page.app.state

    def draw(tool, one, other):
        page.choose("tool", tool).drag(at(page, *one), at(page, *other))

    draw("Any", (2034, 6), (2039, 9.5))
    assert state.selection.rows.tolist() == HIGH and tips(tab.result()) == [HIGH]
    assert tab.brushes[0][1:] == pytest.approx([2034, 2039, 6, 9.5], abs=0.1)
    draw("Any", (2034, -6.5), (2039, -4))
    assert state.selection.rows.tolist() == HIGH + LOW
    page.drag(at(page, 2036, 8), at(page, 2036, 2.5))  # move the first
    assert state.selection.rows.tolist() == MIDDLE + LOW
    page.drag(at(page, 2038, tab.brushes[0][4]), at(page, 2038, 9))  # and stretch its top
    assert state.selection.rows.tolist() == HIGH + MIDDLE + LOW
    draw("All", (2018, 1), (2024, 4.5))
    assert state.selection.rows.tolist() == HIGH + MIDDLE
    draw("Deselect", (2035, 6), (2038, 8.5))  # within the first
    assert state.selection.rows.tolist() == MIDDLE
    page.page.locator(".gt-brush.all").get_by_role("button").click()
    assert page.settle().app.state.selection.rows.tolist() == MIDDLE + LOW

    draw("All", (2002, 6), (2006, 8))
    expect(page.page.get_by_role("alert")).to_contain_text("No series passes")
    page.control("selection").get_by_role("button").click()
    page.settle()
    assert not page.control("brush").count() and not page.control("message").count()
    assert tips(tab.result()) == [HIGH, MIDDLE, LOW]

    page.choose("groups", "parity")
    assert tips(tab.result()) == [[0, 2, 4], [1, 3], [5, 7], [6], [8, 10], [9, 11]]
    page.drag(at(page, 2000.1, 5), at(page, 2020.2, 5))
    assert tab.result().start == 2020 and extent(page, "middle areas")[0] == 2020
    draw("Interval", (2030, 1), (2030, 4))
    assert tab.groups == "" and tips(tab.result()) == [HIGH, MIDDLE]
    draw("Interval", (2030, -2), (2030, -5))
    assert tab.result().to_dataframe().query("parent < 0")["support"].tolist() == [8, 4]
    page.control("interval").last.get_by_role("button").click()
    assert tips(page.settle().app.tab.result()) == [LOW]


def test_hovering_selecting_and_zooming(visit):
    page = visit(forks(), FIXED)
    tab, mouse, details = page.app.tab, page.page.mouse, page.control("details")

    def hover(time, value, series):
        mouse.move(*at(page, time, value))
        expect(page.control("tip")).to_contain_text(series)
        page.settle()

    hover(2020, 8 / 3, "run 0")
    assert "8 series" in page.control("tip").inner_text()
    assert extent(page, "series") == (2000, 2040, 0, 10)
    first, last, low, _ = extent(page, "highlight")
    assert first > 2010 and last == 2040 and low > -1
    page.choose("direction", "Backward")
    hover(2040 - 0.1, 1.66, "run 7")
    first, _, _, high = extent(page, "highlight")
    assert first == 2000 and high < 5

    mouse.click(*at(page, 2035, -5.8))
    assert page.settle().app.state.selection.rows.tolist() == LOW
    assert details.locator("li").all_inner_texts() == [f"run {k}" for k in LOW]
    assert details.locator(".gt-share").first.inner_text().split() == ["even", "2"]
    shown = details.locator("img")
    cells = pixels(shown.evaluate("(image) => image.style.backgroundImage.slice(5, -2)"))
    blue = cells.astype(int) @ [-1, 0, 1, 0] > 50
    grey = (cells[..., 3] > 0) & ~blue
    # The northern row of three, whose share of the area is cos 60° / (cos 40° + cos 50° + cos 60°).
    assert blue.sum() / (blue | grey).sum() == pytest.approx(0.262, abs=0.01)
    assert blue.nonzero()[0].mean() < grey.nonzero()[0].min() + 5
    assert (pixels(shown.get_attribute("src"))[..., 3] > 0).mean() > 0.03  # the coasts of Europe

    opacities = []
    for button, layer in (("To front", "front"), ("To back", "back"), ("Dim", "back")):
        details.get_by_role("button", name=button).click()
        assert extent(page.settle(), f"{layer} areas")[2] < -6 < extent(page, "middle areas")[2]
        opacities.append(sum(page.model(f"trends {layer} areas", "model.data_source.data.alpha")))
    assert opacities[0] == opacities[1] > 3 * opacities[2]

    whole = image(page, "background")
    mouse.move(*at(page, 2030, 5))
    mouse.wheel(0, -400)
    page.until(lambda: tab.zoom)
    zoomed = tab.zoom
    assert 2010 < zoomed[0] < 2030 < zoomed[1] < tab.plot.home[1] - 5
    assert image(page, "background") != whole
    where = page.model("trends texts", "[...model.data_source.data.x]")  # labels follow the zoom
    assert where and all(zoomed[0] < x < zoomed[1] for x in where)
    page.drag(at(page, 2030, 7), at(page, 2032, 7))
    assert tab.zoom[0] == pytest.approx(zoomed[0] - 2, abs=0.1)

    def seen():
        return page.model("trends", "[model.x_range.start, model.x_range.end]")

    before = seen()
    page.unfold("Data")
    page.type("smooth", 3)
    assert tab.result().data.sizes["time"] == 39 and seen() == before
    page.switch("Matrix").reload().switch("Trends")
    assert seen() == before and page.app.state.selection.rows.tolist() == LOW

    page.page.get_by_role("button", name="Use as time window").click()
    years = page.settle().app.tab.result().data["time"].values
    assert (years[0], years[-1]) == (np.ceil(before[0]), np.floor(before[1]))
    assert page.app.state.selection.rows.tolist() == LOW
