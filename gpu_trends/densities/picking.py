"""Which series is under the pointer."""

import math
from typing import Any

import numpy as np

from gpu_trends import backends
from gpu_trends.data import Source, axis, load
from gpu_trends.densities import window
from gpu_trends.densities.categories import per_series
from gpu_trends.errors import InputError


def nearest_series(
    data: Source,
    time: axis.TimeLike,
    value: float,
    *,
    within: tuple[float, float],
    among: Any = None,
    backend: str = "auto",
) -> int | None:
    """The position along `series` of the line nearest to a point, or None if none is in reach.

    `within` is the reach along time (in years, for dates) and along value. It also weighs the
    two against each other, so the size of a few pixels gives the line that looks nearest.
    Lines stop at missing values, and of equally near ones the first wins. `among` is a boolean
    for each series, of which only the true ones are considered.

    Examples
    --------
    >>> nearest_series([[0, 2], [2, 0]], 0.9, 0.3, within=(0.1, 0.2))
    1
    """
    if np.shape(within) != (2,) or not all(_finite(reach) and reach > 0 for reach in within):
        raise InputError(f"within is {within!r}. Give a positive reach in time and one in value.")
    data = load(data)
    at = axis.position(time, data.time)
    if not math.isfinite(at) or not _finite(value):
        raise InputError(f"({time}, {value}) is not a point. Give a finite time and value.")
    codes = None
    if among is not None:
        among = per_series(among)
        if among.dtype != bool or among.shape != data.shape[:1]:
            raise InputError(f"`among` must be {len(data):,} booleans, one for each series.")
        codes = among.astype(np.int8) - 1
    x = axis.positions(data.time)
    samples = window.samples_for(x, (at - within[0], at + within[0]))
    offsets = (x[samples] - at) / within[0]
    engine = backends.resolve(backend, data.data, len(data) * len(offsets))
    best, square = engine.densities.nearest(
        engine.arrays.put(data.data), samples.start, offsets, float(value), 1 / within[1], codes
    )
    return int(best) if square <= 1 else None


def _finite(number: Any) -> bool:
    try:
        return math.isfinite(number)
    except TypeError:
        return False
