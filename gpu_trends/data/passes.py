"""Run the back ends' transforms where the data is, and as lazily as the data."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gpu_trends import memory
from gpu_trends.backends import Array, Backend, is_lazy, local, on_gpu
from gpu_trends.backends.interface.transforms import Transforms, result_dtype

# NumPy transforms fewer values than this in less time than Numba takes to load.
WORTH_COMPILING = 2**23


def run(transform: Callable[[Transforms, Array], Array], size: int, values: Array) -> Array:
    """``transform(a back end's transforms, values)``, for all or a chunk of `size` values.

    One pass never pays for an upload, so only data that is on a GPU is transformed there.
    """
    if on_gpu(values):
        engine = local.resolve("auto", values)
    else:
        engine = Backend("numba" if size >= WORTH_COMPILING else "numpy")
    return engine.arrays.result(transform(engine.transforms, values), values)


def by_series(transform: Callable[[Transforms, Array], Array], values: Array, width: int) -> Array:
    """As `run`, for a transform that makes `width` values of each whole series."""
    apply = partial(run, transform, values.size)
    if not is_lazy(values):
        if not on_gpu(values):
            nbytes = len(values) * width * np.dtype(result_dtype(values)).itemsize
            memory.require(nbytes, "The result", "Select less, or work on Dask with data.chunk().")
        return apply(values)
    from gpu_trends.backends.chunked.tasks import Guarded

    values = values if values.numblocks[1] == 1 else values.rechunk({0: "auto", 1: -1})
    meta = values._meta.astype(result_dtype(values))
    return Guarded.like(values.map_blocks(apply, chunks=(values.chunks[0], (width,)), meta=meta))


def area_sums(values: Array, areas: np.ndarray) -> Array:
    """The back ends' two sums, over the first axes of `values`, which are those of `areas`."""
    cells, axes = tuple(range(areas.ndim)), tuple(range(values.ndim))
    add = partial(_area_sums, values.size)
    if not is_lazy(values):
        return add(values, areas)[:, *(0 for _ in cells)]
    import dask.array as da

    sizes = {"new_axes": {-1: 2}, "adjust_chunks": dict.fromkeys(cells, 1)}
    meta = values._meta.astype(np.float64)[None]
    parts = da.blockwise(add, (-1, *axes), values, axes, areas, cells, **sizes, meta=meta)
    return parts.sum(axis=tuple(1 + axis for axis in cells))


def _area_sums(size: int, values: Array, areas: np.ndarray) -> Array:
    """Take the axes in the order that they have in memory. Those of the cells keep one entry."""
    order = sorted(range(values.ndim), key=lambda axis: -abs(values.strides[axis]))
    cells = [axis for axis in order if axis < areas.ndim]
    before = order[: order.index(cells[0])]
    after = [axis for axis in order if axis not in before + cells]
    shape = [math.prod(values.shape[axis] for axis in axes) for axes in (before, cells, after)]
    order, flat = before + cells + after, areas.transpose(cells).ravel()
    grid = values.transpose(order).reshape(shape)
    sums = run(lambda passes, grid: passes.area_sums(grid, flat), size, grid)
    sums = sums.reshape(2, *(1 if axis in cells else values.shape[axis] for axis in order))
    return sums.transpose(0, *(1 + order.index(axis) for axis in range(values.ndim)))
