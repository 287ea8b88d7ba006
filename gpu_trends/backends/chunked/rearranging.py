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
_CACHED = 2**18  # values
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
    name, graph = "window-" + tasks.token(), dict[Any, Any]()
    for j, span in enumerate(spans):
        parts = overlaps(values.chunks[1], span)
        for i in range(values.numblocks[0]):
            keys: list[Any] = []
            for k, own in parts.items():
                if own == slice(0, values.chunks[1][k]):
                    keys.append((values.name, i, k))
                else:
                    keys.append((f"part-{name}", i, j, k))
                    graph[keys[-1]] = getitem, (values.name, i, k), (slice(None), own)
            graph[name, i, j] = _side_by_side, keys
    return _made_from(values, graph, name, (values.chunks[0], tuple(map(len, spans))))


def overlaps(sizes: Sequence[int], span: range) -> dict[int, slice]:
    """The chunks of these sizes that hold some of a span, and where each holds it."""
    edges = np.cumsum([0, *sizes])
    own = np.clip(span.start, edges[:-1], edges[1:]), np.clip(span.stop, edges[:-1], edges[1:])
    lo, hi = (own - edges[:-1]).tolist()
    return {k: slice(lo[k], hi[k]) for k in np.flatnonzero(own[0] < own[1]).tolist()}


def suits_workers(values: da.Array, heights: tuple[int, ...]) -> bool:
    """Whether `on_workers` can rearrange `values`. Each new chunk depends on all the old ones."""
    few = len(heights) * values.numblocks[1] <= _MOST_DEPENDENCIES
    return few and tasks.on_cluster() and isinstance(values._meta, np.ndarray)


def on_workers(
    values: da.Array, heights: tuple[int, ...], finish: Callable[..., Any], in_memory: bool
) -> da.Array:
    """Compute what `finish` makes of each chunk of whole rows.

    The stored chunks wait `in_memory` or else in scratch files, and the new ones are made a few at
    a time. Dask's shuffle takes about twice the work, and buffers more than a small worker has.
    Its plain `rechunk` has a task and a copy for each piece.
    """
    from distributed import futures_of

    client, name = tasks.client(), tasks.token()
    stored = values if in_memory else values.map_blocks(scratch.Scratch, meta=values._meta)
    held = tasks.hold(stored, "Reading")
    waiting = {future.key[1:]: future for future in futures_of(held)}
    homes = {key[1:]: where[:1] for key, where in client.who_has(list(waiting.values())).items()}

    def submit(k: int, worker: str | None) -> Any:
        rows = overlaps(values.chunks[0], range(edges[k], edges[k + 1]))
        wanted = defaultdict(list)
        for place in product(rows, range(values.numblocks[1])):
            wanted[tuple(homes[place])].append((place, waiting[place], rows[place[0]]))
        # By this name, Dask leaves a task with its input, whose size on disk it does not know.
        pieces = [
            client.submit(_pieces, own, home != (worker,), key=(f"rechunk-split-{name}", k, n))
            for n, (home, own) in enumerate(wanted.items())
        ]
        where = {"workers": worker, "allow_other_workers": True} if worker else {}
        return client.submit(_finished, finish, pieces, key=(f"kept-{name}", k, 0), **where)

    edges, made = np.cumsum([0, *heights]).tolist(), list[Any]()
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
    name, graph = "rearranged-" + tasks.token(), dict[Any, Any]()
    for k, span in enumerate(pairwise(np.cumsum([0, *heights]))):
        rows = overlaps(values.chunks[0], range(*span))
        places = product(rows, range(values.numblocks[1]))
        wanted = [[list(place), (waiting.name, *place), rows[place[0]]] for place in places]
        graph[name, k, 0] = _joined, [(_pieces, wanted)]
    return _made_from(waiting, graph, name, (heights, values.shape[1:]))


def _made_from(source: Array, graph: dict[Any, Any], name: str, chunks: Any) -> da.Array:
    return da.Array(
        HighLevelGraph.from_collections(name, graph, [source]), name, chunks, meta=source
    )


def _pieces(wanted: list[Any], to_send: bool = False) -> list[_Piece]:
    """Some rows of each of several chunks, given with its place among all."""
    return [(tuple(at), _piece(chunk, rows, to_send)) for at, chunk, rows in wanted]


def _piece(chunk: np.ndarray | scratch.Scratch, rows: slice, to_send: bool) -> np.ndarray:
    # A mapped file takes one of the few that a process may have open, and gaps are slow to send.
    piece = scratch.opened(chunk)[rows]
    is_copied = isinstance(chunk, scratch.Scratch) or (to_send and not piece.flags.forc)
    return piece.copy("K") if is_copied else piece


def _joined(pieces: list[list[_Piece]]) -> np.ndarray:
    """In the order that back ends work in, which spares them a copy."""
    rows = groupby(sorted(chain(*pieces), key=itemgetter(0)), lambda piece: piece[0][0])
    grid = [[piece for _, piece in row] for _, row in rows]
    edges = np.cumsum([0, *(len(row[0]) for row in grid)])
    dtype = np.result_type(*{piece.dtype for piece in chain(*grid)})
    whole = np.empty((edges[-1], sum(piece.shape[1] for piece in grid[0])), dtype)
    step = max(_CACHED // whole.shape[1], 2**10)
    for row, part in zip(grid, np.split(whole, edges[1:-1]), strict=True):
        for lo in range(0, len(part), step):
            some = slice(lo, lo + step)
            np.concatenate([piece[some] for piece in row], axis=1, out=part[some])
    return whole


def _finished(finish: Callable[..., Any], pieces: list[list[_Piece]]) -> Any:
    return finish(_joined(pieces))


def _side_by_side(parts: list[Array]) -> Array:
    return np.concatenate(parts, axis=1) if parts[1:] else parts[0]
