"""Where, which and how sure: the map, bundles, groups and read-outs, with a real pointer."""

import base64
import io
import re
import time

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect
from scipy import stats

from tests.dashboard.globe import LAT, LON, ROWS, VALUES, YEARS, area_mean, fitted, one_run, runs
from tests.dashboard.relay import Relay
from tests.dashboard.test_triangles_in_browser import hover
from tests.maps import twin

OWN = VALUES[1, 0]
FLAT = {"tab": "map", "map.projection": "rectangular", "map.serial": False}


def numbers(locator):
    return [float(x) for x in re.findall(r"-?\d+\.\d+", locator.inner_text().replace("−", "-"))]


def text(page, name):
    return page.control(name).locator("div").first


def assert_painted(page, wanted):
    """The colour bar gives each cell's value for the colour that the browser has for it."""
    found, low, high = page.page.evaluate(
        """([xs, ys]) => {
            const named = (name) => Bokeh.documents[0].get_model_by_name(name)
            const {image: [image], x: [left], y: [bottom], dw: [dw], dh: [dh]} =
                named("map cells").data_source.data
            const {palette, low, high} = named("map").right.find((m) => m.color_mapper).color_mapper
            const [height, width] = image.shape
            const hex = (pixel) => "#" + [0, 8, 16].map(
                (k) => (pixel >> k & 255).toString(16).padStart(2, "0")).join("")
            const at = (x, y) => {
                const k = Math.floor((y - bottom) / dh * height) * width
                    + Math.floor((x - left) / dw * width)
                const step = Math.max(...[k, k + 3].map((j) => palette.indexOf(hex(image[j]))))
                return step < 0 ? NaN : low + (high - low) * (step + 0.5) / palette.length
            }
            return [ys.map((y) => xs.map((x) => at(x, y))), low, high]
        }""",
        [LON.tolist(), LAT.tolist()],
    )
    np.testing.assert_allclose(found, wanted.clip(low, high), atol=(high - low) / 100)


def move(page, plot, *point):
    page.page.mouse.move(*page.pixel(plot, *point))
    return page.settle()


def click(page, plot, *point):
    page.page.mouse.click(*page.pixel(plot, *point))
    return page.settle()


def press(page, name, within="chooser", **options):
    page.control(within).get_by_role("button", name=name).first.click(**options)
    return page.settle()


def test_the_triangle_drives_the_map_on_which_cells_are_read_and_selected(visit):
    page = visit(one_run(), FLAT)
    state, mouse = page.app.state, page.page.mouse
    assert_painted(page, fitted(OWN))
    move(page, "map triangle", (1990.5 + 2009.5) / 2, 19)
    expect(text(page, "heading")).to_have_text("Slope, 1990 to 2009")
    assert_painted(page, fitted(OWN, 1990, 2009))
    assert state.window is None
    assert_painted(move(page, "map", 90, 67), fitted(OWN))
    click(page, "map triangle", (2001.5 + 2015.5) / 2, 14)
    assert state.window == (2001, 2015)

    slopes, tip = fitted(OWN, 2001, 2015), move(page, "map", 90, 22).control("tip")
    slope, error = slopes[2, 4], fitted(OWN[2, 4], 2001, 2015, "stderr")
    expect(tip).to_contain_text("22.5°N 90°E")
    wanted = [slope, *stats.t.interval(0.95, 13, slope, error)]
    assert numbers(tip)[1:4] == pytest.approx(wanted, rel=0.005)
    click(page, "map", 90, 22)
    (line,) = page.model("map series lines", "model.data_source.data.y.map(y => [...y])")
    assert line == pytest.approx(OWN[2, 4])

    page.page.get_by_role("button", name="Lowest").click()
    lowest = page.settle().control("ranking").get_by_role("button").first
    assert numbers(lowest)[-1] == pytest.approx(slopes.min(), rel=0.005)
    lowest.click()
    assert page.settle().app.tab.cell == slopes.argmin()

    page.choose("tool", "Box").drag(page.pixel("map", 0, 0), page.pixel("map", 120, 80))
    assert state.rows.tolist() == [15, 16, 21, 22]
    page.choose("tool", "Lasso")
    for key, corners, rows in [
        ("Shift", [(-170, -40), (-10, -30), (-170, 50)], [6, 7, 8, 12, 15, 16, 21, 22]),
        ("Alt", [(60, 50), (120, 50), (90, 85)], [6, 7, 8, 12, 15, 16, 21]),
    ]:
        page.page.keyboard.down(key)
        mouse.move(*page.pixel("map", *corners[0]))
        mouse.down()
        for corner in corners[1:]:
            mouse.move(*page.pixel("map", *corner), steps=3)
        mouse.up()
        page.page.keyboard.up(key)
        assert page.settle().app.state.rows.tolist() == rows
    mouse.wheel(0, -100)
    page.until(lambda: page.app.tab.zoom)
    button, zoom = page.control("whole").bounding_box(), page.app.tab.zoom
    middle, top = page.pixel("map", np.mean(zoom[:2]), zoom[3])
    assert (button["x"] + button["width"] / 2, button["y"]) == pytest.approx((middle, top), abs=4)
    page.control("whole").click()
    chosen = np.isin(np.arange(24), rows).reshape(4, 6)
    assert_painted(page.settle().reload(), np.where(chosen, slopes, np.nan))


def test_the_pointer_is_reported_as_it_is_answered_and_not_as_it_moves(visit, site):
    with Relay(site.server.port) as relay:
        page, sent = visit(one_run(), FLAT, address=relay.address), []
        plot = page.app.tab.triangle
        plot.on_msg(lambda message: sent.append(message.data))
        path = [page.pixel("map triangle", 2000, length) for length in np.linspace(5, 19, 20)]
        relay.flowing.clear()
        began = time.perf_counter()
        for point in path:
            page.page.mouse.move(*point)
        relay.flowing.set()
        stalled = time.perf_counter() - began
        expect(text(page, "heading")).to_have_text("Slope, 1990 to 2009")
        assert_painted(page.settle(), fitted(OWN, 1990, 2009))
        # The first, the last, and one for each second without an answer.
        assert plot.followed == len(sent) <= 2 + stalled
        page.page.goto("about:blank")


def test_the_pointer_has_its_marks_only_with_its_map_and_within_the_axes(visit):
    page = visit(one_run(), FLAT)
    move(page, "map triangle", 2000, 19)
    page.control("serial").locator("input").focus()
    for _ in range(2):  # which draws the map anew, with the pointer where it was
        page.page.keyboard.press("Space")
        page.settle()
    expect(text(page, "heading")).to_have_text("Slope, 1990 to 2009")
    assert_painted(page, fitted(OWN, 1990, 2009))
    band = "model.data_source.data.x.flatMap((x) => [...x])"
    assert set(page.model("map series hovered", band)) == {1990, 2010}
    assert move(page, "map", 90, 67).model("map series hovered", band) == []

    # Coasts and the ring lie on a canvas of their own, and run far beyond a zoomed map.
    click(page, "map", 90, 22).page.mouse.wheel(0, -500)
    page.until(lambda: page.app.tab.zoom)
    inside, outside = page.model(
        "map",
        """(({frame: {bbox}, canvas_view: {overlays: {canvas}}}) => {
            const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
            const counts = [0, 0], near = bbox.grow_by(2)
            for (let k = 0; k < data.length / 4; k++)
                if (data[4 * k + 3]) counts[+!near.contains(k % canvas.width, k / canvas.width)]++
            return counts
        })(Bokeh.index.find_one(model))""",
    )
    assert inside > 100 and outside == 0


def test_bundles_their_map_and_two_groups_compared_in_every_view(visit):
    page = visit(runs())
    state, tab = page.app.state, page.app.tab
    page.choose("kind", "Bundles").control("n").locator("[type=number]").fill("4")
    page.page.keyboard.press("Enter")
    forest, said = page.settle().app.tab.result(), tab.drawn.picture.captions
    tips = [b for b, each in enumerate(tab.drawn.picture.branching.branches) if not each.children]
    assert len(tips) == 4 and forest.weighting == "area"
    expect(text(page, "notes")).to_contain_text("Cells are weighted by area.")
    # The map of the second scenario has its fastest cell in the colour of the highest bundle.
    address = page.control("map").nth(1).evaluate("(map) => map.style.backgroundImage")
    image = Image.open(io.BytesIO(base64.b64decode(address.split(",")[1][:-2]))).convert("RGB")
    top = max(tips, key=lambda b: tab.drawn.picture.branching.branches[b].band.mean[-1])
    corner = image.getpixel((round(0.8 * image.width), round(0.15 * image.height)))
    assert f"#{bytes(corner).hex()}" == said.colors[top]

    hottest = VALUES[1, :, 3, 5, 30].max()
    lines = move(page, "trends", 2011, hottest).control("tip").inner_text().splitlines()
    assert lines[1] == f"2011: {hottest:.4g} K"

    page.unfold("Select and compare")
    press(page, "high", "details")
    press(page, "r3", "details", modifiers=["Alt"])
    assert state.rows.tolist() == ROWS[1, :2].ravel().tolist()
    page.page.get_by_label("Name of the group").fill("<b>warm</b>")
    press(page, "Keep selection")
    page.control("members").get_by_role("button").nth(1).click()
    assert page.settle().app.state.rows.tolist() == [ROWS[1, 0, 0, 1]]
    page.page.get_by_label("Series to select").fill("low")
    press(press(page, "Select"), "Keep selection")

    gap = VALUES[1, :2].mean(axis=0) - VALUES[0].mean(axis=0)
    press(page, "Triangle")
    expect(text(page, "heading")).to_contain_text("<b>warm</b> minus low")
    value = hover(page, (1990.5 + 2009.5) / 2, 19)["value"]
    assert float(value.split()[0]) == pytest.approx(fitted(area_mean(gap), 1990, 2009), rel=1e-4)
    lines = page.model("triangle strip lines", "model.data_source.data.y.map(y => [...y])")
    np.testing.assert_allclose(lines, [area_mean(VALUES[1, :2]), area_mean(VALUES[0])])
    press(page, "Map").unfold("Look")
    assert_painted(page.choose("projection", "Rectangular"), fitted(gap))
    matrix = press(page, "Matrix").app.tab.result()
    assert float(matrix[0, 1]) == pytest.approx(np.sqrt(np.mean(area_mean(gap) ** 2)))

    page.switch("Triangle").choose("show", "Dominance")
    for name in ("of_groups", "multiples"):
        page.control(name).locator("input").check()
    expect(page.control("small")).to_have_count(4)
    coloured = "model.data_source.data.image[0].filter(Boolean).length"
    counts = [page.settle().model(f"triangle {k} field", coloured) for k in (1, 2, 3, 4)]
    assert counts == sorted(set(counts), reverse=True)
    click(page, "triangle 4", (1990.5 + 2009.5) / 2, 19)
    assert state.window == pytest.approx((1990, 2009), abs=1)
    page.page.mouse.wheel(0, -200)
    page.until(lambda: page.app.tab.zoom).control("whole").click()  # one for all four
    assert page.settle().app.tab.zoom is None


def test_observations_and_the_read_out_of_an_interval(visit, tmp_path):
    members, seen = VALUES[1, 0, 3], VALUES[1, 1, 3, 2, :35]
    pd.DataFrame({"year": YEARS[:35], "tas": seen}).to_csv(tmp_path / "seen.csv", index=False)
    page = visit(one_run()[18:], {"trends.epsilon": 1})
    page.unfold("Data")
    page.control("observed").locator("input").set_input_files(tmp_path / "seen.csv")
    page.until(lambda: page.app.state.observed)
    (line,) = page.model("trends observed", "model.data_source.data.y.map(y => [...y])")
    assert line[1:] == pytest.approx(seen)

    page.switch("Triangle").choose("show", "Rank of the observations")
    page.type("interval", "1998:2012").type("against", "1981:1997")
    marker = page.model("triangle marked", "['x', 'y'].map(k => +model.data_source.data[k][0])")
    tip, slope = hover(page, *marker), fitted(VALUES[1, 1, 3, 2], 1998, 2012)
    assert (tip["start"], tip["end"]) == ("1998", "2012")
    assert float(tip["value"]) == 1 + (fitted(members, 1998, 2012) < slope).sum()
    found = numbers(text(page, "readout"))
    assert found[0] == pytest.approx(fitted(members, 1998, 2012).mean(), rel=0.005)
    assert found[2] == found[3] == pytest.approx(slope, rel=0.005) and found[4] < slope < found[5]
    rank = int(tip["value"])
    expect(text(page, "readout")).to_contain_text(f"Rank {rank}: above {(rank - 1) / 6:.0%} of")
    title = page.model("triangle", "model.right.find((m) => m.color_mapper).title")
    assert title == "rank (high: observed above the members)"
    before = fitted(VALUES[1, 1, 3, 2], 1981, 1997)
    wanted = [slope, before, slope - before]
    assert numbers(text(page, "verdict"))[:3] == pytest.approx(wanted, rel=0.005)


def test_sliders_repaint_the_map_of_dates_and_a_place_shows_its_signal(visit):
    page = visit(one_run(), FLAT).choose("statistic", "Date of emergence")
    expect(page.control("interval")).to_have_count(0)
    page.type("base", "1981:1990").type("emergence_window", 7).slide("ratio", 0.4)
    ratio = page.app.tab.ratio
    assert ratio == pytest.approx(4, abs=0.2)
    expect(text(page, "heading")).to_contain_text(f"1981 to 1990, leaves {ratio:g} × its noise")
    date = twin.emergence(YEARS, OWN[3, 5], YEARS <= 1990, 7, ratio)[0]
    assert f"\n{date}\n" in move(page, "map", 150, 67).control("tip").inner_text()
    click(page, "map", 150, 67)
    lines = page.model("map series lines", "model.data_source.data.x.map(x => [...x])")
    assert lines[-1] == [date + 0.5] * 2
    expect(page.page.get_by_role("button", name="Earliest")).to_have_attribute(
        "aria-pressed", "true"
    )

    page.choose("statistic", "Date of crossing a level").slide("level", 0.5)
    level = page.app.tab.level
    expect(text(page, "heading")).to_contain_text(f"first above {level:g} K")
    share = (OWN.max(axis=-1) > level).mean()
    assert (
        0 < share < 1
        and f"{share:.0%} of 24 places" in page.control("ranking").locator("..").inner_text()
    )
