"""Mann-Kendall's z, which compares pairs of samples and so has no summary that merges."""

from typing import Any

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.jit import inlined, kernel
from gpu_trends.backends.numba.tiles import in_tiles
from gpu_trends.backends.numpy.summaries import enough, kendall_z

# How many vectorised comparisons cost as much as one sample's trip through the counting tree.
_TREE_COST = 200
_LANES = 64
_MOST_SAMPLES = 2048  # of series that are compared side by side, and so must fit in the cache


def suits_lanes(values: Array) -> bool:
    return len(values) >= _LANES // 2 and values.shape[1] <= _MOST_SAMPLES


def fill_many(values: Array, rule: Any, first: Array, last: Array, out: Array) -> None:
    """As `fill`, for all of many short series."""

    def work(tile: Array, rows: slice) -> None:
        _in_lanes(tile, rule, first, last, out[rows])

    in_tiles("Intervals", work, values, values.shape[1] ** 2 // 8 + 1, least=_LANES)


def fill(x: Array, rule: Any, first: Array, last: Array, out: Array) -> None:
    """Write z of ``x[first[r] : last[c] + 1]`` to ``out[r, c]``."""
    span = last[-1] + 1 - first[0]
    if span > _TREE_COST * first.size:
        distinct, ranks = np.unique(x[first[0] : last[-1] + 1], return_inverse=True)
        _by_ranks(x, ranks, distinct.size, rule, first, last, out)
    else:
        _by_pairs(x, rule, first, last, out)


@kernel
def _by_pairs(x: Array, rule: Any, first: Array, last: Array, out: Array) -> None:
    """Many starts: each step back adds one comparison to every later sample."""
    stop = last[-1] + 1
    signs, equal = np.zeros(stop), np.zeros(stop)
    done = stop
    for row in range(first.size - 1, -1, -1):
        for i in range(first[row], done):
            pivot = x[i]
            for j in range(np.uintp(i + 1), np.uintp(stop)):
                signs[j] += (1.0 if x[j] > pivot else 0.0) - (1.0 if x[j] < pivot else 0.0)
                equal[j] += 1.0 if x[j] == pivot else 0.0
        done = min(first[row], stop)
        _write_row(x, signs, equal, rule, first[row], last, out[row])


@kernel
def _in_lanes(tile: Array, rule: Any, first: Array, last: Array, out: Array) -> None:
    """As `_by_pairs`, with a series in each lane of a vector."""
    n = tile.shape[1]
    x, counts = np.zeros((n, _LANES), tile.dtype), np.empty((n, 2 * _LANES), np.int32)
    score, size, ties = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for lo in range(0, len(tile), _LANES):
        lanes, done = min(_LANES, len(tile) - lo), n
        for lane in range(lanes):
            for j in range(n):
                x[j, lane] = tile[lo + lane, j]
        counts.fill(0)
        for row in range(first.size - 1, -1, -1):
            start = first[row]
            for j in range(start + 1, n):
                for i in range(np.uintp(start), np.uintp(min(done, j))):
                    _compare(x[i], x[j], counts[j])
            j, done = start, start
            score[:] = size[:] = ties[:] = 0.0
            for c in range(last.size):
                while j <= last[c]:
                    signs, equal, here = counts[j], counts[j, _LANES:], x[j]
                    for lane in range(_LANES):
                        score[lane] += signs[lane]
                        size[lane] += here[lane] == here[lane]
                        ties[lane] += 6.0 * equal[lane] * (equal[lane] + 2.0)
                    j += 1
                for lane in range(lanes):
                    valid = enough(size[lane], float(j - start), rule[0], rule[1], rule[2])
                    z = kendall_z(score[lane], size[lane], ties[lane]) if valid else np.nan
                    out[lo + lane, row, c] = z


@inlined
def _compare(earlier: Array, later: Array, counts: Array) -> None:
    """Add each lane's sign to the first half of `counts`, and its tie to the second."""
    for lane in range(_LANES):
        counts[lane] += np.int32(later[lane] > earlier[lane]) - np.int32(
            later[lane] < earlier[lane]
        )
        counts[_LANES + lane] += later[lane] == earlier[lane]


@kernel
def _by_ranks(
    x: Array, ranks: Array, n_ranks: int, rule: Any, first: Array, last: Array, out: Array
) -> None:
    """Few starts of a long series: a Fenwick tree counts the smaller samples so far."""
    stop = last[-1] + 1
    signs, equal = np.zeros(stop), np.zeros(stop)
    for row in range(first.size):
        tree, seen, size = np.zeros(n_ranks + 1), np.zeros(n_ranks), 0
        for j in range(first[row], stop):
            if x[j] != x[j]:
                continue
            rank = ranks[j - first[0]]
            smaller, node = 0.0, rank
            while node > 0:
                smaller += tree[node]
                node &= node - 1
            signs[j], equal[j] = 2 * smaller + seen[rank] - size, seen[rank]
            seen[rank] += 1
            size += 1
            node = rank + 1
            while node <= n_ranks:
                tree[node] += 1
                node += node & -node
        _write_row(x, signs, equal, rule, first[row], last, out[row])


@inlined
def _write_row(
    x: Array, signs: Array, equal: Array, rule: Any, start: int, last: Array, line: Array
) -> None:
    score = size = ties = 0.0
    j = start
    for c in range(last.size):
        while j <= last[c]:
            score += signs[j]
            size += x[j] == x[j]
            ties += 6 * equal[j] * (equal[j] + 2)
            j += 1
        valid = enough(size, float(j - start), rule[0], rule[1], rule[2])
        line[c] = kendall_z(score, size, ties) if valid else np.nan
