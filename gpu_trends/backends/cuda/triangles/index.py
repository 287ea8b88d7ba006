"""Any interval in a few merges, from a prefix structure that stays on the device."""

from contextlib import suppress
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends import catalog
from gpu_trends.backends import Array
from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.triangles import scans
from gpu_trends.backends.cuda.triangles.pieces import by_series_and_rows
from gpu_trends.backends.interface.triangles import SLIVER, Rule, Samples
from gpu_trends.backends.numpy.triangles.summaries import STATISTICS

_BYTES_PER_INTERVAL = 48  # its start and end, and the cell and part of each


class Index(NamedTuple):
    samples: Samples
    edges: Array
    rule: Rule
    kept: scans.Scans | None  # without room for all, each frame scans a few series at a time


def build_index(samples: Samples, edges: Array, rule: Rule) -> Any:
    needed = len(samples.values) * scans.bytes_per_series(samples, rule)
    if memory.can_stay(needed + scans.upload_bytes(samples.times, samples.weights, edges)):
        with suppress(cupy.cuda.memory.OutOfMemoryError):
            kept = scans.Scans.of(samples, slice(None), rule)
            return Index(samples, memory.upload(edges), rule, kept)
    return Index(samples, edges, rule, None)


def evaluate(index: Any, starts: Array, ends: Array) -> Array:
    samples, edges, rule, kept = index
    count, n = samples.values.shape
    reading = STATISTICS[rule.statistic][1], *scans.limits(rule, n)

    def fill(series: slice, some: slice, out: Array) -> None:
        size = out.shape[1]
        cells = memory.upload(edges), n, SLIVER
        wanted = memory.upload(starts[some]), memory.upload(ends[some]), size
        reached, parts = cupy.empty((2, size), np.int64), cupy.empty((2, size), np.float64)
        launch("intervals.locate", blocks_for(size), *cells, *wanted, reached, parts)
        runs = scans.Scans.of(samples, series, rule) if kept is None else kept.take(series)
        weighed = parts if catalog.STATISTICS[rule.statistic].partial else None
        runs.launch("evaluate", rule, size, reached, weighed, size, *reading, out)

    return by_series_and_rows(
        (count, starts.size),
        fill,
        f"An index of {n:,} samples",
        per_series=0 if kept else scans.bytes_per_series(samples, rule),
        per_row=_BYTES_PER_INTERVAL,
        fixed=0 if kept else scans.upload_bytes(samples.times, samples.weights, edges),
    )
