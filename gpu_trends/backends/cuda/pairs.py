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
from gpu_trends.backends.interface.pairs import Cell, Limits
from gpu_trends.backends.tolerance import reach
from gpu_trends.catalog import CURVE_STYLES, METRICS

_TILE = sources.read("distances").constants["TILE"]
_TOGETHER = sources.read("distances").constants["TOGETHER"]
_HELD = sources.read("tensors").constants["HELD"]
_THREADS = sources.read("tensors").constants["THREADS"]
_MOST_BLOCKS_DOWN = 65_535
# Pairs times samples in one launch, so that progress shows and a display's watchdog stays quiet.
_WORK_PER_LAUNCH = 2**34
# The same for the correlation pair by pair, where a step has 7 times the work and 64 the reading.
_PAIRWISE_PER_LAUNCH = 2**29
_SCRATCH = 24  # bytes that any comparison may allocate for each series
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

    @property
    def teams(self) -> int:
        """How many blocks to launch if a team of lanes takes one column and a few rows."""
        jobs = -(-(self.bottom - self.top) // _TOGETHER) * self.n_columns
        return blocks_for_teams(jobs, self.samples)

    def each(self, function: Callable[[Array], Any]) -> tuple[Any, Any]:
        """`function` of the rows and of the columns, which is called once if they are the same."""
        of_rows = function(self.rows)
        return of_rows, of_rows if self.mirrored else function(self.columns)


def differences(rows: Array, columns: Array) -> Array:
    compare = partial(_tensor, "tensors.differences", ())
    return _in_blocks(rows, columns, compare, "A pair's differences", rows.dtype, rows.shape[1:])


def adjacency(rows: Array, columns: Array, epsilon: float, rounding: float) -> Array:
    compare = partial(_tensor, "tensors.adjacency", (reach(0.0, epsilon, rounding), rounding))
    return _in_blocks(rows, columns, compare, "A pair's adjacency", np.bool_, rows.shape[1:])


def adjacent_share(values: Array, epsilon: float, rounding: float) -> Array:
    tolerance = reach(0.0, epsilon, rounding), rounding

    def measure(block: _Band, bands: Iterator[_Band], out: Array) -> None:
        for band in bands:
            launch("tensors.adjacent_share", band.tiles, *band, *tolerance, band.mirrored, out)

    return _matrix(values, values, measure)


def distances(rows: Array, columns: Array, metric: str, rough: Limits | None = None) -> Array:
    METRICS.check(metric)
    # Tiles need enough series to fill them. And a block goes through all of its tile's samples,
    # so long series also need enough tiles to fill the GPU. The two ways add in different orders:
    # choosing once for all blocks keeps the result symmetric, and the same in any free memory.
    pairs, samples = len(rows) * len(columns), rows.shape[1]
    many = min(len(rows), len(columns)) >= 0.75 * _TILE
    if many and rough is not None:
        return _matrix(rows, columns, partial(_in_float32, metric, rough), scratch=4 * samples)
    tiled = many and pairs >= min(16 * samples, 2**20)
    if metric == "correlation":
        return _matrix(rows, columns, partial(_correlate, tiled))

    def measure(block: _Band, bands: Iterator[_Band], out: Array) -> None:
        for band in bands:
            if tiled:
                launch("distances.tiled", band.tiles, *band, band.mirrored, out, M=metric)
            else:
                blocks = band.teams
                launch("distances.streamed", blocks, *band, lanes_for(samples), out, M=metric)

    return _matrix(rows, columns, measure)


def _tensor(kernel: str, options: tuple[Any, ...], rows: Array, columns: Array, out: Array) -> None:
    samples, down = rows.shape[1], min(-(-len(rows) // _HELD), _MOST_BLOCKS_DOWN)
    across = -(-blocks_for(columns.size * down) // down)
    stride = samples * min(max(across * _THREADS // samples, 1), len(columns))
    launch(kernel, (across, down), rows, columns, *out.shape, stride, *options, out)


def _matrix(rows: Array, columns: Array, measure: Callable[..., None], scratch: int = 0) -> Array:
    """``measure(block, bands, out)`` may allocate `scratch` more bytes for each series."""

    def reported(block: _Band) -> Iterator[_Band]:
        for band in _bands(block):
            if band.top:  # launches only queue, so progress would run ahead
                device.wait()
            yield band
            advance((band.bottom - band.top) * band.n_columns)

    def compare(rows: Array, columns: Array, out: Array) -> None:
        block = _Band(rows, columns, 0, len(rows), *columns.shape)
        measure(block, reported(block), out)

    with progress.task("Comparing series", len(rows) * len(columns)) as advance:
        return _in_blocks(rows, columns, compare, "Comparing two series", scratch=scratch)


def _bands(block: _Band) -> Iterator[_Band]:
    across, down = block.tiles
    # However long the series are, a launch has tiles enough to keep the device busy.
    busy = -(-blocks_for(across * down, 1) // (4 * across))
    tiles = min(max(_WORK_PER_LAUNCH // (_TILE * block.columns.size), busy), _MOST_BLOCKS_DOWN)
    for top in range(0, block.bottom, _TILE * tiles):
        yield block._replace(top=top, bottom=min(top + _TILE * tiles, block.bottom))


def _correlate(tiled: bool, block: _Band, bands: Iterator[_Band], out: Array) -> None:
    scales = block.each(_scales) if tiled else ()
    unfinished = not tiled or _any_gaps(block, scales)
    for band in bands:
        if tiled:
            launch("correlation.tiled", band.tiles, *band, *scales, band.mirrored, out)
        if unfinished:
            _correlate_pairwise(band, tiled, out)


def _correlate_pairwise(band: _Band, after_tiles: bool, out: Array) -> None:
    stop, most = band.bottom * band.n_columns, max(_PAIRWISE_PER_LAUNCH // band.samples, 1)
    options = band.n_columns, band.samples, lanes_for(band.samples), after_tiles, band.mirrored
    for first in range(band.top * band.n_columns, stop, most):
        pairs = min(most, stop - first)
        blocks = blocks_for_teams(pairs, band.samples)
        launch("correlation.pairwise", blocks, band.rows, band.columns, first, pairs, *options, out)


def _any_gaps(block: _Band, scales: tuple[Array, ...]) -> bool:
    return any((each.get()[:, 2] < block.samples).any() for each in scales[block.mirrored :])


def _in_float32(
    metric: str, limits: Limits, block: _Band, bands: Iterator[_Band], out: Array
) -> None:
    low, high = limits
    # Float32 data is exact as it is. Other data keeps more digits about its middle.
    origin = 0.0 if block.rows.dtype == np.float32 else low / 2 + high / 2
    factor = 2.0 ** min(50 - math.frexp(max(high - origin, origin - low))[1], 1000)

    def round_off(series: Array) -> tuple[Array, Array | None]:
        scales = _scales(series) if metric == "correlation" else None
        singles, how = cupy.empty(series.shape, np.float32), (origin, factor, scales)
        launch("single.round_off", blocks_for(series.size), series, *series.shape, *how, singles)
        return singles, scales

    (rows, columns), scales = zip(*block.each(round_off), strict=True)
    unfinished = metric == "correlation" and _any_gaps(block, scales)
    for band in bands:
        series = band._replace(rows=rows, columns=columns)
        options = *scales, 1 / factor, band.mirrored
        launch("single.tiled", band.tiles, *series, *options, out, M=metric)
        if unfinished:
            _correlate_pairwise(band, True, out)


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
    scratch: int = 0,
) -> Array:
    """An array shaped (row, column, *per_pair), written by ``compare(rows, columns, out)``.

    It is cut into blocks that fit on the device, where all three arguments are. If `rows` is
    `columns` and one block holds all, `compare` also gets one array twice, and may mirror.
    """
    pair_bytes, scratch = math.prod(per_pair) * np.dtype(dtype).itemsize, scratch + _SCRATCH

    def strip(span: slice) -> tuple[slice, Array]:
        some = memory.upload(columns[span])

        def fill(piece: slice, out: Array) -> None:
            same = rows is columns and piece == span
            compare(some if same else memory.upload(rows[piece]), some, out)

        shape, each = (len(rows), len(some), *per_pair), memory.row_upload_bytes(rows) + scratch
        fixed = scratch * len(some)
        return span, memory.assembled(shape, dtype, fill, what, each=each, fixed=fixed)

    # Columns and one row of results take at most a third, and leave the rest for more rows.
    each = 3 * (memory.row_upload_bytes(columns) + scratch + pair_bytes)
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
