"""Start, end, length and value under the pointer, with no help from Python.

The browser gets a table with a row for each start in view and a column for each end. Where those
are too many, neighbours share a row or column, and the tooltip is about all of them together.
"""

import json
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpu_trends.data.time import axis
from gpu_trends.data.time.periods import dated
from gpu_trends.drawing.elements import Marks
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.tooltips import Entry
from gpu_trends.drawing.triangles.disc import Disc, month_names
from gpu_trends.drawing.triangles.layouts import IntervalLayout, plural
from gpu_trends.drawing.triangles.surfaces import Surface
from gpu_trends.triangles.cells import Cells

_MOST = 370  # rows, and columns, which hold a year of days
_SHARED = 160  # if they must be shared anyway


class Lookup(NamedTuple):
    points: np.ndarray  # the outline within which there is a tooltip
    rows: np.ndarray  # for each: the latest start in it, its label, and where it begins
    columns: np.ndarray  # for each: the earliest end in it, its label, and where it ends
    values: np.ndarray  # (entries, rows, columns)
    form: str  # JSON
    labels: list[str]


class Tooltips(Marks):
    """An invisible area with one `Lookup`."""

    glyph = "patches"
    fields: ClassVar = {}
    fixed: ClassVar = {"fill_alpha": 0, "line_color": None}
    told = ("rows", "columns", "values", "form")


class Blocks(NamedTuple):
    """The rows or the columns of the table."""

    lower: np.ndarray
    upper: np.ndarray
    first: np.ndarray  # the label of each one's first sample
    last: np.ndarray


class Tabulator:
    """Makes the tables of one surface."""

    def __init__(self, shown: Surface, layout: IntervalLayout | Disc) -> None:
        self._shown, self._layout = shown, layout
        self._time = time = dated(shown.rows.time)
        self._calendar, unit = axis.calendar(time), axis.unit(time)
        self._sampled = not shown.smooth and (shown.rows.lower < shown.rows.upper).all()
        width = float(np.median(shown.rows.upper - shown.rows.lower)) or np.ptp(shown.starts) / 100
        if self._calendar:
            least = width if self._sampled else width / 40
            fields = 1 + int(np.searchsorted([-0.9, -0.07, -0.002], -least))
            fields = fields if self._sampled or width < 0.002 else 3
            length = {"kind": "days", "year": axis.days_in_year(self._calendar)}
        else:
            size = max(np.abs([*shown.starts, *shown.ends]))
            fields = int(np.clip(np.log10(size / (width or size)), 0, 11)) + 4
            length = {"kind": "number", "units": plural(unit), "digits": 5}
        units = "" if unit in ("year", "step") else unit
        moment: dict[str, Any]
        moment = {"kind": "moment", "calendar": self._calendar, "fields": fields, "units": units}
        # Decimal years of months are named as months, which in this calendar are twelfths.
        self._twelfths = self._sampled and not self._calendar and axis.frequency(time) == "month"
        moment |= {"calendar": "360_day", "fields": 2} if self._twelfths else {}
        if shown.cycle and (names := month_names(time)):
            moment = {"kind": "name", "names": names}
        self._forms = [moment, moment, length]

    def lookup(
        self, starts: Range, ends: Range, entries: Callable[[np.ndarray, np.ndarray], list[Entry]]
    ) -> Lookup:
        """The table for some ranges. `entries` describes intervals, given their starts and ends."""
        shown, layout = self._shown, self._layout
        rows, columns = self._blocks(shown.rows, starts), self._blocks(shown.columns, ends)
        found = entries(*np.meshgrid(rows.lower, columns.upper, indexing="ij"))
        form = {"forms": self._forms + [entry.form for entry in found], **layout.form()}
        return Lookup(
            layout.region(shown.starts, shown.ends),
            np.array([rows.upper, rows.first, self._elapsed(rows.lower)]),
            np.array([columns.lower, columns.last, self._elapsed(columns.upper)]),
            np.array([entry.values for entry in found], np.float64),
            json.dumps(form),
            ["start", "end", "length", *(entry.label for entry in found)],
        )

    def interval(self, starts: Range, ends: Range, x: float, y: float) -> Range | None:
        """The edges of the interval that the table for these ranges has at a point, if any."""
        shown = self._shown
        start, end = self._layout.interval(x, y)
        if not shown.starts[0] <= start < end <= shown.ends[1]:
            return None
        rows, columns = (
            self._blocks(shown.rows, starts, False),
            self._blocks(shown.columns, ends, False),
        )
        low = rows.lower[min(np.searchsorted(rows.upper, start), rows.lower.size - 1)]
        high = columns.upper[max(np.searchsorted(columns.lower, end, "right") - 1, 0)]
        return (float(low), float(high)) if low < high else None

    def _blocks(self, cells: Cells, span: Range, labelled: bool = True) -> Blocks:
        if self._shown.smooth:
            edges = np.linspace(*span, _SHARED + 1)
            return Blocks(edges[:-1], edges[1:], edges[:-1], edges[1:])
        count = cells.lower.size
        a, b = np.searchsorted(cells.upper, span).tolist()
        a, b = max(min(a, count - 1) - 1, 0), min(b + 1, count)
        most = 2 * _MOST if self._shown.cycle and cells is self._shown.columns else _MOST
        firsts = np.arange(a, b, 1 if b - a <= most else -(-(b - a) // _SHARED))
        lasts = np.append(firsts[1:], b) - 1
        lower, upper = cells.lower[firsts], cells.upper[lasts]
        if not (self._sampled and labelled):
            return Blocks(lower, upper, lower, upper)
        return Blocks(lower, upper, *(self._labels(cells.time[at]) for at in (firsts, lasts)))

    def _labels(self, time: Any) -> np.ndarray:
        return (
            (axis.period_numbers(time, "month") + 0.5) / 12
            if self._twelfths
            else axis.positions(time)
        )

    def _elapsed(self, x: np.ndarray) -> np.ndarray:
        """Positions as numbers whose differences are lengths: in days, if they are dates."""
        if not self._calendar:
            return x
        shown = self._shown
        years = np.arange(np.floor(shown.starts[0]), np.floor(shown.ends[1]) + 2).astype(np.int64)
        firsts = axis.month_starts(12 * years, self._time).values
        days = (firsts - firsts[0]).astype("timedelta64[s]").astype(np.float64) / 86400
        # A second cycle is as long as the first, whatever years follow in the calendar.
        later = (x > shown.starts[1] + shown.rows.rounding) * shown.cycle
        whole = np.ptp(np.interp(shown.starts, years, days))
        return np.interp(x - later, years, days) + whole * (later > 0)
