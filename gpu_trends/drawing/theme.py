"""The look that all views share, for Bokeh on screen and Matplotlib in files."""

import re
import sys
import textwrap
from collections.abc import Callable
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import xarray as xr
from bokeh.models import Title, UIElement
from matplotlib.text import Text
from panel.io.notebook import patch_inline_stylesheets
from panel.viewable import Viewable

from gpu_trends.drawing import axes

# Okabe and Ito's colours, which stay distinct under the common colour-vision deficiencies.
CATEGORICAL = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95")
INK = "#222222"
MUTED = "#8a8f98"
SOFT_INK = "#555b63"
GRID = "#e9ebee"

# Lengths are in CSS pixels, as Bokeh takes them. Times POINTS, they are Matplotlib's.
POINTS = 72 / 96
SIZE = (820, 460)  # of the area inside the axes
# The dimensions of every layer that plots values against time. HoloViews links axes by name.
PLANE = ["time", "value"]
DIMENSIONS = [hv.Dimension(name) for name in PLANE]  # slow to make for each element
# Font sizes are in points for both: f"{SMALL}pt" for Bokeh.
SMALL, NORMAL, LARGE = 9, 10.5, 13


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
    size: tuple[int, int] = SIZE,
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
    title = "\n".join(textwrap.fill(line, max(width // 10, 60)) for line in title.split("\n"))

    def on_bokeh(plot: Any, _: Any) -> None:
        _dress_bokeh(plot.state, plain(subtitle))
        label_bokeh(plot.state, x, y, size)

    def on_matplotlib(plot: Any, _: Any) -> None:
        _dress_matplotlib(plot.handles["axis"], title, subtitle, grid)
        if isinstance(y, axes.Axis) and y.log:  # where HoloViews' own aspect is wrong
            plot.handles["axis"].set(aspect="auto", box_aspect=height / width)
        for name, side, _, count in _sides(x, y, size):
            if isinstance(side, axes.Axis):
                axes.tick_matplotlib(getattr(plot.handles["axis"], name), side, count)

    def options(ours: dict[str, Any], theirs: Any, first: Callable, *last: Callable) -> Any:
        merged = {**ours, **both, **(theirs or {})}
        return {**merged, "hooks": [first, *merged.get("hooks", ()), *last]}

    shared = {f"{name[0]}label": label for name, _, label, _ in _sides(x, y, size)}
    # HoloViews passes a title through str.format.
    shared["title"] = plain(title).replace("{", "{{").replace("}", "}}")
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
            lambda p, _: without_math(p.handles["axis"]),
        ),
    )


def label_bokeh(figure: Any, x: str | axes.Axis, y: str | axes.Axis, size: tuple[int, int]) -> None:
    """Give a Bokeh figure's axes their labels and ticks."""
    for name, side, label, count in _sides(x, y, size):
        for target in getattr(figure, name):
            target.axis_label = label
            if isinstance(side, axes.Axis):
                axes.tick_bokeh(target, side, count)
    for grid, target in zip(figure.ygrid, figure.yaxis, strict=False):
        grid.ticker = target.ticker


def _sides(x: str | axes.Axis, y: str | axes.Axis, size: tuple[int, int]) -> list[tuple[Any, ...]]:
    """Each axis with its name in both libraries, its label, and how many ticks it has room for."""
    across, up = (plain(side if isinstance(side, str) else side.label) for side in (x, y))
    return [
        ("xaxis", x, across, max(size[0] / 85, 3)),
        ("yaxis", y, _wrapped(up, size[1]), max(size[1] / 50, 3)),
    ]


def plain(text: object) -> str:
    """Users' text for a label, tick or legend, such that Bokeh does not read it as TeX.

    `framed` and `save` see to Matplotlib's dollar signs. In a tooltip, put text in a column
    and name it as "@column", which Bokeh escapes.
    """
    # An invisible word joiner parts the two characters of each opening delimiter.
    return re.sub(r"\$(?=\$)|\\(?=[\[(])", "\\g<0>\u2060", str(text))


def without_math(figure: Any) -> None:
    """Make a Matplotlib figure show its dollar signs, other than those of its own formatters."""
    for text in figure.findobj(Text):
        if not text.get_text().startswith(r"$\mathdefault{"):
            text.set_parse_math(False)


def quantity(data: xr.DataArray) -> str:
    """The axis label for the values of `data`, with their units."""
    name = data.attrs.get("long_name") or data.name or "value"
    units = data.attrs.get("units")
    return f"{name} ({units})" if units else str(name)


def padded(limits: tuple[float, float]) -> tuple[float, float]:
    """Limits with a little air, so that extremes do not touch the frame."""
    air = 0.03 * (limits[1] - limits[0])
    return limits[0] - air, limits[1] + air


def _wrapped(label: str, length: int) -> str:
    """An axis label in even lines that are no longer than the axis."""
    lines = -(-len(label) // max(int(length / 7.5), 30))
    return label if lines < 2 else textwrap.fill(label, len(label) // lines + 8)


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
        figure.ygrid.grid_line_color = GRID
    if figure.title:
        figure.title.update(text_font_size=f"{LARGE}pt", text_color=INK, text_font_style="bold")
    for side in figure.axis:
        side.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size=f"{NORMAL}pt",
            axis_label_text_color=INK,
            major_label_text_font_size=f"{NORMAL}pt",
            major_label_text_color=SOFT_INK,
            axis_line_color=MUTED,
            major_tick_line_color=MUTED,
            major_tick_in=0,
            minor_tick_line_color=None,
        )
    shown = [model for model in figure.above if model.name == "subtitle"]
    if shown:
        shown[0].text = subtitle
    elif subtitle:
        look = {"text_font_size": f"{SMALL}pt", "text_font_style": "normal", "text_color": SOFT_INK}
        figure.add_layout(Title(name="subtitle", text=subtitle, **look), "above")


def _dress_matplotlib(plot: Any, title: str, subtitle: str, grid: bool) -> None:
    plot.spines[["top", "right"]].set_visible(False)
    plot.spines[:].set_color(MUTED)
    plot.tick_params(color=MUTED, labelcolor=SOFT_INK, labelsize=NORMAL)
    for label in (plot.xaxis.label, plot.yaxis.label):
        label.set(fontsize=NORMAL, color=INK)
    if grid:
        plot.grid(axis="y", color=GRID, linewidth=POINTS)
        plot.yaxis.set_zorder(-1)  # HoloViews numbers its layers from 0
    plot.set_title("")
    set_title(plot, title, len(subtitle.splitlines()))
    if subtitle:
        where = {"xycoords": "axes fraction", "xytext": (0, 5), "textcoords": "offset points"}
        plot.annotate(
            subtitle, (0, 1), va="bottom", size=SMALL, color=SOFT_INK, gid="subtitle", **where
        )


def set_title(plot: Any, title: str, lines: int, scale: float = 1) -> Text:
    """Above some `lines` of subtitle, with room for text of that `scale`."""
    pad = 9 + 1.3 * SMALL * lines * scale
    look = {"size": LARGE, "weight": "bold", "c": INK, "parse_math": False, "gid": "title"}
    return plot.set_title(title, loc="left", pad=pad, **look)


def retick(plot: Any, size: tuple[float, ...]) -> None:
    """Give Matplotlib's axes as many ticks, and as long a label, as suit another size."""
    label = " ".join(plot.get_ylabel().split())
    for name, _, text, count in _sides(plot.get_xlabel(), label, (int(size[0]), int(size[1]))):
        getattr(plot, name).label.set_text(text)
        getattr(plot, name).get_major_locator().count = count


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
