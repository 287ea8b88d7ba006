"""The cells of the difference matrix, as small images of two inks."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.interface.pairs import BANDS, BLANK, FULL, Cell


def draw_cells(values: Array, x: np.ndarray, pairs: np.ndarray, cell: Cell) -> Array:
    """Uint8 (pair, height, width, 2): how much of each ink is on each pixel, top row first.

    `x` (float64, increasing) places each sample in pixels from a cell's left edge, and may run
    past both edges. `pairs` (int64, shaped (pair, 2)) holds a row and a column of `values` for
    each cell. Both are on the host.

    A curve is straight between neighbouring samples that both have a value. Each pixel column
    sees it through a window about its own centre, `cell.pen` wide and at least one pixel, so no
    extreme is lost however many samples there are. What is off the scale stays at its edge.
    In ``dual`` the inks are the row and the column. In the other styles the curve
    is row minus column, and the inks are for positive and for negative:

    - ``line``: the range in the window, widened by the pen; both inks where it is exactly zero
    - ``area``: from zero to the highest and to the lowest value in the window
    - ``heatmap``: the mean in the window, as a share of `cell.high`
    - ``horizon``: the extreme furthest from zero (the positive in a tie), in `BANDS` layers

    Ink is rounded to 0..`FULL`. Back ends may differ by 1.
    """
    out = np.empty((len(pairs), cell.height, cell.width, 2), np.uint8)
    half = max(cell.pen, 1.0) / 2
    for c in range(cell.width):
        left, right = c + 0.5 - half, c + 0.5 + half
        near = slice(max(int(np.searchsorted(x, left)) - 1, 0), np.searchsorted(x, right) + 1)
        row, column = (values[series, near].astype(np.float64) for series in pairs.T)
        curves = (row, column) if cell.style == "dual" else (row - column,)
        seen = np.stack([_through_window(curve, x[near], left, right) for curve in curves])
        inks = np.stack(_paint(seen[..., None], cell), axis=-1)
        out[:, :, c] = np.floor(np.nan_to_num(inks) * FULL + 0.5)
        out[np.isnan(seen[:, 0]).all(axis=0), :, c] = BLANK
    return out


def _through_window(curves: np.ndarray, x: np.ndarray, left: float, right: float) -> np.ndarray:
    """The lowest, highest and mean value of each curve from `left` to `right`, or NaN."""
    k = np.flatnonzero((x[:-1] < right) & (x[1:] > left))
    begin, end = np.maximum(x[k], left), np.minimum(x[k + 1], right)
    slope = (curves[:, k + 1] - curves[:, k]) / (x[k + 1] - x[k])
    first, last = curves[:, k] + slope * (begin - x[k]), curves[:, k + 1] - slope * (x[k + 1] - end)
    points = np.hstack([first, last, curves[:, (x >= left) & (x <= right)]])
    low = np.fmin.reduce(points, axis=1, initial=np.nan)
    high = np.fmax.reduce(points, axis=1, initial=np.nan)
    length = ((end - begin) * ~np.isnan(slope)).sum(axis=1)
    integral = np.nansum((first + last) / 2 * (end - begin), axis=1)
    # Samples with no neighbour have no length to average over.
    return np.stack([low, high, np.divide(integral, length, (low + high) / 2, where=length > 0)])


def _paint(seen: np.ndarray, cell: Cell) -> list[np.ndarray]:
    """Both inks, from 0 to 1, down one pixel column of every cell."""
    seen = np.clip(seen, cell.low, cell.high)
    floor = np.arange(cell.height)[::-1]  # each pixel's lower edge, from the bottom of the cell
    middle = cell.height / 2

    def level(value: np.ndarray) -> np.ndarray:
        return (value - cell.low) / (cell.high - cell.low) * cell.height

    def cover(bottom: np.ndarray | float, top: np.ndarray | float) -> np.ndarray:
        return np.maximum(np.minimum(top, floor + 1) - np.maximum(bottom, floor), 0)

    def stroke(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return cover(level(low) - cell.pen / 2, level(high) + cell.pen / 2)

    low, high, mean = seen[0]
    match cell.style:
        case "dual":
            return [stroke(low, high) for low, high, _ in seen]
        case "line":
            sign = np.clip(floor + 0.5 - middle, level(low) - middle, level(high) - middle)
            return [stroke(low, high) * (sign >= 0), stroke(low, high) * (sign <= 0)]
        case "area":
            return [cover(middle, level(high)), cover(level(low), middle)]
        case "heatmap":
            return [np.maximum(mean, 0) / cell.high, np.maximum(-mean, 0) / cell.high]
    layers = np.maximum(high, -low) / cell.high * BANDS
    ink = sum(cover(0, (layers - band) * cell.height) for band in range(BANDS)) / BANDS
    return [ink * (high >= -low), ink * (high < -low)]
