"""Long, wide and year-by-month tables as (series, time)."""

import re
from collections import Counter

import numpy as np
import xarray as xr

from gpu_trends.advice import assuming
from gpu_trends.data import conventions
from gpu_trends.data.read import missing
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.tables import dates, framing, long, members, pivoting, times
from gpu_trends.data.read.tables.numbers import numeric_columns, read_numbers
from gpu_trends.data.read.tables.table import Table, ensemble
from gpu_trends.data.time import calendars
from gpu_trends.errors import InputError


def arrange(table: Table, reading: Reading) -> xr.DataArray:
    """Work out how `table` is laid out, and read it."""
    if not len(table):
        raise InputError("The table has no rows. Give one that holds data.")
    layout = reading.assumed("layout")
    columns = {} if layout == "across" else times.find_time_columns(table, reading)
    numeric = numeric_columns(table, reading)
    # A date further along, such as when a station opened, may only describe the row's series.
    sure = (
        reading.time
        or columns.get("time") == 0
        or table.matching(conventions.TIME_COLUMN, columns.values())
    )
    if not sure and layout in (None, "across"):
        if across := _times_in_header(table, numeric, forced=layout == "across"):
            return _across(table, across, numeric, reading)
        if layout:
            raise InputError(
                f"The header holds no times. Give its line with {assuming('header', 'LINE')}."
            )
    if not columns:
        columns = times.fall_back(table, numeric, reading)
    if "time" in columns:
        table = times.without_summaries(table, columns["time"], reading)
    when = times.read_times(table, columns, reading)
    spent = {*columns.values(), *times.leftovers(table, columns)}
    if reading.var in table.names:
        spent -= {table.names.index(reading.var)} - set(columns.values())
    rest = [i for i in range(len(table.names)) if i not in spent and not _is_padding(table, i)]
    numeric = sorted(set(numeric) & set(rest))
    if not numeric:
        raise InputError(
            f"No column but the time holds numbers (there are {listing(table.names)}). Use "
            f"{assuming('missing', 'TEXT')} if a word stands for missing values."
        )
    if len(columns) == 1 and (months := _month_columns(table, numeric, when, reading)):
        return _by_month(table, months, rest, when, reading)
    if "month" in columns and len(columns) == 2 and (days := _day_columns(table, numeric, reading)):
        return _by_day(table, days, rest, when, reading)
    repeats = len(when.axis[0]) < len(table)
    if layout == "long" or (
        layout is None and (repeats or long.has_ids(table, rest, numeric, reading))
    ):
        return long.read(table, rest, numeric, when, reading)
    return _down(table, rest, numeric, when, reading)


def _is_padding(table: Table, column: int) -> bool:
    """Whether a column has no name and no cells, as a trailing separator makes."""
    unnamed = not table.names[column] or not table.named
    return unnamed and len(cells := table.distinct(column)[1]) == 1 and cells[0] == ""


def _times_in_header(table: Table, numeric: list[int], forced: bool) -> dict[int, str]:
    """The columns whose names are times."""
    if not table.named and not forced:
        return {}
    names = {i: table.names[i] for i in range(len(table.names))}
    dated = {i: name for i, name in names.items() if framing.kind(name) == "number"}
    dated = {i: n for i, n in dated.items() if dates.is_date(n) or re.fullmatch(r"[-\d.,]+", n)}
    if len(dated) > 1 and (forced or 0 not in numeric or all(map(_is_year_like, dated.values()))):
        return dated
    # Names such as tas_1990 or t1, in which only the number changes.
    parts = {i: m for i in numeric if (m := re.fullmatch(r"(\D*)(\d+)(\D*)", names[i]))}
    stems = Counter((m[1], m[3]) for m in parts.values()).most_common(1)
    dated = {i: m[2] for i, m in parts.items() if (m[1], m[3]) == stems[0][0]}
    steps = stems and 0 not in numeric and re.fullmatch(r"(t|step|time)[ _]?", stems[0][0][0])
    return (
        dated
        if len(dated) > 1 and (forced or steps or all(map(_is_year_like, dated.values())))
        else {}
    )


def _is_year_like(name: str) -> bool:
    return (
        bool(re.match(r"\D{0,5}(1[5-9]|2[0-3])\d\d", name)) or not name[:1].isdigit() or "-" in name
    )


def _across(
    table: Table, dated: dict[int, str], numeric: list[int], reading: Reading
) -> xr.DataArray:
    reading.guess("layout", "across (a row for each series)")
    others = [i for i in range(len(table.names)) if i not in dated and not _is_padding(table, i)]
    ids = long.stated_ids(table, reading)
    if ids is None:
        first, last = min(dated), max(dated)
        ids = [i for i in others if i < first or (i > last and i not in numeric)]
        ids = [i for i in ids if table.names[last] not in table.names[i]]  # flags of the last year
        ids = [i for i in ids if i not in table.matching(long.FLAGS, ids)]
        if len(ids) > 1 and 0 in times.leftovers(table, {}):
            ids = ids[1:]
        long.note_ignored(table, [i for i in others if i not in ids and table.names[i]], reading)
    axis = dates.parse_times(np.array(list(dated.values()), dtype=object), "", reading)
    when = times.in_order(np.arange(len(dated)), axis)
    pivoting.check_unique(when, "in the header")
    values = read_numbers(table, list(dated), reading)[np.argsort(when.codes)].T
    rows = np.arange(len(table))
    labels = pivoting.describe(table, ids, rows, reading)
    if len(set(labels["series"])) < len(table):
        reading.note("same names", "Some rows have the same name. They are kept, and numbered.")
        labels["series"] = pivoting.numbered(list(map(str, labels["series"])))
    return ensemble(np.ascontiguousarray(values), labels, when.axis)


def _down(
    table: Table, rest: list[int], numeric: list[int], when: times.RowTimes, reading: Reading
) -> xr.DataArray:
    reading.guess("layout", "down (a column for each series)")
    pivoting.check_unique(when, "in the table")
    words = sorted(set(rest) - set(numeric))
    long.note_ignored(table, [i for i in words if len(table.distinct(i)[1]) > 1], reading)
    if reading.var is not None:
        numeric = [long.value_column(table, numeric, reading)]
    values = read_numbers(table, numeric, reading)[:, np.argsort(when.codes)]
    if table.from_file:
        values = missing.without_own_sentinels(values, reading)
    names = [table.names[i] or f"column {i + 1}" for i in numeric]
    if len(set(names)) < len(names):
        reading.note("same names", "Some columns have the same name. They are kept, and numbered.")
    labels = {"series": pivoting.numbered(names)}
    for label, row in table.levels.items():
        labels[pivoting.safe_name(label)] = np.array([row[i] for i in numeric], dtype=object)
    if "units" not in labels and any(units := [pivoting.units_in(name) for name in names]):
        labels["units"] = np.array(units, dtype=object)
    if len(names) > 1 and not (main := members.among(names, values, when.axis[0])).all():
        labels["_main"] = main
    return ensemble(np.ascontiguousarray(values), labels, when.axis)


def _counting(table: Table, numeric: list[int], prefix: str, last: int) -> list[int]:
    """The columns that are named 1 to `last`, if all are there."""
    found = [table.matching(rf"({prefix})?[ _]?0?{n}", numeric) for n in range(1, last + 1)]
    return [each[0] for each in found] if all(found) else []


def _day_columns(table: Table, numeric: list[int], reading: Reading) -> list[int]:
    """The 31 columns of a month-by-day table, if it is one."""
    if reading.assumed("layout") or reading.var or len(numeric) > 40:
        return []
    days = _counting(table, numeric, "d|day|value", 31)
    return [] if table.matching(r"\D*32", numeric) else days


def _by_day(
    table: Table, days: list[int], rest: list[int], when: times.RowTimes, reading: Reading
) -> xr.DataArray:
    reading.note("layout", f"Read the columns 1 to 31 as days. See {assuming('layout', 'down')}.")
    values, labels = _pivot_rows(table, days, rest, when, reading)
    starts = xr.DataArray(when.axis[0], dims="time")
    fields = np.repeat(calendars.to_fields(starts), 31, axis=0)
    fields[:, 2] = np.tile(np.arange(1, 32), starts.size)
    # A value on a day that its month lacks is kept, to be refused as no date.
    kept = fields[:, 2] <= np.repeat(starts.dt.days_in_month.values, 31)
    kept |= ~np.isnan(values).all(axis=0)
    return ensemble(values[:, kept], labels, dates.from_fields(fields[kept], reading))


def _pivot_rows(
    table: Table, columns: list[int], rest: list[int], when: times.RowTimes, reading: Reading
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Series whose rows each hold a stretch of time, in `columns`, and their coordinates."""
    ids = long.stated_ids(table, reading)
    if ids is None:
        ids = [i for i in rest if i < min(columns) and not table.matching(long.FLAGS, [i])]
    long.note_ignored(table, [i for i in rest if i not in columns and i not in ids], reading)
    cells = read_numbers(table, columns, reading).T
    values, labels = pivoting.pivot(table, ids, when, cells, reading)
    return values.reshape(len(values), -1), labels


def _month_columns(
    table: Table, numeric: list[int], when: times.RowTimes, reading: Reading
) -> list[int]:
    """The twelve columns of a year-by-month table, in order, if it is one."""
    layout = reading.assumed("layout")
    if layout not in (None, "months") or (reading.var and not layout):
        return []
    named = {dates.month_number(table.names[i]): i for i in reversed(numeric)}
    months = [named[month] for month in range(1, 13) if month in named]
    numbered = _counting(table, numeric, "m|month", 12) if len(numeric) < 40 else []
    if len(months) < 12 and numbered:
        totals = table.matching(r"ann(ual)?\.?|year(ly)?", range(numbered[-1], len(table.names)))
        if totals or table.matching("month.*", numbered):
            months = numbered
    if len(months) < 12 and (layout or (not table.named and len(numeric) in (12, 13))):
        months = numbered or numeric[:12]
        if not layout and when.axis[1].get("units") == "year":
            reading.note(
                "layout", f"Read 12 unnamed columns as months. See {assuming('layout', 'down')}."
            )
    elif len(months) < 12 and numbered and not _counting(table, numeric, "m|month", 13):
        reading.note(
            "layout",
            f"Read the columns 1 to 12 as series. For months, use {assuming('layout', 'months')}.",
        )
    if len(months) == 12 and when.axis[0].dtype.kind == "i" and when.axis[1].get("units") == "year":
        return months
    if layout:
        raise InputError("layout=months needs a column of years and twelve of values. Drop it.")
    return []


def _by_month(
    table: Table, months: list[int], rest: list[int], when: times.RowTimes, reading: Reading
) -> xr.DataArray:
    reading.guess("layout", "months (a row for each year)")
    values, labels = _pivot_rows(table, months, rest, when, reading)
    year, month = (each.ravel() for each in np.meshgrid(when.axis[0], range(1, 13), indexing="ij"))
    present = np.flatnonzero(~np.isnan(values).all(axis=0))
    span = slice(present[0], present[-1] + 1) if present.size else slice(None)
    fields = np.column_stack([year, month, np.ones_like(year), np.zeros_like(year)])[span]
    return ensemble(values[:, span], labels, dates.from_fields(fields, reading))
