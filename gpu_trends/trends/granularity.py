"""How the structure changes with epsilon, and which epsilon shows the most of it."""

import itertools
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pandas as pd

from gpu_trends import progress
from gpu_trends.backends.numba.jit import THREADS, map_ranges
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import Polylines

# A trend is *large* if it has this share of the series, and at least two.
LARGE_SHARE = 0.04

_ROUND_NUMBERS = (8, 6, 5, 4, 3, 2.5, 2, 1.5, 1.2, 1)
_MOST_RUNGS = 80
_LOOKS = 48
_SMALL = 2**20  # values
_ABREAST = 4  # more would wait for Python's lock


class Detector(Protocol):
    """Some series, ready for detection at any epsilon."""

    def detect(self, epsilon: float) -> Hierarchy: ...
    @property
    def lines(self) -> Polylines: ...
    @property
    def rows(self) -> np.ndarray: ...
    @property
    def group(self) -> np.ndarray: ...  # of each row


def describe(trends: Hierarchy, series: Detector) -> dict[str, float]:
    """One row of the profile. The shares are of the series whose records are still running."""
    lines, support = series.lines, trends.support
    major = np.flatnonzero(support >= max(2, LARGE_SHARE * len(series.rows)))
    looks = trends.origin + (trends.end.max() - trends.origin) * (np.arange(_LOOKS) + 0.5) / _LOOKS
    sizes = support[major] * trends.alive_at(looks[:, None], major)
    endings = np.sort(lines.times[lines.last[series.rows]])
    running = len(endings) - np.searchsorted(endings, looks)
    coverage = sizes.sum(axis=1) / running

    # Groups are apart at every epsilon, so only forks within them count.
    group = np.empty(len(support), np.int64)
    group[trends.deepest[series.rows]] = series.group
    group = group[trends.stop[major] - 1]
    given = _entropy(sizes @ (group[:, None] == np.unique(group)))
    # Forks score unless they come with dust, or add so little to the groups that they only clutter.
    forking = coverage.mean() ** 10 * np.mean(coverage**10 * (_entropy(sizes) - given))
    forking = max(forking - 0.02 * given.mean(), 0)
    # Where nothing forks, a trunk that sheds a few outliers says more than one that holds
    # everything. This peaks at a coverage of 0.98.
    shedding = (1 - coverage.mean()) * coverage.mean() ** 50
    return {
        "trends": len(support),
        "branches": int((sizes > 0).sum(axis=1).max()),
        "trunk": float(np.mean(sizes.max(axis=1, initial=0) / running)),
        "coverage": float(coverage.mean()),
        "score": float(forking + shedding),
    }


def profile(series: Detector, epsilons: list[float] | None) -> pd.DataFrame:
    """A row for each epsilon, or for round numbers from no splits down to no large trend."""
    rows: dict[float, dict[str, float]] = {}
    rungs = epsilons or itertools.islice(round_numbers(_widest_gap(series)), _MOST_RUNGS)
    expected = len(epsilons) if epsilons else 20
    with progress.task("Trying granularities", expected) as advance:
        for epsilon, row in _described(series, iter(rungs), progress.relay(advance)):
            rows[epsilon] = row
            advance(len(rows) <= expected)
            if not epsilons and len(rows) > 3 and row["coverage"] < 0.1:
                break
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("epsilon").sort_index()


def _described(
    series: Detector, rungs: Iterator[float], reporter: progress.Reporter
) -> Iterator[tuple[float, dict[str, float]]]:
    """Each epsilon's row. Small data cannot keep the threads busy, so each takes an epsilon."""

    def some(lo: int, hi: int) -> list[dict[str, float]]:
        return [describe(series.detect(epsilon), series) for epsilon in batch[lo:hi]]

    engine, size = series.lines.engine, series.lines.values.size
    is_small = engine.name == "numba" and not engine.lazy and size <= _SMALL
    while batch := list(itertools.islice(rungs, min(THREADS, _ABREAST) if is_small else 1)):
        with progress.reporting(reporter):
            found = map_ranges(some, len(batch))
        yield from zip(batch, itertools.chain(*found), strict=True)


def best(table: pd.DataFrame) -> float:
    """The epsilon with the highest score, and of equals the coarsest."""
    return float(table["score"].round(9)[::-1].idxmax())


def refine(series: Detector, table: pd.DataFrame) -> tuple[float, Hierarchy]:
    """Detect in all series, given the profile of a sample of them.

    More series fill gaps that the sample has, so go finer while that recovers the sample's score.
    """
    epsilon = best(table)
    trends = series.detect(epsilon)
    wanted, found = table["score"].max(), describe(trends, series)
    for _ in range(3):
        if found["branches"] >= table["branches"][best(table)] or found["score"] >= wanted / 2:
            break
        finer = next(itertools.islice(round_numbers(epsilon), 3, None))
        candidate = series.detect(finer)
        description = describe(candidate, series)
        if description["score"] < found["score"]:
            break
        epsilon, trends, found = finer, candidate, description
    return epsilon, trends


def round_numbers(top: float) -> Iterator[float]:
    """Ten numbers a decade, downward from the first that is at least `top`."""
    exponent = math.floor(math.log10(top)) + 1
    ladder = (float(f"{m}e{e}") for e in itertools.count(exponent, -1) for m in _ROUND_NUMBERS)
    return (low for low, lower in itertools.pairwise(ladder) if lower < top)


def _widest_gap(series: Detector) -> float:
    """Twice the widest gap between neighbours at any sample, since gaps widen between samples."""
    lines = series.lines
    x = lines.engine.trends.gather(lines.values, series.rows, 0, len(lines.times))
    return 2 * float(np.fmax.reduce(np.diff(np.sort(x, axis=0), axis=0), None, initial=0)) or 1.0


def _entropy(sizes: np.ndarray) -> np.ndarray:
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1)
    return -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=1)
