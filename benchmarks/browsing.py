"""How the dashboard is timed: in Chromium, from a gesture's last event to the painted frame."""

import statistics
from collections.abc import Callable
from typing import Any

from benchmarks.measure import Row, seconds
from tests.dashboard.driving import Site, Visit


def opened(browser: Any, site: Site, data: Any, tab: str) -> tuple[Visit, int]:
    """A visit, and the bytes that its websocket has brought. Scripts are the same for all."""
    visit, sizes = Visit(browser, site), []
    visit.page.on("websocket", lambda s: s.on("framereceived", lambda f: sizes.append(len(f))))
    visit.open(data, {"tab": tab})
    return visit, sum(sizes)


def pixels(visit: Visit, layer: str) -> Callable[[], int]:
    """A checksum of the browser's copy of an image."""
    total = "model.data_source.data.image[0].reduce((sum, x) => (31 * sum + x) % 1000003, 0)"
    return lambda: visit.model(layer, total)


def payload_row(tab: str, few: int, million: int) -> Row:
    ratio = million / few
    return Row(
        f"Dashboard, bytes for the first view of {tab}, 1,000,000 series",
        f"{million / 1e3:,.0f} kB",
        f"130 series: {few / 1e3:,.0f} kB",
        f"{ratio:.2f}× as many",
        "no more, to 1%",
        ratio <= 1.01,
    )


def gesture_row(
    visit: Visit, work: str, gesture: Callable[[], Any], outcome: Callable[[], Any], target: float
) -> Row:
    """The median of five gestures after a first, each of which must change `outcome`."""
    times = []
    for _ in range(6):
        before = outcome()
        times.append(visit.time(gesture))
        assert outcome() != before and not visit.app.state.runner.message, work
    assert not visit.problems, visit.problems
    median = statistics.median(times[1:])
    return Row(
        f"Dashboard, {work}",
        seconds(median),
        "",
        "",
        f"< {seconds(target)}",
        median < target,
        seconds(times[0]),
        gesture=median,
    )
