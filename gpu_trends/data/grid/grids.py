"""Where each series lies on the grid of its source."""

import re
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import combinations, takewhile
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import option
from gpu_trends.data import conventions
from gpu_trends.data.grid import geometry, outlines, places
from gpu_trends.data.grid.places import Described
from gpu_trends.data.grid.surfaces import GridSurface
from gpu_trends.errors import InputError

_RUN_LABELS = ("run", "model", "scenario", "member", "grid_label")  # that joining files gives
_SAME_PLACE = 1e-3  # degrees: the files of one model round their coordinates differently


class Grid:
    """The cells or stations that series belong to. Several members may share each.

    Attributes
    ----------
    dims, shape
        The dimensions of the source that say where a series is, without members or levels.
    index
        For each series, its flat position in `shape`.
    """

    def __init__(self, outline: xr.Dataset, index: np.ndarray) -> None:
        self.surface, self.index = GridSurface(outline), index
        self.dims, self.shape = tuple(self.surface.sizes), tuple(self.surface.sizes.values())

    @cached_property
    def lat(self) -> np.ndarray:
        """True degrees north of each series."""
        return self._along(self.surface.lat)

    @cached_property
    def lon(self) -> np.ndarray:
        """True degrees east of each series, in the source's range."""
        return self._along(self.surface.lon)

    @cached_property
    def areas(self) -> np.ndarray | None:
        """The square metres that each series stands for, or None for stations."""
        areas, _ = self.surface.areas()
        return None if areas is None else areas[self.index]

    def corners(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Latitudes and longitudes shaped (series, corner), or None if there are only points.

        Corners go round their cell, and their longitudes are within 180 degrees of `lon`.
        """
        if (corners := self.surface.corners()) is None:
            return None
        return corners[0][self.index], geometry.unwrapped(corners[1][self.index], self.lon)

    def _along(self, variable: xr.Variable | None) -> np.ndarray:
        if variable is None:
            return np.full(self.index.size, np.nan)
        return self.surface.flat(variable)[self.index]


def grid_of(data: Described) -> Grid | None:
    """The grid of data or of a result along `series`, if it has latitudes and longitudes."""
    grid = cells_of(data)
    return None if grid is None or grid.surface.lat is None or grid.surface.lon is None else grid


def cells_of(data: Described) -> Grid | None:
    """As `grid_of`, but also for zonal means and other cells whose places are not known."""
    if "series" not in data.dims:
        return None
    outline = outlines.outline_of(data)
    if outline is not None and (dims := outline.attrs["cells"]):
        rows: list[Any] = [positions(data, outline, dim) for dim in dims]
        if all(each is not None for each in rows):
            shape = [outline.attrs["sizes"][dim] for dim in dims]
            grid = Grid(outline, np.asarray(np.ravel_multi_index(rows, shape)))
            if _agrees(data, grid):
                return grid
    numbered = () if outline is None else set(outline.attrs["sizes"]) - set(outline.variables)
    return _from_coordinates(data.drop_vars(numbered, errors="ignore"))


def cells_along(data: xr.DataArray, dim: Hashable) -> Grid | None:
    """As `cells_of`, for series that are stacked along a dimension of any name."""
    coords = data.coords.variables.items()
    along = {n: ("series", c.values, c.attrs) for n, c in coords if c.dims == (dim,)}
    return cells_of(xr.Dataset(coords=along))


def mixes_grids(data: Described) -> bool:
    """Whether runs cover the same part of the Earth with different cells.

    Series that were chosen from such files may be on one grid again. So may tiles of one grid.
    """
    outline = outlines.outline_of(data)
    if outline is None or not outline.attrs.get("mixed"):
        return False
    along = {n: c.values for n, c in data.coords.variables.items() if c.dims == ("series",)}
    names = [places.find_place(data, role) for role in conventions.PLACES]
    if not all(name in along for name in names):
        return True
    table = pd.DataFrame({name: along[name] for name in names})
    labels = [along[name] for name in _RUN_LABELS if name in along] or [np.zeros(len(table))]
    runs = (run.dropna().drop_duplicates().to_numpy() for _, run in table.groupby(labels))
    distinct = {cells.tobytes(): cells for cells in runs if cells.size}.values()
    return any(
        all(np.intersect1d(a, b).size for a, b in zip(one, other, strict=True))
        for one, other in combinations(map(_extent, distinct), 2)
    )


def require_one_grid(data: Described) -> None:
    if mixes_grids(data):
        raise InputError(different_grids())


def different_grids() -> str:
    """Return the refusal to take cells of different grids for the same places."""
    return (
        "The runs are on different grids, so their cells are not the same places. Compare their "
        f"regions, with {option('region')} and {option('area_mean', True)}, or regrid them with a "
        "tool such as CDO or xESMF."
    )


def _extent(cells: np.ndarray) -> list[np.ndarray]:
    """Return the hundredths of a degree north and east that some cells' centres span."""
    ends = np.round(100 * np.stack([cells.min(axis=0), cells.max(axis=0)], axis=1))
    return [np.arange(low, high + 1) % 36_000 for low, high in ends]


def positions(data: Described, outline: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    """Where each series lies along a dimension of its source, if its coordinates still say."""
    along = {n: c for n, c in data.coords.variables.items() if c.dims == ("series",)}
    numbers = pd.RangeIndex(outline.attrs["sizes"][dim])
    known = {n: pd.Index(v.values) for n, v in outline.variables.items() if v.dims == (dim,)}
    keys = {dim: known.pop(dim, numbers)} | known
    if len(outline.attrs["sizes"]) == 1 and dim not in outline.variables:
        keys |= {name: numbers for name in ("name", "series") if name not in keys}
    for name, labels in keys.items():
        if name in along and labels.is_unique:
            found = look_up(labels, along[name].to_numpy())
            if (found >= 0).all():
                return found
    return None


def with_joint_grid(data: xr.DataArray, runs: Sequence[xr.DataArray]) -> xr.DataArray:
    """`data`, which is `runs` one after another, with their outline, or else with their areas."""
    first, *others = (outlines.outline_of(run) for run in runs)
    if first is not None and all(_same_grid(first, other) for other in others):
        attrs = runs[0]["series"].attrs
    else:
        attrs = outlines.packed(
            outlines.outline_from(xr.DataArray()).assign_attrs(mixed=any(map(_has_cells, runs)))
        )
        each_run = (grid and grid.areas for grid in map(cells_of, runs))
        areas: list[Any] = list(takewhile(lambda each: each is not None, each_run))
        if sum(map(len, areas)) == len(data):
            data = data.assign_coords(cell_area=("series", np.concatenate(areas), {"units": "m2"}))
    data["series"].attrs = attrs
    return data


def find_areas(data: Described) -> Hashable | None:
    """The coordinate that holds the areas of the cells."""
    coords: Any = data.coords.variables
    marked = [n for n, c in coords.items() if c.attrs.get("standard_name") == "cell_area"]
    for name in (
        measured_by(data),
        "cell_area",
        *marked,
        *filter(conventions.AREA.fullmatch, map(str, coords)),
    ):
        fixed = name in coords and coords[name].ndim and "time" not in coords[name].dims
        if fixed and coords[name].dtype.kind in "fiu":
            return str(name)
    return None


def measured_by(data: Described) -> str | None:
    """Return the name that `cell_measures` gives the areas."""
    found = re.search(r"area: *(\S+)", str(referred(data, "cell_measures")))
    return found[1] if found else None


def referred(variable: Any, key: str) -> Any:
    """An attribute that names other variables, which xarray may have moved to the encoding."""
    return variable.attrs.get(key, variable.encoding.get(key))


def _has_cells(data: xr.DataArray) -> bool:
    outline = outlines.outline_of(data)
    if outline is None or not outline.attrs["cells"]:
        return False
    return len(outline.attrs["cells"]) > 1 or GridSurface(outline).has_true_areas


def look_up(labels: pd.Index, values: np.ndarray) -> np.ndarray:
    """Return the positions of values among labels that may be rounded otherwise, or -1."""
    found = labels.get_indexer(pd.Index(values))
    if (found < 0).any() and labels.dtype.kind == values.dtype.kind == "f" and not labels.hasnans:
        order = labels.argsort()
        near = labels[order].get_indexer(pd.Index(values), "nearest", tolerance=_SAME_PLACE)
        return np.where(near < 0, -1, order[near])
    return found


def _agrees(data: Described, grid: Grid) -> bool:
    """Whether the series are still where the outline has them. Users can change coordinates."""
    outline = grid.surface.outline
    for name in (places.find_place(outline, role) for role in ("lat", "lon")):
        if name in data.coords and name not in grid.dims and data[name].dims == ("series",):
            stated = grid.surface.flat(outline[name].variable)[grid.index]
            if not np.allclose(data[name].to_numpy(), stated, 0, _SAME_PLACE, equal_nan=True):
                return False
    return True


def _same_grid(one: xr.Dataset, other: xr.Dataset | None) -> bool:
    cells = one.attrs["cells"]
    if other is None or other.attrs["cells"] != cells:
        return False
    if any(one.attrs["sizes"][dim] != other.attrs["sizes"][dim] for dim in cells):
        return False
    names = [places.find_place(one, "lat"), places.find_place(one, "lon")]
    names += [one.attrs["areas"], one.attrs.get("fraction")]
    return all(
        name in other.variables
        and one[name].shape == other[name].shape
        and np.allclose(one[name].values, other[name].values, atol=1e-4, equal_nan=True)
        for name in names
        if name is not None and one[name].ndim
    )


def _from_coordinates(data: Described) -> Grid | None:
    """The distinct places of series that carry no outline, as those of a table."""
    names = [places.find_place(data, "lat"), places.find_place(data, "lon")]
    if any(name is None or data[name].dims not in ((), ("series",)) for name in names):
        return None
    area = find_areas(data)
    names += [area] if area and data[area].dims == ("series",) else []
    columns = {n: data[n].variable.set_dims({"series": data.sizes["series"]}) for n in names}
    table = pd.DataFrame({name: column.to_numpy() for name, column in columns.items()})
    index = table.groupby(names, sort=False, dropna=False).ngroup().to_numpy()
    first = np.unique(index, return_index=True)[1]
    coords = {n: ("cell", table[n].to_numpy()[first], data[n].attrs) for n in names}
    cells = xr.DataArray(first, coords, "cell")
    return Grid(outlines.outline_from(cells, area if area in names else None), index)
