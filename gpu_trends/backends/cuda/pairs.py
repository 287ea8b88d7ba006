"""Series compared two at a time. The contract is `interface.pairs`."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends import memory as host_memory
from gpu_trends import progress
from gpu_trends.backends.cuda import device, memory, sources, trends
from gpu_trends.backends.cuda.arrays import to_host
from gpu_trends.backends.cuda.launching import blocks_for, blocks_for_teams, lanes_for, launch
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.pairs import Cell
from gpu_trends.backends.tolerance import reach
from gpu_trends.catalog import CURVE_STYLES, METRICS

_TILE = sources.read("distances").constants["TILE"]
_TOGETHER = sources.read("distances").constants["TOGETHER"]
_HELD = sources.read("tensors").constants["HELD"]
_THREADS = sources.read("tensors").constants["THREADS"]
_MOST_BLOCKS_DOWN = 65_535
# Pairs times samples in one launch, so that progress shows and a display's watchdog stays quiet.
_WORK_PER_LAUNCH = 2**34
_SCRATCH = 24  # the most bytes that a comparison allocates for each series
_WARP = 32
# CuPy sorts one row of integers by radix, and several rows at once by slower merging. From this
# length on, a row is worth launches of its own.
_SORTED_ALONE = 2**16
_VALUES_PER_PIECE = 2**27  # so that progress shows, and Ctrl-C works


class _Band(NamedTuple):
    """The arguments with which kernels for distances begin: see `Band` in tiles.cuh."""

    rows: Array
    columns: Array
    top: int
    bottom: int
    n_columns: int
    samples: int

    @property
    def tiles(self) -> tuple[int, int]:
        return -(-self.n_columns // _TILE), -(-(self.bottom - self.top) // _TILE)

    @property
    def mirrored(self) -> bool:
        return self.rows is self.columns

    def teams(self, rows_each: int) -> int:
        """How many blocks to launch if a team of lanes takes one column and `rows_each` rows."""
        jobs = -(-(self.bottom - self.top) // rows_each) * self.n_columns
        return blocks_for_teams(jobs, self.samples)


def differences(rows: Array, columns: Array) -> Array:
    compare = partial(_tensor, "tensors.differences", ())
    return _in_blocks(rows, columns, compare, "A pair's differences", rows.dtype, rows.shape[1:])


def adjacency(rows: Array, columns: Array, epsilon: float, rounding: float) -> Array:
    compare = partial(_tensor, "tensors.adjacency", (reach(0.0, epsilon, rounding), rounding))
    return _in_blocks(rows, columns, compare, "A pair's adjacency", np.bool_, rows.shape[1:])


def adjacent_share(values: Array, epsilon: float, rounding: float) -> Array:
    tolerance = reach(0.0, epsilon, rounding), rounding

    def measure(band: _Band, out: Array) -> None:
        launch("tensors.adjacent_share", band.tiles, *band, *tolerance, band.mirrored, out)

    return _matrix(values, values, measure)


def distances(rows: Array, columns: Array, metric: str) -> Array:
    METRICS.check(metric)
    # Tiles need enough series to fill them. And a block goes through all of its tile's samples,
    # so long series also need enough tiles to fill the GPU. The two ways add in different orders:
    # choosing once for all blocks keeps the result symmetric, and the same in any free memory.
    pairs, samples = len(rows) * len(columns), rows.shape[1]
    tiled = min(len(rows), len(columns)) >= 0.75 * _TILE and pairs >= min(16 * samples, 2**20)
    if metric == "correlation":
        return _matrix(rows, columns, partial(_correlate, tiled))

    def measure(band: _Band, out: Array) -> None:
        if tiled:
            launch("distances.tiled", band.tiles, *band, band.mirrored, out, M=metric)
        else:
            blocks = band.teams(_TOGETHER)
            launch("distances.streamed", blocks, *band, lanes_for(samples), out, M=metric)

    return _matrix(rows, columns, measure)


def _tensor(kernel: str, options: tuple[Any, ...], rows: Array, columns: Array, out: Array) -> None:
    samples, down = rows.shape[1], min(-(-len(rows) // _HELD), _MOST_BLOCKS_DOWN)
    across = -(-blocks_for(columns.size * down) // down)
    stride = samples * min(max(across * _THREADS // samples, 1), len(columns))
    launch(kernel, (across, down), rows, columns, *out.shape, stride, *options, out)


def _matrix(rows: Array, columns: Array, measure: Callable[[_Band, Array], object]) -> Array:
    def compare(rows: Array, columns: Array, out: Array) -> None:
        for band in _bands(rows, columns):
            if band.top:  # launches only queue, so progress would run ahead
                device.wait()
            measure(band, out)
            advance((band.bottom - band.top) * band.n_columns)

    with progress.task("Comparing series", len(rows) * len(columns)) as advance:
        return _in_blocks(rows, columns, compare, "Comparing two series")


def _bands(rows: Array, columns: Array) -> Iterator[_Band]:
    across, down = (-(-len(series) // _TILE) for series in (columns, rows))
    # However long the series are, a launch has tiles enough to keep the device busy.
    busy = -(-blocks_for(across * down, 1) // (4 * across))
    height = _TILE * min(max(_WORK_PER_LAUNCH // (_TILE * columns.size), busy), _MOST_BLOCKS_DOWN)
    for top in range(0, len(rows), height):
        yield _Band(rows, columns, top, min(top + height, len(rows)), *columns.shape)


def _correlate(tiled: bool, band: _Band, out: Array) -> None:
    if tiled:
        of_rows = _scales(band.rows)
        scales = of_rows, of_rows if band.mirrored else _scales(band.columns)
        launch("correlation.tiled", band.tiles, *band, *scales, band.mirrored, out)
    lanes = lanes_for(band.samples)
    launch("correlation.pairwise", band.teams(1), *band, lanes, tiled, band.mirrored, out)


def _scales(series: Array) -> Array:
    scales, lanes = cupy.empty((len(series), 3), np.float64), lanes_for(series.shape[1])
    blocks = blocks_for_teams(*series.shape)
    launch("correlation.standardize", blocks, series, *series.shape, lanes, scales)
    return scales


def _in_blocks(
    rows: Array,
    columns: Array,
    compare: Callable[[Array, Array, Array], object],
    what: str,
    dtype: Any = np.float64,
    per_pair: tuple[int, ...] = (),
) -> Array:
    """An array shaped (row, column, *per_pair), written by ``compare(rows, columns, out)``.

    It is cut into blocks that fit on the device, where all three arguments are. If `rows` is
    `columns` and one block holds all, `compare` also gets one array twice, and may mirror.
    """
    pair_bytes = math.prod(per_pair) * np.dtype(dtype).itemsize

    def strip(span: slice) -> tuple[slice, Array]:
        some = memory.upload(columns[span])

        def fill(piece: slice, out: Array) -> None:
            same = rows is columns and piece == span
            compare(some if same else memory.upload(rows[piece]), some, out)

        shape, each = (len(rows), len(some), *per_pair), memory.row_upload_bytes(rows) + _SCRATCH
        return span, memory.assembled(shape, dtype, fill, what, each=each)

    # Columns and one row of results take at most a third, and leave the rest for more rows.
    each = 3 * (memory.row_upload_bytes(columns) + _SCRATCH + pair_bytes)
    whole = None
    for span, part in memory.in_pieces(len(columns), strip, what, each=each):
        if span == slice(0, len(columns)):
            return part
        if whole is None:
            host_memory.require(len(rows) * len(columns) * pair_bytes, what, "Ask for less.")
            whole = np.empty((len(rows), len(columns), *per_pair), dtype)
        whole[:, span] = to_host(part)
        del part  # or two strips would be on the device at once
    return whole


def components(values: Array, epsilon: float, rounding: float) -> Array:
    count, samples = values.shape
    words = -(-count // _WARP)
    tolerance = reach(0.0, epsilon, rounding), rounding

    def fill(span: slice, out: Array) -> None:
        times = len(out)
        keys = _keys(values, span)
        ranked = _sorted(keys)
        marks, counts = cupy.empty(times * words, np.uint32), cupy.empty(times * words, np.int64)
        blocks = blocks_for(times * words * _WARP)
        launch("components.mark_gaps", blocks, ranked, count, times, *tolerance, marks, counts)
        ends = cupy.cumsum(counts)
        starts = cupy.empty(int(ends[-1]), values.dtype)
        if starts.size:
            launch("components.collect_starts", blocks, ranked, count, times, marks, ends, starts)
        launch("components.number", blocks, keys, count, times, ends, starts, out)
        advance(times)

    # The keys twice, and then either the starts or what sorting takes: a third copy, and two
    # 8-byte row numbers for each key.
    each, most = count * (3 * values.itemsize + 16), max(_VALUES_PER_PIECE // count, 1)
    what = f"Connecting {count:,} series"
    with progress.task("Connecting series", samples) as advance:
        return memory.assembled((samples, count), np.int32, fill, what, each=each, most=most).T


def _keys(values: Array, span: slice) -> Array:
    """A row for each time of integers that sort as the values do, stored in the values' dtype."""
    first, times = span.start, span.stop - span.start
    if not memory.on_device(values):
        values, first = memory.upload(values[:, span]), 0
    keys = cupy.empty((times, len(values)), values.dtype)
    tiles = -(-times // _WARP) * -(-len(values) // _WARP)
    launch("components.transpose", blocks_for(tiles, 1), values, *values.shape, first, times, keys)
    return keys


def _sorted(keys: Array) -> Array:
    ranked = keys.view(f"i{keys.itemsize}").copy()
    for rows in ranked if keys.shape[1] >= _SORTED_ALONE else [ranked]:
        rows.sort()
    return ranked.view(keys.dtype)


def summarize(values: Array) -> Array:
    samples = values.shape[1]

    def work(rows: slice) -> np.ndarray:
        some = memory.upload(values[rows])
        out = cupy.empty((4, len(some)), np.float64)
        blocks = blocks_for_teams(len(some), samples)
        launch("series.summarize", blocks, some, *some.shape, lanes_for(samples), out)
        return out.get()

    each = memory.row_upload_bytes(values) + 32
    return np.hstack(list(memory.in_pieces(len(values), work, "Reading a series", each=each)))


def group_sums(values: Array, labels: Array, n_groups: int) -> tuple[Array, Array]:
    """This uses the envelopes' kernel, since atomic sums vary and k-means would never settle."""
    members, sizes = by_label(to_host(labels), n_groups)
    sums = np.zeros((n_groups, values.shape[1]))
    counts = np.zeros(sums.shape, np.int64)
    if len(members):
        cuts = np.append(0, np.cumsum(sizes[sizes > 0]))
        _, _, sums[sizes > 0], counts[sizes > 0] = trends.envelopes(
            values, members, cuts, 0, values.shape[1]
        )
    return sums, counts


def by_label(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The series with a label that is not negative, label by label, and how many have each."""
    kept = np.flatnonzero(labels >= 0)
    small = labels[kept].astype(np.min_scalar_type(count))  # which NumPy sorts by radix
    return kept[np.argsort(small, kind="stable")], np.bincount(small, minlength=count)


def draw_cells(values: Array, x: np.ndarray, pairs: np.ndarray, cell: Cell) -> Array:
    centres, half = np.arange(cell.width) + 0.5, max(cell.pen, 1.0) / 2
    spans = np.searchsorted(x, np.column_stack([centres - half, centres + half]))
    spans = np.clip(spans + np.array([-1, 1]), 0, len(x))
    seen = np.diff(spans).mean()
    look = CURVE_STYLES[cell.style].code, cell.width, cell.height, cell.low, cell.high, cell.pen

    def fill(piece: slice, out: Array) -> None:
        series, chosen = values, pairs[piece]
        if not memory.on_device(values):
            used, chosen = np.unique(chosen, return_inverse=True)
            series = memory.upload(values[used])
        axis = memory.upload(x, np.float64), memory.upload(spans, np.int64)
        cells = memory.upload(chosen, np.int64), len(out), lanes_for(seen)
        blocks = blocks_for_teams(len(out) * cell.width, seen)
        launch("cells.draw_cells", blocks, series, len(x), *axis, *cells, *look, out)

    shape, what = (len(pairs), cell.height, cell.width, 2), "A cell of the matrix"
    each, fixed = 16 + 2 * memory.row_upload_bytes(values), 8 * len(x) + spans.nbytes
    return memory.assembled(shape, np.uint8, fill, what, each=each, fixed=fixed)
