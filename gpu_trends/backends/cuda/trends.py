"""The passes over all series that trend detection needs. The contract is `interface.trends`.

Members are uploaded for each call. That is four bytes a series, and checking that a kept copy is
still right would read as many.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends.backends.cuda import memory, sources
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.trends import (
    LANES,
    Bins,
    Envelopes,
    Moments,
    Records,
    Segments,
    Sieve,
)
from gpu_trends.backends.numpy import trends as reference

_WARP = 32
_WARPS_PER_BLOCK = 8
# Envelopes are taken over about this many runs of members at once, enough to occupy a large GPU,
# but over none so short that merging them on the host would be much of the work.
_RUNS = 1024
_SHORTEST_RUN = 256


class _Window(NamedTuple):
    """The arguments with which most kernels begin: see `Window` and `Patch` in trends.cuh."""

    values: Array
    samples: int
    members: Array | None
    first: int
    rows: int
    columns: int
    width: int

    @classmethod
    def of(cls, values: Array, members: np.ndarray, lo: int, hi: int, steps: bool) -> "_Window":
        """Samples `lo` to ``hi - 1``, or the steps between them. Of host data, only they move."""
        shape = len(members), hi - lo - steps, _width(hi - lo - steps)
        if memory.on_device(values):
            return cls(values, values.shape[1], memory.upload(members, np.int32), lo, *shape)
        return cls(memory.upload(values[members, lo:hi]), hi - lo, None, 0, *shape)

    @property
    def grid(self) -> tuple[int, int]:
        return _grid(_patches_down(self.rows, self.width), self.columns)


def records(values: Array) -> Records:
    samples, width = values.shape[1], _width(values.shape[1])

    def work(rows: slice) -> np.ndarray:
        some = memory.upload(values[rows])
        found = cupy.empty((len(Records._fields), len(some)), np.int32)
        blocks = blocks_for(_patches_down(len(some), width), _WARPS_PER_BLOCK)
        launch("records.records", blocks, some, len(some), samples, width, found)
        return found.get()

    each = memory.row_upload_bytes(values) + 16
    parts = memory.in_pieces(len(values), work, "Reading a series", each=each)
    return Records(*np.concatenate(list(parts), axis=1))


def bridge(values: Array, times: np.ndarray) -> Array:
    samples, width = values.shape[1], _width(values.shape[1])

    def fill(rows: slice, out: Array) -> None:
        some, axis = memory.upload(values[rows]), memory.upload(times, np.float64)
        blocks = blocks_for(_patches_down(len(some), width), _WARPS_PER_BLOCK)
        launch("records.bridge", blocks, some, len(some), samples, width, axis, out)

    each, what = memory.row_upload_bytes(values), "Bridging the missing values"
    return memory.assembled(values.shape, values.dtype, fill, what, each=each, fixed=8 * samples)


def crosses(
    values: Array, lo: int, enter: np.ndarray, leave: np.ndarray, bottom: float, top: float
) -> np.ndarray:
    steps, width = len(enter), _width(len(enter))
    if not memory.on_device(values):
        values, lo = values[:, lo : lo + steps + 1], 0

    def work(rows: slice) -> np.ndarray:
        some = memory.upload(values[rows])
        span = lo, steps, memory.upload(enter, np.float64), memory.upload(leave, np.float64)
        hit = cupy.zeros(len(some), np.int32)
        grid = _grid(_patches_down(len(some), width), steps)
        launch("records.crosses", grid, some, *some.shape, width, *span, bottom, top, hit)
        return hit.get() > 0

    each = memory.row_upload_bytes(values) + 4
    parts = memory.in_pieces(len(values), work, "Brushing a series", each=each, fixed=16 * steps)
    return np.concatenate(list(parts))


def gather(values: Array, members: np.ndarray, lo: int, hi: int) -> np.ndarray:
    if not memory.on_device(values):  # they are already where they are wanted
        return reference.gather(values, members, lo, hi)
    found = np.empty((len(members), hi - lo))

    def work(piece: slice) -> None:
        window = _Window.of(values, members[piece], lo, hi, steps=False)
        out = cupy.empty((window.rows, window.columns), values.dtype)
        launch("envelopes.gather", window.grid, *window, out)
        found[piece] = out.get()  # widened here, to move half as much

    each = 4 + (hi - lo) * values.itemsize
    _finish(memory.in_pieces(len(members), work, "Reading a series", each=each))
    return found


def envelopes(values: Array, members: np.ndarray, cuts: np.ndarray, lo: int, hi: int) -> Envelopes:
    length = max(len(members) // _RUNS, _SHORTEST_RUN)
    found = Envelopes.blank(len(cuts) - 1, hi - lo)
    dtypes = values.dtype, values.dtype, np.float64, np.int32

    def work(piece: slice) -> None:
        window = _Window.of(values, members[piece], lo, hi, steps=False)
        sets = slice(np.searchsorted(cuts, piece.start, "right") - 1, cuts.searchsorted(piece.stop))
        starts = np.maximum(cuts[sets] - piece.start, 0)
        runs = np.union1d(starts, np.arange(0, window.rows, length))
        bounds = memory.upload(np.append(runs, window.rows), np.int64)
        out = [cupy.empty((len(runs), window.columns), dtype) for dtype in dtypes]
        grid = _grid(len(runs), window.columns)
        launch("envelopes.envelopes", grid, *window, bounds, len(runs), *out)
        first_runs = np.searchsorted(runs, starts)
        merges: Any = np.minimum, np.maximum, np.add, np.add
        for whole, part, merge in zip(found, out, merges, strict=True):
            merged = merge.reduceat(part.get(), first_runs, dtype=np.float64)
            merge(whole[sets], merged, out=whole[sets])

    per_run = (2 * values.itemsize + 12) * (hi - lo) + 8
    each = _window_bytes(values, hi - lo) + per_run * (len(cuts) / len(members) + 1 / length)
    what = "The envelope of a trend"
    _finish(memory.in_pieces(len(members), work, what, each=each, fixed=per_run))
    return found


def histogram(values: Array, members: np.ndarray, edges: np.ndarray) -> np.ndarray:
    bins, samples = len(edges) - 1, values.shape[1]
    floors = _rounded(edges[:-1], values.dtype, np.inf)
    (ceiling,) = _rounded(edges[-1:], values.dtype, -np.inf)
    batches = min(-(-bins // sources.read("envelopes").constants["PRIVATE_BINS"]), 65_535)
    found = np.zeros((bins, samples), np.int64)

    def work(span: slice, piece: slice) -> None:
        window = _Window.of(values, members[piece], span.start, span.stop, steps=False)
        counts = cupy.zeros((bins, window.columns), np.int64)
        # A block clears and flushes its whole tally, so it should have many values to count.
        grid = *_grid(-(-_patches_down(window.rows, window.width) // 64), window.columns), batches
        launch("envelopes.histogram", grid, *window, memory.upload(floors), bins, ceiling, counts)
        found[:, span] += counts.get()

    _in_blocks(values, len(members), samples, work, "A histogram", per_column=8 * bins)
    return found


def residents(values: Array, members: np.ndarray, bins: Bins, before: int) -> np.ndarray:
    found = np.full((len(bins.origin) - 1, bins.size, LANES), -1, np.int32)

    def work(span: slice, piece: slice) -> None:
        window, binning = _binned(values, members[piece], bins, span)
        table = cupy.full(found[span].shape, -1, np.int32)
        launch("bands.residents", window.grid, *window, *binning, before + piece.start, table)
        np.maximum(found[span], table.get(), out=found[span])

    per_step = 4 * LANES * bins.size
    _in_blocks(values, len(members), len(found), work, "Finding trends", per_column=per_step)
    return found


def fringe(values: Array, members: np.ndarray, bins: Bins, bands: np.ndarray) -> Segments:
    dtypes = np.int32, np.int32, values.dtype, values.dtype
    parts = [Segments(*(np.empty(0, dtype) for dtype in dtypes))]

    def work(span: slice, piece: slice) -> None:
        window, binning = _binned(values, members[piece], bins, span)
        words = _patches_down(window.rows, window.width) * -(-window.columns // window.width)
        marks, counts = cupy.empty(words, np.uint32), cupy.empty(words, np.int64)
        table = memory.upload(bands[span], np.int32)
        launch("bands.mark_fringe", window.grid, *window, *binning, table, marks, counts)
        ends = cupy.cumsum(counts)
        # How large the fringe is cannot be known sooner. If it does not fit, the piece is halved.
        size = int(ends[-1])
        out = [cupy.empty(size, dtype) for dtype in dtypes]
        launch("bands.collect_fringe", blocks_for(words), *window, marks, ends, *out)
        position, step, a, b = (column.get() for column in out)
        parts.append(Segments(position + piece.start, step + span.start, a, b))

    per_step = 4 * (bins.size + 1)
    _in_blocks(values, len(members), len(bands), work, "Finding trends", per_column=per_step)
    return Segments(*map(np.concatenate, zip(*parts, strict=True)))


def sift(
    values: Array, roots: np.ndarray, weights: np.ndarray, sieve: Sieve
) -> tuple[np.ndarray, Moments]:
    samples, columns = values.shape[1], sieve.origins.shape[1]
    length = max(len(values) // _RUNS, _SHORTEST_RUN)
    stops, found = np.empty(len(values), np.int32), np.zeros((len(sieve.child), 4, columns))

    def work(rows: slice) -> None:
        some, begin = memory.upload(values[rows]), memory.upload(roots[rows], np.int32)
        nodes = cupy.empty(len(some), np.int32)
        *tree, origins = map(memory.upload, sieve[1:])
        window, blocks = (some, samples, sieve.first), blocks_for(len(some), _WARPS_PER_BLOCK)
        launch("bundles.descend", blocks, *window, len(some), columns, *tree, begin, nodes)
        stops[rows] = own = nodes.get()
        members = np.flatnonzero((own >= 0) & (weights[rows] > 0))
        members = members[np.argsort(own[members], kind="stable")]
        starts = np.flatnonzero(np.diff(own[members], prepend=-1))
        runs = np.union1d(starts, np.arange(0, len(members), length))
        cuts = memory.upload(np.append(runs, len(members)), np.int64)
        sums = cupy.empty((len(runs), 4, columns), np.float64)
        sets = memory.upload(members, np.int32), cuts, len(runs), nodes
        rest = memory.upload(weights[rows], np.float64), origins, sums
        grid = _grid(len(runs), columns)
        launch("bundles.moments", grid, *window, columns, _width(columns), *sets, *rest)
        np.add.at(found, own[members[runs]], sums.get())

    each = memory.row_upload_bytes(values) + 20 + 32 * columns / length
    fixed = 6 * sieve.origins.nbytes
    _finish(memory.in_pieces(len(values), work, "Summing the series", each=each, fixed=fixed))
    return stops, Moments(*found.swapaxes(0, 1))


def _binned(
    values: Array, members: np.ndarray, bins: Bins, steps: slice
) -> tuple[_Window, tuple[Any, ...]]:
    lo, hi = bins.first + steps.start, bins.first + steps.stop + 1
    origins = memory.upload(bins.origin[steps.start : steps.stop + 1])
    return _Window.of(values, members, lo, hi, steps=True), (origins, bins.scale, bins.size)


def _in_blocks(
    values: Array,
    members: int,
    columns: int,
    work: Callable[[slice, slice], None],
    what: str,
    per_column: int,
) -> None:
    """Call ``work(columns, members)``, which needs a table of `per_column` bytes for each column.

    Such a table can be larger than the data, so it gets at most a quarter of the free memory.
    """
    size = max(memory.available() // (4 * per_column), 1)
    for start in range(0, columns, size):
        span = slice(start, min(start + size, columns))
        length = span.stop - span.start
        # Each word of the fringe's marks takes 20 bytes.
        each = _window_bytes(values, length + 1) + 20 * (length / _WARP + 1)
        some = partial(work, span)
        _finish(memory.in_pieces(members, some, what, each=each, fixed=length * per_column))


def _finish(pieces: Iterator[None]) -> None:
    for _ in pieces:
        pass


def _window_bytes(values: Array, samples: int) -> int:
    """What each member adds to a `_Window`."""
    return 4 if memory.on_device(values) else samples * values.itemsize


def _width(columns: int) -> int:
    return min(1 << (int(columns) - 1).bit_length(), _WARP)


def _patches_down(rows: int, width: int) -> int:
    return -(-rows * width // _WARP)


def _grid(warps: int, columns: int) -> tuple[int, int]:
    """Blocks for `warps` down and `columns` across, or for fewer if those fill the device."""
    across = blocks_for(columns, _WARP)
    return -(-blocks_for(warps * across, _WARPS_PER_BLOCK) // max(across, 1)), across


def _rounded(edges: np.ndarray, dtype: np.dtype, toward: float) -> np.ndarray:
    """The nearest numbers of `dtype` on one side, which divide its values as `edges` do."""
    with np.errstate(over="ignore"):
        nearest = edges.astype(dtype)
        wrong_side = nearest < edges if toward > 0 else nearest > edges
        return np.where(wrong_side, np.nextafter(nearest, dtype.type(toward)), nearest)
