"""From a gesture in Chromium to the painted frame, in the dashboard's Trends tab."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import gpu_trends as gt
from benchmarks.browsing import gesture_row, opened, payload_row
from benchmarks.measure import Row
from gpu_trends.data import synthetic
from tests.dashboard.driving import Site, Visit, chromium


def rows() -> Iterator[Row]:
    site = Site()
    try:
        with chromium() as browser:
            small, weight = _open(browser, site, synthetic.scenarios(130, 151))
            yield from gestures(small, "130 × 151")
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
        line = max((shape.centerline for shape in shapes), key=len)
        return visit.pixel("trends", *line[sample * len(line) // 100])

    def row(what: str, gesture: Callable[[], Any], outcome: Callable[[], Any]) -> Row:
        return gesture_row(visit, f"{what}, {size}", gesture, outcome, 0.2)

    slider = visit.control("epsilon").locator("input[type=range]")
    keys = itertools.cycle(["ArrowLeft", "ArrowRight"])
    yield row("granularity", lambda: slider.press(next(keys)), lambda: tab.result().epsilon)

    places = itertools.cycle([trunk(30), trunk(70)])
    yield row("hovering", lambda: page.mouse.move(*next(places)), lambda: tab.plot.chosen + tab.plot.pointed)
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


def _open(browser: Any, site: Site, values: np.ndarray) -> tuple[Visit, int]:
    scenario = np.resize(np.array(list("abcd"), dtype=object), len(values))
    return opened(
        browser, site, gt.load(values).assign_coords(scenario=("series", scenario)), "trends"
    )


def _zooming(visit: Visit, size: str, target: float) -> Row:
    visit.page.mouse.move(600, 400)
    visit.settle()
    turns = itertools.cycle([-300, -300, 300])
    image = visit.page.locator(".frame img").first
    return gesture_row(
        visit,
        f"zooming, {size}",
        lambda: visit.page.mouse.wheel(0, next(turns)),
        lambda: image.get_attribute("src"),
        target,
    )
