"""Series as lines on a grid of pixels. The contract is `interface.densities`."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends.backends.cuda import memory, sources
from gpu_trends.backends.cuda.launching import blocks_for, lanes_for, launch
from gpu_trends.backends.cuda.pairs import by_label
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.densities import PixelGrid

_CELLS, _NEAR, _LONG = (sources.read("density").constants[x] for x in ("CELLS", "NEAR", "LONG"))
# A block clears and flushes its whole strip, so it should have many samples to draw.
_SMALLEST_BATCH = 2048
_MOST_BLOCKS_DOWN = 65_535
_TABLE_BYTES = 2**28


class _Series(NamedTuple):
    """The arguments with which the kernels that read series begin."""

    values: Array
    samples: int
    first: int
    members: Array | None  # the row of `values` at each position, unless that is the position
    weights: Array | None

    def between(self, start: int, stop: int) -> "_Series":
        members, weights = (x if x is None else x[start:stop] for x in (self.members, self.weights))
        values = self.values[start:stop] if members is None else self.values
        return self._replace(values=values, members=members, weights=weights)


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
    cuts = np.append(0, np.cumsum(sizes))
    samples = slice(grid.first, grid.first + len(grid.columns))

    def mark(positions: slice, bounds: np.ndarray, image: Array) -> None:
        """Draw some positions in `members`. Layer i of `image` begins at ``bounds[i]``."""
        rows, count = positions if members is None else members[positions], _length(positions)
        shares = None if weights is None else memory.upload(weights[rows], np.int64)
        if not memory.on_device(values):
            some = _Series(memory.upload(values[rows, samples]), len(grid.columns), 0, None, shares)
        elif members is None:
            some = _Series(values[rows], values.shape[1], grid.first, None, shares)
        else:
            some = _Series(
                values, values.shape[1], grid.first, memory.upload(rows, np.int32), shares
            )
        bounds = (bounds - positions.start).clip(0, count)
        # Each series' share of its weight is rounded by itself, so those cannot be tallied.
        tallied = not (normalize and weights is not None) and _worth_tallying(grid, bounds)
        (_tally if tallied else _mark_each)(some, bounds, grid, normalize, image)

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
            fixed=32 * grid.width,
        ):
            pass
        launch("density.fill", blocks_for(len(image) * grid.width), image, *image.shape)

    shape = n_categories, grid.height, grid.width
    what = f"An image of {grid.width:,} × {grid.height:,} pixels"
    return memory.assembled(shape, np.int64, fill, what, fixed=32 * grid.width)


def _mark_each(
    series: _Series, bounds: np.ndarray, grid: PixelGrid, normalize: bool, image: Array
) -> None:
    count, table = int(bounds[-1]), _pixel_columns(grid)
    per_column = np.diff(table[:, :2]).mean()
    strip = next((width for width in (8, 4, 2) if width * grid.height <= _CELLS), 1)
    across = -(-grid.width // strip) * -(-grid.height * strip // _CELLS)
    down = -(-blocks_for(count * across, 1) // across)
    batches = _batches(bounds, max(-(-count // down), int(_SMALLEST_BATCH / max(per_column, 1))))
    blocks = across, min(len(batches), _MOST_BLOCKS_DOWN)
    work = memory.upload(batches, np.int64), len(batches), memory.upload(table, np.int64)
    look = lanes_for(per_column), strip, grid.width, grid.height, grid.bottom, grid.top
    choices = {"NORMALIZE": normalize, "WEIGHTED": series.weights is not None}
    launch("density.mark", blocks, *series, *work, *look, image, **choices)


def _worth_tallying(grid: PixelGrid, bounds: np.ndarray) -> bool:
    """Whether lines cross several columns, and more of them in all than a tally has cells."""
    runs, sizes = np.diff(grid.columns), np.diff(bounds)
    if not runs.size or runs.min() < 1 or runs.max() >= _LONG or grid.height > _NEAR - 4:
        return False
    run = min(runs.mean(), grid.width / runs.size)
    return bool(
        run >= 2 and sizes[sizes > 0].mean() * run >= grid.height**2 and _steps_at_once(grid)
    )


def _steps_at_once(grid: PixelGrid) -> int:
    return min(
        min(_TABLE_BYTES, memory.available() // 2) // (8 * grid.height**2), len(grid.columns)
    )


def _tally(
    series: _Series, bounds: np.ndarray, grid: PixelGrid, normalize: bool, image: Array
) -> None:
    total, most = len(grid.columns), max(_steps_at_once(grid), 1)
    columns = memory.upload(np.append(grid.columns, grid.columns[-1] + 1), np.int64)
    table = cupy.zeros((most, grid.height, grid.height), np.int64)
    look = normalize, grid.width, grid.height
    for layer, (start, stop) in enumerate(pairwise(bounds.tolist())):
        for k in range(0, total if stop > start else 0, most):
            some = series.between(start, stop)._replace(first=series.first + k)
            steps, out = min(most, total - k), image[layer]
            lines = *some, stop - start, columns[k:], steps, k + steps == total
            blocks = blocks_for((stop - start) * steps)
            launch("density.tally", blocks, *lines, *look, grid.bottom, grid.top, table, out)
            blocks = blocks_for(steps * grid.height**2)
            launch("density.draw", blocks, table, columns[k:], steps, *look, out)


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


def _batches(bounds: np.ndarray, size: int) -> np.ndarray:
    """The start, stop and layer of runs of at most `size` positions that each lie in one layer."""
    edges = np.union1d(bounds, np.arange(0, bounds[-1], size))
    return np.column_stack([edges[:-1], edges[1:], bounds.searchsorted(edges[:-1], "right") - 1])


def _length(piece: slice) -> int:
    return int(piece.stop - piece.start)
