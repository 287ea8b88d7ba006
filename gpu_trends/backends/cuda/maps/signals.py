"""Find changes, crossings and emergence, a thread for each series. See kernels/signals.cu."""

from collections.abc import Callable

import cupy
import numpy as np

from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.arrays import strided
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.maps.lines import most_series
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import EMERGENCE, Thresholds, Windows

_THREADS = 256
_RINGS = 2**22  # numbers in the windows of all threads, which then stay in the second-level cache


def changes(
    values: Array, times: np.ndarray, base: slice, periods: np.ndarray, runs: np.ndarray | None
) -> Array:
    used = periods[periods[..., 0] < periods[..., 1]]
    reach = used.min(initial=times.size), used.max(initial=0)

    def fill(rows: slice, out: Array) -> None:
        series = *strided(values[rows]), len(out), memory.upload(times), base.start, base.stop
        own = None if runs is None else memory.upload(runs[rows])
        later = memory.upload(periods), periods.shape[1], *reach, own
        launch("signals.changes", blocks_for(len(out)), *series, *later, out)

    return _assembled(values, 3 + 2 * periods.shape[1], fill, "A change")


def crossings(
    values: Array, windows: Windows, levels: np.ndarray, below: bool, lasting: bool
) -> Array:
    def fill(rows: slice, out: Array) -> None:
        asked = memory.upload(levels), levels.size, -1.0 if below else 1.0, lasting
        _slide("crossings", values[rows], windows, windows.size, asked, out)

    return _assembled(values, 2 + levels.size, fill, "A crossing")


def emergence(values: Array, windows: Windows, base: slice, thresholds: Thresholds) -> Array:
    def fill(rows: slice, out: Array) -> None:
        asked, kept = (base.start, base.stop, *thresholds), windows.size + windows.size // 2
        _slide("emergence", values[rows], windows, kept, asked, out)

    return _assembled(values, EMERGENCE, fill, "A date of emergence")


def _slide(
    kernel: str, values: Array, windows: Windows, kept: int, asked: tuple[object, ...], out: Array
) -> None:
    """Launch a kernel in which each thread keeps `kept` numbers of its series."""
    blocks = min(blocks_for(len(out)), _RINGS // (kept * _THREADS) + 1)
    rings = cupy.empty((kept, min(len(out), blocks * _THREADS)), np.float64)
    axis = windows.size, memory.upload(windows.whole), windows.whole.size
    launch(f"signals.{kernel}", blocks, *strided(values), len(out), *axis, *asked, rings, out)


def _assembled(values: Array, width: int, fill: Callable[[slice, Array], None], what: str) -> Array:
    each, most = 8 * values.shape[1], most_series(values)
    return memory.assembled((len(values), width), np.float64, fill, what, each=each, most=most)
