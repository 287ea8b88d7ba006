"""Sort the rows of a table into series, and name them."""

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from gpu_trends.advice import assuming
from gpu_trends.data.grid.flattening import join_names
from gpu_trends.data.read import limits
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.tables import framing
from gpu_trends.data.read.tables.table import Table, combine, first_rows
from gpu_trends.data.read.tables.times import RowTimes
from gpu_trends.data.time import time_dimension
from gpu_trends.errors import InputError


def group(table: Table, ids: list[int], within: np.ndarray | None = None) -> np.ndarray:
    """Number the distinct combinations of the `ids` columns, in order of appearance."""
    codes = within
    for column in ids:
        own = table.distinct(column)[0]
        codes = own if codes is None else combine(codes, own)
    return np.zeros(len(table), dtype=np.int32) if codes is None else codes


def count_repeats(series: np.ndarray, when: RowTimes) -> int:
    """How many rows have the series and time of an earlier row."""
    places = np.sort(series * np.int64(len(when.axis[0])) + when.codes)
    return int(np.count_nonzero(places[1:] == places[:-1]))


def check_unique(when: RowTimes, where: str) -> None:
    if len(when.axis[0]) < len(when.codes):
        time = when.axis[0][when.codes[pd.Index(when.codes).duplicated()][0]]
        raise InputError(
            f"The time {time_dimension.label(time)} is repeated {where}. Remove the repeat, or "
            f"name the columns that tell series apart with {assuming('ids', 'NAME')}."
        )


def pivot(
    table: Table, ids: list[int], when: RowTimes, cells: np.ndarray, reading: Reading
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """`cells`, one or more a row, at their series and times; and what describes each series."""
    series = group(table, ids)
    shape = (int(series.max()) + 1, len(when.axis[0]))
    limits.check_pivot(shape[0], shape[1] * cells[0].size, cells.size)
    labels = describe(table, ids, first_rows(series), reading)
    if _is_sorted_and_whole(series, when.codes, shape):
        return np.ascontiguousarray(cells).reshape(shape + cells.shape[1:]), labels
    places = series * np.int64(shape[1])
    places += when.codes
    taken = np.zeros(shape[0] * shape[1], dtype=bool)
    taken[places] = True
    if np.count_nonzero(taken) < len(places):
        row = int(np.argmax(pd.Index(places).duplicated()))
        raise InputError(
            f"The time {time_dimension.label(when.axis[0][when.codes[row]])} is repeated for "
            f"{str(labels['series'][series[row]])!r} in line {table.lines[row]}. Remove the "
            "repeat, or name the columns that tell series apart with "
            f"{assuming('ids', 'NAME,NAME')}."
        )
    values = np.full((taken.size, *cells.shape[1:]), np.nan, dtype=cells.dtype)
    values[places] = cells
    return values.reshape(shape + cells.shape[1:]), labels


def _is_sorted_and_whole(series: np.ndarray, times: np.ndarray, shape: tuple[int, int]) -> bool:
    if shape[0] * shape[1] != len(series):
        return False
    rows, columns = np.indices(shape, dtype=np.int32, sparse=True)
    return bool((times.reshape(shape) == columns).all() and (series.reshape(shape) == rows).all())


def describe(
    table: Table, ids: list[int], rows: np.ndarray, reading: Reading
) -> dict[str, np.ndarray]:
    """The coordinates of the series that begin in `rows`, and their names as "series"."""
    reading.guess("ids", ",".join(table.names[i] or str(i + 1) for i in ids) or "none")
    labels: dict[str, np.ndarray] = {}
    columns = []
    for column in ids:
        codes, cells = table.distinct(column)
        name, codes = table.names[column] or f"column {column + 1}", codes[rows]
        if cells.dtype.kind == "O":
            _note_near_repeats(cells, name, reading)
            cells = _as_numbers(cells)
        labels |= _split(name, cells[codes])
        columns.append((codes, cells))
    needed: list[int] = []
    known = np.zeros(rows.size, dtype=np.int32)
    # Words make better names than numbers, and either is better than a column with blanks.
    ranks = [
        2 if cells.dtype.kind == "O" and "" in cells else int(_is_code(cells[0]))
        for _, cells in columns
    ]
    for i in np.argsort(ranks, kind="stable"):
        refined = combine(known, columns[i][0])
        if refined.max() > known.max():  # a country's code adds nothing to its name
            needed, known = [*needed, i], refined
    telling = [columns[i][1][columns[i][0]] for i in sorted(needed)]
    telling = telling or list(labels.values())[:1] or [np.arange(rows.size)]
    names = telling[0] if len(telling) == 1 else join_names([t.astype(str) for t in telling])
    if len(telling) > 1 and not pd.Index(names).is_unique:
        names = numbered(list(names))
    return labels | {"series": names}


def _is_code(cell: object) -> bool:
    return not isinstance(cell, str) or cell.lstrip("'").isdigit()


def numbered(names: list[str]) -> np.ndarray:
    """`names`, with a count after each repeat."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return np.array(unique, dtype=object)


def safe_name(name: str) -> str:
    """A column's name as NetCDF allows it, and not that of a dimension."""
    name = re.sub(r"^\W+|[/\s\x00-\x1f]+", "_", name.strip())[:60] or "_"
    return f"{name}_name" if name in ("series", "time") else name


def units_in(name: str) -> str:
    """The units in a name such as "Anomaly (deg C)"."""
    match = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    return match[1] if match and re.fullmatch(framing.UNIT, match[1]) else ""


def _split(name: str, cells: np.ndarray) -> dict[str, np.ndarray]:
    """One column, or several if it packs them under a name such as "freq,unit,geo\\time"."""
    parts = name.split("\\")[0].split(",")
    if len(parts) > 1 and all(str(cell).count(",") == len(parts) - 1 for cell in cells):
        split = np.array([cell.split(",") for cell in cells], dtype=object)
        return dict(zip(map(safe_name, parts), split.T, strict=True))
    return {safe_name(name): cells}


def _as_numbers(cells: np.ndarray) -> np.ndarray:
    """Numbers such as levels and latitudes, but not codes such as 007, which stay text."""
    plain = r"-?(0|[1-9]\d{0,14})(\.\d+)?"
    if (
        not re.fullmatch(plain, str(cells[0]))
        or not pd.Series(cells).astype(str).str.fullmatch(plain).all()
    ):
        return cells
    numbers = pd.to_numeric(cells)
    return numbers if pd.Index(numbers).is_unique else cells


def _note_near_repeats(cells: np.ndarray, column: str, reading: Reading) -> None:
    cells = cells[:10_000]  # a slip of the hand is unlikely among more
    texts = (unicodedata.normalize("NFKC", str(cell)).lower().rstrip(".") for cell in cells)
    folded = pd.Index(list(texts), dtype=object)
    if (repeats := folded.duplicated()).any():
        pair = cells[folded == folded[repeats][0]]
        reading.note(
            "similar names", f"{pair[0]!r} and {pair[1]!r} in {column!r} were taken as different."
        )
