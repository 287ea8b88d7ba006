"""A plot at one zoom and size. It draws itself with Matplotlib, or wraps itself for HoloViews.

HoloViews, Bokeh and Panel take longer to import than a picture takes to draw. So only what is for
a screen imports them, and does that when it is called.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from textwrap import TextWrapper
from typing import Any, NamedTuple

import numpy as np

from gpu_trends.drawing import shading, theme
from gpu_trends.drawing.axes import Axis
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
    """What a plot has besides layers, such as a legend.

    `on_screen` takes HoloViews' plot. It is called again for every frame, and must then add no
    model: Bokeh would walk the whole page for it. `on_paper` takes Matplotlib's axes.
    """

    on_screen: Callable[[Any], None] = lambda plot: None
    on_paper: Callable[[Any], None] = lambda ax: None


def _without_axes(plot: Any) -> None:
    from bokeh.models import BoxZoomTool

    plot.state.axis.visible = False
    for tool in plot.state.tools:
        if isinstance(tool, BoxZoomTool):
            tool.match_aspect = True


# For a shape that a zoom must not distort, such as a map.
WITHOUT_AXES = Fitting(_without_axes, lambda ax: ax.set_axis_off())

# For two plots in a column, in a notebook's cell that may be too narrow: one sets the width, and
# the other follows it.
_FILL = {"width": "100%", "min-width": "0"}
SHRINKING = Fitting(lambda plot: plot.state.update(styles={**_FILL, "max-width": "min-content"}))
AS_WIDE = Fitting(lambda plot: plot.state.update(styles=_FILL, frame_width=None, frame_align=True))


class Pane(NamedTuple):
    """One plot, and the box inside its axes, in pixels from the bottom left of the room."""

    plot: Any  # a frame, or a HoloViews object
    left: float
    bottom: float
    width: float
    height: float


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
        from gpu_trends.drawing import screen

        layers = list(self.layers.values()) if blanks else self._visible
        return screen.framed(
            screen.overlaid(layers, self.plane, blanks or len(self.layers) > 1),
            **self._look,
            xlim=self.extent.x,
            ylim=self.extent.y,
            show_legend=False,
            logy=self.y.log,
            **screen.hooks([_SMOOTH, *self.fittings]),
        )

    def draw(self, ax: Any) -> None:
        """Draw into Matplotlib's axes what HoloViews would draw of `view`."""
        for zorder, layer in enumerate(self._visible):
            layer.on_paper(ax, zorder)
        across, up = (label for _, _, label, _ in theme.sides(self.x, self.y, self.size))
        ax.set(xlim=self.extent.x, ylim=self.extent.y, xlabel=across, ylabel=up)
        if self.y.log:
            ax.set_yscale("log")
        ax.grid(False)
        ax.yaxis.majorTicks[0].label1.set_verticalalignment("center")  # which later ticks copy
        theme.dress(ax, **self._look)
        for fitting in (_SMOOTH, *self.fittings):
            fitting.on_paper(ax)
        theme.without_math(ax)

    def pane(self, left: float = 0, bottom: float = 0) -> Pane:
        return Pane(self, left, bottom, *self.size)

    def fitted(self, *fittings: Fitting) -> "Frame":
        """Return this frame with more fittings."""
        return replace(self, fittings=[*self.fittings, *fittings])

    def refit(self, plot: Any) -> None:
        """Give the Bokeh plot of an earlier frame this one's axes and fittings."""
        from bokeh.models import LinearScale, LogScale

        from gpu_trends.drawing import screen

        if self.y.log != isinstance(plot.state.y_scale, LogScale):
            plot.state.y_scale = LogScale() if self.y.log else LinearScale()
        screen.label_bokeh(plot.state, self.x, self.y, self.size)
        for fitting in self.fittings:
            fitting.on_screen(plot)

    @property
    def _visible(self) -> list[Any]:
        return [layer for layer in self.layers.values() if layer is not shading.BLANK]

    @property
    def _look(self) -> dict[str, Any]:
        """The keywords that `theme.dress` and `screen.framed` share."""
        wrapped = TextWrapper(max(self.size[0] // 6, 60), initial_indent="Note: ").fill
        subtitle = "\n".join(filter(None, [self.subtitle, *map(wrapped, self.notes)]))
        own = {name: getattr(self, name) for name in ("x", "y", "title", "size", "grid")}
        return own | {"subtitle": subtitle}


def _smooth(ax: Any) -> None:
    for image in ax.images:
        image.set_interpolation("antialiased")
        if ax.get_yscale() == "log" and image.get_transform() == ax.transData:
            # Its rows are even on the page, as Bokeh takes them, and not in value.
            left, right, *ends = image.get_extent()
            ax.set_autoscale_on(False)
            image.set_extent((left, right, *np.log10(ends)))
            image.set_transform(ax.transLimits + ax.transAxes)


_SMOOTH = Fitting(on_paper=_smooth)
