"""Reductions over series. Each thread takes a range of intervals, in strips that stay in cache."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import Contest, Tally
from gpu_trends.backends.numba.jit import kernel, map_ranges
from gpu_trends.backends.numba.triangles.scalars import frozen

_STRIP = 512
_GRAIN = 2**17  # values that repay waking a thread


def tally(
    fields: Array, observed: Array | None, state: Tally | None, weights: Array | None = None
) -> Tally:
    n_series, size = fields.shape
    state = state or Tally.blank(size)
    given = (
        frozen(fields),
        frozen(np.ones(n_series) if weights is None else weights),
        frozen(np.full(size, np.nan) if observed is None else observed),
    )
    map_ranges(lambda lo, hi: _tally(*given, state, lo, hi), size, _GRAIN // n_series)
    return state


def contest(fields: Array, offset: int, state: Contest | None) -> Contest:
    n_series, size = fields.shape
    state, fields = state or Contest.blank(size), frozen(fields)
    map_ranges(lambda lo, hi: _contest(fields, offset, state, lo, hi), size, _GRAIN // n_series)
    return state


@kernel
def _tally(fields: Array, weights: Array, observed: Array, state: Tally, lo: int, hi: int) -> None:
    members, mean, squares, positive, below = state
    for strip in range(lo, hi, _STRIP):
        for s in range(len(fields)):
            row, w = fields[s], weights[s]
            for k in range(np.uintp(strip), np.uintp(min(strip + _STRIP, hi))):
                x, before, mark = row[k], mean[k], observed[k]
                count = members[k] + (w if x == x else 0.0)
                delta = x - before if x == x else 0.0
                after = before + delta * (w / (count if count > 0 else 1.0))
                members[k], mean[k] = count, after
                squares[k] += w * delta * (x - after) if x == x else 0.0
                positive[k] += w if x > 0 else 0.0
                below[k] += w * ((0.5 if x < mark else 0.0) + (0.5 if x <= mark else 0.0))


@kernel
def _contest(fields: Array, offset: int, state: Contest, lo: int, hi: int) -> None:
    members, winner, best, second, others = state
    for strip in range(lo, hi, _STRIP):
        for s in range(len(fields)):
            row = fields[s]
            for k in range(np.uintp(strip), np.uintp(min(strip + _STRIP, hi))):
                x, count, top, runner_up = row[k], members[k], best[k], second[k]
                leads = (x == x) & ((x > top) | (count == 0))
                loser = top if leads else x
                others[k] += loser if (x == x) & (count > 0) else 0.0
                second[k] = loser if loser > runner_up else runner_up
                winner[k] = float(offset + s) if leads else winner[k]
                best[k] = x if leads else top
                members[k] = count + (1.0 if x == x else 0.0)
