"""How the structure changes with epsilon, and which epsilon shows the most of it."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from gpu_trends import progress
from gpu_trends.grouping.ensemble import Ensemble
from gpu_trends.grouping.hierarchy import Hierarchy

Detector = Callable[[float], Hierarchy]

# A trend is a *branch* if it has this share of the series, and at least two.
BRANCH_SHARE = 0.04

_ROUND_NUMBERS = (8, 6, 5, 4, 3, 2.5, 2, 1.5, 1.2, 1)
_MOST_RUNGS = 80
_LOOKS = 48


def describe(trends: Hierarchy, ensemble: Ensemble) -> dict[str, float]:
    """One row of the profile. The shares are of the series whose records are still running."""
    support, times = trends.support, ensemble.times
    major = np.flatnonzero(support >= max(2, BRANCH_SHARE * support[trends.parent < 0].sum()))
    finish = trends.end.max()
    looks = trends.origin + (finish - trends.origin) * (np.arange(_LOOKS)[:, None] + 0.5) / _LOOKS
    born = (trends.start[major] < looks) | (trends.parent[major] < 0)
    sizes = support[major] * (born & (looks <= trends.end[major]))
    endings = np.sort(times[ensemble.last[trends.deepest >= 0]])
    running = len(endings) - np.searchsorted(endings, looks[:, 0])
    coverage = sizes.sum(axis=1) / running
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1)
    entropy = -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=1)
    return {
        "trends": len(support),
        "branches": int((sizes > 0).sum(axis=1).max()),
        "trunk": float(np.mean(sizes.max(axis=1, initial=0) / running)),
        "coverage": float(coverage.mean()),
        # Forks score, and dust does not. Where nothing forks, a trunk that sheds its outliers
        # says more than one that holds everything.
        "score": float(np.mean(coverage**3 * (entropy + 0.1 * (1 - coverage)))),
    }


def profile(detect: Detector, ensemble: Ensemble, epsilons: list[float] | None) -> pd.DataFrame:
    """A row for each epsilon, or for round numbers from no splits down to no branches."""
    rows: dict[float, dict[str, float]] = {}
    rungs = epsilons or list(itertools.islice(round_numbers(_widest_gap(ensemble)), _MOST_RUNGS))
    expected = len(epsilons) if epsilons else 20
    with progress.task("Trying granularities", expected) as advance:
        for epsilon in rungs:
            with progress.reporting(progress.relay(advance)):
                rows[epsilon] = describe(detect(epsilon), ensemble)
            advance(len(rows) <= expected)
            if not epsilons and len(rows) > 3 and rows[epsilon]["coverage"] < 0.1:
                break
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("epsilon").sort_index()


def best(table: pd.DataFrame) -> float:
    """The epsilon with the highest score, and of equals the coarsest."""
    return float(table["score"].round(9)[::-1].idxmax())


def refine(detect: Detector, ensemble: Ensemble, table: pd.DataFrame) -> tuple[float, Hierarchy]:
    """Detect in all series, given the profile of a sample of them.

    More series fill gaps that the sample has, so go finer while that recovers the sample's score.
    """
    epsilon = best(table)
    trends = detect(epsilon)
    wanted, found = table["score"].max(), describe(trends, ensemble)
    for _ in range(3):
        if found["branches"] >= table["branches"][best(table)] or found["score"] >= wanted / 2:
            break
        finer = next(itertools.islice(round_numbers(epsilon), 3, None))
        candidate = detect(finer)
        description = describe(candidate, ensemble)
        if description["score"] < found["score"]:
            break
        epsilon, trends, found = finer, candidate, description
    return epsilon, trends


def round_numbers(top: float) -> Iterator[float]:
    """Ten numbers a decade, downward from the first that is at least `top`."""
    exponent = math.floor(math.log10(top)) + 1
    ladder = (float(f"{m}e{e}") for e in itertools.count(exponent, -1) for m in _ROUND_NUMBERS)
    return (low for low, lower in itertools.pairwise(ladder) if lower < top)


def _widest_gap(ensemble: Ensemble) -> float:
    """Twice the widest gap between neighbours at any sample, since gaps widen between samples."""
    rows = np.arange(len(ensemble.first))
    x = np.sort(
        ensemble.engine.trends.gather(ensemble.values, rows, 0, len(ensemble.times)), axis=0
    )
    return 2 * float(np.fmax.reduce(np.diff(x, axis=0), axis=None, initial=0)) or 1.0
