"""Find the time dimension of an array, and make it an increasing axis named `time`."""

import datetime
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import option
from gpu_trends.data import conventions
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.time import calendars, stamps
from gpu_trends.errors import InputError

_NEVER_WRITTEN = 9.96921e36  # netCDF's default fill value
_PACKED_UNITS = re.compile("%Y%m|yyyymm", re.IGNORECASE)
_WRITTEN_DATE = re.compile(r"\s*(\d{4,6}-\d\d\b.*|\d{4}(0[1-9]|1[0-2])([0-3]\d)?(\.0)?)")


def find_time(data: xr.DataArray | xr.Dataset, wanted: str | None) -> Hashable | None:
    """The dimension, or the coordinate along one, that holds the times."""
    coords = data.coords.variables
    if wanted is not None:
        if wanted in data.dims or (wanted in coords and coords[wanted].ndim == 1):
            return wanted
        raise InputError(
            f"There is no dimension {wanted!r}. Give one of {listing(data.dims)} with "
            f"{option('time')}."
        )
    axes = _dimensions(data) | {name: c for name, c in coords.items() if c.ndim == 1}
    scores = {name: _score(name, each) for name, each in axes.items()}
    # One forecast has many steps and one start, so an axis of one sample is a last resort.
    ranked = sorted((n for n in axes if scores[n]), key=lambda n: (axes[n].size < 2, -scores[n]))
    return ranked[0] if ranked else None


def find_dates(data: xr.DataArray | xr.Dataset, ndim: int) -> Hashable | None:
    """The likeliest time among the dates that have `ndim` dimensions, such as a scalar's 0."""
    variables = (data if isinstance(data, xr.Dataset) else data.coords).variables
    dated = [n for n, each in variables.items() if each.ndim == ndim and holds_dates(n, each)]
    return max(dated, key=lambda name: _score(name, variables[name]), default=None)


def holds_dates(name: Hashable, variable: xr.Variable) -> bool:
    """Whether values are dates: decoded, counted from one, written out, or packed as 195001."""
    kind, units = variable.dtype.kind, str(variable.attrs.get("units"))
    counted = calendars.counts_from_date(units) and re.search(r"\d", units)
    if kind == "M" or counted or _PACKED_UNITS.search(units):
        return True
    named = re.fullmatch(rf"({conventions.TIME})(_(?!written|end)\w+)?", str(name).lower())
    plain = kind in "SUT" or "units" not in variable.attrs
    if not variable.size or not (kind == "O" or (named and plain)):
        return False
    first = variable[(0,) * variable.ndim].values[()]
    text = first.decode(errors="replace") if isinstance(first, bytes) else str(first)
    return hasattr(first, "calendar") or bool(named and _WRITTEN_DATE.fullmatch(text))


def _dimensions(data: xr.DataArray | xr.Dataset) -> dict[Hashable, xr.Variable]:
    """The coordinate of each dimension, or zeros for one that has none."""
    coords = data.coords.variables
    return {
        dim: coords[dim] if dim in coords else xr.Variable((dim,), np.broadcast_to(0, size))
        for dim, size in data.sizes.items()
    }


def _is_lead(name: Hashable, variable: xr.Variable) -> bool:
    named = re.fullmatch(conventions.LEAD, str(name).lower())
    return bool(named) or variable.attrs.get("standard_name") == "forecast_period"


def _score(name: Hashable, variable: xr.Variable) -> int:
    word, standard = str(name).lower(), variable.attrs.get("standard_name")
    if word == "time" and standard != "forecast_reference_time":
        score = 6 if word in variable.dims or holds_dates(name, variable) else 4
    elif standard == "time" or str(variable.attrs.get("axis")).upper() == "T":
        score = 5
    elif _is_lead(name, variable):
        score = 4
    elif holds_dates(name, variable):
        score = 3
    elif re.fullmatch(f"{conventions.TIME}|months?|days?", word):
        score = 2
    else:
        return 0
    return score + 6 * (name in variable.dims)


def _beside(data: xr.DataArray, dim: Hashable) -> Hashable:
    """The dates along a dimension that has no values of its own, or that only counts."""
    coords = data.coords.variables
    along = {n: c for n, c in coords.items() if c.dims == (dim,) and n != dim and _score(n, c)}
    dated = [n for n, c in along.items() if holds_dates(n, c) and pd.Index(c.values).is_unique]
    if dim in coords and dated:
        own, units = coords[dim], coords[dim].attrs.get("units")
        if own.dtype.kind not in "iuf" or holds_dates(dim, own):
            return dim
        if units and (
            _is_lead(dim, own) or calendars.numeric_units("", own.values, str(units)) == "year"
        ):
            return dim
    offered = dated or ([] if dim in coords else along)
    return max(offered, key=lambda name: _score(name, along[name]), default=dim)


def with_time(
    data: xr.DataArray, reading: Reading, parent: xr.Dataset | None = None
) -> xr.DataArray:
    """`data` with its time dimension decoded, in order and named `time`."""
    name = find_time(data, reading.time)
    if name is None and parent is None and (data.ndim == 1 or data.dims == ("dim_0", "dim_1")):
        name = data.dims[-1]
    if name is None:
        raise InputError(
            f"None of the dimensions ({listing(data.dims)}) looks like time. Name it with "
            f"{option('time')}."
        )
    dim = name if name in data.dims else data[name].dims[0]
    if name == dim and (reading.time is None or dim not in data.coords):
        name = _beside(data, dim)
    if parent is not None or name != "time":
        reading.guess("time", name)
    rivals = [d for d, c in _dimensions(data).items() if d != dim and c.size > 1 and _score(d, c)]
    if rivals and reading.time is None:
        both = find_dates(data, 2)
        way_out = (
            f"See {option('time')}."
            if both is None
            else f"For one record, use {option('time', both)}."
        )
        reading.note(
            "time dimension", f"Took {name} as the time, and {listing(rivals)} as series. {way_out}"
        )
    source = data[name]
    zoned = isinstance(source.dtype, pd.DatetimeTZDtype)
    values = without_zone(source.to_index()).to_numpy() if zoned else source.values
    about = _file_calendar(parent) | source.attrs
    times, attrs = _decode(values, str(name), about, reading)
    edges = None
    if parent is not None and (bounds := _bounds(source, parent)) is not None:
        # Bounds take the time's units unless they have their own, which xarray gives them.
        own = source.encoding | about | bounds.attrs
        edges = np.sort(_decode(bounds.values, str(name), own, replace(reading, guesses=[]))[0])
    data = data.drop_vars({name, dim}, errors="ignore")
    if dim != "time":
        if "time" in data.dims or "time" in data.coords:
            data = data.rename(time="init" if "init" not in data.coords else "source_time")
        data = data.rename({dim: "time"})
    data = data.assign_coords(time=xr.Variable("time", times, attrs))
    if edges is None and (lost := (source.encoding | source.attrs).get("bounds")):
        stamps.note_lost_bounds(data, lost, reading)
    return in_order(stamps.with_periods(data, edges, reading))


def in_order(data: xr.DataArray) -> xr.DataArray:
    """`data` with time strictly increasing."""
    index = data.indexes["time"]
    if index.hasnans:
        raise InputError(f"Time number {np.argmax(index.isna()) + 1} is missing. Correct the axis.")
    if not index.is_unique:
        raise InputError(
            f"The time {label(index[index.duplicated()][0])} is repeated. Remove the repeat, or "
            f"name another axis with {option('time')}."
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


def _file_calendar(parent: xr.Dataset | None) -> dict[str, str]:
    """Models that write their dates as text, such as MPAS, name the calendar for the whole file."""
    keys = ("calendar", "config_calendar_type")
    for stated in filter(None, map(({} if parent is None else parent.attrs).get, keys)):
        with suppress(InputError):
            return {"file_calendar": calendars.calendar_name(stated)}
    return {}


def _decode(
    values: np.ndarray, name: str, about: Mapping[Any, Any], reading: Reading
) -> tuple[np.ndarray, dict[str, str]]:
    """Dates, or else numbers and their attributes, from values with the attributes `about`."""
    if not values.size:
        raise InputError("The time axis is empty, so there is nothing to analyse.")
    missing = pd.isna(values)
    if values.dtype.kind == "f":
        missing |= np.isclose(values, _NEVER_WRITTEN)
    if missing.any():
        raise InputError(f"Time number {np.argmax(missing) + 1} is missing. Correct the axis.")
    if values.dtype.kind == "M":
        if "month_lengths" in about:
            text = "xarray decoded the dates without the calendar's month_lengths."
            reading.note("calendar", f"{text} Give the file, or open it with decode_times=False.")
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
    units = reading.assumed("time_units") or str(about.get("units", "")).strip()
    if values.dtype.kind in "iuf" and not np.isfinite(values).all():
        raise InputError("The time axis holds an infinite value. Correct the axis.")
    stated = about.get("calendar", about.get("calendar_type"))
    if values.dtype.kind in "iuf" and calendars.counts_from_date(units):
        if "month_lengths" in about and "calendar" not in reading.assume:
            stated = calendars.of_stated_months(about)
            if stated is None:
                text = "The calendar has months of its own, so each became a twelfth of a year."
                reading.note("calendar", text)
                return calendars.decode_stated_months(values, units, about), {"units": "year"}
        calendar = calendars.calendar_name(reading.assumed("calendar") or stated or "standard")
        reading.guess("time_units", units)
        reading.guess("calendar", calendar)
        return reading.remembered(calendars.decode, values, units, calendar), {}
    if stated := stated or about.get("file_calendar"):
        reading = replace(reading, assume={"calendar": stated, **reading.assume})
    if (written := _written(values.ravel(), name, units, reading)) is not None:
        return written[0].reshape(values.shape), written[1]
    described = f"{name} {about.get('long_name', '')}".strip()
    units = calendars.numeric_units(described, values, units)
    if units and units != about.get("units"):
        reading.guess("time_units", units)
    attrs = {"long_name": about["long_name"]} if "long_name" in about else {}
    return values, attrs | calendars.numeric_attrs(described, values, units)


def _written(
    values: np.ndarray, name: str, units: str, reading: Reading
) -> tuple[np.ndarray, dict[str, str]] | None:
    """The times in text, or in numbers such as 19500131.5, if that is what the values are."""
    numeric = values.dtype.kind in "iuf"
    packed = numeric and not units and reading.assumed("dates") != "number"
    if numeric and not (_PACKED_UNITS.search(units) or (packed and 1e5 < values[0] < 3.1e7)):
        return None
    from gpu_trends.data.read.tables import dates

    if not numeric:
        return dates.parse_times(values, name, reading)
    if packed:
        fields = dates.packed_fields(values, reading)
        return None if fields is None else dates.from_fields(fields, reading)
    # The units say how many pairs of digits follow the year, which may itself be 1 or 850.
    pairs = len(re.findall("%[mdhs]|mm|dd|hh|ss", units.lower()))
    whole = np.floor(values).astype(np.int64)
    full = whole * 100 ** (5 - pairs) + (10**6 if pairs == 1 else 0)
    month, day, hour, minute, second = (full // 100**power % 100 for power in (4, 3, 2, 1, 0))
    seconds = hour * 3600 + minute * 60 + second + np.round((values - whole) * 86400).astype(int)
    return dates.from_fields(np.column_stack([full // 100**5, month, day, seconds]), reading)


def bounds_name(name: Hashable, parent: xr.Dataset) -> str | None:
    """The variable with the bounds of a time."""
    source = parent.variables.get(name)
    stated = None if source is None else (source.encoding | source.attrs).get("bounds")
    names = (stated, *(f"{name}_{end}" for end in ("bnds", "bounds", "bound")))
    return next((each for each in names if each in parent.variables), None)


def _bounds(source: xr.DataArray, parent: xr.Dataset) -> xr.Variable | None:
    bounds = parent.variables.get(bounds_name(source.name, parent))
    if bounds is None or source.dims[0] not in bounds.dims or bounds.size != 2 * source.size:
        return None
    bounds = bounds.compute().transpose(source.dims[0], ...)
    return bounds if bounds.ndim == 2 and not pd.isna(bounds.values).any() else None
