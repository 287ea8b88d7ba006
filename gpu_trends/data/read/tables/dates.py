"""Times as people write them in tables."""

import datetime
import re

import numpy as np
import pandas as pd

from gpu_trends.advice import assuming, option
from gpu_trends.data.read.options import Reading
from gpu_trends.data.time import calendars
from gpu_trends.errors import InputError

Times = tuple[np.ndarray, dict[str, str]]  # the values and the attributes of an axis

# English, German, French, Spanish and Italian.
_MONTH_NAMES = (
    "jan(uary?|vier|v)?|jän(ner)?|ene(ro)?|gen(naio)?",
    "feb(r|ruary?|rero|braio)?|f[eé]v(r|rier)?",
    "mar(ch|s|zo)?|m(ä|ae)rz?|mrz",
    "apr(il|ile)?|a[vb]r(il)?",
    "ma[iy]o?|mag(gio)?",
    "jun(e|i|io)?|juin|giu(gno)?",
    "jul(y|i|io)?|juil(l|let)?|lug(lio)?",
    "aug(ust)?|ao[uû]t?|ago(sto)?",
    "sep(t|tember|tembre|tiembre)?|set(tembre)?",
    "o[ck]t(ober|obre|ubre)?|ott(obre)?",
    "nov(ember|embre|iembre)?",
    "d[eé][cz](ember|embre)?|dic(iembre|embre)?",
)
_MONTH = re.compile("|".join(f"(?P<m{i}>{n})" for i, n in enumerate(_MONTH_NAMES, 1)), re.I)
_CLOCK = re.compile(
    r"[T ,_]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)?"
    r" ?(?:Z|UTC|GMT)?(?:([-+]\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?:x|y|yr|year|f|fy)?[ _]?(\d{4})(?:\.0| ?\[YR\d{4}\]| ?\*+| ?\(\w\))?", re.I)
_LOCAL_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)? ?[-+]\d\d:?\d\d$")
_SPAN = re.compile(r"(\d{4})[-/–](\d\d|\d{4})")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)


def month_number(name: str) -> int | None:
    """1 for "Jan" or "January", and None for what is not a month."""
    match = _MONTH.fullmatch(name.strip(". "))
    return int(match.lastgroup[1:]) if match and match.lastgroup else None


def is_date(text: str) -> bool:
    """Whether `text` is a date, or a year as headers write them. Other numbers are not."""
    return len(text) < 45 and bool(_YEAR.fullmatch(text) or _SPAN.fullmatch(text) or _parts(text))


def parse_times(cells: np.ndarray, name: str, reading: Reading) -> Times:
    """Distinct cells as dates, or as numbers if they are years or no dates at all."""
    if pd.isna(cells).any():
        raise InputError(f"A time in {name!r} is missing. Fill it in, or remove the row.")
    if cells.dtype.kind == "M":
        return cells, {}
    style = reading.assumed("dates")
    texts = [str(cell).strip() for cell in cells]
    if all(map(_LOCAL_MIDNIGHT.search, texts)):  # in UTC, January could begin in December
        texts = [_LOCAL_MIDNIGHT.sub("", text) for text in texts]
    if style and "%" in style:
        return from_fields(np.array([_formatted(text, style) for text in texts]), reading)
    numbers = cells if cells.dtype.kind in "iuf" else _as_numbers(texts)
    if numbers is not None:
        return _from_numbers(numbers, name, reading)
    if style not in (None, "dmy", "mdy", "ymd"):
        raise InputError(
            f"dates={style} does not fit {texts[0]!r}. Give dmy, mdy, ymd or a format."
        )
    if (fields := _iso(texts)) is None:
        parts = [_parts(text) for text in texts]
        if None in parts:
            odd = [text for text, part in zip(texts, parts, strict=True) if not part]
            odd.sort(key=lambda text: bool(_YEAR.fullmatch(text)))  # blame a slip, not a year
            raise InputError(
                f"{odd[0][:40]!r} in {name!r} is not a date like the others. Correct it, name "
                f"another column with {option('time')}, or use {assuming('dates', 'FORMAT')}."
            )
        fields = _ordered([part for part in parts if part], texts, reading)
    return from_fields(fields, reading)


def from_fields(fields: np.ndarray, reading: Reading) -> Times:
    """Dates from rows of (year, month, day, seconds)."""
    calendar = calendars.calendar_name(reading.assumed("calendar") or _calendar(fields))
    reading.guess("calendar", calendar)
    return calendars.from_fields(fields, calendar), {}


def _calendar(fields: np.ndarray) -> str:
    """Guess a table's calendar from the dates at the end of February."""
    year, month, day, _ = fields.T
    if ((month == 2) & (day == 30)).any() and day.max() == 30:
        return "360_day"
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    before, after = (set(year[leap & (month == m) & (day == d)]) for m, d in ((2, 28), (3, 1)))
    skipped = len(before & after) > 1 and not ((month == 2) & (day == 29)).any()
    return "noleap" if skipped else "proleptic_gregorian"


def _as_numbers(texts: list[str]) -> np.ndarray | None:
    # Seasons such as 1950/51, which 2001-02 may be only if all the others are too.
    spans = [_SPAN.fullmatch(text) for text in texts[:500]]
    if len(texts) > 1 and all(
        span and (len(span[2]) == 4 or int(span[2]) == (int(span[1]) + 1) % 100) for span in spans
    ):
        texts = [text[:4] for text in texts]
    if all(re.fullmatch(r"\d\d\.[12]\d{3}", text) and text[:2] <= "12" for text in texts):
        return None  # MM.YYYY
    try:
        numbers = np.array([_number(text) for text in texts])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _number(text: str) -> float:
    if year := _YEAR.fullmatch(re.sub(r"^([12])[, ](?=\d{3}$)", r"\1", text)):
        return float(year[1])
    return float(text.replace("−", "-").replace(",", ".").replace("_", "?"))


def _from_numbers(numbers: np.ndarray, name: str, reading: Reading) -> Times:
    stated = re.search(r"[(\[](.+)[)\]]", name)
    units = reading.assumed("time_units") or (stated[1] if stated else "")
    units = name if not units and calendars.counts_from_date(name) else units
    if calendars.counts_from_date(units):
        calendar = calendars.calendar_name(reading.assumed("calendar") or "standard")
        reading.guess("time_units", units)
        reading.guess("calendar", calendar)
        return calendars.decode(numbers, units, calendar), {}
    whole = bool((numbers % 1 == 0).all())
    numbers = numbers.astype(np.int64) if whole else numbers
    if reading.assumed("dates") != "number" and "time_units" not in reading.assume:
        if (fields := packed_fields(numbers, reading)) is not None:
            return from_fields(fields, reading)
        if name.lower() in ("date", "datum") and 3000 < numbers.max() < 80_000:
            reading.note(
                "day numbers",
                f"Read the dates as spreadsheet day numbers. See {assuming('dates', 'number')}.",
            )
            return calendars.decode(numbers, "days since 1899-12-30", "standard"), {}
    units = calendars.numeric_units(name, numbers, units)
    reading.guess("time_units", units or "none")
    return numbers, calendars.numeric_attrs(name, numbers, units) or (
        {"long_name": name} if name else {}
    )


def packed_fields(numbers: np.ndarray, reading: Reading) -> np.ndarray | None:
    """The fields of numbers such as 195001, 1950.01 or 19500131, if that is what they all are."""
    style = ""
    if (numbers % 1).any():
        hundredths = numbers * 100.0
        if abs(hundredths - hundredths.round()).max() > 0.02 or np.unique(numbers % 1).size < 3:
            return None
        numbers, style = hundredths.round(), "YYYY.MM"
    digits = len(str(int(numbers.max())))
    if digits not in (6, 8, 10, 12, 14) or numbers.min() < 10 ** (digits - 1):
        return None
    full = numbers.astype(np.int64) * 10 ** (14 - digits) + (10**6 if digits == 6 else 0)
    month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
    year = full // 10**10
    valid = (year <= 3000) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour <= 24)
    if not valid.all():
        if digits <= 8 and not style and valid.mean() > 0.8:
            raise InputError(
                f"{numbers[~valid][0]} is not a date like the other times. Correct it, or use "
                f"{assuming('dates', 'number')}."
            )
        return None
    reading.guess("dates", style or "YYYYMMDDhhmmss"[:digits])
    return np.column_stack([year, month, day, hour * 3600 + minute * 60 + second])


def _iso(texts: list[str]) -> np.ndarray | None:
    """The fast path, for ISO dates."""
    if not re.match(r"\d{4}-\d\d-\d\d", texts[0]) or len(set(map(len, texts))) > 1:
        return None
    try:
        dates = pd.to_datetime(texts, format="ISO8601", utc=True)
    except ValueError:
        return None
    seconds = dates.hour * 3600 + dates.minute * 60 + dates.second
    return np.column_stack([dates.year, dates.month, dates.day, seconds]).astype(np.int64)


def _formatted(text: str, style: str) -> tuple[int, ...]:
    try:
        date = datetime.datetime.strptime(text, style)
    except (ValueError, re.error):
        raise InputError(f"{text!r} does not fit dates={style}. Correct one of them.") from None
    return date.year, date.month, date.day, date.hour * 3600 + date.minute * 60 + date.second


def _parts(text: str) -> tuple[str, int, int, int, int] | None:
    """A date's order ("ymd", or "??y" or "???" if in doubt), three numbers and its seconds."""
    seconds = 0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
        seconds = hour * 3600 + int(clock[2]) * 60 + int(float(clock[3] or 0))
        if clock[5]:
            seconds -= int(clock[5]) * 3600 + int(clock[5][0] + (clock[6] or "0")) * 60
        text = text[: clock.start()]
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|^X(?=\d)", "", _WEEKDAY.sub("", text))
    if not re.fullmatch(r"\w[\w\-/., ]*", text):
        return None
    numbers, words = re.findall(r"[0-9]+", text), re.findall(r"[^\W\d_]+", text)
    if not 1 <= len(numbers) <= 3 or len(words) > 1 or max(map(len, numbers)) > 4:
        return None
    values, long = [int(n) for n in numbers], [len(n) > 2 for n in numbers]
    year = values[long.index(True)] if sum(long) == 1 else None
    rest = [value for value, is_year in zip(values, long, strict=True) if not is_year]
    word = words[0].upper() if words else ""
    if month := month_number(word):
        if year is None:
            return "???", 0, month, 0, seconds
        return ("ymd", year, month, [*rest, 1][0], seconds) if len(rest) < 2 else None
    if len(rest) == 1 and year is not None and word in ("", "M", "Q"):
        month = rest[0] * 3 - 2 if word == "Q" else rest[0]
        is_number = re.fullmatch(r"\d+[.,]\d+", text) and not re.fullmatch(r"\d\d\.\d{4}", text)
        return ("ymd", year, month, 1, seconds) if 1 <= month <= 12 and not is_number else None
    if word or len(values) != 3 or long[1] or sum(long) > 1:
        return None
    order = "ymd" if long[0] else "??y" if long[2] else "???"
    return order, values[0], values[1], values[2], seconds


def _ordered(
    parts: list[tuple[str, int, int, int, int]], texts: list[str], reading: Reading
) -> np.ndarray:
    orders = np.array([part[0] for part in parts])
    fields = np.array([part[1:] for part in parts], dtype=np.int64)
    if (orders == "???").any():
        raise InputError(
            f"The date {texts[np.argmax(orders == '???')]} has no century. Give its format, as in "
            f"{assuming('dates', '%d/%m/%y')}, which reads years from 1969 to 2068."
        )
    doubt = orders == "??y"
    first, second, year, seconds = fields[doubt].T
    style = reading.assumed("dates")
    if style is None and (first != second).any():
        if (first > 12).any() == (second > 12).any():
            raise InputError(
                f"The file does not settle whether {np.array(texts)[doubt][first != second][0]} "
                f"has the day or the month first. Use {assuming('dates', 'dmy')} or "
                f"{assuming('dates', 'mdy')}."
            )
        style = "dmy" if (first > 12).any() else "mdy"
    reading.guess("dates", style or "ymd")
    month, day = (second, first) if style == "dmy" else (first, second)
    fields[doubt] = np.column_stack([year, month, day, seconds])
    return fields
