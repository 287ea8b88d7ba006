"""The Matrix tab with real clicks, keys and drags, judged by what is on the page."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_trends as gt
from tests.dashboard.driving import Visit

MARKUP = "<img src=x onerror=alert(1)>"
NAMES = ["run10", "run2", "c", "d", MARKUP, "f", "g", "h"]
LEVELS = np.array([3, 0, 6, 1, 7, 2, 5, 4])
ABOVE, BELOW = (200, 67, 31), (31, 111, 178)

# Notes each step of an animation, and at each frame whether anything is drawn in a box.
WATCH = """(board, box) => {
    const context = board.querySelector("canvas").getContext("2d")
    window.watcher?.disconnect()
    window.seen = []
    window.watcher = new MutationObserver(() => seen.push(
        [board.dataset.step, context.getImageData(...box).data.some((level) => level < 255)]))
    watcher.observe(board, {attributeFilter: ["data-step"]})
}"""


def fan():
    """Series i is LEVELS[i] times a ramp from 1 to 2, over 2000 to 2020."""
    coords = {"series": NAMES, "time": np.arange(2000, 2021)}
    return xr.DataArray(np.outer(LEVELS, np.linspace(1, 2, 21)), coords, attrs={"units": "K"})


class Matrix:
    """Places are taken from the server's layout, and everything else from the page."""

    def __init__(self, visit):
        self.visit, self.page, self.tab = visit, visit.page, visit.app.tab
        self.canvas = visit.control("matrix")
        self.rest()

    @property
    def layout(self):
        return self.tab.shown.scene.layout

    @property
    def keys(self):
        return self.tab.shown.rows.keys

    def rest(self):
        self.visit.settle()
        self.page.wait_for_selector("[data-step=still]")

    def at(self, box, across=0.5, down=0.5):
        origin = self.canvas.bounding_box()
        return origin["x"] + box.left + across * box.width, origin[
            "y"
        ] + box.top + down * box.height

    def click(self, box, key=None):
        point = {"x": box.left + box.width / 2, "y": box.top + box.height / 2}
        self.canvas.click(position=point, modifiers=[key] if key else [])
        self.rest()

    def drag(self, start, end):
        self.visit.drag(start, end)
        self.rest()

    def colour(self, box, across=0.9, down=0.5):
        script = """(canvas, [x, y]) => {
            const scale = canvas.width / canvas.clientWidth
            return [...canvas.getContext("2d").getImageData(x * scale, y * scale, 1, 1).data]
        }"""
        point = [box.left + across * box.width, box.top + down * box.height]
        return tuple(self.canvas.evaluate(script, point)[:3])

    def signs(self, row, column):
        """Which inks a cell of the style "area" has beside its zero line."""
        cell = self.layout.cell(row, column)
        return {self.colour(cell, down=0.5 + k / cell.height) for k in (-2, 2)} & {ABOVE, BELOW}

    def legend(self, column="name"):
        return self.visit.control("legend").locator(f"td.{column}").all_text_contents()

    def chosen(self):
        return sorted(NAMES.index(name) for name in self.legend())

    def tip(self, point):
        self.page.mouse.move(*point)
        self.visit.settle()
        return self.visit.control("tip").locator("div").all_text_contents()

    def watch(self, box):
        self.visit.control("board").evaluate(WATCH, list(box))

    def steps(self):
        return list(dict.fromkeys(step for step, _ in self.page.evaluate("seen")))[1:]


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.fixture
def matrix(visit):
    def matrix(data, animated=False, **settings):
        page = visit(data, {"tab": "matrix", **{f"matrix.{k}": v for k, v in settings.items()}})
        page.page.emulate_media(reduced_motion="no-preference" if animated else "reduce")
        return Matrix(page)

    return matrix


def test_clicks_fill_the_line_graph_and_its_table(matrix):
    m = matrix(fan(), order=None)
    cell, sparkline = m.layout.cell, m.layout.sparkline
    assert m.chosen() == [1, 4]  # the furthest apart
    for box, key, expected in [
        (cell(0, 2), None, [0, 2]),
        (sparkline(5), "Control", [0, 2, 5]),
        (cell(0, 2), None, [5]),
        (sparkline(5), None, []),
        (sparkline(1), None, [1]),
        (sparkline(3), "Shift", [1, 2, 3]),
        (sparkline(2), "Control", [1, 3]),
        (cell(0, 5), None, [0, 5]),
        (cell(1, 7), "Shift", [0, 1, 5, 6, 7]),
        (sparkline(2), None, [2]),
        (m.layout.name("row", 5), "Control", [2, 5, 6, 7]),
        (m.layout.name("row", 5), "Control", [2]),
        (m.layout.name("column", 3), "Shift", [0, 1, 2, 3]),
    ]:
        m.click(box, key)
        assert m.chosen() == expected
    assert m.colour(m.layout.name("row", 0), 0.97) == (253, 231, 189)
    assert m.colour(m.layout.name("row", 7), 0.97) == (255, 255, 255)

    table = m.visit.control("legend")
    for column, expected in [
        ("value", ["c", "run10", "d", "run2"]),
        ("value", ["run2", "d", "run10", "c"]),
        ("name", ["c", "d", "run2", "run10"]),
    ]:
        table.locator(f"th.{column} button").click()
        assert m.legend() == expected
    table.locator("td.remove button").first.click()
    m.visit.settle().reload()
    assert m.legend() == ["d", "run2", "run10"]

    m.visit.control("none").click()
    m.rest()
    assert m.legend() == []
    m.visit.control("all").click()
    m.rest()
    assert m.chosen() == list(range(8))
    assert m.page.locator("img[src=x]").count() == 0


def test_sliders_cursor_and_tooltips(matrix):
    m = matrix(fan(), order=None, detail=[0, 2])
    page, cell = m.page, m.layout.cell(0, 2)
    assert m.tip(m.at(cell))[:2] == ["run10 − c", "2010: −4.5 K"]
    assert m.tip(m.at(m.layout.sparkline(4), 0.99)) == [MARKUP, "2020: 14.00 K"]
    assert m.tip(m.at(m.tab.shown.plot, 0.25, 1 - 7.4 / 14)) == ["c", "2005: 7.500 K"]
    assert m.tip(m.at(m.tab.shown.plot, 0.1, 0.02)) == []

    def handle(name):
        return page.get_by_role("slider", name=name)

    assert m.legend("value") == ["6.000", "12.00"]
    m.drag(centre(handle("Time cursor")), m.at(m.tab.shown.plot, 0.51))
    assert (handle("Time cursor").inner_text(), m.legend("value")) == ("2010", ["4.500", "9.000"])
    m.drag(centre(handle("Time cursor")), m.at(m.tab.shown.plot, 0.52))  # short of the next sample
    assert centre(handle("Time cursor"))[0] == pytest.approx(m.at(m.tab.shown.plot)[0], abs=1)
    handle("Time cursor").press("ArrowLeft")
    m.rest()
    assert m.legend("value") == ["4.350", "8.700"]

    # The difference runs from -3 to -6 on a scale of 14, so its area first reaches here at -4.9.
    def filled():
        return [m.colour(cell, across, 0.5 + 4.9 / 28) == BELOW for across in (0.1, 0.95)]

    assert filled() == [False, True]
    page.mouse.move(*centre(handle("First time")))
    page.mouse.down()
    page.mouse.move(*m.at(m.tab.shown.plot, 0.75), steps=5)
    m.visit.until(lambda: m.tab.state.window == (2015, 2020))
    assert filled() == [True, True]  # before the handle is let go
    page.mouse.up()
    m.rest()
    assert "2015 to 2020" in m.visit.control("window").inner_text()
    m.drag(centre(m.visit.control("time-slider").locator(".bar")), m.at(m.tab.shown.plot, 0))
    assert m.tab.state.window == (2000, 2005)
    m.visit.control("time-slider").dblclick()
    m.visit.until(lambda: m.tab.state.window is None)

    m.drag(centre(handle("Highest value")), m.at(m.tab.shown.plot, 0, 0.5))
    assert m.tab.value_range == pytest.approx((0, 7), abs=0.11)
    assert filled() == [True, True]


def test_styles_orders_and_the_square(matrix):
    m = matrix(fan(), order=None)
    pictures = set()
    for style in ("Line", "Heatmap", "Horizon", "Dual", "Distance", "Area"):
        m.visit.choose("style", style)
        assert m.tab.shown.scene.style == style.lower()
        pictures.add(m.canvas.evaluate("(canvas) => canvas.toDataURL()"))
    assert len(pictures) == 6
    assert (m.signs(0, 1), m.signs(1, 0)) == ({ABOVE}, set())

    m.visit.control("square").locator("input").click()
    m.rest()
    assert (m.signs(0, 1), m.signs(1, 0)) == ({ABOVE}, {BELOW})
    m.visit.choose("order", "Mean")
    assert m.keys == LEVELS.argsort().tolist()
    assert m.signs(0, 7) == {BELOW}

    m.visit.unfold("Download")
    with m.page.expect_download() as download:
        m.page.get_by_role("button", name="CSV").click()
    table = pd.read_csv(download.value.path(), index_col=0)
    assert table.loc["c", "d"] == pytest.approx(5 * np.sqrt(np.mean(np.linspace(1, 2, 21) ** 2)))

    m.visit.unfold("Scale and clusters")
    m.visit.type("limit", 0.5)
    assert m.colour(m.layout.cell(0, 1), down=0.9) == BELOW
    m.visit.slide("n_clusters", 0)
    m.visit.control("gather").locator("input").click()
    m.rest()
    assert m.keys == [~0, ~1]
    m.visit.control("reset").click()
    m.rest()
    assert "matrix." not in m.page.url and len(m.keys) == 8


def test_unfolding_moves_and_flips_cells(matrix):
    m = matrix(fan(), animated=True, order=None)
    assert (m.signs(2, 5), m.signs(5, 2)) == ({ABOVE}, set())
    m.watch(m.layout.cell(1, 1))  # empty before and after, but on the way of the cell (0, 2)
    m.click(m.layout.name("column", 0))
    assert m.steps() == ["move", "arrive", "still"]
    assert {step for step, drawn in m.page.evaluate("seen") if drawn} == {"move"}
    m.click(m.layout.name("column", 2))
    assert (m.signs(2, 5), m.signs(5, 2)) == (set(), {BELOW})
    assert m.signs(0, 1) == set()  # greyed
    assert m.colour(m.layout.name("column", 2), 0.05) == (23, 54, 93)

    m.click(m.layout.name("row", 2))
    assert (m.signs(2, 0), m.signs(0, 2), m.signs(5, 2)) == ({ABOVE}, set(), set())
    m.click(m.layout.name("row", 2))
    assert (m.signs(2, 0), m.signs(0, 2), m.signs(0, 1)) == (set(), {BELOW}, {ABOVE})

    m.watch(m.layout.cell(0, 1))
    m.drag(m.at(m.layout.name("column", 1)), centre(m.visit.control("shelf")))
    assert m.steps() == ["leave", "move", "arrive", "still"]
    m.page.emulate_media(reduced_motion="reduce")
    m.watch(m.layout.cell(0, 1))
    m.click(m.layout.name("column", 2))
    assert m.steps() == ["still"]


def test_dragging_reorders_filters_and_restores(matrix):
    m = matrix(fan(), order=None)
    shelf = m.visit.control("shelf")

    def name(side, i, share=0.5):
        return m.at(m.layout.name(side, i), share, share)

    m.page.mouse.move(*name("column", 4))
    m.page.mouse.down()
    m.page.mouse.move(*name("column", 1), steps=3)
    assert m.visit.control("ghost").inner_text() == MARKUP
    assert m.visit.control("slot").count() == 2
    m.page.keyboard.press("Escape")
    m.page.mouse.up()
    m.rest()
    assert m.keys == list(range(8)) and m.layout.unfolded is None

    m.drag(name("column", 0), name("column", 2, 0.8))
    assert m.keys == [1, 2, 0, 3, 4, 5, 6, 7]
    assert m.signs(0, 2) == {BELOW}
    m.drag(name("row", 7), name("row", 0, 0.2))
    assert m.keys == [7, 1, 2, 0, 3, 4, 5, 6]
    assert m.visit.control("order").locator("select").input_value() == "As dragged"

    for i in (5, 0, 0, 0):
        m.drag(name("column", i), centre(shelf))
    assert shelf.locator(".chip").all_text_contents() == ["h", "run2", "c", MARKUP]
    assert m.tip(m.at(m.layout.cell(0, 1)))[0] == "run10 − d"
    m.drag(centre(shelf.get_by_text("h", exact=True)), name("column", 1, 0.8))
    assert m.keys == [0, 3, 7, 5, 6]
    shelf.get_by_text("run2").click()
    m.rest()
    assert m.keys == [1, 0, 3, 7, 5, 6]
    m.visit.control("restore").click()
    m.rest()
    assert m.keys == [1, 2, 0, 3, 4, 7, 5, 6]
    m.visit.choose("order", "As in the data")
    assert m.keys == list(range(8))


def test_clusters_open_into_their_members(matrix):
    levels = np.repeat([0.0, 50, 100], [3, 90, 4]) + np.linspace(0, 1, 97)
    m = matrix(gt.load(np.outer(levels, np.linspace(1, 2, 9))), n_clusters=3)
    assert m.keys == [~0, ~1, ~2]
    m.click(m.layout.cell(2, 2))
    assert m.keys == [~0, ~1, 93, 94, 95, 96]
    assert m.tip(m.at(m.layout.cell(3, 3))) == ["Close cluster 2"]
    m.click(m.layout.cell(3, 3))
    m.click(m.layout.cell(1, 1))
    assert m.page.get_by_text("90 series in 3 clusters").is_visible()
    assert m.visit.control("trail").inner_text() == "All → cluster 1"
    m.visit.control("trail").get_by_role("button", name="All").click()
    m.rest()
    m.click(m.layout.sparkline(1))
    m.click(m.layout.sparkline(0))
    m.visit.control("share").click()
    m.rest()
    assert "3 of 97 series" in m.visit.control("selection").inner_text()
    assert m.keys == [0, 1, 2]


def test_the_rankings_name_pairs_and_put_them_in_the_line_graph(matrix):
    data = fan().copy(data=np.outer([0, 10, 11, 30, 50, 70, 90, 200], np.ones(21)))
    data[1, :3] = np.nan
    m = matrix(data)
    closest = m.visit.control("closest").get_by_role("button").first
    assert closest.inner_text().split() == ["run2", "c", "1", "18"]
    assert m.visit.control("distant").inner_text().split()[:3] == ["h", "170", "21"]
    closest.click()
    m.rest()
    assert m.chosen() == [1, 2]


def test_a_dense_screen_gets_every_pixel_and_a_larger_one_is_filled(browser, site):
    class Dense:
        def new_context(self, **options):
            return browser.new_context(**options, device_scale_factor=2)

    visit = Visit(Dense(), site).open(fan(), {"tab": "matrix", "matrix.order": None})
    m = Matrix(visit)
    visit.page.set_viewport_size({"width": 1920, "height": 1000})
    visit.until(lambda: m.layout.size[0] > 1300)
    assert m.canvas.evaluate("(canvas) => canvas.width / canvas.clientWidth") == 2
    m.click(m.layout.cell(6, 7))
    assert (m.chosen(), m.signs(0, 1), visit.problems) == ([6, 7], {ABOVE}, [])
    visit.close()
