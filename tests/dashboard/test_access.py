"""The page without a mouse, on a small screen, and while it has to wait for the compiler."""

import threading

import numba
from numba.core import event
from playwright.sync_api import expect

from gpu_trends.dashboard.trends.overview import Overview
from tests.dashboard.forks import FIXED, HIGH, LOW, MIDDLE, forks, tips


def steer(page, plot, x, y):
    """Take the keyboard's pointer to a point of a plot, by long steps and then by pixels."""
    cross = page.page.get_by_role("application", name=f"Plot: {plot}", exact=True).locator("i")
    box, ways = cross.bounding_box(), (("Left", "Right"), ("Up", "Down"))
    now = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for start, end, way in zip(now, page.pixel(plot, x, y), ways, strict=True):
        (steps, pixels), key = divmod(round(abs(end - start)), 10), f"Arrow{way[end > start]}"
        for each in steps * [key] + pixels * [f"Shift+{key}"]:
            page.page.keyboard.press(each)


def assert_named(page):
    """Every control of the tab in front has a name, as a screen reader gets it."""
    closed = page.page.locator("details:not([open]) > summary:visible")
    closed.evaluate_all("(folds) => folds.forEach((fold) => fold.click())")
    nodes = page.context.new_cdp_session(page.page).send("Accessibility.getFullAXTree")["nodes"]
    roles = ("button", "checkbox", "combobox", "slider", "spinbutton", "textbox")
    found = [node for node in nodes if not node["ignored"] and node["role"]["value"] in roles]
    assert len(found) > 20
    assert [node["role"]["value"] for node in found if not node["name"]["value"]] == []


def test_plots_and_tabs_work_by_keyboard_and_controls_have_names(visit):
    page = visit(forks(), FIXED)
    keys, state, trends = page.page.keyboard, page.app.state, page.app.tab

    def tab_to(element):
        for _ in range(80):
            if element.evaluate("(element) => element.matches(':focus')"):
                return
            keys.press("Tab")
        raise AssertionError("The Tab key does not lead there.")

    tab_to(plot := page.page.get_by_role("application", name="Plot: trends"))
    steer(page, "trends", 2020, -3.14)
    expect(page.control("tip")).to_contain_text("4 series")
    keys.press("Enter")
    assert page.settle().app.state.selection.rows.tolist() == LOW
    keys.press("+")
    page.until(lambda: trends.zoom is not None)
    assert 2000 < trends.zoom[0] < 2020 < trends.zoom[1] < trends.plot.home[1] - 2
    keys.press("0")
    page.until(lambda: trends.zoom is None)

    page.control("tool").get_by_role("button", name="Any").press("Enter")
    page.settle()
    plot.focus()
    steer(page, "trends", 2020, 1)
    keys.press("Space")
    steer(page, "trends", 2022, 4)
    keys.press("Space")
    assert page.settle().app.state.selection.rows.tolist() == HIGH + MIDDLE
    expect(page.control("tool").get_by_role("button", pressed=True)).to_have_text("Any")
    assert_named(page)

    page.page.get_by_role("tab", name="Trends").press("ArrowRight")
    page.until(lambda: state.tab == "triangle")
    expect(page.page.get_by_role("tab", name="Triangle", selected=True)).to_be_focused()
    page.page.get_by_role("application", name="Plot: triangle", exact=True).focus()
    steer(page, "triangle", 2020.5, 20)
    keys.press("Enter")
    assert page.settle().app.state.window == (2010, 2030)
    assert_named(page)

    page.switch("Matrix").page.get_by_role("application", name="Plot: matrix").focus()
    for key in 8 * ["ArrowRight"] + 8 * ["ArrowUp"] + ["Enter"]:
        keys.press(key)
    assert len(page.settle().app.tab.detail) == 2
    assert_named(page)


def test_panels_give_way_on_a_small_screen(visit):
    page = visit(forks(), FIXED)
    page.page.set_viewport_size({"width": 1024, "height": 700})
    expect(page.control("details")).to_be_hidden()
    page.until(lambda: 600 < page.app.tab.plot.room[0] < 700)
    page.page.get_by_role("button", name="Hide settings").click()
    page.until(lambda: page.app.tab.plot.room[0] > 860)
    page.page.mouse.click(*page.pixel("trends", 2035, -5.8))
    assert page.settle().app.state.selection.rows.tolist() == LOW
    page.page.get_by_role("button", name="Show members").click()
    expect(page.control("details")).to_contain_text("4 series")
    page.reload()  # as after a lost connection
    expect(page.control("details")).to_be_visible()
    expect(page.control("epsilon")).to_be_hidden()


def test_the_page_says_when_it_is_compiling(visit, monkeypatch):
    page, compiled, done = visit(forks(), FIXED), threading.Event(), threading.Event()

    class Slow(event.Listener):
        def on_start(self, _):
            compiled.wait(60)

        def on_end(self, _):
            pass

    def read(*arguments, of=Overview.of):
        with event.install_listener("numba:compile", Slow()):
            numba.njit(lambda: 1)()
        done.wait(60)
        return of(*arguments)

    monkeypatch.setattr(Overview, "of", read)
    page.unfold("Data")
    page.control("smooth").locator("input").fill("3")
    page.page.keyboard.press("Enter")
    status = page.page.get_by_role("status")
    expect(status).to_have_text("Reading the data: compiling for this machine")
    compiled.set()
    expect(status).to_have_text("Reading the data")
    done.set()
    assert tips(page.settle().app.tab.result()) == [HIGH, MIDDLE, LOW]
