"""The cells of an array, flattened or not, and where each lies in another field on its grid."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data.grid import grids, outlines
from gpu_trends.data.grid.grids import Grid
from gpu_trends.data.grid.surfaces import GridSurface

_SAME_PLACE = 0.005  # degrees
_SAME_AREA = 1.5  # the ratio within which two guesses at one cell's area lie


@dataclass(frozen=True, eq=False)
class ArrayCells:
    """The positions along some dimensions of an array, numbered as if those were flattened."""

    data: xr.DataArray
    sizes: dict[Hashable, int]
    grid: Grid | None  # whose `index` has an entry for each position

    @classmethod
    def of(cls, data: xr.DataArray) -> "ArrayCells":
        """Return the cells of a grid, or the series if they are flattened or stacked already."""
        outline = outlines.held(data)
        if outline is None and "series" in data.dims:
            return cls(data, {"series": data.sizes["series"]}, grids.cells_of(data))
        outline = outlines.outline_from(data) if outline is None else outline
        sizes = {dim: data.sizes[dim] for dim in outline.attrs["cells"]}
        if len(sizes) == 1 and isinstance(data.indexes.get(*sizes), pd.MultiIndex):
            return cls(data, sizes, grids.cells_along(data, *sizes))
        return cls(data, sizes, Grid(outline, np.arange(math.prod(sizes.values()))))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def placed(self) -> Grid | None:
        """The grid, if it has latitudes and longitudes."""
        grid = self.grid
        return (
            None if grid is None or grid.surface.lat is None or grid.surface.lon is None else grid
        )

    def positions_in(self, field: xr.DataArray) -> np.ndarray | None:
        """Return each cell's flat position in a field, or None if that is on another grid.

        Either may be a part of the other, in any order. A cell that the field lacks gets -1.
        """
        index = self.data.indexes.get("series")
        if (
            field.dims == ("series",)
            and index is not None
            and index.equals(field.indexes.get("series"))
        ):
            return np.arange(self.count)
        theirs = ArrayCells.of(field)
        if self.placed and theirs.placed and tuple(theirs.sizes) == field.dims:
            return _by_places(self.placed, theirs.placed)
        grid = self.grid
        if grid and field.shape == grid.shape and not set(field.dims) & set(grid.dims):
            return grid.index  # another program has named the dimensions
        rows = [self._along(field, dim) for dim in field.dims]
        if any(each is None for each in rows):
            return None
        found = np.array(rows)
        flat = np.ravel_multi_index(tuple(found), field.shape, mode="clip")
        return np.where((found < 0).any(axis=0), -1, flat)

    def _along(self, field: xr.DataArray, dim: Hashable) -> np.ndarray | None:
        """Return each cell's position along one of a field's dimensions: by label, or in order."""
        own, labels = self.data.coords.variables.get(dim), field.indexes.get(dim)
        if own is not None and labels is not None and labels.is_unique:
            if not set(own.dims) <= set(self.sizes):
                return None
            values = own.to_base_variable().set_dims(self.sizes).values.ravel()
            found = grids.look_up(labels, values)
            if (found >= 0).all():
                return found
            # The field must then be a run of the data's labels, and not every other one of them.
            used = np.flatnonzero(np.isin(np.unique(values), values[found >= 0]))
            is_run = labels.dtype.kind != "f" or (np.diff(used) == 1).all()
            return found if used.size == labels.size and is_run else None
        if (
            self.grid
            and dict(zip(self.grid.dims, self.grid.shape, strict=True)).get(dim) == field.sizes[dim]
        ):
            return np.unravel_index(self.grid.index, self.grid.shape)[self.grid.dims.index(dim)]
        if self.sizes.get(dim) == field.sizes[dim]:
            return np.indices(self.shape)[list(self.sizes).index(dim)].ravel()
        return None


def _by_places(ours: Grid, theirs: Grid) -> np.ndarray | None:
    here, there = (np.column_stack([each.lat + 90, each.lon]) for each in (ours, theirs))
    if (
        here.shape == there.shape
        and not (abs((here - there + 180) % 360 - 180) > _SAME_PLACE).any()
    ):
        return np.arange(len(here))
    from scipy.spatial import KDTree

    rows, known = (np.flatnonzero(np.isfinite(each).all(axis=1)) for each in (here, there))
    tree = KDTree(there[known] % 360 % 360, boxsize=360)
    _, nearest = tree.query(here[rows], distance_upper_bound=_SAME_PLACE)
    found = np.full(len(here), -1)
    found[rows] = np.append(known, -1)[nearest]
    hits = found >= 0
    matched = np.unique(theirs.index[found[hits]]).size
    is_all = hits[rows].all() or matched == np.unique(theirs.index[known]).size
    # Loaded data lacks its empty cells, so it and a part of its grid may only overlap.
    if not hits.any() or not (is_all or _lies_on(theirs, ours.surface)):
        return None
    # Some centres of a coarse grid may be those of a fine one.
    sizes = [
        GridSurface(each.surface.outline.assign_attrs(areas=None, fraction=None, weights=None))
        for each in (ours, theirs)
    ]
    if all(each.has_true_areas and len(each.sizes) > 1 for each in sizes):
        own, other = (np.asarray(each.areas()[0]) for each in sizes)
        own, other = own[ours.index[hits]].sum(), other[theirs.index[found[hits]]].sum()
        if not other / _SAME_AREA <= own <= other * _SAME_AREA:
            return None
    return found


def _lies_on(part: Grid, whole: GridSurface) -> bool:
    """Whether all of some cells are among those of a source."""
    from scipy.spatial import KDTree

    every = Grid(whole.outline, np.arange(math.prod(whole.sizes.values())))
    here, there = (np.column_stack([each.lat + 90, each.lon]) for each in (part, every))
    here, there = (each[np.isfinite(each).all(axis=1)] % 360 % 360 for each in (here, there))
    return bool((KDTree(there, boxsize=360).query(here)[0] <= _SAME_PLACE).all())


def named_labels(field: xr.DataArray) -> np.ndarray:
    """Return a field's labels, as the words that CF's flags give them. Blank ones are missing."""
    values, words = field.to_numpy(), str(field.attrs.get("flag_meanings", "")).split()
    flags = field.attrs.get("flag_values", ())
    flags = np.array(
        flags.replace(",", " ").split() if isinstance(flags, str) else flags, float, ndmin=1
    )
    if words and len(words) == flags.size and values.dtype.kind in "fiu":
        at = pd.Index(flags).get_indexer(pd.Index(values.ravel().astype(float)))
        return np.array([*words, None], object)[at].reshape(values.shape)
    return np.where(values == "", np.array(None), values) if values.dtype.kind in "OU" else values
