"""Numbers with CF units such as "days since 1850-1-1" as dates, however they are spelled."""

import datetime
import re
import warnings
from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np
import xarray as xr

from gpu_trends.advice import assuming
from gpu_trends.data import conventions
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_CALENDARS = {
    "standard": "standard|gregorian|mixed|none|utc|tai|",
    "proleptic_gregorian": "proleptic(gregorian)?|iso8601",
    "noleap": "(gregorian)?noleap(years?)?|365(d|days?)?",
    "all_leap": "allleap|366(d|days?)?",
    "360_day": "360(d|days?)?|uniform30day|thirtydaymonths",
    "julian": "julian",
}
_UNITS = {
    "years": "(common_|calendar_?)?(years?|yrs?|a)",
    "months": "(calendar_?)?(months?|mons?|mo)",
    "weeks": "weeks?",
    "days": "days?|d",
    "hours": "hours?|hrs?|h",
    "minutes": "minutes?|mins?",
    "seconds": "seconds?|secs?|s",
    "milliseconds": "milliseconds?|msecs?|ms",
    "microseconds": "microseconds?|us",
    "nanoseconds": "nanoseconds?|ns",
}
_SINCE = re.compile(r"\s*([a-z_ ]+?)[\s_]+(?:since|after|from|ref)[\s_]+(.+)", re.IGNORECASE)
_CLOCK = (
    r"(?:[ t_]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+ ]\d\d?)(?::?(\d\d))?)?"
)


def calendar_name(spelling: object) -> str:
    """The CF name of a calendar."""
    letters = re.sub(r"[^a-z0-9]", "", str(spelling).lower())
    for name, pattern in _CALENDARS.items():
        if re.fullmatch(pattern, letters):
            return name
    raise InputError(
        f"The calendar {spelling!r} is unknown. Give one of {', '.join(_CALENDARS)} with "
        f"{assuming('calendar', 'NAME')}."
    )


def of_stated_months(about: Mapping[Any, Any]) -> str | None:
    """Return the CF calendar that has the `month_lengths` of an axis, or None if none has."""
    days = _month_lengths(about)
    for name in ("360_day", "noleap", "all_leap", "julian"):
        if days == [_date(name, 2000 + k // 12, k % 12 + 1, 1).daysinmonth for k in range(48)]:
            return name
    return None


def decode_stated_months(values: np.ndarray, units: str, about: Mapping[Any, Any]) -> np.ndarray:
    """Return decimal years, in which each of an axis's `month_lengths` is a twelfth."""
    edges = np.cumsum([0, *_month_lengths(about)])
    step, origin = (_SINCE.findall(units) or [("", "")])[0]
    if not (date := re.match(r"(\d+)-(\d\d?)-(\d\d?)(.*)", origin)):
        raise InputError(f"The time units {units!r} have no date such as 1-1-1. Give them one.")
    year, month, day = map(int, date.groups()[:3])
    days = cftime.date2num(
        decode(values, f"{step} since 1-1-1{date[4]}", "360_day"), "days since 1-1-1"
    )
    cycles, days = np.divmod(days + edges[year % 4 * 12 + month - 1] + day - 1, edges[-1])
    return year // 4 * 4 + 4 * cycles + np.interp(days, edges, np.arange(49) / 12)


def _month_lengths(about: Mapping[Any, Any]) -> list[int]:
    """Return the days of each month in the four years from a multiple of four."""
    days = np.ravel(about["month_lengths"])
    if days.size != 12 or days.dtype.kind not in "iuf" or not (days >= 1).all():
        raise InputError(
            "The calendar's month_lengths are not twelve numbers of days. Correct them, or use "
            f"{assuming('calendar', 'NAME')}."
        )
    days = np.tile(days.astype(int), (4, 1))
    if "leap_year" in about:
        days[int(about["leap_year"]) % 4, (int(about.get("leap_month", 2)) - 1) % 12] += 1
    return list(days.ravel())


def counts_from_date(units: object) -> bool:
    """Whether `units` have the form "days since ..."."""
    return bool(_SINCE.match(str(units)))


def numeric_units(name: str, values: np.ndarray, units: str = "") -> str:
    """The unit of an axis of plain numbers: "year" if they are years, else as stated."""
    if re.fullmatch(
        rf"(calendar |decimal |model )?({conventions.YEAR})( ?(ad|a\.d\.|ce))?", units.lower()
    ):
        return "year"
    if units or not values.size:
        return units
    words = re.findall(r"[^\W\d_]+", name.lower())
    if any(re.fullmatch(conventions.YEAR, word) for word in words) and "bp" not in words:
        return "year"
    return "year" if 1000 <= values.min() <= values.max() <= 3000 else ""


def decode(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    """Dates: datetime64 where that is the same calendar, and otherwise cftime objects."""
    match = _SINCE.match(units.strip().lower())
    step = match and next(
        (name for name, form in _UNITS.items() if re.fullmatch(form, match[1].replace(" ", "_"))),
        None,
    )
    problem = InputError(
        f"The time units {units!r} cannot be applied in the {calendar} calendar. Give others, as "
        f"in {assuming('time_units', 'days since 1850-01-01')}."
    )
    if not match or not step:
        raise problem
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)  # about year 0, which models use
            origin = _origin(match[2], calendar)
            if origin.year == 0 and calendar == "standard":  # which has no year 0
                origin = _origin(match[2], "proleptic_gregorian")
            if step in ("years", "months"):
                dates = _add_months(origin, values.ravel() * (12.0 if step == "years" else 1.0))
            else:
                dates = _add_steps(origin, values.ravel(), step)
            dates = with_year_zero(dates)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise problem from None
    return simplest(dates).reshape(values.shape)


def numeric_attrs(name: str, values: np.ndarray, units: str) -> dict[str, str]:
    """Return the attributes of an axis of numbers. Ages keep the name that says what they are."""
    attrs = {"units": units} if units else {}
    return attrs | ({"long_name": name} if conventions.are_ages(name, values.max()) else {})


def lacks_year_zero(dates: Any) -> bool:
    """Whether dates reach back before year 1 in a calendar for which CF does not define that."""
    return getattr(dates[0], "calendar", "") in ("standard", "julian") and min(dates).year < 1


def with_year_zero(dates: np.ndarray) -> np.ndarray:
    """Such dates under the same names in the proleptic Gregorian calendar, with 1 BC as year 0."""
    if not lacks_year_zero(dates):
        return dates
    renamed = []
    for date in dates:
        year = date.year + (date.year < 0 and not date.has_year_zero)
        try:
            renamed.append(cftime.DatetimeProlepticGregorian(year, *axis.FIELDS(date)[1:]))
        except ValueError:
            raise InputError(
                f"The times begin before year 1, and {date} is not a Gregorian date. Use "
                f"{assuming('calendar', 'proleptic_gregorian')}."
            ) from None
    return np.array(renamed, dtype=object)


def simplest(dates: np.ndarray) -> np.ndarray:
    """cftime dates as datetime64, if xarray would open them so."""
    if dates.dtype.kind != "O" or dates[0].calendar not in ("standard", "proleptic_gregorian"):
        return dates
    if not 1678 <= dates.min().year <= dates.max().year < 2262:
        return dates
    return np.array([date.isoformat() for date in dates], dtype="datetime64[ns]")


def from_fields(fields: np.ndarray, calendar: str) -> np.ndarray:
    """Dates from rows of (year, month, day, seconds). A date that does not exist is an error."""
    year, month, day, seconds = fields.T
    if calendar == "proleptic_gregorian" and 1678 <= year.min() <= year.max() < 2262:
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        if (days.astype("datetime64[M]") == months).all() and 1 <= month.min() <= month.max() <= 12:
            return days.astype("datetime64[ns]") + seconds.astype("timedelta64[s]")
    dates = []
    for y, m, d, s in fields.tolist():
        try:
            dates.append(_date(calendar, y, m, d) + datetime.timedelta(seconds=s))
        except (ValueError, OverflowError):
            raise InputError(
                f"{y:04}-{m:02}-{d:02} is not a date in the {calendar} calendar. Correct it, or "
                f"name the calendar with {assuming('calendar', 'NAME')}."
            ) from None
    return simplest(np.array(dates, dtype=object))


def to_fields(time: xr.DataArray) -> np.ndarray:
    """Rows of (year, month, day, seconds) for an axis of dates."""
    months, values = axis.period_numbers(time, "month"), time.values
    if values.dtype.kind == "M":
        elapsed = (values - values.astype("datetime64[M]")) // np.timedelta64(1, "s")
    else:
        elapsed = np.array(
            [(((d.day - 1) * 24 + d.hour) * 60 + d.minute) * 60 + d.second for d in values]
        )
    return np.column_stack([months // 12, months % 12 + 1, elapsed // 86400 + 1, elapsed % 86400])


def spread_360_days(fields: np.ndarray, back: bool = False) -> np.ndarray:
    """Dates of a 360-day calendar as dates that the others have, or `back` again.

    January to March have 90 days in both, and are matched day by day. Later dates keep their names.
    """
    starts = np.array([[0, 30, 60], [0, 31, 59]])
    old, new = starts[::-1] if back else starts
    fields, early = fields.copy(), fields[:, 1] <= 3
    days = old[fields[early, 1] - 1] + fields[early, 2] - 1
    fields[early, 1] = months = np.searchsorted(new, days, side="right")
    fields[early, 2] = days - new[months - 1] + 1
    return fields


def exist(fields: np.ndarray, calendar: str) -> np.ndarray:
    """Which dates a calendar has. A 360-day one is taken as spread by `spread_360_days`."""
    year, month, day, _ = fields.T
    leap = np.zeros(len(fields), dtype=bool)
    if calendar not in ("noleap", "360_day"):
        skipped = (year % 100 == 0) & (year % 400 != 0) & (calendar != "julian")
        skipped &= (year > 1582) | (calendar != "standard")
        leap = ((year % 4 == 0) & ~skipped) | (calendar == "all_leap")
    lacking = (month > 3) & (day == 31) & (calendar == "360_day")
    return ~lacking & (leap | (month != 2) | (day != 29))


def _date(calendar: str, year: int, month: int, day: int) -> Any:
    kind = type(cftime.num2date(0, "days since 2000-01-01", calendar))  # xarray needs the subclass
    return kind(year, month, day, has_year_zero=True if year == 0 else None)


def _origin(text: str, calendar: str) -> Any:
    for number, name in enumerate(MONTHS, 1):
        named = rf"(?:(\d\d?)[- ]*)?{name}[a-z]*[-., ]*(?:(\d\d?)[-, ]+)?(\d{{3,4}})"
        if match := re.match(named, text):
            text = f"{match[3]}-{number}-{match[1] or match[2] or 1}{text[match.end() :]}"
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text)
    match = re.fullmatch(r"(-?\d+)(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?" + _CLOCK, text.strip())
    if not match:
        raise ValueError(text)
    year, month, day, hour, minute, second, zone, zone_minutes = match.groups()
    ahead = abs(int(zone or 0)) * 60 + int(zone_minutes or 0)
    clock = datetime.timedelta(
        hours=int(hour or 0),
        minutes=int(minute or 0) + (ahead if zone and "-" in zone else -ahead),
        seconds=float(second or 0),
    )
    if int(month or 0) and day and not int(day):  # the day before the first
        clock -= datetime.timedelta(days=1)
    return _date(calendar, int(year), int(month or 1) or 1, int(day or 1) or 1) + clock


def _add_steps(origin: Any, values: np.ndarray, step: str) -> np.ndarray:
    if step == "nanoseconds":
        values, step = values // 1000, "microseconds"
    size = datetime.timedelta(**{step: 1}) // datetime.timedelta(microseconds=1)
    if float(np.abs(values).max()) * size > 2**63:
        raise OverflowError
    if values.dtype.kind == "f":
        grain = 10**6 if size > 10**6 else 1  # fractions of a day are meant to the second
        micros = np.round(values.astype(np.float64) * (size / grain)).astype(np.int64) * grain
    else:
        micros = values.astype(np.int64) * size
    ends = [origin + datetime.timedelta(microseconds=int(m)) for m in (micros.min(), micros.max())]
    plain = simplest(np.array(ends))
    if plain.dtype.kind == "M":
        first = plain[0].astype("datetime64[us]")
        return (first + (micros - micros.min()).astype("timedelta64[us]")).astype("datetime64[ns]")
    return origin + micros.astype("timedelta64[us]").astype(object)


def _add_months(origin: Any, counts: np.ndarray) -> np.ndarray:
    """Whole months by the calendar, as files mean them, and the fraction within that month."""
    dates = []
    first = origin.replace(day=1)
    for count in counts.astype(np.float64).tolist():
        whole = int(np.floor(count + 2e-3))  # a twelfth of a year is never exact
        year, month = divmod(12 * origin.year + origin.month - 1 + whole, 12)
        year -= year <= 0 < origin.year and not origin.has_year_zero
        year += origin.year < 0 <= year and not origin.has_year_zero
        date = first.replace(year=year, month=month + 1)
        days = min(origin.day, date.daysinmonth) - 1 + max(count - whole, 0) * date.daysinmonth
        dates.append(date + datetime.timedelta(hours=round(days * 24)))
    return np.array(dates, dtype=object)
