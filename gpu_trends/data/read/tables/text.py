"""Delimited and whitespace-separated text as a Table."""

import csv
import io
import re

import numpy as np
import pyarrow.compute as pc

from gpu_trends.advice import assuming
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.tables import framing
from gpu_trends.data.read.tables.cells import WORD, read_columns
from gpu_trends.data.read.tables.framing import Row, RowShape
from gpu_trends.data.read.tables.table import Table
from gpu_trends.errors import InputError

_SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_HEAD_LINES, _TAIL_LINES = 200, 200


def parse_text(text: bytes, reading: Reading, separator: str | None = None) -> Table:
    """Find the table in UTF-8 `text`."""
    lines = _head(text)
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty. Give one that holds data.")
    separator = separator or _separator(lines, reading)
    if separator == " " and _has_spaced_names(lines):
        return parse_text(
            re.sub(rb" {2,}", b"\t", re.sub(rb"(?m)^ +| +$", b"", text)), reading, "\t"
        )
    rows = [_split(line, separator) for line in lines]
    shape = framing.find_shape(rows)
    start, above = framing.find_header(rows, shape, reading)
    header = [_uncommented(rows[i]) for i in above]
    if not above and "header" not in reading.assume:
        above, header = _loose_header(lines, start, shape, separator)
    elif separator == " " and header and len(header[-1]) != shape.width:
        header = _loose_header(lines, above[-1] + 1, shape, separator, start)[1] or header
    if above and not header[-1]:
        raise InputError(f"Line {above[-1] + 1} is blank, so it is not the header. Give another.")
    reading.guess("header", ",".join(str(i + 1) for i in above) or "none")
    # R leaves out the name of a first column that holds the names of rows.
    short = shape.width > 1 and len(rows[start]) == shape.width and rows[start][-1]
    if short and header and len(header[0]) == shape.width - 1 and _names_rows(rows[start], header):
        header[0] = ["", *header[0]]
    names, levels = framing.name_columns(header, shape) if header else ([], {})
    if header and len(names) < shape.width and short:
        raise InputError(
            f"Line {start + 1} has {shape.width} cells, but the header names {len(names)}. Put "
            f"quotes around cells that hold the separator, or use {assuming('header', 'LINE')}."
        )
    width = max(shape.width, len(names))
    begin = sum(len(line.encode()) + 1 for line in lines[:start])
    end = _end_of_data(text, begin, RowShape(width, shape.numeric), separator, reading)
    _refuse_second_table(text, slice(begin, end), [lines[i] for i in above])
    columns, numbers = read_columns(text, slice(begin, end), start + 1, width, separator, reading)
    table = Table(
        names=(names + [""] * width)[:width]
        if names
        else [f"column {i + 1}" for i in range(width)],
        columns=columns,
        lines=numbers,
        levels={label: (row + [""] * width)[:width] for label, row in levels.items()},
        attrs=_code_below(text[end : end + 200]) | framing.read_preamble(lines[:start]),
        separator=separator,
        named=bool(header),
    )
    skipped = [row for row in rows[above[-1] + 1 if above else start : start] if len(row) == width]
    return _without_interruptions(table, header, sum(map(framing.is_comment, skipped)), reading)


def _refuse_second_table(text: bytes, data: slice, header: list[str]) -> None:
    """Column names in a comment that come again begin another table, not more of this one."""
    if header and header[-1].lstrip().startswith(("%", "!", "//")):  # rows with # are skipped
        again = text.find(f"\n{header[-1]}\n".encode(), data.start, data.stop)
        if again >= 0:
            line = text.count(b"\n", 0, again) + 2
            raise InputError(
                f"A second table begins at line {line}. Put each table in a file of its own."
            )


def _has_spaced_names(lines: list[str]) -> bool:
    """Whether wide gaps part the columns, and single spaces only the words of names."""
    rows = [re.split(" {2,}", line.strip()) for line in lines if re.search(r"  .*\d *$", line)]
    rows = [row for row in rows if not framing.is_comment(row)][-60:]
    spaced = [cell for row in rows[1:] for cell in row if " " in cell]
    is_even = len(set(map(len, rows))) == 1
    return is_even and bool(spaced) and all(re.fullmatch(r'[^\d"]+', cell) for cell in spaced)


def _names_rows(row: Row, header: list[Row]) -> bool:
    return row[0] == "1" or not any(map(framing.names_time, header[0]))


def _head(text: bytes) -> list[str]:
    """The first lines, reaching well past any comments and prose."""
    lines, counted, size = [], 0, 0
    for line in io.BytesIO(text):
        lines.append(line.decode().removesuffix("\n"))
        counted += bool(re.search(rb"\d\W*$", line[-40:])) and not line.startswith((b"#", b"%"))
        size += len(line)
        if counted > _HEAD_LINES or len(lines) > 5000 or (size > 2**20 and counted > 12):
            break
    return _unbroken(lines)


def _unbroken(lines: list[str]) -> list[str]:
    """Rejoin the lines of a row that has a line break inside quotes."""
    rows, i = [], 0
    while i < len(lines):
        end = i
        if lines[i].count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', lines[i].replace('""', "")):
            closing = (j for j in range(i + 1, len(lines))[:20] if lines[j].count('"') % 2)
            end = next(closing, i)
        rows.append("\n".join(lines[i : end + 1]))
        i = end + 1
    return rows


def _split(line: str, separator: str) -> Row:
    if separator == " ":
        return [word.strip('"') for word in WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line[:1000]]
    return [cell.strip().replace("\n", " ") for cell in cells]


def _separator(lines: list[str], reading: Reading) -> str:
    if (stated := reading.assumed("separator")) is not None:
        separator = _SEPARATORS.get(stated, stated.replace("\\t", "\t"))
        if len(separator.encode()) != 1 or separator in '"\n\r':
            raise InputError(f"separator must be one character or {', '.join(_SEPARATORS)}.")
        return separator
    numeric = [line[:4000] for line in lines if re.search(r"\d", line)]
    plain = [line for line in numeric if not line.lstrip().startswith(framing.COMMENT)]
    sample = (plain or numeric)[-60:]
    scores = {}
    for name, separator in _SEPARATORS.items():
        rows = [row for line in sample if len(row := _split(line, separator)) > 1]
        scores[name] = sum(framing.kind(cell) == "number" for row in rows for cell in row)
    if scores["tab"] > scores["space"] / 2:
        # Spaces are then within names such as "Run 1", unless tabs only serve to line up columns.
        tabbed = [line for line in sample if "\t" in line]
        tabs, words = {t.count("\t") for t in tabbed}, {len(t.split()) for t in tabbed}
        scores["tab" if len(tabs) > 1 and len(words) == 1 else "space"] = 0
    best = max(scores, key=scores.__getitem__)
    reading.guess("separator", best)
    return _SEPARATORS[best]


def _uncommented(row: Row) -> Row:
    if not framing.is_comment(row):
        return row
    first = row[0].lstrip("#%!/ ")
    return [first, *row[1:]] if first else row[1:]


def _loose_header(
    lines: list[str], end: int, shape: RowShape, separator: str, start: int | None = None
) -> tuple[list[int], list[Row]]:
    """Names that are in a comment, or that stand over their columns with spaces in them."""
    data = lines[end if start is None else start]
    above = [i for i in range(max(end - 4, 0), end) if lines[i].strip("#%!/-= \t")]
    if not above:
        return [], []
    bare = {i: re.sub(r"^\s*(#+|%+|!|//)", lambda m: " " * len(m[0]), lines[i]) for i in above}
    last = above[-1]
    options = [_split(bare[last].strip(), separator)]
    if above[1:] and len(options[0]) == shape.width:
        names = _split(bare[above[-2]].strip(), separator)
        if framing.heads_units(names, options[0]):
            return above[-2:], [names, options[0]]
    if separator == " ":
        options += [re.split(gap, bare[last].strip()) for gap in (r"\s{2,}|\t", r"\s*,\s*")]
    for names in options:
        if len(names) == shape.width and any(map(framing.names_time, names)):
            return [last], [names]
    ends = np.array([word.span() for word in WORD.finditer(data)])
    if separator != " " or len(ends) != shape.width:
        return [], []
    used: list[int] = []
    names = [""] * shape.width
    for i in range(last, above[0] - 1, -1):
        if len(re.findall(r"\s{2,}(?=\S)", bare.get(i, ""))) < 2:
            break
        used.insert(0, i)
        for word in reversed(list(re.finditer(r"\S+", bare[i]))):
            overlap = np.minimum(ends[:, 1], word.end()) - np.maximum(ends[:, 0], word.start())
            column = int(overlap.argmax())
            names[column] = f"{word[0]} {names[column]}".strip()
    return (used, [names]) if used else ([], [])


def _end_of_data(text: bytes, begin: int, shape: RowShape, separator: str, reading: Reading) -> int:
    """Where the footer begins."""
    cut = len(text)
    for _ in range(_TAIL_LINES):
        cut = max(text.rfind(b"\n", begin, max(cut - 1, begin)) + 1, begin)
        if cut == begin or len(text) - cut > 2**20:
            break
    lines = _unbroken(text[cut:].decode().split("\n"))
    rows = [_split(line, separator) for line in lines]
    count = framing.count_footer(rows, shape)
    if count == len(rows) and cut == begin:
        raise InputError("There is a header but no data below it. Give a file that holds data.")
    if lines[-1].strip() and count <= 1 and len(rows) > 1:
        _check_ending(rows, count == 1, reading)
    footer = [r for r in rows[len(rows) - count :] if not framing.is_blank(r)]
    if footer := [row for row in footer if not framing.is_comment(row)]:
        first = " ".join(filter(None, footer[0]))[:50]
        reading.note(
            "footer",
            f"Ignored {{count}} line(s) below the data, from {first!r}.",
            count=len(footer),
        )
    return cut + len("\n".join(lines[: len(lines) - count]).encode())


def _code_below(footer: bytes) -> dict[str, str]:
    """Find a code for missing values, such as -9.9, alone on the line below the data."""
    code = re.match(rb"\s*(-9+\.?9*0*) *(\n|$)", footer)
    return {"missing_value": code[1].decode()} if code else {}


def _check_ending(rows: list[Row], is_footer: bool, reading: Reading) -> None:
    """Check a file with no final line feed, which may have been cut in the middle of a row."""
    last, others = rows[-1], rows[-9:-1]
    alike = framing.kind(last[0]) == "number" or others[-1][:1] == last[:1]
    if len(last) < min(map(len, others)) and (alike or not is_footer):
        raise InputError(
            f"The file stops in the middle of a row ({' '.join(last)[:40]}), so it seems to be "
            "cut short. Copy it again, or end it with a line break if it is whole."
        )
    decimals = [len(re.split("[.,]", row[-1] + ".")[1]) if row else 0 for row in (*others, last)]
    if not is_footer and decimals[-1] < min(decimals[:-1]) == max(decimals[:-1]):
        reading.note(
            "cut short",
            f"The last value, {last[-1]!r}, is short. The file may have been cut there.",
        )


def _without_interruptions(
    table: Table, header: list[Row], comments: int, reading: Reading
) -> Table:
    """Leave out blank rows, comments and repeats of the header."""
    codes, firsts = table.distinct(0)
    skip = firsts.astype("U1") == "#"
    skip[skip] = [framing.is_comment([first]) for first in firsts[skip]]
    skip = skip[codes] if skip.any() else np.zeros(codes.size, dtype=bool)
    if comments := comments + int(np.count_nonzero(skip)):
        reading.note(
            "comments",
            "Ignored {count} row(s) of the table that begin as comments do.",
            count=comments,
        )
    for row in ([""] * len(table.columns), *header):
        if row[0] in firsts:
            same = (firsts == row[0])[codes]
            for column, cell in zip(table.columns[1:], row[1:], strict=False):
                if same.any():
                    same &= np.asarray(pc.equal(pc.utf8_trim_whitespace(column), cell))
            skip |= same
    return table.filter(~skip)
