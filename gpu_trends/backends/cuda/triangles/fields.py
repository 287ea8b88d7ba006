"""A grid of intervals, from the prefix structure and one merge for each."""

import cupy
import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.triangles import kendall, scans
from gpu_trends.backends.cuda.triangles.pieces import by_series_and_rows
from gpu_trends.backends.interface.triangles import Rule, Samples
from gpu_trends.backends.numpy import triangles as reference
from gpu_trends.backends.numpy.triangles.summaries import STATISTICS


def any_infinite(values: Array) -> bool:
    if not memory.on_device(values):  # uploading them would take longer than looking
        return reference.any_infinite(values)
    found = memory.at_once(lambda: cupy.zeros(1, np.int32), "Checking the data", 4)
    launch("intervals.any_infinite", blocks_for(values.size), values, values.size, found)
    return bool(found.get()[0])


def field(samples: Samples, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
    if rule.statistic == "mann_kendall":
        return kendall.field(samples.values, rule, first, last)
    tile, n = scans.constant("TILE_ROWS"), samples.values.shape[1]
    reading = STATISTICS[rule.statistic][1], *scans.limits(rule, n)

    def fill(series: slice, rows: slice, out: Array) -> None:
        # Whole tiles, so that rounding does not depend on where memory made the cut.
        top = rows.start // tile * tile
        starts = first[top : -(-rows.stop // tile) * tile]
        joins = np.searchsorted(starts, last, "right") - 1
        down = memory.upload(starts), starts.size
        across = memory.upload(last), memory.upload(joins, np.int64), last.size
        steps = cupy.empty((len(out), starts.size - 1, scans.words(rule)), np.uint64)
        some = scans.Scans.of(samples, series, rule)
        some.launch("steps", rule, starts.size - 1, *down, steps)
        threads, wanted = -(-starts.size // tile) * last.size, (rows.start - top, rows.stop - top)
        some.launch("field", rule, threads, *down, steps, *across, *reading, *wanted, out)

    per_row = 8 * (scans.words(rule) + 1)
    axes = scans.upload_bytes(samples.times, samples.weights) + 2 * last.nbytes
    return by_series_and_rows(
        (len(samples.values), first.size, last.size),
        fill,
        f"A triangle of {n:,} samples",
        per_series=scans.bytes_per_series(samples, rule),
        per_row=per_row,
        fixed=axes + per_row * min(tile, first.size),
    )
