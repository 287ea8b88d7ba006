"""Results along `series`, back on the dimensions of their source."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import memory
from gpu_trends.data.grid import grids, outlines
from gpu_trends.data.grid.places import Described
from gpu_trends.data.grid.surfaces import GridSurface
from gpu_trends.errors import InputError
from gpu_trends.notes import Labelled

_FILE_LABELS = ("model", "scenario", "member", "run")

# For each dimension, its length and the position of each series along it.
_Axes = dict[Hashable, tuple[int, np.ndarray]]


def unflatten(result: Labelled) -> Labelled:
    """Give `result` the dimensions of its source in place of `series`.

    Every row and column of the source's grid comes back, with its coordinates, and with NaN
    (or False, or "") where series were dropped or not chosen. A label that varied across files,
    such as `run` or `model`, becomes a dimension. A Dataset also gets cells' bounds and areas.
    The series of a table or a bare array have no other dimensions, and stay as they are.

    >>> import gpu_trends as gt
    >>> field = xr.DataArray(np.ones((4, 2, 3)), dims=("time", "y", "x"))
    >>> unflatten(gt.anomalies(field)).dims
    ('time', 'y', 'x')
    """
    if not isinstance(result, xr.DataArray | xr.Dataset) or "series" not in result.dims:
        raise InputError("Only an xarray object with the dimension `series` can be unflattened.")
    if (outline := outlines.outline_of(result)) is None:
        return result
    if outline.attrs.get("mixed"):
        raise InputError(f"{grids.different_grids()} Or load those of one grid at a time.")
    along = {n: c for n, c in result.coords.variables.items() if c.dims == ("series",)}
    axes, coords = _axes(result, outline, along)
    sizes = {dim: size for dim, (size, _) in axes.items()}
    count = math.prod(sizes.values())
    memory.require(24 * count, "The whole grid", "Keep the result along `series`.")
    rows = np.full(count, -1)
    rows[_flat(axes, result.sizes["series"])] = np.arange(result.sizes["series"])

    def spread(variable: xr.Variable) -> xr.Variable:
        return _spread(variable, rows, sizes, outline.attrs["dims"])

    for name, variable in result.coords.variables.items():
        if name not in coords and name not in sizes and name not in ("series", "name"):
            label = _on_one_axis(variable, axes) if name in along else None
            coords[name] = spread(variable) if label is None else label
    if isinstance(result, xr.Dataset):
        variables = {name: spread(v) for name, v in result.data_vars.variables.items()}
        outline, areas = _with_areas(outline)
        return _linked(xr.Dataset(variables, areas | coords, result.attrs), outline)
    for variable in list(coords.values()):  # a DataArray has no room for bounds
        if variable.attrs.get("bounds") in coords:
            del coords[variable.attrs.pop("bounds")]
    return _linked(xr.DataArray(spread(result.variable), coords, name=result.name), outline)


def _axes(
    result: Described, outline: xr.Dataset, along: dict[Hashable, xr.Variable]
) -> tuple[_Axes, dict[Hashable, xr.Variable]]:
    """The dimensions that tell the series apart, and their coordinates."""
    own: _Axes = {}
    coords: dict[Hashable, xr.Variable] = {}
    count = result.sizes["series"]

    def labelled(name: Hashable) -> tuple[int, np.ndarray]:
        dated = along[name].dtype.kind in "mM"
        codes, labels = pd.factorize(along[name].values, sort=dated, use_na_sentinel=False)
        coords[name] = xr.Variable((name,), labels, along[name].attrs)
        return len(labels), codes

    for dim, size in outline.attrs["sizes"].items():
        numbered = dim in outline.variables or dim not in along or along[dim].dtype.kind in "iu"
        found = grids.positions(result, outline, dim) if numbered else None
        if found is not None:
            own[dim] = size, found
        elif dim in outline.attrs["cells"]:
            raise InputError(
                f"The coordinates of the series no longer say where they lie along {dim}. "
                "Unflatten first, and change or drop coordinates afterwards."
            )
        elif dim in along:  # otherwise it was reduced, as by a mean across members
            own[dim] = labelled(dim)
    gone = set(outline.attrs["sizes"]) - set(own) | set(coords)
    coords |= {n: v for n, v in outline.variables.items() if not set(v.dims) & gone}
    added: _Axes = {}
    others: list[Hashable] = [name for name in along if name not in (*_FILE_LABELS, "series")]
    for name in (*_FILE_LABELS, *others):
        if name not in along or name in own or name in coords:
            continue
        # A file's label is a dimension unless earlier ones imply it. Others are only if needed.
        known = added if name in _FILE_LABELS else added | own
        before = _distinct(known, count)
        if before < count and _distinct(known | {name: labelled(name)}, count) > before:
            added[name] = labelled(name)
        else:
            coords.pop(name, None)
    if _distinct(added | own, count) < count:
        raise InputError(
            "Several series share a place, and no coordinate tells them apart. "
            "Give them one, such as `member`, or choose one of them."
        )
    return added | own, coords


def _flat(axes: _Axes, count: int) -> np.ndarray:
    flat = np.zeros(count, np.int64)
    for size, positions in axes.values():
        flat = flat * size + positions
    return flat


def _distinct(axes: _Axes, count: int) -> int:
    return len(pd.unique(_flat(axes, count)))


def _on_one_axis(variable: xr.Variable, axes: _Axes) -> Any:
    """A label of the series as a scalar, or along the one dimension that decides it, or None."""
    codes, labels = pd.factorize(variable.values, use_na_sentinel=False)
    if len(labels) == 1:
        return variable[0]
    for dim, (size, positions) in axes.items():
        own = np.full(size, -1)
        own[positions] = codes
        if own.min() >= 0 and np.array_equal(own[positions], codes):
            return xr.Variable((dim,), labels[own], variable.attrs)
    return None


def _spread(
    variable: xr.Variable, rows: np.ndarray, sizes: dict[Hashable, int], order: list[str]
) -> xr.Variable:
    """`variable` with the series `rows` (-1 for none) laid out on the dimensions `sizes`."""
    if "series" not in variable.dims:
        return variable
    variable = variable.to_base_variable().transpose(..., "series")
    values = variable.data
    if not np.array_equal(rows, np.arange(variable.sizes["series"])):
        if variable.chunks is None:
            needed = 3 * variable.nbytes // variable.sizes["series"] * rows.size
            memory.require(needed, "The whole grid", "Unflatten fewer times or intervals.")
        values, absent = values[..., np.maximum(rows, 0)], rows < 0
        if absent.any():
            blanks = {"b": False, "O": "", "U": "", "M": np.array("NaT", "M8[s]")}
            blank: Any = blanks.get(values.dtype.kind, np.nan)
            values = np.where(np.asarray(absent, like=values), blank, values)
    dims = (*variable.dims[:-1], *sizes)
    values = values.reshape((*variable.shape[:-1], *sizes.values()))
    attrs = {key: value for key, value in variable.attrs.items() if key != "single_series"}
    # Time comes first unless the source had it elsewhere, since CDO reads no other order.
    first = [dim for dim in order[:1] if dim == "time" and dim in dims]
    last = [dim for dim in order if dim in dims and dim not in first]
    return xr.Variable(dims, values, attrs).transpose(*first, ..., *last)


def _with_areas(outline: xr.Dataset) -> tuple[xr.Dataset, dict[Hashable, xr.Variable]]:
    """Our own areas, for a grid whose file gives other programs no way to find them."""
    surface = GridSurface(outline.assign_attrs(fraction=None))
    if outline.attrs["areas"] or surface.lat is None or surface.lon is None:
        return outline, {}
    if surface.lat.dims != surface.lon.dims or (areas := surface.areas()[0]) is None:
        return outline, {}
    values = areas.reshape(*surface.sizes.values())
    attrs = {"standard_name": "cell_area", "units": "m2"}
    found = xr.Variable(tuple(surface.sizes), values, attrs)
    return outline.assign_attrs(areas="cell_area"), {"cell_area": found}


def _linked(result: Labelled, outline: xr.Dataset) -> Labelled:
    """`result` with the references by which CF finds areas, bounds and the grid mapping.

    They are encodings, so that xarray writes these variables apart from the coordinates.
    """
    areas, mapping = outline.attrs["areas"], outline.attrs.get("mapping")
    links = {"cell_measures": areas and f"area: {areas}", "grid_mapping": mapping}
    cells = set(outline.attrs["cells"])
    for each in result.data_vars.values() if isinstance(result, xr.Dataset) else [result]:
        for key, value in links.items():
            if value and cells <= set(each.dims):
                each.attrs.pop(key, None)
                each.encoding[key] = value
    result = result.copy(deep=False)  # some coordinates are still the caller's
    for name, coordinate in result.coords.items():
        if (bounds := coordinate.attrs.pop("bounds", None)) in result.coords:
            coordinate.encoding["bounds"] = bounds
        if coordinate.dtype.kind in "OU" and isinstance(coordinate.values.flat[0], str):
            coordinate.encoding["dtype"] = "S1"  # CDO stops at text of variable length
        elif name in outline.variables:
            coordinate.encoding["_FillValue"] = None
    return result
