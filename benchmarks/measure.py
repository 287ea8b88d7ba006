"""How a benchmark is timed and reported."""

import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import psutil


class Timing(NamedTuple):
    result: Any
    first: float  # seconds for the first call, with any compiling or cache loading
    best: float  # seconds for the quickest warm call


class Row(NamedTuple):
    """One line of the table. `ratio` and `target` read alike: "12x faster", "80x the pass"."""

    work: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: bool
    first_call: str = ""


def report(rows: Iterable[Row]) -> None:
    for row in rows:
        target = row.target if row.met else f"{row.target}, **missed**"
        cells = (row.work, row.ours, row.peer, row.ratio, target, row.first_call)
        print("|", " | ".join(cells), "|", flush=True)


def timed(function: Callable[[], Any], repeats: int = 3) -> Timing:
    """Call `function` once cold and `repeats` times warm."""
    seconds = []
    for _ in range(repeats + 1):
        result = None  # the previous result must not compete for memory
        began = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - began)
    return Timing(result, seconds[0], min(seconds[1:] or seconds))


def peak_memory(function: Callable[[], Any]) -> int:
    """The most resident bytes that a call adds, sampled every millisecond."""
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.001):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        function()
    finally:
        done.set()
        watcher.join()
    return max(samples) - samples[0]


def seconds(duration: float) -> str:
    return f"{duration:.3g} s" if duration >= 1 else f"{duration * 1000:.3g} ms"


def faster(work: str, ours: Timing, peer_name: str, peer: Timing, target: float) -> Row:
    """A row whose target is to be at least `target` times as fast as the peer."""
    ratio = peer.best / ours.best
    return _row(
        work, ours, peer_name, peer, f"{_times(ratio)} faster", f"≥ {target:,g}×", ratio >= target
    )


def within(work: str, ours: Timing, peer_name: str, peer: Timing, target: float) -> Row:
    """A row whose target is to take at most `target` times as long as the peer."""
    ratio = ours.best / peer.best
    return _row(
        work, ours, peer_name, peer, f"{_times(ratio)} as long", f"≤ {target:,g}×", ratio <= target
    )


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def _row(
    work: str, ours: Timing, peer_name: str, peer: Timing, ratio: str, target: str, met: bool
) -> Row:
    peer_text = f"{peer_name}: {seconds(peer.best)}"
    return Row(work, seconds(ours.best), peer_text, ratio, target, met, seconds(ours.first))
