"""The time axis as numbers: decimal years for dates, and otherwise the axis's own values."""

import datetime
import numbers
import re
from typing import Any

import cftime
import numpy as np
import xarray as xr

from gpu_trends.errors import InputError

# A number on the axis, an ISO date such as "1995-07", a datetime, a datetime64 or a cftime date.
TimeLike = Any

_ISO = re.compile(r"(-?\d{1,6})-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?")


def calendar(time: xr.DataArray) -> str | None:
    """The CF calendar of an axis of dates, and None for a numeric axis."""
    if time.dtype.kind == "M":
        return "proleptic_gregorian"
    if time.dtype.kind == "O" and time.size:
        return getattr(time.values.flat[0], "calendar", None)
    return None


def unit(time: xr.DataArray) -> str:
    """What one unit of `positions` is: "year" for dates and years, else as the axis says."""
    return "year" if calendar(time) else str(time.attrs.get("units", "step"))


def positions(time: xr.DataArray) -> np.ndarray:
    """Where each sample lies on the axis, as float64."""
    values = time.values
    if values.dtype.kind == "M":
        years = values.astype("datetime64[Y]")
        first, last = years.astype("datetime64[s]"), (years + 1).astype("datetime64[s]")
        return 1970 + years.astype(np.int64) + (values - first) / (last - first)
    if calendar(time):
        return np.array([_decimal_year(date) for date in values], dtype=np.float64)
    return values.astype(np.float64)


def position(when: TimeLike, time: xr.DataArray) -> float:
    """Where a user's number or date lies on the axis. A partial date means its first instant."""
    if isinstance(when, xr.DataArray | np.ndarray) and when.ndim == 0:
        when = np.asarray(when)[()]
    if isinstance(when, numbers.Real):
        return float(when)
    if isinstance(when, str):
        try:
            return float(when)
        except ValueError:
            pass
    if unit(time) != "year":
        raise InputError(f"The time axis holds plain numbers, so give a number, not {when!r}.")
    name = calendar(time) or "proleptic_gregorian"
    fields = _date_fields(when)
    try:
        return _decimal_year(cftime.datetime(*fields, calendar=name))
    except ValueError:
        raise InputError(f"{when} is not a date in the data's {name} calendar.") from None


def format_position(x: float, time: xr.DataArray) -> str:
    """A position as a reader would write it, as precisely as the axis's steps call for."""
    name = calendar(time)
    if name is None:
        return f"{x:.6g}"
    ends = positions(time[[0, -1]])
    step = (ends[1] - ends[0]) / max(time.size - 1, 1)
    year = int(np.floor(x))
    if step > 0.9:
        return str(year)
    first, last = _year_bounds(year, name, True if year == 0 else None)
    date = first + datetime.timedelta(seconds=round((last - first).total_seconds() * (x - year)))
    pattern = "%Y-%m" if step > 0.07 else "%Y-%m-%d" if step > 0.0025 else "%Y-%m-%d %H:%M"
    return str(date.strftime(pattern))


def _date_fields(when: TimeLike) -> tuple[int, ...]:
    if isinstance(when, np.datetime64):
        when = when.astype("datetime64[us]").item()
    if isinstance(when, datetime.date | cftime.datetime):
        names = ("year", "month", "day", "hour", "minute", "second", "microsecond")
        return tuple(getattr(when, name, 0) for name in names)
    if isinstance(when, str) and (match := _ISO.fullmatch(when.strip())):
        defaults = (0, 1, 1, 0, 0, 0)
        return tuple(int(text or d) for text, d in zip(match.groups(), defaults, strict=True))
    raise InputError(f"{when!r} is not a time. Give a number or a date such as 1995-07-01.")


def _year_bounds(year: int, name: str, has_year_zero: bool | None) -> tuple[Any, Any]:
    first = cftime.datetime(year, 1, 1, calendar=name, has_year_zero=has_year_zero)
    return first, first.replace(year=year + 1)


def _decimal_year(date: cftime.datetime) -> float:
    first, last = _year_bounds(date.year, date.calendar, date.has_year_zero)
    return float(date.year + (date - first) / (last - first))
