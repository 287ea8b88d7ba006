"""Series compared two at a time. The contract is `interface.pairs`."""

import numpy as np

from gpu_trends import progress
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.pairs import BANDS, BLANK, FULL, Cell, Limits
from gpu_trends.backends.tolerance import linked
from gpu_trends.catalog import CURVE_STYLES, METRICS


def differences(rows: Array, columns: Array) -> Array:
    return rows[:, None] - columns[None]


def distances(rows: Array, columns: Array, metric: str, rough: Limits | None = None) -> Array:
    METRICS.check(metric)
    out = np.empty((len(rows), len(columns)))
    block = max(1, 2**18 // rows.shape[1])
    with progress.task("Comparing series", len(rows)) as advance, np.errstate(invalid="ignore"):
        for i, row in enumerate(rows):
            for j in range(0, len(columns), block):
                others = columns[j : j + block].astype(np.float64)
                out[i, j : j + block] = _against(row.astype(np.float64), others, metric)
            advance(1)
    return out


def _against(row: np.ndarray, others: np.ndarray, metric: str) -> np.ndarray:
    d = row - others
    both = ~np.isnan(d)
    count = both.sum(axis=1)
    match metric:
        case "rmse":
            return np.sqrt(np.nansum(d * d, axis=1) / count)
        case "mae":
            return np.nansum(np.abs(d), axis=1) / count
        case "max":
            return np.fmax.reduce(np.abs(d), axis=1)
        case "bias":
            return np.nansum(d, axis=1) / count
        case "correlation":
            # For unit vectors 1 - r is half the squared distance, which keeps digits near r = 1.
            a, b = (_unit_anomalies(x, both) for x in (np.broadcast_to(row, d.shape), others))
            return np.minimum(0.5 * ((a - b) ** 2).sum(axis=1), 2.0)
    raise NotImplementedError(f"The numpy back end lacks the metric {metric}.")


def _unit_anomalies(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    # Taking off one of its own values first leaves a constant series exactly zero, and so NaN.
    first = np.take_along_axis(values, kept.argmax(axis=1)[:, None], axis=1)
    values = np.where(kept, values - first, 0.0)
    mean = values.sum(axis=1, keepdims=True) / kept.sum(axis=1, keepdims=True)
    values = np.where(kept, values - mean, 0.0)
    return values / np.sqrt((values * values).sum(axis=1, keepdims=True))


def components(values: Array, epsilon: float, rounding: float) -> Array:
    out = np.empty(values.shape, np.int32)
    with progress.task("Connecting series", values.shape[1]) as advance:
        for t, column in enumerate(values.T):
            missing = np.isnan(column)
            ranked = np.sort(column[~missing]).astype(np.float64)
            starts = ranked[1:][~linked(ranked[:-1], ranked[1:], epsilon, rounding)]
            out[:, t] = np.where(missing, -1, np.searchsorted(starts, column, "right"))
            advance(1)
    return out


def adjacency(rows: Array, columns: Array, epsilon: float, rounding: float) -> Array:
    out = np.empty((len(rows), *columns.shape), bool)
    for i, row in enumerate(rows.astype(np.float64)):
        out[i] = linked(np.minimum(row, columns), np.maximum(row, columns), epsilon, rounding)
    return out


def adjacent_share(values: Array, epsilon: float, rounding: float) -> Array:
    out = np.empty((len(values), len(values)))
    present = ~np.isnan(values)
    with progress.task("Comparing series", len(values)) as advance, np.errstate(invalid="ignore"):
        for i in range(len(values)):
            links = adjacency(values[i : i + 1], values, epsilon, rounding)[0]
            out[i] = links.sum(axis=1) / (present[i] & present).sum(axis=1)
            advance(1)
    return out


def summarize(values: Array) -> Array:
    present = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        mean = values.sum(axis=1, dtype=np.float64, where=present) / present.sum(axis=1)
    last = values[np.arange(len(values)), -1 - present[:, ::-1].argmax(axis=1)]
    return np.stack([mean, last, np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])


def group_sums(values: Array, labels: Array, n_groups: int) -> tuple[Array, Array]:
    sums = np.zeros((n_groups, values.shape[1]))
    counts = np.zeros(sums.shape, np.int64)
    for group in range(n_groups):
        members = values[labels == group]
        sums[group] = np.nansum(members, axis=0, dtype=np.float64)
        counts[group] = (~np.isnan(members)).sum(axis=0)
    return sums, counts


def draw_cells(values: Array, x: np.ndarray, pairs: np.ndarray, cell: Cell) -> Array:
    CURVE_STYLES.check(cell.style)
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
        case "horizon":
            layers = np.maximum(high, -low) / cell.high * BANDS
            ink = sum(cover(0, (layers - band) * cell.height) for band in range(BANDS)) / BANDS
            return [ink * (high >= -low), ink * (high < -low)]
    raise NotImplementedError(f"The numpy back end lacks the style {cell.style}.")
