"""Which trends of a forest are drawn, and where they run.

On real data a trend sheds single series hundreds of times, and each time becomes a new trend. So
the smallest trends are left out, and a chain of trends without a fork left in it is one *branch*.

The mean of a branch's changing members would show jumps that no series has. So a branch is drawn in
*stretches*, each by the mean of the series that stay in it from the stretch's start to its end.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpu_trends.data.time import axis
from gpu_trends.trends import Forest

_TIPS = 12
_MOST_TIPS = 60  # when there are that many groups, or equal trends with none larger
_SMALLEST_SHARE = 0.005
_MOST_POINTS = 2000  # along a branch, which is more than a screen has pixels
_CELLS_PER_PASS = 2**22  # trends times samples
_STAYING = 0.75  # the least share of the series at a stretch's start that are there at its end
_FLEETING = 0.03  # of the time that is drawn: a shorter stretch within a branch has no line


class Band(NamedTuple):
    x: np.ndarray
    low: np.ndarray
    mean: np.ndarray
    high: np.ndarray

    def at(self, x: np.ndarray) -> "Band":
        return Band(x, *(np.interp(x, self.x, part) for part in self[1:]))


class Mean(NamedTuple):
    """The mean of one fixed set of series: those of a trend that have values at these times."""

    points: np.ndarray  # (time, mean) in each row
    trend: int
    support: int
    members: Callable[[], np.ndarray]  # found on demand, since there may be millions


class Stretch(NamedTuple):
    """A trend's mean, in as many pieces as its members' records begin and end."""

    trend: int
    during: list[Mean]
    before: list[Mean]  # since the analysis began
    start: float
    # Of the series in the branch at `start`, how many this trend and its line lack:
    ended: int  # as their records end
    parted: int  # or as they leave it


class Branch(NamedTuple):
    """A chain of trends. Branches are listed depth first, the best supported of siblings first."""

    parent: int  # a place in that list, or -1
    children: list[int]
    trends: np.ndarray  # ids, in order of time
    ends: np.ndarray  # of those trends
    supports: np.ndarray
    band: Band  # at its start, samples and end, of whichever trend is alive there
    before: Band  # of the series with which it starts, since the analysis began
    stretches: list[Stretch]

    @property
    def x(self) -> np.ndarray:
        return self.band.x

    @property
    def last(self) -> Mean:
        """The line that a label names."""
        pieces = self.stretches[-1].during
        return next((each for each in reversed(pieces) if len(each.points) > 1), pieces[-1])

    def stage(self, time: np.ndarray | float) -> np.ndarray:
        """The place in `trends` of the one alive at a time. At a split, it is the one that ends."""
        return np.minimum(np.searchsorted(self.ends, time), len(self.ends) - 1)

    def drawn_at(self, time: float) -> int:
        """Return the trend whose mean is the line at a time, or without a line, the one alive."""
        alive = int(self.trends[self.stage(time)])
        later = (each for each in self.stretches if each.trend >= alive and each.start <= time)
        return next((each.trend for each in later), alive)


class Branching(NamedTuple):
    branches: list[Branch]
    undrawn: np.ndarray  # the support of each trend that is left out

    def holding(self, trend: int) -> int:
        """The place of the branch that a drawn trend is part of."""
        return next(b for b, branch in enumerate(self.branches) if trend in branch.trends)

    def line_start(self, trend: int) -> float:
        """Return when the line on a trend's mean starts, or infinity if it has none."""
        stretches = (each for branch in self.branches for each in branch.stretches)
        return next((each.start for each in stretches if each.trend == trend), np.inf)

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
    if tips is None and forest.kind == "bundles":  # their number has been chosen already
        tips = _MOST_TIPS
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
    times, asked, spans = axis.positions(forest.data["time"]), [], []
    for chain in chains:  # only trends that are alive at some sample are looked at
        first = start[chain[0]]
        own, earlier = cut(times, first, end[chain[-1]]), cut(times, forest.start, first)
        asked.append((ids[chain][np.searchsorted(end[chain], own)], own))
        asked.append((np.full(len(earlier), ids[chain[0]]), earlier))
        fleeting = _FLEETING * (times[-1] - forest.start)
        spans.append(_stretches(start[chain], end[chain], support[chain], fleeting))
        for since, k in ((start[chain[j]], k) for j, k in spans[-1]):
            for x in (cut(times, since, end[chain[k]]), cut(times, forest.start, since)):
                asked.append((np.full(len(x), ids[chain[k]]), x))
    bands, branches = iter(_bands(forest, times, asked)), []
    for b, chain in enumerate(chains):
        band, before = _thinned(next(bands)), _thinned(next(bands))
        stretches = [_stretch(forest, ids[chain[j : k + 1]], bands) for j, k in spans[b]]
        children = [c for c, up in enumerate(above) if up == b]
        own_trends = ids[chain], end[chain], support[chain]
        branches.append(Branch(above[b], children, *own_trends, band, before, stretches))
    return Branching(branches, support[~drawn])


def telling_points(y: np.ndarray) -> np.ndarray:
    """The places of a line's points that a screen can show: its ends and each run's extremes."""
    if len(y) <= _MOST_POINTS:
        return np.arange(len(y))
    size = -(-len(y) // (_MOST_POINTS // 2 - 1))
    runs = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    first = size * np.arange(len(runs))
    return np.unique(np.r_[0, first + runs.argmin(axis=1), first + runs.argmax(axis=1), len(y) - 1])


def _stretches(
    start: np.ndarray, end: np.ndarray, support: np.ndarray, fleeting: float
) -> list[tuple[int, int]]:
    """The places in a chain of each stretch's first and last trend."""
    found: list[tuple[int, int]] = []
    last = len(end) - 1
    while last >= 0:
        first = int(np.argmax(_STAYING * support <= support[last]))
        if not found or end[last] - start[first] >= fleeting:
            found.append((first, last))
        last = first - 1
    return found[::-1]


def _stretch(forest: Forest, ids: np.ndarray, bands: Iterator[Band]) -> Stretch:
    """Make the stretch of a chain of trends, from the next two bands."""
    trends, (first, last) = forest._trends, ids[[0, -1]]
    during, before = (_means(forest, last, trends.support[last], next(bands)) for _ in range(2))
    ended = 0
    if forest.kind == "trends":  # which a series is last in only when its record ends
        ended = int((trends.offset[ids[:-1] + 1] - trends.offset[ids[:-1]]).sum())
    parted = int(trends.support[first] - trends.support[last]) - ended
    return Stretch(int(last), during, before, float(trends.start[first]), ended, parted)


def _means(forest: Forest, trend: int, support: int, band: Band) -> list[Mean]:
    """A trend's mean, in a new piece wherever the record of one of its members begins or ends."""
    points, lines = np.column_stack([band.x, band.mean]), forest._prepared()
    if forest.kind == "trends":  # whose members all have values from the start to the trend's end
        members = partial(forest.members, trend)
        return [Mean(points[telling_points(band.mean)], int(trend), int(support), members)]
    # A start between two samples may lie between two sets.
    if len(band.x) > 2 and band.x[0] not in lines.times:
        band, points = Band(*(part[1:] for part in band)), points[1:]
    rows = forest.members(trend)
    since, until = (  # how many records begin, and end, before each sample
        np.bincount(each[rows] + 1, minlength=len(lines.times) + 1).cumsum()
        for each in (lines.first, lines.last)
    )
    begun = since[np.searchsorted(lines.times, band.x, "right")]
    ended = until[np.searchsorted(lines.times, band.x)]
    changes = np.flatnonzero(np.diff(begun) | np.diff(ended)) + 1

    def present(time: float) -> np.ndarray:
        return rows[
            (lines.times[lines.first[rows]] <= time) & (time <= lines.times[lines.last[rows]])
        ]

    return [
        Mean(
            points[a:z][telling_points(band.mean[a:z])],
            int(trend),
            count,
            partial(present, band.x[a]),
        )
        for a, z in pairwise([0, *changes, len(points)])
        if (count := int(begun[a] - ended[a])) and not np.isnan(band.mean[a:z]).any()
    ]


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
    return [Band(x, *part) for (_, x), part in zip(asked, parts, strict=True)]


def _thinned(band: Band) -> Band:
    """Fewer of its points, between which it still holds all that it held."""
    band = (
        Band(*(part[~np.isnan(band.mean)] for part in band))
        if np.isfinite(band.mean).any()
        else band
    )
    if len(band.x) <= _MOST_POINTS:
        return band
    kept = np.linspace(0, len(band.x) - 1, _MOST_POINTS).astype(int)

    def outermost(extreme: np.ufunc, side: np.ndarray) -> np.ndarray:
        ahead = extreme.reduceat(side, kept)
        return extreme(ahead, np.append(ahead[0], ahead[:-1]))

    low, high = outermost(np.minimum, band.low), outermost(np.maximum, band.high)
    return Band(band.x[kept], low, band.mean[kept], high)
