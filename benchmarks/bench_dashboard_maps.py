"""The map that follows the pointer over its triangle, and the first view of a million series."""

import gc
import itertools
import time
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
import xarray as xr

import gpu_trends as gt
from benchmarks.browsing import gesture_row, pixels
from benchmarks.measure import Row, seconds
from gpu_trends.cli.demo import demo_library
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.server import get_ready
from gpu_trends.data import synthetic
from tests.dashboard.driving import Site, Visit, chromium

_FIRST_VIEW = 5  # seconds


def rows() -> Iterator[Row]:
    site = Site()
    gc.collect(), gc.freeze()  # as `gpu-trends serve` does
    try:
        with chromium() as browser:
            demo = Visit(browser, site).open(demo_library(None, "auto")).switch("Map")
            yield _moving(demo, "the demo", 0.1)
            yield _sweeping(demo, "the demo")
            demo.close()
            grid = _grid()
            for name, data in (
                ("scenarios", gt.load(synthetic.scenarios(10**6))),
                ("a grid", grid),
            ):
                visit = yield from _first_view(browser, site, data, name)
                if data is grid:
                    yield _moving(visit.switch("Map"), "1,000,000 cells × 100", 0.4)
                    yield _sweeping(visit, "1,000,000 cells × 100")
                visit.close()
    finally:
        site.close()
        gc.unfreeze()


def _grid() -> xr.DataArray:
    """Time-major, as models write it: the scenarios' noise on a warming that varies smoothly."""
    lat, lon = np.linspace(-89.8875, 89.8875, 800), np.arange(1250) * 360 / 1250
    rise = 2 + 5 * np.sin(np.radians(lat))[:, None] ** 2 + np.cos(np.radians(3 * lon))
    extra = (rise.ravel() - np.resize(synthetic.WARMING, rise.size)).astype(np.float32)
    values = np.ascontiguousarray(synthetic.scenarios(rise.size).T)
    values += np.linspace(0, 1, 100, dtype=np.float32)[:, None] ** 2 * extra
    coords = {"time": np.arange(2001, 2101), "lat": lat, "lon": lon}
    return gt.load(xr.DataArray(values.reshape(100, 800, 1250), coords, list(coords)))


def _first_view(
    browser: Any, site: Site, data: xr.DataArray, name: str
) -> Generator[Row, None, Visit]:
    """From asking for the address to the last layer, in a browser with an empty cache.

    A warm server has had a visitor, whose forest it keeps. A new one has only compiled code, and
    its visitor comes at the moment that it starts.
    """
    times, visit = [], None
    for is_new in (True, True, False, False):
        if visit:
            visit.close()
        visit, library = Visit(browser, site), Library.of(data) if is_new else site.library
        began = time.perf_counter()
        if is_new:
            get_ready(library)
        visit.open(library)
        times.append(visit.page.evaluate("gpuTrends.paintedAt") / 1000)
        assert times[-1] < time.perf_counter() - began and not visit.app.state.runner.message
        assert len(visit.app.tab.result().data) == len(data)
        assert pixels(visit, "trends background")()
    work = f"Dashboard, the first view of {visit.app.tab.kind}, {name}, 1,000,000 × 100"
    target = f"≤ {seconds(_FIRST_VIEW)}"
    for whose, taken, first in (
        (f"{work}, on a warm server", min(times[2:]), ""),
        ("the same, for a server's first visitor", times[1], seconds(times[0])),
    ):
        yield Row(whose, seconds(taken), "", "", target, taken <= _FIRST_VIEW, first)
    return visit


def _up_the_middle(visit: Visit, *shares: float) -> list[Any]:
    """The pixels of the triangle's intervals that are these shares of the record."""
    left, right, _, top = visit.app.tab.triangle.home
    return [visit.pixel("map triangle", (left + right) / 2, top * share) for share in shares]


def _moving(visit: Visit, size: str, target: float) -> Row:
    """Over intervals of a quarter to nine tenths of the record."""
    places = itertools.cycle(_up_the_middle(visit, 0.9, 0.25, 0.75, 0.4, 0.9, 0.6))
    return gesture_row(
        visit,
        f"map, moving over the triangle, {size}",
        lambda: visit.page.mouse.move(*next(places)),
        pixels(visit, "map cells"),
        target,
    )


def _sweeping(visit: Visit, size: str) -> Row:
    """Up and down the triangle for four seconds, with the 125 reports a second of a USB mouse."""
    rate = visit.page.evaluate(
        """async ([[x, low], [, high]]) => {
            const named = (name) => Bokeh.documents[0].get_model_by_name(name)
            const plot = Bokeh.index.find_one(named("map triangle")).el
            const maps = new Set(), began = performance.now()
            const moving = setInterval(() => {
                const share = Math.abs((performance.now() - began) / 1000 % 2 - 1)
                const at = {clientX: x, clientY: low + share * (high - low), composed: true}
                plot.dispatchEvent(new PointerEvent("pointermove", at))
            }, 8)
            while (performance.now() - began < 4000) {
                maps.add(named("map cells").data_source.data)
                await new Promise(requestAnimationFrame)
            }
            clearInterval(moving)
            return (maps.size - 1) / 4
        }""",
        _up_the_middle(visit, 0.25, 0.9),
    )
    assert not visit.settle().problems
    work = f"Dashboard, maps while the pointer keeps moving, {size}"
    return Row(work, f"{rate:.2g} a second", "", "", "", True)
