"""The triangle and the series beneath it: two Bokeh figures, under a script that takes gestures."""

from typing import Any

import numpy as np
import panel as pn
import param
import xarray as xr
from bokeh.models import (
    ColumnDataSource,
    CustomJSTicker,
    CustomJSTickFormatter,
    LinearAxis,
    LinearColorMapper,
    Range1d,
)
from bokeh.plotting import figure
from panel.custom import Child

from gpu_trends.dashboard.controls import Container, asset
from gpu_trends.dashboard.triangles.frames import Frame
from gpu_trends.dashboard.triangles.strip import GREYS, Strip
from gpu_trends.data import axis
from gpu_trends.drawing import axes, theme
from gpu_trends.drawing.triangles import hover
from gpu_trends.drawing.triangles.layouts import LAYOUTS
from gpu_trends.drawing.triangles.panels import days_in_year

_CLEAR = "#00000000"
# Lengths are in years, and their ticks in whichever unit suits the zoom.
_UNITS = 'const units = [[1, "y"], [1 / days, "d"], [1 / days / 24, "h"], [1 / days / 1440, "min"]]'
_TICKS = """
const {start, end} = cb_data, gap = (end - start) / 8, found = []
const [size] = units.find(([size]) => gap > size / 2) ?? units[3]
const power = size * 10 ** Math.floor(Math.log10(gap / size))
const step = power * [1, 2, 5, 10].find((k) => k * power >= gap)
for (let k = Math.ceil(start / step); k * step <= end; k++) found.push(k * step)
return found
"""
_LABEL = """
const [size, name] = units.find(([size]) => ticks[1] - ticks[0] > 0.99 * size) ?? units[3]
return `${Number((tick / size).toPrecision(9))} ${name}`
"""


class Stage(Container):
    """A box is a left, a right, a bottom and a top."""

    above, beneath = Child(), Child()

    # To the browser.
    home = param.List(doc="The box around the whole triangle.")
    least = param.Number(0, doc="The smallest width or height of a zoom.")
    key = param.Dict({})
    marks = param.Dict({})
    tip = param.Dict({})

    zoom = param.List(None, doc="A box. It goes both ways.")

    # From the browser.
    size = param.List([980, 420], doc="Of the triangle's frame, in pixels.")
    pointer = param.List(None, doc="A point.")
    picked = param.List(None, doc="'point' or 'span', its two numbers, and a count of picks.")

    _debounce = 1
    _esm = "\n".join([hover.SCRIPT, *(asset(n, __package__) for n in ("gestures.js", "stage.js"))])
    _stylesheets = [asset("stage.css", __package__)]  # noqa: RUF012

    def __init__(self) -> None:
        self._plot, self._strip = (
            _figure("triangle", 44, False),
            _figure("triangle strip", 28, True),
        )
        self._plot.add_layout(LinearAxis(visible=False), "left")
        self._image = _image(self._plot, "triangle image", [])
        self._density = _image(self._strip, "triangle density", GREYS)
        self._lines = self._strip.multi_line(
            "xs",
            "ys",
            color="color",
            line_width=1.4,
            line_join="round",
            name="triangle lines",
            source=ColumnDataSource({"xs": [], "ys": [], "color": []}),
        )
        self._dots = self._strip.scatter(
            "x",
            "y",
            color="color",
            size=4,
            source=ColumnDataSource({"x": [], "y": [], "color": []}),
        )
        self._strip.yaxis.ticker.desired_num_ticks = 3
        self._labelled: Any = None
        for plot in (self._plot, self._strip):
            theme.dress_bokeh(plot, "")
        above, beneath = (
            pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0)
            for plot in (self._plot, self._strip)
        )
        super().__init__(above=above, beneath=beneath, sizing_mode="stretch_both", margin=0)

    def show(self, frame: Frame, key: dict[str, Any], marks: dict[str, Any]) -> None:
        question, cells = frame.question, frame.question.cells
        self._label(cells.time, question.choice.layout)
        mapper = self._image.glyph.color_mapper
        if mapper.palette != (palette := _palette(frame.palette)):  # checking colours is slow
            mapper.palette = palette
        self._image.data_source.data = _placed(frame.codes, question.box)
        least = 2 * float((cells.upper - cells.lower).min())
        self.param.update(home=question.home, least=least, key=key, marks=marks, tip={})

    def show_strip(self, strip: Strip) -> None:
        low, high = theme.padded(theme.padded(strip.values))
        self._strip.x_range.update(start=strip.times[0], end=strip.times[1])
        self._strip.y_range.update(start=low, end=high)
        self._strip.yaxis.axis_label = theme.plain(strip.units)
        self._density.data_source.data = _placed(strip.codes, [*strip.times, *strip.values])
        self._lines.data_source.data, self._dots.data_source.data = strip.lines, strip.dots

    def _label(self, time: xr.DataArray, layout: str) -> None:
        (x,), (lengths, ends) = self._plot.xaxis, self._plot.yaxis
        across, up, _ = LAYOUTS[layout]
        x.axis_label = theme.plain(axes.time_axis(time, f"{across} of the interval").label)
        lengths.visible, ends.visible = up == "length", up == "end"
        # Bokeh walks the whole page for every new ticker, so each layout has its axes ready.
        if self._labelled != (kind := (axis.calendar(time), axis.unit(time))):
            self._labelled = kind
            x.update(**_times(time, f"{across} of the interval"))
            lengths.update(**_lengths(time))
            ends.update(**_times(time, "end of the interval"))
            self._strip.xaxis[0].update(**_times(time, ""))


def _times(time: xr.DataArray, label: str) -> dict[str, Any]:
    """The properties of an axis of times."""
    side = LinearAxis()
    axes.tick_bokeh(side, axis.calendar(time), 8)
    label = theme.plain(axes.time_axis(time, label).label)
    return {"axis_label": label, "ticker": side.ticker, "formatter": side.formatter}


def _lengths(time: xr.DataArray) -> dict[str, Any]:
    if (calendar := axis.calendar(time)) is None:
        label = theme.plain(f"length ({hover.plural(axis.unit(time))})")
        return _times(time, "") | {"axis_label": label}
    args = {"days": days_in_year(calendar)}
    return {
        "axis_label": "length",
        "ticker": CustomJSTicker(args=args, major_code=_UNITS + _TICKS),
        "formatter": CustomJSTickFormatter(args=args, code=_UNITS + _LABEL),
    }


def _figure(name: str, bottom: int, syncable: bool) -> Any:
    plot = figure(
        name=name,
        x_range=Range1d(0, 1, syncable=syncable),
        y_range=Range1d(0, 1, syncable=syncable),
        tools=[],
        toolbar_location=None,
        sizing_mode="stretch_both",
        min_border_left=76,
        min_border_right=42,
        min_border_top=8,
        min_border_bottom=bottom,
    )
    plot.ygrid.visible = False
    return plot


def _image(plot: Any, name: str, colors: list[str]) -> Any:
    mapper = LinearColorMapper(palette=_palette(colors), low=-0.5, high=255.5)
    source = ColumnDataSource(_placed(np.zeros((1, 1), np.uint8), [0, 1, 0, 1]))
    return plot.image("image", "x", "y", "dw", "dh", color_mapper=mapper, source=source, name=name)


def _palette(colors: list[str]) -> list[str]:
    return [_CLEAR, *colors, *[_CLEAR] * (255 - len(colors))]


def _placed(codes: np.ndarray, box: list[float]) -> dict[str, list[Any]]:
    left, right, bottom, top = box
    return {
        "image": [codes],
        "x": [left],
        "y": [bottom],
        "dw": [right - left],
        "dh": [top - bottom],
    }
