"""Tally many short series' intervals as they are computed, a series in each lane of a vector.

This is `tally` of `field` without storing the fields. Summaries merge in the same order as there,
so each member's value is the same to the last bit, and ties with an equal observed series.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import Rule, Samples, Tally
from gpu_trends.backends.numba.jit import THREADS, inlined, kernel, map_ranges
from gpu_trends.backends.numba.tiles import aligned
from gpu_trends.backends.numba.triangles.scalars import (
    empty_summary,
    limits,
    load,
    merge,
    plain,
    single,
    store,
    timed_as,
    value,
)
from gpu_trends.backends.numpy.summaries import RECIPES

_LANES = 128
_MOST_SAMPLES = 1024  # beyond which `fields` cuts a triangle into tiles, and so rounds otherwise
_COLUMNS = 8  # that repay a thread, since each reads all the samples


def suits(rule: Rule, count: int, n: int) -> bool:
    """Whether `count` series, of up to `n` samples and starts, can be tallied so with gain."""
    return rule.statistic in RECIPES and count >= _LANES // 2 and n <= _MOST_SAMPLES


def series_at_once(intervals: int, n: int) -> int:
    """A block that fills its lanes, and takes a tenth of a second and a few megabytes."""
    return max(min(2**26 // intervals, 2**19 // n) // _LANES, 1) * _LANES


def tally_series(
    blocks: Iterable[Samples],
    rule: Rule,
    first: np.ndarray,
    last: np.ndarray,
    scale: float,
    polls: list[tuple[Array, Array]],
) -> list[Tally]:
    """A tally of `scale` times the fields for each of `polls`, its `observed` and its `weights`."""
    size, done = first.size * last.size, 0
    marks = np.stack([np.full(size, np.nan) if each is None else each for each, _ in polls])
    states = np.zeros((len(polls), last.size, first.size, len(Tally._fields)))
    # Each thread takes every so many columns, for all series, so that nothing needs merging and
    # rounding does not depend on the number of threads.
    threads = max(min(THREADS, last.size // _COLUMNS), 1)
    job = empty_summary(rule), limits(rule), first, last, scale, marks, states

    def sweep(samples: Samples, votes: Array, thread: int, _: int) -> None:
        tile = aligned(samples.values.shape[1] + 1, _LANES)
        summaries = aligned(first.size + 2, len(job[0]) * _LANES)
        _sweep(*job, samples, votes, thread, threads, tile, summaries)

    for samples in blocks:
        count = len(samples.values)
        own = [np.ones(count) if w is None else w[done : done + count] for _, w in polls]
        votes = np.array(own, np.float64)
        map_ranges(partial(sweep, plain(samples), votes), threads)
        done += count
    return [Tally(*state.T.reshape(-1, size)) for state in states]


@kernel(_nrt=False)
def _sweep(
    empty: Any,
    rule: Any,
    first: Array,
    last: Array,
    scale: float,
    marks: Array,
    states: Array,
    samples: Samples,
    votes: Array,
    thread: int,
    threads: int,
    tile: Array,
    summaries: Array,
) -> None:
    count, n = samples.values.shape
    steps, opening, run = summaries, summaries[-2], summaries[-1]  # a step is from start to start
    for lo in range(0, count, _LANES):
        whole, found = True, tile[-1, : count - lo]
        for lane in range(_LANES):
            x = samples.values[min(lo + lane, count - 1)]  # spare lanes are never read
            for k in range(n):
                tile[k, lane] = x[k]
                whole &= x[k] == x[k]
        for row in range(first.size - 1):
            _clear(steps[row])
            _append(empty, samples, tile, first[row], min(first[row + 1], n), steps[row])
        top, done = -1, 0  # the last row that reaches the column, and the end of its `opening`
        for c in range(thread, last.size, threads):
            while top + 1 < first.size and first[top + 1] <= last[c]:
                top, done = top + 1, first[top + 1]
                _clear(opening)
            if top < 0:
                continue
            _append(empty, samples, tile, done, last[c] + 1, opening)
            done = last[c] + 1
            for k in range(run.size):
                run[k] = opening[k]
            for row in range(top, -1, -1):
                if row < top:
                    _prepend(empty, steps[row], run, whole)
                _read(empty, run, last[c] + 1.0 - first[row], rule, scale, found)
                for poll in range(len(marks)):
                    mark = marks[poll, row * last.size + c]
                    _count(found, votes[poll, lo:], mark, states[poll, c, row])


@inlined
def _clear(summaries: Array) -> None:
    for k in range(summaries.size):
        summaries[k] = 0.0


@inlined
def _append(empty: Any, samples: Samples, tile: Array, lo: int, hi: int, runs: Array) -> None:
    for k in range(lo, hi):
        t = samples.times[k] if samples.times.size else 0.0
        w, x = samples.weights[k] if samples.weights.size else 1.0, tile[k]
        for lane in range(_LANES):
            own = single(empty, t, x[lane], w) if x[lane] == x[lane] and w > 0 else empty
            store(runs, lane, _LANES, merge(load(runs, lane, _LANES, empty), own))


@inlined
def _prepend(empty: Any, steps: Array, runs: Array, whole: bool) -> None:
    """`whole` series share all that follows from the times, which is then worked out only once."""
    a, b = load(steps, 0, _LANES, empty), load(runs, 0, _LANES, empty)
    if whole:
        for lane in range(_LANES):
            step, run = load(steps, lane, _LANES, empty), load(runs, lane, _LANES, empty)
            store(runs, lane, _LANES, merge(timed_as(step, a), timed_as(run, b)))
    else:
        for lane in range(_LANES):
            step, run = load(steps, lane, _LANES, empty), load(runs, lane, _LANES, empty)
            store(runs, lane, _LANES, merge(step, run))


@inlined
def _read(empty: Any, runs: Array, span: float, rule: Any, scale: float, found: Array) -> None:
    for lane in range(found.size):
        found[lane] = scale * value(load(runs, lane, _LANES, empty), span, rule)


@kernel(fastmath={"reassoc"}, _nrt=False)
def _count(found: Array, votes: Array, mark: float, state: Array) -> None:
    """Add the lanes to one interval's `Tally`: their mean first, so that no squares cancel."""
    before, origin = state[0], state[1]
    if before == 0:  # start from the heaviest member, so that equal ones have no spread at all
        heaviest = 0.0
        for lane in range(found.size):
            if found[lane] == found[lane] and votes[lane] > heaviest:
                origin, heaviest = found[lane], votes[lane]
    members = offsets = squares = positive = below = 0.0
    for lane in range(found.size):
        x, w = found[lane], votes[lane]
        members += w if x == x else 0.0
        offsets += w * (x - origin) if x == x else 0.0
        positive += w if x > 0 else 0.0
        below += (w if x < mark else 0.0) + (w if x <= mark else 0.0)
    if members == 0:
        return
    mean = origin + offsets / (before + members)
    for lane in range(found.size):
        x = found[lane]
        squares += votes[lane] * (x - mean) ** 2 if x == x else 0.0
    state[0], state[1] = before + members, mean
    state[2] += squares + before * (mean - origin) ** 2
    state[3] += positive
    state[4] += below / 2
