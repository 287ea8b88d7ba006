"""Cells that are listed by their positions in a grid, which CF calls compression by gathering."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data import conventions
from gpu_trends.data.grid import places
from gpu_trends.data.grid.surfaces import GridSurface
from gpu_trends.errors import InputError


def with_gathered(
    data: xr.DataArray,
    parent: xr.Dataset | None,
    outline_of: Callable[[xr.DataArray], Any],
) -> tuple[xr.DataArray, Mapping[Any, xr.Variable]]:
    """Give listed cells the places and areas that they have in the whole grid, and their corners.

    `outline_of` finds the outline of an array on that grid.
    """
    lists = [c for c in data.coords.variables.values() if c.ndim == 1 and "compress" in c.attrs]
    dims = str(lists[0].attrs["compress"]).split() if lists else []
    if parent is None or not dims or not set(dims) <= set(parent.dims):
        return data, {}
    listed, shape = lists[0], [parent.sizes[dim] for dim in dims]
    if listed.values.min() < 0 or listed.values.max() >= np.prod(shape):
        raise InputError(
            f"The list of gathered cells goes beyond its grid of {' by '.join(map(str, shape))}. "
            "Number them from 0."
        )
    rows = np.unravel_index(listed.values.astype(np.int64), shape)
    at = {dim: xr.Variable(listed.dims, row) for dim, row in zip(dims, rows, strict=True)}
    named = (*parent.coords, *filter(conventions.AREA.fullmatch, map(str, parent.data_vars)))
    coords = {n: parent.variables[n] for n in named if set(parent[n].dims) <= set(dims)}
    grid = xr.DataArray(np.broadcast_to(0.0, shape), coords, dims, attrs=data.attrs)
    surface = GridSurface(outline := outline_of(grid))
    gathered = {
        name: each.to_base_variable().isel(at, missing_dims="ignore").compute()
        for name, each in {**parent.variables, **outline.variables}.items()
        if each.ndim and set(each.dims) <= set(dims) and name not in data.coords
    }
    own = {name: each for name, each in gathered.items() if name in outline.variables}
    if not surface.sizes:
        return data.assign_coords(own), gathered
    cells = np.ravel_multi_index([at[d].values for d in surface.sizes], [*surface.sizes.values()])
    if not outline.attrs["areas"] and (areas := surface.areas()[0]) is not None:
        own["cell_area"] = xr.Variable(listed.dims, areas[cells], {"units": "m2"})
    for role, corners in zip(("lat", "lon"), surface.corners() or (), strict=False):
        if (name := places.find_place(outline, role)) in own:
            own[name].attrs = own[name].attrs | {"bounds": f"{name}_corners"}
            gathered[f"{name}_corners"] = xr.Variable((*listed.dims, "corner"), corners[cells])
    return data.assign_coords({n: c for n, c in own.items() if n not in data.coords}), gathered
