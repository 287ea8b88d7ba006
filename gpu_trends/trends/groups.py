"""The initial configuration: series can only be in a trend with others of their group."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends.placing import off_gpu
from gpu_trends.errors import InputError

# A coordinate's name, a label for each series, or (low, high) intervals of value at the start.
GroupsLike = str | Iterable[Any]


class Groups(NamedTuple):
    title: str
    names: tuple[str, ...]
    codes: np.ndarray  # each series' place in `names`, or -1


def assign(
    groups: GroupsLike, data: xr.DataArray, at_start: Callable[[], np.ndarray], rounding: float
) -> Groups:
    """`at_start` reads each series' value at the start, which only intervals need."""
    if isinstance(groups, str):
        return _from_labels(groups, coordinate(data, groups))
    groups = groups.as_numpy() if isinstance(groups, xr.DataArray) else off_gpu(groups)
    if isinstance(groups, xr.DataArray | pd.Series | pd.Index | np.ndarray):
        title, array = str(getattr(groups, "name", None) or "group"), np.asarray(groups)
    elif isinstance(groups, Iterable) and not isinstance(groups, dict | set):
        title, array = "group", np.array(list(groups), dtype=object)
    else:
        title, array = "", np.empty(0)
    if array.ndim == 2 and array.shape[1] == 2:
        return _from_intervals(array, at_start(), rounding)
    if array.shape != (len(data),):
        raise InputError(
            f"groups must be a coordinate's name, a label for each of the {len(data):,} "
            f"series, or (low, high) intervals of value. It has shape {array.shape}."
        )
    return _from_labels(title, array)


def coordinate(data: xr.DataArray, name: str) -> np.ndarray:
    """The values of a coordinate along `series`."""
    known = [str(key) for key, value in data.coords.items() if value.dims == ("series",)]
    if name in data.coords and not data[name].ndim:
        return np.broadcast_to(data[name].values, len(data))
    if name not in known:
        raise InputError(f"The series have no coordinate {name!r}. Choose from {', '.join(known)}.")
    return data[name].values


def _from_labels(title: str, labels: np.ndarray) -> Groups:
    codes, names = pd.factorize(pd.Series(labels))
    return Groups(title, tuple(str(name) for name in names), codes.astype(np.int32))


def _from_intervals(array: np.ndarray, at_start: np.ndarray, rounding: float) -> Groups:
    """Intervals include both ends, as typed. A value on a shared end goes to the upper one."""
    try:
        intervals = np.array(sorted(array.astype(np.float64).tolist())).reshape(-1, 2)
    except (TypeError, ValueError):
        raise InputError("The intervals in groups must be pairs of numbers.") from None
    low, high = intervals.T
    if not (low <= high).all():
        raise InputError("Each interval in groups must be (low, high), with low at most high.")
    names = tuple(f"{a:g} to {b:g}" for a, b in intervals)
    if (overlaps := np.flatnonzero(high[:-1] > low[1:])).size:
        one, other = names[overlaps[0] : overlaps[0] + 2]
        raise InputError(f"The intervals {one} and {other} in groups overlap. Make them disjoint.")
    slack = rounding * np.abs(at_start)
    codes = np.searchsorted(low, at_start + slack, side="right") - 1
    inside = at_start - slack <= np.append(high, -np.inf)[codes]
    return Groups("start value", names, np.where(inside, codes, -1).astype(np.int32))
