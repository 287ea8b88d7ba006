"""The server's memory over fifty tabs that are opened, used and closed."""

import gc
import time
from collections.abc import Iterator
from typing import Any

import psutil

from benchmarks.measure import Row
from gpu_trends.dashboard.library import Library
from gpu_trends.data import synthetic
from gpu_trends.memory import format_bytes
from tests.dashboard.driving import Site, Visit, chromium


def rows() -> Iterator[Row]:
    site, library = Site(), Library.of(synthetic.scenarios(130, 151))
    try:
        with chromium() as browser:
            before, after = (resident_after(n, browser, site, library) for n in (10, 50))
    finally:
        site.close()
    yield Row(
        "Dashboard, the server's memory after 50 more tabs, each on all three views",
        format_bytes(after),
        f"after the first 10: {format_bytes(before)}",
        f"{after / before:.2f}×",
        "flat, to 10%",
        after <= 1.1 * before,
    )


def resident_after(tabs: int, browser: Any, site: Site, library: Library) -> int:
    for _ in range(tabs):
        visit = Visit(browser, site).open(library).switch("Triangle").switch("Matrix")
        assert not visit.problems and not visit.app.state.runner.message
        visit.close()
    deadline = time.monotonic() + 60
    while site.server.get_sessions("/"):  # each is kept for a grace period
        assert time.monotonic() < deadline
        time.sleep(1)
    gc.collect()
    return psutil.Process().memory_info().rss
