"""Which series the Map tab maps, and where on its map each number of the result belongs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.placing import beside
from gpu_trends.dashboard import selections
from gpu_trends.dashboard.selections import Selection
from gpu_trends.dashboard.state import members_of
from gpu_trends.data import contrasts
from gpu_trends.data.grid.grids import Grid, require_one_grid
from gpu_trends.data.select import find_coordinate
from gpu_trends.drawing.names import place_name, series_name
from gpu_trends.errors import InputError
from gpu_trends.requests.steps import Cache, Step, computed, gt, imported, known, named

POOLED = "all together"
_MOST_LAYERS = 60
_COINCIDENCE = 0.1  # the share of stations that may have another's coordinates, and be no members


@dataclass(frozen=True, eq=False)
class Sites:
    """The distinct places of all series, which are what the map is made of."""

    data: xr.DataArray
    grid: Grid
    of_row: np.ndarray  # each series' site
    first: np.ndarray  # each site's first series

    @classmethod
    def of(cls, data: xr.DataArray, grid: Grid) -> "Sites":
        require_one_grid(data)
        codes, distinct = pd.factorize(grid.index)
        first = np.empty(len(distinct), np.intp)
        first[codes[::-1]] = np.arange(len(codes))[::-1]
        return cls(data, grid, codes, first)

    @cached_property
    def places(self) -> xr.DataArray:
        """A series for each, for its coordinates."""
        return self.data[:, :1] if len(self.first) == len(self.data) else self.data[self.first, :1]

    @cached_property
    def areas(self) -> np.ndarray | None:
        return None if self.grid.areas is None else self.grid.areas[self.first]

    def name(self, site: int) -> str:
        row, grid = self.first[site], self.grid
        if grid.areas is not None:
            return place_name(grid.lat[row], grid.lon[row], max(self._digits, 2))
        return series_name(
            self.data["name" if "name" in self.data.coords else "series"].values[row]
        )

    def members(self, rows: np.ndarray) -> list[str]:
        """The coordinates that tell apart those of some series that share a site."""
        counts = np.bincount(self.of_row[rows])
        stations = self.grid.areas is None
        if len(rows) - np.count_nonzero(counts) <= stations * _COINCIDENCE * len(rows):
            return []
        together = self.data[rows[self.of_row[rows] == counts.argmax()], :1]
        along = (n for n, c in together.coords.items() if c.dims == ("series",) and n != "series")
        places = [find_coordinate(self.data, role) for role in ("lat", "lon")]
        found = [str(n) for n in along if n not in places and together[n].to_index().nunique() > 1]
        return found or ["series"]

    @cached_property
    def _digits(self) -> int:
        assert self.grid.areas is not None
        return 1 if np.nanmedian(self.grid.areas) > 4e8 else 3  # cells of 20 km


@dataclass(frozen=True, eq=False)
class Mapped:
    """The series of a map, at all times, and where on the map each series of the result belongs."""

    sites: Sites
    data: Step
    minus: Step | None  # the same sites in another group, which the measure is set against
    over: list[str]  # the members, across which the measure is summarized
    places: np.ndarray  # the site of each series of the result
    parts: dict[str, Selection | None]  # by name: the series, or the two groups
    layers: list[str]  # to choose among, with the one that is mapped first
    notes: list[str]

    @property
    def about(self) -> str:
        return " minus ".join(self.parts)

    @cached_property
    def of_site(self) -> Array:
        """Each site's position in the result, or -1. Like `areas`, it is kept beside the data."""
        of_site = np.full(len(self.sites.first), -1)
        of_site[self.places] = np.arange(len(self.places))
        return beside(of_site, self.sites.data.data)

    @cached_property
    def areas(self) -> Array | None:
        areas = self.sites.areas
        return None if areas is None else beside(areas[self.places], self.sites.data.data)

    def contrast(self, whole: bool) -> Step:
        """Return the first group minus the second. `whole` is as for `gt.contrast`."""
        assert self.minus is not None
        sides = zip((self.data, self.minus), self.parts, strict=True)
        both = [each.assign_coords(group=name) for each, name in sides]
        joined = named("both", imported("xarray", "xr").concat(both, "series", coords=["group"]))
        written = gt.contrast(joined, "group", *self.parts, whole=whole)

        def paired(minuend: xr.DataArray, subtrahend: xr.DataArray) -> xr.DataArray:
            gap = contrasts.difference(minuend, subtrahend.data, "group", *self.parts)
            return gap if whole else contrasts.after_history(gap)

        return named("contrast", computed(written, paired, self.data, self.minus))


def of_selection(
    sites: Sites, data: Step, selection: Selection | None, layer: str, cache: Cache
) -> Mapped:
    """Map one `layer` of the selection, since scenarios and levels are not each other's members."""
    count = len(sites.data)
    rows = np.arange(count) if selection is None else selection.rows
    roles = [find_coordinate(sites.data, role) for role in ("scenario", "level")]
    apart = [name for name in sites.members(rows) if name in roles]
    layers: dict[str, Any] = {}
    if apart:
        table = pd.DataFrame({name: sites.data[name].values[rows] for name in apart})
        found = table.drop_duplicates().dropna().astype(str).head(_MOST_LAYERS).values.tolist()
        layers = {", ".join(labels): labels for labels in found} | {POOLED: []}
        layer = layer if layer in layers else next(iter(layers))
        for name, label in zip(apart, layers[layer], strict=False):
            one = selections.by_label(data, sites.data, name, [label])
            selection = selections.joined(selection, one, "within", count)
            rows = selection.rows
    over, own = sites.members(rows), sites.of_row[rows]
    hidden = 0 if over else len(own) - np.count_nonzero(np.bincount(own))
    notes = [f"Not shown: {hidden:,} series beneath another."] if hidden else []
    if apart and layer == POOLED:
        notes.append(f"The members differ in {' and '.join(apart)}, and are pooled.")
    return Mapped(
        sites,
        _at_hand(members_of(data, selection), cache),
        None,
        over,
        pd.unique(own) if over else own,
        {"" if selection is None else selection.label or "the selection": selection},
        [layer, *layers] if layers else [],
        notes,
    )


def of_groups(
    sites: Sites, data: Step, groups: dict[str, Selection], weights: str, backend: str, cache: Cache
) -> Mapped:
    """Map the mean series of each of two groups, at the sites that both have."""
    owns = [pd.unique(sites.of_row[group.rows]) for group in groups.values()]
    shared = owns[0][np.isin(*owns)]
    if not shared.size:
        raise InputError(
            f"{' and '.join(groups)} have no place in common, so their difference has no map. "
            "Compare them in the Triangle or the Matrix."
        )
    # These would label the difference as the first group's own values.
    labels = [name for name in sites.members(np.arange(len(sites.data))) if name != "series"]
    steps = []
    for slot, group, own in zip(("first", "second"), groups.values(), owns, strict=True):
        members = series = members_of(data, group, f"{slot}_group")
        if over := sites.members(group.rows):
            options = {"quantiles": (), "series_weights": weights, "backend": backend}
            series = gt.summarize(members, over=over, **options)["mean"]
            series = series.drop_attrs(deep=False).assign_attrs(members.attrs)
        else:
            own = sites.of_row[group.rows]
        if not np.array_equal(own, shared):
            order = np.empty(len(sites.first), np.intp)
            order[own] = np.arange(len(own))
            series = series.isel(series=named(f"{slot}_shared", known(order[shared])))
        series = series.drop_vars(labels, errors="ignore")
        steps.append(_at_hand(named(slot, series), cache))
    notes = []
    if max(map(len, owns)) > shared.size:
        notes.append("Only the places that both groups have are mapped.")
    return Mapped(sites, steps[0], steps[1], [], shared, dict(groups), [], notes)


def _at_hand(step: Step, cache: Cache) -> Step:
    """Evaluate a step now, so that a request with a cache of its own need not do so again."""
    return known(cache.value(step), step)
