"""Mann-Kendall's z, by comparing every pair of samples once. See kernels/kendall.cu."""

from collections.abc import Iterator

import cupy
import numpy as np

from gpu_trends import progress
from gpu_trends.backends.cuda import device, memory
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.triangles.pieces import by_series_and_rows
from gpu_trends.backends.interface import Array

_WARP = 32
_COMPARISONS = 2**36  # in one launch, so that it neither trips a watchdog nor holds up Ctrl-C
_BAND_BYTES = 2**28  # the most that one series' copies of its counts may take


def field(values: Array, coverage: tuple[int, float], first: np.ndarray, last: np.ndarray) -> Array:
    n = values.shape[1]
    ending = np.full(n, -1, np.int64)
    ending[last[last >= 0]] = np.flatnonzero(last >= 0)  # an end may precede the samples
    row_bytes = 8 * n
    band_rows = min(max(min(memory.available() // 8, _BAND_BYTES) // row_bytes, 1), first.size)

    def fill(series: slice, rows: slice, out: Array) -> None:
        x, starts = memory.upload(values[series]), np.minimum(first[rows], n)
        count, placed = len(x), memory.upload(starts)
        reading = memory.upload(last), memory.upload(ending), last.size, *coverage
        running = cupy.zeros((count, 2, n), np.int32)
        counts = cupy.empty((count, min(band_rows, starts.size), 2, n), np.int32)
        for lo, hi, band in _reported(starts, n, band_rows, max(_COMPARISONS // x.size, 1)):
            down = placed[band], band.stop - band.start
            blocks = blocks_for(count * -(-(n - lo) // _WARP) * _WARP)
            launch("kendall.compare", blocks, x, count, n, lo, hi, *down, running, counts)
            lines = starts.size, out.reshape(-1)[band.start * last.size :]
            blocks = blocks_for(count * down[1] * _WARP)
            launch("kendall.scores", blocks, counts, count, n, *down, *reading, *lines)

    return by_series_and_rows(
        (len(values), first.size, last.size),
        fill,
        f"Mann-Kendall's test of {n:,} samples",
        per_series=memory.row_upload_bytes(values) + row_bytes * (band_rows + 1),
        per_row=8,
        fixed=last.nbytes + ending.nbytes,
    )


def _bands(starts: np.ndarray, n: int, rows: int, samples: int) -> Iterator[tuple[int, int, slice]]:
    """From the end back, stretches of at most `samples` and the at most `rows` starts in each."""
    hi, bottom = n, starts.size
    while bottom:
        top = max(bottom - rows, 0)
        lo = max(int(starts[top]), hi - samples)
        top += int(np.searchsorted(starts[top:bottom], lo))
        yield lo, hi, slice(top, bottom)
        hi, bottom = lo, top


def _reported(
    starts: np.ndarray, n: int, rows: int, samples: int
) -> Iterator[tuple[int, int, slice]]:
    """`_bands`, with progress if they are long work."""
    span = n - int(starts[0])
    if span <= samples:
        yield from _bands(starts, n, rows, samples)
        return
    with progress.task("Comparing samples", span**2) as advance:
        for lo, hi, band in _bands(starts, n, rows, samples):
            yield lo, hi, band
            device.wait()
            advance((n - lo) ** 2 - (n - hi) ** 2)
