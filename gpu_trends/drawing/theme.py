"""The look that all views share, for Bokeh on screen and Matplotlib in files."""

import re
import textwrap
from typing import Any

import xarray as xr
from matplotlib.text import Text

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


def heading(title: str, width: int) -> str:
    """Break a title into lines that suit a plot of some width."""
    return "\n".join(textwrap.fill(line, max(width // 10, 60)) for line in title.split("\n"))


def sides(x: str | axes.Axis, y: str | axes.Axis, size: tuple[int, int]) -> list[tuple[Any, ...]]:
    """Each axis with its name in both libraries, its label, and how many ticks it has room for."""
    across, up = (plain(side if isinstance(side, str) else side.label) for side in (x, y))
    return [
        ("xaxis", x, across, max(size[0] / 85, 3)),
        ("yaxis", y, _wrapped(up, size[1]), max(size[1] / 50, 3)),
    ]


def plain(text: object) -> str:
    """Users' text for a label, tick or legend, such that Bokeh does not read it as TeX.

    `without_math` sees to Matplotlib's dollar signs. In a tooltip, put text in a column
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


def dress(
    plot: Any,
    x: str | axes.Axis,
    y: str | axes.Axis,
    title: str,
    subtitle: str,
    size: tuple[int, int],
    grid: bool,
) -> None:
    """Give Matplotlib's axes the shared fonts, ticks and titles."""
    plot.spines[["top", "right"]].set_visible(False)
    plot.spines[:].set_color(MUTED)
    plot.tick_params(color=MUTED, labelcolor=SOFT_INK, labelsize=NORMAL)
    for label in (plot.xaxis.label, plot.yaxis.label):
        label.set(fontsize=NORMAL, color=INK)
    if grid:
        plot.grid(axis="y", color=GRID, linewidth=POINTS)
        plot.yaxis.set_zorder(-1)  # layers are numbered from 0
    plot.set_title("")
    set_title(plot, heading(title, size[0]), len(subtitle.splitlines()))
    if subtitle:
        where = {"xycoords": "axes fraction", "xytext": (0, 5), "textcoords": "offset points"}
        plot.annotate(
            subtitle, (0, 1), va="bottom", size=SMALL, color=SOFT_INK, gid="subtitle", **where
        )
    for name, side, _, count in sides(x, y, size):
        if isinstance(side, axes.Axis):
            axes.tick_matplotlib(getattr(plot, name), side, count)


def set_title(plot: Any, title: str, lines: int, scale: float = 1) -> Text:
    """Above some `lines` of subtitle, with room for text of that `scale`."""
    pad = 9 + 1.3 * SMALL * lines * scale
    look = {"size": LARGE, "weight": "bold", "c": INK, "parse_math": False, "gid": "title"}
    return plot.set_title(title, loc="left", pad=pad, **look)


def retick(plot: Any, size: tuple[float, ...]) -> None:
    """Give Matplotlib's axes as many ticks, and as long a label, as suit another size."""
    label = " ".join(plot.get_ylabel().split())
    for name, _, text, count in sides(plot.get_xlabel(), label, (int(size[0]), int(size[1]))):
        getattr(plot, name).label.set_text(text)
        getattr(plot, name).get_major_locator().count = count
