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
from gpu_trends.backends.numba.intrinsics import lowest_bit, prefetch
from gpu_trends.backends.numba.jit import kernel, map_ranges
from gpu_trends.backends.numpy import trends as reference

# Values that are worth a thread, and that the fringe's scratch space holds.
_BATCH = 2**16
# Steps whose outcomes are the bits of one word. A loop that only sets all those bits uses SIMD.
_WORD = 32
# How many members ahead a series is asked for, and how many of its samples.
_AHEAD, _HEAD = 8, 256
# The bits that are set in the highest eighth of a lane's tickets.
_HIGHEST = TICKETS // LANES // 8 * 7


def records(values: Array) -> Records:
    out = np.empty((4, len(values)), np.int32)
    map_ranges(
        lambda i, j: _records(_frozen(values), i, j, out), len(values), _rows(values.shape[1])
    )
    return Records(*out)


def bridge(values: Array, times: np.ndarray) -> Array:
    out = values.copy()
    map_ranges(lambda i, j: _bridge(out[i:j], _frozen(times)), len(out), _rows(len(times)))
    return out


def gather(values: Array, members: np.ndarray, lo: int, hi: int) -> np.ndarray:
    if len(members) < _rows(hi - lo):  # not worth compiling for
        return reference.gather(values, members, lo, hi)
    out = np.empty((len(members), hi - lo))
    map_ranges(
        lambda i, j: _gather(_frozen(values), _frozen(members[i:j]), lo, out[i:j]),
        len(members),
        _rows(hi - lo),
    )
    return out


def envelopes(values: Array, members: np.ndarray, cuts: np.ndarray, lo: int, hi: int) -> Envelopes:
    def part(i: int, j: int) -> tuple[slice, Envelopes]:
        first, last = np.searchsorted(cuts, [i, j - 1], side="right") - 1
        found = Envelopes.blank(last - first + 1, hi - lo)
        own = np.clip(cuts[first : last + 2], i, j).astype(np.int64)
        _envelopes(_frozen(values), _frozen(members), own, lo, found)
        return slice(first, last + 1), found

    out = Envelopes.blank(len(cuts) - 1, hi - lo)
    for sets, found in map_ranges(part, len(members), _rows(hi - lo)):
        for whole, piece, merge in zip(out, found, (np.fmin, np.fmax, np.add, np.add), strict=True):
            merge(whole[sets], piece, out=whole[sets])
    return out


def histogram(values: Array, members: np.ndarray, edges: np.ndarray) -> np.ndarray:
    def part(i: int, j: int) -> np.ndarray:
        counts = np.zeros((len(edges) - 1, values.shape[1]), np.int64)
        _histogram(_frozen(values), _frozen(members[i:j]), _frozen(edges), counts)
        return counts

    return np.sum(map_ranges(part, len(members), _rows(values.shape[1])), axis=0)


def residents(values: Array, members: np.ndarray, bins: Bins, before: int) -> np.ndarray:
    def part(i: int, j: int) -> np.ndarray:
        table = np.full((len(bins.origin) - 1, bins.size, LANES), -1, np.int32)
        index = np.full(len(bins.origin) + _WORD, bins.size, np.uint32)
        tickets = ticket_of(np.arange(before + i, before + j))
        # The highest tickets go first. Bins whose lanes they fill need no second look.
        for some in np.flatnonzero(tickets & _HIGHEST == _HIGHEST), slice(None):
            full = _widest((np.bitwise_or.reduce(table, axis=2) >= 0).astype(np.int32))
            own = _frozen(members[i:j][some])
            _residents(_frozen(values), own, tickets[some], bins, full, index, table)
        return table

    # A thread's table should be no larger than its share of the data.
    grain = max(_rows(len(bins.origin)), bins.size * LANES)
    return np.maximum.reduce(map_ranges(part, len(members), grain))


def fringe(values: Array, members: np.ndarray, bins: Bins, bands: np.ndarray) -> Segments:
    rows, frozen, widest = _rows(len(bands)), (_frozen(values), _frozen(members)), _widest(bands)

    def part(i: int, j: int) -> list[Segments]:
        dtypes = np.int32, np.int32, values.dtype, values.dtype
        out = Segments(*(np.empty(rows * len(bands), dtype) for dtype in dtypes))
        index, pieces = np.zeros(len(bins.origin) + _WORD, np.uint32), []
        while i < j:
            i, found = _fringe(*frozen, i, j, bins, bands, widest, index, out)
            pieces.append(Segments(*(column[:found].copy() for column in out)))
        return pieces

    pieces = [piece for found in map_ranges(part, len(members), rows) for piece in found]
    return Segments(*(np.concatenate(column) for column in zip(*pieces, strict=True)))


def sift(
    values: Array, roots: np.ndarray, weights: np.ndarray, sieve: Sieve
) -> tuple[np.ndarray, Moments]:
    nodes = roots.astype(np.int32)

    def part(i: int, j: int) -> np.ndarray:
        sums = np.zeros((4, *sieve.origins.shape))
        _sift(_frozen(values[i:j]), _frozen(weights[i:j]), sieve, nodes[i:j], sums)
        return sums

    # A thread's sums should be no larger than its share of the data.
    grain = max(_rows(values.shape[1]), 8 * len(sieve.child))
    return nodes, Moments(*np.sum(map_ranges(part, len(values), grain), axis=0))


def crosses(
    values: Array, lo: int, enter: np.ndarray, leave: np.ndarray, bottom: float, top: float
) -> np.ndarray:
    out = np.zeros(len(values), np.bool_)
    map_ranges(
        lambda i, j: _crosses(_frozen(values[i:j]), lo, enter, leave, bottom, top, out[i:j]),
        len(values),
        _rows(len(enter)),
    )
    return out


def _rows(samples: int) -> int:
    return _BATCH // samples + 1


def _frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view, so that writable and read-only input share one compiled loop."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _records(values: Array, lo: int, hi: int, out: Array) -> None:
    size = values.shape[1]
    for i in range(lo, hi):
        row = values[i]
        present = finite = 0
        for k in range(size):
            present += row[k] == row[k]
            finite += abs(row[k]) < np.inf
        first, last = 0, size - 1
        while first < size and np.isnan(row[first]):
            first += 1
        while last >= 0 and np.isnan(row[last]):
            last -= 1
        out[0, i], out[1, i], out[2, i], out[3, i] = first, last, present, finite


@kernel
def _bridge(values: Array, times: Array) -> None:
    for row in values:
        i = -1
        for j in range(len(row)):
            if np.isnan(row[j]):
                continue
            if i >= 0:
                x0, x1 = np.float64(row[i]), np.float64(row[j])
                for k in range(i + 1, j):
                    row[k] = x0 + (x1 - x0) * ((times[k] - times[i]) / (times[j] - times[i]))
            i = j


@kernel(inline="always")
def _series(values: Array, members: Array, position: int, lo: int, samples: int) -> Array:
    """Some samples of a member. Members lie scattered, so a later one is asked for meanwhile."""
    later = members[min(position + _AHEAD, len(members) - 1)] * values.shape[1] + lo
    for k in range(0, min(samples, _HEAD) + 15, 16):
        prefetch(values, later + k)
    return values[members[position], lo : lo + samples]


@kernel(_nrt=False)
def _gather(values: Array, members: Array, lo: int, out: Array) -> None:
    for position in range(len(members)):
        row = _series(values, members, position, lo, out.shape[1])
        for k in range(len(row)):
            out[position, k] = row[k]


@kernel(_nrt=False)
def _envelopes(values: Array, members: Array, cuts: Array, lo: int, out: Envelopes) -> None:
    for part in range(len(cuts) - 1):
        low, high, total, present = (
            out.low[part],
            out.high[part],
            out.total[part],
            out.present[part],
        )
        # Two series at a time, since the four stores take most of it.
        last = cuts[part + 1] - 1
        for position in range(cuts[part], last + 1, 2):
            one = _series(values, members, position, lo, len(low))
            other = _series(values, members, min(position + 1, last), lo, len(low))
            for k in range(len(low)):
                x, y = np.float64(one[k]), np.float64(other[k])
                y = y if position < last else np.float64(np.nan)
                least, most = x if x < low[k] else low[k], x if x > high[k] else high[k]
                low[k], high[k] = y if y < least else least, y if y > most else most
                total[k] = total[k] + (x if x == x else 0.0) + (y if y == y else 0.0)
                present[k] += (x == x) + (y == y)


@kernel
def _histogram(values: Array, members: Array, edges: Array, counts: Array) -> None:
    for member in members:
        for k, x in enumerate(values[member]):
            if edges[0] <= x <= edges[-1]:
                counts[min(np.searchsorted(edges, x, side="right"), len(counts)) - 1, k] += 1


@kernel(inline="always")
def _bin_row(row: Array, bins: Bins, index: Array) -> None:
    origin, scale, size = bins.origin, bins.scale, np.float32(bins.size)
    for k in range(len(origin)):
        scaled = (row[k] - origin[k]) * scale
        index[k] = np.int32(scaled if (scaled >= 0) & (scaled < size) else size)


@kernel(_nrt=False)
def _residents(
    values: Array, members: Array, tickets: Array, bins: Bins, full: Array, index: Array, out: Array
) -> None:
    nowhere = np.uint32(bins.size)
    for position in range(len(members)):
        _bin_row(_series(values, members, position, bins.first, len(bins.origin)), bins, index)
        ticket = tickets[position]
        lane = ticket // (TICKETS // LANES)
        for first in range(0, len(out), _WORD):
            own, low, width = index[first:], full[0, first:], full[1, first:]
            stays = np.uint32(0)
            for k in range(_WORD):
                wanted = (own[k] < nowhere) & (np.uint32(own[k] - low[k]) >= width[k])
                stays = np.uint32(stays | (wanted & (own[k] == own[k + 1])) << k)
            while stays:
                k = first + lowest_bit(stays)
                stays = np.uint32(stays & (stays - 1))
                out[k, index[k], lane] = max(out[k, index[k], lane], ticket)


@kernel
def _widest(bands: Array) -> Array:
    """Where each step's longest run of one number but 0 begins, and its length, as two rows."""
    found = np.zeros((2, len(bands) + _WORD), np.uint32)
    found[1, len(bands) :] = bands.shape[1]  # nothing is outside it in the steps that pad a word
    for step in range(len(bands)):
        first = 0
        for k in range(bands.shape[1]):
            first = first if bands[step, k] == bands[step, first] else k
            if bands[step, k] and k - first >= found[1, step]:
                found[0, step], found[1, step] = first, k - first + 1
    return found


@kernel(_nrt=False)
def _fringe(
    values: Array,
    members: Array,
    lo: int,
    hi: int,
    bins: Bins,
    bands: Array,
    widest: Array,
    index: Array,
    out: Segments,
) -> tuple[int, int]:
    """Fill `out` from position `lo` on. Return the next position, and the number of segments."""
    positions, steps, a, b = out
    found = 0
    for position in range(lo, hi):
        if found + len(bands) > len(a):
            return position, found
        row = _series(values, members, position, bins.first, len(bins.origin))
        _bin_row(row, bins, index)
        for first in range(0, len(bands), _WORD):
            # Most segments are in the widest band, which is seen without looking up their bins.
            own, low, width = index[first:], widest[0, first:], widest[1, first:]
            outside = np.uint32(0)
            for k in range(_WORD):
                furthest = max(np.uint32(own[k] - low[k]), np.uint32(own[k + 1] - low[k]))
                outside = np.uint32(outside | (furthest >= width[k]) << k)
            while outside:
                k = first + lowest_bit(outside)
                outside = np.uint32(outside & (outside - 1))
                band = bands[k, index[k]]
                if (band != 0) & (band == bands[k, index[k + 1]]):
                    continue
                positions[found], steps[found] = position, k
                a[found], b[found] = row[k], row[k + 1]
                found += (row[k] == row[k]) & (row[k + 1] == row[k + 1])
    return hi, found


@kernel
def _sift(values: Array, weights: Array, sieve: Sieve, nodes: Array, sums: Array) -> None:
    first, child, centres, limits, origins = sieve
    for i in range(len(values)):
        row, node, w = values[i, first:], nodes[i], weights[i]
        k = 0
        while k < len(row) and np.isnan(row[k]):
            k += 1
        if node < 0 or k == len(row):
            nodes[i] = -1
            continue
        while child[node] >= 0:
            a, b = _distances(row, centres, child[node])
            if a == b or min(a, b) > limits[node]:
                break
            node = child[node] + (b < a)
        nodes[i] = node
        if w > 0:
            for k in range(len(row)):
                d = row[k] - origins[node, k]
                present = 1.0 if d == d else 0.0
                d = d if d == d else 0.0
                sums[0, node, k] += present
                sums[1, node, k] += w * present
                sums[2, node, k] += w * d
                sums[3, node, k] += w * d * d


@kernel(fastmath={"reassoc"})  # which lets the sums use SIMD
def _distances(row: Array, centres: Array, child: int) -> tuple[float, float]:
    a = b = 0.0
    for k in range(len(row)):
        p, q = row[k] - centres[child, k], row[k] - centres[child + 1, k]
        a += p * p if p == p else 0.0
        b += q * q if q == q else 0.0
    return a, b


@kernel
def _crosses(
    values: Array, lo: int, enter: Array, leave: Array, bottom: float, top: float, out: Array
) -> None:
    last = values.shape[1] - 1
    for i, row in enumerate(values):
        for k in range(len(enter)):
            a, b = np.float64(row[lo + k]), np.float64(row[min(lo + k + 1, last)])
            p, q = _along(a, b, enter[k]), _along(a, b, leave[k])
            if (p <= top or q <= top) and (p >= bottom or q >= bottom):
                out[i] = True
                break


@kernel
def _along(a: float, b: float, fraction: float) -> float:
    return a if fraction == 0 else b if fraction == 1 else a + (b - a) * fraction
