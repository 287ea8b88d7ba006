"""Sen's slope, from each series' pairs in sorted order. See kernels/sen.cu."""

import cupy
import numpy as np

from gpu_trends import progress
from gpu_trends.backends.cuda import device, memory
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.triangles.pieces import by_series_and_rows
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import Samples

_STEPS = 2**36  # in one launch, so that it neither trips a watchdog nor holds up Ctrl-C
_BYTES_PER_PAIR = 64  # its slope, its place in the order, and the sort's own copies


def field(
    samples: Samples, coverage: tuple[int, float], first: np.ndarray, last: np.ndarray
) -> Array:
    values, n = samples.values, samples.values.shape[1]
    earlier, later = np.triu_indices(n, 1)
    packed = (earlier << 16 | later).astype(np.int32)

    def fill(series: slice, rows: slice, out: Array) -> None:
        x, times = memory.upload(values[series]), memory.upload(samples.times)
        starts, ends = memory.upload(first[rows]), memory.upload(last)
        count, pairs = len(x), (memory.upload(packed), packed.size)
        slopes = cupy.empty((count, packed.size), np.float64)
        launch("sen.pair_slopes", blocks_for(slopes.size), x, times, count, n, *pairs, slopes)
        ranked = x, count, n, *pairs, slopes, cupy.argsort(slopes, axis=1)
        band = max(_STEPS // max(slopes.size * last.size, 1), 1)
        with progress.task("Sen's slopes", starts.size) as advance:
            for top in range(0, starts.size, band):
                some = starts[top : top + band]
                grid = some, some.size, ends, last.size, *coverage
                lines = starts.size, out.reshape(-1)[top * last.size :]
                blocks = blocks_for(count * some.size * last.size)
                launch("sen.medians", blocks, *ranked, *grid, *lines)
                device.wait()
                advance(some.size)

    return by_series_and_rows(
        (len(values), first.size, last.size),
        fill,
        f"Sen's slope of {n:,} samples",
        per_series=memory.row_upload_bytes(values) + _BYTES_PER_PAIR * packed.size,
        per_row=8,
        fixed=packed.nbytes + last.nbytes + 8 * n,
    )
