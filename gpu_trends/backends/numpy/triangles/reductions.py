"""Reductions over series, fed a block at a time so that all the triangles are never held."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.interface.triangles import Contest, Tally


def empty_tally(size: int) -> Tally:
    return Tally(*np.zeros((len(Tally._fields), size)))


def empty_contest(size: int) -> Contest:
    return Contest(*(np.full(size, value) for value in (0.0, -1.0, -np.inf, -np.inf, 0.0)))


def tally(fields: Array, observed: Array | None, state: Tally | None) -> Tally:
    """Add `fields`, float64 shaped (series, intervals), to `state`, which may be overwritten.

    NaN is skipped. `observed` is shaped (intervals,); without it, `below` stays zero.
    """
    members, mean, squares, positive, below = state = state or empty_tally(fields.shape[1])
    for x in fields:
        present = ~np.isnan(x)
        members += present
        delta = np.where(present, x - mean, 0.0)
        mean += delta / np.maximum(members, 1)
        squares += np.where(present, delta * (x - mean), 0.0)
        positive += x > 0
        if observed is not None:
            below += (x < observed) + 0.5 * (x == observed)
    return state


def contest(fields: Array, offset: int, state: Contest | None) -> Contest:
    """Enter `fields`, float64 shaped (series, intervals), in `state`, which may be overwritten.

    NaN is skipped. The first of these series has the position `offset` among all.
    """
    members, winner, best, second, others = state = state or empty_contest(fields.shape[1])
    for position, x in enumerate(fields, offset):
        present = ~np.isnan(x)
        leads = present & ((x > best) | (members == 0))
        loser = np.where(leads, best, x)
        np.add(others, loser, out=others, where=present & (members > 0))
        np.fmax(second, loser, out=second)
        winner[leads], best[leads] = position, x[leads]
        members += present
    return state
