"""Every dimension but time as the one dimension `series`."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends import on_gpu
from gpu_trends.backends.placing import beside
from gpu_trends.data import conventions
from gpu_trends.data.describing import on_axes
from gpu_trends.data.grid import outlines
from gpu_trends.data.read.options import Reading
from gpu_trends.errors import InputError

# Nobody reads more names than this, and making them would cost more than the values do.
MAX_NAMED_CELLS = 100_000
_RAGGED = "The series differ in length. Pad the short ones with NaN."


def is_single(data: xr.DataArray) -> bool:
    """Whether loaded `data` came from one series that had no dimension but time."""
    return data.sizes["series"] == 1 and bool(data.attrs.get("single_series"))


def assemble(
    values: Any, coords: Mapping[Any, Any], name: Hashable = None, attrs: Any = None
) -> xr.DataArray:
    """A (series, time) array. xarray's constructor would copy every name, one at a time."""
    variable = xr.Variable(("series", "time"), values, attrs, fastpath=True)
    return xr.DataArray(variable, name=name).assign_coords(coords)


def from_array(values: Any) -> xr.DataArray:
    """A bare array, with its series and samples numbered."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    elif isinstance(values, list | tuple) and any(map(on_gpu, values)):
        if len({np.shape(row) for row in values}) > 1:
            raise InputError(_RAGGED)
        like = next(filter(on_gpu, values))
        values = np.stack([beside(row if on_gpu(row) else np.asarray(row), like) for row in values])
    elif isinstance(values, np.ndarray) or not hasattr(values, "__array_function__"):
        try:
            values = np.asarray(values)
        except ValueError:
            raise InputError(_RAGGED) from None
    if values.ndim not in (1, 2):
        raise InputError(
            f"The data must be shaped (series, time) or (time,), not {values.shape}. "
            "Give a path, or a DataArray with named dimensions."
        )
    dims = ("series", "time")[-values.ndim :]
    coords = {dim: pd.RangeIndex(size) for dim, size in zip(dims, values.shape, strict=True)}
    data = xr.DataArray(values, coords, dims)
    data.name = None  # xarray takes a Dask array's key for a name
    return data


def check_values(data: xr.DataArray) -> None:
    if data.dtype.kind not in "fiub":
        raise InputError(f"The values are of type {data.dtype}. Give real numbers.")
    if not data.size:
        raise InputError(f"The data is empty: its shape is {data.shape}. Give at least one value.")


def flatten(data: xr.DataArray) -> xr.DataArray:
    """`data` shaped (series, time), with what described the other dimensions along `series`."""
    if _is_flat(data):
        return data
    for name, index in data.indexes.items():
        if isinstance(index, pd.MultiIndex) and name in data.dims:
            levels = [np.asarray(index.get_level_values(i)) for i in range(index.nlevels)]
            names = join_names([_words("", level) for level in levels])
            data = data.reset_index(name).assign_coords({name: names})
    dims = [dim for dim in data.dims if dim != "time"]
    if "series" in dims:
        about = data["series"].attrs if dims == ["series"] else {}
    else:
        about = outlines.packed(outlines.as_chosen(data))
    data = data.drop_vars(outlines.HOLDER, errors="ignore")
    sizes = {dim: data.sizes[dim] for dim in dims}
    count = math.prod(sizes.values())
    coords: dict[Hashable, Any] = {}
    for name, variable in data.coords.variables.items():
        if variable.dims == ("time",) or (not variable.dims and name != "series"):
            coords[name] = variable
        elif "time" not in variable.dims and name != "series":
            spread = variable.to_base_variable().set_dims(sizes).data.reshape(count)
            coords[name] = ("series", spread, variable.attrs)
    for dim in dims:
        if len(dims) > 1 and dim not in data.coords and dim != "series":
            spread = xr.Variable(dim, np.arange(sizes[dim])).set_dims(sizes).data
            coords[dim] = ("series", spread.reshape(count))
    values = data.transpose(*dims, "time").data.reshape(count, data.sizes["time"])
    attrs = data.attrs if dims else data.attrs | {"single_series": 1}
    coords["series"] = _names(data, dims)
    data = assemble(values, coords, data.name, attrs)
    data["series"].attrs = about
    if "_chosen" in coords:  # a region of a curvilinear grid is not a block of it
        data = data.isel(series=data["_chosen"].values).drop_vars("_chosen")
    return data


class Flattener:
    """`flatten` for file after file. One on the grid of the last takes over its labels."""

    def __init__(self) -> None:
        self._last: tuple[xr.DataArray, xr.DataArray] | None = None

    def __call__(self, data: xr.DataArray) -> xr.DataArray:
        coords = data.coords.variables
        if _is_flat(data) or "_chosen" in coords:
            return flatten(data)
        if self._last is None or not _differ_only_in_time(self._last[0], data):
            self._last = data, flatten(data)
            return self._last[1]
        like = self._last[1]
        values = data.variable.transpose(..., "time").data.reshape(len(like), -1)
        flat = on_axes(values, like, data)
        flat.attrs = data.attrs if data.ndim > 1 else data.attrs | {"single_series": 1}
        return flat


def _differ_only_in_time(one: xr.DataArray, other: xr.DataArray) -> bool:
    def described(data: xr.DataArray) -> tuple[Any, list[xr.Variable]]:
        coords, outline = data.coords.variables, outlines.held(data)
        fixed = [c for n, c in coords.items() if "time" not in c.dims and n != outlines.HOLDER]
        whole = {} if outline is None else outline.variables
        sizes = [(dim, dim == "time" or size) for dim, size in data.sizes.items()]
        names = [(n, c.dims, c.dtype) for n, c in (*coords.items(), *whole.items())]
        about = None if outline is None else outline.attrs
        return (data.name, sizes, names, about), [*fixed, *whole.values()]

    (ours, own), (theirs, others) = described(one), described(other)
    return ours == theirs and all(map(xr.Variable.identical, own, others))


def join_names(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Texts joined by spaces, element by element, with broadcasting."""
    names = np.asarray(parts[0], dtype=object)
    for part in parts[1:]:
        names = names + (" " + np.asarray(part, dtype=object))
    return names.ravel()


def without_empty(data: xr.DataArray, reading: Reading) -> xr.DataArray:
    """`data` without the series that have no value at all, which are counted."""
    if data.dtype.kind != "f":
        return data
    if data.chunks:
        from gpu_trends.backends.chunked.keeping import without_empty_rows

        keep, values = without_empty_rows(data.data)
    elif np.isnan(data.data[:, 0]).any():
        keep = ~np.isnan(data.data).all(axis=1)
    else:
        return data
    if keep.all():
        return data
    if not keep.any():
        raise InputError("Every value is missing. Choose another variable, period or region.")
    empty = int(keep.size - keep.sum())
    reading.note("empty", f"Dropped {empty:,} of {keep.size:,} series for having no values.")
    data = data.isel(series=np.flatnonzero(keep)).assign_attrs(empty_series=empty)
    return data.copy(deep=False, data=values) if data.chunks else data


def _is_flat(data: xr.DataArray) -> bool:
    if data.dims != ("series", "time") or "series" not in data.indexes:
        return False
    plain = all(variable.ndim < 2 for variable in data.coords.variables.values())
    return plain and not isinstance(data.indexes["series"], pd.MultiIndex)


def _names(data: xr.DataArray, dims: list[Hashable]) -> Any:
    if not dims:
        own = data.coords["series"].values[()] if "series" in data.coords else data.name
        return [0 if own is None else own]
    dims = [dim for dim in dims if data.sizes[dim] > 1] or dims[:1]
    labels = [_labels(data, dim) for dim in dims]
    if len(dims) == 1:
        plain = labels[0].dtype.kind in "OUiuf" and not hasattr(labels[0][0], "calendar")
        return labels[0] if plain else _words("", labels[0])
    count = math.prod(len(each) for each in labels)
    if count > MAX_NAMED_CELLS and not all(each.dtype.kind in "OU" for each in labels):
        return pd.RangeIndex(count)
    return join_names(np.ix_(*map(_words, map(str, dims), labels)))


def _labels(data: xr.DataArray, dim: Hashable) -> np.ndarray:
    """The names along a dimension: those of its stations, say, or else its own values."""
    own = data[dim].values
    if own.dtype.kind in "OU":
        return own
    coords = data.coords.variables
    texts = {n: c for n, c in coords.items() if c.dims == (dim,) and c.dtype.kind in "OU"}
    roles = [
        name
        for role in ("model", "scenario", "member")
        for name in texts
        if re.fullmatch(conventions.LABELS[role][0], str(name).lower())
    ]
    # The first that tells all apart serves alone. Beside numbers, it must be marked as a name.
    for name in (*(n for n in texts if "cf_role" in texts[n].attrs), *roles, *texts):
        marked = name in roles or "cf_role" in texts[name].attrs or dim not in coords
        if marked and pd.Index(texts[name].values).is_unique:
            return texts[name].values
    varying = [texts[name].values.astype(str) for name in roles if len(set(texts[name].values)) > 1]
    return names if varying and pd.Index(names := join_names(varying)).is_unique else own


def _words(dim: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "OU":
        return values.astype(str)
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, unit="auto")
    texts = np.char.mod("%g", values) if values.dtype.kind == "f" else values.astype(str)
    if np.unique(texts).size < np.unique(values).size:
        texts = values.astype(str)
    return np.char.add(f"{dim}=" if dim else "", texts)
