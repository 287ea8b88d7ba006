"""Periods as people write them: 2014, "2014-06", "2014-06-15", and ranges such as "1961:1990".

On an axis of dates or years, a year, a month or a day stands for all of itself, so a range that
ends with 2014 includes December. Any other time is an instant.

Calls differ on a number that is also a label of a numeric axis, such as 2014 among 2014.0, 2014.25
and so on. With `exact_labels` it is that one sample, as it is to xarray's `sel`: the rows and
columns of a triangle are picked like this. Everywhere else it is the whole year.
"""

import datetime
import numbers
import re
from typing import Any, NamedTuple

import cftime
import numpy as np
import xarray as xr

from gpu_trends.data.time import axis
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.errors import InputError

_PERIOD = re.compile(r"(-?\d+)(?:\.0|-(\d\d?)(?:-(\d\d?))?)?")

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)


class Period(NamedTuple):
    """An instant, or the whole year, month or day that begins with it."""

    begins: float  # a position on the axis
    year: int | None = None  # None for an instant
    month: int | None = None  # None for a whole year
    day: int | None = None  # None for a whole month


def month_named(name: object) -> int | None:
    """Return 0 for "Jan" or "January", and so on, or None for what is not a month's name."""
    word = str(name).capitalize()
    return next((k for k, n in enumerate(MONTH_NAMES) if word[2:] and n.startswith(word)), None)


def parse(when: TimeLike, time: xr.DataArray, *, exact_labels: bool) -> Period:
    """What one time means on an axis."""
    x, number = axis.position(when, dated(time)), isinstance(when, numbers.Real)
    if exact_labels and number and not axis.calendar(time):
        x = float(np.float32(x)) if time.dtype == np.float32 else x
        if (time.values == x).any():
            return Period(x)
    match = _PERIOD.fullmatch(str(when).strip()) if number or isinstance(when, str) else None
    if not match or axis.unit(time) != "year":
        return Period(x)
    return Period(x, *(int(part) for part in match.groups() if part))


def parse_range(text: str) -> slice | None:
    """FROM:TO, either of which may be left out or be a date with a time of day.

    "1950 to 1999", "1950–1999" and "1950-1999" are ranges too, but "1950-12" is a month.
    """
    if match := re.fullmatch(r"([^,]+?)(?:\s+to\s+|\s*–\s*|\s+-\s+)([^,]+)", text.strip()):
        return slice(match[1], match[2])
    match = re.fullmatch(r"(\d+)-(\d+)", text.strip())
    if match and int(match[2]) >= max(int(match[1]), 13):
        return slice(match[1], match[2])
    end = r"(-?\d+-\d\d?-\d\d?[T ]\d\d:\d\d(?::\d\d(?![\d-]))?|[^:,]*)"
    if re.fullmatch(r"-?\d+-\d\d?-\d\d?[T ]\d\d:\d\d(:\d\d)?", text.strip()):
        return None
    match = re.fullmatch(f"{end}:{end}", text.strip())
    return slice(match[1].strip() or None, match[2].strip() or None) if match else None


def between(
    time: xr.DataArray, start: TimeLike | None, end: TimeLike | None, *, exact_labels: bool = False
) -> np.ndarray:
    """Which samples lie from the beginning of `start` to the end of `end`. None is no limit."""
    x, calendar = axis.positions(time), axis.calendar(time)
    inside = np.ones(x.size, dtype=bool)
    for when, compare in ((start, np.greater_equal), (end, np.less_equal)):
        if when is None:
            continue
        begins, year, month, day = parse(when, time, exact_labels=exact_labels)
        if year is None:
            inside &= compare(x, begins)
        elif month is None:
            inside &= compare(np.floor(x), year)
        elif day is None or not calendar:  # decimal years do not say which day a sample is
            inside &= compare(axis.period_numbers(time, "month"), 12 * year + month - 1)
        else:
            date = xr.DataArray(np.array([cftime.datetime(year, month, day, calendar=calendar)]))
            inside &= compare(axis.period_numbers(time, "day"), axis.period_numbers(date, "day")[0])
    return inside


def during(data: xr.DataArray, time_range: Any) -> xr.DataArray:
    """The samples from the first to the last time of a pair, either of which may be None."""
    if time_range is None:
        return data
    inside = np.flatnonzero(between(data["time"], *time_range))
    if not inside.size:
        ends = (axis.format_position(x, data["time"]) for x in axis.ends(data["time"]))
        raise InputError(
            f"No sample lies from {time_range[0]} to {time_range[1]}. "
            f"Choose times from {' to '.join(ends)}."
        )
    return data[:, inside[0] : inside[-1] + 1]


def end_position(when: TimeLike, time: xr.DataArray) -> float:
    """Where a range ends. 2014 or "2014-06" reaches to its last sample, and a float is exact."""
    x = axis.position(when, time)
    if isinstance(when, str | numbers.Integral):
        return float(axis.positions(time)[between(time, None, when)].max(initial=x))
    return x


def instants(when: TimeLike, time: xr.DataArray, *, exact_labels: bool) -> tuple[float, float]:
    """The positions of the first and last instant of `when`, whether or not samples lie there."""
    if isinstance(when, xr.DataArray):
        when = when.values[()]
    x, year, month, day = parse(when, time, exact_labels=exact_labels)
    if not np.isfinite(x):
        raise InputError(f"{when} is not a time. Give a finite number or a date.")
    if year is None:
        return x, x
    calendar = axis.calendar(dated(time))
    if not month:
        stop = year + 1.0
    elif not calendar and not day and axis.frequency(time) == "month":
        x, stop = year + (month - 1.1) / 12, year + (month - 0.1) / 12  # twelfths, as rounded
    else:
        date = cftime.datetime(year, month, day or 1, calendar=calendar or "proleptic_gregorian")
        after = date + datetime.timedelta(days=1 if day else 31)
        stop = axis.position(after if day else after.replace(day=1), dated(time))
    return x, stop - 32 * float(np.spacing(max(abs(stop), 4000.0)))


def dated(time: xr.DataArray) -> xr.DataArray:
    """The axis to read dates against: a window's labels are numbers, which name their calendar."""
    if "dates" not in time.attrs:
        return time
    return xr.DataArray([cftime.datetime(2000, 1, 1, calendar=time.attrs["dates"])], dims="time")
