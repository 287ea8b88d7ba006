"""Find the time dimension of an array, and make it an increasing axis named `time`."""

import datetime
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data import axis, calendars
from gpu_trends.data.reading import Reading, listing
from gpu_trends.errors import InputError

_LEAD_NAMES = r"lead(_?times?|_?years?|_?months?)?|steps?|forecast_?(period|month|hour|time)|l|tau"


def find_time(data: xr.DataArray | xr.Dataset, wanted: str | None) -> Hashable | None:
    """The dimension, or the coordinate along one, that holds the times."""
    if wanted is not None:
        if wanted in data.dims or (wanted in data.coords and data[wanted].ndim == 1):
            return wanted
        raise InputError(
            f"There is no dimension {wanted!r}. Give one of {listing(data.dims)} with --time."
        )
    names = [*data.dims, *(n for n, c in data.coords.items() if c.ndim == 1 and n not in data.dims)]
    scores = {name: _score(data[name]) for name in names}
    # One forecast has many steps and one start, so an axis of one sample is a last resort.
    ranked = sorted((n for n in names if scores[n]), key=lambda n: (data[n].size < 2, -scores[n]))
    return ranked[0] if ranked else None


def _score(coordinate: xr.DataArray) -> int:
    name, attrs = str(coordinate.name).lower(), coordinate.attrs
    standard = attrs.get("standard_name")
    if name == "time" and standard != "forecast_reference_time":
        score = 6 if _holds_dates(coordinate) or name in coordinate.dims else 4
    elif standard == "time" or str(attrs.get("axis")).upper() == "T":
        score = 5
    elif standard == "forecast_period" or re.fullmatch(_LEAD_NAMES, name):
        score = 4
    elif _holds_dates(coordinate):
        score = 3
    elif re.fullmatch(f"{calendars.TIME_NAMES}|months?|days?", name):
        score = 2
    else:
        return 0
    return score + 6 * (coordinate.name in coordinate.dims)


def _holds_dates(coordinate: xr.DataArray) -> bool:
    return bool(axis.calendar(coordinate)) or calendars.counts_from_date(
        coordinate.attrs.get("units")
    )


def with_time(
    data: xr.DataArray, reading: Reading, parent: xr.Dataset | None = None
) -> xr.DataArray:
    """`data` with its time dimension decoded, in order and named `time`."""
    name = find_time(data, reading.time)
    if name is None and parent is None and (data.ndim == 1 or data.dims == ("dim_0", "dim_1")):
        name = data.dims[-1]
    if name is None:
        raise InputError(
            f"None of the dimensions ({listing(data.dims)}) looks like time. Name it with --time."
        )
    dim = data[name].dims[0]
    counter = (
        dim in data.coords and data[dim].dtype.kind in "iuf" and "units" not in data[dim].attrs
    )
    if name == dim and (dim not in data.coords or (counter and reading.time is None)):
        along = [n for n, c in data.coords.items() if c.dims == (dim,) and _score(c) and n != dim]
        along = [n for n in along if _holds_dates(data[n])] or ([] if counter else along)
        name = max(along, key=lambda n: _score(data[n]), default=name)
    if parent is not None or name != "time":
        reading.guess("time", name)
    rivals = [d for d in data.dims if d != dim and data.sizes[d] > 1 and _score(data[d])]
    if rivals and reading.time is None:
        reading.note(f"Took {name} as the time, and {listing(rivals)} as series. See --time.")
    source = data[name]
    zoned = isinstance(source.dtype, pd.DatetimeTZDtype)
    values = without_zone(source.to_index()).to_numpy() if zoned else source.values
    times, attrs = _decode(source, values, reading)
    coords: dict[str, object] = {"time": ("time", times, attrs)}
    if parent is not None and (bounds := _bounds(source, parent)) is not None:
        edges = np.sort(_decode(source, bounds.values, reading)[0], axis=1)
        coords = _with_bounds(times, attrs, edges, reading)
    data = data.drop_vars({name, dim}, errors="ignore")
    if dim != "time":
        if "time" in data.dims or "time" in data.coords:
            data = data.rename(time="init" if "init" not in data.coords else "source_time")
        data = data.rename({dim: "time"})
    return in_order(data.assign_coords(coords))


def cell_method(data: xr.DataArray) -> str | None:
    """What was last done along time, by CF's ``cell_methods``: "mean", "sum", "point" and so on."""
    stated = re.sub(r"\(.*?\)", "", str(data.attrs.get("cell_methods", "")).lower())
    found = re.findall(rf"\b(?:{calendars.TIME_NAMES}) *: *(?:\w+: *)*(?P<how>\w+)", stated)
    return found[-1][-1] if found else None


def in_order(data: xr.DataArray) -> xr.DataArray:
    """`data` with time strictly increasing."""
    index = data.indexes["time"]
    if index.hasnans:
        raise InputError(f"Time number {np.argmax(index.isna()) + 1} is missing. Correct the axis.")
    if not index.is_unique:
        raise InputError(
            f"The time {label(index[index.duplicated()][0])} is repeated. "
            "Remove the repeat, or name another axis with --time."
        )
    if index.is_monotonic_increasing:
        return data
    order = slice(None, None, -1) if index.is_monotonic_decreasing else index.argsort()
    return data.isel(time=order)


def without_zone(index: pd.Index) -> pd.Index:
    """Times in UTC, but days and months as they are called where they were recorded."""
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None:
        return index
    return index.tz_localize(None) if index.is_normalized else index.tz_convert(None)


def label(time: object) -> str:
    """One value of a time axis, for a message."""
    text = str(pd.Timestamp(time) if isinstance(time, np.datetime64) else time)
    return text.removesuffix(" 00:00:00").removesuffix(".0")


def _decode(
    source: xr.DataArray, values: np.ndarray, reading: Reading
) -> tuple[np.ndarray, dict[str, str]]:
    if not values.size:
        raise InputError("The time axis is empty, so there is nothing to analyse.")
    if (missing := pd.isna(values)).any():
        raise InputError(f"Time number {np.argmax(missing) + 1} is missing. Correct the axis.")
    if values.dtype.kind == "M":
        return values, {}
    if hasattr(values.flat[0], "calendar"):
        return calendars.with_year_zero(values.ravel()).reshape(values.shape), {}
    if values.dtype.kind == "m":
        hours = values / np.timedelta64(1, "h")
        return (hours, {"units": "hour"}) if (hours % 24).any() else (hours / 24, {"units": "day"})
    if isinstance(values.flat[0], pd.Period):
        return pd.PeriodIndex(values).to_timestamp().to_numpy(), {}
    if isinstance(values.flat[0], datetime.date):
        return pd.to_datetime(values, utc=True).tz_localize(None).to_numpy(), {}
    units = reading.assumed("time_units") or str(source.attrs.get("units", "")).strip()
    if values.dtype.kind in "iuf" and not np.isfinite(values).all():
        raise InputError("The time axis holds an infinite value. Correct the axis.")
    if values.dtype.kind in "iuf" and calendars.counts_from_date(units):
        stated = source.attrs.get("calendar", source.attrs.get("calendar_type", "standard"))
        calendar = calendars.calendar_name(reading.assumed("calendar") or stated)
        reading.guess("time_units", units)
        reading.guess("calendar", calendar)
        return calendars.decode(values, units, calendar), {}
    if values.dtype.kind not in "iuf" or re.search("%Y%m|yyyymm", units, re.IGNORECASE):
        from gpu_trends.data.tables.dates import parse_times

        stamps = np.floor(values) if values.dtype.kind == "f" and "%f" in units else values
        times, attrs = parse_times(stamps.ravel(), str(source.name), reading)
        if stamps is not values:
            seconds = np.round((values - stamps).ravel() * 86400).astype("timedelta64[s]")
            times = times + (seconds if times.dtype.kind == "M" else seconds.astype(object))
        return times.reshape(values.shape), attrs
    if not units and reading.assumed("dates") != "number" and 1e5 < values.flat[0] < 3.1e7:
        from gpu_trends.data.tables import dates

        if (fields := dates.packed_fields(values.ravel(), reading)) is not None:
            return dates.from_fields(fields, reading)[0].reshape(values.shape), {}
    units = calendars.numeric_units(
        f"{source.name} {source.attrs.get('long_name', '')}", values, units
    )
    if units and units != source.attrs.get("units"):
        reading.guess("time_units", units)
    attrs = {"long_name": source.attrs["long_name"]} if "long_name" in source.attrs else {}
    return values, attrs | ({"units": units} if units else {})


def _bounds(source: xr.DataArray, parent: xr.Dataset) -> xr.DataArray | None:
    stated = source.attrs.get("bounds", source.encoding.get("bounds"))
    for name in (stated, *(f"{source.name}_{end}" for end in ("bnds", "bounds", "bound"))):
        if name in parent.variables and source.dims[0] in parent[name].dims:
            bounds = parent[name].transpose(source.dims[0], ...)
            if bounds.shape == (source.size, 2) and bounds.notnull().all():
                return bounds
    return None


def _with_bounds(
    times: np.ndarray, attrs: dict[str, str], edges: np.ndarray, reading: Reading
) -> dict[str, object]:
    lower, upper = edges.T
    if (lower.dtype.kind in "MO" and lower.dtype != times.dtype) or not (lower < upper).all():
        return {"time": ("time", times, attrs)}
    if reading.assumed("stamps") != "inside" and (times == upper).all():
        times = lower + (upper - lower) / 2
        reading.guess("stamps", "end (by the bounds, so each was moved to the middle)")
    return {
        "time": ("time", times, attrs),
        "time_lower": ("time", axis.positions(xr.DataArray(lower))),
        "time_upper": ("time", axis.positions(xr.DataArray(upper))),
    }
