"""Slopes and summaries of Dask arrays. Only their results leave a worker."""

from functools import partial
from typing import Any

import dask
import numpy as np

from gpu_trends import memory
from gpu_trends.backends.chunked import arrays, tasks
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import Grouping
from gpu_trends.backends.local import Backend
from gpu_trends.backends.placing import to_host


def least_squares(
    engine: Backend, values: Array, times: np.ndarray, reference: float, serial: bool
) -> np.ndarray:
    return _fitted(engine, values, "least_squares", times, reference, serial)


def sen(
    engine: Backend,
    values: Array,
    times: np.ndarray,
    reference: float,
    critical: float,
    serial: bool,
) -> np.ndarray:
    return _fitted(engine, values, "sen", times, reference, critical, serial)


def summarize(
    engine: Backend, values: Array, grouping: Grouping, quantiles: np.ndarray
) -> np.ndarray:
    """Exact quantiles do not merge, so each task takes whole groups, in a few columns.

    Regrouping holds all that it has read. Large data is therefore read in several rounds, each of
    as many columns as fit in a quarter of the memory.
    """
    runs = list(grouping.runs(max(tasks.TILE // values.shape[1], 1)))
    parts = [grouping.part(run) for run in runs]
    width = max(tasks.TILE // max(len(part.rows) for part in parts), 1)
    per_round = max(memory.available() // (4 * len(values) * values.itemsize), 1)
    in_order = np.array_equal(grouping.rows, np.arange(len(values)))
    rounds = []
    for first in range(0, values.shape[1], per_round):
        slab = values[:, first : first + per_round]
        slab = slab if in_order else slab[grouping.rows]
        tiles = slab.rechunk((tuple(len(part.rows) for part in parts), width)).to_delayed()
        found = [
            [dask.delayed(_summarize)(engine, tile, *part[1:], quantiles) for tile in row]
            for part, row in zip(parts, tiles, strict=True)
        ]
        rows = tasks.wait(dask.delayed(list)(found), "Summarizing")
        rounds.append(np.concatenate([np.concatenate(row, axis=1) for row in rows]))
    return np.concatenate(rounds, axis=1)


def _summarize(
    engine: Backend, tile: Array, offsets: np.ndarray, weights: Array, quantiles: np.ndarray
) -> np.ndarray:
    grouping = Grouping(np.arange(len(tile)), offsets, weights)
    return to_host(engine.for_chunk(tile).maps.summarize(tile, grouping, quantiles))


def _fitted(engine: Backend, values: Array, name: str, *arguments: Any) -> np.ndarray:
    values = arrays.put(values)
    calls = tasks.everywhere(values, partial(_fit, name, arguments))
    return np.concatenate(tasks.collect(engine, values, calls, "Fitting slopes"))


def _fit(name: str, arguments: tuple[Any, ...], engine: Backend, chunk: Array) -> np.ndarray:
    return to_host(getattr(engine.maps, name)(chunk, *arguments))
