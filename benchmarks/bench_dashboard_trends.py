"""From a gesture in Chromium to the painted frame, in the dashboard's Trends tab."""

import itertools
import timeit
from collections.abc import Callable, Iterator
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.document import Document

import gpu_trends as gt
from benchmarks.browsing import gesture_row, opened, payload_row, pixels
from benchmarks.measure import Row, seconds
from gpu_trends.dashboard.plot import Plot, pack
from gpu_trends.data import synthetic
from tests.dashboard.driving import Site, Visit, chromium


def rows() -> Iterator[Row]:
    site = Site()
    try:
        with chromium() as browser:
            small, weight = _open(browser, site, synthetic.scenarios(130, 151))
            yield from gestures(small, "130 × 151")
            yield _updating(small.app.tab.drawn.frame)
            small.close()
            large, heavier = _open(browser, site, synthetic.scenarios(1_000_000))
            yield _zooming(large, "1,000,000 × 100", 1.5)
            yield payload_row("trends", weight, heavier)
    finally:
        site.close()


def gestures(visit: Visit, size: str) -> Iterator[Row]:
    page, tab = visit.page, visit.app.tab
    data = tab.result().data

    def trunk(sample: int) -> list[float]:
        shapes = tab.drawn.picture.shapes
        line = max((mean.points for shape in shapes for mean in shape.lines), key=len)
        return visit.pixel("trends", *line[sample * len(line) // 100])

    def row(what: str, gesture: Callable[[], Any], outcome: Callable[[], Any]) -> Row:
        return gesture_row(visit, f"{what}, {size}", gesture, outcome, 0.2)

    slider = visit.control("epsilon").locator("input[type=range]")
    keys = itertools.cycle(["ArrowLeft", "ArrowRight"])
    yield row("granularity", lambda: slider.press(next(keys)), lambda: tab.result().epsilon)

    places = itertools.cycle([trunk(30), trunk(70)])
    yield row(
        "hovering",
        lambda: page.mouse.move(*next(places)),
        lambda: tab.plot.chosen + tab.plot.pointed,
    )
    place = trunk(50)
    yield row("selecting", lambda: page.mouse.click(*place), lambda: tab.state.selection)

    visit.choose("tool", "Any")
    last, (low, high) = data.isel(time=-10).values, tab.plot.times
    corners = [(low + 0.8 * (high - low), np.nanmedian(last)), (high - 1, np.nanmax(last))]
    visit.drag(*(visit.pixel("trends", *corner) for corner in corners))
    shifts = itertools.cycle([40, -40])

    def move_brush() -> None:
        box = visit.control("brush").bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x, y + next(shifts), steps=3)
        page.mouse.up()

    yield row("moving a brush", move_brush, lambda: len(tab.result().data))
    yield _zooming(visit, size, 0.2)


def _updating(frame: Any) -> Row:
    """Why the dashboard sends layers itself. This leaves out the rest of the page."""
    pipe = hv.streams.Pipe(frame.view())
    live = hv.renderer("bokeh").get_plot(hv.DynamicMap(lambda data: data, streams=[pipe]))
    Document().add_root(live.state)
    plot = Plot("trends", frame, {})
    ours, theirs = (
        min(timeit.repeat(update, number=1, repeat=7))
        for update in (
            lambda: plot.show(frame, main=pack(frame.layers)),
            lambda: pipe.send(frame.view()),
        )
    )
    work, peer = "Dashboard, the server's time to update a plot of trends", "a DynamicMap"
    return Row(
        work, seconds(ours), f"{peer}: {seconds(theirs)}", f"{theirs / ours:.0f}× faster", "", True
    )


def _open(browser: Any, site: Site, values: np.ndarray) -> tuple[Visit, int]:
    scenario = np.resize(np.array(list("abcd"), dtype=object), len(values))
    return opened(
        browser, site, gt.load(values).assign_coords(scenario=("series", scenario)), "trends"
    )


def _zooming(visit: Visit, size: str, target: float) -> Row:
    visit.page.mouse.move(*visit.pixel("trends", 0.6 * visit.app.tab.plot.times[1], 1.5))
    visit.settle()
    turns = itertools.cycle([-300, -300, 300])
    return gesture_row(
        visit,
        f"zooming, {size}",
        lambda: visit.page.mouse.wheel(0, next(turns)),
        pixels(visit, "trends background"),
        target,
    )
