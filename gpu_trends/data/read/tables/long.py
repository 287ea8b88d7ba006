"""Long tables, which have a row for each value: which columns are ids, and which is the value."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import assuming, option
from gpu_trends.data import conventions
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.tables import pivoting, times
from gpu_trends.data.read.tables.numbers import read_numbers
from gpu_trends.data.read.tables.table import Table, ensemble
from gpu_trends.errors import InputError, WhichVariableError

# Columns that say how good or how many the values are, and are not series themselves.
ANCILLARY = re.compile(
    r"(^|[\W_])(uncertaint(y|ies)|unc|confidence|conf|ci|error|err|std?\.? ?dev\w*|std|sd"
    r"|sdev|sigma|standard deviation|coverage|fraction of|flags?|qc|(?<!air )quality"
    r"|(number of|n_?) ?(days$|obs\w*|stations|sites|samples|values|members|models)|ndays"
    r"|(obs\w*|station|site|sample|value|day)[ _]count|^count|(n_?|num_?)?(missing|valid)|nmiss"
    r"|complete(ness)?|availability|(num|no)\.?[ _]?(of )?(days|obs\w*|stations|samples)|^version"
    r"|(lower|upper)([ _](bound|limit)|$))($|[\W_\d])|^#[a-z]",
    re.IGNORECASE,
)
FLAGS = r"(.*[\W_])?(flag|status|quality|qc|note|comment|footnote|remark|annotation)s?([\W_].*)?"
_WHERE = rf"({conventions.PLACE}|elev(ation)?|alt(itude)?|(station[ _])?height)([ _]?[(\[].*)?"
_VALUES = r"(obs_?)?values?|val|wert|valeur|valor"


def has_ids(table: Table, rest: list[int], numeric: list[int], reading: Reading) -> bool:
    """Whether the columns are those of a long table, even though no time repeats."""
    ids = set(rest) - set(numeric) - set(table.matching(FLAGS, rest))
    if reading.var and any(
        len(table.distinct(i)[1]) > 1 for i in table.matching(conventions.ID_COLUMN, ids)
    ):
        return True
    ids |= {
        i for i in table.matching(conventions.ID_COLUMN, numeric[:5]) if _is_in_blocks(table, i)
    }
    return bool(ids) and len(set(numeric) - ids) == 1 and len(numeric) < 5


def _is_in_blocks(table: Table, column: int) -> bool:
    """Whether each value fills one stretch of rows. "Model" or "level" may name a series too."""
    codes, cells = table.distinct(column)
    return len(cells) <= max(len(table) / 2, 1) and bool((np.diff(codes) >= 0).all())


def _is_measured(table: Table, column: int) -> bool:
    """Whether a column has fractions that seldom repeat, which no id does."""
    cells = table.distinct(column)[1]
    return len(cells) > len(table) / 2 and any(
        re.search(r"[.,]0*[1-9]", str(c)) for c in cells[:99]
    )


def read(
    table: Table, rest: list[int], numeric: list[int], when: times.RowTimes, reading: Reading
) -> xr.DataArray:
    reading.guess("layout", "long (a row for each value)")
    empty = [i for i in numeric if _is_empty(table, i)]
    if len(empty) < len(numeric) and reading.var is None:
        rest, numeric = ([i for i in each if i not in empty] for each in (rest, numeric))
    whole, table = table, _with_descriptions_filled(table, rest, numeric, when)
    ids = stated_ids(table, reading)
    if ids is None:
        dates = [i for i in rest if _follows_time(table, i, i in numeric, when)]
        numeric = [i for i in numeric if i not in dates]
        ids = _find_ids(table, [i for i in rest if i not in dates], numeric, when, reading)
    if not ids and len(when.axis[0]) < len(table):
        pivoting.check_unique(when, "in the table")
    value = value_column(table, [i for i in numeric if i not in ids], reading)
    reading.guess("var", table.names[value])
    note_ignored(
        table, [i for i in rest if i != value and i not in ids and not reading.var], reading
    )
    cells = read_numbers(whole, [value], reading)[0]
    values, labels = pivoting.pivot(table, ids, when, cells, reading)
    _note_moves(labels, values, reading)
    data = ensemble(values, labels, when.axis)
    if table.named and not table.matching(_VALUES, [value]):
        data.name = pivoting.safe_name(table.names[value])
        if data.name != table.names[value]:
            data.attrs["long_name"] = table.names[value]
    if units := table.levels.get("units", [""] * (value + 1))[value] or pivoting.units_in(
        table.names[value]
    ):
        data.attrs["units"] = units
    return data


def _with_descriptions_filled(
    table: Table, rest: list[int], numeric: list[int], when: times.RowTimes
) -> Table:
    """Fill the odd empty cell of a column, such as a latitude, that never varies in a series."""
    described = table.matching(f"{conventions.ID_COLUMN}|{_WHERE}", numeric[:-1])
    flags = table.matching(FLAGS, rest)
    columns = [i for i in rest if (i not in numeric or i in described) and i not in flags]
    blanks = {}
    for i in columns:
        codes, cells = table.distinct(i)
        marks = (
            ["", "NA", "N/A", "NaN", "nan", "-", "null"] if i in numeric else [""]
        )  # NA is Namibia
        if (blank := pd.isna(cells) | pd.Index(cells, dtype=cells.dtype).isin(marks)).any():
            blanks[i] = blank[codes]
    # An empty scenario may be the past of the one that is named.
    labels = table.matching("|".join(usual for usual, _ in conventions.LABELS.values()), blanks)
    gappy = [i for i in blanks if blanks[i].mean() < 0.5 and i not in labels]
    if not gappy:
        return table
    series, filled = pivoting.group(table, [i for i in columns if i not in gappy]), [*table.columns]
    for i in gappy:
        codes, known = table.distinct(i)[0], np.flatnonzero(~blanks[i])
        source = np.full(series.max() + 1, -1)
        source[series[known]] = known
        if (codes[source[series[known]]] == codes[known]).all():
            rows = np.where(source[series] < 0, np.arange(len(table)), source[series])
            filled[i] = table.columns[i].take(rows)
    result = replace(table, columns=filled)
    return table if pivoting.count_repeats(pivoting.group(result, columns), when) else result


def _note_moves(labels: dict[str, np.ndarray], values: np.ndarray, reading: Reading) -> None:
    """Add a note if series differ only in where they are, and follow one another in time."""
    where = [name for name in labels if re.fullmatch(_WHERE, name, re.IGNORECASE)]
    others = {name: each for name, each in labels.items() if name not in (*where, "series")}
    if not where or not others:
        return
    station = pd.DataFrame(others).groupby(list(others), dropna=False).ngroup().to_numpy()
    for rows in (station == k for k in np.flatnonzero(np.bincount(station) > 1)[:100]):
        if (~np.isnan(values[rows])).sum(axis=0).max() == 1:
            reading.note(
                "moved",
                f"The {listing(where)} of a station changes, which cuts it into the series "
                f"{listing(labels['series'][rows], 3)}. To keep it whole, use "
                f"{assuming('ids', ','.join(others))}.",
            )
            return


def _is_empty(table: Table, column: int) -> bool:
    if str(table.columns[column][0].as_py() or "").strip():
        return False
    return table.columns[column].unique().to_pylist() in ([""], [None])


def _follows_time(table: Table, column: int, is_numeric: bool, when: times.RowTimes) -> bool:
    """Whether a column such as "decade" or "year code" is the same for all series at each time."""
    is_value = is_numeric and not table.matching(
        rf"{conventions.ID_COLUMN}|decade|.*year.*", [column]
    )
    is_id = not is_numeric and table.matching(f"{conventions.ID_COLUMN}|scen.*|exp.*", [column])
    if is_value or is_id or len(when.axis[0]) == len(table):
        return False
    codes, cells = table.distinct(column)
    by_time = np.zeros(len(when.axis[0]), codes.dtype)
    for rows in (slice(None, None, 1009), slice(None)):  # a sample settles most columns
        by_time[when.codes[rows]] = codes[rows]
        if len(cells) < 2 or (by_time[when.codes[rows]] != codes[rows]).any():
            return False
    return True


def _find_ids(
    table: Table, rest: list[int], numeric: list[int], when: times.RowTimes, reading: Reading
) -> list[int]:
    """The columns that say which series a row belongs to."""
    stated = [times.column_named(table, reading.var, option("var"))] if reading.var else []
    free = [i for i in numeric if i not in stated]
    named = [i for i in table.matching(conventions.ID_COLUMN, free) if not _is_measured(table, i)]
    if not numeric:
        return rest
    if not stated and len(named) == len(numeric):
        named = named[:-1]
    flags = table.matching(FLAGS, rest)
    ids = [i for i in rest if (i not in numeric or i in named) and i not in (*flags, *stated)]
    value = max(stated or set(numeric) - set(ids))
    free = [i for i in free if i not in ids and i not in flags]
    # Text before the values names series. Any other column must earn its place among the ids.
    sure = [i for i in ids if i < value]
    doubtful = [i for i in ids if i > value] + flags + (free if len(free) + len(stated) > 1 else [])
    series = pivoting.group(table, sure if doubtful else [])
    for i in doubtful:
        refined = pivoting.group(table, [i], series)
        if refined.max() == series.max():  # it is constant in each series, as a latitude is
            wanted = i in ids or (i != value and i in free and bool(sure) and not stated)
        elif i in ids:
            wanted = pivoting.count_repeats(series, when) > 0
        else:  # values would tell almost every row apart, and one stray repeat is no reason
            wanted = refined.max() < len(table) / 2
            wanted = wanted and pivoting.count_repeats(series, when) > len(table) / 4
        if wanted:
            sure, series = [*sure, i], refined
    return sorted(sure)


def value_column(table: Table, candidates: list[int], reading: Reading) -> int:
    if reading.var is not None:
        column = times.column_named(table, reading.var, option("var"))
        if column not in candidates:
            names = listing(table.names[i] for i in candidates)
            raise InputError(
                f"{reading.var} does not hold values. Choose {names} with {option('var')}."
            )
        return column
    plain = [i for i in candidates if not ANCILLARY.search(table.names[i])]
    plain = [i for i in plain if not table.matching(FLAGS, [i])]
    found = table.matching(_VALUES, candidates) or plain or candidates
    if len(found) != 1:
        choices = [table.names[i] for i in found]
        error = WhichVariableError(
            f"{len(found)} columns could hold the values ({listing(choices)}). Choose one with "
            f"{option('var')}."
        )
        error.choices = choices
        raise error
    return found[0]


def stated_ids(table: Table, reading: Reading) -> list[int] | None:
    stated = reading.assumed("ids")
    if stated is None:
        return None
    names = [stated] if stated in table.names else filter(None, stated.split(","))
    return [times.column_named(table, name.strip(), assuming("ids", stated)) for name in names]


def note_ignored(table: Table, columns: list[int], reading: Reading) -> None:
    if columns:
        reading.note(
            "ignored columns", f"Ignored the column(s) {listing(table.names[i] for i in columns)}."
        )
