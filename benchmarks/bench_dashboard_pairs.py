"""From a gesture in Chromium to the painted frame, in the dashboard's Matrix tab.

Where a change is animated, that is the animation's first frame.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.browsing import gesture_row, opened, payload_row
from benchmarks.measure import Row
from gpu_trends.data import synthetic
from gpu_trends.drawing.pairs.layout import Box
from tests.dashboard.driving import Site, Visit, chromium


def rows() -> Iterator[Row]:
    site = Site()
    try:
        with chromium() as browser:
            weights = {}
            for n, steps, count in ((50, 151, None), (130, 151, 2), (1_000_000, 100, 2)):
                visit, weights[n] = opened(browser, site, synthetic.scenarios(n, steps), "matrix")
                yield from itertools.islice(gestures(visit, f"{n:,} × {steps}"), count)
                visit.close()
    finally:
        site.close()
    yield payload_row("the matrix", weights[130], weights[1_000_000])


def gestures(visit: Visit, size: str) -> Iterator[Row]:
    page, tab, canvas = visit.page, visit.app.tab, visit.control("matrix")

    def layout() -> Any:
        return tab.shown.scene.layout

    def middle(box: Box) -> tuple[float, float]:
        origin = canvas.bounding_box()
        return origin["x"] + box.left + box.width / 2, origin["y"] + box.top + box.height / 2

    def picture() -> str:
        page.wait_for_selector("[data-step=still]")
        return canvas.evaluate("(canvas) => canvas.toDataURL()")

    def row(what: str, gesture: Callable[[], Any]) -> Row:
        return gesture_row(visit, f"matrix, {what}, {size}", gesture, picture, 0.2)

    def reorder() -> None:
        start, end = (middle(layout().name("column", i)) for i in (2, 20))
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*end, steps=3)
        page.mouse.up()

    first = page.get_by_role("slider", name="First time")
    yield row("time slider", lambda: first.press("ArrowRight"))
    yield row("unfolding", lambda: page.mouse.click(*middle(layout().name("column", 20))))
    styles = itertools.cycle(["Line", "Heatmap", "Horizon", "Dual", "Area"])
    buttons = visit.control("style")
    yield row("cell style", lambda: buttons.get_by_role("button", name=next(styles)).click())
    columns = itertools.count(10)
    yield row("clicking a cell", lambda: page.mouse.click(*middle(layout().cell(3, next(columns)))))
    yield row("reordering", reorder)
