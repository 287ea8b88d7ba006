"""Fit lines by least squares, and find the quantiles for their limits. See kernels/maps.cu."""

import cupy
import numpy as np
from scipy import special

from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.arrays import strided
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.interface import Array
from gpu_trends.backends.numpy import student

_VALUES = 2**27  # in one launch, so that it neither trips a watchdog nor holds up Ctrl-C
_UPLOADED = 2**25  # in one piece from the host, which then overlaps the next one's copy


def least_squares(values: Array, times: np.ndarray, reference: float, serial: bool) -> Array:
    def fill(rows: slice, out: Array) -> None:
        series = *strided(values[rows]), len(out), memory.upload(times), times.size
        launch("maps.least_squares", blocks_for(len(out)), *series, reference, serial, out)

    each, most = 8 * times.size, most_series(values)
    return memory.assembled((len(values), 5), np.float64, fill, "A slope", each=each, most=most)


def most_series(values: Array) -> int:
    """Return how many series one launch takes, of a kernel that has a thread for each."""
    return int((_VALUES if memory.on_device(values) else _UPLOADED) // values.shape[1] + 1)


def t_quantiles(freedom: Array, share: float, distinct: bool) -> Array:
    if not memory.on_device(freedom):
        return student.t_quantiles(freedom, share, distinct)

    def work() -> Array:
        out, asked = cupy.empty(freedom.shape, np.float64), (share, special.ndtri(share))
        given = memory.upload(freedom), out.size
        launch("maps.t_quantiles", blocks_for(out.size), *given, *asked, out)
        return out

    return memory.at_once(work, "The limits of slopes", freedom.nbytes)
