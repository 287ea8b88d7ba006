"""Cells as numbers: decimal commas, thousands, multipliers, flags and marks for missing values."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_trends.advice import assuming
from gpu_trends.data.read import missing
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.tables.table import Table, in_threads, is_text
from gpu_trends.errors import InputError

# These patterns are for both Python's engine and Arrow's.
MISSING = (
    r"(?i:[-–—−*.:?_/]*|: ?[a-z]+|[-+]?nan|#?n[./]?[ad]\.?|<na>|nat|null|none|nil|missing|m"
    r"|no ?data|not available|k\. ?a\.|#[a-z/0]+[!?])"
)
_SPACES = " \u00a0\u202f\u2009'\u2019"
NUMBER = (
    r"'?(?P<sign>[-+−–(]?)[$€£]? ?"
    rf"(?P<digits>\d{{1,3}}(?:[{_SPACES}]\d{{3}})+(?:[.,]\d*)?|\d(?:[\d.,]*\d)?\.?|[.,]\d+)"
    r"(?:[eEdD](?P<power>[-+−]?\d+))?"
    r"(?P<after>\)|[ \xa0]?(?:[A-Za-zµμ]{1,4}|[*†‡%‰€#]+|°[CF]?|\(\w{1,3}\)|\[\w{1,3}\]))?"
)
_MULTIPLIERS = {
    "k": 3,
    " k": 3,
    "K": 3,
    "M": 6,
    "B": 9,
    "bn": 9,
    " bn": 9,
    "TR": 12,
    "µ": -6,
    "μ": -6,
}
_USUAL_MARKS = ("", "NA", "N/A", "***", "..", ":", "-", "null")
_WRITTEN = {
    ".": r"^(\d*|[1-9]\d{0,2}(,\d\d)*(,\d{3})+)(\.\d*)?$",
    ",": r"^(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?$",
}


def marks(reading: Reading) -> list[str]:
    """What the user says stands for a missing value."""
    return [mark.strip() for mark in (reading.assumed("missing") or "").split(",")]


def numeric_columns(table: Table, reading: Reading) -> list[int]:
    """The columns that hold mostly numbers, or nothing at all."""
    starts = np.unique(np.linspace(0, max(len(table) - 20, 0), 4).astype(int)).tolist()
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
    found = [i for i, c in enumerate(table.columns) if any(kind(c.type) for kind in kinds)]
    texts = [i for i, column in enumerate(table.columns) if is_text(column)]
    if texts:
        samples = _joined([table.columns[i].slice(start, 20) for i in texts for start in starts])
        counts = [each.reshape(len(texts), -1).sum(axis=1) for each in _kinds(samples, reading)]
        for i, numbers, words in zip(texts, *counts, strict=True):
            if (
                not numbers and not words
            ):  # the sample may have fallen where a sparse column is empty
                numbers, words = map(np.sum, _kinds(pc.unique(table.columns[i]), reading))
            if numbers >= words:
                found.append(i)
    return sorted(found)


def read_numbers(table: Table, columns: Sequence[int], reading: Reading) -> np.ndarray:
    """Columns as the rows of an array. They are read together, to settle their style together."""
    single = all(table.columns[i].type == pa.float32() for i in columns)
    texts = [k for k, i in enumerate(columns) if is_text(table.columns[i])]
    values = np.empty((len(columns), len(table)), np.float32 if single else np.float64)
    for k in set(range(len(columns))) - set(texts):
        values[k] = table.columns[columns[k]].cast(pa.float64(), safe=False).to_numpy()
    if len(texts) == len(columns):
        values = _parse(table, list(columns), reading).reshape(len(columns), -1)
    elif texts:
        values[texts] = _parse(table, [columns[k] for k in texts], reading).reshape(len(texts), -1)
    if not table.from_file:
        return values
    return missing.without_sentinels(values, reading, table.attrs.get("missing_value"))


def _joined(columns: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray:
    chunks = [chunk for column in columns for chunk in column.chunks]
    if len(chunks) > 1000 and sum(map(len, chunks)) < 2**25:  # Arrow compiles a pattern per chunk
        chunks = [pa.concat_arrays(chunks)]
    return pa.chunked_array(chunks, columns[0].type)


def _fits(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False))


def _absent(cells: pa.Array, reading: Reading) -> np.ndarray:
    return _fits(cells, f"^{MISSING}$") | np.asarray(pc.is_in(cells, pa.array(marks(reading))))


def _kinds(cells: pa.Array, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """Which cells are numbers, and which are words."""
    cells = pc.utf8_trim_whitespace(cells.fill_null(""))
    numbers = _fits(cells, f"^(?:{NUMBER})$")
    return numbers, ~numbers & ~_absent(cells, reading)


def _parse(table: Table, columns: list[int], reading: Reading) -> np.ndarray:
    cells = _joined([table.columns[i] for i in columns])
    decimal = reading.assumed("decimal")
    if decimal == "." or (decimal is None and table.separator != ";"):
        with contextlib.suppress(pa.ArrowInvalid):
            values = _parse_chunks(cells.chunks, reading)
            reading.guess("decimal", ".")
            return values
    encoded = pc.dictionary_encode(cells.fill_null("")).combine_chunks()
    codes, texts = encoded.indices.to_numpy(), pc.utf8_trim_whitespace(encoded.dictionary)
    values, unread = _parse_distinct(texts, table.separator, reading)
    if unread.any():
        column, row = divmod(int(np.argmax(unread[codes])), len(table))
        text = texts[codes[column * len(table) + row]].as_py()
        raise InputError(
            f"{text[:40]!r} in line {table.lines[row]}, column {table.names[columns[column]]!r}, "
            "is not a number as the others are written. Correct it, or use "
            f"{assuming('missing', 'TEXT')} or {assuming('decimal', 'MARK')}."
        )
    return values[codes]


def _parse_chunks(chunks: list[pa.Array], reading: Reading) -> np.ndarray:
    """Parse on threads, each into its own part of the result, so that no copy is made."""
    ends = np.cumsum([0, *map(len, chunks)])
    values = np.empty(ends[-1])

    def fill(i: int) -> None:
        values[ends[i] : ends[i + 1]] = _parse_plain(chunks[i], reading)

    in_threads(fill, range(len(chunks)))
    return values


def _parse_plain(cells: pa.Array, reading: Reading) -> np.ndarray:
    """The fast path, for plain numbers with no marks or separators."""
    try:
        return np.asarray(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
    blank = pc.is_in(cells, pa.array([*_USUAL_MARKS, *marks(reading)]))
    if shown := [mark for mark in cells.filter(blank).unique().to_pylist() if mark]:
        reading.guess("missing", listing(shown))
    return np.asarray(pc.if_else(blank, None, cells).cast(pa.float64()))


def _parse_distinct(
    texts: pa.Array, separator: str, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """The values of `texts`, and which of them could not be read."""
    absent = _absent(texts, reading)
    if shown := [text for text in texts.filter(absent).to_pylist() if text]:
        reading.guess("missing", listing(dict.fromkeys(shown)))
    parts = pc.extract_regex(texts, f"^(?:{NUMBER})$")
    found = np.asarray(parts.is_valid()) & ~absent
    sign, digits, power, after = parts.filter(found).flatten()
    digits = pc.replace_substring_regex(digits, f"[{_SPACES}]", "")
    valid = {mark: _fits(digits, pattern) for mark, pattern in _WRITTEN.items()}
    decimal = reading.assumed("decimal") or _decimal_mark(digits, valid, separator, reading)
    reading.guess("decimal", decimal)
    digits = pc.replace_substring(digits, "," if decimal == "." else ".", "")
    digits = pc.if_else(valid[decimal], pc.replace_substring(digits, ",", "."), "0")
    power = pc.replace_substring(pc.replace_substring(power, "−", "-"), "+", "")
    exponent = np.asarray(pc.if_else(pc.equal(power, ""), "0", power).cast(pa.float64()))
    exponent = (exponent.clip(-999, 999) + _multipliers(after, digits, reading)).astype(np.int64)
    # Through text, so that 11.9k is exactly 11900.
    written = pc.binary_join_element_wise(
        digits.cast(pa.string()), pa.array(exponent).cast(pa.string()), "e"
    )
    values = np.full(len(texts), np.nan)
    values[found] = np.asarray(written.cast(pa.float64())) * (1 - 2 * _fits(sign, "[-−–(]"))
    infinite = _fits(texts, "(?i)^[-+]?inf(inity)?$") & ~absent
    values[infinite] = np.where(_fits(texts, "^-")[infinite], -np.inf, np.inf)
    unread = ~(found | absent | infinite)
    unread[found] = ~valid[decimal] | (_fits(sign, r"\(") != _fits(after, r"^\)"))
    return values, unread


def _multipliers(after: pa.Array, digits: pa.Array, reading: Reading) -> np.ndarray:
    """The power of ten that the text after each number stands for."""
    encoded = pc.dictionary_encode(after)
    endings = encoded.dictionary.to_pylist()
    meaning = reading.assumed("suffixes")
    if meaning is None and set(endings) & set(_MULTIPLIERS):
        # K on every value is kelvin. Millions do not stand beside small numbers, with no
        # thousands between them, but letters that flag a value do.
        plain = digits.filter(pc.equal(after, "")).cast(pa.float64()).to_numpy()
        leap = set(endings) & set(_MULTIPLIERS) <= {"M", "B"} and 0 < plain.max(initial=0) < 1e5
        meaning = "flags" if endings == ["K"] or leap else "multipliers"
        reading.guess("suffixes", meaning)
    powers = _MULTIPLIERS if meaning == "multipliers" else {}
    if scaled := [f"{end.strip()} as 1e{powers[end]}" for end in endings if end in powers]:
        reading.note("multipliers", f"Read {listing(scaled)} after numbers.")
    if flags := [end.strip() for end in endings if end not in ("", ")") and end not in powers]:
        reading.note(
            "marks", f"Ignored these marks after numbers: {listing(dict.fromkeys(flags))}."
        )
    return np.array([powers.get(end, 0) for end in endings])[encoded.indices.to_numpy()]


def _decimal_mark(
    digits: pa.Array, valid: dict[str, np.ndarray], separator: str, reading: Reading
) -> str:
    points, commas = (valid["."] & ~valid[","]).sum(), (valid[","] & ~valid["."]).sum()
    if points or commas:
        return "." if points >= commas else ","
    marked = _fits(digits, "[.,]")
    if not marked.any():
        return "."
    # Every mark has three digits after it. Beside plain whole numbers, it may well be thousands.
    example, whole = digits.filter(marked)[0].as_py(), not marked.all()
    mark = re.sub(r"\d", "", example)[0]
    if mark == "." and (separator != ";" or not whole):
        decimal = "."
    elif mark == "," and (separator, whole) in ((";", False), (",", True)):
        decimal = "." if whole else ","
    else:
        raise InputError(
            f"{example} could have decimals or thousands. Name the decimal mark with "
            f"{assuming('decimal', ',')} or {assuming('decimal', '.')}"
        )
    if separator == ";" or mark == ",":
        understood = example.replace(mark, "." if mark == decimal else "")
        other = "," if decimal == "." else "."
        reading.note(
            "decimal",
            f"Read {example} as {understood}. If it is not, use {assuming('decimal', other)}",
        )
    return decimal
