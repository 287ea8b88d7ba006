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
from bokeh.models import BasicTickFormatter, PrintfTickFormatter, Title
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter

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
    x: str | axes.TimeAxis = "",
    y: str | axes.TimeAxis = "",
    title: str = "",
    subtitle: str = "",
    size: tuple[int, int] = SIZE,
    grid: bool = True,
    bokeh: dict[str, Any] | None = None,
    matplotlib: dict[str, Any] | None = None,
    **both: Any,
) -> Any:
    """A whole plot (an element or an overlay) with the shared size, fonts, axes and titles.

    `x` and `y` are labels, or come from `axes.time_axis`. Labels and titles may be users' text
    as it is. Further options are as for `styled` and win over ours; their `hooks` run after ours.
    """
    width, height = size
    title = "\n".join(textwrap.fill(line, max(width // 10, 60)) for line in title.split("\n"))
    timed = [
        (name, side.calendar, max(length / spacing, 3))
        for name, side, length, spacing in (("xaxis", x, width, 85), ("yaxis", y, height, 50))
        if isinstance(side, axes.TimeAxis)
    ]

    def on_bokeh(plot: Any, _: Any) -> None:
        dress_bokeh(plot.state, plain(subtitle))
        for side in plot.state.yaxis if isinstance(y, str) else ():
            if isinstance(side.formatter, BasicTickFormatter):  # which writes 0.000e+0
                side.formatter = PrintfTickFormatter(format="%.12g")
        for name, calendar, count in timed:
            for target in getattr(plot.state, name):
                axes.tick_bokeh(target, calendar, count)

    def on_matplotlib(plot: Any, _: Any) -> None:
        _dress_matplotlib(plot.handles["axis"], title, subtitle, grid)
        for name, calendar, count in timed:
            axes.tick_matplotlib(getattr(plot.handles["axis"], name), calendar, count)

    def options(ours: dict[str, Any], theirs: Any, first: Callable, *last: Callable) -> Any:
        merged = {**ours, **both, **(theirs or {})}
        return {**merged, "hooks": [first, *merged.get("hooks", ()), *last]}

    shared = {
        "xlabel": plain(x if isinstance(x, str) else x.label),
        "ylabel": _wrapped(plain(y if isinstance(y, str) else y.label), height),
        # HoloViews passes a title through str.format.
        "title": plain(title).replace("{", "{{").replace("}", "}}"),
    }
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
            shared | on_paper, matplotlib, on_matplotlib, lambda p, _: without_math(p.state)
        ),
    )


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


def dress_bokeh(figure: Any, subtitle: str) -> None:
    figure.toolbar.logo = None
    figure.outline_line_color = None
    figure.output_backend = "canvas"  # WebGL's float32 cannot tell the hours of a decimal year
    if figure.sizing_mode == "fixed" and figure.width is None:
        figure.sizing_mode = None  # the frame has the size; Bokeh would log a warning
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


class _WholeTicks(ScalarFormatter):
    """Each tick says its whole value. A shared factor would lie under the subtitle."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self.axis is None or not super().get_offset():
            return super().__call__(x, pos)
        low, high = self.axis.get_view_interval()
        return self.fix_minus(f"{x if abs(x) > 1e-9 * abs(high - low) else 0:.12g}")

    def get_offset(self) -> str:
        return ""


def _dress_matplotlib(plot: Any, title: str, subtitle: str, grid: bool) -> None:
    plot.spines[["top", "right"]].set_visible(False)
    plot.spines[:].set_color(MUTED)
    plot.tick_params(color=MUTED, labelcolor=SOFT_INK, labelsize=NORMAL)
    for label in (plot.xaxis.label, plot.yaxis.label):
        label.set(fontsize=NORMAL, color=INK)
    if type(plot.yaxis.get_major_formatter()) is ScalarFormatter:
        plot.yaxis.set_major_formatter(_WholeTicks(useOffset=False))
    if grid:
        plot.grid(axis="y", color=GRID, linewidth=POINTS)
        plot.yaxis.set_zorder(-1)  # HoloViews numbers its layers from 0
    lines = len(subtitle.splitlines())
    plot.set_title("")
    plot.set_title(title, loc="left", pad=9 + 1.3 * SMALL * lines, size=LARGE, weight="bold", c=INK)
    if subtitle:
        where = {"xycoords": "axes fraction", "xytext": (0, 5), "textcoords": "offset points"}
        plot.annotate(subtitle, (0, 1), va="bottom", size=SMALL, color=SOFT_INK, **where)


def _show_in_notebook() -> None:
    """Let views show themselves in Jupyter, unless the user has set HoloViews up already."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel") and not getattr(hv.extension, "_loaded", False):
        hv.extension("bokeh", inline=True, logo=False)  # inline, since clusters are offline


_show_in_notebook()
if hv.Store.current_backend not in hv.Store.loaded_backends():
    hv.Store.set_current_backend("bokeh")
