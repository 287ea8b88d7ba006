"""The cells of the difference matrix, as small images of two inks."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.pairs import BANDS, BLANK, FULL, Cell
from gpu_trends.backends.numba.jit import kernel, map_ranges
from gpu_trends.catalog import CURVE_STYLES

DUAL, LINE, AREA, HEATMAP, HORIZON = (
    CURVE_STYLES[name].code for name in ("dual", "line", "area", "heatmap", "horizon")
)


def draw_cells(values: Array, x: np.ndarray, pairs: np.ndarray, cell: Cell) -> Array:
    out = np.zeros((len(pairs), cell.height, cell.width, 2), np.uint8)
    style, scale = (
        CURVE_STYLES[cell.style].code,
        (float(cell.low), float(cell.high), float(cell.pen)),
    )
    map_ranges(
        lambda lo, hi: _draw(values, x, pairs[lo:hi], style, scale, out[lo:hi]),
        len(pairs),
        2**17 // (len(x) + cell.width * cell.height),
    )
    return out


@kernel
def _draw(
    values: Array,
    x: Array,
    pairs: Array,
    style: int,
    scale: tuple[float, float, float],
    out: Array,
) -> None:
    half = max(scale[2], 1.0) / 2
    curve = np.empty(len(x))
    seen = np.empty((2 if style == DUAL else 1, out.shape[2], 3))
    for p in range(len(pairs)):
        for ink in range(len(seen)):
            series, column = values[pairs[p, ink]], values[pairs[p, 1]]
            for t in range(len(x)):
                curve[t] = series[t] if style == DUAL else np.float64(series[t]) - column[t]
            _through_windows(curve, x, half, seen[ink])
        _paint(seen, style, scale, out[p])


@kernel
def _through_windows(curve: Array, x: Array, half: float, out: Array) -> None:
    """The lowest, highest and mean value of `curve` about each pixel column, or NaN."""
    first = 0
    for c in range(len(out)):
        left, right = c + 0.5 - half, c + 0.5 + half
        while first + 1 < len(x) and x[first + 1] < left:
            first += 1
        low, high, integral, length = np.inf, -np.inf, 0.0, 0.0
        for k in range(first, len(x)):
            if x[k] > right:
                break
            if x[k] >= left and curve[k] == curve[k]:
                low, high = min(low, curve[k]), max(high, curve[k])
            if k + 1 == len(x) or np.isnan(curve[k + 1] - curve[k]):
                continue
            begin, end, a, b = x[k], x[k + 1], curve[k], curve[k + 1]
            if begin < left or end > right:
                slope = (b - a) / (end - begin)
                begin, end = max(begin, left), min(end, right)
                a, b = a + slope * (begin - x[k]), b - slope * (x[k + 1] - end)
                if end > begin:
                    low, high = min(low, a, b), max(high, a, b)
            integral += (a + b) / 2 * (end - begin)
            length += end - begin
        if low > high:
            low = high = np.nan
        out[c, 0], out[c, 1] = low, high
        out[c, 2] = integral / length if length > 0 else (low + high) / 2


@kernel
def _paint(seen: Array, style: int, scale: tuple[float, float, float], out: Array) -> None:
    bottom, top, pen = scale
    height = len(out)
    middle = height / 2
    for c in range(out.shape[1]):
        if np.isnan(seen[0, c, 0]) and np.isnan(seen[-1, c, 0]):
            for y in range(height):
                out[y, c, 0] = out[y, c, 1] = BLANK
            continue
        for ink in range(2):
            at = ink if style == DUAL else 0
            if np.isnan(seen[at, c, 0]):
                continue
            low, high = min(max(seen[at, c, 0], bottom), top), min(max(seen[at, c, 1], bottom), top)
            lower = (low - bottom) / (top - bottom) * height
            upper = (high - bottom) / (top - bottom) * height
            if style == AREA:
                _cover(out, c, ink, lower if ink else middle, middle if ink else upper)
            elif style == HEATMAP:
                share = min(max(seen[0, c, 2] / (bottom if ink else top), 0.0), 1.0)
                for y in range(height):
                    out[y, c, ink] = int(share * FULL + 0.5)
            elif style == HORIZON:
                if ink == (high < -low):
                    _layers(out, c, ink, max(high, -low) / top * BANDS)
            else:
                _cover(out, c, ink, lower - pen / 2, upper + pen / 2)
                if style == LINE:  # each ink keeps to its own side of zero
                    for y in range(height):
                        sign = min(max(y + 0.5, lower), upper) - middle
                        if sign > 0 if ink else sign < 0:
                            out[height - 1 - y, c, ink] = 0


@kernel(inline="always")
def _cover(out: Array, c: int, ink: int, lower: float, upper: float) -> None:
    """Ink a pixel column between two levels, counted in pixels from the bottom."""
    for y in range(max(int(lower), 0), min(int(upper) + 1, len(out))):
        out[len(out) - 1 - y, c, ink] = int(max(min(upper, y + 1) - max(lower, y), 0) * FULL + 0.5)


@kernel(inline="always")
def _layers(out: Array, c: int, ink: int, layers: float) -> None:
    full = int(layers)
    for y in range(len(out)):
        part = min(max((layers - full) * len(out) - y, 0.0), 1.0)
        out[len(out) - 1 - y, c, ink] = int((full + part) / BANDS * FULL + 0.5)
