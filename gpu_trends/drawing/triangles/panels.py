"""The frame of a triangle, which is drawn again on zooming, and the series beneath it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import xarray as xr
from matplotlib.transforms import Bbox

from gpu_trends import densities
from gpu_trends.backends.placing import to_host
from gpu_trends.data import axis
from gpu_trends.data.periods import dated
from gpu_trends.drawing import axes, shading, theme
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles import hover, marks
from gpu_trends.drawing.triangles.layouts import LAYOUTS, Layout, check_layout
from gpu_trends.drawing.triangles.surfaces import Surface
from gpu_trends.triangles.cells import Cells

_SHARPNESS = 1.5  # evaluated pixels for each on the screen
_HOVER_PIXELS = 3
_STRIP_HEIGHT = 90
_LINES = (50, 200_000)  # the most series and samples that are drawn as lines, not as an image


class Painting(NamedTuple):
    """What one frame shows."""

    levels: np.ndarray  # for `shading.ramp`
    colors: Sequence[str]
    lines: list[hover.Line]
    keys: list[dict[str, Any]]  # options that add a legend or a colour bar


Intervals = tuple[np.ndarray, np.ndarray]
# From the intervals at the picture's pixels, and at the tooltip's coarser ones.
Painter = Callable[[Intervals, Intervals], Painting]


class Canvas:
    """A surface in a layout: the axes, their first ranges, and the marks that never change."""

    def __init__(
        self, shown: Surface, layout: str, places: Any, reference: Any, shrink: float = 1
    ) -> None:
        check_layout(layout)
        across, up, size = LAYOUTS[layout]
        self.shown, self.size = shown, (round(size[0] * shrink), round(size[1] * shrink))
        time = dated(shown.rows.time)
        unit, stretch = _length_unit(shown, time)
        self.layout = Layout(layout, stretch)
        self.x = axes.time_axis(time, f"{across} of the interval")
        self.y = axes.time_axis(time, "end of the interval") if up == "end" else f"length ({unit})"
        corners = self.layout.region(shown.starts, shown.ends)
        (left, bottom), (right, top) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        self.ranges = self.home = (left, right), (bottom, top)
        self.marks = [marks.outline(shown, self.layout)]
        if places is not None:
            line = 18 * (top - bottom) / self.size[1]  # of text
            self.marks += marks.guides(shown, self.layout, places, line)
            rows = 2.2 if np.size(list(places) if hasattr(places, "keys") else places) > 6 else 1.3
            self.home = theme.padded((left, right)), (bottom - rows * line, top)
        if reference is not None:
            self.marks += marks.zones(shown, self.layout, reference)
        self._describe = hover.describer(shown)

    def overview(self) -> np.ndarray:
        """The values of a coarse picture of the whole, for choices that zooming must not change."""
        return self.shown.values(*self.layout.pixels(*self.ranges, 240, 120))

    def draw(self, paint: Painter, *keys: dict[str, Any], **framing: Any) -> hv.DynamicMap:
        """The picture, with `framing` for `theme.framed`."""

        def frame(x_range: Range | None, y_range: Range | None) -> Any:
            x, y = (
                seen if seen and seen[0] < seen[1] else home
                for seen, home in zip((x_range, y_range), self.home, strict=True)
            )
            fine, coarse = (
                self.layout.pixels(x, y, *(round(side * scale) for side in self.size))
                for scale in (_SHARPNESS, 1 / _HOVER_PIXELS)
            )
            painting = paint(fine, coarse)
            image = shading.ramp(painting.levels, painting.colors, x, y)
            image = image.redim(**dict(zip(theme.PLANE, marks.PLANE, strict=True)))
            tooltips, key = hover.layer(self._describe(*coarse) + painting.lines, x, y)
            options = _joined([key, *painting.keys, *keys]) | framing
            if isinstance(self.y, str):
                options["yformatter"] = "%.9g"
            layers = hv.Overlay([image, tooltips, *self.marks])
            return theme.framed(
                layers, x=self.x, y=self.y, size=self.size, grid=False, xlim=x, ylim=y, **options
            )

        return hv.DynamicMap(frame, streams=[hv.streams.RangeXY()])


def above_series(
    canvas: Canvas, picture: hv.DynamicMap, data: xr.DataArray, colors: Sequence[str]
) -> hv.Layout:
    """`picture` with `data` beneath on the same axis. `colors` are the series', repeated."""
    size = canvas.size[0], _STRIP_HEIGHT
    units = hover.shown_units(str(data.attrs.get("units", "")))
    framing: dict[str, Any] = {
        "x": axes.time_axis(data["time"]),
        "y": units or "value",
        "size": size,
    }
    place = pinned(0, -_STRIP_HEIGHT - 72, size)

    def image(x_range: Range | None) -> Any:
        x = x_range or canvas.home[0]
        counts = densities.density(data, width=size[0], height=size[1], time_range=x)
        y = tuple(counts["value"].attrs["edges"])
        levels = shading.log_levels(to_host(counts.data))[0]
        ramp = [theme.SOFT_INK if len(data) == 1 else "#c9cdd3", theme.INK]
        # HoloViews leaves the ranges of a zoomed plot alone, and this one's values must follow.
        follow = {"bokeh": {"hooks": [lambda p, _: p.state.y_range.update(start=y[0], end=y[1])]}}
        layer = shading.ramp(levels, ramp, x, y)
        return theme.framed(layer, xlim=x, ylim=y, **framing, **_joined([place, follow]))

    if len(data) > _LINES[0] or data.size > _LINES[1]:
        strip = hv.DynamicMap(image, streams=[hv.streams.RangeX()])
    else:
        cells = Cells.of_data(data)
        strip = theme.framed(
            _curves((cells.lower + cells.upper) / 2, to_host(data.data), colors),
            xlim=canvas.home[0],
            padding=(0, 0.08),
            **framing,
            **place,
        )
    return stacked([picture, strip], 1)


def stacked(panels: list[Any], columns: int) -> hv.Layout:
    # Styling a filled layout would give a DynamicMap in it the options of its neighbours.
    empty = theme.styled(hv.Layout(), title="", matplotlib={"sublabel_format": ""})
    return empty.clone(panels).cols(columns)


def pinned(right: float, up: float, size: tuple[int, int]) -> dict[str, Any]:
    """Options that keep the axes of a layout's panels in line, whatever labels and keys they have.

    In Matplotlib the panel goes to an offset in pixels, not to a cell of HoloViews' choosing.
    """

    def on_paper(plot: Any, _: Any) -> None:
        figure = plot.handles["axis"].figure
        box = Bbox.from_bounds(*(np.array([right, up + 200, *size]) / 96))
        plot.handles["axis"].set_axes_locator(
            lambda *_: box.transformed(figure.dpi_scale_trans - figure.transSubfigure)
        )

    def on_screen(plot: Any, _: Any) -> None:
        plot.state.update(min_border_left=80, frame_align={"left": True})
        if size[1] == _STRIP_HEIGHT:
            plot.state.yaxis.ticker.desired_num_ticks = 3

    return {"matplotlib": {"hooks": [on_paper]}, "bokeh": {"hooks": [on_screen]}}


def _curves(x: np.ndarray, rows: np.ndarray, colors: Sequence[str]) -> Any:
    own = np.resize(colors, len(rows))
    layers = [
        theme.styled(
            hv.Path([np.column_stack([x, row]) for row in rows[own == color]], theme.PLANE),
            color=color,
            alpha=1 if len(rows) < 8 else 0.6,
            bokeh={"line_width": 1.2},
            matplotlib={"linewidth": 1.2 * theme.POINTS},
        )
        for color in sorted(set(colors), key=lambda color: -(own == color).sum())
    ]
    return hv.Overlay(layers)


def days_in_year(calendar: str | None) -> float:
    return {"360_day": 360, "noleap": 365, "all_leap": 366}.get(calendar or "", 365.2425)


def _length_unit(shown: Surface, time: xr.DataArray) -> tuple[str, float]:
    span, calendar = shown.ends[1] - shown.starts[0], axis.calendar(time)
    if calendar is None or span > 3:
        return hover.plural(axis.unit(time)), 1.0
    days = days_in_year(calendar)
    return ("days", days) if span * days > 3 else ("hours", 24 * days)


def _joined(keys: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        library: {"hooks": [hook for key in keys for hook in key.get(library, {}).get("hooks", ())]}
        for library in ("bokeh", "matplotlib")
    }
