"""Workbooks, Parquet files and DataFrames as Tables."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gpu_trends.advice import assuming
from gpu_trends.data.read import limits
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.tables.table import Table
from gpu_trends.data.read.tables.text import parse_text
from gpu_trends.data.time import time_dimension
from gpu_trends.errors import InputError


def read_workbook(path: Path, reading: Reading) -> Table:
    """A sheet is written out as text, since titles and footers are found the same way in both."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("This is an archive, not a workbook. Unpack it and give its files.")
        limits.check_table(sum(item.file_size for item in archive.infolist()), path.stat().st_size)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        name = reading.assumed("sheet")
        if name is not None and name not in sheets:
            raise InputError(f"There is no sheet {name!r}. Choose one of {listing(sheets)}.")
        if name is None:
            counts = {title: _count_numbers(sheet) for title, sheet in sheets.items()}
            name = next(title for title in sheets if counts[title] >= max(counts.values()) / 4)
            if others := [title for title in sheets if title != name and counts[title]]:
                reading.note(
                    "sheet",
                    f"Read the sheet {name!r}, not {listing(others)}. See "
                    f"{assuming('sheet', 'NAME')}.",
                )
        reading.guess("sheet", name)
        text = _as_text(sheets[name], _merged_down(path, name))
    return parse_text(text, reading, separator="\t")


def _count_numbers(sheet: Any) -> int:
    rows = sheet.iter_rows(max_row=100, max_col=50, values_only=True)
    return sum(isinstance(cell, int | float) for row in rows for cell in row)


def _merged_down(path: Path, name: str) -> list[tuple[int, int, int]]:
    """The column, first row and last row, from 0, of each cell that spans rows.

    openpyxl lists merged cells only when it holds a whole sheet in memory.
    """
    from openpyxl.reader.workbook import WorkbookParser
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(path) as archive:
        parser = WorkbookParser(archive, "xl/workbook.xml")
        parser.parse()
        part = next(link.target for sheet, link in parser.find_sheets() if sheet.name == name)
        found = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', archive.read(part))
    boxes = (range_boundaries(each.decode()) for each in found)
    return [(left - 1, top - 1, end - 1) for left, top, right, end in boxes if left == right]


def _as_text(sheet: Any, merged: list[tuple[int, int, int]]) -> bytes:
    sheet.reset_dimensions()  # the stated extent is often wrong, either way
    rows = []
    for row in sheet.iter_rows(values_only=True):
        cells = [_cell(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
    for column, first, last in merged:  # an id is written once for all its rows
        for above, row in pairwise(rows[first : last + 1]):
            if column < min(len(above), len(row)):
                row[column] = row[column] or above[column]
    width = max(map(len, rows), default=0)
    limits.check_pivot(width, len(rows), sum(map(len, rows)))
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if row), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows((row + [""] * width)[margin:width] if row else [] for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds")
    return "" if value is None else " ".join(str(value).split())


def read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        about = file.metadata
        limits.check_table(8 * about.num_rows * about.num_columns, path.stat().st_size)
        return file.read().to_pandas()


def from_columns(frame: pd.DataFrame, from_file: bool) -> Table:
    """The columns of a DataFrame."""
    columns = []
    for _, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = pd.Series(column.to_numpy())
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = pd.Series(time_dimension.without_zone(pd.DatetimeIndex(column)))
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        if column.dtype.kind == "O":  # cftime dates and mixtures are parsed as their text
            cells = pa.array(column.astype("string"), pa.large_string())
        else:
            cells = pa.array(column)
        columns.append(cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells]))
    names = [str(name).strip() for name in frame.columns]
    return Table(names, columns, range(1, len(frame) + 1), from_file=from_file)
