"""Pairs of series from chunks. Results for every series or pair are lazy tiles."""

import math
from functools import partial

import dask.array as da
import numpy as np

from gpu_trends.backends.chunked import arrays, rearranging, tasks
from gpu_trends.backends.interface import Array, is_lazy
from gpu_trends.backends.local import Backend


def summarize(engine: Backend, values: Array) -> np.ndarray:
    def summary(engine: Backend, chunk: Array) -> Array:
        return engine.arrays.to_host(engine.pairs.summarize(chunk))

    calls = tasks.everywhere(values, summary)
    return np.concatenate(tasks.collect(engine, values, calls, "Checking the data"), axis=1)


def distances(engine: Backend, rows: Array, columns: Array, metric: str) -> Array:
    if not is_lazy(rows):  # a few against all, which is wanted at once
        calls = tasks.everywhere(columns, lambda here, chunk: _distances(here, metric, rows, chunk))
        return np.concatenate(tasks.collect(engine, columns, calls, "Comparing"), axis=1)
    height = min(len(rows), max(math.isqrt(tasks.TILE), tasks.TILE // len(columns)))
    tiles = da.blockwise(
        partial(_distances, engine, metric),
        "ij",
        tasks.in_tiles(rows, height),
        "it",
        tasks.in_tiles(columns, tasks.TILE // height),
        "jt",
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0, 0)),
        token="distances",
    )
    return tasks.Guarded.like(tiles)


def components(engine: Backend, values: Array, epsilon: float, rounding: float) -> da.Array:
    """A sample's components depend on all series, so these chunks are cut along time."""

    def number(chunk: Array) -> Array:
        here = engine.for_chunk(chunk)
        return here.arrays.to_host(here.pairs.components(here.arrays.put(chunk), epsilon, rounding))

    columns = rearranging.whole_rows(arrays.put(values).stored.T).T
    columns = columns.rechunk({1: min(max(tasks.TILE // len(values), 1), max(columns.chunks[1]))})
    return tasks.Guarded.like(columns.map_blocks(number, meta=np.empty((0, 0), np.int32)))


def _distances(engine: Backend, metric: str, rows: Array, columns: Array) -> Array:
    engine = engine.for_chunk(columns)
    found = engine.pairs.distances(engine.arrays.put(rows), engine.arrays.put(columns), metric)
    return engine.arrays.to_host(found)
