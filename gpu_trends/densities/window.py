"""Which part of the plane an image shows, and where the samples fall on it."""

import math
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.backends import Array, Backend
from gpu_trends.backends.interface.densities import PixelGrid
from gpu_trends.data.time import axis, periods
from gpu_trends.errors import InputError

Range = tuple[float, float]


def time_limits(time: xr.DataArray, x: np.ndarray, wanted: Any) -> Range:
    """The positions of a user's two times, where None is that end of the samples at `x`."""
    first, last = _two(wanted, "time")
    given = [
        None if first is None else axis.position(first, time),
        None if last is None else periods.end_position(last, time),
    ]
    return _complete(given, (x[0], x[-1]), "time")


def value_limits(engine: Backend, values: Array, samples: slice, wanted: Any) -> Range:
    """A user's two values, where None is that extreme of the given samples."""
    given = _two(wanted, "value")
    try:
        given = [None if end is None else float(end) for end in given]
    except (TypeError, ValueError):
        raise InputError(f"value_range is {wanted!r}. Give numbers, or None for an end.") from None
    low, high = 0.0, 0.0
    if None in given:
        low, high = engine.densities.extent(values, samples.start, samples.stop)
        if low > high:
            raise InputError("Every value in the time range is missing. Choose another range.")
        if math.isinf(low) or math.isinf(high):
            raise InputError("The data has infinite values. Replace them with NaN.")
    return _complete(given, (low, high), "value")


def samples_for(x: np.ndarray, limits: Range) -> slice:
    """The samples within `limits`, and those just outside from which lines run in."""
    first = max(int(np.searchsorted(x, limits[0], "right")) - 1, 0)
    return slice(first, min(int(np.searchsorted(x, limits[1])) + 1, len(x)))


def grid_for(x: np.ndarray, times: Range, values: Range, width: int, height: int) -> PixelGrid:
    samples = samples_for(x, times)
    x = x[samples]
    columns = np.floor((x - times[0]) * (width / (times[1] - times[0])))
    columns = np.where(x <= times[1], np.minimum(columns, width - 1), columns)
    if np.abs(columns).max() > 2**52:
        raise InputError(f"The time range {times} is too narrow to draw. Widen it.")
    return PixelGrid(samples.start, columns.astype(np.int64), width, height, *values)


def centres(limits: Range, count: int) -> np.ndarray:
    return limits[0] + (np.arange(count) + 0.5) * ((limits[1] - limits[0]) / count)


def _two(wanted: Any, what: str) -> list[Any]:
    if wanted is None:
        return [None, None]
    if isinstance(wanted, str) or not hasattr(wanted, "__len__") or len(wanted) != 2:
        raise InputError(f"{what}_range is {wanted!r}. Give two ends, as in (low, high).")
    return list(wanted)


def _complete(given: list[Any], own: Range, what: str) -> Range:
    low, high = (float(o if g is None else g) for g, o in zip(given, own, strict=True))
    if low == high and given == [None, None]:  # one sample, or constant series
        margin = abs(low) / 2 if 0 < abs(low) < 1 else max(0.5, abs(low) * 1e-6)
        return low - margin, high + margin
    if not 0 < high - low < math.inf:
        raise InputError(
            f"{what}_range runs from {low:g} to {high:g}. Give finite ends, the lower one first."
        )
    return low, high
