"""Start, end, length and value under the pointer, with no help from Python."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from bokeh.models import CustomJS, CustomJSHover, HoverTool

from gpu_trends.data import axis
from gpu_trends.data.periods import dated
from gpu_trends.drawing import theme
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles.marks import PLANE
from gpu_trends.drawing.triangles.surfaces import Surface

SCRIPT = "\n".join(
    files("gpu_trends.drawing").joinpath(name).read_text(encoding="utf-8")
    for name in ("dates.js", "triangles/hover.js")
)


class Line(NamedTuple):
    """A line of the tooltip, for each point of a coarse grid. hover.js reads its `form`."""

    label: str
    values: np.ndarray
    form: dict[str, Any]


def quantity(label: str, values: np.ndarray, units: str = "", digits: int = 6) -> Line:
    return Line(label, values, {"kind": "number", "units": shown_units(units), "digits": digits})


def shown_units(units: str) -> str:
    """Units as a reader would write them."""
    return "" if units == "1" else f"per {units[2:]}" if units.startswith("1/") else units


def describer(shown: Surface) -> Callable[[np.ndarray, np.ndarray], list[Line]]:
    """A function from intervals to the lines that say which they are."""
    time = dated(shown.rows.time)
    calendar, unit = axis.calendar(time), axis.unit(time)
    sampled = not shown.smooth and (shown.rows.lower < shown.rows.upper).all()
    width = float(np.median(shown.rows.upper - shown.rows.lower)) or np.ptp(shown.starts) / 100
    if calendar:
        least = width if sampled else width / 40
        fields = 1 + int(np.searchsorted([-0.9, -0.07, -0.002], -least))
        fields = fields if sampled or width < 0.002 else 3
    else:
        size = max(np.abs([*shown.starts, *shown.ends]))
        fields = int(np.clip(np.log10(size / (width or size)), 0, 11)) + 4
    units = "" if unit in ("year", "step") else unit
    moment = {"kind": "moment", "calendar": calendar, "fields": fields, "units": units}
    labels = (
        [axis.positions(cells.time) for cells in (shown.rows, shown.columns)] if sampled else []
    )
    if calendar:
        years = np.arange(np.floor(shown.starts[0]), np.floor(shown.ends[1]) + 2).astype(np.int64)
        firsts = axis.month_starts(12 * years, time).values
        days = (firsts - firsts[0]).astype("timedelta64[s]").astype(np.float64) / 86400

    def lines(starts: np.ndarray, ends: np.ndarray) -> list[Line]:
        starts, ends = shown.snapped(starts, ends)
        if calendar:
            span = np.interp(ends, years, days) - np.interp(starts, years, days)
            length = Line("length", span, {"kind": "days", "calendar": calendar})
        else:
            length = quantity("length", ends - starts, plural(unit), 5)
        if sampled:
            blank = np.isnan(starts)
            starts = np.where(blank, np.nan, np.interp(starts, shown.rows.lower, labels[0]))
            ends = np.where(blank, np.nan, np.interp(ends, shown.columns.upper, labels[1]))
        return [Line("start", starts, moment), Line("end", ends, moment), length]

    return lines


def plural(unit: str) -> str:
    return f"{unit}s" if unit in ("year", "step") else unit


def layer(lines: list[Line], x: Range, y: Range) -> tuple[Any, dict[str, Any]]:
    """An invisible image of the lines' values, and options for `theme.framed` that show them."""
    stack = np.dstack([line.values[::-1] for line in lines])
    names = [f"line{k}" for k in range(len(lines))]
    image = hv.Image(stack, PLANE, names, bounds=(x[0], y[0], x[1], y[1]), rtol=1)
    columns = ["@image", *(f"@{name}" for name in names[1:])]

    def dress(plot: Any, _: Any) -> None:
        tool = next(tool for tool in plot.state.tools if isinstance(tool, HoverTool))
        pairs = list(zip(lines, columns, strict=True))
        if "triangle" in tool.tags:  # hooks run again on every frame, which may have new winners
            for line, column in pairs:
                tool.formatters[column].args = {"line": line.form}
            return
        code = f"{SCRIPT}\nreturn text(value, line)"
        tool.update(
            tags=["triangle"],
            tooltips=[(line.label, f"{column}{{custom}}") for line, column in pairs],
            formatters={c: CustomJSHover(args={"line": line.form}, code=code) for line, c in pairs},
            filters={"@image": CustomJS(code="export default (_, __, {value}) => !isNaN(value)")},
        )

    styled = theme.styled(image, alpha=0, bokeh={"tools": ["hover"]})
    return styled, {"bokeh": {"hooks": [dress]}}
