"""A table's raw columns, after its file is read and before its layout is worked out."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from gpu_trends.data.grid.flattening import assemble

_THREAD_ROWS = 2**18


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
    _distinct: dict[int, Any] = dataclasses.field(default_factory=dict, init=False)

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
        if column not in self._distinct:
            self._distinct[column] = _distinct(self.columns[column])
        codes, values = self._distinct[column]
        return codes, values


def _distinct(cells: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    # Each thread numbers its own stretch of rows, and the numberings are then merged.
    size = max(-(-len(cells) // pa.cpu_count()), _THREAD_ROWS)
    stretches = [cells.slice(start, size) for start in range(0, len(cells), size)]
    parts = in_threads(lambda part: pc.dictionary_encode(part, null_encoding="encode"), stretches)
    own = [part.chunks[-1].dictionary for part in parts]
    merged = pc.dictionary_encode(pa.concat_arrays(own), null_encoding="encode")
    lookups = np.split(
        merged.indices.to_numpy(), np.cumsum([len(each) for each in own[:-1]], dtype=int)
    )
    codes, values = np.empty(len(cells), np.int32), merged.dictionary

    def renumber(i: int) -> None:
        start = i * size
        for chunk in parts[i].chunks:
            out = codes[start : start + len(chunk)]
            lookups[i].take(chunk.indices.to_numpy(), out=out, mode="clip")
            start += len(chunk)

    in_threads(renumber, range(len(parts)))
    if is_text(cells):
        trimmed = pc.utf8_trim_whitespace(values.fill_null(""))
        if not trimmed.equals(values):
            again = pc.dictionary_encode(trimmed)
            codes, values = again.indices.to_numpy()[codes], again.dictionary
    return codes, values.to_numpy(zero_copy_only=False)


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`function` of each item. Arrow releases the GIL, but starts no threads for these kernels."""
    if len(items) < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(function, items))


def is_text(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def combine(codes: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Codes for the distinct pairs of two arrays of codes, in order of appearance."""
    # A series' rows mostly follow one another, so only the first of each stretch is looked up.
    starts = _starts((codes[1:] != codes[:-1]) | (more[1:] != more[:-1]))
    pairs = pa.array(codes[starts] * np.int64(int(more.max()) + 1) + more[starts])
    found = pc.dictionary_encode(pairs).indices.to_numpy()
    return np.repeat(found, np.diff(starts, append=codes.size))


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row that has each code, for codes that are in order of appearance."""
    rises = _starts(codes[1:] > codes[:-1])
    highest = np.maximum.accumulate(codes[rises])
    return rises[_starts(highest[1:] != highest[:-1])]


def _starts(changes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.flatnonzero(changes) + 1])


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
    return assemble(values, coords)
