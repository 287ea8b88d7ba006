"""Many series as a few means, with no matrix of distances between the series."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import xarray as xr

from gpu_trends import memory, progress
from gpu_trends.arguments import checked
from gpu_trends.backends import Array, Backend, costs, on_gpu, placing
from gpu_trends.backends.interface.trends import Sieve
from gpu_trends.data import Source
from gpu_trends.data.grid.weights import SeriesWeights, equal_weights_note, resolve_weights
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes
from gpu_trends.pairs.ensemble import Ensemble, check_count

MOST_SERIES = 600  # beyond this a pair has less than a pixel, so a matrix shows cluster means
TRAINING = 20_000  # the most series that the centres are fitted to
ROUNDS = 40


@checked
@dataclass(frozen=True, eq=False)
class Clusters:
    """Groups of similar series, numbered from 0 upward by their mean.

    Attributes
    ----------
    means
        The mean of each cluster's members at each time, shaped (series, time) like any data,
        with the coordinates `cluster` and `support` (its number of members).
    labels
        The cluster of each series, and -1 for one that has no values. Always a NumPy array.
    """

    means: xr.DataArray
    labels: np.ndarray
    _data: xr.DataArray = field(repr=False)

    def __len__(self) -> int:
        return len(self.means)

    def __repr__(self) -> str:
        return f"<{len(self)} clusters of {len(self.labels):,} series>"

    def members(self, cluster: int) -> np.ndarray:
        """The positions along `series` of a cluster's members."""
        if cluster not in range(len(self)):
            raise InputError(f"There is no cluster {cluster!r}. Choose 0 to {len(self) - 1}.")
        return np.flatnonzero(self.labels == cluster)

    def open(self, clusters: int | Iterable[int]) -> xr.DataArray:
        """`means`, with the members of the given clusters in the place of their mean."""
        wanted = clusters if isinstance(clusters, Iterable) else [clusters]
        members = {cluster: self.members(cluster) for cluster in wanted}
        parts = [
            self._data[members[c]] if c in members else self.means[[c]] for c in range(len(self))
        ]
        numbers = np.repeat(np.arange(len(self)), [len(part) for part in parts])
        support = np.where(np.isin(numbers, list(members)), 1, self.means["support"].data[numbers])
        names = [str(name) for part in parts for name in part["series"].values]
        arrays = [part.data for part in parts]
        if not on_gpu(self.means.data):  # as when CuPy data is clustered on the CPU
            arrays = [placing.off_gpu(array) for array in arrays]
        values = np.concatenate(arrays)  # CuPy and Dask take this call over
        return _as_data(values, self.means, names, numbers, support)


def cluster(
    data: Source,
    n_clusters: int = 24,
    *,
    series_weights: SeriesWeights = "equal",
    backend: str = "auto",
) -> Clusters:
    """Gather similar series into at most `n_clusters` clusters, by k-means on their RMSE.

    Centres start from greedy k-means++ with a fixed seed, so the result repeats. Beyond 20,000
    series they are fitted to a random 20,000; every series then joins its nearest centre, and the
    means are exact means of all members. Missing values are skipped. Time and memory grow in
    proportion to the number of series.

    `series_weights` weighs the members in each mean: "equal", "area", "auto", a coordinate whose
    values get one vote each, or a number for each series. It does not change who is with whom.
    Where all members that have a value weigh nothing, they count equally.

    Examples
    --------
    >>> cluster([[9.0, 9.0], [0.0, 1.0], [0.0, 3.0]], 2).labels
    array([1, 0, 0])
    """
    n_clusters = check_count(n_clusters, "The number of clusters")
    ensemble = Ensemble.of(data, backend, partial(costs.distances, partners=n_clusters))
    found = find_clusters(ensemble, n_clusters, resolve_weights(ensemble.data, series_weights))
    note = equal_weights_note(ensemble.data, series_weights)
    return replace(found, means=with_notes(found.means, [note]))


def find_clusters(
    ensemble: Ensemble, n_clusters: int, weights: np.ndarray | None = None
) -> Clusters:
    usable = np.flatnonzero(~np.isnan(ensemble.mean))
    if not usable.size:
        raise InputError("Every value is missing, so there is nothing to cluster.")
    n_clusters = min(n_clusters, len(usable))
    memory.require(
        48 * n_clusters * ensemble.values.shape[1], f"{n_clusters:,} clusters", "Ask for fewer."
    )
    random = np.random.default_rng(0)
    size = min(len(usable), max(TRAINING, n_clusters))
    sample = ensemble.take(np.sort(random.choice(usable, size, replace=False)))
    with progress.task("Clustering", ROUNDS + 1) as advance:
        centres = _seeds(ensemble, sample, n_clusters, random)
        for _ in range(ROUNDS):
            _, means = _assign(ensemble, sample, centres)
            before, centres = centres, _without_gaps(ensemble, means)
            advance(1)
            if np.array_equal(centres, before):
                break
        labels, means = _assign(ensemble, ensemble.values, centres)
    if weights is not None:
        sets = Sieve.without_cuts(np.nan_to_num(means))
        _, sums = ensemble.engine.trends.sift(
            ensemble.values, labels.astype(np.int32), weights, sets
        )
        means = means + sums.shift()

    upward = np.argsort(np.nanmean(means, axis=1), kind="stable")
    labels = np.append(np.argsort(upward), -1)[labels]
    support = np.bincount(labels[usable])
    names = [f"cluster {c} ({count:,})" for c, count in enumerate(support)]
    for alone in np.flatnonzero(np.append(support == 1, False)[labels]):
        names[labels[alone]] = str(ensemble.data["series"].values[alone])
    values = ensemble.result(ensemble.engine.arrays.put(means[upward]))
    labelled = _as_data(values, ensemble.data, names, np.arange(len(names)), support)
    return Clusters(labelled.assign_attrs(ensemble.attrs()), labels, ensemble.data)


def _seeds(
    ensemble: Ensemble, sample: Array, count: int, random: np.random.Generator
) -> np.ndarray:
    """Add centres one by one, each the best of a few drawn by squared distance from the others."""
    chosen: list[int] = []
    cost = np.full(len(sample), np.inf)
    while len(chosen) < count and cost.any():
        odds = cost / cost.sum() if chosen else None
        drawn = random.choice(len(sample), 4, p=odds)
        candidates = ensemble.engine.arrays.put(_without_gaps(ensemble, sample[drawn]))
        costs = np.minimum(cost, ensemble.distances(candidates, sample, "rmse") ** 2)
        best = costs.sum(axis=1).argmin()
        chosen.append(drawn[best])
        cost = costs[best]
    return _without_gaps(ensemble, sample[np.array(chosen)])


def _without_gaps(ensemble: Ensemble, centres: Array) -> np.ndarray:
    """Centres with their gaps bridged, so that any series has a distance to each."""
    filled = ensemble.engine.arrays.to_host(centres).astype(ensemble.values.dtype)
    steps = np.arange(filled.shape[1])
    for centre in filled:
        gaps = np.isnan(centre)
        centre[gaps] = np.interp(steps[gaps], steps[~gaps], centre[~gaps])
    return filled


def _assign(ensemble: Ensemble, values: Array, centres: Array) -> tuple[np.ndarray, np.ndarray]:
    """Each series' nearest centre and the new means, with no number left for an empty cluster."""
    nearest = partial(_nearest, centres)
    labels, sums, counts = ensemble.engine.reduce_series(nearest, values, _joined, "Clustering")
    used = np.any(counts, axis=1)
    with np.errstate(invalid="ignore"):
        means = np.divide(sums, counts)[used]
    return np.append(np.cumsum(used) - 1, -1)[np.concatenate(labels)], means


Assigned = tuple[list[np.ndarray], Array, Array]  # labels in pieces, and sums and counts by label


def _nearest(centres: Array, engine: Backend, values: Array, offset: int) -> Assigned:
    pairs, to_host, centres = engine.pairs, engine.arrays.to_host, engine.arrays.put(centres)
    block = max(1, 2**21 // len(centres))
    found: Assigned = [], 0.0, 0
    for start in range(0, len(values), block):
        some = values[start : start + block]
        apart = placing.workable(pairs.distances(centres, some, "rmse"), 17 * len(some))
        nearest = np.where(np.isnan(apart[0]), -1, apart.argmin(axis=0))  # CuPy takes these over
        sums, counts = pairs.group_sums(some, nearest, len(centres))
        found = _joined(found, ([to_host(nearest)], to_host(sums), to_host(counts)))
    return found


def _joined(one: Assigned, other: Assigned) -> Assigned:
    return one[0] + other[0], one[1] + other[1], one[2] + other[2]


def _as_data(
    values: Array, like: xr.DataArray, names: list[str], numbers: np.ndarray, support: np.ndarray
) -> xr.DataArray:
    coords = {
        "series": names,
        "time": like["time"].variable,
        "cluster": ("series", numbers),
        "support": ("series", support),
    }
    return xr.DataArray(values, coords, ("series", "time"), like.name, like.attrs)
