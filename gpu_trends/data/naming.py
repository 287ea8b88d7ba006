"""Series by name or position, labels for each, and coordinates whose names are taken."""

import numbers
from collections.abc import Container, Iterable, Mapping
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends import on_gpu, placing
from gpu_trends.errors import InputError


def labels_of(data: xr.DataArray, by: Any) -> tuple[str, np.ndarray]:
    """A name for `by`, which is a label for each series, and those labels on the host."""
    if isinstance(by, list | tuple):  # NumPy would turn a NaN among words into the word "nan"
        labels = pd.Series(by).to_numpy()
    else:
        labels = np.asarray(placing.off_gpu(by))
    if labels.shape != data.shape[:1]:
        raise InputError(
            f"by takes a coordinate's name, or one label for each of the {len(data):,} series. "
            f"This has the shape {labels.shape}."
        )
    return str(getattr(by, "name", None) or "category"), labels


def with_labels(data: xr.DataArray, by: Any) -> tuple[xr.DataArray, str]:
    """`data` with a label for each series as a coordinate, and that coordinate's name."""
    name, labels = labels_of(data, by)
    if name in data.coords and not np.array_equal(data[name], labels):  # as `data.lat > 0` is named
        name += "_category"
    return data.assign_coords({name: ("series", labels)}), name


def apart(coords: Mapping[Any, Any], variables: Container[Any]) -> dict[Any, Any]:
    """A user's coordinates, renamed where a result has a variable of their name, such as "p"."""
    return {
        f"{name}_label" if name in variables else name: getattr(each, "variable", each)
        for name, each in coords.items()
    }


def as_dataset(result: xr.DataArray) -> xr.Dataset:
    """A result of one variable as a Dataset."""
    if result.name in result.coords:
        result = result.rename({result.name: f"{result.name}_label"})
    return result.to_dataset()


def locate(data: xr.DataArray, which: Iterable[Any]) -> np.ndarray:
    """The positions of series that are given by position (integers) or else by name."""
    which = placing.off_gpu(which)
    if isinstance(which, np.ndarray | xr.DataArray) and which.dtype.kind in "iu":
        found = np.asarray(which, np.int64)
    else:
        items = np.asarray(which).tolist() if isinstance(which, xr.DataArray) else list(which)
        items = [item.item() if on_gpu(item) else item for item in items]
        by_name: dict[str, list[int]] = {}
        if not all(map(is_integer, items)):
            for position, name in enumerate(data["series"].values):
                by_name.setdefault(str(name), []).append(position)
        found = np.array([i if is_integer(i) else _only(by_name, i) for i in items], np.int64)
    outside = found[(found < -len(data)) | (found >= len(data))]
    if outside.size:
        raise InputError(
            f"There is no series at position {outside[0]}. Integers are positions, from 0 to "
            f"{len(data) - 1}; give a name as text."
        )
    return found % len(data)


def is_integer(item: Any) -> bool:
    return isinstance(item, numbers.Integral) and not isinstance(item, bool)


def _only(by_name: dict[str, list[int]], name: Any) -> int:
    found = by_name.get(str(name), [])
    if len(found) > 1:
        raise InputError(f"{len(found)} series are named {name!r}. Give a position instead.")
    if not found:
        some = list(islice(by_name, 10_000))
        hints = ", ".join(map(repr, get_close_matches(str(name), some) or some[:3]))
        raise InputError(f"There is no series named {name!r}. Choose one such as {hints}.")
    return found[0]
