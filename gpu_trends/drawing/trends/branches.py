"""Which trends of a forest are drawn, and where they run.

On real data a trend sheds single series hundreds of times, and each time becomes a new trend. So
the smallest trends are left out, and a chain of trends without a fork left in it is one *branch*.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpu_trends.data import axis
from gpu_trends.trends import Forest

_TIPS = 12
_MOST_TIPS = 60  # when there are that many groups, or equal trends with none larger
_SMALLEST_SHARE = 0.005
_MOST_POINTS = 2000  # along a branch, which is more than a screen has pixels
_CELLS_PER_PASS = 2**22  # trends times samples


class Band(NamedTuple):
    x: np.ndarray
    low: np.ndarray
    mean: np.ndarray
    high: np.ndarray

    def at(self, x: np.ndarray) -> "Band":
        return Band(x, *(np.interp(x, self.x, part) for part in self[1:]))


class Branch(NamedTuple):
    """A chain of trends. Branches are listed depth first, the best supported of siblings first."""

    parent: int  # a place in that list, or -1
    children: list[int]
    trends: np.ndarray  # ids, in order of time
    ends: np.ndarray  # of those trends
    supports: np.ndarray
    band: Band  # at its start, samples and end, of whichever trend is alive there
    before: Band  # of the series with which it starts, since the analysis began

    @property
    def x(self) -> np.ndarray:
        return self.band.x

    def stage(self, time: np.ndarray | float) -> np.ndarray:
        """The place in `trends` of the one alive at a time. At a split, it is the one that ends."""
        return np.minimum(np.searchsorted(self.ends, time), len(self.ends) - 1)


class Branching(NamedTuple):
    branches: list[Branch]
    undrawn: np.ndarray  # the support of each trend that is left out

    def holding(self, trend: int) -> int:
        """The place of the branch that a drawn trend is part of."""
        return next(b for b, branch in enumerate(self.branches) if trend in branch.trends)

    def subtree(self, first: int) -> range:
        last = first
        while self.branches[last].children:
            last = self.branches[last].children[-1]
        return range(first, last + 1)


def cut(x: np.ndarray, start: float, end: float) -> np.ndarray:
    """The part of an axis between two times, with a point at each end."""
    start, end = max(start, x[0]), min(end, x[-1])
    return np.concatenate([[start], x[(x > start) & (x < end)], [end]])


def find_branches(forest: Forest, tips: int | None = None, keep: Iterable[int] = ()) -> Branching:
    """At most `tips` branch tips, and the trends in `keep`, each of which starts a branch."""
    table = forest.to_dataframe()
    ids, support = table.index.to_numpy(), table["support"].to_numpy()
    parent = table.index.get_indexer(table["parent"].to_numpy())
    least = _least_support(parent, support, tips, forest.groups is not None)
    drawn, heads = support >= least, parent < 0
    for trend in keep:
        drawn[np.searchsorted(ids, [*forest.ancestors(trend), trend])] = True
        heads[np.searchsorted(ids, trend)] = True
    forks = np.bincount(parent[drawn & (parent >= 0)], minlength=len(ids)) > 1
    # Ids are depth first, so an only child follows its parent among the trends that are drawn.
    rows = np.flatnonzero(drawn)
    cuts = np.flatnonzero((heads | forks[parent])[rows])
    chains = np.split(rows, cuts)[1:]
    above = [int(np.searchsorted(rows[cuts], parent[c[0]], "right")) - 1 for c in chains]

    start, end = table["start"].to_numpy(), table["end"].to_numpy()
    times, asked = axis.positions(forest.data["time"]), []
    for chain in chains:  # only trends that are alive at some sample are looked at
        own, earlier = (
            cut(times, start[chain[0]], end[chain[-1]]),
            cut(times, forest.start, start[chain[0]]),
        )
        asked.append((ids[chain][np.searchsorted(end[chain], own)], own))
        asked.append((np.full(len(earlier), ids[chain[0]]), earlier))
    bands = _bands(forest, times, asked)
    branches = [
        Branch(
            above[b],
            [c for c, up in enumerate(above) if up == b],
            ids[chain],
            end[chain],
            support[chain],
            bands[2 * b],
            bands[2 * b + 1],
        )
        for b, chain in enumerate(chains)
    ]
    return Branching(branches, support[~drawn])


def _least_support(parent: np.ndarray, support: np.ndarray, tips: int | None, grouped: bool) -> int:
    if not len(support):
        return 1
    heir = np.zeros(len(support), support.dtype)  # the support of each trend's largest child
    np.maximum.at(heir, parent[parent >= 0], support[parent >= 0])
    # With a threshold of s, the tips are the trends with heir < s <= support.
    size = support.max() + 2
    count = np.cumsum(
        np.bincount(heir + 1, minlength=size) - np.bincount(support + 1, minlength=size)
    )
    if tips is not None:
        return 1 + int(np.argmax(count[1:] <= tips))
    roots = np.count_nonzero(parent < 0) if grouped else 0
    most = max([_TIPS, *(int(n) for n in (roots, count[-2]) if n <= _MOST_TIPS)])
    lowest = int(np.ceil(_SMALLEST_SHARE * support.max()))
    return lowest + int(np.argmax(count[lowest:] <= most))


def _bands(
    forest: Forest, times: np.ndarray, asked: list[tuple[np.ndarray, np.ndarray]]
) -> list[Band]:
    """A band for each pair of trend ids and times. It is straight between two samples."""
    if not asked:
        return []
    trends, x = map(np.concatenate, zip(*asked, strict=True))
    place = np.interp(x, times, np.arange(len(times)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    unique, row = np.unique(trends, return_inverse=True)
    found = np.empty((3, len(x)))
    batch = max(_CELLS_PER_PASS // len(times), 1)
    for first in range(0, len(unique), batch):
        envelopes = forest.envelopes(unique[first : first + batch].tolist())
        here = np.flatnonzero((row >= first) & (row < first + batch))
        for out, name in zip(found, ("min", "mean", "max"), strict=True):
            a, b = (envelopes[name].values[row[here] - first, k[here]] for k in (before, after))
            out[here] = a + (b - a) * (place - before)[here]
    parts = np.split(found, np.cumsum([len(x) for _, x in asked])[:-1], axis=1)
    return [_thinned(Band(x, *part)) for (_, x), part in zip(asked, parts, strict=True)]


def _thinned(band: Band) -> Band:
    """Runs of points as one, with their extremes. The two ends stay as they are."""
    size = len(band.x)
    if size <= _MOST_POINTS:
        return band
    runs = np.append(0, np.linspace(1, size - 1, _MOST_POINTS - 1).astype(int))
    x, mean = (
        np.add.reduceat(part, runs) / np.diff(runs, append=size) for part in (band.x, band.mean)
    )
    return Band(x, np.minimum.reduceat(band.low, runs), mean, np.maximum.reduceat(band.high, runs))
