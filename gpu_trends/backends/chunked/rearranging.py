"""Dask arrays in other chunks than they are stored in, with each stored chunk read once."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import chain, groupby, pairwise, product
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
from dask.array.chunk import getitem
from dask.highlevelgraph import HighLevelGraph

from gpu_trends import memory, progress
from gpu_trends.backends.chunked import scratch, tasks
from gpu_trends.backends.interface import Array

CHUNK_BYTES = 5e7
# The share of a worker's memory for data. Rearranging needs some more, and Dask spills from 60%.
_SHARE = 0.4
_MOST_PIECES = 2**12  # beyond which a task for each piece costs more than a shuffle through disk
_MOST_DEPENDENCIES = 2**18
_EACH_TURN = 4  # new chunks for each thread

_Piece = tuple[tuple[int, ...], np.ndarray]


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
        return _on_threads(values, chunks[0])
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


def suits_scratch(values: da.Array, heights: tuple[int, ...]) -> bool:
    """Whether `on_workers` can rearrange `values`. Each new chunk depends on all the old ones."""
    few = len(heights) * values.numblocks[1] <= _MOST_DEPENDENCIES
    return few and tasks.on_cluster() and isinstance(values._meta, np.ndarray)


def on_workers(values: da.Array, heights: tuple[int, ...], finish: Callable[..., Any]) -> da.Array:
    """Compute what `finish` makes of each chunk of whole rows, for data that does not fit.

    The stored chunks wait in scratch files, and the new ones are made a few at a time. Dask's own
    shuffle takes about twice the work, and buffers more than a small worker has.
    """
    from distributed import futures_of

    client, name = tasks.client(), tasks.token()
    held = tasks.hold(values.map_blocks(scratch.Scratch, meta=values._meta), "Reading")
    waiting = {future.key[1:]: future for future in futures_of(held)}
    homes = {key[1:]: where[:1] for key, where in client.who_has(list(waiting.values())).items()}

    def submit(k: int, worker: str | None) -> Any:
        rows = overlaps(values.chunks[0], range(edges[k], edges[k + 1]))
        wanted = defaultdict(list)
        for place in product(rows, range(values.numblocks[1])):
            wanted[tuple(homes[place])].append((place, waiting[place], rows[place[0]]))
        # By this name, Dask leaves a task with its input, whose size on disk it does not know.
        pieces = [
            client.submit(_pieces, own, key=(f"rechunk-split-{name}", k, n))
            for n, own in enumerate(wanted.values())
        ]
        where = {"workers": worker, "allow_other_workers": True} if worker else {}
        return client.submit(_finished, finish, pieces, key=(f"kept-{name}", k, 0), **where)

    edges, made = np.cumsum([0, *heights]).tolist(), []
    with progress.task("Rearranging", len(heights)) as advance:
        while left := range(len(made), len(heights)):
            threads = [worker for worker, n in client.nthreads().items() for _ in range(n)]
            turn = list(map(submit, left, _EACH_TURN * (threads or [None])))
            with progress.reporting(progress.relay(advance)):
                tasks.finish(turn, "Rearranging")
            made += turn
            advance(len(turn))
    graph = {future.key: future for future in made}
    return da.Array(graph, f"kept-{name}", (heights, values.shape[1:]), meta=values)


def _on_threads(values: da.Array, heights: tuple[int, ...]) -> da.Array:
    """Whole rows through scratch files, lazily. Dask's threads have no shuffle that uses a disk."""
    waiting = values.map_blocks(scratch.Scratch, meta=values._meta)
    name, graph = "rearranged-" + tasks.token(), {}
    for k, span in enumerate(pairwise(np.cumsum([0, *heights]))):
        rows = overlaps(values.chunks[0], range(*span))
        places = product(rows, range(values.numblocks[1]))
        wanted = [[list(place), (waiting.name, *place), rows[place[0]]] for place in places]
        graph[name, k, 0] = _joined, [(_pieces, wanted)]
    layers = HighLevelGraph.from_collections(name, graph, [waiting])
    return da.Array(layers, name, (heights, values.shape[1:]), meta=values)


def _pieces(wanted: list[Any]) -> list[_Piece]:
    """Some rows of each of several chunks, given with its place among all."""
    # Copies, since each mapped file takes one of the few files that a process may have open.
    return [(tuple(at), scratch.opened(chunk)[rows].copy("K")) for at, chunk, rows in wanted]


def _joined(pieces: list[list[_Piece]]) -> np.ndarray:
    rows = groupby(sorted(chain(*pieces), key=itemgetter(0)), lambda piece: piece[0][0])
    return np.block([[piece for _, piece in row] for _, row in rows])


def _finished(finish: Callable[..., Any], pieces: list[list[_Piece]]) -> Any:
    return finish(_joined(pieces))


def _side_by_side(parts: list[Array]) -> Array:
    return np.concatenate(parts, axis=1) if parts[1:] else parts[0]
