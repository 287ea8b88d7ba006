"""Series as lines on a grid of pixels. The contract is `interface.densities`."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.densities import UNIT, PixelGrid


def extent(values: Array, first: int, stop: int) -> tuple[float, float]:
    part = values[:, first:stop]
    return (
        float(np.fmin.reduce(part, axis=None, initial=np.inf)),
        float(np.fmax.reduce(part, axis=None, initial=-np.inf)),
    )


def density(
    values: Array,
    grid: PixelGrid,
    categories: np.ndarray | None,
    n_categories: int,
    normalize: bool,
    weights: np.ndarray | None,
) -> Array:
    if categories is None:
        categories = np.zeros(len(values), np.int8)
    # Runs are marked at their two ends, and a running sum up each column fills them.
    marks = np.zeros((n_categories, grid.height + 1, grid.width), np.int64)
    columns = grid.columns
    part = values[:, grid.first : grid.first + len(columns)]
    for c in range(max(columns[0], 0), min(columns[-1] + 1, grid.width)):
        begin, stop = np.searchsorted(columns, [c, c + 1])
        visited = [_rows(part[:, begin:stop], grid)]
        if stop < len(columns):
            r0, r1 = _rows(part[:, stop - 1 : stop + 1], grid).T
            c0, c1 = columns[stop - 1 : stop + 1]
            here, there = (
                r0 + np.floor((r1 - r0) * (k - c0) / (c1 - c0) + 0.5) for k in (c, c + 1)
            )
            visited += [here, there - np.sign(there - here)]
        rows = np.column_stack(visited)
        low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
        seen = (categories >= 0) & (high >= 0) & (low < grid.height)
        low, high, layer = low[seen], high[seen], categories[seen]
        weight = (UNIT if normalize else 1) if weights is None else weights[seen]
        if normalize:
            weight = np.floor(weight / (high - low + 1) + 0.5).astype(np.int64)
        np.add.at(marks, (layer, np.maximum(low, 0).astype(int), c), weight)
        np.subtract.at(marks, (layer, np.minimum(high + 1, grid.height).astype(int), c), weight)
    return marks[:, :-1].cumsum(axis=1)


def nearest(
    values: Array,
    first: int,
    x: np.ndarray,
    value: float,
    scale: float,
    categories: np.ndarray | None,
) -> tuple[int, float]:
    y = (values[:, first : first + len(x)].astype(np.float64) - value) * scale
    y[~np.isfinite(y)] = np.nan
    dx, dy = np.diff(x), np.diff(y)
    along = np.clip(-(x[:-1] * dx + y[:, :-1] * dy) / (dx * dx + dy * dy), 0, 1)
    to_segments = (x[:-1] + along * dx) ** 2 + (y[:, :-1] + along * dy) ** 2
    squares = np.fmin.reduce(np.hstack([x * x + y * y, to_segments]), axis=1, initial=np.inf)
    if categories is not None:
        squares[categories < 0] = np.inf
    best = int(squares.argmin())
    return (best if squares[best] < np.inf else -1), float(squares[best])


def _rows(values: np.ndarray, grid: PixelGrid) -> np.ndarray:
    """The row of each value as a whole float64, or NaN."""
    values = values.astype(np.float64)
    rows = np.floor((values - grid.bottom) * (grid.height / (grid.top - grid.bottom)))
    rows = np.where(values <= grid.top, np.minimum(rows, grid.height - 1), rows)
    return np.where(np.isfinite(rows), rows, np.nan)
