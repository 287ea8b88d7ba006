"""The passes over all series that trend detection needs. The contract is `interface.trends`."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.trends import (
    LANES,
    TICKETS,
    Bins,
    Envelopes,
    Moments,
    Records,
    Segments,
    Sieve,
    ticket_of,
)


def records(values: Array) -> Records:
    present = ~np.isnan(values)
    count, size = present.sum(axis=1), values.shape[1]
    first = np.where(count, present.argmax(axis=1), size)
    last = np.where(count, size - 1 - present[:, ::-1].argmax(axis=1), -1)
    columns = first, last, count, np.isfinite(values).sum(axis=1)
    return Records(*(column.astype(np.int32) for column in columns))


def bridge(values: Array, times: np.ndarray) -> Array:
    size, missing = len(times), np.isnan(values)
    before = np.maximum.accumulate(np.where(missing, -1, np.arange(size)), axis=1)
    after = np.minimum.accumulate(np.where(missing, size, np.arange(size))[:, ::-1], axis=1)[
        :, ::-1
    ]
    row, k = np.nonzero(missing & (before >= 0) & (after < size))
    i, j = before[row, k], after[row, k]
    x0, x1 = values[row, i].astype(np.float64), values[row, j].astype(np.float64)
    out = values.copy()
    out[row, k] = x0 + (x1 - x0) * ((times[k] - times[i]) / (times[j] - times[i]))
    return out


def gather(values: Array, members: np.ndarray, lo: int, hi: int) -> np.ndarray:
    return np.ascontiguousarray(values[members, lo:hi], np.float64)


def envelopes(values: Array, members: np.ndarray, cuts: np.ndarray, lo: int, hi: int) -> Envelopes:
    x = values[members, lo:hi]
    present, starts = ~np.isnan(x), cuts[:-1]
    return Envelopes(
        np.minimum.reduceat(np.where(present, x, np.inf), starts).astype(np.float64),
        np.maximum.reduceat(np.where(present, x, -np.inf), starts).astype(np.float64),
        np.add.reduceat(np.where(present, x, 0), starts, dtype=np.float64),
        np.add.reduceat(present, starts, dtype=np.float64),
    )


def histogram(values: Array, members: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.stack([np.histogram(x, edges)[0] for x in values[members].T.astype(np.float64)], 1)


def residents(values: Array, members: np.ndarray, bins: Bins, before: int) -> np.ndarray:
    index = _bin_index(values, members, bins)
    position, step = np.nonzero((index[:, :-1] == index[:, 1:]) & (index[:, 1:] < bins.size))
    table = np.full((len(bins.origin) - 1, bins.size, LANES), -1, np.int32)
    ticket = ticket_of(before + position)
    np.maximum.at(table, (step, index[position, step], ticket // (TICKETS // LANES)), ticket)
    return table


def fringe(values: Array, members: np.ndarray, bins: Bins, bands: np.ndarray) -> Segments:
    index, steps = _bin_index(values, members, bins), np.arange(len(bands))
    before, after = bands[steps, index[:, :-1]], bands[steps, index[:, 1:]]
    x = values[members, bins.first : bins.first + len(bins.origin)]
    a, b = x[:, :-1], x[:, 1:]
    keep = ((before != after) | (before == 0)) & ~np.isnan(a) & ~np.isnan(b)
    position, step = np.nonzero(keep)
    return Segments(position.astype(np.int32), step.astype(np.int32), a[keep], b[keep])


def sift(
    values: Array, roots: np.ndarray, weights: np.ndarray, sieve: Sieve
) -> tuple[np.ndarray, Moments]:
    x = values[:, sieve.first :]
    nodes = np.where(np.isnan(x).all(axis=1), np.int32(-1), roots)
    found = np.zeros((4, *sieve.origins.shape))
    with np.errstate(invalid="ignore"):  # infinities are reported later
        for node, child in enumerate(sieve.child):
            if child >= 0:
                rows = np.flatnonzero(nodes == node)
                a, b = (np.nansum((x[rows] - sieve.centres[child + k]) ** 2, 1) for k in (0, 1))
                moves = (a != b) & (np.minimum(a, b) <= sieve.limits[node])
                nodes[rows[moves]] = child + (b < a)[moves]
            rows = np.flatnonzero((nodes == node) & (weights > 0))
            w, d = weights[rows], x[rows] - sieve.origins[node]
            present = ~np.isnan(d)
            d[~present] = 0
            found[:, node] = present.sum(axis=0), w @ present, w @ d, w @ d**2
    return nodes, Moments(*found)


def crosses(
    values: Array, lo: int, enter: np.ndarray, leave: np.ndarray, bottom: float, top: float
) -> np.ndarray:
    samples = np.minimum(np.arange(lo, lo + len(enter) + 1), values.shape[1] - 1)
    x = values[:, samples].astype(np.float64)
    a, b = x[:, :-1], x[:, 1:]
    p, q = (np.where(f == 0, a, np.where(f == 1, b, a + (b - a) * f)) for f in (enter, leave))
    return ((np.fmin(p, q) <= top) & (np.fmax(p, q) >= bottom)).any(axis=1)


def _bin_index(values: Array, members: np.ndarray, bins: Bins) -> np.ndarray:
    x = values[members, bins.first : bins.first + len(bins.origin)]
    with np.errstate(over="ignore"):
        scaled = (x - bins.origin) * bins.scale
    return np.where((scaled >= 0) & (scaled < bins.size), scaled, bins.size).astype(np.int32)
