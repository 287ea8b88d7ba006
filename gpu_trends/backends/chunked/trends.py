"""The passes of trend detection over chunks. Only residents and the fringe leave a worker.

`members` must be ascending, except for `gather` and `envelopes`.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from gpu_trends.backends.chunked import arrays, tasks
from gpu_trends.backends.chunked.tasks import Packed
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.trends import Bins, Envelopes, Moments, Records, Segments, Sieve
from gpu_trends.backends.local import Backend


def records(engine: Backend, values: Array) -> Records:
    def packed(engine: Backend, chunk: Array) -> list[Packed]:
        return [Packed.of(column) for column in engine.trends.records(chunk)]

    parts = tasks.collect(engine, values, tasks.everywhere(values, packed), "Checking the data")
    found, edges = (
        Records(*(np.empty(len(values), np.int32) for _ in range(4))),
        tasks.offsets(values),
    )
    for part, (lo, hi) in zip(parts, pairwise(edges), strict=True):
        for whole, column in zip(found, part, strict=True):
            whole[lo:hi] = column.unpack()
    return found


def bridge(engine: Backend, values: Array, times: np.ndarray) -> Array:
    values, call = arrays.put(values), partial(_bridge, times)
    whole = partial(tasks.run_to_host, engine, call)
    bridged = arrays.put(values.map_blocks(whole, meta=np.empty((0, 0), values.dtype)))
    bridged.keep_from(engine, values, call)
    return bridged


def gather(engine: Backend, values: Array, members: np.ndarray, lo: int, hi: int) -> np.ndarray:
    return np.ascontiguousarray(arrays.take(values, members, slice(lo, hi)), np.float64)


def envelopes(
    engine: Backend, values: Array, members: np.ndarray, cuts: np.ndarray, lo: int, hi: int
) -> Envelopes:
    """No series may be in two of the sets."""
    sets, edges = len(cuts) - 1, tasks.offsets(values)
    labels = np.zeros(len(values), np.min_scalar_type(sets))
    labels[members] = np.repeat(np.arange(1, sets + 1, dtype=labels.dtype), np.diff(cuts))
    calls = {
        k: partial(_envelopes, Packed.of(own), sets, lo, hi)
        for k, own in enumerate(np.split(labels, edges[1:-1]))
        if own.any()
    }
    return tasks.reduce(engine, values, calls, Envelopes.merged, "Finding ranges")


def histogram(engine: Backend, values: Array, members: np.ndarray, edges: np.ndarray) -> np.ndarray:
    def count(mask: Packed, engine: Backend, chunk: Array) -> Array:
        return engine.trends.histogram(chunk, np.flatnonzero(mask.unpack()), edges)

    calls = {k: partial(count, mask) for k, _, mask in tasks.split(values, members)}
    return tasks.reduce(engine, values, calls, np.add, "Counting")


def residents(
    engine: Backend, values: Array, members: np.ndarray, bins: Bins, before: int
) -> np.ndarray:
    def find(at: int, mask: Packed, engine: Backend, chunk: Array) -> np.ndarray:
        return engine.trends.residents(chunk, np.flatnonzero(mask.unpack()), bins, before + at)

    calls = {k: partial(find, at, mask) for k, at, mask in tasks.split(values, members)}
    return tasks.reduce(engine, values, calls, _higher, "Finding residents")


def fringe(
    engine: Backend, values: Array, members: np.ndarray, bins: Bins, bands: np.ndarray
) -> Segments:
    def outside(
        before: int, mask: Packed, table: Packed, engine: Backend, chunk: Array
    ) -> Segments:
        own = np.flatnonzero(mask.unpack())
        found = engine.trends.fringe(chunk, own, bins, table.unpack().reshape(shape))
        return Segments(found.position + np.int32(before), *found[1:])

    table, shape = Packed.of(bands), bands.shape
    calls = {k: partial(outside, at, mask, table) for k, at, mask in tasks.split(values, members)}
    parts = tasks.collect(engine, values, calls, "Finding the fringe")
    return Segments(*map(np.concatenate, zip(*parts, strict=True)))


def sift(
    engine: Backend, values: Array, roots: np.ndarray, weights: np.ndarray, sieve: Sieve
) -> tuple[np.ndarray, Moments]:
    calls = {
        k: partial(_sift, Packed.of(roots[lo:hi]), Packed.of(weights[lo:hi]), sieve)
        for k, (lo, hi) in enumerate(pairwise(tasks.offsets(values)))
    }
    parts, moments = tasks.reduce(engine, values, calls, _both_sifted, "Summing the series")
    return np.concatenate([part.unpack() for part in parts]), moments


def crosses(
    engine: Backend,
    values: Array,
    lo: int,
    enter: np.ndarray,
    leave: np.ndarray,
    bottom: float,
    top: float,
) -> np.ndarray:
    box = lo, enter, leave, bottom, top
    calls = tasks.everywhere(values, lambda engine, chunk: engine.trends.crosses(chunk, *box))
    return np.concatenate(tasks.collect(engine, values, calls, "Brushing"))


def _bridge(times: np.ndarray, engine: Backend, chunk: Array) -> Array:
    return engine.trends.bridge(chunk, times)


def _envelopes(
    packed: Packed, sets: int, lo: int, hi: int, engine: Backend, chunk: Array
) -> Envelopes:
    labels = packed.unpack()
    sizes = np.bincount(labels, minlength=sets + 1)
    members, present = np.argsort(labels, kind="stable")[sizes[0] :], sizes[1:] > 0
    cuts = np.concatenate([[0], np.cumsum(sizes[1:][present])])
    whole = Envelopes.blank(sets, hi - lo)
    for column, found in zip(
        whole, engine.trends.envelopes(chunk, members, cuts, lo, hi), strict=True
    ):
        column[present] = found
    return whole


_Sifted = tuple[list[Packed], Moments]


def _sift(roots: Packed, weights: Packed, sieve: Sieve, engine: Backend, chunk: Array) -> _Sifted:
    nodes, moments = engine.trends.sift(chunk, roots.unpack(), weights.unpack(), sieve)
    return [Packed.of(nodes)], moments


def _both_sifted(one: _Sifted, other: _Sifted) -> _Sifted:
    return one[0] + other[0], one[1].merged(other[1])


def _higher(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.maximum(one, other)
