"""Find the column or columns of a table that hold its times."""

import re
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from gpu_trends.advice import WayOut, option
from gpu_trends.data import conventions
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.tables import dates, framing
from gpu_trends.data.read.tables.table import Table, combine, first_rows
from gpu_trends.errors import InputError

_PARTS = {  # their names and their highest values. Days and hours, in the plural, are amounts.
    "month": (r"months?|mon|mo|mm|mn|monat|mois|mes|mese|maand", 12),
    "quarter": (r"quarter|qtr", 4),
    "day": (r"day|dd|dy|da|tag|jour|d[ií]a", 366),
    "doy": (r"doy|day[ _]?of[ _]?year|yday", 366),
    "hour": (r"hour|hr|hh|stunde|heure", 24),
    "minute": (r"minute", 59),
}
_DAY = re.compile(r"^([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)$")
_LEAD = r"(time[ _]?)?steps?|lead([ _]?(time|year|month))?|age.*|days?|months?|hours?"
_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)? ?(Z|UTC|GMT|[-+]\d\d:?\d\d)?"
# The name of a time of day, with any zone before or after it.
_ZONE = r"(utc|gmt|local|lst|[a-z]{1,2}[sde]t|mez|start|obs)"
_CLOCK_NAME = (
    rf"({_ZONE}[ _]?)?(time|hour|hr|hh(:?mm)?|clock|uhrzeit|zeit|heure|hora|ora|tijd)"
    rf"([ _]?of[ _]?day)?([ _]?{_ZONE}| ?[(\[].*)?|utc"
)
PART_NAMES = "|".join(pattern for pattern, _ in _PARTS.values())


class RowTimes(NamedTuple):
    """Row i is at `axis[0][codes[i]]`. The axis is in order and has no repeats."""

    codes: np.ndarray
    axis: dates.Times


def column_named(table: Table, name: str, argument: WayOut) -> int:
    """The column that the user means, by name or else by number."""
    found = [i for i, each in enumerate(table.names) if each == name]
    found = found or table.matching(re.escape(name))
    longer = table.matching(rf"{re.escape(name)} ([(\[].*|{framing.UNIT})")
    if not found and len(longer) == 1:
        return longer[0]  # with its units
    if not found and name.isdigit() and 1 <= int(name) <= len(table.names):
        return int(name) - 1
    if not found:
        raise InputError(
            f"There is no column {name!r}. Give one of {listing(table.names, 10)} with {argument}."
        )
    return found[0]


def find_time_columns(table: Table, reading: Reading) -> dict[str, int]:
    """The columns that are named as times or hold dates, by role: "time", "month", "day"..."""
    if reading.time == "row" and "row" not in table.names:
        return {"row": -1}
    if reading.time is not None:
        names = [reading.time] if reading.time in table.names else reading.time.split(",")
        columns = [column_named(table, name.strip(), option("time")) for name in names]
        if len(columns) == 2 and _is_day(table, columns[0]):
            return {"time": columns[0], "clock": columns[1]}
        if len(columns) > 1:
            return dict(zip(("time", "month", "day", "hour", "minute"), columns, strict=False))
        return _with_parts(table, columns[0])
    if not table.names[0] and not table.names[1 % len(table.names)]:  # an unnamed year and month
        found = _with_parts(table, 0)
        if "month" in found:
            return found
    named = [i for i in table.matching(conventions.TIME_COLUMN) if _share(table, i, "number") > 0.5]
    if len(named) > 1 or (named and named[0] > 2):  # T is temperature at least as often
        named = [i for i in named if table.names[i].lower() != "t"]
    dated = [i for i in range(min(len(table.names), 30)) if _holds_dates(table, i)]
    if named:  # then a column such as "last update" is not the time
        dated = [i for i in dated if i in named or table.matching(r"(.*[ _])?date|day|month", [i])]
    years = table.matching(conventions.YEAR, named)
    if years and not dated and len(found := _with_parts(table, years[0])) > 1:
        return found
    others = [i for i in named if i not in years and (not years or _refines(table, i, years[0]))]
    # Of a forecast's start and its valid date, the time is the one that varies most.
    candidates = [*dated, *years, *others]
    if len(candidates) > 1:
        candidates.sort(key=lambda i: -len(table.columns[i].slice(0, 10**5).unique()))
    for i in candidates[1:]:  # a time of day that is written as 1230 passes for a time itself
        if (found := _with_parts(table, i)).get("clock") == candidates[0]:
            return found
    return _with_parts(table, candidates[0]) if candidates else {}


def _refines(table: Table, column: int, years: int) -> bool:
    """Whether a column holds the same years, as decimals or with their months."""
    own, whole = _numbers(table, column), _numbers(table, years)
    scales = (1, 100, 10_000) if own.size == whole.size else ()
    return any((abs(own // scale - whole) <= 1).all() for scale in scales)


def fall_back(table: Table, numeric: list[int], reading: Reading) -> dict[str, int]:
    """A column that is not named as a time, but can only be one."""
    if lead := table.matching(_LEAD, numeric):
        return {"time": lead[0]}
    if packed := [i for i in numeric[:-1][:30] if _holds_packed_dates(table, i)]:
        return _with_parts(table, packed[0])
    for i in numeric[:-1][:6]:
        values = _numbers(table, i)
        if 1000 <= values.min() < values.max() <= 3000 and (i == 0 or not (values % 1).any()):
            return _with_parts(table, i)
        steps = np.diff(values)
        if i == 0 and ((steps > 0).all() or (steps < 0).all()) and not _counts_rows(table, 0):
            reading.note(
                "time column",
                f"Took the first column, {table.names[0]!r}, as the time. See {option('time')}.",
            )
            return {"time": 0}
    if len(numeric) > 1 and _counts_rows(table, 0):
        return {"time": 0}
    raise InputError(
        f"No column looks like time (there are {listing(table.names)}). Name it with "
        f"{option('time')}, or use {option('time', 'row')} to number the rows."
    )


def leftovers(table: Table, used: dict[str, int]) -> list[int]:
    """Columns that only say the time again, or number the rows."""
    again = [i for i in table.matching(conventions.TIME_COLUMN) if table.names[i].lower() != "t"]
    again = [i for i in again if not table.matching("period", [i]) or _is_timely(table, i)]
    for i in again if "time" in used else ():
        twin = table.names[i] == table.names[used["time"]] and _share(table, i, "number") > 0.5
        if twin and _sample(table, i, 3000) != _sample(table, used["time"], 3000):
            raise InputError(
                f"Two columns named {table.names[i]!r} hold different times. "
                "Put tables that stand side by side in files of their own."
            )
    if "time" in used and (len(used) > 1 or _holds_dates(table, used["time"])):
        again += _parts_near(table, used["time"]).values()
    if "time" in used and _holds_packed_dates(table, used["time"]):  # the ends of the periods
        beside = range(used["time"] + 1, len(table.names) - 1)[:1]
        again += [i for i in beside if _holds_packed_dates(table, i)]
    counter = table.matching(r"|unnamed: 0|index|x|\.\.\.1", [0]) and _counts_rows(table, 0)
    return [*again, *([0] if counter else [])]


def _is_timely(table: Table, column: int) -> bool:
    """Whether a column could be a time, and not a length of time such as a wave's period."""
    values = _numbers(table, column)
    return bool(values.min() >= 1000 or not (values % 1).any())


def without_summaries(table: Table, column: int, reading: Reading) -> Table:
    """Leave out last rows such as "Mean" or "Total", which have no time."""
    tail = [str(cell or "").strip() for cell in table.columns[column][-12:].to_pylist()]
    timed = [bool(re.match(r"[-−]?\d", cell)) or framing.kind(cell) == "number" for cell in tail]
    count = timed[::-1].index(True) if any(timed) else 0
    if not count or not table.separator:
        return table
    reading.note(
        "no time",
        f"Ignored the last {{count}} row(s), from line {table.lines[-count]}: no time.",
        count=count,
    )
    return table.filter(np.arange(len(table)) < len(table) - count)


def read_times(table: Table, columns: dict[str, int], reading: Reading) -> RowTimes:
    """Each row's time. Only distinct cells are parsed."""
    if "row" in columns:
        return RowTimes(np.arange(len(table)), (np.arange(len(table)), {}))
    reading.guess("time", ",".join(table.names[i] or str(i + 1) for i in columns.values()))
    parts = {role: table.distinct(i) for role, i in columns.items()}
    for role, (codes, cells) in parts.items():
        if (blank := pd.isna(cells) | (cells.astype(object) == "")).any():
            line = table.lines[np.argmax(blank[codes])]
            raise InputError(f"Line {line} has no {role}. Fill it in, or remove the row.")
    codes, cells = parts["time"]
    if len(parts) > 1:
        for more, _ in list(parts.values())[1:]:
            codes = combine(codes, more)
        rows = first_rows(codes)
        each = {role: values[own[rows]] for role, (own, values) in parts.items()}
        if "clock" not in each:
            return in_order(codes, dates.from_fields(_fields(each), reading))
        clocks = _as_clocks(each.pop("clock"))
        days = [_DAY.sub(r"\1-\2-\3", str(day)).split("T00:00")[0] for day in each["time"]]
        if len(each) > 1:
            days = ["{:04}-{:02}-{:02}".format(*row) for row in _fields(each)]
        cells = np.array([f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)])
    return in_order(codes, dates.parse_times(cells, table.names[columns["time"]], reading))


def _as_clocks(cells: np.ndarray) -> list[str]:
    """Write hours such as 6, and times of day such as 0630, with their colon."""
    texts = [str(cell) for cell in cells]
    if not all(map(str.isdigit, texts)):
        return texts
    scale = 1 if max(map(len, texts)) > 2 else 100
    return ["{:02}:{:02}".format(*divmod(int(text) * scale, 100)) for text in texts]


def in_order(codes: np.ndarray, times: dates.Times) -> RowTimes:
    values, rank = np.unique(times[0], return_inverse=True)
    if (np.diff(rank) != 1).any():
        codes = rank.astype(np.int32)[codes]
    return RowTimes(codes, (values, times[1]))


def _fields(parts: dict[str, np.ndarray]) -> np.ndarray:
    whole = {}
    for role, cells in parts.items():
        if role in ("month", "quarter") and cells.dtype.kind == "O":
            cells = np.array(
                [_month(c) or re.sub(r"^[MQ](?=\d)", "", c) for c in cells],
                dtype=object,
            )
        values = np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=np.float64)
        if (wrong := ~(values % 1 == 0)).any():
            raise InputError(
                f"{cells[wrong][0]!r} is not a {'year' if role == 'time' else role}. Correct it, "
                f"or name the columns of times with {option('time')}."
            )
        whole[role] = values.astype(np.int64)
    zero = np.zeros_like(whole["time"])
    month = whole["quarter"] * 3 - 2 if "quarter" in whole else whole.get("month", zero + 1)
    seconds = whole.get("hour", zero) * 3600 + whole.get("minute", zero) * 60
    seconds += (whole.get("doy", zero + 1) - 1) * 86400
    return np.column_stack([whole["time"], month, whole.get("day", zero + 1), seconds])


def _month(cell: str) -> int | None:
    """The month that is named in "Jan" or "Jan average"."""
    return dates.month_number(cell.split(" ")[0])


def _with_parts(table: Table, column: int) -> dict[str, int]:
    """A column of years with those of months and days, or one of dates with that of the clock."""
    found = {"time": column}
    if _holds_dates(table, column) or _DAY.fullmatch(_sample(table, column, 1)[0]):
        return found | (_clock(table, column) if _is_day(table, column) else {})
    years = _numbers(table, column)
    is_year = years.min() >= 1000 or table.matching(conventions.YEAR, [column])
    if not is_year or (years % 1).any() or years.max() > 9999:
        return found
    parts = _parts_near(table, column)
    for role, i in (("month", column + 1), ("day", column + 2)):
        if i < len(table.names) - 1 and (not table.named or not table.names[i]):
            values, most = _numbers(table, i), _PARTS[role][1]
            if np.isin(values, range(1, most + 1)).all() and values.max() >= min(most, 28):
                parts.setdefault(role, i)
    after = (
        [parts["hour"] + 1] if parts.get("hour", len(table.names)) < len(table.names) - 1 else []
    )
    for i in table.matching("mm|mn|mi", after):  # which elsewhere would be a month
        parts.setdefault("minute", i)
    if "day" in parts and "month" not in parts:
        parts.setdefault("doy", parts["day"])
    for chain in (("month", "day", "hour", "minute"), ("doy", "hour", "minute"), ("quarter",)):
        if roles := list(takewhile(parts.__contains__, chain)):
            found |= {role: parts[role] for role in roles}
            return found | (_clock(table, parts["day"]) if roles == ["month", "day"] else {})
    return found


def _is_day(table: Table, column: int) -> bool:
    """Whether a column holds dates with no time of day."""
    first = _sample(table, column, 1)[0].removesuffix(" 00:00:00")
    return ":" not in first and (_holds_dates(table, column) or bool(_DAY.fullmatch(first)))


def _clock(table: Table, day: int) -> dict[str, int]:
    """Find the column with the time of day: one named so, or else clock times right after `day`."""
    named = table.matching(_CLOCK_NAME)
    days = _sample(table, day, 30)
    repeats = any(a == b for a, b in pairwise(days))
    for i in (*sorted(named, key=lambda i: abs(i - day)), *range(day + 1, len(table.names))[:1]):
        cells = _sample(table, i, 30)
        # A day's length of sunshine, or the time of its sunrise, is no part of its date.
        pairs = len(set(zip(days, cells, strict=True)))
        is_needed = repeats and pairs > len(set(days))
        form = _CLOCK
        if i in named and (is_needed or table.matching("hour|hh", [i])):
            form += r"|\d\d?|[0-2]?\d[0-5]\d"
        if i != day and (i in named or is_needed) and all(re.fullmatch(form, c) for c in cells[:3]):
            return {"clock": i}
    return {}


def _parts_near(table: Table, column: int) -> dict[str, int]:
    """Columns of months, days and so on. MO may be Missouri, so short names need such values."""
    parts: dict[str, int] = {}
    for role, (pattern, most) in _PARTS.items():
        for i in table.matching(pattern):
            fits = abs(i - column) < 5 and np.isin(_numbers(table, i), range(most + 1)).all()
            cells = _sample(table, i, 3000)
            if table.matching("mo|mn|months", [i]) and fits and _varies_by_year(table, i, column):
                continue
            # Words such as "Whole year" are labels, under any name.
            counts = any(_month(cell) or re.search(r"\d", cell) for cell in set(cells))
            if i != column and (counts or not any(cells)) and (fits or len(table.names[i]) > 3):
                parts.setdefault(role, i)
    return parts


def _varies_by_year(table: Table, column: int, years: int) -> bool:
    """Whether a column changes though each row has its own year, and so needs no month."""
    own, year = _sample(table, column, 3000), _sample(table, years, 3000)
    return len(set(own)) > 1 and len(set(year)) == len(year) and not _holds_dates(table, years)


def _sample(table: Table, column: int, size: int) -> list[str]:
    return [str(cell).strip() for cell in table.columns[column][:size].to_pylist()]


def _share(table: Table, column: int, kind: str) -> float:
    return float(np.mean([framing.kind(cell) == kind for cell in _sample(table, column, 30)]))


def _holds_dates(table: Table, column: int) -> bool:
    kind = table.columns[column].type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return True
    cells = _sample(table, column, 30)
    dated = [not re.fullmatch(r"\w?\d+([.,]\d+)?\W*", c) and dates.is_date(c) for c in cells]
    return bool(np.mean(dated) > 0.5)


def _holds_packed_dates(table: Table, column: int) -> bool:
    """Whether a column has numbers such as 195001 or 19500131, which change as times do."""
    cells = _sample(table, column, 30)
    form = re.compile(r"(1[6-9]|2[0-3])\d\d(0[1-9]|1[0-2])([0-3]\d(\d\d){0,3})?")
    return len(set(cells)) > 1 and all(map(form.fullmatch, cells))


def _numbers(table: Table, column: int) -> np.ndarray:
    """The first few thousand cells, as far as they are plain numbers."""
    cells = pd.Series(_sample(table, column, 3000)).str.replace(",", ".")
    values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)


def _counts_rows(table: Table, column: int) -> bool:
    values = _numbers(table, column)
    return values.size > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
