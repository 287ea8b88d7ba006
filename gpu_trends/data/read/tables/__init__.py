"""Tables, from files and DataFrames, as (series, time) arrays.

`decoding` makes UTF-8 of a file, and `text`, `framing` and `cells` find the table in it. `layouts`,
`times` and `long` decide what its columns are, `numbers` and `dates` parse them, and `pivoting`
sorts the rows into series. `repeats` skips the deciding for many files of one layout.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data import conventions
from gpu_trends.data.grid.flattening import flatten
from gpu_trends.data.read import missing
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.tables import binary, dates, framing, layouts, repeats
from gpu_trends.data.read.tables.decoding import read_text
from gpu_trends.data.read.tables.table import Table
from gpu_trends.data.read.tables.text import parse_text
from gpu_trends.data.time import stamps, time_dimension
from gpu_trends.errors import InputError


def read_table(path: Path, kind: str, reading: Reading) -> xr.DataArray:
    """A file whose `kind` is "text", "xlsx" or "Parquet"."""
    if kind == "Parquet":
        return from_frame(binary.read_parquet(path), reading, from_file=True)
    if kind == "xlsx":
        return _described(*_arranged(binary.read_workbook(path, reading), reading), path)
    text = read_text(path, reading)
    found = repeats.read(text, reading, lambda: _arranged(parse_text(text, reading), reading))
    return _described(*found, path)


def _arranged(table: Table, reading: Reading) -> repeats.Arranged:
    return stamps.with_periods(layouts.arrange(table, reading), None, reading), table.attrs


def _described(data: xr.DataArray, about: dict[str, str], path: Path) -> xr.DataArray:
    stated = {key: value for key, value in about.items() if key != "missing_value"}
    data.name = data.name or stated.pop("variable", None)
    data.attrs = stated | data.attrs
    if data.sizes["series"] == 1 and set(data.coords) <= {"series", "time", "units"}:
        data.attrs["single_series"] = 1
        if data.coords.variables["series"].dtype.kind == "i":
            data = data.assign_coords(series=pd.Index([path.stem], dtype=object))
    return data


def from_frame(
    frame: pd.DataFrame | pd.Series, reading: Reading, from_file: bool = False
) -> xr.DataArray:
    """A DataFrame with time down its index, or laid out as a file would be."""
    if not frame.size:
        raise InputError(f"The table is empty: its shape is {frame.shape}. Give some values.")
    if (in_days := _with_days(frame, reading)) is not None:
        data = from_frame(in_days, reading, from_file)
        has_others = frame.ndim > 1 and any(dtype.kind == "f" for dtype in frame.dtypes)
        return data if has_others else data.assign_attrs(units="days")
    if isinstance(frame, pd.Series) and frame.index.nlevels == 1:
        data = _time_down(frame.to_frame(0 if frame.name is None else frame.name), reading)
        return data.isel(series=0).rename(frame.name)
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if _has_time_down(frame, reading):
        data = _time_down(frame, reading)
        return (
            data.copy(data=missing.without_sentinels(data.values, reading)) if from_file else data
        )
    unnamed = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    numbered = unnamed and frame.index.equals(pd.RangeIndex(len(frame)))
    if unnamed and not numbered and reading.time is None and not _names_time(frame):
        frame, unnamed = frame.rename_axis("time"), False
    frame = frame if unnamed else frame.reset_index(allow_duplicates=True)
    data = layouts.arrange(binary.from_columns(frame, from_file), reading)
    return stamps.with_periods(data, None, reading)


def _with_days(frame: Any, reading: Reading) -> Any:
    """Return a table with its values that are durations in days, or None if it has none."""
    day = pd.Timedelta(days=1)
    if isinstance(frame, pd.Series):
        return frame / day if frame.dtype.kind == "m" else None
    timely = re.compile(f"{conventions.TIME}|{conventions.LEAD}", re.IGNORECASE).fullmatch
    names = [name for name, dtype in frame.dtypes.items() if dtype.kind == "m"]
    if not (names := [name for name in names if name != reading.time and not timely(str(name))]):
        return None
    frame = frame.copy(deep=False)
    frame[names] = frame[names] / day
    return frame


def _names_time(frame: pd.DataFrame) -> bool:
    """Whether a column is the time, or the columns are years of named rows."""
    names = [name for name in frame.columns if isinstance(name, str) and name.lower() != "t"]
    if any(map(re.compile(conventions.TIME_COLUMN, re.IGNORECASE).fullmatch, names)):
        return True
    kinds = {dtype.kind for dtype in set(frame.dtypes)}
    return "M" in kinds or ("O" in kinds and any(dates.is_date(str(name)) for name in frame))


def _has_time_down(frame: pd.DataFrame, reading: Reading) -> bool:
    index = frame.index
    if reading.time is not None and reading.time != index.name:
        return False
    if index.nlevels > 1 or {"layout", "ids"} & set(reading.assume):
        return False
    if any(dtype.kind not in "fiub" for dtype in set(frame.dtypes)):
        return False
    if index.name is None and index.dtype.kind in "iu":  # perhaps only the numbers of the rows
        return not _names_time(frame)
    return not isinstance(index[0], str) or framing.kind(index[0]) == "number"


def _time_down(frame: pd.DataFrame, reading: Reading) -> xr.DataArray:
    if reading.var is not None:
        if reading.var not in frame.columns:
            raise InputError(f"There is no column {reading.var!r}. Choose {listing(frame)}.")
        frame = frame[[reading.var]]
    dtypes = set(frame.dtypes)
    if any(dtype.kind not in "fiub" for dtype in dtypes):
        raise InputError("The values are not numbers. Convert them with pandas.to_numeric.")
    plain = len(dtypes) == 1 and isinstance(dtypes.pop(), np.dtype)
    values = frame.to_numpy() if plain else frame.to_numpy(np.float64, na_value=np.nan)
    dim = str(frame.index.name or "time")
    index, columns = frame.index, frame.columns
    index = time_dimension.without_zone(index)
    data = xr.DataArray(values.T, {dim: index.to_numpy()}, ("series", dim))
    if isinstance(columns, pd.MultiIndex):
        data = data.assign_coords(xr.Coordinates.from_pandas_multiindex(columns, "series"))
    else:
        data = data.assign_coords(series=columns.to_numpy())
    own = Reading(time=dim, assume=reading.assume, guesses=reading.guesses, notes=reading.notes)
    return flatten(time_dimension.with_time(data, own))
