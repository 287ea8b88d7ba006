"""Statistics of intervals, reduced over series too. The contract is `interface.triangles`."""

from typing import Any, NamedTuple

import numpy as np

from gpu_trends import progress
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import SLIVER, Contest, Rule, Samples, Tally
from gpu_trends.backends.numpy.summaries import RECIPES, Family, enough, kendall_z, ratio
from gpu_trends.catalog import STATISTICS


class Index(NamedTuple):
    samples: Samples
    edges: Array
    rule: Rule
    levels: list[Array]  # the summary of every aligned run of 2**level samples


def any_infinite(values: Array) -> bool:
    return bool(np.isinf(values).any())


@np.errstate(all="ignore")
def field(samples: Samples, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
    if rule.statistic == "mann_kendall":
        return _mann_kendall(samples.values, rule, first, last)
    if rule.statistic == "sen":
        return _sen(samples, rule, first, last)
    family, _ = RECIPES[rule.statistic]
    levels = _pyramid(samples, family)
    # Rows are filled from the last up. A column begins in the last row that reaches it, and each
    # row above adds the samples between its start and the next.
    joins = np.maximum(np.searchsorted(first, last, "right") - 1, 0)
    columns = _summarise(levels, family, first[joins], last + 1)
    steps = _summarise(levels, family, first[:-1], np.minimum(first[1:], last[-1] + 1))
    out = np.full((len(samples.values), first.size, last.size), np.nan)
    for row in reversed(range(first.size)):
        if row < first.size - 1:
            older = np.s_[..., np.searchsorted(last, first[row + 1]) :]
            columns[older] = _merge(family, steps[..., [row]], columns[older])
        c = np.searchsorted(last, first[row])
        out[:, row, c:] = _read(columns[..., c:], last[c:] - first[row] + 1, rule)
    return out


@np.errstate(all="ignore")
def build_index(samples: Samples, edges: Array, rule: Rule) -> Any:
    return Index(samples, edges, rule, _pyramid(samples, RECIPES[rule.statistic][0]))


@np.errstate(all="ignore")
def evaluate(index: Any, starts: Array, ends: Array) -> Array:
    samples, edges, rule, levels = index
    family, _ = RECIPES[rule.statistic]
    out = np.full((len(samples.values), starts.size), np.nan)
    inside = np.flatnonzero((edges[0, 0] <= starts) & (starts < ends) & (ends <= edges[-1, 1]))
    first, before = _locate(edges, starts[inside])
    last, tail = _locate(edges, ends[inside])
    last, tail = np.where(tail == 0, last - 1, last), np.where(tail == 0, 1.0, tail)
    held = first <= last
    inside, first, before, last, tail = (a[held] for a in (inside, first, before, last, tail))
    if STATISTICS[rule.statistic].partial:
        head = np.where(first == last, tail, 1.0) - before
        runs = _merge(
            family,
            _leaves(samples, family, first, head),
            _summarise(levels, family, first + 1, last),
        )
        runs = _merge(family, runs, _leaves(samples, family, last, tail * (first < last)))
    else:
        runs = _summarise(levels, family, first, last + 1)
    out[:, inside] = _read(runs, last - first + 1, rule)
    return out


def _locate(edges: Array, x: Array) -> tuple[Array, Array]:
    """The cell that holds or else follows each position, and the part of it that lies before."""
    cell = np.searchsorted(edges[:, 0], x, "right") - 1
    part = (x - edges[cell, 0]) / (edges[cell, 1] - edges[cell, 0])
    over = part > 1 - SLIVER
    return cell + over, np.where(over | (part < SLIVER), 0.0, part)


def _leaves(samples: Samples, family: Family, at: Any, part: Array = 1.0) -> Array:
    """Summaries of single samples. Like all here, they are shaped (member, series, run)."""
    x = samples.values[:, at].astype(np.float64)
    w = np.where(np.isnan(x), 0.0, part * (1 if samples.weights is None else samples.weights[at]))
    t = 0.0 if samples.times is None else samples.times[at]
    return np.array(family.of(np.where(w > 0, t, 0.0), np.where(w > 0, x, 0.0), w))


def _merge(family: Family, a: Array, b: Array) -> Array:
    return np.array(family.merge(family.summary(*a), family.summary(*b)))


def _read(runs: Array, span: Array, rule: Rule) -> Array:
    family, code = RECIPES[rule.statistic]
    valid = enough(runs[0], span, code, rule.min_length, rule.min_coverage)
    return np.where(valid, family.read(family.summary(*runs), code), np.nan)


def _pyramid(samples: Samples, family: Family) -> list[Array]:
    levels = [_leaves(samples, family, slice(None))]
    while levels[-1].shape[-1] > 1:
        levels.append(_merge(family, levels[-1][..., :-1:2], levels[-1][..., 1::2]))
    return levels


def _summarise(levels: list[Array], family: Family, lo: Array, hi: Array) -> Array:
    """Summaries of the samples from each `lo` up to `hi`, closing in from both sides."""
    left, right = np.zeros((2, *levels[0].shape[:2], lo.size))
    for level in levels:
        odd = (lo < hi) & (lo % 2 == 1)
        left[..., odd] = _merge(family, left[..., odd], level[..., lo[odd]])
        lo = lo + odd
        odd = (lo < hi) & (hi % 2 == 1)
        right[..., odd] = _merge(family, level[..., hi[odd] - 1], right[..., odd])
        lo, hi = (lo + 1) // 2, hi // 2
    return _merge(family, left, right)


def _mann_kendall(values: Array, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
    out = np.full((len(values), first.size, last.size), np.nan)
    rows = {start: row for row, start in enumerate(first)}
    # For each sample, against those from the current start up to it: the sum of signs, and ties.
    signs, equal = np.zeros((2, *values.shape))
    for i in range(last[-1], first[0] - 1, -1):
        later, x = values[:, i + 1 :], values[:, [i]]
        signs[:, i + 1 :] += (later > x).astype(np.float64) - (later < x)
        equal[:, i + 1 :] += later == x
        if i in rows:
            c = np.searchsorted(last, i)
            terms = signs[:, i:], ~np.isnan(values[:, i:]), 6 * equal[:, i:] * (equal[:, i:] + 2)
            score, size, ties = (np.cumsum(a, 1, np.float64)[:, last[c:] - i] for a in terms)
            valid = enough(size, last[c:] - i + 1, -1, rule.min_length, rule.min_coverage)
            out[:, rows[i], c:] = np.where(valid, kendall_z(score, size, ties), np.nan)
    return out


def _sen(samples: Samples, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
    out = np.full((len(samples.values), first.size, last.size), np.nan)
    with progress.task("Sen's slopes", out.size) as advance:
        for s, row in np.ndindex(out.shape[:2]):
            x, t = samples.values[s, first[row] :].astype(np.float64), samples.times[first[row] :]
            known = np.flatnonzero(~np.isnan(x))
            # In this order, the pairs of an interval come before all others.
            later, earlier = (known[at] for at in np.tril_indices(known.size, -1))
            slopes = (x[later] - x[earlier]) / (t[later] - t[earlier])
            for c, span in enumerate(last - first[row] + 1):
                size = np.searchsorted(known, span)
                if size > 1 and enough(size, span, -1, rule.min_length, rule.min_coverage):
                    out[s, row, c] = np.median(slopes[: size * (size - 1) // 2])
                advance(1)
    return out


def tally(
    fields: Array, observed: Array | None, state: Tally | None, weights: Array | None = None
) -> Tally:
    members, mean, squares, positive, below = state = state or Tally.blank(fields.shape[1])
    for x, w in zip(fields, np.ones(len(fields)) if weights is None else weights, strict=True):
        present = ~np.isnan(x)
        members += w * present
        delta = np.where(present, x - mean, 0.0)
        mean += delta * ratio(w, members)
        squares += np.where(present, w * delta * (x - mean), 0.0)
        positive += w * (x > 0)
        if observed is not None:
            below += w * ((x < observed) + 0.5 * (x == observed))
    return state


def contest(fields: Array, offset: int, state: Contest | None) -> Contest:
    members, winner, best, second, others = state = state or Contest.blank(fields.shape[1])
    for position, x in enumerate(fields, offset):
        present = ~np.isnan(x)
        leads = present & ((x > best) | (members == 0))
        loser = np.where(leads, best, x)
        np.add(others, loser, out=others, where=present & (members > 0))
        np.fmax(second, loser, out=second)
        winner[leads], best[leads] = position, x[leads]
        members += present
    return state
