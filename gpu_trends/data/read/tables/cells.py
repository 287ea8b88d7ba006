"""The body of a text table as columns. Arrow reads even rows, and Python the others."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gpu_trends.advice import assuming
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.tables import framing
from gpu_trends.data.read.tables.framing import Row
from gpu_trends.errors import InputError

WORD = re.compile(r'"[^"]*"|\S+')

Rows = Iterator[tuple[int, Row]]  # each with its line


def read_columns(
    text: bytes, body: slice, line: int, width: int, separator: str, reading: Reading
) -> tuple[list[pa.ChunkedArray], np.ndarray | range]:
    """The cells of `text[body]`, which begins at `line`, and the line of each row."""
    if (table := _read_even(text, body, width, separator)) is not None:
        return table.columns, range(line, line + table.num_rows)
    lines = io.TextIOWrapper(io.BytesIO(text[body]), "utf-8")
    rows = _spaced(lines, line, width) if separator == " " else _delimited(lines, line, separator)
    numbers, short, batches, batch = [], [], [], []
    for number, row in rows:
        if len(row) != width:
            if framing.is_blank(row) or framing.is_comment(row):
                continue
            if separator == " " and _ends_in_remark(row, width):
                reading.note(
                    "long row", f"Ignored {' '.join(row[width:])[:40]!r} at the end of a row."
                )
            elif any(map(str.strip, row[width:])) and not framing.is_comment(row[width:]):
                raise _uneven(number, len(row), width)
            if len(row) < width:
                short.append((number, len(row)))
            row = (row + [""] * width)[:width]
        numbers.append(number)
        batch.extend(row)
        if len(batch) > 2**20:
            batches.append(pa.array(batch, pa.string()))
            batch = []
    batches.append(pa.array(batch, pa.string()))
    # Between spaces, an empty cell leaves no trace of which one it was.
    if short and separator == " " and short[0][0] != numbers[-1]:
        raise _uneven(*short[0], width)
    if short:
        reading.note(
            "short rows",
            f"{{count}} row(s), from line {short[0][0]}, have fewer than {width} cells. Their "
            "last ones were taken as missing.",
            count=len(short),
        )
    columns = [pa.chunked_array([batch[i::width] for batch in batches]) for i in range(width)]
    return columns, np.array(numbers)


def _ends_in_remark(row: Row, width: int) -> bool:
    """Whether a word such as "Provisional" follows a whole row of numbers."""
    words = [framing.kind(cell) == "word" for cell in row]
    return len(row) > width and all(words[width:]) and not any(words[:width])


def _read_even(text: bytes, body: slice, width: int, separator: str) -> pa.Table | None:
    """The cells, if every row has `width` of them and quotes are used as the standard has it."""
    quoted = text.find(b'"', body.start, body.stop) >= 0
    if quoted and text.count(b'"', body.start, body.stop) % 2:
        return None
    if quoted and separator != " " and f'{separator} "'.encode() in text:
        return None
    content = _single_spaced(text[body]) if separator == " " else pa.py_buffer(text)[body]
    names = [str(i) for i in range(width)]
    block = min(max(2**22, 4000 * (text.find(b"\n", body.start) - body.start)), 2**30)
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None


def _single_spaced(text: bytes) -> pa.Buffer:
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"    ", b" ").replace(b"  ", b" ")
    return pa.py_buffer(text.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" "))


def _delimited(lines: Iterable[str], first: int, separator: str) -> Rows:
    bare = ("\n" if line.lstrip().startswith(("# ", "##")) else line for line in lines)
    reader = csv.reader(bare, delimiter=separator, skipinitialspace=True)
    number = first
    try:
        for row in reader:
            if row and "\n" in row[-1] and separator in row[-1]:  # it has swallowed other rows
                raise csv.Error
            yield number, row
            number = first + reader.line_num
    except csv.Error:
        raise InputError(f"A quote in line {number} is never closed. Close it.") from None


def _spaced(lines: Iterable[str], first: int, width: int) -> Rows:
    """Rows of words. Where columns are lined up, a short row's cells go by where they end."""
    whole = ""
    for number, line in enumerate(lines, first):
        row = [word.strip('"') for word in WORD.findall(line)]
        if len(row) == width and not framing.is_comment(row):
            whole = line
        elif whole and len(row) < width and "  " in line.strip():
            columns = np.array([word.end() for word in WORD.finditer(whole)])
            ends = np.array([word.end() for word in WORD.finditer(line)])
            offsets = abs(ends[:, None] - columns)
            cells = dict(zip(offsets.argmin(axis=1).tolist(), row, strict=True))
            skips = np.diff(ends).max(initial=0) > 2 * np.diff(columns).max()
            if len(cells) == len(row) and (skips or not offsets.min(axis=1).any()):
                row = [cells.get(i, "") for i in range(width)]
        yield number, row


def _uneven(line: int, cells: int, width: int) -> InputError:
    return InputError(
        f"Line {line} has {cells} cells where the others have {width}. Correct it, or use "
        f"{assuming('separator', 'MARK')}."
    )
