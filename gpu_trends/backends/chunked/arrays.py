"""Dask arrays stay where they are, and a few of their series can be fetched."""

from functools import partial

import numpy as np

from gpu_trends import memory
from gpu_trends.backends.chunked import tasks
from gpu_trends.backends.interface import Array, is_lazy
from gpu_trends.backends.local import Backend
from gpu_trends.backends.numpy import arrays as host
from gpu_trends.backends.numpy.arrays import result
from gpu_trends.backends.placing import to_host, working_dtype

__all__ = ["put", "result", "to_host"]


def put(values: Array) -> Array:
    """A Dask array in chunks of whole series, none of them empty."""
    if not is_lazy(values):
        return host.put(values)
    if any(count > 1 for count in values.numblocks[1:]):
        values = values.rechunk({0: "auto"} | dict.fromkeys(range(1, values.ndim), -1))
    if 0 in values.chunks[0]:
        values = values.rechunk({0: tuple(filter(None, values.chunks[0]))})
    return values.astype(working_dtype(values.dtype))


def take(
    engine: Backend, values: Array, rows: np.ndarray | None, samples: slice = slice(None)
) -> np.ndarray:
    """Some samples of some series, or of all, in this process."""
    if not is_lazy(values):
        return np.asarray(values if rows is None else values[rows])[:, samples]
    rows = np.arange(len(values)) if rows is None else rows
    memory.require(
        2 * len(rows) * len(range(values.shape[1])[samples]) * values.itemsize,
        f"Fetching {len(rows):,} series",
        "Select fewer series or a shorter period.",
    )
    back: np.ndarray | slice = slice(None)
    if not (rows[1:] > rows[:-1]).all():
        rows, back = np.unique(rows, return_inverse=True)
    calls = {k: partial(_rows, mask, samples) for k, _, mask in tasks.split(values, rows)}
    if not calls:
        return np.empty((0, values.shape[1]), values.dtype)[:, samples]
    return np.concatenate(tasks.collect(engine, values, calls, "Fetching series"))[back]


def _rows(mask: tasks.Packed, samples: slice, engine: Backend, chunk: Array) -> np.ndarray:
    return to_host(chunk[:, samples][np.flatnonzero(mask.unpack())])
