"""The time axis as numbers: decimal years for dates, and otherwise the axis's own values."""

import datetime
import numbers
import operator
import re
from functools import lru_cache
from typing import Any

import cftime
import numpy as np
import xarray as xr

from gpu_trends.errors import InputError

# A number on the axis, an ISO date such as "1995-07", a datetime, a datetime64 or a cftime date.
TimeLike = Any

_ISO = re.compile(r"(-?\d{1,6})-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?")
_FIELD_NAMES = ("year", "month", "day", "hour", "minute", "second", "microsecond")
_CIVIL = "proleptic_gregorian"
FIELDS = operator.attrgetter(*_FIELD_NAMES)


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
    return _positions(time.values, time)


def ends(time: xr.DataArray) -> np.ndarray:
    """The positions of the first and the last sample."""
    return _positions(time.values[[0, -1]], time)


def _positions(values: np.ndarray, time: xr.DataArray) -> np.ndarray:
    if values.dtype.kind == "M":
        years = values.astype("datetime64[Y]")
        first, last = (
            years.astype("datetime64[s]"),
            (years + np.timedelta64(1, "Y")).astype("datetime64[s]"),
        )
        return 1970 + years.astype(np.int64) + (values - first) / (last - first)
    if calendar(time):
        return _decimal_years(values)
    return values.astype(np.float64)


def fine_positions(time: xr.DataArray) -> np.ndarray:
    """Positions from some origin, with the digits that a decimal year near 2000 would lose."""
    if time.dtype.kind in "iu":
        return (time.values - time.values[0].astype(np.int64)).astype(np.float64)
    x = positions(time)
    if not calendar(time) or not (np.diff(x) < 1e-3).any():
        return x
    years, which = np.unique(period_numbers(time, "year"), return_inverse=True)
    begins, ends = (month_starts(12 * y, time).values[which] for y in (years, years + 1))
    return (years - years[0])[which] + ((time.values - begins) / (ends - begins)).astype(np.float64)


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
        return _decimal_year(cftime.datetime(**fields, calendar=name))
    except ValueError:
        raise InputError(f"{when} is not a date in the data's {name} calendar.") from None


def format_position(x: float, time: xr.DataArray) -> str:
    """A position as a reader would write it, as precisely as the axis's steps call for."""
    name = calendar(time)
    if name is None:
        return f"{x:.6g}"
    step = np.diff(ends(time))[0] / max(time.size - 1, 1)
    year = int(np.floor(x))
    if step > 0.9:
        return str(year)
    first, last = _year_bounds(year, name, True if year == 0 else None)
    date = first + datetime.timedelta(seconds=round((last - first).total_seconds() * (x - year)))
    pattern = "%Y-%m" if step > 0.07 else "%Y-%m-%d" if step > 0.0025 else "%Y-%m-%d %H:%M"
    return str(date.strftime(pattern))


def format_date(x: float, time: xr.DataArray) -> str:
    """As `format_position`, but decimal years are the year, or the month, that they lie in."""
    if calendar(time) or unit(time) != "year" or time.size < 2:
        return format_position(x, time)
    step = float(time.values[-1] - time.values[0]) / (time.size - 1)
    if step > 0.9:
        return str(int(np.floor(x)))
    if step > 0.07:
        year, month = divmod(int(period_numbers(xr.DataArray([x]), "month")[0]), 12)
        return f"{year:04}-{month + 1:02}"
    return format_position(x, xr.DataArray([cftime.datetime(2000, 1, 1, calendar=_CIVIL)] * 2))[:10]


def frequency(time: xr.DataArray) -> str | None:
    """Whether samples are one a "year", "month" or "day", gaps allowed. None if they are not."""
    if unit(time) != "year":
        return None
    x = positions(time)
    steps = np.diff(x)
    if calendar(time) == "standard" and (usual := np.floor(x[1:]) != 1582).any():
        steps = steps[usual]  # October 1582 had 21 days
    if not steps.size:
        return None if calendar(time) else "year"
    for name, per_year in (("year", 1), ("month", 12)):
        count = steps * per_year
        if abs(count.min() - 1) < 0.12 and (abs(count - count.round()) < 0.12).all():
            return name if np.diff(period_numbers(time, name)).all() else None
    if calendar(time) and 1 / 367 < steps.min() < 1 / 359:
        return "day"
    return None


def slots(time: xr.DataArray) -> np.ndarray:
    """Number the samples from 0 by the axis's usual step, so that a gap skips numbers."""
    period = frequency(time)
    steps = np.diff(period_numbers(time, period)) if period else _usual_steps(time)
    return np.concatenate([[0], np.cumsum(steps)])


def _usual_steps(time: xr.DataArray) -> np.ndarray:
    """How many usual steps lie between samples. An irregular axis has no gaps, so 1 throughout."""
    steps = np.diff(positions(time))
    if steps.size:
        steps /= np.quantile(steps, 0.5, method="lower")
    if np.count_nonzero(abs(steps - 1) < 0.25) <= steps.size / 2:
        return np.ones(steps.size, np.int64)
    return np.maximum(np.round(steps), 1).astype(np.int64)


def period_numbers(time: xr.DataArray, period: str) -> np.ndarray:
    """The "year", "month" (12 * year + 0..11) or "day" (from 1970) in which each sample lies."""
    values = time.values
    if values.dtype.kind == "M":
        code, offset = {"year": ("Y", 1970), "month": ("M", 1970 * 12), "day": ("D", 0)}[period]
        return values.astype(f"datetime64[{code}]").astype(np.int64) + offset
    if not calendar(time):
        # In decimal years a real month begins up to two days before its twelfth of the year.
        return np.floor(values * 12.0 + 0.1 if period == "month" else values).astype(np.int64)
    if period == "day":
        return np.floor(cftime.date2num(values, "days since 1970-01-01")).astype(np.int64)
    months = np.array([12 * date.year + date.month - 1 for date in values], dtype=np.int64)
    return months if period == "month" else months // 12


def month_starts(months: np.ndarray, time: xr.DataArray) -> xr.DataArray:
    """The first instant of months numbered as by `period_numbers`, in the calendar of `time`."""
    if time.dtype.kind != "O":
        dates = (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[s]")
        return xr.DataArray(dates, dims="time")
    like = time.values.flat[0]
    midnight = like.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    firsts = [midnight.replace(year=m // 12, month=m % 12 + 1) for m in months.tolist()]
    return xr.DataArray(np.array(firsts, dtype=object), dims="time")


def cell_edges(data: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The positions between which each sample holds. Cells never overlap, but may leave gaps.

    They are the source's bounds, which `load` keeps as `time_lower` and `time_upper`; else the
    year, season, month or day that holds the sample; else they reach halfway to each neighbour.
    """
    time = data["time"]
    x = positions(time)
    if "time_lower" in data.coords and "time_upper" in data.coords:
        lower, upper = data["time_lower"].values, data["time_upper"].values
        if ((lower <= x) & (x <= upper) & (lower < upper)).all() and (
            upper[:-1] <= lower[1:]
        ).all():
            return lower, upper
    period = frequency(time)
    if period is None and (seasons := _whole_months(time)):
        return seasons
    if period is None:
        if x.size == 1:
            return x - 0.5, x + 0.5
        middles = (x[:-1] + x[1:]) / 2
        edges = np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])
        return edges[:-1], edges[1:]
    counts = period_numbers(time, period)
    return _period_starts(counts, period, time), _period_starts(counts + 1, period, time)


def _whole_months(time: xr.DataArray) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the edges of seasons or the like that are all stamped on their first or last day."""
    if not calendar(time) or not 1 < time.size < 7 * np.ptp(ends(time)) + 2:
        return None
    months, days = (period_numbers(time, period) for period in ("month", "day"))
    step = np.diff(months).min()
    if not 1 < step <= 6 or (np.diff(months) % step).any():
        return None
    for after, first in ((0, months), (1, months + 1 - step)):
        if (days + after == period_numbers(month_starts(months + after, time), "day")).all():
            return positions(month_starts(first, time)), positions(month_starts(first + step, time))
    return None


def _period_starts(counts: np.ndarray, period: str, time: xr.DataArray) -> np.ndarray:
    if period == "year":
        return counts.astype(np.float64)
    if period == "month":
        return positions(month_starts(counts, time)) if calendar(time) else counts / 12
    if time.dtype.kind == "M":
        return positions(xr.DataArray(counts.astype("datetime64[D]").astype("datetime64[s]")))
    like = time.values.flat[0]
    dates = cftime.num2date(
        counts, "days since 1970-01-01", like.calendar, has_year_zero=like.has_year_zero
    )
    return positions(xr.DataArray(dates))


def _date_fields(when: TimeLike) -> dict[str, Any]:
    if isinstance(when, np.datetime64):
        when = when.astype("datetime64[us]").item()
    if isinstance(when, datetime.date | cftime.datetime):
        return {name: getattr(when, name, 0) for name in _FIELD_NAMES}
    if isinstance(when, str) and (match := _ISO.fullmatch(when.strip())):
        defaults = (0, 1, 1, 0, 0, 0)
        given = zip(_FIELD_NAMES, match.groups(), defaults, strict=False)
        return {name: int(text or default) for name, text, default in given}
    raise InputError(f"{when!r} is not a time. Give a number or a date such as 1995-07-01.")


@lru_cache(4096)
def _year_bounds(year: int, name: str, has_year_zero: bool | None) -> tuple[Any, Any]:
    first = cftime.datetime(year, 1, 1, calendar=name, has_year_zero=has_year_zero)
    return first, first.replace(year=year + 1)


def _decimal_years(dates: np.ndarray) -> np.ndarray:
    """`_decimal_year` of each date. cftime's slow arithmetic is done once a half month."""
    fields = np.array([FIELDS(date) for date in dates], np.int64)
    year, month, day, hour, minute, second, microsecond = fields.T
    clock = (((day * 24 + hour) * 60 + minute) * 60 + second) * 10**6 + microsecond
    # The Gregorian reform left out days before 15 October 1582, so no half month has a jump.
    halves = (year * 12 + month) * 2 + (day >= 15)
    _, first, which = np.unique(halves, return_index=True, return_inverse=True)
    spans = np.array([_into_year(date) for date in dates[first]], "timedelta64[us]")
    elapsed, length = spans.astype(np.int64)[which].T
    return year + (elapsed + clock - clock[first][which]) / length


def _into_year(date: cftime.datetime) -> tuple[datetime.timedelta, datetime.timedelta]:
    """How much of its year has passed at a date, and the length of that year."""
    first, last = _year_bounds(date.year, date.calendar, date.has_year_zero)
    return date - first, last - first


def _decimal_year(date: cftime.datetime) -> float:
    elapsed, length = _into_year(date)
    return float(date.year + elapsed / length)


def days_in_year(calendar: str | None) -> float:
    """On average, in a CF calendar."""
    return {"360_day": 360, "noleap": 365, "all_leap": 366}.get(calendar or "", 365.2425)
