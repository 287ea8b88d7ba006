"""The passes over all series that trend detection needs.

`values` is a back end's array, shaped (series, time). Every other argument is on the host, and so
is every result but that of `bridge`. `members` are rows of `values`, and a *position* is an index
into `members`.
"""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.interface.trends import LANES, Bins, Envelopes, Records, Segments

__all__ = [
    "bridge",
    "crosses",
    "envelopes",
    "fringe",
    "gather",
    "histogram",
    "records",
    "residents",
]


def records(values: Array) -> Records:
    """Where each series has values."""
    present = ~np.isnan(values)
    count, size = present.sum(axis=1), values.shape[1]
    first = np.where(count, present.argmax(axis=1), size)
    last = np.where(count, size - 1 - present[:, ::-1].argmax(axis=1), -1)
    columns = first, last, count, np.isfinite(values).sum(axis=1)
    return Records(*(column.astype(np.int32) for column in columns))


def bridge(values: Array, times: np.ndarray) -> Array:
    """A copy in which straight lines replace the NaNs inside each record.

    Between x0 at t0 and x1 at t1 that is ``x0 + (x1 - x0) * ((t - t0) / (t1 - t0))``, in float64.
    """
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
    """Samples `lo` to ``hi - 1`` of some series, as float64."""
    return np.ascontiguousarray(values[members, lo:hi], np.float64)


def envelopes(values: Array, members: np.ndarray, cuts: np.ndarray, lo: int, hi: int) -> Envelopes:
    """Summaries at samples `lo` to ``hi - 1`` of the sets ``members[cuts[i]:cuts[i + 1]]``.

    `cuts` rises strictly from 0 to the number of members.
    """
    x = values[members, lo:hi]
    present, starts = ~np.isnan(x), cuts[:-1]
    return Envelopes(
        np.minimum.reduceat(np.where(present, x, np.inf), starts).astype(np.float64),
        np.maximum.reduceat(np.where(present, x, -np.inf), starts).astype(np.float64),
        np.add.reduceat(np.where(present, x, 0), starts, dtype=np.float64),
        np.add.reduceat(present, starts, dtype=np.float64),
    )


def histogram(values: Array, members: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Int64 (bin, sample): how many members lie between `edges`. The last bin is closed."""
    return np.stack([np.histogram(x, edges)[0] for x in values[members].T.astype(np.float64)], 1)


def residents(values: Array, members: np.ndarray, tickets: np.ndarray, bins: Bins) -> np.ndarray:
    """Int32 (step, bin, lane): the highest ticket among the residents, or -1.

    A resident starts and ends the step in the bin. Each member has an int32 ticket, and queues in
    lane ``ticket % LANES``. Tables for parts of the members merge by their maximum.
    """
    index = _bin_index(values, members, bins)
    position, step = np.nonzero((index[:, :-1] == index[:, 1:]) & (index[:, 1:] < bins.size))
    table = np.full((len(bins.origin) - 1, bins.size, LANES), -1, np.int32)
    ticket = tickets[position]
    np.maximum.at(table, (step, index[position, step], ticket % LANES), ticket)
    return table


def fringe(values: Array, members: np.ndarray, bins: Bins, bands: np.ndarray) -> Segments:
    """The segments that do not start and end in one band, other than those with a NaN.

    `bands` is int32 (step, bin): the number of the bin's band, or 0. It has one more column, of
    zeros, for the values in no bin.
    """
    index, steps = _bin_index(values, members, bins), np.arange(len(bands))
    before, after = bands[steps, index[:, :-1]], bands[steps, index[:, 1:]]
    x = values[members, bins.first : bins.first + len(bins.origin)]
    a, b = x[:, :-1], x[:, 1:]
    keep = ((before != after) | (before == 0)) & ~np.isnan(a) & ~np.isnan(b)
    position, step = np.nonzero(keep)
    return Segments(position.astype(np.int32), step.astype(np.int32), a[keep], b[keep])


def crosses(
    values: Array, lo: int, enter: np.ndarray, leave: np.ndarray, bottom: float, top: float
) -> np.ndarray:
    """Whether each series touches the values from `bottom` to `top` in a span of time.

    The span covers step ``lo + k`` from the fraction ``enter[k]`` to ``leave[k]``. A fraction f
    of the way from a to b is ``a + (b - a) * f`` in float64, but exactly a at 0 and b at 1, even
    where the other is NaN or beyond the last sample.
    """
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
