"""Round dates on a decimal-year axis, and their labels, in any CF calendar.

dates.js does the same in the browser, and a test compares the two.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

DAY = 86400
# The spacings of ticks that are less than a year apart, as (months, days, seconds).
STEPS = (
    *((0, 0, seconds) for seconds in (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800)),
    *((0, 0, hours * 3600) for hours in (1, 2, 3, 6, 12)),
    *((0, days, 0) for days in (1, 2, 5, 10, 15)),
    *((months, 0, 0) for months in (1, 2, 3, 6)),
)


def ticks(low: float, high: float, count: float, calendar: str) -> list[float]:
    """Up to about `count` round dates from `low` to `high`."""
    least = (high - low) / count
    if not 0 < least < math.inf:
        return []
    # A whole date is a wide label, so days count for less.
    step = next((s for s in STEPS if s[0] / 12 + (0.8 * s[1] + s[2] / DAY) / 365 >= least), None)
    if step is None:
        power = 10 ** math.floor(math.log10(max(least, 1)))
        spacings = (k * power for k in (1, 2, 2.5, 5, 10))
        years = next(n for n in spacings if n >= least and n % 1 == 0)
        return [k * years for k in range(math.ceil(low / years), math.floor(high / years) + 1)]
    months, days, seconds = step
    found: list[float] = []
    for year in range(math.floor(low), math.floor(high) + 1):
        dates = _days_of_months(year, calendar)
        last = dict(dates)  # day of each month
        for i, (month, day) in enumerate(dates):
            if year + (i + 1) / len(dates) < low or year + i / len(dates) > high:
                continue
            if months and (day > 1 or (month - 1) % months):
                continue
            crowds_the_next_first = last[month] + 1 - day < 0.85 * days
            if days > 1 and ((day - 1) % days or crowds_the_next_first):
                continue
            found.extend(year + (i + s / DAY) / len(dates) for s in range(0, DAY, seconds or DAY))
    return [x for x in found if low <= x <= high]


def labels(positions: Sequence[float], calendar: str) -> list[str]:
    """ISO dates, cut to the last field in which any of them is not round."""
    dates = [_date(x, calendar) for x in positions]
    days = [f"{year}-{month:02}-{day:02}" for year, month, day, _ in dates]
    seconds = [date[3] for date in dates]
    if any(seconds):
        length = 8 if any(s % 60 for s in seconds) else 5
        clocks = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}"[:length] for s in seconds]
        return [
            c if i and days[i - 1] == days[i] else f"{c}\n{days[i]}" for i, c in enumerate(clocks)
        ]
    if any(date[2] > 1 for date in dates):
        return days
    return [day[: -3 if any(date[1] > 1 for date in dates) else -6] for day in days]


def _date(x: float, calendar: str) -> tuple[int, int, int, int]:
    """Year, month, day and second of the day."""
    year = math.floor(x + 1e-8)  # a third of a second
    days = _days_of_months(year, calendar)
    day, second = divmod(max(round((x - year) * len(days) * DAY), 0), DAY)
    return year, *days[min(day, len(days) - 1)], second


@lru_cache(maxsize=64)
def _days_of_months(year: int, calendar: str) -> list[tuple[int, int]]:
    """(month, day) of each day of a year. Unlike cftime it takes year 0, which a pan can reach."""
    julian = calendar == "julian" or (calendar == "standard" and year <= 1582)
    leap = calendar == "all_leap" or (
        calendar != "noleap" and year % 4 == 0 and (julian or year % 100 != 0 or year % 400 == 0)
    )
    lengths = [31, 28 + leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    if calendar == "360_day":
        lengths = [30] * 12
    days = [(m + 1, d + 1) for m, length in enumerate(lengths) for d in range(length)]
    if calendar == "standard" and year == 1582:
        return [(m, d) for m, d in days if m != 10 or not 5 <= d <= 14]
    return days
