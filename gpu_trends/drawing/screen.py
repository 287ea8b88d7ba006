"""All that is said to HoloViews: layers as its elements, the shared look, and whole pages.

Importing this loads HoloViews, Bokeh and Panel, and lets views show themselves in a notebook.
"""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
import param
from bokeh.embed import file_html
from bokeh.models import CustomJSTicker, CustomJSTickFormatter, LogTicker, Title, UIElement
from bokeh.resources import Resources
from holoviews.plotting import bokeh as hv_bokeh
from holoviews.plotting import mpl as hv_mpl
from holoviews.plotting.util import initialize_dynamic
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from panel.io.notebook import patch_inline_stylesheets
from panel.viewable import Viewable

from gpu_trends.drawing import axes, dates, theme
from gpu_trends.drawing.elements import Centerline, Marks
from gpu_trends.drawing.shading import Raster
from gpu_trends.errors import InputError

View = TypeVar("View")

_DIMENSIONS = [hv.Dimension(name) for name in theme.PLANE]  # slow to make for each element
_CHANNELS = [hv.Dimension(name) for name in "RGBA"]
_PLAIN = "return `${Number(tick.toPrecision(12))}`"
# Bokeh's own page would fetch the scripts and styles of every Panel model that has been imported,
# and without an icon a browser asks the server for one.
_PAGE = """
{% block css_resources %}<link rel="icon" href="data:,">{% endblock %}
{% block js_resources %}
{% for script in scripts %}<script>{{ script }}</script>{% endfor %}
{% endblock %}
"""


class _Element(hv.core.Element2D):
    """The base of the element of each kind of `Marks`."""

    def __init__(self, data: Any = (), **params: Any) -> None:
        super().__init__(list(data), **{"kdims": _DIMENSIONS, **params})

    def __len__(self) -> int:
        return len(self.data)

    def dimension_values(self, dimension: Any, expanded: bool = True, flat: bool = True) -> Any:
        return self.vertices()[:, self.get_dimension_index(dimension)]


class _Path(_Element):
    """The base of centerlines, which users read as they would a HoloViews `Path`."""

    group = param.String(default="Centerline", constant=True)

    def split(self, datatype: str | None = None) -> list[Any]:
        """An element for each line, or the points of each as an "array" or a "dataframe"."""
        if datatype is None:
            return [self.clone([line]) for line in self.data]
        return [
            hv.Path([line.points], self.kdims).split(datatype=datatype)[0] for line in self.data
        ]

    def dimension_values(self, dimension: Any, expanded: bool = True, flat: bool = True) -> Any:
        """With NaN between lines."""
        k = self.get_dimension_index(dimension)
        return np.hstack([[], *(np.append(line.points[:, k], np.nan) for line in self.data)])[:-1]


class _OnScreen(hv_bokeh.ElementPlot):
    def get_data(self, element: Marks, ranges: Any, style: dict[str, Any]) -> tuple[Any, ...]:
        return element.columns(), element.mapping(), style | element.fixed


class _OnPaper(hv_mpl.ElementPlot):
    def get_data(self, element: Marks, ranges: Any, style: dict[str, Any]) -> tuple[Any, ...]:
        return (element,), style, {}

    def init_artists(self, ax: Any, plot_args: Any, plot_kwargs: Any) -> dict[str, Any]:
        return {"artist": plot_args[0].on_paper(ax, plot_kwargs["zorder"])}


@cache
def _element_type(kind: type[Marks]) -> Any:
    """Return the HoloViews element that is also a `kind` of marks, and has its name."""
    made = type(kind.__name__, (_Path if kind is Centerline else _Element, kind), {})
    on_screen = type("OnScreen", (_OnScreen,), {"_plot_methods": {"single": kind.glyph}})
    hv.Store.register({made: on_screen}, "bokeh")
    hv.Store.register({made: _OnPaper}, "matplotlib")
    return made


def _element(layer: Marks | Raster) -> Any:
    if isinstance(layer, Raster):
        (left, right), (bottom, top) = layer.x, layer.y
        return hv.RGB(layer.data, _DIMENSIONS, _CHANNELS, bounds=(left, bottom, right, top), rtol=1)
    named = {"group": layer.group} if layer.group else {}
    kind: Any = type(layer)
    return _element_type(kind)(layer.data, **named)


def overlaid(layers: Sequence[Marks | Raster], plane: Sequence[str], several: bool) -> Any:
    """Return the element of the only layer, or an overlay if there can be `several`."""
    whole = hv.Overlay(list(map(_element, layers))) if several else _element(layers[0])
    if list(plane) == theme.PLANE:
        return whole
    return whole.redim(**dict(zip(theme.PLANE, plane, strict=True)))


def styled(
    element: Any,
    *,
    bokeh: dict[str, Any] | None = None,
    matplotlib: dict[str, Any] | None = None,
    **both: Any,
) -> Any:
    """`element` with options for both plotting libraries; `both` are those they spell alike."""
    for backend, options in (("bokeh", bokeh), ("matplotlib", matplotlib)):
        element = element.opts(backend=backend, **both, **(options or {}))
    return element


def framed(
    view: Any,
    *,
    x: str | axes.Axis = "",
    y: str | axes.Axis = "",
    title: str = "",
    subtitle: str = "",
    size: tuple[int, int] = theme.SIZE,
    grid: bool = True,
    bokeh: dict[str, Any] | None = None,
    matplotlib: dict[str, Any] | None = None,
    **both: Any,
) -> Any:
    """A whole plot (an element or an overlay) with the shared size, fonts, axes and titles.

    `x` and `y` are each an `Axis`, or a label for the libraries' own ticks. Labels and titles may
    be users' text. Further options are as for `styled` and win over ours; their `hooks` run after
    ours.
    """
    width, height = size

    def on_bokeh(plot: Any, _: Any) -> None:
        _dress_bokeh(plot.state, theme.plain(subtitle))
        label_bokeh(plot.state, x, y, size)

    def on_matplotlib(plot: Any, _: Any) -> None:
        theme.dress(plot.handles["axis"], x, y, title, subtitle, size, grid)
        if isinstance(y, axes.Axis) and y.log:  # where HoloViews' own aspect is wrong
            plot.handles["axis"].set(aspect="auto", box_aspect=height / width)

    def options(ours: dict[str, Any], theirs: Any, first: Callable, *last: Callable) -> Any:
        merged = {**ours, **both, **(theirs or {})}
        return {**merged, "hooks": [first, *merged.get("hooks", ()), *last]}

    shared = {f"{name[0]}label": label for name, _, label, _ in theme.sides(x, y, size)}
    # HoloViews passes a title through str.format.
    shared["title"] = theme.plain(theme.heading(title, width)).replace("{", "{{").replace("}", "}}")
    on_screen = {"frame_width": width, "frame_height": height, "show_grid": grid}
    on_paper = {
        "fig_inches": (width / 96 / 0.8, height / 96 / 0.8),
        "fig_bounds": (0.1, 0.1, 0.9, 0.9),
        "aspect": width / height,
    }
    return styled(
        view,
        bokeh=options(shared | on_screen, bokeh, on_bokeh),
        matplotlib=options(
            shared | on_paper,
            matplotlib,
            on_matplotlib,
            lambda p, _: theme.without_math(p.handles["axis"]),
        ),
    )


def label_bokeh(figure: Any, x: str | axes.Axis, y: str | axes.Axis, size: tuple[int, int]) -> None:
    """Give a Bokeh figure's axes their labels and ticks."""
    for name, side, label, count in theme.sides(x, y, size):
        for target in getattr(figure, name):
            target.axis_label = label
            if isinstance(side, axes.Axis):
                _tick_bokeh(target, side, count)
    for grid, target in zip(figure.ygrid, figure.yaxis, strict=False):
        grid.ticker = target.ticker


def hooks(fittings: Sequence[Any]) -> dict[str, Any]:
    """Fittings as options for `framed`."""

    def bokeh(plot: Any, _: Any) -> None:
        for fitting in fittings:
            fitting.on_screen(plot)

    def matplotlib(plot: Any, _: Any) -> None:
        for fitting in fittings:
            fitting.on_paper(plot.handles["axis"])

    return {"bokeh": {"hooks": [bokeh]}, "matplotlib": {"hooks": [matplotlib]}}


def _tick_bokeh(target: Any, side: axes.Axis, count: float) -> None:
    """Give a Bokeh axis up to about `count` ticks, which follow zooming without a server."""
    if side.log:  # Bokeh's own ticks suit, but not its powers of ten
        if not isinstance(target.ticker, LogTicker):
            target.ticker = LogTicker()
        if getattr(target.formatter, "code", "") != _PLAIN:
            target.formatter = CustomJSTickFormatter(code=_PLAIN)
        return
    args = {"side": {**side._asdict(), "label": "", "count": round(count), "steps": dates.STEPS}}
    if isinstance(target.ticker, CustomJSTicker):
        if target.ticker.args != args:
            target.ticker.args = target.formatter.args = args
        return
    code = axes.script("dates.js", "axes.js")
    target.ticker = CustomJSTicker(
        args=args, major_code=f"{code}\nreturn axis_ticks(cb_data.start, cb_data.end, side)"
    )
    # The block keeps the script's `ticks` from hiding Bokeh's argument of that name. Bokeh
    # runs this for each tick, with one `this` for all.
    target.formatter = CustomJSTickFormatter(
        args=args,
        code=f"const all = [...ticks]; {{ {code}\n"
        "return (this.labels ??= axis_labels(all, side))[index] }",
    )


def _dress_bokeh(figure: Any, subtitle: str) -> None:
    figure.toolbar.logo = None
    figure.outline_line_color = None
    figure.output_backend = "canvas"  # WebGL's float32 cannot tell the hours of a decimal year
    if figure.sizing_mode == "fixed" and figure.width is None:
        figure.sizing_mode = None  # the frame has the size; Bokeh would log a warning
        # In a notebook it may shrink to fit the cell. Its canvas would not grow with it.
        figure.width_policy = "min"
    figure.xgrid.visible = False
    if figure.ygrid and figure.ygrid[0].grid_line_color is not None:
        figure.ygrid.grid_line_color = theme.GRID
    if figure.title:
        figure.title.update(
            text_font_size=f"{theme.LARGE}pt", text_color=theme.INK, text_font_style="bold"
        )
    for side in figure.axis:
        side.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size=f"{theme.NORMAL}pt",
            axis_label_text_color=theme.INK,
            major_label_text_font_size=f"{theme.NORMAL}pt",
            major_label_text_color=theme.SOFT_INK,
            axis_line_color=theme.MUTED,
            major_tick_line_color=theme.MUTED,
            major_tick_in=0,
            minor_tick_line_color=None,
        )
    shown = [model for model in figure.above if model.name == "subtitle"]
    if shown:
        shown[0].text = subtitle
    elif subtitle:
        look = {
            "text_font_size": f"{theme.SMALL}pt",
            "text_font_style": "normal",
            "text_color": theme.SOFT_INK,
        }
        figure.add_layout(Title(name="subtitle", text=subtitle, **look), "above")


def resizable(view: View, arrange: Callable[[tuple[int, int]], list[Any]]) -> View:
    """Let a view be laid out as panes, for a width and height in pixels."""
    vars(view)["_arrange"] = _options_of(view), arrange
    return view


def arrangement(view: Any) -> Any:
    """Return what `resizable` was given, unless the user has styled the view since."""
    options, arrange = getattr(view, "__dict__", {}).get("_arrange", (None, None))
    return arrange if arrange and options == _options_of(view) else None


def _options_of(view: Any) -> tuple[Any, ...]:
    """What changes when HoloViews' own options are set, which laying out anew would lose."""
    parts = view if isinstance(view, hv.Layout) else [view]
    return view.id, *((part.id, vars(part).get("callback")) for part in parts)


def still(view: Any) -> Any:
    """A view that redraws itself on zooming, as it first appears."""
    if not isinstance(view, hv.core.Dimensioned):
        raise InputError(
            f"A {type(view).__name__} is not a view. Draw it first, with a function of gt.views."
        )

    def first_frame(dynamic: hv.DynamicMap) -> Any:
        initialize_dynamic(dynamic)
        return dynamic.last

    return view.map(first_frame, hv.DynamicMap)


def bokeh_plot(view: Any) -> Any:
    """HoloViews' plot of a view, which lives no longer than its caller keeps it."""
    plot = hv.renderer("bokeh").get_plot(view)
    plot.document = None  # or the process's own document, which is never freed, would hold it
    return plot


def page(view: Any, title: str) -> str:
    """Return HTML that shows a view and needs no network."""
    parts = ["bokeh", "bokeh-gl", "bokeh-widgets", "bokeh-tables"]
    scripts = Resources(mode="inline", components=parts).js_raw
    plot = bokeh_plot(still(view)).state
    return file_html(plot, title=title, template=_PAGE, template_variables={"scripts": scripts})


def figure(view: Any) -> Figure:
    """Return Matplotlib's figure of a view, which pyplot does not keep."""
    before = set(plt.get_fignums())
    try:
        plot = hv.renderer("matplotlib").get_plot(still(view))  # `hv.render` would draw it twice
        if len(plot) > 1:
            raise InputError(f"The view has {len(plot)} frames, and a picture one. Select one.")
        return plot.state
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def draw_into(view: Any, ax: Axes) -> None:
    """HoloViews would otherwise close the user's figure, and end pyplot's interactive mode."""
    renderer = hv.renderer("matplotlib")
    with plt.ioff():
        plot = renderer.plotting_class(view)(view, fig=ax.figure, axis=ax, renderer=renderer)
        plot._close_figures = False
        plot.initialize_plot()


def _show_in_notebook() -> None:
    """Let views show themselves in Jupyter, unless the user has set HoloViews up already."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return
    Viewable._preprocessing_hooks.append(_inline_styles)
    if not getattr(hv.extension, "_loaded", False):
        hv.extension("bokeh", inline=True, logo=False)  # inline, since clusters are offline


def _inline_styles(_: Any, root: Any) -> None:
    """Panel would have views, and tabs that are built later, fetch its style sheets from a CDN."""
    for model in root.select({"type": UIElement}):
        patch_inline_stylesheets(model)


_show_in_notebook()
if hv.Store.current_backend not in hv.Store.loaded_backends():
    hv.Store.set_current_backend("bokeh")
