"""Any interval in a few merges, from scans that restart in every block.

Level 0 has a summary for each block of samples, level 1 for each block of those, and so on. With
each summary go the scans from its block's start up to it, and from it to its block's end. An
interval is its loose samples, one suffix and one prefix per level, and what is left in the middle.
"""

from typing import Any, NamedTuple

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import SLIVER, Rule, Samples
from gpu_trends.backends.numba.intrinsics import prefetch
from gpu_trends.backends.numba.jit import inlined, kernel, map_ranges
from gpu_trends.backends.numba.triangles.scalars import (
    empty_summary,
    frozen,
    leaf,
    limits,
    load,
    merge,
    plain,
    store,
    value,
)
from gpu_trends.catalog import STATISTICS

_BITS = 3
_BLOCK = 1 << _BITS
_OWN, _PREFIX, _SUFFIX = range(3)
_CHUNK = 8192  # intervals that a thread takes at a time
# The pixels of a long series touch memory at random. Asking for it this many intervals early
# lets the waits overlap.
_AHEAD = 12


class Index(NamedTuple):
    samples: Samples
    edges: Array
    rule: Rule
    guide: Array  # the cell at each of some evenly spaced positions, where a search begins
    levels: Array  # where each level begins among the nodes, and where the last ends
    nodes: Array  # (series, own | prefix | suffix, node, member)


def build_index(samples: Samples, edges: Array, rule: Rule) -> Any:
    samples, edges, empty = plain(samples), frozen(edges), empty_summary(rule)
    n_series, n = samples.values.shape
    sizes = [0, n // _BLOCK]
    while sizes[-1] >= _BLOCK:
        sizes.append(sizes[-1] // _BLOCK)
    levels = np.cumsum(sizes)
    nodes = np.empty((n_series, 3, levels[-1], len(empty)))
    map_ranges(lambda lo, hi: _scan(empty, samples, levels, lo, hi, nodes), n_series)
    marks = np.linspace(edges[0, 0], edges[-1, 1], n // 4 + 2)
    guide = np.searchsorted(edges[:, 0], marks, "right") - 1
    return Index(samples, edges, rule, guide, levels, nodes)


def evaluate(index: Any, starts: Array, ends: Array) -> Array:
    samples, edges, rule, guide, levels, nodes = index
    starts, ends = frozen(starts), frozen(ends)
    out = np.empty((len(nodes), starts.size))
    recipe = empty_summary(rule), limits(rule), STATISTICS[rule.statistic].partial
    todo = iter(range(0, starts.size, _CHUNK))  # shared, since much of a frame is empty

    def work(*_: int) -> None:
        cells, parts = np.empty((2, _CHUNK), np.int64), np.empty((2, _CHUNK))
        for lo in todo:
            hi = min(lo + _CHUNK, starts.size)
            _locate(edges, guide, starts[lo:hi], ends[lo:hi], cells, parts)
            _query(*recipe, samples, levels, nodes, cells, parts, lo, hi, out)

    map_ranges(work, starts.size, _CHUNK)
    return out


@kernel
def _scan(empty: Any, samples: Samples, levels: Array, lo: int, hi: int, nodes: Array) -> None:
    m = len(empty)
    for s in range(lo, hi):
        own, prefix, suffix = nodes[s, _OWN], nodes[s, _PREFIX], nodes[s, _SUFFIX]
        for node in range(levels[1]):
            run = empty
            for k in range(node * _BLOCK, (node + 1) * _BLOCK):
                run = merge(run, leaf(empty, samples, s, k, 1.0))
            store(own, node * m, 1, run)
        for level in range(levels.size - 1):
            base, stop = levels[level], levels[level + 1]
            for begin in range(base, stop, _BLOCK):
                end, run = min(begin + _BLOCK, stop), empty
                for node in range(begin, end):
                    run = merge(run, load(own, node * m, 1, empty))
                    store(prefix, node * m, 1, run)
                if end - begin == _BLOCK:
                    store(own, (stop + (begin - base) // _BLOCK) * m, 1, run)
                run = empty
                for node in range(end - 1, begin - 1, -1):
                    run = merge(load(own, node * m, 1, empty), run)
                    store(suffix, node * m, 1, run)


@inlined
def _cell(edges: Array, guide: Array, mark: float, x: float) -> tuple[int, float]:
    """The cell that holds or else follows `x`, and the part of it that lies before."""
    at = min(int(mark), guide.size - 2)
    cell = guide[np.uintp(at)]
    size = guide[np.uintp(at + 1)] - cell + 1
    while size > 1:
        half = size >> 1
        cell += half * (edges[np.uintp(cell + half), 0] <= x)
        size -= half
    # Rounding can put `mark` on the wrong side of a whole number.
    while edges[np.uintp(cell), 0] > x:
        cell -= 1
    while edges[np.uintp(cell), 1] < x and edges[np.uintp(cell + 1), 0] <= x:
        cell += 1
    low, high = edges[np.uintp(cell), 0], edges[np.uintp(cell), 1]
    part = (x - low) / (high - low)
    return (cell + 1, 0.0) if part > 1 - SLIVER else (cell, 0.0 if part < SLIVER else part)


@kernel
def _locate(
    edges: Array, guide: Array, starts: Array, ends: Array, cells: Array, parts: Array
) -> None:
    """Write each interval's first and last cell, and how far into those it starts and ends."""
    low, high = edges[0, 0], edges[-1, 1]
    scale = (guide.size - 1) / (high - low)
    for k in range(starts.size):
        if k + 2 * _AHEAD < starts.size:
            for x in (starts[k + 2 * _AHEAD], ends[k + 2 * _AHEAD]):
                if low <= x <= high:
                    prefetch(guide, int((x - low) * scale))
            for x in (starts[k + _AHEAD], ends[k + _AHEAD]):
                if low <= x <= high:
                    cell = guide[min(int((x - low) * scale), guide.size - 1)]
                    prefetch(edges, 2 * cell)
                    prefetch(edges, 2 * cell + 8)
        start, end = starts[k], ends[k]
        if low <= start < end <= high:
            cells[0, k], parts[0, k] = _cell(edges, guide, (start - low) * scale, start)
            last, tail = _cell(edges, guide, (end - low) * scale, end)
            cells[1, k], parts[1, k] = (last - 1, 1.0) if tail == 0 else (last, tail)
        else:
            cells[0, k], cells[1, k] = 0, -1


@inlined
def _summarise(
    empty: Any, samples: Samples, levels: Array, nodes: Array, s: int, lo: int, hi: int
) -> Any:
    """The summary of the samples of series `s` from `lo` up to `hi`."""
    m = len(empty)
    plane = nodes.shape[2] * m
    left = right = empty
    inner_lo = min(-(-lo >> _BITS) << _BITS, hi)
    inner_hi = max(hi >> _BITS << _BITS, inner_lo)
    for k in range(lo, inner_lo):
        left = merge(left, leaf(empty, samples, s, k, 1.0))
    for k in range(inner_hi, hi):
        right = merge(right, leaf(empty, samples, s, k, 1.0))
    lo, hi, level = inner_lo >> _BITS, inner_hi >> _BITS, 0
    while lo < hi:
        base = 3 * s * plane + levels[level] * m
        if lo >> _BITS == (hi - 1) >> _BITS:
            for node in range(lo, hi):
                left = merge(left, load(nodes, base + node * m, 1, empty))
            break
        left = merge(left, load(nodes, base + _SUFFIX * plane + lo * m, 1, empty))
        right = merge(load(nodes, base + _PREFIX * plane + (hi - 1) * m, 1, empty), right)
        lo, hi, level = (lo >> _BITS) + 1, (hi - 1) >> _BITS, level + 1
    return merge(left, right)


@inlined
def _fetch(
    m: int, samples: Samples, levels: Array, nodes: Array, s: int, k: int, scan: int
) -> None:
    """Prefetch what `_summarise` will read at one end of an interval, where sample `k` is."""
    for at in (k, k + _BLOCK - 1 if scan == _SUFFIX else k - _BLOCK + 1):
        prefetch(samples.values, s * samples.values.shape[1] + at)
        prefetch(samples.times, at if samples.times.size else 0)
        prefetch(samples.weights, at if samples.weights.size else 0)
    node, inward = k, 1 if scan == _SUFFIX else -1
    for level in range(levels.size - 5):  # the top levels stay in cache
        node = (node >> _BITS) + inward
        at = ((3 * s + scan) * nodes.shape[2] + levels[level] + node) * m
        for member in range(0, m - 1, 8):
            prefetch(nodes, at + member)
        prefetch(nodes, at + m - 1)


@kernel
def _query(
    empty: Any,
    rule: Any,
    partial: bool,
    samples: Samples,
    levels: Array,
    nodes: Array,
    cells: Array,
    parts: Array,
    lo: int,
    hi: int,
    out: Array,
) -> None:
    for s in range(len(nodes)):
        known, core, result = (0, -1), empty, np.nan  # neighbouring pixels often share their cells
        for k in range(hi - lo):
            ahead = min(k + _AHEAD, hi - lo - 1)
            if levels.size > 5 and cells[0, ahead] <= cells[1, ahead]:
                _fetch(len(empty), samples, levels, nodes, s, cells[0, ahead], _SUFFIX)
                _fetch(len(empty), samples, levels, nodes, s, cells[1, ahead], _PREFIX)
            first, last = cells[0, k], cells[1, k]
            if first > last:
                out[s, lo + k] = np.nan
                continue
            fresh = first != known[0] or last != known[1]
            if fresh:
                known = first, last
                begin, stop = (first + 1, max(last, first + 1)) if partial else (first, last + 1)
                core = _summarise(empty, samples, levels, nodes, s, begin, stop)
            run = core
            if partial:
                head = (parts[1, k] if first == last else 1.0) - parts[0, k]
                run = merge(leaf(empty, samples, s, first, head), core)
                if first < last:
                    run = merge(run, leaf(empty, samples, s, last, parts[1, k]))
            if fresh or partial:
                result = value(run, last - first + 1.0, rule)
            out[s, lo + k] = result
