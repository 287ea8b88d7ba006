"""The range and mean of many nested trends, from one pass over their members."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.interface.trends import Envelopes
from gpu_trends.backends.numba.jit import kernel
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import Polylines


def envelopes(lines: Polylines, trends: Hierarchy, ids: np.ndarray) -> dict[str, np.ndarray]:
    """The min, mean and max of each trend's members, as (trend, sample). NaN without values."""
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
        for column, found in zip(whole, own, strict=True):
            column[sizes > 0] = found
    _merge_upward(innermost[trends.parent[unique]], whole)
    mean = np.clip(whole.total / np.maximum(whole.present, 1), whole.low, whole.high)
    named = {"min": whole.low, "mean": mean, "max": whole.high}
    return {name: np.where(whole.present > 0, x, np.nan)[back] for name, x in named.items()}


@kernel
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


@kernel
def _merge_upward(parent: Array, found: Envelopes) -> None:
    low, high, total, present = found
    for i in range(len(parent) - 1, -1, -1):
        up = parent[i]
        if up >= 0:
            for k in range(low.shape[1]):
                low[up, k], high[up, k] = min(low[up, k], low[i, k]), max(high[up, k], high[i, k])
                total[up, k] += total[i, k]
                present[up, k] += present[i, k]
