"""How a benchmark is timed and reported."""

import itertools
import os
import platform
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

HEADER = "| work | time | beside | ratio | target | first call |\n|---|---|---|---|---|---|"
PASS = "`values.sum()`"


class Timing(NamedTuple):
    result: Any
    first: float  # seconds for the first call, with any compiling or cache loading
    best: float  # seconds for the quickest warm call
    threads: int = 1  # that a call kept busy


# Variants of one job, such as its two memory orders, share a row: "170 ms / 244 ms".
Timings = Timing | list[Timing]


class Row(NamedTuple):
    """One line of the table. `ratio` and `target` read alike: "12× as fast", "≥ 10×"."""

    work: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: bool
    first_call: str = ""
    gesture: float = 0  # its seconds, if the row is "where, gesture, size"


def machine() -> str:
    import llvmlite.binding

    from gpu_trends.backends.numba.jit import THREADS

    return (
        f"Measured with the Numba back end on {THREADS} threads of a "
        f"`{llvmlite.binding.get_host_cpu_name()}` processor, with Python "
        f"{platform.python_version()} and NumPy {np.__version__} on {platform.system()}. "
        "A peer's threads are those that it kept busy: its processor time over its time."
    )


def report(rows: Iterable[Row], fold: bool = True) -> None:
    for row in _folded(rows) if fold else rows:
        target = row.target if row.met else f"{row.target}, **missed**"
        cells = (row.work, row.ours, row.peer, row.ratio, target, row.first_call)
        print("|", " | ".join(cells), "|", flush=True)


def _folded(rows: Iterable[Row]) -> Iterator[Row]:
    """The slowest of successive gestures on the same data stands for all, unless one misses."""

    def kind(row: Row) -> object:
        return (row.work.split(", ")[-1], row.target) if row.gesture else object()

    for _, group in itertools.groupby(rows, kind):
        alike = list(group)
        met = [row for row in alike if row.met]
        if len(met) > 1:
            slowest = max(met, key=lambda row: row.gesture)
            met = [slowest._replace(work=f"{slowest.work} (the slowest of {len(met)} gestures)")]
        yield from (*met, *(row for row in alike if not row.met))


def timed(function: Callable[[], Any], repeats: int = 3, patience: float = np.inf) -> Timing:
    """Call `function` once cold and `repeats` times warm, or until those take `patience` s."""
    runs = []
    while len(runs) <= repeats and sum(duration for duration, _ in runs[1:]) < patience:
        result = None  # the previous result must not compete for memory
        began, used = time.perf_counter(), _processor_time()
        result = function()
        runs.append((time.perf_counter() - began, _processor_time() - used))
    best, busy = min(runs[1:] or runs)
    return Timing(result, runs[0][0], best, max(round(busy / best), 1))


def _processor_time() -> float:
    return time.process_time() + os.times().children_user + os.times().children_system


def on_threads(function: Callable[[Any], Any], parts: Iterable[Any]) -> list[Any]:
    """For peers that release the GIL, so that they have as many threads as we do."""
    from gpu_trends.backends.numba.jit import THREADS

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(function, parts))


def quickest(peers: dict[str, list[Timing]]) -> tuple[str, list[Timing]]:
    return min(peers.items(), key=lambda peer: sum(timing.best for timing in peer[1]))


def peak_memory(function: Callable[[], Any]) -> int:
    """The most resident bytes that a call adds, sampled every millisecond."""
    import psutil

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
    return f"{duration:.3g} s" if duration >= 0.9995 else f"{duration * 1000:.3g} ms"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 9.95 else f"{ratio:.2g}×"


def faster(
    work: str, ours: Timings, peer_name: str, peer: Timings, target: float | None = None
) -> Row:
    """A row whose target, if it has one, is to be at least `target` times as fast as the peer."""
    ratios = [theirs.best / own.best for own, theirs in zip(_each(ours), _each(peer), strict=True)]
    goal = (f"≥ {target:,g}×", min(ratios) >= target) if target else ("", True)
    return _row(work, ours, _with_threads(peer_name, peer), peer, ratios, "as fast", *goal)


def within(work: str, ours: Timings, peer_name: str, peer: Timings, target: float) -> Row:
    """A row whose target is to take at most `target` times as long as the peer."""
    return _at_most(work, ours, _with_threads(peer_name, peer), peer, target)


def scaling(work: str, ours: Timings, other_work: str, other: Timings, target: float) -> Row:
    """As `within`, beside gpu-trends itself on other work, which says nothing about its speed."""
    return _at_most(f"Scaling: {work}", ours, f"ourselves, {other_work}", other, target)


def _at_most(work: str, ours: Timings, name: str, peer: Timings, target: float) -> Row:
    ratios = [own.best / theirs.best for own, theirs in zip(_each(ours), _each(peer), strict=True)]
    return _row(work, ours, name, peer, ratios, "as long", f"≤ {target:,g}×", max(ratios) <= target)


def _row(
    work: str,
    ours: Timings,
    name: str,
    peer: Timings,
    ratios: list[float],
    words: str,
    target: str,
    met: bool,
) -> Row:
    own, theirs = (" / ".join(seconds(each.best) for each in _each(t)) for t in (ours, peer))
    ratio = " / ".join(map(times, ratios))
    first = seconds(max(each.first for each in _each(ours)))
    return Row(work, own, f"{name}: {theirs}", f"{ratio} {words}", target, met, first)


def _with_threads(name: str, peer: Timings) -> str:
    threads = max(each.threads for each in _each(peer))
    return f"{name}, {threads} thread{'s' * (threads > 1)}"


def _each(timings: Timings) -> list[Timing]:
    return timings if isinstance(timings, list) else [timings]
