"""Read a small CSV file as an earlier one with the same header was read.

Finding the layout costs several times as much as parsing a small file. This shortcut takes only
a time and plain numbers in each row, and only once it has given what the full reader gave.
"""

import io
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data import missing
from gpu_trends.data.reading import Reading
from gpu_trends.data.tables import dates
from gpu_trends.data.tables.table import ensemble

_SMALL = 2**18  # bytes
_FIRST_ROW = re.compile(rb"^\d", re.MULTILINE)
_ROWS = re.compile(
    rb"(?:\d{4}(?:-\d\d){0,2}(?:[ T][\d:]{5,8})?(?:,-?\d+(?:\.\d+)?(?:e[-+]\d+)?)++\n)++"
)


def read(
    path: Path, text: bytes, reading: Reading, in_full: Callable[[], xr.DataArray]
) -> xr.DataArray:
    """The table in `text`: by the shortcut if it applies, and otherwise `in_full`."""
    first = _FIRST_ROW.search(text) if len(text) < _SMALL else None
    plain = first and first.start() and not set(reading.assume) - {"files", "historical"}
    if not first or not plain or not _ROWS.fullmatch(text, first.start()):
        return in_full()
    header, body = text[: first.start()], text[first.start() :]
    like: xr.DataArray | None = reading.layouts.get(header)
    if like is not None and (data := _as(like, header, body, reading)) is not None:
        return data
    data = in_full()
    if header not in reading.layouts:  # one file alone is not worth the proof
        reading.layouts[header] = None
    elif like is None and not reading.notes and path.stem not in data.indexes["series"]:
        again = _as(data, header, body, reading)
        if again is not None and again.identical(data):
            reading.layouts[header] = data
    return data


def _as(like: xr.DataArray, header: bytes, body: bytes, reading: Reading) -> xr.DataArray | None:
    """Rows of a time and numbers, labelled as `like`. None if anything needs a closer look."""
    if body.count(b",") != body.count(b"\n") * len(like):
        return None
    stamps = tuple(re.findall(r"^[^,]+", body.decode(), re.MULTILINE))
    try:
        values = np.loadtxt(
            io.BytesIO(body), delimiter=",", usecols=range(1, len(like) + 1), ndmin=2
        ).T
        if (key := (header, stamps)) not in reading.layouts:
            time = dates.parse_times(np.array(stamps, dtype=object), "", reading)
    except ValueError:
        return None
    if any(map(missing.is_sentinel, (*values.min(axis=1), *values.max(axis=1)))):
        return None
    if key not in reading.layouts:
        index = pd.Index(time[0])
        if (
            not index.is_unique
            or not index.is_monotonic_increasing
            or time[1] != like["time"].attrs
        ):
            return None
        labels = {str(n): c.values for n, c in like.coords.variables.items() if n != "time"}
        reading.layouts[key] = (
            ensemble(values, labels, time).rename(like.name).assign_attrs(like.attrs)
        )
    frame: xr.DataArray = reading.layouts[key]
    return frame.copy(deep=False, data=values)
