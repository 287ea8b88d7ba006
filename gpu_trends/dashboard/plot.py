"""The plot of every tab that has axes: frames from `drawing`, shown live.

HoloViews makes the figure from a sample frame, with Bokeh's own zoom, hover and colour bar. Each
layer is then one bare glyph, and the frames only replace its data. HoloViews takes a third of a
visitor's arrival to make glyphs, and a quarter of a gesture's time to update them.
"""

from collections.abc import Collection, Mapping
from typing import Any

import panel as pn
import param
from bokeh import models
from bokeh.models import BoxSelectTool, BoxZoomTool, HoverTool, Legend, PanTool, WheelZoomTool

from gpu_trends.dashboard import wire
from gpu_trends.dashboard.controls import Component, script, styles
from gpu_trends.drawing import elements
from gpu_trends.drawing.frames import Frame, Size
from gpu_trends.drawing.screen import bokeh_plot

LEGEND = 215  # pixels of margin
_SIZES = (50, 50), (1800, 900)  # the least and most pixels that are drawn


def pack(layers: Mapping[str, Any]) -> str:
    """Layers by name, for one of a plot's channels. This takes time, so call it in a job."""
    return wire.pack({name: elements.columns(layer) for name, layer in layers.items()})


def _renderer(layer: Any, name: str, level: str) -> models.GlyphRenderer:
    """Return an empty layer of this kind, whose data the browser alone holds."""
    if isinstance(layer, elements.Marks):
        kind = getattr(models, layer.glyph.title().replace("_", ""))
        glyph = kind(**layer.mapping(), **layer.fixed)
    else:
        glyph = models.ImageRGBA(image="image", x="x", y="y", dw="dw", dh="dh")
    empty: Any = {column: [] for column in elements.columns(layer)}
    source = models.ColumnDataSource(empty, syncable=False)
    unused = {"selection_glyph": None, "nonselection_glyph": None}
    return models.GlyphRenderer(glyph=glyph, data_source=source, name=name, level=level, **unused)


class Zoom(param.NumericTuple):
    """A setting that holds a zoom."""

    def _validate(self, box: Any) -> None:
        super()._validate(box)
        if box is not None and not (box[0] < box[1] and box[2] < box[3]):
            raise ValueError(f"{box!r} is not a left, a right, a bottom and a top.")


class Plot(Component):
    """It lies over the figure. Put `panel` on the page, which holds both.

    Its gestures are "point" and "click", with an x, a y and a pixel's width and height in those;
    "leave"; "span", with two x; and the name of any of its `buttons`. A click also has the mode of
    selecting that its keys ask for.
    """

    # Channels for the results of `pack`. Each is sent only when it changes.
    main = param.String()
    behind = param.String()
    selected = param.String()
    chosen = param.String()
    pointed = param.String()

    home = param.List(doc="The left, right, bottom and top when there is no zoom.")
    zoom = param.List(None, doc="The same. It goes both ways.")
    drags = param.Selector(
        objects=["pan", "zoom", "span", "none"], doc="A zoomed plot pans, not zooms."
    )
    least = param.Number(None, doc="The smallest zoom. With it, the view also keeps within `home`.")
    buttons = param.Dict({}, doc="Labels by gesture, shown beside Reset while there is a zoom.")
    tip = param.List(doc="Lines beside the pointer, for what only the server can tell.")
    followed = param.Integer(doc="Counts answers to the pointer, which is not reported meanwhile.")
    room = param.List([900, 500], doc="The pixels inside the axes, as the browser reports them.")
    ready = param.Boolean(False, doc="Whether the browser has laid the figure out.")

    _esm = script("plot")
    _stylesheets = styles("plot", "keyboard")

    def __init__(
        self,
        key: str,
        sample: Frame,
        marks: Mapping[str, Any],
        height: int | None = None,
        margins: tuple[int, int] = (76, 5),
        overlaid: Collection[str] = ("hovered",),
        **params: Any,
    ) -> None:
        """The figure is named `key`, and has the layers and fittings of `sample` under `marks`.

        The `overlaid` layers lie on a canvas of their own, so that they and the others can change
        without both being painted.

        The figure is made at once, since Bokeh loses one that is added while the page is built.
        """
        cover = {"position": "absolute", "inset": "0", "pointer-events": "none"}
        super().__init__(styles=cover, margin=0, **params)
        bare = Frame({"": elements.Strokes()}, sample.extent, sample.x, sample.y, grid=sample.grid)
        self._drawn, self._frame = bokeh_plot(bare.view()), sample
        self._drawn.state.renderers = [
            _renderer(layer, f"{key} {name}", "overlay" if name in overlaid else "glyph")
            for name, layer in {**sample.layers, **marks}.items()
        ]
        sample.refit(self._drawn)
        self._adapt(key, margins)
        self.panel = pn.Column(
            pn.pane.Bokeh(self._drawn.state, sizing_mode="stretch_both", margin=0),
            self,
            height=height,
            sizing_mode="stretch_width" if height else "stretch_both",
            styles={"position": "relative", "min-height": "0", "min-width": "0"},
        )

    @property
    def size(self) -> Size:
        width, height = (int(min(max(n, a), b)) for n, a, b in zip(self.room, *_SIZES, strict=True))
        return width, height

    def show(self, frame: Frame, **channels: Any) -> None:
        """Take a frame's axes and keys, and set parameters, such as `main` to its layers."""
        self._frame = frame
        self._refit()
        self.param.update(channels)

    def ask_for_pointer(self) -> None:
        self.followed += 1

    @param.depends("ready", watch=True)
    def _refit(self) -> None:
        # Bokeh's colour bar fails if it changes between being sent and being laid out.
        if self.ready or self._drawn.state.document is None:
            self._frame.refit(self._drawn)

    def _adapt(self, key: str, margins: tuple[int, int]) -> None:
        """Make the figure fill its place, and leave its ranges to the browser."""
        figure = self._drawn.state
        tools = [
            PanTool(),
            BoxZoomTool(dimensions="both"),
            WheelZoomTool(maintain_focus=False, speed=1 / 750),
        ]
        if self.drags == "span":
            tools = [BoxSelectTool(dimensions="width", renderers=[], persistent=False)]
        tools *= self.drags != "none"
        for model in (figure.x_range, figure.y_range, *tools):
            model.syncable = False
        figure.toolbar.update(
            tools=[*(tool for tool in figure.tools if isinstance(tool, HoverTool)), *tools],
            active_drag=next(iter(tools), None),
            active_scroll=tools[2] if tools[1:] else None,
        )
        # Bokeh lays the whole page out again if a border changes, which takes 60 ms. So a legend
        # lies in a corner of the plot, and the borders have room to spare.
        # Only a margin that is meant for a legend keeps one.
        legends = [model for model in figure.right if isinstance(model, Legend)]
        for legend in legends * (margins[1] < LEGEND):
            figure.right.remove(legend)
            figure.center.append(legend)
        figure.update(
            name=key,
            title=None,
            lod_threshold=None,
            toolbar_location=None,
            frame_width=None,
            frame_height=None,
            sizing_mode="stretch_both",
            min_border_left=margins[0],
            min_border_right=margins[1],
            min_border_top=8,
        )


class OutlinedPlot(Plot):
    """With the gesture "outline": the corners of a box or a lasso, and a mode of selecting."""

    tool = param.String("pan", doc="What a drag draws: a 'box', a 'lasso', or nothing.")

    _esm = script("outlines")
    _stylesheets = styles("plot", "keyboard", "brushes")


class BrushedPlot(Plot):
    """With boxes and a start line that can be drawn, moved and deleted.

    `brushes`, `intervals` and `start` go both ways, as the Trends tab's settings of those names.
    """

    tool = param.String("pan", doc="What a drag draws: a mode of brush, 'interval', or nothing.")
    times = param.List(doc="The first and the last, between which the start line can lie.")
    brushes = param.List()
    intervals = param.List()
    start = param.Number(None)

    _esm = script("brushes")
    _stylesheets = styles("plot", "keyboard", "brushes")
