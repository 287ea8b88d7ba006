"""Connected components at each time."""

import cupy
import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array
from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.tolerance import reach

_WARP = 32
# CuPy sorts one row of integers by radix, and several rows at once by slower merging. From this
# length on, a row is worth launches of its own.
_SORTED_ALONE = 2**16
_VALUES_PER_PIECE = 2**27  # so that progress shows, and Ctrl-C works


def components(values: Array, epsilon: float, rounding: float) -> Array:
    count, samples = values.shape
    words = -(-count // _WARP)
    tolerance = reach(0.0, epsilon, rounding), rounding

    def fill(span: slice, out: Array) -> None:
        times = len(out)
        keys = _keys(values, span)
        ranked = _sorted(keys)
        marks, counts = cupy.empty(times * words, np.uint32), cupy.empty(times * words, np.int64)
        blocks = blocks_for(times * words * _WARP)
        launch("components.mark_gaps", blocks, ranked, count, times, *tolerance, marks, counts)
        ends = cupy.cumsum(counts)
        starts = cupy.empty(int(ends[-1]), values.dtype)
        if starts.size:
            launch("components.collect_starts", blocks, ranked, count, times, marks, ends, starts)
        launch("components.number", blocks, keys, count, times, ends, starts, out)
        advance(times)

    # The keys twice, and then either the starts or what sorting takes: a third copy, and two
    # 8-byte row numbers for each key.
    each, most = count * (3 * values.itemsize + 16), max(_VALUES_PER_PIECE // count, 1)
    what = f"Connecting {count:,} series"
    with progress.task("Connecting series", samples) as advance:
        return memory.assembled((samples, count), np.int32, fill, what, each=each, most=most).T


def _keys(values: Array, span: slice) -> Array:
    """A row for each time, of integers that sort as the values do, passing for the values' type."""
    first, times = span.start, span.stop - span.start
    if not memory.on_device(values):
        values, first = memory.upload(values[:, span]), 0
    keys = cupy.empty((times, len(values)), values.dtype)
    tiles = -(-times // _WARP) * -(-len(values) // _WARP)
    launch("components.transpose", blocks_for(tiles, 1), values, *values.shape, first, times, keys)
    return keys


def _sorted(keys: Array) -> Array:
    ranked = keys.view(f"i{keys.itemsize}").copy()
    for rows in ranked if keys.shape[1] >= _SORTED_ALONE else [ranked]:
        rows.sort()
    return ranked.view(keys.dtype)
