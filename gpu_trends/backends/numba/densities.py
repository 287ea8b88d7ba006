"""Series as lines on a grid of pixels. The contract is in the NumPy back end.

Threads own columns of the image rather than series, so they share one image without locks or
merging, however many they are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.densities import UNIT, PixelGrid
from gpu_trends.backends.numba.jit import kernel, map_ranges
from gpu_trends.backends.numpy import densities as reference

# Segments are tallied this many time steps at a time: a cache line of each series, and few
# enough tallies to stay in the L2 cache.
_STEPS = 16
_TALLY_CELLS = 2**24  # per thread, of which only those near the diagonal are touched
_TALLY_FROM = 4096  # fewer series than this seldom share a segment
_BLOCK = 64  # series whose cells are worked out together, in SIMD


class _Pen(NamedTuple):
    """What a thread needs to draw. It may touch the columns from `left` up to `right`."""

    left: int
    right: int
    height: int
    bottom: float
    top: float
    scale: float
    normalize: bool
    weighted: bool


def extent(values: Array, first: int, stop: int) -> tuple[float, float]:
    rows = max(2**17 // max(stop - first, 1), 1)  # the second reduction finds a block in cache

    def scan(lo: int, hi: int) -> list[tuple[float, float]]:
        blocks = (values[i : min(i + rows, hi)] for i in range(lo, hi, rows))
        return [reference.extent(block, first, stop) for block in blocks]

    lows, highs = zip(
        *(e for part in map_ranges(scan, len(values), rows) for e in part), strict=True
    )
    return min(lows), max(highs)


def density(
    values: Array,
    grid: PixelGrid,
    categories: np.ndarray | None,
    n_categories: int,
    normalize: bool,
    weights: np.ndarray | None,
) -> Array:
    marks = np.zeros((n_categories, grid.width, grid.height + 1), np.int64)
    groups = _members(categories, n_categories, len(values))
    steps = min(_STEPS, _TALLY_CELLS // (2 * grid.height**2))
    scale = grid.height / (grid.top - grid.bottom)
    values, weighted = _read_only(values), weights is not None
    if weighted and normalize:
        steps = 0  # each series' share is rounded by itself, so these cannot be tallied

    def draw(left: int, right: int) -> None:
        pen = _Pen(left, right, grid.height, grid.bottom, grid.top, scale, normalize, weighted)
        tally = None
        for begin, stop, sparse in _tiles(grid.columns, left, right, steps):
            # One sample more, if there is one, is where the tile's last line goes.
            columns, first = grid.columns[begin : stop + 1], grid.first + begin
            for members, image in zip(groups, marks, strict=True):
                if sparse and len(members) >= _TALLY_FROM:
                    if tally is None:
                        tally = np.zeros(
                            steps * 2 * grid.height**2 + 1, np.int64 if weighted else np.uint32
                        )
                    _draw_tallied(values, weights, members, first, columns, pen, tally, image)
                else:
                    _draw_each(values, weights, members, first, columns, stop - begin, pen, image)
        np.cumsum(marks[:, left:right], axis=2, out=marks[:, left:right])

    map_ranges(draw, grid.width, grain=32)
    return marks[:, :, :-1].transpose(0, 2, 1)


def nearest(
    values: Array,
    first: int,
    x: np.ndarray,
    value: float,
    scale: float,
    categories: np.ndarray | None,
) -> tuple[int, float]:
    wanted = np.ones(len(values), bool) if categories is None else categories >= 0
    values = _read_only(values)
    found = map_ranges(
        lambda lo, hi: _nearest(values, lo, hi, first, x, value, scale, wanted),
        len(values),
        grain=2**16 // len(x),
    )
    return min(found, key=lambda pair: pair[1])


def _read_only(values: np.ndarray) -> np.ndarray:
    """Numba would compile once for arrays that can be written to and once for the others."""
    view = values.view()
    view.flags.writeable = False
    return view


def _members(categories: np.ndarray | None, count: int, size: int) -> list[np.ndarray]:
    if categories is None:
        return [np.arange(size)]
    order = np.argsort(categories, kind="stable")
    return np.split(order, np.searchsorted(categories[order], np.arange(count)))[1:]


def _tiles(
    columns: np.ndarray, left: int, right: int, steps: int
) -> Iterator[tuple[int, int, bool]]:
    """Cut the samples that draw on some columns into ranges that share no column.

    A range is sparse if each sample has a column to itself and a line to the next sample.
    """
    begin = max(int(np.searchsorted(columns, left, "right")) - 1, 0)
    begin = int(np.searchsorted(columns, columns[begin]))
    end = int(np.searchsorted(columns, right))
    while begin < end:
        stop = min(begin + steps, end, len(columns) - 1)
        sparse = stop > begin and bool(np.diff(columns[begin : stop + 1]).all())
        if not sparse:  # 64 columns of the image stay in the L2 cache
            stop = min(int(np.searchsorted(columns, columns[begin] + 64)), end)
        yield begin, stop, sparse
        begin = stop


@kernel(inline="always")
def _row(value: float, pen: _Pen) -> float:
    row = np.floor((np.float64(value) - pen.bottom) * pen.scale)
    return min(row, pen.height - 1.0) if value <= pen.top else row


@kernel(inline="always")
def _mark(image: np.ndarray, c: int, low: float, high: float, count: int, pen: _Pen) -> None:
    if high >= 0 and low < pen.height:
        if pen.normalize and pen.weighted:
            count = int(count / (high - low + 1) + 0.5)
        elif pen.normalize:
            count *= int(UNIT / (high - low + 1) + 0.5)
        image[np.uint64(c), np.uint32(max(low, 0.0))] += count
        image[np.uint64(c), np.uint32(min(high + 1, pen.height))] -= count


@kernel
def _line(
    image: np.ndarray, begin: int, c0: int, r0: float, c1: int, r1: float, count: int, pen: _Pen
) -> None:
    """Draw `count` lines from (c0, r0) to (c1, r1), in the columns from `begin` up to c1."""
    rise, run = r1 - r0, np.float64(c1 - c0)
    begin, stop = max(begin, pen.left), min(c1, pen.right)
    if rise != 0 and (min(r0, r1) < 0 or max(r0, r1) >= pen.height):
        # After zooming in, most of a line is above or below the image.
        a, b = c0 + (-1 - r0) * run / rise, c0 + (pen.height - r0) * run / rise
        begin = int(min(max(min(a, b) - 2, begin), stop))
        stop = int(max(min(max(a, b) + 2, stop), begin))
    here = r0 + np.floor(rise * (begin - c0) / run + 0.5)
    for c in range(begin, stop):
        there = r0 + np.floor(rise * (c + 1 - c0) / run + 0.5)
        _mark(image, c, min(here, there + 1), max(here, there - 1), count, pen)
        here = there


@kernel
def _draw_each(
    values: np.ndarray,
    weights: np.ndarray | None,
    members: np.ndarray,
    first: int,
    columns: np.ndarray,
    size: int,
    pen: _Pen,
    image: np.ndarray,
) -> None:
    """Draw `size` samples from `first` on, series by series."""
    for i in members:
        series, count = values[i, first:], 1 if weights is None else weights[i]
        least, greatest = np.inf, -np.inf
        for k in range(size):
            value = series[k]
            if np.isfinite(value):
                least, greatest = min(least, value), max(greatest, value)
            c0, last = columns[k], k + 1 == len(columns)
            if least > greatest or (not last and columns[k + 1] == c0):
                continue
            low, high = _row(least, pen), _row(greatest, pen)
            least, greatest = np.inf, -np.inf
            if not last and np.isfinite(value) and np.isfinite(series[k + 1]):
                c1, r0, r1 = columns[k + 1], _row(value, pen), _row(series[k + 1], pen)
                there = r0 + np.floor((r1 - r0) / (c1 - c0) + 0.5)
                low, high = min(low, there + 1), max(high, there - 1)
                if c1 > c0 + 1:
                    _line(image, c0 + 1, c0, r0, c1, r1, count, pen)
            if c0 >= pen.left:
                _mark(image, c0, low, high, count, pen)


@kernel
def _draw_tallied(
    values: np.ndarray,
    weights: np.ndarray | None,
    members: np.ndarray,
    first: int,
    columns: np.ndarray,
    pen: _Pen,
    tally: np.ndarray,
    image: np.ndarray,
) -> None:
    """Count the segments between each two pixels, then draw each once with its count.

    A step's cells are ordered by rise and then by row, which keeps the used ones together.
    `tally` comes and is left as zeros.
    """
    steps, height = len(columns) - 1, pen.height
    per_step, elsewhere = 2 * height * height, len(tally) - 1
    block = np.empty((steps + 1) * _BLOCK, values.dtype)  # time-major
    rows = np.empty(len(block), np.int32)
    cells = np.empty(_BLOCK, np.uint32)
    steepest = np.zeros(steps, np.int32)
    for at in range(0, len(members), _BLOCK):
        size = min(_BLOCK, len(members) - at)
        for j in range(size):
            i = np.uint64(members[at + j])
            for k in range(steps + 1):
                block[np.uint64(k * _BLOCK + j)] = values[i, np.uint64(first + k)]
        for j in range(len(block)):
            row = _row(block[j], pen)
            rows[j] = np.int32(row if (row >= 0) & (row < height) else -1.0)
        for k in range(steps):
            outside, steep = np.int32(0), steepest[k]
            for j in range(size):
                r0, r1 = rows[np.uint64(k * _BLOCK + j)], rows[np.uint64((k + 1) * _BLOCK + j)]
                either = np.int32(r0 | r1)
                outside = np.int32(outside | either)
                steep = max(steep, np.int32(abs(r1 - r0)))
                cell = k * per_step + (r1 - r0 + height) * height + r0
                cells[j] = cell if either >= 0 else elsewhere
            steepest[k] = steep
            for j in range(size):
                if weights is None:
                    tally[cells[j]] += np.uint32(1)
                else:
                    tally[cells[j]] += weights[members[at + j]]
            if outside < 0:
                for j in range(size):
                    if cells[j] == elsewhere:
                        v0, v1 = block[k * _BLOCK + j], block[(k + 1) * _BLOCK + j]
                        count = 1 if weights is None else weights[members[at + j]]
                        if np.isfinite(v0):
                            c0, y0, y1 = columns[k], _row(v0, pen), _row(v1, pen)
                            if not np.isfinite(v1):
                                if c0 >= pen.left:
                                    _mark(image, c0, y0, y0, count, pen)
                            elif max(y0, y1) >= 0 and min(y0, y1) < height:
                                _line(image, c0, c0, y0, columns[k + 1], y1, count, pen)
    tally[elsewhere] = 0
    for k in range(steps):
        c0, c1, reach = columns[k], columns[k + 1], min(steepest[k], height - 1)
        for rise in range(-reach, reach + 1):
            counts = tally[k * per_step + (rise + height) * height :][:height]
            for r in range(height):
                if counts[r]:
                    _line(image, c0, c0, float(r), c1, float(r + rise), np.int64(counts[r]), pen)
                    counts[r] = 0


@kernel
def _nearest(
    values: np.ndarray,
    lo: int,
    hi: int,
    first: int,
    x: np.ndarray,
    value: float,
    scale: float,
    wanted: np.ndarray,
) -> tuple[int, float]:
    best, least = -1, np.inf
    for i in range(lo, hi):
        if not wanted[i]:
            continue
        y0 = np.nan
        for k in range(len(x)):
            y1 = (np.float64(values[i, first + k]) - value) * scale
            if np.isfinite(y1):
                square = x[k] * x[k] + y1 * y1
                if np.isfinite(y0):
                    x0, dx, dy = x[k - 1], x[k] - x[k - 1], y1 - y0
                    along = min(max(-(x0 * dx + y0 * dy) / (dx * dx + dy * dy), 0.0), 1.0)
                    square = min(square, (x0 + along * dx) ** 2 + (y0 + along * dy) ** 2)
                if square < least:
                    best, least = i, square
            y0 = y1
    return best, least
