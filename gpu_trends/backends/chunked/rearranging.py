"""Dask arrays in other chunks than they are stored in, with each stored chunk read once."""

import math
from collections.abc import Sequence
from itertools import pairwise

import dask.array as da
import numpy as np
from dask.array.chunk import getitem
from dask.highlevelgraph import HighLevelGraph

from gpu_trends import memory
from gpu_trends.backends.chunked import scratch, tasks
from gpu_trends.backends.interface import Array

CHUNK_BYTES = 5e7
# The share of a worker's memory for data. Rearranging needs some more, and Dask spills from 60%.
_SHARE = 0.4
_MOST_PIECES = 2**12  # beyond which a task for each piece costs more than a shuffle through disk


def fits(nbytes: float) -> bool:
    """Whether the workers, or without a cluster this process, have the memory to hold data."""
    client = tasks.client()
    workers = client.scheduler_info(n_workers=-1)["workers"].values() if client else ()
    if not workers or not all(worker["memory_limit"] for worker in workers):
        return nbytes <= _SHARE * memory.available()
    held = sum(worker["metrics"]["managed_bytes"] for worker in workers)
    return bool(nbytes + held <= _SHARE * sum(worker["memory_limit"] for worker in workers))


def without_empty_chunks(values: da.Array) -> da.Array:
    if not any(0 in sizes for sizes in values.chunks):
        return values
    return values.rechunk(tuple(tuple(filter(None, sizes)) for sizes in values.chunks))


def whole_rows(values: da.Array, heights: tuple[int, ...] | None = None) -> da.Array:
    """`values` in chunks of whole rows, none of them empty, and lazily.

    If rows must be rearranged, each chunk has one of the `heights`, or about `CHUNK_BYTES`.
    """
    values = without_empty_chunks(values)
    if values.npartitions == values.numblocks[0]:
        return values
    even = math.ceil(len(values) / math.ceil(values.nbytes / CHUNK_BYTES))
    chunks = da.core.normalize_chunks((heights or even, *values.shape[1:]), values.shape)
    pieces = (len(chunks[0]) / values.numblocks[0] + 1) * values.npartitions
    on_host = isinstance(values._meta, np.ndarray)
    if tasks.client():
        direct = not on_host or (pieces <= _MOST_PIECES and fits(values.nbytes))
        return values.rechunk(chunks, method="tasks" if direct else "p2p")
    # Each new chunk needs a piece of all the old ones beside it, so those are held at once.
    held = values.nbytes * max(values.chunks[0]) / len(values)
    if on_host and values.ndim == 2 and not fits(held):
        return _through_scratch(values, chunks[0])
    return values.rechunk(chunks, method="tasks")


def fit_in_chunks(values: da.Array, spans: Sequence[range]) -> bool:
    """Whether `windows` would make chunks that are small, or not far larger than the present."""
    longest = max(map(len, spans))
    small = longest * max(values.chunks[0]) * values.itemsize <= 2 * CHUNK_BYTES
    return small or longest <= 3 * max(values.chunks[1])


def windows(values: da.Array, spans: Sequence[range]) -> da.Array:
    """Spans of the samples side by side, each as a chunk. They may overlap."""
    name, graph = "window-" + tasks.token(), {}
    for j, span in enumerate(spans):
        parts = overlaps(values.chunks[1], span)
        for i in range(values.numblocks[0]):
            keys = [(f"part-{name}", i, j, k) for k in parts]
            for key, (k, own) in zip(keys, parts.items(), strict=True):
                graph[key] = getitem, (values.name, i, k), (slice(None), own)
            graph[name, i, j] = _side_by_side, keys  # type: ignore[assignment, index]
    layers = HighLevelGraph.from_collections(name, graph, [values])
    return da.Array(layers, name, (values.chunks[0], tuple(map(len, spans))), meta=values)


def overlaps(sizes: Sequence[int], span: range) -> dict[int, slice]:
    """The chunks of these sizes that hold some of a span, and where each holds it."""
    edges = np.cumsum([0, *sizes])
    own = np.clip(span.start, edges[:-1], edges[1:]), np.clip(span.stop, edges[:-1], edges[1:])
    lo, hi = (own - edges[:-1]).tolist()
    return {k: slice(lo[k], hi[k]) for k in np.flatnonzero(own[0] < own[1]).tolist()}


def _through_scratch(values: da.Array, heights: tuple[int, ...]) -> da.Array:
    """Dask's threads have no shuffle that uses the disk, as a cluster has."""
    waiting = values.map_blocks(scratch.stored, meta=values._meta)
    name, graph = "rearranged-" + tasks.token(), {}
    for k, span in enumerate(pairwise(np.cumsum([0, *heights]))):
        parts = overlaps(values.chunks[0], range(*span))
        keys = [[(waiting.name, i, j) for j in range(values.numblocks[1])] for i in parts]
        graph[name, k, 0] = _rows_of, keys, list(parts.values())
    layers = HighLevelGraph.from_collections(name, graph, [waiting])
    return da.Array(layers, name, (heights, values.shape[1:]), meta=values)


def _rows_of(chunks: list[list[scratch.Scratch]], rows: list[slice]) -> np.ndarray:
    # Copies, since each mapped file takes one of the few files that a process may have open.
    pairs = zip(chunks, rows, strict=True)
    return np.block([[scratch.opened(each)[own].copy() for each in row] for row, own in pairs])


def _side_by_side(parts: list[Array]) -> Array:
    return np.concatenate(parts, axis=1) if parts[1:] else parts[0]
