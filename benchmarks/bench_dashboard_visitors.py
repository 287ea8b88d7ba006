"""What new visitors of a served grid wait for, alone and when eight arrive together."""

import time
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import iris_sample_data

import gpu_trends as gt
from benchmarks.measure import Row, seconds
from gpu_trends.dashboard import server
from gpu_trends.dashboard.library import Library
from tests.dashboard.driving import TOKEN, Site, Visit, chromium

CROWD = 8
_PAINTED = "(performance.timeOrigin + gpuTrends.paintedAt) / 1000"


def rows() -> Iterator[Row]:
    data = gt.load(sorted(Path(iris_sample_data.path).glob("*_north_america.nc")))
    site = Site()
    site.library = Library.of(data, anomaly="1961:1990", smooth=31)
    server.get_ready(site.library).join()
    try:
        with chromium() as browser:
            _arrive(browser, site, 1)  # which loads what the server loads only once
            (alone,), _, _ = _arrive(browser, site, 1)
            waits, loop, whole = _arrive(browser, site, CROWD)
    finally:
        site.close()
    yield Row(
        f"Dashboard, the event loop's processor time for each new visitor of {len(data):,} cells",
        seconds(loop / CROWD),
        f"the whole server's: {seconds(whole / CROWD)}",
        "",
        "",
        True,
    )
    yield Row(
        f"Dashboard, the first / last picture of {CROWD} visitors who arrive together, with their "
        "browsers on the server's cores",
        f"{seconds(min(waits))} / {seconds(max(waits))}",
        f"one alone: {seconds(alone)}",
        f"{min(waits) / alone:.2g}× / {max(waits) / alone:.2g}× as long",
        "",
        True,
    )


def _arrive(browser: Any, site: Site, count: int) -> tuple[list[float], float, float]:
    """Return each visitor's wait, and the processor time of the loop and of the whole server."""
    visits = [Visit(browser, site) for _ in range(count)]
    began, loop, whole = time.time(), _loop_time(site), time.process_time()
    for visit in visits:  # `goto` would wait for each page before it asked for the next
        visit.page.evaluate(
            "(to) => { setTimeout(() => location.assign(to)) }", f"{site.address}?token={TOKEN}"
        )
    waits = [visit.arrive().page.evaluate(_PAINTED) - began for visit in visits]
    loop, whole = _loop_time(site) - loop, time.process_time() - whole
    for visit in visits:
        assert visit.model("trends texts", "model.data_source.get_length()") > 1
        assert not visit.problems, visit.problems
        visit.close()
    return waits, loop, whole


def _loop_time(site: Site) -> float:
    answer: Future[float] = Future()
    site.loop.add_callback(lambda: answer.set_result(time.thread_time()))
    return answer.result()
