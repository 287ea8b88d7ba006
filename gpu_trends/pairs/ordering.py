"""The order of rows and columns, which decides what patterns a matrix shows."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.catalog import METRICS
from gpu_trends.data import Source, load
from gpu_trends.data.naming import locate
from gpu_trends.errors import InputError
from gpu_trends.pairs.clustering import find_clusters
from gpu_trends.pairs.ensemble import Ensemble

ORDERS = ("name", "mean", "last", "similarity")
LINKAGE = 5_000  # the most series that are joined into one tree
OPTIMAL = 300  # the most whose leaves are then put in the best order, which takes cubic time


class FamilyTree(NamedTuple):
    rows: np.ndarray  # the positions of the series in it, which the others count among
    leaves: np.ndarray  # in order
    joins: np.ndarray  # as SciPy's `linkage` gives them
    strangers: bool  # whether some have no distance, and were given a large one


def order_series(
    data: Source,
    by: str | Iterable[Any] = "similarity",
    *,
    metric: str = "rmse",
    backend: str = "auto",
) -> np.ndarray:
    """The positions of all series in a new order, so that ``data[order]`` is sorted.

    They are a NumPy array for CuPy data too, since xarray takes no other index.

    `by` is one of:

    - "name", or a coordinate such as "scenario": as people sort, with run2 before run10
    - "mean" or "last": upward by the mean or the last value, series with no values at the end
    - "similarity": the leaves of SciPy's average-linkage tree on `metric`, low means first.
      Beyond 5,000 series the tree joins 100 of `cluster`'s means, whose members go by mean.
    - names or positions, such as a forest's `order`: these, and then any others

    Examples
    --------
    >>> order_series([[5.0, 5.0], [0.0, 1.0], [6.0, 5.0], [1.0, 1.0]], "mean")
    array([1, 3, 0, 2])
    """
    METRICS.check(metric)
    data = load(data)
    if not isinstance(by, str):
        return _given(data, by)
    if by == "similarity":
        return _by_similarity(Ensemble.of(data, backend, min(len(data), LINKAGE)), metric)
    if by in ("mean", "last"):
        return np.argsort(getattr(Ensemble.of(data, backend, partners=1), by), kind="stable")
    along = [str(name) for name, coord in data.coords.items() if coord.dims == ("series",)]
    if by != "name" and by not in along:
        choices = ", ".join([*ORDERS, *(name for name in along if name != "series")])
        raise InputError(f"Cannot order by {by!r}. Choose one of {choices}, or list the series.")
    return _naturally(data["series" if by == "name" else by].values)


def _given(data: xr.DataArray, which: Iterable[Any]) -> np.ndarray:
    if not isinstance(which, Iterable) or getattr(which, "ndim", 1) != 1:
        raise InputError(
            f"Cannot order by this {type(which).__name__}. "
            f"Choose one of {', '.join(ORDERS)}, or list the series, as forest.order does."
        )
    first = locate(data, which)
    counts = np.bincount(first, minlength=len(data))
    if counts.max() > 1:
        name = data["series"].values[counts.argmax()]
        raise InputError(f"The order has series {name} {counts.max()} times. List each one once.")
    return np.concatenate([first, np.flatnonzero(counts == 0)])


def _naturally(names: np.ndarray) -> np.ndarray:
    if names.dtype.kind in "OUS":
        digits = re.compile(r"\d+")
        # With its length in front, a longer number sorts after a shorter one.
        names = np.array([digits.sub(_sized, str(name).casefold()) for name in names])
    return np.argsort(names, kind="stable")


def _sized(number: re.Match[str]) -> str:
    digits = number[0].lstrip("0")
    return f"{len(digits):03}{digits}"


def family_tree(ensemble: Ensemble, metric: str) -> FamilyTree:
    """Of the series that have any values."""
    rows = np.flatnonzero(~np.isnan(ensemble.mean))
    return FamilyTree(rows, *_joined(ensemble, ensemble.take(rows), ensemble.mean[rows], metric))


def _by_similarity(ensemble: Ensemble, metric: str) -> np.ndarray:
    empty = np.isnan(ensemble.mean)
    if np.count_nonzero(~empty) <= LINKAGE:
        tree = family_tree(ensemble, metric)
        return np.concatenate([tree.rows[tree.leaves], np.flatnonzero(empty)])
    clusters = find_clusters(ensemble, 100)
    means = ensemble.engine.arrays.put(clusters.means.data)
    leaves, *_ = _joined(ensemble, means, np.arange(len(clusters)), metric)
    return np.lexsort([ensemble.mean, np.append(np.argsort(leaves), len(leaves))[clusters.labels]])


def _joined(
    ensemble: Ensemble, values: Array, levels: np.ndarray, metric: str
) -> tuple[np.ndarray, np.ndarray, bool]:
    from scipy.cluster import hierarchy
    from scipy.spatial.distance import squareform

    if len(values) < 2:
        return np.arange(len(values)), np.empty((0, 4)), False
    apart = np.abs(squareform(ensemble.distances(values, values, metric), checks=False))
    # Series that cannot be compared are joined last.
    strangers = np.isnan(apart)
    apart[strangers] = 2 * np.fmax.reduce(apart, initial=0) or 1
    tree = hierarchy.linkage(apart, "average", optimal_ordering=2 < len(values) <= OPTIMAL)
    leaves = hierarchy.leaves_list(tree).astype(np.int64)
    half = len(leaves) // 2
    rising = levels[leaves[:half]].sum() <= levels[leaves[-half:]].sum()
    return leaves if rising else leaves[::-1], tree, bool(strangers.any())
