"""Grow a tree of cuts on a sample, and make bundles of those that hold for all series."""

import math
from dataclasses import dataclass

import numpy as np

from gpu_trends import progress
from gpu_trends.backends.interface.trends import Moments, Sieve
from gpu_trends.trends.bundles import chance, halves
from gpu_trends.trends.bundles.halves import Contrast, Criterion, Fork
from gpu_trends.trends.bundles.partings import Lasting, Parting, Refusal
from gpu_trends.trends.bundles.red_noise import Steps
from gpu_trends.trends.hierarchy import Hierarchy

_PROBED = 200  # series of a bundle, from which the noise within its halves is estimated
_STILL = Steps(0.0, -1.0)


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
    within: Steps = _STILL  # the noise of its series about the means of its halves


class CutPlan:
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
        rule: Lasting | None,
    ) -> None:
        self.x, self.weights, self.criterion, self.rule = x, weights, criterion, rule
        self.set_aside: list[Refusal] = []  # of the cuts that would fork if none had to last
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
        possible: dict[int, Parting] = {}
        forks: dict[int, Parting] = {}
        explained: dict[int, float] = {}
        untried = set(begins)
        for turn in range(min(n - len(begins), len(nodes))):
            for k in sorted(k for k in untried if nodes[k].child >= 0 and nodes[k].turn <= turn):
                untried.remove(k)
                both = slice(nodes[k].child, nodes[k].child + 2)
                moments = Moments(*(column[both] for column in whole))
                contrast = Contrast.of(moments, origins[both], self.criterion)
                if isinstance(parting := self._parting(nodes[k], contrast, begins[k]), Parting):
                    possible[k], explained[k] = parting, contrast.since(begins[k]).explained
                elif parting:
                    self.set_aside.append(parting)
            if explained:
                k = _pop_best(explained)
                forks[k], pair = possible[k], (nodes[k].child, nodes[k].child + 1)
                begins |= dict.fromkeys(pair, forks[k].sample)
                untried.update(pair)

        bundle = np.full(len(nodes) + 1, -1)  # of each node, and last of the series in none
        parent: list[int] = []
        dates = np.full((len(nodes), 3), np.nan)  # of each bundle: its end, early and late
        for k, node in enumerate(nodes):
            if k not in begins:
                bundle[k] = bundle[node.parent]
            elif k in forks and node.parent >= 0 and forks[k].sample == begins[k]:
                # Forks at one sample are one fork, whose range holds them all.
                bundle[k] = b = bundle[node.parent]
                dates[b, 2] = max(dates[b, 2], times[forks[k].late])
            else:
                bundle[k] = b = len(parent)
                parent.append(bundle[node.parent])
                if k in forks:
                    dates[b] = times[list(forks[k])]
                else:
                    dates[b, 0] = times[np.flatnonzero(whole.present[k]).max(initial=begins[k])]
        ranges = None if self.rule is None else dates[:, 1:]
        return Hierarchy.renumbered(np.array(parent), dates[:, 0], bundle[last], origin, ranges)

    def _cut(self, k: int, turn: int) -> float:
        """Give a node halves if they make a fork. Return what that explains, or else zero."""
        node = self.nodes[k]
        x, weights = self.x[node.rows, node.start :], self.weights[node.rows]
        if x.shape[1] < 2 or (cut := halves.find_cut(x, weights, self.criterion)) is None:
            return 0
        best = Fork.by(cut, x, weights, self.criterion)
        fork = best if self.rule else chance.checked(best, x, weights, self.criterion)
        if fork is None:
            return 0
        # Noise is that of the whole record, from before the bundle began too.
        whole, side = self.x[node.rows], fork.side
        origins = np.hstack([np.tile(node.origin[: node.start], (2, 1)), cut.origins])
        moments = halves.moments(whole, weights, side, origins)
        if self.rule is not None:
            some = np.flatnonzero(side >= 0)[:: len(side) // _PROBED + 1]
            residuals = whole[some] - (origins + moments.shift())[side[some]]
            node.within = Steps.of(residuals, weights[some], self.rule.times)
        parting = self._parting(node, Contrast.of(moments, origins, self.criterion), node.start)
        if not isinstance(parting, Parting):
            if parting and chance.checked(best, x, weights, self.criterion):
                self.set_aside.append(parting)
            return 0
        node.child, node.limit, node.turn = len(self.nodes), cut.limit, turn
        for half, origin in enumerate(origins):
            centre = np.concatenate([np.full(node.start, np.nan), fork.cut.centres[half]])
            self.nodes.append(_Node(k, node.rows[side == half], parting.sample, origin, centre))
        return fork.contrast.explained

    def _parting(self, node: _Node, contrast: Contrast, start: int) -> Parting | Refusal | None:
        """Date the fork of a node's halves, or say why they have none. None if never apart."""
        if not (apart := np.flatnonzero(contrast.apart[start:])).size:
            return None
        if self.rule is None:
            return Parting(*[start + int(apart[0])] * 3)
        return self.rule.parting(contrast, start, node.within)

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
