"""Run the back ends' transforms where the data is, and as lazily as the data."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from gpu_trends import memory
from gpu_trends.advice import WayOut
from gpu_trends.backends import Array, Backend, is_lazy, local, on_gpu
from gpu_trends.backends.interface.transforms import Periods, Transforms, result_dtype

# NumPy transforms fewer values than this in less time than Numba takes to load.
WORTH_COMPILING = 2**23

_Transform = Callable[[Transforms, Array], Array]
_Part = tuple[range, _Transform]


def run(transform: _Transform, size: int, values: Array) -> Array:
    """``transform(a back end's transforms, values)``, for all or a chunk of `size` values.

    One pass never pays for an upload, so only data that is on a GPU is transformed there.
    """
    if on_gpu(values):
        engine = local.resolve("auto", values)
    else:
        engine = Backend("numba" if size >= WORTH_COMPILING else "numpy")
    return engine.arrays.result(transform(engine.transforms, values), values)


def by_series(transform: _Transform, values: Array, width: int) -> Array:
    """As `run`, for a transform that makes `width` values of each whole series."""
    apply = partial(run, transform, values.size)
    if not is_lazy(values):
        if not on_gpu(values):
            nbytes = len(values) * width * np.dtype(result_dtype(values)).itemsize
            dask = WayOut(", or work on Dask with data.chunk()", ", or use a Dask --scheduler")
            memory.require(nbytes, "The result", f"Select less{dask}.")
        return apply(values)
    from gpu_trends.backends.chunked.rearranging import whole_rows
    from gpu_trends.backends.chunked.tasks import Guarded

    values = whole_rows(values)
    meta = values._meta.astype(result_dtype(values))
    return Guarded.like(values.map_blocks(apply, chunks=(values.chunks[0], (width,)), meta=meta))


def running_mean(values: Array, slots: np.ndarray, kept: slice, window: int, least: float) -> Array:
    """The back ends' running mean."""

    def part(first: int, stop: int) -> _Part:
        first, stop, half = kept.start + first, kept.start + stop, window // 2
        lo, hi = np.searchsorted(slots, [slots[first] - half, slots[stop - 1] + half + 1]).tolist()
        options = slots[lo:hi] - slots[lo], slice(first - lo, stop - lo), window, least
        return range(lo, hi), lambda passes, values: passes.running_mean(values, *options)

    return _by_spans(part, values, kept.stop - kept.start)


def aggregate(values: Array, periods: Periods, statistic: str) -> Array:
    """The back ends' statistics of periods."""

    def part(first: int, stop: int) -> _Part:
        offsets = periods.offsets[first : stop + 1]
        own = slice(offsets[0], offsets[-1])
        lo, hi = int(periods.samples[own].min()), int(periods.samples[own].max()) + 1
        if stop - first == len(periods.spare):
            lo, hi = 0, values.shape[1]  # so that an array in memory stays contiguous
        some = Periods(
            periods.samples[own] - lo,
            offsets - offsets[0],
            periods.weights[own],
            periods.lengths[own],
            periods.spare[first:stop],
        )
        return range(lo, hi), lambda passes, values: passes.aggregate(values, some, statistic)

    return _by_spans(part, values, len(periods.spare))


def _by_spans(part: Callable[[int, int], _Part], values: Array, width: int) -> Array:
    """As `by_series`, without rearranging chunks of a few samples where that can be helped.

    ``part(first, stop)`` gives the samples that those results need, and the transform of them.
    """
    if is_lazy(values) and values.numblocks[1] > 1:
        from gpu_trends.backends.chunked import rearranging, tasks

        values = rearranging.without_empty_chunks(values)
        step = max(max(values.chunks[1]) * width // values.shape[1], 1)
        while step < width:
            edges = [*range(0, width, step), width]
            spans, transforms = zip(*starmap(part, pairwise(edges)), strict=True)
            if not rearranging.fit_in_chunks(values, spans):
                break
            if sum(map(len, spans)) <= 2 * values.shape[1]:  # they overlap, but not wastefully
                tiles = rearranging.windows(values, spans).map_blocks(
                    partial(_run_own, transforms, values.size),
                    chunks=(values.chunks[0], tuple(np.diff(edges).tolist())),
                    meta=values._meta.astype(result_dtype(values)),
                )
                return tasks.Guarded.like(tiles)
            step *= 2
    span, transform = part(0, width)
    return by_series(transform, values[:, span.start : span.stop], width)


def _run_own(transforms: Sequence[_Transform], size: int, chunk: Array, block_id: Any) -> Array:
    return run(transforms[block_id[1]], size, chunk)


def area_sums(values: Array, areas: np.ndarray, size: int = 0) -> Array:
    """Take the back ends' two sums over the first axes of `values`, which are those of `areas`.

    If `values` is a block of more, `size` counts them all.
    """
    cells, axes = tuple(range(areas.ndim)), tuple(range(values.ndim))
    add = partial(_area_sums, size or values.size)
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
