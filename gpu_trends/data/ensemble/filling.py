"""Make the result of an assembly: in memory, on a GPU, or as a Dask array."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_trends import memory
from gpu_trends.advice import option
from gpu_trends.backends import Array
from gpu_trends.data.ensemble import tiling
from gpu_trends.data.ensemble.segments import Censuses
from gpu_trends.data.ensemble.tiling import Assembly, BandFamily, Tile, TileJob
from gpu_trends.data.read import blocks, jobs
from gpu_trends.data.read.census import Census


class ValueSurvey(NamedTuple):
    """What reading all the values has shown."""

    starts: np.ndarray  # each row's first column with a value, or the length of the axis
    censuses: Censuses


class Destination(Protocol):
    """A (series, time) array that is filled tile by tile."""

    def allocate(self, shape: tuple[int, int], dtype: np.dtype, is_time_major: bool) -> None: ...

    def put(self, series: slice, samples: slice, values: np.ndarray) -> None: ...

    def finish(self, series: np.ndarray | None) -> Array:
        """Give up the array, with only these increasing rows of it if they are given."""


class HostArray:
    """A `Destination` in this process's memory."""

    def allocate(self, shape: tuple[int, int], dtype: np.dtype, is_time_major: bool) -> None:
        self._flat = np.empty(0)  # an earlier attempt is not held beside this one
        way_out = f"Choose a part with {option('select')}, or use {option('resample', 'year')}."
        memory.require(shape[0] * shape[1] * dtype.itemsize, "The data", way_out)
        self._flat = np.empty(shape[0] * shape[1], dtype)
        self._shape, self._is_time_major = shape, is_time_major

    def put(self, series: slice, samples: slice, values: np.ndarray) -> None:
        self._view(self._shape[0])[series, samples] = values

    def finish(self, series: np.ndarray | None) -> Array:
        if series is None:
            return self._view(self._shape[0])
        # Values only move towards the start, so the array shrinks in place.
        old, new = self._view(self._shape[0]), self._view(series.size)
        axis = int(self._is_time_major)
        step = max(blocks.BLOCK_BYTES * new.shape[axis] // new.nbytes, 1)
        for first in range(0, new.shape[axis], step):
            some = slice(first, first + step)
            if self._is_time_major:
                new.T[some] = old.T[some].take(series, axis=1)
            else:
                new[some] = old[series[some]]
        del old, new
        self._flat.resize(series.size * self._shape[1], refcheck=False)
        return self._view(series.size)

    def _view(self, count: int) -> np.ndarray:
        values = self._flat[: count * self._shape[1]]
        return values.reshape(-1, count).T if self._is_time_major else values.reshape(count, -1)


def fill(assembly: Assembly, out: Destination | None, on_workers: bool) -> ValueSurvey:
    """Read all runs into `out`, or only to survey them."""
    starts = np.full(sum(run.count for run in assembly.runs), assembly.length)
    censuses: Censuses = defaultdict(Census)

    def take(job: TileJob, tile: Tile) -> None:
        for first, own in tile.starts.items():
            known = starts[first : first + own.size]
            np.minimum(known, own, out=known, where=own >= 0)
        for number, census in tile.censuses.items():
            censuses[number].add(census)
        if out is not None:
            for series, own_series in _places(job.family, join=True):
                samples = slice(job.span.start, job.span.stop)
                out.put(series, samples, tile.values[:, own_series].T)

    if out is None:
        assembly = assembly._replace(lineage=assembly.lineage.take(np.arange(0)))
    else:
        out.allocate(
            assembly.shape, assembly.dtype, assembly.runs[0].segments[0].values.is_time_major
        )
    jobs.run(tiling.for_threads(assembly), take, on_workers)
    return ValueSurvey(starts, dict(censuses))


def lazily(assembly: Assembly) -> Any:
    """Return a Dask array whose tasks are the jobs. Each band of a tile is a chunk."""
    import dask.array as da

    from gpu_trends.backends.chunked import rearranging, tasks

    name, graph = f"read-{tasks.token()}", dict[Any, Any]()
    work = tiling.for_dask(assembly, rearranging.CHUNK_BYTES)
    places = [list(_places(own[0].family, join=False)) for own in work]
    heights = dict(sorted((s.start, s.stop - s.start) for own in places for s, _ in own))
    numbers = {start: k for k, start in enumerate(heights)}
    for i, (own, parts) in enumerate(zip(work, places, strict=True)):
        family = f"files-{name}", i  # so that the graph holds it once, and not in each job
        graph[family] = own[0].family
        for j, job in enumerate(own):
            task: Any = partial(_tile, job.span, job.edges), family
            if len(parts) > 1:
                graph[key := (f"tile-{name}", i, j)] = task
                task = key
            for series, columns in parts:
                graph[name, numbers[series.start], j] = _chunk, task, columns
    chunks = tuple(heights.values()), tuple(len(job.span) for job in work[0])
    return da.Array(graph, name, chunks, meta=np.empty((0, 0), assembly.dtype))


def _tile(span: range, edges: list[int], family: BandFamily) -> np.ndarray:
    return TileJob(family, span, edges)().values


def _chunk(tile: np.ndarray, series: slice) -> np.ndarray:
    part = tile[:, series].T
    return part if part.size == tile.size else part.copy("K")  # or it would keep the whole tile


def _places(family: BandFamily, join: bool) -> Iterator[tuple[slice, slice]]:
    """Yield the series of each band in the result and in a tile, or of neighbours that `join`."""
    ranges: list[range] = []
    for band in family.bands:
        if join and ranges and band.series and ranges[-1].stop == band.series.start:
            ranges[-1] = range(ranges[-1].start, band.series.stop)
        elif band.series:
            ranges.append(band.series)
    count = 0
    for own in ranges:
        yield slice(own.start, own.stop), slice(count, count := count + len(own))
