"""The ranges, means and quantiles of trends' members."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.interface.maps import MOMENTS, Grouping
from gpu_trends.backends.interface.trends import Envelopes, Sieve
from gpu_trends.backends.placing import to_host
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import Polylines
from gpu_trends.trends.sweep.compiling import if_long


def envelopes(
    lines: Polylines, trends: Hierarchy, ids: np.ndarray, weights: np.ndarray | None
) -> dict[str, np.ndarray]:
    """The min, mean, max and count of each trend's values, as (trend, sample)."""
    unique, back = np.unique(ids, return_inverse=True)
    # Each series counts toward the innermost of these trends that holds it, and that to the next.
    innermost = _innermost(trends.parent, unique)
    owner = innermost[trends.deepest]
    members = np.flatnonzero(owner >= 0)
    members = members[np.argsort(owner[members], kind="stable")]
    sizes = np.bincount(owner[members], minlength=len(unique))
    shape = len(unique), len(lines.times)
    whole = Envelopes.blank(*shape)
    if members.size:
        cuts = np.concatenate([[0], np.cumsum(sizes[sizes > 0])])
        own = lines.engine.trends.envelopes(lines.values, members, cuts, 0, shape[1])
        for column, part in zip(whole, own, strict=True):
            column[sizes > 0] = part
    parent = innermost[trends.parent[unique]]
    _merge_upward(parent, whole)
    weighed = whole
    if weights is not None and members.size:
        sets = Sieve.without_cuts(np.zeros(shape))
        _, sums = lines.engine.trends.sift(lines.values, owner.astype(np.int32), weights, sets)
        weighed = whole._replace(total=sums.total, present=sums.weight)
        _merge_upward(parent, weighed)
    with np.errstate(invalid="ignore"):
        mean = np.clip(weighed.total / weighed.present, whole.low, whole.high)
    named = {"min": whole.low, "mean": mean, "max": whole.high}
    found = {name: np.where(whole.present > 0, x, np.nan)[back] for name, x in named.items()}
    return found | {"count": whole.present.astype(np.int64)[back]}


def quantiles(
    lines: Polylines,
    members: np.ndarray,
    levels: np.ndarray,
    weights: np.ndarray | None,
    samples: slice = slice(None),
) -> np.ndarray:
    """Quantiles of some series, as (level, sample). NaN without values."""
    rows = members if weights is None else members[weights[members] > 0]
    if not rows.size:
        return np.full((len(levels), len(lines.times[samples])), np.nan)
    grouping = Grouping(rows, np.array([0, len(rows)]), None if weights is None else weights[rows])
    # A slice of a Dask array would not use the copy that the workers keep.
    values, rest = (
        (lines.values, samples) if lines.engine.lazy else (lines.values[:, samples], slice(None))
    )
    return to_host(lines.engine.maps.summarize(values, grouping, levels))[0, rest, MOMENTS:].T


@if_long
def _innermost(parent: Array, ids: Array) -> Array:
    """For each trend, the index in `ids` of it or its nearest ancestor there. -1 maps to -1."""
    found, k = np.full(len(parent) + 1, -1), 0
    for i in range(len(parent)):
        if k < len(ids) and ids[k] == i:
            found[i] = k
            k += 1
        else:
            found[i] = found[parent[i]]
    return found


@if_long
def _merge_upward(parent: Array, found: Envelopes) -> None:
    low, high, total, present = found
    for i in range(len(parent) - 1, -1, -1):
        up = parent[i]
        if up >= 0:
            low[up], high[up] = np.minimum(low[up], low[i]), np.maximum(high[up], high[i])
            total[up] += total[i]
            present[up] += present[i]
