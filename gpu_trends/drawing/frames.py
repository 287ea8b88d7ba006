"""A plot at one zoom and size. A view wraps it for HoloViews, and the dashboard shows it live."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from textwrap import TextWrapper
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from bokeh.models import BoxZoomTool, LinearScale, LogScale

from gpu_trends.drawing import shading, theme
from gpu_trends.drawing.axes import Axis
from gpu_trends.drawing.paper import Pane
from gpu_trends.drawing.shading import Range
from gpu_trends.errors import InputError

Size = tuple[int, int]


class Extent(NamedTuple):
    """A rectangle in the units of a plot's axes."""

    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def around(cls, points: np.ndarray) -> "Extent":
        return cls(*np.array([points.min(axis=0), points.max(axis=0)]).T.ravel().tolist())

    @classmethod
    def of_zoom(cls, zoom: Any) -> "Extent":
        """A user's `zoom`, checked."""
        try:
            found = cls(*map(float, zoom))
            if all(-np.inf < low < high < np.inf for low, high in (found.x, found.y)):
                return found
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError(f"zoom is {zoom!r}. Give left < right and bottom < top, as four numbers.")

    @property
    def x(self) -> Range:
        return self.left, self.right

    @property
    def y(self) -> Range:
        return self.bottom, self.top

    def undistorted(self, size: Size) -> "Extent":
        """The least around this in which a pixel is as wide as it is high."""
        sides = np.reshape(self, (2, 2))
        reach = (np.ptp(sides, axis=1) / size).max() / 2 * np.outer(size, (-1, 1))
        return Extent(*(sides.mean(axis=1, keepdims=True) + reach).ravel().tolist())

    def seen(self, x: Range | None, y: Range | None) -> "Extent":
        """With the ranges that a HoloViews stream reports, once it has any."""
        x, y = (new if new and new[0] < new[1] else old for new, old in ((x, self.x), (y, self.y)))
        return Extent(*x, *y)


class Fitting(NamedTuple):
    """What a plot has besides layers, such as a legend. Each function takes HoloViews' plot.

    `on_screen` is called again for every frame, and must then add no model: Bokeh would walk the
    whole page for it.
    """

    on_screen: Callable[[Any], None] = lambda plot: None
    on_paper: Callable[[Any], None] = lambda plot: None


def _without_axes(plot: Any) -> None:
    plot.state.axis.visible = False
    for tool in plot.state.tools:
        if isinstance(tool, BoxZoomTool):
            tool.match_aspect = True


# For a shape that a zoom must not distort, such as a map.
WITHOUT_AXES = Fitting(_without_axes, lambda plot: plot.handles["axis"].set_axis_off())

# For two plots in a column, in a notebook's cell that may be too narrow: one sets the width, and
# the other follows it.
_FILL = {"width": "100%", "min-width": "0"}
SHRINKING = Fitting(lambda plot: plot.state.update(styles={**_FILL, "max-width": "min-content"}))
AS_WIDE = Fitting(lambda plot: plot.state.update(styles=_FILL, frame_width=None, frame_align=True))


@dataclass(frozen=True)
class Frame:
    """All frames of one picture have the same layers, by name and type, from back to front."""

    layers: Mapping[str, Any]
    extent: Extent
    x: Axis
    y: Axis
    size: Size = theme.SIZE  # of the area inside the axes
    title: str = ""
    subtitle: str = ""
    notes: Sequence[str] = ()  # of the result, shown under the subtitle
    grid: bool = True
    fittings: Sequence[Fitting] = ()
    plane: Sequence[str] = field(default=tuple(theme.PLANE))  # HoloViews links axes by these names

    def view(self, blanks: bool = False) -> Any:
        """As a HoloViews object. Images that are `shading.BLANK` are left out, unless `blanks`."""
        layers = [each for each in self.layers.values() if blanks or each is not shading.BLANK]
        whole = hv.Overlay(layers) if blanks or len(self.layers) > 1 else layers[0]
        wrapped = TextWrapper(max(self.size[0] // 6, 60), initial_indent="Note: ").fill
        if list(self.plane) != theme.PLANE:
            whole = whole.redim(**dict(zip(theme.PLANE, self.plane, strict=True)))
        return theme.framed(
            whole,
            x=self.x,
            y=self.y,
            title=self.title,
            subtitle="\n".join(filter(None, [self.subtitle, *map(wrapped, self.notes)])),
            size=self.size,
            grid=self.grid,
            xlim=self.extent.x,
            ylim=self.extent.y,
            show_legend=False,
            logy=self.y.log,
            **hooks([_SMOOTH, *self.fittings]),
        )

    def pane(self, left: float = 0, bottom: float = 0) -> Pane:
        return Pane(self.view(), left, bottom, *self.size)

    def refit(self, plot: Any) -> None:
        """Give the Bokeh plot of an earlier frame this one's axes and fittings."""
        if self.y.log != isinstance(plot.state.y_scale, LogScale):
            plot.state.y_scale = LogScale() if self.y.log else LinearScale()
        theme.label_bokeh(plot.state, self.x, self.y, self.size)
        for fitting in self.fittings:
            fitting.on_screen(plot)


def side_by_side(main: Frame, others: Sequence[Frame]) -> hv.Layout:
    """A plot with smaller ones to its right, which on paper stand one above the other."""
    gap, (width, height) = 16, main.size
    whole = np.array([width + gap + max(frame.size[0] for frame in others), height])
    spare = height - sum(frame.size[1] for frame in others)
    air = spare / (len(others) - 1) if len(others) > 1 else spare / 2
    top = height if len(others) > 1 else height - air

    def at(frame: Frame, left: float, bottom: float) -> Any:
        def on_paper(plot: Any) -> None:
            axes = plot.handles["axis"]
            axes.figure.set_size_inches(whole / 96 / 0.8)
            axes.set_position(
                [*(0.1 + 0.8 * np.divide((left, bottom), whole)), *(0.8 / whole * frame.size)]
            )

        def on_screen(plot: Any) -> None:
            # Lining the frames up under the main one's titles would cut off a smaller one's foot.
            plot.state.update(frame_align=False, align="center")

        return replace(frame, fittings=[*frame.fittings, Fitting(on_screen, on_paper)]).view()

    views = [at(main, 0, 0)]
    for frame in others:
        views.append(at(frame, width + gap, top - frame.size[1]))
        top -= frame.size[1] + air
    layout = hv.Layout(views).cols(len(views))
    return theme.styled(layout, shared_axes=False, matplotlib={"sublabel_format": ""})


def hooks(fittings: Sequence[Fitting]) -> dict[str, Any]:
    """Fittings as options for `theme.framed`."""

    def bokeh(plot: Any, _: Any) -> None:
        for fitting in fittings:
            fitting.on_screen(plot)

    def matplotlib(plot: Any, _: Any) -> None:
        for fitting in fittings:
            fitting.on_paper(plot)

    return {"bokeh": {"hooks": [bokeh]}, "matplotlib": {"hooks": [matplotlib]}}


def _smooth(plot: Any) -> None:
    frame = plot.handles["axis"]
    for image in frame.images:
        image.set_interpolation("antialiased")
        if frame.get_yscale() == "log" and image.get_transform() == frame.transData:
            # Its rows are even on the page, as Bokeh takes them, and not in value.
            left, right, *ends = image.get_extent()
            frame.set_autoscale_on(False)
            image.set_extent((left, right, *np.log10(ends)))
            image.set_transform(frame.transLimits + frame.transAxes)


_SMOOTH = Fitting(on_paper=_smooth)


def bokeh_plot(view: Any) -> Any:
    """HoloViews' plot of a view, which lives no longer than its caller keeps it."""
    plot = hv.renderer("bokeh").get_plot(view)
    plot.document = None  # or the process's own document, which is never freed, would hold it
    return plot
