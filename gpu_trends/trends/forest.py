"""The result of trend detection."""

import copy
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import display, memory
from gpu_trends.data import axis
from gpu_trends.data.saving import PathLike
from gpu_trends.errors import InputError
from gpu_trends.trends import statistics, storage
from gpu_trends.trends.groups import coordinate
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import Polylines, prepare, time_within
from gpu_trends.trends.storage import Provenance


class Forest:
    """Trends and their sub-trends, as `find_trends` and `open_forest` return them.

    Trends are numbered depth first, the best supported of siblings first. A trend keeps its id
    under any filter. Times are decimal years for dates, and otherwise the axis's own numbers.

    Attributes
    ----------
    data
        The series, shaped (series, time). They are not copied, so leave them unchanged.
    epsilon, start, restart, backend, min_support, min_duration
        What the trends were found with, and are filtered by.
    profile
        The `granularity_profile` from which epsilon was chosen, or None if it was given.
    absent
        How many series are in no trend, having no value or no group at the start.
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
        self.epsilon, self.restart, self.backend, self._groups, self.profile = provenance
        self.start = trends.origin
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
        """A row per trend, indexed by id: parent (-1 for none), start, end and support."""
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
        return pd.DataFrame(columns, index=pd.Index(ids, name="id"))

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

    def composition(self, id: int, by: str | None = None) -> pd.Series:
        """The share of a trend's members with each value of a coordinate, largest first.

        `by` defaults to the initial groups.
        """
        members = self._trends.members(self._check(id))
        if by is not None:
            labels = coordinate(self.data, by)[members]
        elif self._groups is not None:
            by = self._groups.title
            labels = np.array(self._groups.names, dtype=object)[self._groups.codes[members]]
        else:
            raise InputError("The forest has no groups. Name a coordinate with by=.")
        shares = pd.Series(labels, name=by).value_counts(normalize=True, dropna=False)
        return shares.rename("share")

    def envelopes(self, ids: int | Iterable[int] | None = None) -> xr.Dataset:
        """The `min`, `mean` and `max` of trends' members at every sample, in one pass.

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
        found = statistics.envelopes(self._prepared(), self._trends, chosen)
        # Without `fastpath` and a ready index, xarray imports Dask to ask if these are its arrays.
        dims, units = ("trend", "time"), self._units()
        variables = {name: xr.Variable(dims, x, units, fastpath=True) for name, x in found.items()}
        return xr.Dataset(
            variables, {"trend": pd.Index(chosen), "time": self.data["time"].variable}
        )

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

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file with the trends, hidden ones too, and the data, for `open_forest`."""
        provenance = Provenance(
            self.epsilon, self.restart, self.backend, self._groups, self.profile
        )
        thresholds = self.min_support, self.min_duration
        storage.write(storage.Contents(self.data, self._trends, provenance, *thresholds), path)

    def __repr__(self) -> str:
        units = self.data.attrs.get("units", "")
        parts = [
            f"{len(self):,} trends of {len(self.data) - self.absent:,} series",
            f"epsilon {self.epsilon:g} {units}".strip()
            + (" (chosen)" if self.profile is not None else ""),
            f"from {self.start:g}",
        ]
        if hidden := len(self._kept) - len(self):
            parts.append(f"{hidden:,} trends hidden by the filter")
        if self.absent:
            parts.append(f"{self.absent:,} series in no trend")
        return f"<Forest: {', '.join(parts)}>"

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return display.VIEWS["forest"](self)._repr_mimebundle_(include, exclude)

    def _check(self, id: Any) -> int:
        if not isinstance(id, numbers.Integral) or not 0 <= int(id) < len(self._kept):
            raise InputError(f"There is no trend {id!r}. Ids run from 0 to {len(self._kept) - 1}.")
        if not self._kept[int(id)]:
            raise InputError(f"Trend {id} is hidden by min_support or min_duration. See filter().")
        return int(id)

    def _prepared(self) -> Polylines:
        if not self._lines:  # opened from a file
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
