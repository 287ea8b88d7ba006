"""Every row against every column."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array
from gpu_trends.backends.cuda import device, sources
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.pairs.blocks import in_blocks
from gpu_trends.backends.cuda.pairs.teams import blocks_for_teams, lanes_for
from gpu_trends.backends.tolerance import reach

_TILE = sources.read("distances").constants["TILE"]
_TOGETHER = sources.read("distances").constants["TOGETHER"]
_HELD = sources.read("tensors").constants["HELD"]
_THREADS = sources.read("tensors").constants["THREADS"]
_MOST_BLOCKS_DOWN = 65_535
# Pairs times samples in one launch, so that progress shows and a display's watchdog stays quiet.
_WORK_PER_LAUNCH = 2**34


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
        """Blocks, where a team takes one column and `rows_each` rows."""
        jobs = -(-(self.bottom - self.top) // rows_each) * self.n_columns
        return blocks_for_teams(jobs, self.samples)


def differences(rows: Array, columns: Array) -> Array:
    compare = partial(_tensor, "tensors.differences", ())
    return in_blocks(rows, columns, compare, "A pair's differences", rows.dtype, rows.shape[1:])


def adjacency(rows: Array, columns: Array, epsilon: float, rounding: float) -> Array:
    compare = partial(_tensor, "tensors.adjacency", (reach(0.0, epsilon, rounding), rounding))
    return in_blocks(rows, columns, compare, "A pair's adjacency", np.bool_, rows.shape[1:])


def adjacent_share(values: Array, epsilon: float, rounding: float) -> Array:
    tolerance = reach(0.0, epsilon, rounding), rounding

    def measure(band: _Band, out: Array) -> None:
        launch("tensors.adjacent_share", band.tiles, *band, *tolerance, band.mirrored, out)

    return _matrix(values, values, measure)


def distances(rows: Array, columns: Array, metric: str) -> Array:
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
        return in_blocks(rows, columns, compare, "Comparing two series")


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
