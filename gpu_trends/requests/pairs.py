"""Choose the series or clusters to compare, compare them, and draw the matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from gpu_trends.backends.placing import off_gpu
from gpu_trends.backends.tolerance import check_epsilon
from gpu_trends.data.naming import as_dataset
from gpu_trends.pairs import connections, tensors, writing
from gpu_trends.pairs.clustering import MOST_SERIES
from gpu_trends.pairs.ensemble import Ensemble
from gpu_trends.requests.choices import PAIR_RESULTS
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Step, computed, gt, named


@dataclass(frozen=True, eq=False, kw_only=True)
class PairsRequest(Request):
    """The *pool* is what is left of `data` after going `inside` clusters.

    The *rows* are its series or, if `gathered`, the means of its clusters with the members of
    those that are `opened`. Of these, `positions` and `samples` are compared.
    """

    n_clusters: int = 24
    series_weights: str = "equal"  # in the means of clusters
    inside: Sequence[int] = ()  # clusters, each one of the clusters of the one before
    gathered: bool = False
    opened: Sequence[int] = ()
    positions: Sequence[int] | None = None
    samples: slice | None = None

    kind: str = "distances"  # one of PAIR_RESULTS
    metric: str = "rmse"
    epsilon: float | None = None
    tree: bool = False  # whether the picture is `views.dendrogram`, and not `views.matrix`
    look: Mapping[str, Any] = field(default_factory=dict)  # keywords of that
    labels: Sequence[str] | None = None  # for the picture, in the place of the series' own

    @property
    def pool_step(self) -> Step:
        return self._level(len(self.inside))[0]

    @property
    def clusters_step(self) -> Step:
        return self._level(len(self.inside))[1]

    @property
    def rows_step(self) -> Step:
        if not self.gathered:
            return self.pool_step
        clusters = self.clusters_step
        rows = clusters.open(list(self.opened)) if self.opened else clusters.means
        return named("gathered", in_memory(rows))

    @property
    def compared_step(self) -> Step:
        picks = {"series": self.positions, "time": self.samples}
        picks = {name: pick for name, pick in picks.items() if pick is not None}
        return named("compared", self.rows_step.isel(**picks)) if picks else self.rows_step

    @property
    def result_step(self) -> Step:
        if self.kind == "clusters":
            return named("result", self.clusters_step)
        own = {name: getattr(self, name) for name in PAIR_RESULTS[self.kind].takes}
        function = getattr(gt, self.kind)
        return named("result", function(self.compared_step, **own, backend=self.backend))

    @property
    def drawn_step(self) -> Step:
        """The series of the picture."""
        series = self.compared_step
        return series if self.labels is None else series.assign_coords(series=list(self.labels))

    @property
    def view_step(self) -> Step:
        options = {**self.look, "metric": self.metric, "backend": self.backend}
        if self.tree:
            return gt.views.dendrogram(self.drawn_step, **options)
        if not self.gathered:
            options["series_weights"] = self.series_weights
        return gt.views.matrix(self.drawn_step, **options)

    def write_result(self, path: Path) -> None:
        writing.write(self.cache.get("dataset", self.result_step, self._dataset), path, self.kind)

    def _level(self, depth: int) -> tuple[Step, Step]:
        """The series at a depth of clusters, and their own clusters."""
        pool, suffix = self.data, f"_{depth}" if depth else ""
        if depth:
            above, clusters = self._level(depth - 1)
            members = above.isel(series=clusters.members(self.inside[depth - 1]))
            pool = named(f"inside{suffix}", in_memory(members))
        found = gt.cluster(
            pool, self.n_clusters, series_weights=self.series_weights, backend=self.backend
        )
        return pool, named(f"clusters{suffix}", found)

    def _dataset(self) -> xr.Dataset:
        """The result for a file. What has a value for every pair and time is left lazy."""
        if self.kind == "clusters":
            clusters, series = self.result(), self.cache.value(self.pool_step)["series"]
            labels = series.copy(data=clusters.labels).drop_attrs(deep=False)
            means = clusters.means.swap_dims(series="cluster").drop_vars("series")
            return as_dataset(labels.rename("label")).assign(means=means)
        if self.kind in ("differences", "adjacency"):
            data = self.cache.value(self.compared_step)
            ensemble = Ensemble.of(data.copy(deep=False, data=off_gpu(data.data)), self.backend)
            if self.kind == "differences":
                return tensors.difference_tensor(ensemble, lazy=True).to_dataset()
            epsilon = check_epsilon(self.epsilon)
            return connections.adjacency_tensor(ensemble, epsilon, lazy=True).to_dataset()
        result = self.result()
        return as_dataset(result.copy(deep=False, data=off_gpu(result.data)))


def in_memory(series: Step) -> Step:
    """Lazy series are read once if they are few enough for a matrix."""

    def read(data: xr.DataArray) -> xr.DataArray:
        return data.compute() if data.chunks and len(data) <= MOST_SERIES else data

    return computed(series, read, series)
