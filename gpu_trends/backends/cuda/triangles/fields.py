"""Statistics of intervals, from the prefix structure that kernels/scans.cuh describes.

A grid of intervals takes one merge for each. An index keeps the structure on the device, and gives
any interval in a few merges.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends.backends.cuda import memory, sources
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.triangles import kendall, sen
from gpu_trends.backends.cuda.triangles.pieces import by_series_and_rows
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import SLIVER, Rule, Samples
from gpu_trends.backends.numpy import triangles as reference
from gpu_trends.backends.numpy.summaries import RECIPES
from gpu_trends.catalog import STATISTICS

_PLANES = 3

_BYTES_PER_INTERVAL = 48  # its start and end, and the cell and part of each


class Scans(NamedTuple):
    """The arguments with which the kernels that merge summaries begin."""

    singles: Array | None
    doubles: Array | None
    times: Array | None
    weights: Array | None
    samples: int
    nodes: Array
    series: int

    @classmethod
    def of(cls, samples: Samples, series: slice, rule: Rule) -> "Scans":
        values = memory.upload(samples.values[series])
        count, n = values.shape
        singles, doubles = (values, None) if values.dtype == np.float32 else (None, values)
        times, weights = memory.upload(samples.times), memory.upload(samples.weights)
        nodes = cupy.empty((count, _PLANES, _nodes(n), _words(rule)), np.uint64)
        scans = cls(singles, doubles, times, weights, n, nodes, count)
        group, level = constant("GROUP"), 1
        while size := n // group**level:
            scans.launch("scan", rule, -(-size // group) * group, level)
            level += 1
        return scans

    def take(self, series: slice) -> "Scans":
        singles, doubles = (x if x is None else x[series] for x in (self.singles, self.doubles))
        nodes = self.nodes[series]
        return self._replace(singles=singles, doubles=doubles, nodes=nodes, series=len(nodes))

    def launch(self, kernel: str, rule: Rule, threads: int, *arguments: Any) -> None:
        """Run a kernel that has work for `threads` in each series."""
        blocks = blocks_for(self.series * threads, constant("MERGING_THREADS"))
        family = RECIPES[rule.statistic][0].name
        launch(f"intervals.{kernel}", blocks, *self, *arguments, family=family)


def constant(name: str) -> int:
    """Return a constant of kernels/intervals.cu."""
    return sources.read("intervals").constants[name]


def _words(rule: Rule) -> int:
    """The size of a summary, which has the same members here as in the reference."""
    return len(RECIPES[rule.statistic][0].summary._fields)


def _limits(rule: Rule, samples: int) -> tuple[int, float]:
    """The fields of a kernel's `Coverage`."""
    return min(rule.min_length, samples + 1), rule.min_coverage


def _bytes_per_series(samples: Samples, rule: Rule) -> int:
    nodes = 8 * _PLANES * _nodes(samples.values.shape[1]) * _words(rule)
    return nodes + memory.row_upload_bytes(samples.values)


def _upload_bytes(*arrays: Array | None) -> int:
    return sum(x.nbytes for x in arrays if x is not None and not memory.on_device(x))


def _nodes(samples: int) -> int:
    return samples // (constant("GROUP") - 1)


def any_infinite(values: Array) -> bool:
    if not memory.on_device(values):  # uploading them would take longer than looking
        return reference.any_infinite(values)
    found = memory.at_once(lambda: cupy.zeros(1, np.int32), "Checking the data", 4)
    launch("intervals.any_infinite", blocks_for(values.size), values, values.size, found)
    return bool(found.get()[0])


def climbing(
    samples: Samples, series: slice, rule: Rule, first: np.ndarray, last: np.ndarray
) -> tuple[Scans, tuple[Any, ...]]:
    """Return some series' scans, and the arguments that follow them in a kernel that climbs."""
    joins = np.searchsorted(first, last, "right") - 1
    down = memory.upload(first), first.size
    across = memory.upload(last), memory.upload(joins, np.int64), last.size
    scans = Scans.of(samples, series, rule)
    steps = cupy.empty((scans.series, first.size - 1, _words(rule)), np.uint64)
    scans.launch("steps", rule, first.size - 1, *down, steps)
    reading = RECIPES[rule.statistic][1], *_limits(rule, scans.samples)
    return scans, (*down, steps, *across, *reading)


def climbing_bytes(samples: Samples, rule: Rule, last: np.ndarray) -> tuple[int, int, int]:
    """Return what `climbing` takes for each series, for each row of each, and besides."""
    axes = _upload_bytes(samples.times, samples.weights) + 2 * last.nbytes
    return _bytes_per_series(samples, rule), 8 * (_words(rule) + 1), axes


def field(samples: Samples, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
    tile, n = constant("TILE_ROWS"), samples.values.shape[1]
    if rule.statistic == "mann_kendall":
        return kendall.field(samples.values, _limits(rule, n), first, last)
    if rule.statistic == "sen":
        return sen.field(samples, _limits(rule, n), first, last)

    def fill(series: slice, rows: slice, out: Array) -> None:
        # Whole tiles, so that rounding does not depend on where memory made the cut.
        top = rows.start // tile * tile
        starts = first[top : -(-rows.stop // tile) * tile]
        some, grid = climbing(samples, series, rule, starts, last)
        threads, wanted = -(-starts.size // tile) * last.size, (rows.start - top, rows.stop - top)
        some.launch("field", rule, threads, *grid, *wanted, out)

    per_series, per_row, axes = climbing_bytes(samples, rule, last)
    return by_series_and_rows(
        (len(samples.values), first.size, last.size),
        fill,
        f"A triangle of {n:,} samples",
        per_series=per_series,
        per_row=per_row,
        fixed=axes + per_row * min(tile, first.size),
    )


class Index(NamedTuple):
    samples: Samples
    edges: Array
    rule: Rule
    kept: Scans | None  # without room for all, each frame scans a few series at a time


def build_index(samples: Samples, edges: Array, rule: Rule) -> Any:
    needed = len(samples.values) * _bytes_per_series(samples, rule)
    if memory.can_stay(needed + _upload_bytes(samples.times, samples.weights, edges)):
        with suppress(MemoryError):
            kept = Scans.of(samples, slice(None), rule)
            return Index(samples, memory.upload(edges), rule, kept)
    return Index(samples, edges, rule, None)


def evaluate(index: Any, starts: Array, ends: Array) -> Array:
    samples, edges, rule, kept = index
    count, n = samples.values.shape
    reading = RECIPES[rule.statistic][1], *_limits(rule, n)

    def fill(series: slice, some: slice, out: Array) -> None:
        size = out.shape[1]
        cells = memory.upload(edges), n, SLIVER
        wanted = memory.upload(starts[some]), memory.upload(ends[some]), size
        reached, parts = cupy.empty((2, size), np.int64), cupy.empty((2, size), np.float64)
        launch("intervals.locate", blocks_for(size), *cells, *wanted, reached, parts)
        runs = Scans.of(samples, series, rule) if kept is None else kept.take(series)
        weighed = parts if STATISTICS[rule.statistic].partial else None
        runs.launch("evaluate", rule, size, reached, weighed, size, *reading, out)

    return by_series_and_rows(
        (count, starts.size),
        fill,
        f"An index of {n:,} samples",
        per_series=0 if kept else _bytes_per_series(samples, rule),
        per_row=_BYTES_PER_INTERVAL,
        fixed=0 if kept else _upload_bytes(samples.times, samples.weights, edges),
    )
