"""Series as lines: how many pass through each pixel, and which is nearest to a point."""

import math
import numbers
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import backends, memory, progress
from gpu_trends.backends.interface.densities import UNIT, PixelGrid
from gpu_trends.data import Source, load
from gpu_trends.data.grid.weights import SeriesWeights, equal_weights_note, resolve_weights
from gpu_trends.data.naming import locate
from gpu_trends.data.time import axis
from gpu_trends.densities import window
from gpu_trends.densities.categories import Categories, categorize, per_series
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes

# Samples and columns, summed over series, in one call to a back end: a few seconds at the very
# worst. Smaller calls would find fewer lines to draw as one.
_WORK_PER_CALL = 2**31


def density(
    data: Source,
    *,
    width: int = 1200,
    height: int = 600,
    time_range: tuple[axis.TimeLike, axis.TimeLike] | None = None,
    value_range: tuple[float | None, float | None] | None = None,
    by: Any = None,
    normalize: bool = False,
    series_weights: SeriesWeights = "equal",
    backend: str = "auto",
) -> xr.DataArray:
    """Count the series that pass through each pixel of an image, shaped (value, time).

    Lines are straight between samples and stop at missing values. A series counts at most once
    in a pixel, and where many samples share a column it covers their whole range, so no extreme
    is lost. The coordinates are the centres of pixels, with times as decimal years for dates.

    Parameters
    ----------
    time_range, value_range
        The edges of the image. None, for a range or for one end, fits the data.
    by
        A coordinate's name or a label for each series. The result gains a first dimension with
        an image for each label. Series labelled None, NaN or -1 are left out.
    normalize
        Share a weight of 1 among the pixels that a series covers in each column, so that a steep
        line weighs no more than a flat one (Moritz and Fisher 2018).
    series_weights
        "equal", "area", "auto", a coordinate whose values get one vote each, or a number for each
        series. Weights are scaled to a mean of 1, and held to 2**-32 of that.

    Examples
    --------
    >>> density([[0, 1, 2], [2, 1, 0]], width=3, height=3).values.tolist()
    [[1, 0, 1], [0, 2, 0], [1, 0, 1]]
    """
    for name, size in (("width", width), ("height", height)):
        if not isinstance(size, numbers.Integral) or size < 1:
            raise InputError(f"{name} is {size!r}. Give a whole number of pixels, at least 1.")
    width, height = int(width), int(height)
    data = load(data)
    categories = None if by is None else categorize(data, by)
    layers = 1 if categories is None else len(categories.labels)
    memory.require(
        2 * 8 * layers * width * height,
        f"A density of {layers:,} × {height:,} × {width:,} pixels",
        "Ask for fewer pixels or categories.",
    )
    engine = backends.resolve(backend, data.data, backends.costs.density(data.data, width, height))
    values = engine.arrays.put(data.data)
    x = axis.positions(data.time)
    times = window.time_limits(data.time, x, time_range)
    limits = window.value_limits(engine, values, window.samples_for(x, times), value_range)
    grid = window.grid_for(x, times, limits, width, height)
    weights = resolve_weights(data, series_weights)
    if weights is not None:
        weights = weights / weights.max()  # so that their sum cannot overflow
        weights = np.rint(weights * (UNIT / weights.mean())).astype(np.int64)
    counts = _count(engine, values, grid, categories, bool(normalize), weights)

    what = "normalised density of series" if normalize else "number of series"
    if weights is not None:
        what = f"weighted {what}"
    image = xr.DataArray(
        engine.arrays.result(
            counts / UNIT if normalize or weights is not None else counts, like=data.data
        ),
        dims=("category", "value", "time"),
        coords={
            "value": ("value", window.centres(limits, height), _value_attrs(data, limits)),
            "time": ("time", window.centres(times, width), _time_attrs(data.time, times)),
        },
        name="density",
        attrs={"long_name": what, "backend": engine.name},
    )
    image = with_notes(image, [equal_weights_note(data, series_weights)])
    if categories is None:
        return image[0]
    name = "category" if categories.name in image.dims else categories.name
    return image.assign_coords(category=categories.labels).rename(category=name)


def _count(
    engine: backends.Backend,
    values: backends.Array,
    grid: PixelGrid,
    categories: Categories | None,
    normalize: bool,
    weights: np.ndarray | None,
) -> backends.Array:
    layers = 1 if categories is None else len(categories.labels)
    step = (
        len(values) if engine.lazy else max(_WORK_PER_CALL // (len(grid.columns) + grid.width), 1)
    )
    total = None
    with progress.task("Drawing lines", len(values)) as advance:
        for first in range(0, len(values), step):
            chunk = slice(first, first + step)
            codes = None if categories is None else categories.codes[chunk]
            shares = None if weights is None else weights[chunk]
            part = engine.densities.density(values[chunk], grid, codes, layers, normalize, shares)
            if step < len(values):  # a GPU may have room for only one image
                part = engine.arrays.to_host(part)
            if total is None:
                total = part
            else:
                total += part
            advance(len(values[chunk]))
    return total


def _value_attrs(data: xr.DataArray, limits: window.Range) -> dict[str, Any]:
    attrs = {"long_name": data.attrs.get("long_name") or str(data.name or "value")}
    if "units" in data.attrs:
        attrs["units"] = data.attrs["units"]
    return {**attrs, "edges": np.array(limits)}


def _time_attrs(time: xr.DataArray, limits: window.Range) -> dict[str, Any]:
    calendar = axis.calendar(time)
    attrs = {"units": "year", "calendar": calendar} if calendar else time.attrs
    return {**attrs, "edges": np.array(limits)}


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
    Lines stop at missing values, and of equally near ones the first wins. `among` limits the search
    to some series: their names or positions, or a boolean for each.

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
        among = np.atleast_1d(per_series(among))
        # A 0 or a 1 for each series may be meant as flags, and so is not taken for positions.
        flags = among.dtype == bool or (
            len(among) == len(data) and set(among.ravel().tolist()) <= {0, 1}
        )
        if not flags:
            among = np.bincount(locate(data, among.ravel()), minlength=len(data)) > 0
        if among.dtype != bool or among.shape != data.shape[:1]:
            raise InputError(f"`among` must be names, positions or {len(data):,} booleans.")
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
