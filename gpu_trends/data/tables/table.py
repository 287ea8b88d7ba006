"""A table between being read and being understood."""

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr


@dataclasses.dataclass
class Table:
    """Columns, which are known by position because names may repeat. Text is not yet parsed."""

    names: list[str]
    columns: list[pa.ChunkedArray]
    lines: np.ndarray | range  # the line of the file that each row came from
    levels: dict[str, list[str]] = dataclasses.field(default_factory=dict)  # more header rows
    attrs: dict[str, str] = dataclasses.field(default_factory=dict)  # from above the header
    separator: str = ""
    named: bool = True  # whether the names are the file's
    from_file: bool = True

    def __len__(self) -> int:
        return len(self.lines)

    def filter(self, keep: np.ndarray) -> "Table":
        if keep.all():
            return self
        mask = pa.array(keep)
        columns = [column.filter(mask) for column in self.columns]
        return dataclasses.replace(self, columns=columns, lines=np.asarray(self.lines)[keep])

    def matching(self, pattern: str, among: Iterable[int] | None = None) -> list[int]:
        """The columns whose whole name fits a regular expression, in any case."""
        fits = re.compile(pattern, re.IGNORECASE).fullmatch
        columns = range(len(self.names)) if among is None else among
        return [i for i in columns if fits(self.names[i])]

    def distinct(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row's index into a column's distinct values, and those in order of appearance."""
        cells = self.columns[column]
        encoded = pc.dictionary_encode(cells, null_encoding="encode").combine_chunks()
        codes, values = encoded.indices.to_numpy(), encoded.dictionary
        if is_text(cells):
            trimmed = pc.dictionary_encode(pc.utf8_trim_whitespace(values.fill_null("")))
            if len(trimmed.dictionary) < len(values):
                codes = trimmed.indices.to_numpy()[codes]
            values = trimmed.dictionary
        return codes, values.to_numpy(zero_copy_only=False)


def is_text(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def combine(codes: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Codes for the distinct pairs of two arrays of codes, in order of appearance."""
    return pd.factorize(codes.astype(np.int64) * (int(more.max()) + 1) + more)[0]


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row that has each code."""
    rows = np.zeros(int(codes.max()) + 1, dtype=np.int64)
    rows[codes[::-1]] = np.arange(codes.size - 1, -1, -1)
    return rows


def ensemble(
    values: np.ndarray, labels: dict[str, np.ndarray], time: tuple[np.ndarray, dict[str, str]]
) -> xr.DataArray:
    """A (series, time) array, built by the one route on which xarray does not import Dask."""
    coords: dict[str, Any] = {
        name: xr.Variable("series", each, fastpath=True) for name, each in labels.items()
    }
    names = labels["series"]
    coords["series"] = xr.Variable("series", pd.Index(names, dtype=names.dtype))
    times = xr.CFTimeIndex(time[0]) if time[0].dtype.kind == "O" else pd.Index(time[0])
    coords["time"] = xr.Variable("time", times, time[1])
    dims = ("series", "time")
    return xr.DataArray(xr.Variable(dims, values, fastpath=True), coords, dims)
