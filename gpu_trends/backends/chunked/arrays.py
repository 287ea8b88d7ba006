"""Dask arrays stay where they are, and a few of their series can be fetched."""

import dask
import numpy as np

from gpu_trends import memory
from gpu_trends.backends.chunked import rearranging, scratch, tasks
from gpu_trends.backends.chunked.keeping import LazySeries
from gpu_trends.backends.interface import Array, is_lazy
from gpu_trends.backends.numpy import arrays as host
from gpu_trends.backends.numpy.arrays import result
from gpu_trends.backends.placing import to_host

__all__ = ["put", "result", "to_host"]


def put(values: Array) -> Array:
    """A Dask array in chunks of whole series, none of them empty. Nothing is computed."""
    return LazySeries.of(values) if is_lazy(values) else host.put(values)


def take(values: Array, rows: np.ndarray | None, samples: slice = slice(None)) -> np.ndarray:
    """Some successive samples of some series, or of all, in this process."""
    if not is_lazy(values):
        return np.asarray(values if rows is None else values[rows])[:, samples]
    series = LazySeries.of(values)
    if series.probed is not None and rows is not None and np.array_equal(rows, series.probed[0]):
        return series.probed[1][:, samples].copy()
    values, span = series.at_hand, range(values.shape[1])[samples]
    rows = np.arange(len(values)) if rows is None else rows
    memory.require(
        2 * len(rows) * len(span) * values.itemsize,
        f"Fetching {len(rows):,} series",
        "Select fewer series or a shorter period.",
    )
    if not len(rows) * len(span):
        return np.empty((len(rows), len(span)), values.dtype)
    back: np.ndarray | slice = slice(None)
    if not (rows[1:] > rows[:-1]).all():
        rows, back = np.unique(rows, return_inverse=True)
    chunks, parts = values.to_delayed(), rearranging.overlaps(values.chunks[1], span)
    pieces = [
        dask.delayed(_rows)(chunks[i, j], mask, own)
        for i, _, mask in tasks.split(values, rows)
        for j, own in parts.items()
    ]
    found, across = tasks.wait(pieces, "Fetching series"), len(parts)
    return np.block([found[k : k + across] for k in range(0, len(found), across)])[back]


def _rows(chunk: Array, mask: tasks.Packed, samples: slice) -> np.ndarray:
    return to_host(scratch.opened(chunk)[:, samples][np.flatnonzero(mask.unpack())])
