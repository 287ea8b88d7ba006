"""Slopes, changes, dates and summaries of Dask arrays. Only their results leave a worker."""

from functools import partial
from typing import Any

import dask
import numpy as np

from gpu_trends.backends.chunked import arrays, rearranging, scratch, tasks
from gpu_trends.backends.chunked.tasks import Packed
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import Grouping, Serial, Thresholds, Windows, probed_rows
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
    serial: Serial,
) -> np.ndarray:
    return _fitted(engine, values, "sen", times, reference, critical, serial)


def changes(
    engine: Backend,
    values: Array,
    times: np.ndarray,
    base: slice,
    periods: np.ndarray,
    runs: np.ndarray | None,
) -> np.ndarray:
    if runs is None:
        return _fitted(engine, values, "changes", times, base, periods, None)
    values = arrays.put(values)
    parts = np.split(runs, tasks.offsets(values)[1:-1])
    calls = (partial(_change, (times, base, periods), Packed.of(part)) for part in parts)
    return _collected(engine, values, dict(enumerate(calls)))


def crossings(
    engine: Backend, values: Array, windows: Windows, levels: np.ndarray, below: bool, lasting: bool
) -> np.ndarray:
    return _fitted(engine, values, "crossings", windows, levels, below, lasting)


def emergence(
    engine: Backend, values: Array, windows: Windows, base: slice, thresholds: Thresholds
) -> np.ndarray:
    return _fitted(engine, values, "emergence", windows, base, thresholds)


def summarize(
    engine: Backend, values: Array, grouping: Grouping, quantiles: np.ndarray
) -> np.ndarray:
    """Exact quantiles do not merge, so each task takes all the series, at a few times."""
    values = arrays.put(values).at_hand
    values = values.map_blocks(_on_host, meta=np.empty((0, 0), values.dtype))
    if len(grouping.rows) < len(values) / 2:  # such as a trend's members
        rows, positions = np.unique(grouping.rows, return_inverse=True)
        values, grouping = values[rows], grouping._replace(rows=positions)
    columns = rearranging.whole_rows(values.T).T.to_delayed().ravel()
    packed = Packed.of(np.diff(grouping.rows, prepend=0)), grouping.offsets
    weights = None if grouping.weights is None else Packed.of(grouping.weights)
    shared = dask.delayed((*packed, weights), traverse=False)
    found = [dask.delayed(partial(_summarize, engine, quantiles))(shared, k) for k in columns]
    return np.concatenate(tasks.wait(found, "Summarizing"), axis=1)


def _on_host(chunk: Array) -> np.ndarray:
    return to_host(scratch.opened(chunk))


def _summarize(
    engine: Backend,
    quantiles: np.ndarray,
    packed: tuple[Packed, np.ndarray, Packed | None],
    tile: Array,
) -> np.ndarray:
    steps, offsets, weights = packed
    grouping = Grouping(np.cumsum(steps.unpack()), offsets, weights and weights.unpack())
    return to_host(engine.for_chunk(tile).maps.summarize(tile, grouping, quantiles))


def _fitted(engine: Backend, values: Array, name: str, *arguments: Any) -> np.ndarray:
    values = arrays.put(values)
    return _collected(engine, values, tasks.everywhere(values, partial(_fit, name, arguments)))


def _collected(engine: Backend, values: Array, calls: dict[int, Any]) -> np.ndarray:
    """Make the calls, and keep the series that notes look at, which would cost another read."""
    rows = probed_rows(values.chunks[0][0])
    calls = calls | {0: partial(_with_rows, calls[0], rows)}
    (first, probed), *others = tasks.collect(engine, values, calls, "Measuring each series")
    values.probed = rows, probed
    return np.concatenate([first, *others])


def _with_rows(call: tasks.Call[Any], rows: np.ndarray, engine: Backend, chunk: Array) -> Any:
    return call(engine, chunk), to_host(chunk[rows])


def _change(arguments: tuple[Any, ...], runs: Packed, engine: Backend, chunk: Array) -> np.ndarray:
    return _fit("changes", (*arguments, runs.unpack()), engine, chunk)


def _fit(name: str, arguments: tuple[Any, ...], engine: Backend, chunk: Array) -> np.ndarray:
    return to_host(getattr(engine.maps, name)(chunk, *arguments))
