"""Names, labels and attributes in the forms that NetCDF and Zarr can hold."""

import json
import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_ORIGINAL = "gpu_trends_name"  # the attribute of a variable that had to be renamed
_LONGEST = 200  # bytes in a name, which in Zarr is that of a folder
# NetCDF keeps these attributes for itself, and xarray writes the last.
_RESERVED = ("NAME", "CLASS", "DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties", "coordinates")
# A reader would apply these to values that are already as they were used.
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")


def storable(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with all that a file cannot hold as its nearest number, date or text."""
    stacked = [dim for dim in dataset.dims if isinstance(dataset.indexes.get(dim), pd.MultiIndex)]
    dataset = dataset.reset_index(stacked)
    variables = {name: _variable(each) for name, each in dataset.variables.items()}
    coords = {name: variables.pop(name) for name in dataset.coords}
    for each in variables.values():
        each.attrs = {key: value for key, value in each.attrs.items() if key not in _PACKING}
    dataset = xr.Dataset(variables, coords, _attributes(dataset.attrs))
    names = {name: _name(name) for name in (*dataset.variables, *dataset.dims)}
    # Coordinates are listed with spaces between them.
    names |= {name: re.sub(r"\s", "_", names[name]) for name in coords if name not in dataset.dims}
    return renamed(dataset, names)


def renamed(dataset: xr.Dataset, names: Mapping[Hashable, str]) -> xr.Dataset:
    """`dataset` with other names, lengthened where they are taken. `original_names` undoes it."""
    taken = {*dataset.variables, *dataset.dims}
    for old, new in names.items():
        if new != old:
            while new in taken:
                new += "_"
            taken.add(new)
            dataset = dataset.rename({old: new}).copy()
            if new in dataset.variables:
                dataset[new].attrs.setdefault(_ORIGINAL, str(old))
    return dataset


def original_names(data: xr.DataArray) -> xr.DataArray:
    """`data` from a file, with the names that its coordinates had before."""
    data = data.copy(deep=False)
    coords = data.coords.items()
    return data.rename({k: c.attrs.pop(_ORIGINAL) for k, c in coords if _ORIGINAL in c.attrs})


def _name(name: Hashable) -> str:
    text = unicodedata.normalize("NFC", _text(name)).encode()[:_LONGEST].decode(errors="ignore")
    text = re.sub(r"[/\\\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]|\s$", "_", text)
    return f"x{text}" if text in ("", "zarr.json") or text.startswith("__") else text


def _text(value: object) -> str:
    """Without what is not UTF-8, as in the name of a file, or what ends a text in C."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="replace").decode().replace("\0", " ")


def _variable(variable: xr.Variable) -> xr.Variable:
    attrs, values = _attributes(variable.attrs), variable.data
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind in "OSTUcV":
        values = _labels(variable.to_numpy())
    elif variable.dtype.kind == "f" and variable.dtype.itemsize not in (4, 8):
        values = values.astype(np.float32 if variable.dtype.itemsize < 4 else np.float64)
    else:
        variable = variable.copy(deep=False)
        variable.attrs = attrs
        return _without_clashes(variable)
    return _without_clashes(xr.Variable(variable.dims, values, attrs))


def _without_clashes(variable: xr.Variable) -> xr.Variable:
    """xarray refuses an attribute that it is about to write itself."""
    kind = variable.dtype.kind
    dated = kind in "Mm" or (kind == "O" and hasattr(next(variable.values.flat, ""), "calendar"))
    own = {"dtype", *variable.encoding, *(("units", "calendar") if dated else ())}
    variable.attrs = {key: value for key, value in variable.attrs.items() if key not in own}
    return variable


def _labels(values: np.ndarray) -> np.ndarray:
    """Numbers or dates if all are, and else text, in which a missing label is empty."""
    items = values.ravel().tolist()
    kinds = set(map(type, items))
    if kinds == {str} and _text(joined := "".join(items)) == joined:
        return values.astype(object)  # Zarr 3 has text of any length, but none of a fixed length
    if len(kinds) == 1 and hasattr(items[0], "calendar"):
        return values
    absent = pd.isna(values.ravel())
    given = pd.Series(values.ravel()[~absent]).infer_objects()
    if isinstance(given.dtype, np.dtype) and given.dtype.kind in "iufMmb" and len(given):
        given = given.astype(float) if given.dtype == bool and absent.any() else given
        found = given.set_axis(np.flatnonzero(~absent)).reindex(range(values.size)).to_numpy()
    else:
        texts = ["" if gone else _text(item) for item, gone in zip(items, absent, strict=True)]
        found = np.array(texts, object)
    return found.reshape(values.shape)


def _attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        _name(key) + ("_" if key in _RESERVED else ""): _attribute(value)
        for key, value in attrs.items()
        if value is not None
    }


def _attribute(value: Any) -> Any:
    if isinstance(value, Mapping):
        return json.dumps({str(key): item for key, item in value.items()}, default=str)
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):  # lists of unequal lengths, or an array on a GPU
        return _text(value)
    if array.ndim < 2 and array.dtype.kind in "iufb":
        if array.dtype.kind == "b" or array.dtype.char in "eg":
            array = array.astype(np.int8 if array.dtype.kind == "b" else np.float64)
        return array[()]
    if array.ndim == 1 and array.dtype.kind in "US":
        return [_text(item) for item in value]
    return _text(array.tolist() if array.ndim else value)
