"""A source's outline: its dimensions and coordinates, without its times and values.

An outline is a Dataset of coordinates, with bounds and a grid mapping if the source has them. Its
attributes are `dims` (the source's, in order), `sizes`, `cells` (the dimensions that say where a
series is), and `areas`, `fraction`, `mapping` and `weights` where these apply. Files on different
grids leave an empty one that is `mixed`.

Loaded data carries it in the attributes of `series`, which slicing, arithmetic and files all keep.
So it adds no coordinate, and a regular grid costs only its two axes.
"""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data.grid import places
from gpu_trends.data.grid.places import Described

# Until it is flattened, an array holds its outline in the attributes of this scalar coordinate.
HOLDER = "_outline"

_KEY = "source_outline"
_MOST_NAMES = 100_000


def outline_from(data: xr.DataArray, areas: Hashable = None) -> xr.Dataset:
    """The outline of an array that is not flattened yet, whose cells' areas may be named."""
    coords = {n: c for n, c in data.coords.variables.items() if "time" not in c.dims}
    marks = [places.find_place(data, "lat"), places.find_place(data, "lon"), areas]
    marks = [n for n in (*marks, *places.rotated_axes(data)) if n in coords]
    cells = [dim for dim in data.dims if any(dim in coords[name].dims for name in marks)]
    kept = {n: c.to_base_variable() for n, c in coords.items() if c.ndim or n in marks}
    sizes = {dim: size for dim, size in data.sizes.items() if dim != "time"}
    attrs = {"dims": list(data.dims), "sizes": sizes, "cells": cells, "areas": areas}
    return made_of(kept, attrs)


def holding(data: xr.DataArray, outline: xr.Dataset) -> xr.DataArray:
    return data.assign_coords({HOLDER: xr.Variable((), 0, {"outline": outline})})


def held(data: xr.DataArray) -> xr.Dataset | None:
    coords = data.coords.variables
    return coords[HOLDER].attrs["outline"] if HOLDER in coords else None


def as_chosen(data: xr.DataArray) -> xr.Dataset:
    """The whole grid that `data` was cut from, with only the members and levels that it has."""
    whole, own = held(data), outline_from(data.drop_vars("_chosen", errors="ignore"))
    if whole is None:
        return own
    cells = whole.attrs["cells"]
    others = {dim: size for dim, size in own.attrs["sizes"].items() if dim not in cells}
    variables = {n: v for n, v in own.variables.items() if set(v.dims) <= set(others)}
    variables |= {n: v for n, v in whole.variables.items() if not set(v.dims) & set(others)}
    return made_of(variables, whole.attrs | {"sizes": whole.attrs["sizes"] | others})


def packed(outline: xr.Dataset) -> dict[str, Any]:
    """An outline as attributes that NetCDF and Zarr can hold: JSON, and flat arrays of numbers."""
    attrs: dict[str, Any] = {}
    entries = {}
    for k, (name, variable) in enumerate(outline.variables.items()):
        values = variable.to_numpy()
        entry = {"dims": variable.dims, "shape": values.shape, "attrs": variable.attrs}
        if values.dtype.kind in "fiub":
            plain = values.dtype.kind != "b" and values.dtype != np.float16
            attrs[f"source_{k}"] = values.ravel() if plain else values.astype("f4").ravel()
            entries[str(name)] = entry | {"dtype": values.dtype.name, "at": f"source_{k}"}
        elif values.size <= _MOST_NAMES and all(isinstance(x, str) for x in values.flat):
            entries[str(name)] = entry | {"dtype": "object", "values": values.ravel().tolist()}
    for role in ("lat", "lon"):
        if (name := places.find_place(outline, role)) is not None:
            attrs[f"source_{role}"] = str(name)
    text = json.dumps(outline.attrs | {"variables": entries}, default=_plain, skipkeys=True)
    return {_KEY: text} | attrs


def outline_of(data: Described) -> xr.Dataset | None:
    """The outline that loaded data, or a result along `series`, carries."""
    attrs = data.coords.variables["series"].attrs if "series" in data.coords else {}
    if _KEY not in attrs:
        return None
    about, variables = json.loads(attrs[_KEY]), {}
    for name, entry in about.pop("variables").items():
        values = np.asarray(
            attrs[entry["at"]] if "at" in entry else entry["values"], entry["dtype"]
        )
        variables[name] = xr.Variable(entry["dims"], values.reshape(entry["shape"]), entry["attrs"])
    return made_of(variables, about)


def without_outline(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes of a coordinate, for a dimension that `unflatten` does not apply to."""
    return {k: v for k, v in attrs.items() if _KEY not in attrs or not k.startswith("source_")}


def made_of(variables: Mapping[Any, xr.Variable], attrs: dict[str, Any]) -> xr.Dataset:
    """An outline. Its variables are coordinates without indexes."""
    outline = xr.Coordinates(variables, indexes={}).to_dataset()
    outline.attrs = attrs
    return outline


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
