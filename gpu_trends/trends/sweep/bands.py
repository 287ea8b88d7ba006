"""Reduce a large set of series to the few that can matter in each step.

Values are cut into bins less than half of epsilon wide. A *resident* starts and ends a step in one
bin, so it stays there throughout, and residents of nearby bins are linked. A run of bins with
residents is a *band*, in which no gap can open. The series that stay well inside a band are
replaced by a ladder of made-up *stand-ins*. The rest are the *fringe*. Together these have exactly
the gaps of the whole set, for as long as each bin keeps a resident, and the sweep sees to that.

When bands keep failing though few series have left, the job's `caution` rises, and each level
doubles a margin that bands give up at their edges. That bounds the number of fresh starts.
"""

from typing import NamedTuple

import numpy as np

from gpu_trends.backends import Array, Backend
from gpu_trends.backends.interface.trends import Bins, Envelopes, Segments, holder_of
from gpu_trends.trends.sweep.compiling import loop
from gpu_trends.trends.sweep.workspace import NONE

# A bin counts if it has residents in this many lanes, so that it outlasts the loss of some.
QUORUM = 3

# Bins are narrowed until there are this many across the set, since a band's edges are fringe.
_BINS_ACROSS = 48
# Beyond this, float32 cannot place a value in its bin to within the 2% that bins have to spare.
_MOST_BINS = 2**15
_MOSTLY_FRINGE = 0.75
_MOST_CELLS = 2**20
# Segments fetched at once: one for every 128 bytes of the data, but within these bounds.
_SEGMENTS = 2**19, 2**23


class Runs(NamedTuple):
    """Runs of bins from `lo` to `hi`, both included."""

    step: np.ndarray
    lo: np.ndarray
    hi: np.ndarray


class Feed(NamedTuple):
    """What the sweep needs of a large job's steps from `first` up to `stop`.

    The segments ``offsets[k]:offsets[k + 1]`` belong to step ``first + k``, and so for the bins.
    """

    first: int
    stop: int
    offsets: np.ndarray
    member: np.ndarray  # NONE for a stand-in
    a: np.ndarray
    b: np.ndarray
    bin_offsets: np.ndarray
    residents: np.ndarray  # (bin, lane): a member, or NONE


def summarise(
    engine: Backend,
    values: Array,
    rows: np.ndarray,
    members: np.ndarray,
    steps: range,
    epsilon: float,
    caution: int,
) -> Feed:
    """The fringe and stand-ins of `rows` for `steps`, or for as many of the first as is cheap.

    `members` are the sweep's numbers for the rows.
    """
    cuts = np.array([0, len(rows)])
    found = engine.trends.envelopes(values, rows, cuts, steps.start, steps.stop + 1)
    spread = Envelopes(*(column[0] for column in found))
    bins = _choose_bins(spread, steps.start, epsilon, len(rows), values.dtype)
    size = len(bins.origin) - 1
    table = engine.trends.residents(values, rows, bins, 0)

    solid = (table >= 0).sum(axis=2) >= QUORUM
    stride = int(min(0.99 * epsilon * float(bins.scale), _MOST_BINS))
    runs = _runs(solid, stride, margin=2**caution - 1)
    lowest, highest = _extreme_bins(spread, bins)
    # Series at a band's edge matter only as links to what lies beyond, so not where nothing does.
    open_below = (lowest[runs.step] > runs.lo - stride) & (lowest[runs.step] >= 0)
    open_above = (highest[runs.step] < runs.hi + stride) & (highest[runs.step] < bins.size)
    inner = Runs(
        runs.step,
        np.where(open_below, lowest[runs.step], runs.lo + 2),
        np.where(open_above, highest[runs.step], runs.hi - 2),
    )
    ladder = Runs(runs.step, inner.lo - ~open_below, inner.hi + ~open_above)
    useful = inner.lo <= inner.hi
    runs, inner, ladder = (Runs(*(column[useful] for column in r)) for r in (runs, inner, ladder))

    bands = np.zeros((size, bins.size + 1), np.int32)
    run, index = _cells(inner)
    bands[inner.step[run], index] = run + 1
    size = _affordable_steps(engine, values, rows, bins, bands)
    runs, ladder = (Runs(*(column[r.step < size] for column in r)) for r in (runs, ladder))
    bins = bins._replace(origin=bins.origin[: size + 1])
    fringe = engine.trends.fringe(values, rows, bins, bands[:size])
    if len(runs.step) and len(fringe.step) > _MOSTLY_FRINGE * size * len(rows):
        # Bands that hide so little are not worth the fresh start that losing one would cost.
        fringe = engine.trends.fringe(values, rows, bins, np.zeros_like(bands[:size]))
        runs = ladder = Runs(*(column[:0] for column in runs))
    stand_ins = _stand_ins(ladder, stride, bins)

    run, index = _cells(runs)
    watched = solid[runs.step[run], index]
    step, index = runs.step[run][watched], index[watched]
    holders = holder_of(table[step, index])
    offsets = _offsets(fringe.step, size) + _offsets(stand_ins.step, size)
    feed = Feed(
        first=steps.start,
        stop=steps.start + size,
        offsets=offsets,
        member=np.empty(offsets[-1], np.int32),
        a=np.empty(offsets[-1]),
        b=np.empty(offsets[-1]),
        bin_offsets=_offsets(step, size),
        residents=np.where(holders == NONE, NONE, members[holders]).astype(np.int32),
    )
    places = offsets.copy()
    for segments in fringe, stand_ins:
        _deal(segments, members, places, feed)
    return feed


@loop
def _deal(segments: Segments, members: Array, places: Array, feed: Feed) -> None:
    """Put each segment at the next place of its step."""
    for i in range(len(segments.step)):
        place, position = places[segments.step[i]], segments.position[i]
        feed.member[place] = NONE if position == NONE else members[position]
        feed.a[place], feed.b[place] = segments.a[i], segments.b[i]
        places[segments.step[i]] += 1


def _affordable_steps(
    engine: Backend, values: Array, rows: np.ndarray, bins: Bins, bands: np.ndarray
) -> int:
    """How many steps' fringe to fetch at once, estimated from a sample of the series."""
    most = np.clip(values.nbytes // 128, *_SEGMENTS)
    if len(rows) * len(bands) <= most:
        return len(bands)
    places = 4 if engine.lazy else 64  # each may cost the reading of a chunk
    some = np.concatenate([part[: 512 // places] for part in np.array_split(rows, places)])
    found = np.bincount(engine.trends.fringe(values, some, bins, bands).step, minlength=len(bands))
    return max(int(np.searchsorted(np.cumsum(found) * (len(rows) / len(some)), most)), 1)


def _choose_bins(spread: Envelopes, first: int, epsilon: float, size: int, dtype: np.dtype) -> Bins:
    """Bins that follow the mean, so that a shared rise or season does not evict the residents."""
    known = spread.present > 0
    mean = spread.total / np.maximum(spread.present, 1)
    below, above = (mean - spread.low)[known], (spread.high - mean)[known]
    across = float(np.median(below + above)) / _BINS_ACROSS
    width = 0.49 * epsilon if across < 1e-4 * epsilon else min(0.49 * epsilon, across)
    if not 1e-30 < width < 1e30:  # one bin makes no band, so everything is fringe
        return Bins(first, np.full(len(mean), np.inf, dtype), dtype.type(1), 1)
    most = min(_MOST_BINS, max(size // 2, 16)) // 2
    under, over = (int(min(extent.max() / width + 2, most)) for extent in (below, above))
    origin = (mean - (under + 0.5) * width)[: _MOST_CELLS // (under + over) + 1]
    return Bins(first, origin.astype(dtype), dtype.type(1 / width), under + over)


def _extreme_bins(spread: Envelopes, bins: Bins) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest bin that anything is in at either end of each step."""
    with np.errstate(over="ignore", invalid="ignore"):
        low, high = (
            np.floor((x[: len(bins.origin)].astype(bins.origin.dtype) - bins.origin) * bins.scale)
            for x in (spread.low, spread.high)
        )
    low, high = (np.nan_to_num(x).clip(-1, bins.size).astype(np.int64) for x in (low, high))
    return np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])


def _runs(solid: np.ndarray, stride: int, margin: int) -> Runs:
    """Runs of solid bins close enough for their residents to be linked, less a margin of them."""
    step, index = np.nonzero(solid)
    apart = (np.diff(step) > 0) | (np.diff(index) >= stride)
    first = np.flatnonzero(np.concatenate([[True], apart])) + margin
    last = np.flatnonzero(np.concatenate([apart, [True]])) - margin
    keep = (first <= last) & (last < len(step))
    return Runs(step[first[keep]], index[first[keep]], index[last[keep]])


def _cells(runs: Runs) -> tuple[np.ndarray, np.ndarray]:
    """The run and the bin of every bin in `runs`."""
    lengths = runs.hi - runs.lo + 1
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, runs.lo[run] + np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def _stand_ins(ladder: Runs, stride: int, bins: Bins) -> Segments:
    """Made-up segments for each run: in its two end bins, and in enough others to link them."""
    run, index = _cells(ladder)
    rung = ((index - ladder.lo[run]) % max(stride, 1) == 0) | (index == ladder.hi[run])
    step, height = ladder.step[run][rung], (index[rung] + 0.5) / float(bins.scale)
    a, b = bins.origin[step] + height, bins.origin[step + 1] + height
    return Segments(np.full(len(step), NONE, np.int32), step.astype(np.int32), a, b)


def _offsets(step: np.ndarray, size: int) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.bincount(step, minlength=size))])
