"""Tell a table's header and data from the titles, comments and footers around them."""

import functools
import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from gpu_trends.advice import assuming
from gpu_trends.data import conventions
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.tables import dates, numbers
from gpu_trends.errors import InputError

Row = list[str]

COMMENT = ("#", "%", "!", "//")
UNIT = (
    r"(deg(rees?)?[ _]?|°|º)(C|F|K|celsius|kelvin)?|K|C|F"
    r"|[mck]?m|[hk]?Pa|mb(ar)?|pp[mbt]v?|%|[MGk]?t"
    r"|kg|Sv|in(ch(es)?)?|(k?[gmW]|mm|[MG]t\w*)([ /][\w*^/ ²-]+)|km(2|²)|celsius|kelvin|percent"
    r"|deg(rees?)?(_\w+)?|°[NE]?|(c?m|ft|km)\^?[23²³]?/\w+|[µu]?(mol|g|S|atm)\b.*|PSU|psu|cfs|ft|knots"
    r"|(10\^|1e)-?\d.*|[kMGTPEZ][JW]h?|DU|per ?mil|‰|days|(\w+ )+[a-z]+-[123]"
)
_TIME_UNIT = r"[(\[]?(y(ea)?rs?( ?(AD|CE|BP))?|a|AD|CE|UTC|GMT|TS|.*yy.*|.* since .*|-)[)\]]?"
_NUMBER, _MISSING = re.compile(numbers.NUMBER), re.compile(numbers.MISSING)
_KEYS = {
    "units": r"units?",
    "long_name": r"(variable[ _])?long[ _]?name",
    "variable": r"variable([ _]?(name|id))?",
    "missing_value": r"missing([ _](values?|data))?([ _](code|flag))?|_?fill[ _]?value|nodata",
    "model": conventions.MODEL,
    "scenario": conventions.SCENARIO,
    "member": conventions.MEMBER,
}


class RowShape(NamedTuple):
    """What a row of data looks like."""

    width: int
    numeric: list[int]  # the columns of numbers or dates

    def fits(self, row: Row) -> bool:
        kinds = [kind(row[i]) for i in self.numeric[:200] if i < len(row)]
        if not kinds or kinds[0] == "word" or is_comment(row):
            return False
        if kinds[0] == "missing" and self.numeric[0] == 0 and "number" not in kinds:
            return False
        if "number" not in kinds:  # a series that has a name and no values
            return "word" not in kinds and len(row) >= self.width and filled(row) > 1
        return kinds.count("number") >= kinds.count("word") and (len(row) > 1 or self.width == 1)

    def is_mistyped(self, row: Row) -> bool:
        """Whether a row is data with a typo, which must not pass for a title or footer."""
        if len(row) < self.width or is_comment(row) or filled(row) < 2:
            return False
        first, *others = (row[i] for i in self.numeric[:200])
        if self.numeric[0] == 0:
            return bool(re.fullmatch(r"\S*\d\S*\d\S*", first))
        return (
            bool(others)
            and all(kind(cell) != "word" for cell in others)
            and any(others)
            and not names_time(first)
        )


class HeaderRows(NamedTuple):
    start: int  # the first row of data
    rows: list[int]


@functools.lru_cache(maxsize=4096)
def kind(cell: str) -> str:
    """Whether a cell is a "number" (dates too), "missing" or a "word"."""
    if _MISSING.fullmatch(cell):
        return "missing"
    return "number" if _NUMBER.fullmatch(cell) or dates.is_date(cell) else "word"


def filled(row: Row) -> int:
    return sum(map(bool, row))


def is_comment(row: Row) -> bool:
    if not row or not row[0].startswith(COMMENT) or re.fullmatch(r"#\d+|#N/A", row[0]):
        return False
    # "% of GDP" is a name if numbers follow it.
    return row[0][0] == "#" or " " not in row[0] or len(row) < 2 or kind(row[-1]) != "number"


def is_blank(row: Row) -> bool:
    """Whether a row is empty, or a rule drawn with dashes."""
    return not any(cell.strip("-=_+ ") for cell in row)


def find_shape(rows: list[Row]) -> RowShape:
    """The shape of most rows that hold numbers."""
    numeric = [
        r for r in rows if not is_comment(r) and any(kind(c) == "number" for c in r[-400:] + r[:9])
    ]
    if not numeric:
        raise InputError("There are no rows of numbers. Give a table with times and values.")
    weights: Counter[int] = Counter()
    for row in numeric:
        weights[len(row)] += 1 + sum(kind(cell) == "number" for cell in row[:50]) ** 2
    width = max(weights, key=lambda n: (weights[n], n))
    typical = [row for row in numeric if len(row) == width]
    typical = typical[len(typical) // 2 :][-30:]
    columns = []
    for i in range(min(width, 400)):
        kinds = Counter(kind(row[i]) for row in typical)
        if kinds["number"] > kinds["word"]:
            columns.append(i)
    return RowShape(width, columns or [width - 1])


def find_header(rows: list[Row], shape: RowShape, reading: Reading) -> HeaderRows:
    """The rows that name the columns, if any do, and the first row of data."""
    if (stated := reading.assumed("header")) is not None:
        return _stated_header(stated, rows, shape)
    start = _first_data(rows, shape)
    if start and all(re.fullmatch(r"\d+[sdn]", cell) for cell in rows[start]):
        return HeaderRows(start + 1, [start - 1])  # RDB gives each column's width and type
    above = _rows_above(rows, start, shape)
    complete = above and filled(rows[above[-1]]) >= filled(rows[start]) - 1
    row, below = rows[start], rows[min(start + 1, len(rows) - 1)]
    named = complete and any(map(names_time, rows[above[-1]]))
    if row is below and not above and _is_header_of_numbers(row, row):
        raise InputError("There is a header but no data below it. Give a file that holds data.")
    if not named and row is not below and _is_header_of_numbers(row, below):
        if not row[0] and not _are_years(row):
            return HeaderRows(start + 1, [*above, start])
        counts = all(len(cell) < 4 for cell in row[1:])  # below a header, 1, 2, 3 are values
        if (
            not complete
            or (len(row) > 4 and not counts)
            or (_are_years(row) and not _are_years(below))
        ):
            return HeaderRows(start + 1, [start])
    if start and not above and _is_header_of_numbers(rows[start - 1], rows[start]):
        above = [start - 1]
    while len(above) > 1 and shape.is_mistyped(rows[above[-1]]):
        if _is_header_of_numbers(rows[above[-1]], row):
            break
        start = above.pop()
    return HeaderRows(start, above)


def _first_data(rows: list[Row], shape: RowShape) -> int:
    """The first row that looks like data, which may yet be a header of numbers."""
    for start, row in enumerate(rows):
        if not shape.fits(row) or len(row) < shape.width:
            continue
        # A spreadsheet pads a line such as "Updated,2024" to the width of the table below it.
        is_remark = filled(row) == 2 < shape.width and kind(row[0]) == "word"
        later = pairwise(rows[start + 1 : start + 12])
        is_remark = is_remark and not any(_heads(above, row, shape) for above in rows[:start])
        if is_remark and any(_heads(one, other, shape) for one, other in later):
            continue
        # A row of data may leave out empty cells at its end, but only below a header.
        first = start
        while first and shape.fits(rows[first - 1]) and not _heads(rows[first - 1], row, shape):
            first -= 1
        return first if _rows_above(rows, first, shape) else start
    raise InputError(f"The rows are not those of a table. Give {assuming('header', 'LINE')}.")


def _are_years(row: Row) -> bool:
    return all(re.fullmatch(r"[12]\d{3}", cell) for cell in row if kind(cell) == "number")


def _heads(row: Row, below: Row, shape: RowShape) -> bool:
    """Whether `row` is plainly a header."""
    if len(row) < shape.width - 1 or is_comment(row):
        return False
    return (filled(row) > 1 and any(map(names_time, row))) or _is_header_of_numbers(row, below)


def names_time(cell: str) -> bool:
    return bool(re.fullmatch(conventions.TIME, cell, re.IGNORECASE))


def _stated_header(stated: str, rows: list[Row], shape: RowShape) -> HeaderRows:
    if stated == "none":
        return HeaderRows(next((i for i, row in enumerate(rows) if shape.fits(row)), 0), [])
    lines = [int(line) for line in re.findall(r"\d+", stated)]
    if not lines or not 1 <= min(lines) <= max(lines) < len(rows):
        raise InputError(f"header={stated} is not above any data. Give line numbers, or none.")
    return HeaderRows(max(lines), sorted(line - 1 for line in lines))


def _rows_above(rows: list[Row], start: int, shape: RowShape) -> list[int]:
    """The run of rows as wide as the table that ends just above its data."""
    i = start - 1
    while i >= 0 and (is_blank(rows[i]) or is_comment(rows[i])):
        i -= 1
    found: list[int] = []
    while i >= 0 and not is_blank(rows[i]) and not is_comment(rows[i]):
        row = rows[i]
        enough = filled(row) > 1 or not row[0] or names_time(row[0]) or shape.width == 1
        if len(row) < max(shape.width - 1, min(shape.width, 2)) or not enough:
            break
        found.insert(0, i)
        i -= 1
    return found


def _is_header_of_numbers(row: Row, below: Row) -> bool:
    """Whether a row that looks like data is one of times, or of numbers that name series."""
    cells = [cell for cell in row if kind(cell) == "number"]
    if len(cells) < 2 or len(row) < len(below) - 1:
        return False
    if not row[0] and below and below[0] and len(cells) == filled(row):
        return True
    if all(re.fullmatch(r"\d+(\.0)?", cell) for cell in cells):
        values = [int(float(cell)) for cell in cells]
        if values not in (sorted(values), sorted(values, reverse=True)) or values[0] == values[-1]:
            return False
        gaps = {b - a for a, b in pairwise(values)}
        is_years = all(1000 <= v <= 3000 or 100001 <= v <= 30001231 for v in values)
        if row is not below and len(cells) == len(row) and _are_years(below):
            return False  # a year and its values, as in the next row
        return is_years or (len(gaps) == 1 and len(values) > 2 and kind(row[0]) == "word")
    if all(re.fullmatch(r"[12]\d{3}([.,]\d+)?", cell) for cell in cells):
        return kind(row[0]) == "word" and cells == sorted(set(cells))
    return sum(map(dates.is_date, cells)) > max(len(cells) / 2, 1)


def count_footer(rows: list[Row], shape: RowShape) -> int:
    """How many of the last rows are not data."""
    end = len(rows)
    while end and not shape.fits(rows[end - 1]) and not shape.is_mistyped(rows[end - 1]):
        end -= 1
    for i in range(end - 1, 0, -1):  # notes such as "Updated,2024" stand apart, and are narrow
        if is_blank(rows[i]):
            return len(rows) - i
        if filled(rows[i]) >= min(shape.width, 3) or kind(rows[i][0]) != "word":
            break
    return len(rows) - end


def name_columns(header: list[Row], shape: RowShape) -> tuple[Row, dict[str, Row]]:
    """The columns' names, and what other header rows say about each."""
    width = max(map(len, header))
    header = [row + [""] * (width - len(row)) for row in header]
    values = shape.numeric[1:] if shape.numeric[0] == 0 else shape.numeric
    values = [i for i in values if i < width] or [width - 1]
    levels: dict[str, Row] = {}
    if units := next(
        (row for pair in pairwise(header) if _are_units(row := pair[1], pair[0], values)), None
    ):
        header.remove(units)
        levels["units"] = [cell.strip("()[] ") for cell in units]
    names = next((row for row in reversed(header) if filled(row[1:])), header[-1])
    timed = [row for row in header if any(map(names_time, row))]
    own = [names[i] for i in values]
    if width < 5 and timed[-1:] == [names] and len(set(own) - {""}) == len(own):
        return names, levels  # the rows above are titles that happen to have commas
    rows = [row for row in header if filled(row[1:])]
    if len(rows) > 1:
        for number, row in enumerate(rows, 1):
            label = row[0] if row[0] and not names_time(row[0]) else f"header_{number}"
            levels[label] = row if row is rows[-1] else _spread(row)
        spread = [level for label, level in levels.items() if label != "units"]
        names = [" ".join(dict.fromkeys(filter(None, c))) for c in zip(*spread, strict=True)]
    for row in timed:
        names = [c if names_time(c) else name for c, name in zip(row, names, strict=True)]
    return names, levels


def _are_units(row: Row, above: Row, values: list[int]) -> bool:
    """Whether a header row holds units: mostly known ones, or that of the time under its name."""
    cells = [row[i] for i in values if row[i]]
    known = [c for c in cells if re.fullmatch(rf"[(\[].*[)\]]|{UNIT}", c)]
    times = [own for own, name in zip(row, above, strict=True) if names_time(name) and own != name]
    return (
        bool(re.fullmatch(r"\W*(units?|yyyy.*)\W*", row[0], re.IGNORECASE))
        or any(re.fullmatch(_TIME_UNIT, cell, re.IGNORECASE) for cell in times)
        or len(known) > len(cells) / 2
    )


def heads_units(names: Row, below: Row) -> bool:
    """Whether a row of names has one of units below it."""
    return len(names) == len(below) and _are_units(below, names, list(range(len(names))))


def _spread(row: Row) -> Row:
    """Repeat a merged header cell, which is written only at its left, over its columns."""
    row = list(row)
    for i in range(2, len(row)):
        row[i] = row[i] or row[i - 1]
    return row


def read_preamble(lines: list[str]) -> dict[str, str]:
    """What lines such as "# Units: degC" say."""
    attrs = {}
    for line in lines:
        if match := re.match(r'[#%!/" ]*([\w ]{1,30}?)"? *[:=][ ,;\t"]*(.*)', line[:300]):
            for name, pattern in _KEYS.items():
                if re.fullmatch(pattern, match[1], re.IGNORECASE) and match[2].strip(' ,;\t"'):
                    attrs[name] = match[2].strip(' ,;\t"')
    return attrs
