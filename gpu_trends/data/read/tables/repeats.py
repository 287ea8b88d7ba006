"""Read a small CSV file as an earlier one of the same form was read.

Without this, a command on a thousand small files takes four times as long.

Files have one form if they differ only in their opening comments, their times, their plain numbers
and the words that each repeats down a column, such as its model. The shortcut serves a form only
once it has given what the full reader gave, and leaves to that reader any file in which there is
something to decide.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr
from xarray.indexes import PandasIndex

from gpu_trends.data import conventions
from gpu_trends.data.read import missing
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.tables import dates, framing, members, pivoting, times
from gpu_trends.data.read.tables.table import ensemble

Arranged = tuple[xr.DataArray, dict[str, str]]  # a table, and what the text around it states

_SMALL = 2**22  # bytes
_STAMP = r"\d{4}(?:-\d\d){0,2}(?:[ T][\d:]{5,8})?"
# Comments, titles, a line of names, and the first row. A lone quote would join two lines.
_HEAD = re.compile(
    rb'((?:#(?! *\d|N/A)(?:[^"\n]|"[^"\n]*")*+\n)*+)((?:[^,\n]*\n)*+)([^#\n].*)\n(?=(.+)\n)'
)
_WORD = re.compile(r"[A-Za-z](?:[\w.+()/-]| (?=[A-Za-z]))*", re.ASCII)
_TIMELY = re.compile(f"|(?!t$)(?:{conventions.TIME_COLUMN})|{times.PART_NAMES}", re.IGNORECASE)
_PARSING = pyarrow.csv.ParseOptions(ignore_empty_lines=False)


@dataclass
class _Form:
    """The first file of a form as the full reader gave it, and which column holds what."""

    like: xr.DataArray
    guesses: list[str]
    names: list[str]
    time: int
    words: list[int]
    numbers: list[int]
    proven: bool = False
    frames: dict[bytes, xr.DataArray | None] = field(default_factory=dict)  # by their times


def read(text: bytes, reading: Reading, in_full: Callable[[], Arranged]) -> Arranged:
    """The table in `text`: by the shortcut if it applies, and otherwise `in_full`."""
    plain = text.endswith(b"\n") and not set(reading.assume) - {"files", "historical"}
    head = _HEAD.match(text) if plain and len(text) < _SMALL else None
    if head is None or text.find(b"\t", head.start(2)) >= 0:
        return in_full()
    comments, titles, header, row = (part.decode() for part in head.groups())
    stated, cells = framing.read_preamble((comments + titles).split("\n")), _cells(row)
    words = [i for i, cell in enumerate(cells) if cell[:1].isalpha()]
    key = (comments.count("\n"), titles, header, *words)
    form: _Form | None = reading.layouts.get(key)
    data = None
    if form is not None and "missing_value" not in stated:
        data = _as(form, cells, text[head.end() :], reading)
        if data is not None and form.proven:
            reading.guesses += form.guesses
            return data, stated
    before = len(reading.guesses), len(reading.notes)
    full, about = in_full()
    guesses = reading.guesses[before[0] :]
    if len(reading.notes) == before[1]:
        if form is not None and data is not None and not form.proven:
            form.proven = data.identical(full) and (guesses, about) == (form.guesses, stated)
        if form is None or not form.proven:
            reading.layouts[key] = _form(full, guesses, _cells(header), words, reading)
    return full, about


def _cells(line: str) -> list[str]:
    return [cell.strip(' "') for cell in line.split(",")]


def _form(
    like: xr.DataArray, guesses: list[str], names: list[str], words: list[int], reading: Reading
) -> _Form | None:
    """None if what a column is may depend on its values, as for "month" or "level"."""
    found = [i for i, name in enumerate(names) if f"time = {name or i + 1}" in guesses]
    time = names.index(reading.time) if reading.time in names else [*found, -1][0]
    numbers = [i for i in range(len(names)) if i != time and i not in words]
    timely = any(_TIMELY.fullmatch(names[i]) for i in (*words, *numbers))
    ids = any(members.ID_NAME.fullmatch(names[i]) for i in numbers)
    if time < 0 or time in words or timely or ids:
        return None
    return _Form(like.copy(deep=False), guesses, names, time, words, numbers)


def _as(form: _Form, first: list[str], body: bytes, reading: Reading) -> xr.DataArray | None:
    """The rows in `body`, of which `first` is one. None if anything needs a closer look."""
    if len(first) != len(form.names) or not all(_is_label(first[i]) for i in form.words):
        return None
    if not framing.names_time(form.names[form.time]):  # the time must then be the only dates
        dated = [i for i, cell in enumerate(first) if dates.is_date(cell)]
        if dated != [0] or "-" not in first[0]:
            return None
    if (columns := _columns(form, body)) is None:
        return None
    if any(columns[i].unique().to_pylist() != [first[i]] for i in form.words):
        return None
    chosen = [i for i in form.numbers if reading.var in (None, form.names[i])]
    values = np.array([columns[i].to_numpy() for i in chosen])
    if len(values) != len(form.like) or not np.isfinite(values).all():
        return None
    if any(map(missing.is_sentinel, [*values.min(axis=1).tolist(), *values.max(axis=1).tolist()])):
        return None
    stamps = columns[form.time]
    if (key := b"".join(stamps.buffers()[1:])) not in form.frames:
        form.frames[key] = _frame(form, stamps.to_pylist(), values)
    if (frame := form.frames[key]) is None:
        return None
    coords = frame.coords.variables
    if len(chosen) > 1:
        main = members.among([form.names[i] for i in chosen], values, coords["time"].values)
        if (main != (coords["_main"].values if "_main" in coords else True)).any():
            return None
    labels = {n: first[i] for i in form.words if (n := pivoting.safe_name(form.names[i])) in coords}
    if not labels or len(chosen) > 1:
        return frame.copy(deep=False, data=values)
    labels["series"] = next(iter(labels.values()))
    own = {n: xr.Variable("series", np.array([x], object)) for n, x in labels.items()}
    index = PandasIndex.from_variables({"series": own["series"]}, options={})
    # With ready indexes xarray does not align, which would take longer than reading the file.
    indexed = xr.Coordinates(
        {**coords, **own, **index.create_variables()}, {**frame.xindexes, "series": index}
    )
    return xr.DataArray(values, indexed, frame.dims, frame.name, frame.attrs)


def _is_label(cell: str) -> bool:
    """Whether a cell can only be a name, and not a time, a missing value or a heading."""
    is_word = _WORD.fullmatch(cell) and framing.kind(cell) == "word"
    return bool(is_word) and not framing.names_time(cell)


def _columns(form: _Form, body: bytes) -> list[pa.Array] | None:
    """The columns, if every row is whole and every number is plain."""
    types = {str(i): pa.string() for i in range(len(form.names))}
    types |= {str(i): pa.float64() for i in form.numbers}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False, block_size=_SMALL),
            _PARSING,
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.combine_chunks().to_batches()[0].columns)


def _frame(form: _Form, stamps: list[str], values: np.ndarray) -> xr.DataArray | None:
    """The form's array at other times, if they are in order and call for the same guesses."""
    if len(set(map(len, stamps))) > 1 or not all(map(re.compile(_STAMP).fullmatch, stamps)):
        return None
    like, own = form.like, Reading()
    try:
        time = dates.parse_times(np.array(stamps, dtype=object), form.names[form.time], own)
    except ValueError:
        return None
    index = pd.Index(time[0])
    guessed = [g for g in form.guesses if g.startswith(("dates =", "calendar =", "time_units ="))]
    if own.notes or own.guesses != guessed or not index.is_monotonic_increasing:
        return None
    labels = {str(n): c.values for n, c in like.coords.variables.items() if n != "time"}
    frame = ensemble(values, labels, time).rename(like.name).assign_attrs(like.attrs)
    return frame if index.is_unique else None
