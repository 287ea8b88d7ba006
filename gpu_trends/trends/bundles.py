"""Find bundles: cuts are fitted to a sample, and one pass over all series dates the forks."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_trends import backends, memory, progress
from gpu_trends.backends import tolerance
from gpu_trends.backends.interface.trends import Moments, Sieve
from gpu_trends.data import Source, axis, load
from gpu_trends.data.weights import SeriesWeights
from gpu_trends.errors import InputError
from gpu_trends.trends import cautions, halves
from gpu_trends.trends.forest import Forest
from gpu_trends.trends.groups import GroupsLike, assign
from gpu_trends.trends.halves import Contrast, Criterion
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import prepare, time_within
from gpu_trends.trends.storage import Provenance
from gpu_trends.trends.weighting import Weighting

SAMPLE = 10_000  # the most series that cuts are fitted to
_SAMPLE_VALUES = 2**24  # and the most values, unless that leaves under a tenth of those series


def find_bundles(
    data: Source,
    n: int = 6,
    *,
    separation: float = 2.0,
    series_weights: SeriesWeights = "auto",
    start: axis.TimeLike | None = None,
    groups: GroupsLike | None = None,
    backend: str = "auto",
) -> Forest:
    """Find how a continuum of series, such as the cells of a grid, fans out into bundles.

    A bundle is cut into two halves that follow different paths from its start on. They are *apart*
    at a sample where their means differ by more than `separation` times their pooled standard
    deviation. The bundle ends at the first such sample, and the halves become bundles. The fork
    that explains most variance is made first, so a smaller `n` gives the top of the same tree.

    A half needs three series, and a cut that noise could have made is no fork. Missing values are
    skipped. Beyond 10,000 series the cuts are fitted to a seeded sample; members, means and the
    times of forks always come from all series.

    Parameters
    ----------
    data
        Anything that `load` takes.
    n
        The most tips. There are fewer if nothing more parts, and at least one for each group.
    separation
        How many pooled standard deviations make two halves apart.
    series_weights
        "equal"; "area"; a coordinate's name, each of whose values gets one vote; or a number for
        each series. "auto" is area for the cells of a grid, and otherwise equal.
    start
        A number on the time axis or a date, by default the first sample.
    groups
        Keep these apart from the start, as for `find_trends`.
    backend
        What makes the pass over all series. All give the same bundles.

    Examples
    --------
    >>> rises = np.repeat([0.0, 1.0], 10)[:, None] * np.maximum(np.arange(30) - 9, 0)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, rises.shape)
    >>> find_bundles(rises + noise).to_dataframe()
        parent  start   end  support  share
    id
    0       -1    0.0  10.0       20    1.0
    1        0   10.0  29.0       10    0.5
    2        0   10.0  29.0       10    0.5
    """
    _check(n, separation)
    data = load(data)
    weighting, times = Weighting.of(data, series_weights), axis.positions(data["time"])
    origin = float(times[0] if start is None else time_within(start, data["time"], "start"))
    first = int(np.searchsorted(times, origin))
    criterion = Criterion(float(separation), tolerance.rounding(data.dtype))

    def at_start() -> np.ndarray:
        lines = prepare(data, backend)
        return lines.values_at(lines.moment(origin))

    named = None if groups is None else assign(groups, data, at_start, criterion.rounding)
    roots = np.zeros(len(data), np.int32) if named is None else named.codes
    # Scaled, so that weights in any unit can be squared and summed.
    given = weighting.values
    weights = np.ones(len(data)) if given is None else given / given.max()

    engine = backends.resolve(backend, data.data, work=10 * data.size)
    values = engine.keep(engine.arrays.put(data.data), briefly=True)
    rows = _sample(np.flatnonzero((roots >= 0) & (weights > 0)), len(times) - first)
    x = engine.trends.gather(values, rows, first, len(times))
    if np.isinf(x).any():
        prepare(data, backend)  # which says where
    plan = _Plan(x, weights[rows], roots[rows], int(roots.max()) + 1, criterion)
    plan.grow(n)
    last, moments = engine.trends.sift(values, roots, weights, plan.sieve(first))
    if not np.isfinite(moments.total).all() or not moments.present.any():
        prepare(data, backend)
        raise InputError(f"No series has a value from {origin:.10g} on. Choose an earlier start.")

    trends = plan.bundles(n, last, moments, times[first:], origin)
    notes = cautions.of_bundles(data, trends, n, criterion.separation, weighting)
    provenance = Provenance(
        None, True, engine.name, named, None, criterion.separation, weighting, notes
    )
    return Forest(data, trends, provenance, backend=backend)


def _check(n: Any, separation: Any) -> None:
    if not isinstance(n, numbers.Integral) or isinstance(n, bool) or int(n) < 1:
        raise InputError(f"n must be a whole number of bundles, 1 or more, not {n!r}.")
    if not isinstance(separation, numbers.Real) or not 0 < float(separation) < math.inf:
        raise InputError(
            f"separation must be a number of standard deviations above zero, not {separation!r}."
        )


def _sample(rows: np.ndarray, samples: int) -> np.ndarray:
    if not rows.size:
        raise InputError("No series with any weight is in any of the groups. Choose others.")
    size = min(len(rows), SAMPLE, max(_SAMPLE_VALUES // samples, SAMPLE // 10))
    memory.require(40 * size * samples, "Fitting the cuts", "Resample, or choose a shorter period.")
    return np.sort(np.random.default_rng(0).choice(rows, size, replace=False))


@dataclass
class _Node:
    """A set of series that may become a bundle."""

    parent: int
    rows: np.ndarray  # of the sample
    start: int  # the sample at which it begins, going by those rows
    origin: np.ndarray  # near its mean
    centre: np.ndarray
    child: int = -1  # the first of its halves, which the second follows
    limit: float = math.inf
    turn: int = 0  # how many forks had been made when it was cut


class _Plan:
    """The cuts that a sample suggests, among which all series then choose.

    The choice at each turn is among the cuts known at that turn, and so does not depend on `n`.
    """

    def __init__(
        self,
        x: np.ndarray,
        weights: np.ndarray,
        groups: np.ndarray,
        count: int,
        criterion: Criterion,
    ) -> None:
        self.x, self.weights, self.criterion = x, weights, criterion
        zero, self.roots = np.zeros(x.shape[1]), range(count)
        self.nodes = [_Node(-1, np.flatnonzero(groups == k), 0, zero, zero) for k in self.roots]

    def grow(self, n: int) -> None:
        fresh = list(self.roots)
        explained: dict[int, float] = {}
        turns = n - sum(self.nodes[k].rows.size > 0 for k in self.roots)
        with progress.task("Finding bundles", max(turns, 1)) as advance:
            for turn in range(turns):
                explained |= {k: gain for k in fresh if (gain := self._cut(k, turn))}
                if not explained:
                    break
                child = self.nodes[_pop_best(explained)].child
                fresh = [child, child + 1]
                advance(1)

    def sieve(self, first: int) -> Sieve:
        columns = zip(*((k.child, k.centre, k.limit, k.origin) for k in self.nodes), strict=True)
        return Sieve(first, *map(np.array, columns))

    def bundles(
        self, n: int, last: np.ndarray, own: Moments, times: np.ndarray, origin: float
    ) -> Hierarchy:
        """The bundles, given each series' last node and the moments of those that ended in each."""
        nodes, origins = self.nodes, self.sieve(0).origins
        whole = self._summed_upward(own)
        # For the nodes that have become bundles, the sample at which they begin.
        begins = {k: 0 for k in self.roots if (last == k).any() or whole.present[k].any()}
        ends: dict[int, int] = {}
        explained: dict[int, float] = {}

        def contrast(k: int) -> Contrast:
            both = slice(nodes[k].child, nodes[k].child + 2), slice(begins[k], None)
            return Contrast.of(Moments(*(x[both] for x in whole)), origins[both], self.criterion)

        untried = set(begins)
        for turn in range(min(n - len(begins), len(nodes))):
            for k in sorted(k for k in untried if nodes[k].child >= 0 and nodes[k].turn <= turn):
                untried.remove(k)
                if (found := contrast(k)).apart.any():
                    explained[k] = found.explained
            if explained:
                k = _pop_best(explained)
                ends[k] = begins[k] + int(contrast(k).apart.argmax())
                begins |= dict.fromkeys(pair := (nodes[k].child, nodes[k].child + 1), ends[k])
                untried.update(pair)

        bundle = np.full(len(nodes) + 1, -1)  # of each node, and last of the series in none
        parent: list[int] = []
        end: list[int] = []
        for k, node in enumerate(nodes):
            # Forks at one sample are one fork.
            if k not in begins or (node.parent >= 0 and ends.get(k) == begins[k]):
                bundle[k] = bundle[node.parent]
                continue
            bundle[k] = len(parent)
            parent.append(bundle[node.parent])
            end.append(ends.get(k, np.flatnonzero(whole.present[k]).max(initial=begins[k])))
        return Hierarchy.renumbered(np.array(parent), times[end], bundle[last], origin)

    def _cut(self, k: int, turn: int) -> float:
        """Give a node halves if they make a fork. Return what that explains, or else zero."""
        node = self.nodes[k]
        x, weights = self.x[node.rows, node.start :], self.weights[node.rows]
        if (fork := halves.find_fork(x, weights, self.criterion)) is None:
            return 0
        cut, side, contrast = fork
        node.child, node.limit, node.turn = len(self.nodes), cut.limit, turn
        start = node.start + int(contrast.apart.argmax())
        for half in (0, 1):
            origin = np.concatenate([node.origin[: node.start], cut.origins[half]])
            centre = np.concatenate([np.full(node.start, np.nan), cut.centres[half]])
            self.nodes.append(_Node(k, node.rows[side == half], start, origin, centre))
        return contrast.explained

    def _summed_upward(self, own: Moments) -> Moments:
        """Each node's moments with those of its descendants."""
        count, weight, total, squares = whole = Moments(*(column.copy() for column in own))
        for k in reversed(range(len(self.roots), len(self.nodes))):
            up = self.nodes[k].parent
            step = self.nodes[k].origin - self.nodes[up].origin
            count[up] += count[k]
            weight[up] += weight[k]
            total[up] += total[k] + step * weight[k]
            squares[up] += squares[k] + step * (2 * total[k] + step * weight[k])
        return whole


def _pop_best(explained: dict[int, float]) -> int:
    best = list(explained)[halves.first_best(np.array(list(explained.values())))]
    del explained[best]
    return best
