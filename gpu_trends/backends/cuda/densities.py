"""Series as lines on a grid of pixels. The contract is `interface.densities`."""

from collections.abc import Callable
from typing import Any

import cupy
import numpy as np

from gpu_trends.backends.cuda import memory, sources
from gpu_trends.backends.cuda.launching import blocks_for, lanes_for, launch
from gpu_trends.backends.cuda.pairs import by_label
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.densities import PixelGrid

_STRIP, _BAND = (sources.read("density").constants[name] for name in ("STRIP", "BAND"))
# A block clears and flushes its whole strip, so it should have many samples to draw.
_SMALLEST_BATCH = 2048
_MOST_BLOCKS_DOWN = 65_535


def extent(values: Array, first: int, stop: int) -> tuple[float, float]:
    def work(rows: slice, blocks: int, *window: Any) -> tuple[float, float]:
        ends = cupy.empty((2, blocks), values.dtype)
        launch("series.extent", blocks, *window, ends[0], ends[1])
        lows, highs = ends.get()
        return float(lows.min()), float(highs.max())

    lows, highs = zip((np.inf, -np.inf), *_over_samples(values, first, stop, work), strict=True)
    return min(lows), max(highs)


def nearest(
    values: Array,
    first: int,
    x: np.ndarray,
    value: float,
    scale: float,
    categories: np.ndarray | None,
) -> tuple[int, float]:
    def work(rows: slice, blocks: int, *window: Any) -> tuple[float, int]:
        wanted = None if categories is None else memory.upload(categories[rows] >= 0)
        pointer = memory.upload(x, np.float64), value, scale
        winners, squares = cupy.empty(blocks, np.int64), cupy.empty(blocks, np.float64)
        launch("series.nearest", blocks, *window, *pointer, wanted, winners, squares)
        found = zip(squares.get().tolist(), (winners.get() + rows.start).tolist(), strict=True)
        return min(found)

    square, best = min([(np.inf, -1), *_over_samples(values, first, first + len(x), work)])
    return best, square


def density(
    values: Array,
    grid: PixelGrid,
    categories: np.ndarray | None,
    n_categories: int,
    normalize: bool,
    weights: np.ndarray | None,
) -> Array:
    members, sizes = None, np.array([len(values)])
    if categories is not None:
        members, sizes = by_label(categories, n_categories)
    cuts, table = np.append(0, np.cumsum(sizes)), _pixel_columns(grid)
    samples = slice(grid.first, grid.first + len(grid.columns))
    per_column = np.diff(table[:, :2]).mean()
    across = -(-grid.width // _STRIP) * -(-grid.height // _BAND)
    look = lanes_for(per_column), grid.width, grid.height, grid.bottom, grid.top

    def mark(positions: slice, bounds: np.ndarray, image: Array) -> None:
        """Draw some positions in `members`. Layer i of `image` begins at ``bounds[i]``."""
        rows, count = positions if members is None else members[positions], _length(positions)
        if not memory.on_device(values):
            window = memory.upload(values[rows, samples]), len(grid.columns), 0, None
        elif members is None:
            window = values[rows], values.shape[1], grid.first, None
        else:
            window = values, values.shape[1], grid.first, memory.upload(rows, np.int32)
        down = -(-blocks_for(count * across, 1) // across)
        size = max(-(-count // down), int(_SMALLEST_BATCH / max(per_column, 1)))
        batches = _batches(bounds - positions.start, count, size)
        blocks = across, min(len(batches), _MOST_BLOCKS_DOWN)
        work = memory.upload(batches, np.int64), len(batches), memory.upload(table, np.int64)
        shares = None if weights is None else memory.upload(weights[rows], np.int64)
        choices = {"NORMALIZE": normalize, "WEIGHTED": weights is not None}
        launch("density.mark", blocks, *window, shares, *work, *look, image, **choices)

    def fill(layers: slice, image: Array) -> None:
        bounds = cuts[layers.start : layers.stop + 1]
        start = int(bounds[0])
        image.fill(0)
        for _ in memory.in_pieces(
            int(bounds[-1]) - start,
            lambda piece: mark(slice(start + piece.start, start + piece.stop), bounds, image),
            "Drawing a series",
            each=(4 if memory.on_device(values) else len(grid.columns) * values.itemsize)
            + (0 if weights is None else 8),
            fixed=table.nbytes,
        ):
            pass
        launch("density.fill", blocks_for(len(image) * grid.width), image, *image.shape)

    shape = n_categories, grid.height, grid.width
    what = f"An image of {grid.width:,} × {grid.height:,} pixels"
    return memory.assembled(shape, np.int64, fill, what, fixed=table.nbytes)


def _over_samples(values: Array, first: int, stop: int, work: Callable[..., Any]) -> list[Any]:
    """``work(rows, blocks, *window)`` for pieces of rows. Of host data, only the samples move."""
    if stop <= first:
        return []
    span = stop - first
    if not memory.on_device(values):
        values, first = values[:, first:stop], 0

    def piece(rows: slice) -> Any:
        some = memory.upload(values[rows])
        return work(rows, blocks_for(len(some) * span), some, *some.shape, first, span)

    each = memory.row_upload_bytes(values) + 1
    return list(memory.in_pieces(len(values), piece, "Reading a series", each=each, fixed=8 * span))


def _pixel_columns(grid: PixelGrid) -> np.ndarray:
    """For each, its range of samples, and how far along how long a line leaves it, if one does."""
    c = np.arange(grid.width)
    begin, stop = np.searchsorted(grid.columns, [c, c + 1])
    # Before the first sample and from the last one on, these are the same sample.
    c0, c1 = (grid.columns.take(sample, mode="clip") for sample in (stop - 1, stop))
    return np.column_stack([begin, stop, c - c0, c1 - c0])


def _batches(bounds: np.ndarray, count: int, size: int) -> np.ndarray:
    """The start, stop and layer of runs of at most `size` positions that each lie in one layer."""
    edges = np.union1d(bounds.clip(0, count), np.arange(0, count, size))
    return np.column_stack([edges[:-1], edges[1:], bounds.searchsorted(edges[:-1], "right") - 1])


def _length(piece: slice) -> int:
    return int(piece.stop - piece.start)
