"""From a gesture in Chromium to the painted frame, in the dashboard's Triangle tab."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.browsing import gesture_row, opened, payload_row, pixels
from benchmarks.measure import Row
from gpu_trends.data import synthetic
from tests.dashboard.driving import Site, Visit, chromium


def rows() -> Iterator[Row]:
    site = Site()
    try:
        with chromium() as browser:
            small, weight = opened(browser, site, synthetic.scenarios(130, 151), "triangle")
            yield from gestures(small, "130 × 151")
            small.close()
            long, _ = opened(browser, site, synthetic.walks(1, 90_000), "triangle")
            yield _zooming(long, "1 × 90,000", 0.2)
            long.close()
            large, heavier = opened(browser, site, synthetic.scenarios(1_000_000), "triangle")
            yield _zooming(large, "1,000,000 × 100", 1.5)
            yield payload_row("the triangle", weight, heavier)
    finally:
        site.close()


def gestures(visit: Visit, size: str) -> Iterator[Row]:
    page = visit.page
    # A drop-down list's "change", which `Visit.time` listens for, stays inside its shadow root.
    page.evaluate("addEventListener('input', (e) => { window.inputAt = e.timeStamp }, true)")

    def row(what: str, gesture: Callable[[], Any], outcome: Any = None) -> Row:
        return gesture_row(
            visit,
            f"triangle, {what}, {size}",
            gesture,
            outcome or pixels(visit, "triangle field"),
            0.2,
        )

    def choosing(name: str, *labels: str) -> Callable[[], Any]:
        turns = itertools.cycle(labels)
        return lambda: visit.choose(name, next(turns))

    places = itertools.cycle([(800, 450), (900, 400)])
    yield row(
        "hovering", lambda: page.mouse.move(*next(places)), lambda: visit.app.tab.plot.pointed
    )
    yield row("picking", lambda: page.mouse.click(*next(places)), lambda: visit.app.state.window)
    yield row("statistic", choosing("statistic", "Mean", "Slope"))
    yield row("layout", choosing("layout", "Start, end", "Triangle"))
    yield row("significance", choosing("significance", "t test with AR(1) noise", "No test"))
    yield row("what is shown", choosing("show", "Difference of two", "Ensemble", "Dominance"))
    yield row("dominance's statistic", choosing("statistic", "Mean", "Slope"))
    shares = itertools.cycle([0.5, 0.1])
    yield row("threshold", lambda: visit.slide("threshold", next(shares)))
    yield _zooming(visit, size, 0.2)
    visit.control("whole").click()
    visit.choose("show", "Criteria")
    page.get_by_role("button", name="Add a threshold").click()
    field, bounds = visit.control("needs").get_by_role("spinbutton"), itertools.cycle([0.3, 0.7])
    values = visit.app.state.data.values

    def enter() -> None:
        field.fill(str(np.nanquantile(np.nanmax(values, axis=0), next(bounds))))
        field.press("Enter")

    yield row("criteria", enter)


def _zooming(visit: Visit, size: str, target: float) -> Row:
    visit.page.mouse.move(850, 450)
    turns = itertools.cycle([-200, -200, 200])
    work = f"triangle, zooming, {size}"
    visit.settle()
    return gesture_row(
        visit,
        work,
        lambda: visit.page.mouse.wheel(0, next(turns)),
        pixels(visit, "triangle field"),
        target,
    )
