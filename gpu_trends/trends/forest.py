"""The result of trend detection."""

import copy
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import display, memory
from gpu_trends.arguments import checked
from gpu_trends.data.naming import labels_of
from gpu_trends.data.time import axis
from gpu_trends.data.write.replacing import PathLike, check_replaceable
from gpu_trends.errors import InputError
from gpu_trends.trends import statistics, storage
from gpu_trends.trends.groups import coordinate
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import Polylines, prepare, time_within
from gpu_trends.trends.storage import Provenance


@checked
class Forest:
    """Trends and their sub-trends, as `find_trends`, `find_bundles` and `open_forest` return them.

    Trends are numbered depth first, the best supported of siblings first. A trend keeps its id
    under any filter. Times are decimal years for dates, and otherwise the axis's own numbers.

    Attributes
    ----------
    data
        The series, shaped (series, time). They are not copied, so leave them unchanged.
    kind
        "trends" or "bundles". All that is said here of trends holds for bundles.
    epsilon, separation, lasting, start, restart, backend, min_support, min_duration
        What the trends were found with, and are filtered by. Bundles have a separation, and their
        epsilon is None. `lasting` is False for trends.
    weights, weighting
        Each series' weight in means, quantiles and shares, or None; and what they are: "equal",
        "area", "given", or the coordinate whose values have one vote each.
    notes
        Where the forest may mislead, and the way out.
    profile
        The `granularity_profile` from which epsilon was chosen, or None if it was given.
    absent
        How many series are in no trend, having no group, or no value at the start (for bundles,
        from the start on).
    """

    def __init__(
        self,
        data: xr.DataArray,
        trends: Hierarchy,
        provenance: Provenance,
        lines: Polylines | None = None,
        backend: str = "auto",
    ) -> None:
        self.data = data
        self._provenance = provenance
        self.epsilon, self.restart, self.backend, self._groups, self.profile = provenance[:5]
        self.separation, self.notes = provenance.separation, provenance.notes
        self.weighting, self.weights = provenance.weighting[:2]
        self.kind = "trends" if self.separation is None else "bundles"
        self.start, self.lasting = trends.origin, trends.ranges is not None
        self.absent = int(np.count_nonzero(trends.deepest < 0))
        self.min_support, self.min_duration = 1, 0.0
        # What later passes and pictures give as `backend=`. It is "auto" for an opened file, whose
        # machine may lack the back end that found the trends.
        self._backend = backend
        self._trends = trends
        self._kept = np.ones(len(trends.end), np.bool_)
        self._lines = [] if lines is None else [lines]  # shared with filtered copies

    def filter(
        self, *, min_support: int | None = None, min_duration: float | None = None
    ) -> "Forest":
        """The same forest with other thresholds, which may be looser than before.

        Support removes trends from the leaves. Duration runs from the analysis start to a trend's
        end, so it removes them from the roots.
        """
        new, trends = copy.copy(self), self._trends
        new.min_support, new.min_duration = check_filter(
            self.min_support if min_support is None else min_support,
            self.min_duration if min_duration is None else min_duration,
        )
        slack = 4 * np.spacing(max(abs(self.start), np.abs(trends.end).max()))
        lasting = trends.end - self.start >= new.min_duration - slack
        new._kept = lasting & (trends.support >= new.min_support)
        return new

    def __len__(self) -> int:
        return int(np.count_nonzero(self._kept))

    def to_dataframe(self) -> pd.DataFrame:
        """A row per trend, indexed by id: parent (-1 for none), start, end and support.

        Bundles also have their `share`. Those that were found with `lasting` have `early` and
        `late` too: the range of the fork at a bundle's `end`, or NaN for a tip.
        """
        trends, ids = self._trends, np.flatnonzero(self._kept)
        parent = trends.parent[ids]
        columns = {
            # A parent has the larger support, so if it is hidden, then for its duration, and so
            # are all its ancestors.
            "parent": np.where(self._kept[parent], parent, -1),
            "start": trends.start[ids],
            "end": trends.end[ids],
            "support": trends.support[ids],
        }
        if self.kind == "bundles":
            columns["share"] = self.shares().to_numpy()
        if trends.ranges is not None:
            columns["early"], columns["late"] = trends.ranges[ids].T
        return pd.DataFrame(columns, index=pd.Index(ids, name="id"))

    def shares(self) -> pd.Series:
        """Each trend's share of the weight of all series that are in any trend, indexed by id."""
        trends, ids = self._trends, np.flatnonzero(self._kept)
        weight = trends.support if self.weights is None else trends.totals(self.weights)
        with np.errstate(invalid="ignore"):
            shares = weight[ids] / weight[trends.parent < 0].sum()
        return pd.Series(shares, pd.Index(ids, name="id"), name="share")

    @property
    def order(self) -> np.ndarray:
        """Positions along `series`, with each trend's members side by side."""
        return self._trends.order

    @property
    def groups(self) -> xr.DataArray | None:
        """The name of each series' initial group ("" for none), or None without groups."""
        if self._groups is None:
            return None
        names = np.array([*self._groups.names, ""], dtype=object)
        return self._along_series(names[self._groups.codes], self._groups.title)

    def members(self, id: int) -> np.ndarray:
        """A trend's positions along `series`, ascending."""
        return np.sort(self._trends.members(self._check(id)))

    def ancestors(self, id: int) -> np.ndarray:
        """The ids of the trends that this one comes from, its parent first."""
        id = self._check(id)
        return np.flatnonzero(self._kept[:id] & (self._trends.stop[:id] > id))[::-1]

    def descendants(self, id: int) -> np.ndarray:
        """The ids of the trends that come from this one, depth first."""
        id = self._check(id)
        return id + 1 + np.flatnonzero(self._kept[id + 1 : self._trends.stop[id]])

    def trend_at(self, time: axis.TimeLike) -> xr.DataArray:
        """The id of each series' trend at a time, or -1. At a split, that is the one that ends."""
        trends, x = self._trends, time_within(time, self.data["time"], "time")
        ids = np.flatnonzero(self._kept & (x >= self.start))
        ids = ids[trends.alive_at(x, ids)]
        # The last trend to begin at or before a series' deepest one is the only candidate.
        candidate = np.append(ids, -1)[np.searchsorted(ids, trends.deepest, side="right") - 1]
        found = np.where(trends.deepest < trends.stop[candidate], candidate, -1)
        return self._along_series(found, "trend")

    def composition(self, id: int, by: str | Iterable[Any] | None = None) -> pd.Series:
        """The share of a trend's weight with each value of a coordinate, largest first.

        `by` may also be a label for each series, and defaults to the initial groups.
        """
        members = self._trends.members(self._check(id))
        if isinstance(by, str):
            labels = coordinate(self.data, by)[members]
        elif by is not None:
            by, labels = labels_of(self.data, by)
            labels = labels[members]
        elif self._groups is not None:
            by = self._groups.title
            labels = np.array(self._groups.names, dtype=object)[self._groups.codes[members]]
        else:
            raise InputError("The forest has no groups. Name a coordinate with by=.")
        if self.weights is None:
            shares = pd.Series(labels, name=by).value_counts(normalize=True, dropna=False)
        else:
            weights = pd.Series(self.weights[members], pd.Index(labels, name=by))
            sums = weights.groupby(level=0, sort=False, dropna=False).sum()
            shares = sums.sort_values(ascending=False, kind="stable") / sums.sum()
        return shares.rename("share")

    def envelopes(self, ids: int | Iterable[int] | None = None) -> xr.Dataset:
        """The `min`, weighted `mean`, `max` and `count` of trends' values at every sample.

        The result is shaped (trend, time), or (time,) for one id. It covers the whole axis, also
        before a trend's start and after its end. Gaps in a record are bridged.
        """
        if ids is not None and not isinstance(ids, Iterable):
            return self.envelopes([ids]).isel(trend=0)
        chosen = np.flatnonzero(self._kept) if ids is None else [self._check(id) for id in ids]
        chosen = np.asarray(chosen, np.int64)
        memory.require(
            8 * 20 * len(chosen) * self.data.sizes["time"],
            f"Finding the envelopes of {len(chosen):,} trends",
            "Name fewer, or filter the forest by support.",
        )
        found = statistics.envelopes(self._prepared(), self._trends, chosen, self.weights)
        # Without `fastpath` and a ready index, xarray imports Dask to ask if these are its arrays.
        dims, units = ("trend", "time"), self._units()
        variables = {
            name: xr.Variable(dims, x, {} if name == "count" else units, fastpath=True)
            for name, x in found.items()
        }
        return xr.Dataset(
            variables, {"trend": pd.Index(chosen), "time": self.data["time"].variable}
        )

    def quantiles(self, id: int, q: Iterable[float] = (0.05, 0.25, 0.75, 0.95)) -> xr.DataArray:
        """Exact quantiles of a trend's members, shaped (quantile, time). Gaps are bridged.

        They are NumPy's ``linear`` ones, or with weights its ``inverted_cdf``.
        """
        levels = np.array(list(q) if isinstance(q, Iterable) else [q], np.float64)
        if levels.ndim > 1 or not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"Quantiles must lie between 0 and 1, unlike {q!r}.")
        found = statistics.quantiles(self._prepared(), self.members(id), levels, self.weights)
        coords = {"quantile": pd.Index(levels), "time": self.data["time"].variable}
        values = xr.Variable(("quantile", "time"), found, self._units(), fastpath=True)
        return xr.DataArray(values, coords, name="quantiles")

    def distribution(self, id: int, bins: int | Iterable[float] = 50) -> xr.DataArray:
        """How many of a trend's members lie in each bin of value, shaped (value, time).

        `bins` is a number of equal bins across the members' range, or their edges.
        """
        lines, members = self._prepared(), self.members(id)
        if isinstance(bins, Iterable):
            edges = np.array(list(bins), np.float64)
        elif isinstance(bins, numbers.Integral) and bins > 0:
            envelope = self.envelopes(id)
            ends = [float(envelope["min"].min()), float(envelope["max"].max())]
            edges = np.histogram_bin_edges(ends, int(bins))
        else:
            edges = np.empty(0)
        if len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise InputError("bins must be a number above zero, or two or more rising edges.")
        middles = ("value", (edges[:-1] + edges[1:]) / 2, self._units())
        return xr.DataArray(
            lines.engine.trends.histogram(lines.values, members, edges),
            coords={"value": middles, "time": self.data["time"].variable},
            dims=("value", "time"),
            name="members",
        )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NetCDF file with the trends, hidden ones too, and the data, for `open_forest`.

        It replaces an earlier result, but any other file only with `overwrite`.
        """
        if not overwrite:
            check_replaceable(path, "pass overwrite=True")
        thresholds = self.min_support, self.min_duration
        storage.write(
            storage.Contents(self.data, self._trends, self._provenance, *thresholds), path
        )

    def __repr__(self) -> str:
        units = self.data.attrs.get("units", "")
        parts = [f"{len(self):,} {self.kind} of {len(self.data) - self.absent:,} series"]
        if self.epsilon is None:
            parts.append(f"separation {self.separation:g}")
        else:
            chosen = " (chosen)" if self.profile is not None else ""
            parts.append(f"epsilon {self.epsilon:g} {units}".strip() + chosen)
        parts.append(f"from {self.start:g}")
        if hidden := len(self._kept) - len(self):
            parts.append(f"{hidden:,} {self.kind} hidden by the filter")
        if self.absent:
            parts.append(f"{self.absent:,} series in no trend")
        return "\n".join([f"<Forest: {', '.join(parts)}>", *self.notes])

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return display.VIEWS["forest"](self)._repr_mimebundle_(include, exclude)

    def _check(self, id: Any) -> int:
        if not isinstance(id, numbers.Integral) or not 0 <= int(id) < len(self._kept):
            raise InputError(f"There is no trend {id!r}. Ids run from 0 to {len(self._kept) - 1}.")
        if not self._kept[int(id)]:
            raise InputError(f"Trend {id} is hidden by min_support or min_duration. See filter().")
        return int(id)

    def _prepared(self) -> Polylines:
        if not self._lines:  # bundles, or opened from a file
            self._lines.append(prepare(self.data, self._backend))
        return self._lines[0]

    def _along_series(self, values: np.ndarray, name: str) -> xr.DataArray:
        return xr.DataArray(values, self.data["series"].coords, "series", name)

    def _units(self) -> dict[str, Any]:
        return {"units": self.data.attrs["units"]} if "units" in self.data.attrs else {}


def open_forest(path: PathLike) -> Forest:
    """Reopen what `Forest.save` or ``gpu-trends trends -o FILE.nc`` wrote, data included."""
    saved = storage.read(path)
    forest = Forest(saved.data, saved.trends, saved.provenance)
    return forest.filter(min_support=saved.min_support, min_duration=saved.min_duration)


def check_filter(min_support: Any, min_duration: Any) -> tuple[int, float]:
    if not isinstance(min_support, numbers.Real) or float(min_support) < 0 or min_support % 1 != 0:
        raise InputError(f"min_support must be a whole number of series, not {min_support!r}.")
    is_span = isinstance(min_duration, np.timedelta64)  # which passes for an integer
    if is_span or not isinstance(min_duration, numbers.Real) or not float(min_duration) >= 0:
        raise InputError(
            f"min_duration must be zero or more, in years for dates and otherwise in the axis's "
            f"units, not {min_duration!r}."
        )
    return int(float(min_support)), float(min_duration)
