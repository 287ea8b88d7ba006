"""The plot of trends: one Bokeh figure, under a sheet that turns gestures into parameters."""

from typing import Any

import panel as pn
import param
import xarray as xr
from bokeh.models import BasicTicker, ColumnDataSource, Range1d
from bokeh.plotting import figure
from panel.custom import Child

from gpu_trends.dashboard.controls import Container, asset
from gpu_trends.drawing import axes, theme


class Plot(Container):
    """A *point* is a time, a value, and the width and height of a pixel in those."""

    pane = Child()

    # To the browser. The strings are JSON from `packing`, which Bokeh need not walk through.
    home = param.List(doc="Two times and two values, between which all the data lies.")
    scene = param.String()
    density = param.Dict({})
    highlight = param.String()
    line = param.String(doc="Of the series under the pointer.")
    trend_tip = param.String()
    series_tip = param.String()
    tool = param.String("pan")

    # Both ways, as the tab's settings of these names.
    brushes = param.List()
    intervals = param.List()
    start = param.Number(None)
    zoom = param.List(None)

    # From the browser.
    pointer = param.List(None, doc="A point.")
    clicked = param.List(None, doc="A point, and a count of clicks.")
    framed = param.Integer(doc="How often the zoom was made the time window.")

    _debounce = 1
    _esm = "\n".join(asset(name, __package__) for name in ("gestures.js", "plot.js"))
    _stylesheets = [asset("plot.css", __package__)]  # noqa: RUF012

    def __init__(self, **params: Any) -> None:
        self._figure = _figure()
        pane = pn.pane.Bokeh(self._figure, sizing_mode="stretch_both", margin=0)
        super().__init__(pane=pane, sizing_mode="stretch_both", margin=0, **params)

    def label(self, data: xr.DataArray, times: tuple[float, float]) -> None:
        """Fit the axes to the data, and keep them out of the labels' margin."""
        plot, time = self._figure, axes.time_axis(data["time"])
        plot.xaxis.update(axis_label=theme.plain(time.label), bounds=times)
        plot.ygrid.cross_bounds = times
        plot.yaxis.axis_label = theme.plain(theme.quantity(data))
        if plot.tags != [time.calendar]:
            plot.tags = [time.calendar]
            plot.xaxis.update(tags=[], ticker=BasicTicker())
            axes.tick_bokeh(plot.xaxis[0], time.calendar, 8)


def _figure() -> Any:
    """Renderers in the order of `Scene`'s layers. The script fills their sources."""
    plot = figure(
        name="trends",
        x_range=Range1d(0, 1, syncable=False),
        y_range=Range1d(0, 1, syncable=False),
        tools=[],
        toolbar_location=None,
        sizing_mode="stretch_both",
        background_fill_color=None,  # the heatmap lies beneath
        border_fill_color=None,
        min_border_left=64,
        min_border_top=8,
    )

    def source(*columns: str) -> ColumnDataSource:
        return ColumnDataSource({name: [] for name in columns}, syncable=False)

    def layer(name: str) -> dict[str, Any]:
        marks = source("xs", "ys", "color", "alpha", "width")
        return {"name": name, "source": marks, "color": "color", "alpha": "alpha"}

    def strokes(name: str, cap: str = "round", **look: Any) -> None:
        plot.multi_line(line_width="width", line_cap=cap, line_join="round", **layer(name), **look)

    for depth in ("back", "middle", "front"):
        plot.patches(line_color=None, **layer(f"trends {depth} areas"))
        strokes(f"trends {depth} lines")
    strokes("trends dashes", "butt", line_dash="dashed")
    strokes("trends leaders")
    strokes("trends highlight")
    strokes("trends series")
    plot.text(
        *theme.PLANE,
        name="trends texts",
        source=source(*theme.PLANE, "text", "color"),
        text_color="color",
        text_baseline="middle",
        text_font_size=f"{theme.SMALL + 0.5}pt",
        background_fill_color="white",
        background_fill_alpha=0.7,
    )
    theme.dress_bokeh(plot, "")
    return plot
