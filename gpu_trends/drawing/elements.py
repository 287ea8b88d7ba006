"""Layers whose data is a list of marks, each with its own colour, width and opacity.

A layer says how Bokeh and Matplotlib draw it, and `screen` makes a HoloViews element of it.
`Contours` and `Polygons` build a dataset for every shape and column, which takes ten times as long
as all the rest of a redraw, and they cannot give each of Matplotlib's shapes an opacity.
"""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any, ClassVar, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patheffects import withStroke

from gpu_trends.drawing import theme
from gpu_trends.drawing.shading import Indexed, Raster


class Area(NamedTuple):
    points: np.ndarray  # (x, y) in each row
    color: str
    alpha: float


class Stroke(NamedTuple):
    points: np.ndarray
    color: str
    width: float
    alpha: float = 1.0
    about: str = ""  # a tooltip


class MeanLine(NamedTuple):
    """A line on the mean of one fixed set of series, which are among the members of a trend."""

    points: np.ndarray
    color: str
    width: float
    trend: int
    find_members: Callable[[], np.ndarray]
    about: str = ""
    casing: float = 0.0  # by how much a white line under it is wider
    tree: int = 0

    @property
    def members(self) -> np.ndarray:
        """The positions along `series` of those that are averaged."""
        return self.find_members()


class Dot(NamedTuple):
    points: tuple[float, float]
    color: str
    size: float
    edge: str = "#ffffff"


class Word(NamedTuple):
    points: tuple[float, float]
    text: str
    color: str = theme.INK
    align: str = "center"
    backing: str = ""  # on paper: an "edge" of white against lines, or a "box" against an image


class Marks:
    """A list of marks. A subclass says how Bokeh and Matplotlib draw them."""

    glyph: ClassVar[str]
    place: ClassVar[tuple[str, str]] = ("xs", "ys")  # the glyph's properties for `points`
    fields: ClassVar[dict[str, str]]  # from the glyph's other properties to the marks' fields
    fixed: ClassVar[dict[str, Any]] = {}
    told: ClassVar[tuple[str, ...]] = ()  # fields that only tooltips use

    def __init__(self, data: Iterable[Any] = (), group: str = "") -> None:
        self.data, self.group = list(data), group  # users of HoloViews find a layer by its group

    def __len__(self) -> int:
        return len(self.data)

    def vertices(self) -> np.ndarray:
        """The points of all marks, with (x, y) in each row."""
        return np.vstack([np.empty((0, 2)), *(mark.points for mark in self.data)])

    def mapping(self) -> dict[str, str]:
        """The column that each property of Bokeh's glyph reads."""
        return dict(zip(self.place, "xy", strict=True)) | self.fields

    def painted(self) -> list[Any]:
        """The marks that are drawn, from back to front."""
        return self.data

    def columns(self) -> dict[str, list[Any]]:
        """The data of Bokeh's glyph."""
        marks = self.painted()
        points = [np.asarray(mark.points, np.float64).T for mark in marks]
        found = {name: [each[k] for each in points] for k, name in enumerate("xy")}
        for name in (*self.fields.values(), *self.told):
            found[name] = [getattr(mark, name) for mark in marks]
        return found

    def on_paper(self, ax: Any, zorder: float) -> Any:
        """Add the marks to Matplotlib's axes, and return one artist."""
        return ax.add_collection(PolyCollection([]), autolim=False)


class Areas(Marks):
    glyph = "patches"
    fields: ClassVar = {"fill_color": "color", "fill_alpha": "alpha"}
    fixed: ClassVar = {"line_color": None}

    def on_paper(self, ax: Any, zorder: float) -> Any:
        shapes = PolyCollection(
            [mark.points for mark in self.data],
            facecolors=[to_rgba(mark.color, mark.alpha) for mark in self.data],
            linewidths=0,
            zorder=zorder,
        )
        return ax.add_collection(shapes, autolim=False)


class _Lines(Marks):
    glyph = "multi_line"
    fields: ClassVar = {"line_color": "color", "line_alpha": "alpha", "line_width": "width"}
    pen: ClassVar[dict[str, Any]]  # for Matplotlib, as `fixed` is for Bokeh

    def on_paper(self, ax: Any, zorder: float) -> Any:
        marks = self.painted()
        lines = LineCollection(
            [mark.points for mark in marks],
            colors=[to_rgba(mark.color, mark.alpha) for mark in marks],
            linewidths=[mark.width * theme.POINTS for mark in marks] or [0],
            joinstyle="round",
            zorder=zorder,
            **self.pen,
        )
        return ax.add_collection(lines, autolim=False)


class Strokes(_Lines):
    fixed: ClassVar = {"line_cap": "round", "line_join": "round"}
    pen: ClassVar = {"capstyle": "round"}
    told = ("about",)


class Centerline(Strokes):
    """Solid lines on means, as a list of `MeanLine`."""

    def painted(self) -> list[Any]:
        """Every casing of a tree comes before its lines, or it would cut them where they meet."""
        strokes = []
        for _, tree in groupby(self.data, lambda line: line.tree):
            lines = list(tree)
            cased = (m for m in lines if m.casing)
            strokes += [Stroke(m.points, "#ffffff", m.width + m.casing, 1, m.about) for m in cased]
            strokes += [Stroke(m.points, m.color, m.width, about=m.about) for m in lines]
        return strokes


class Dotted(_Lines):
    fixed: ClassVar = {"line_dash": "1 4", "line_cap": "round"}
    pen: ClassVar = {"linestyle": (0, (0.1, 2.4)), "capstyle": "round"}


class Dashes(_Lines):
    fixed: ClassVar = {"line_dash": "dashed"}
    pen: ClassVar = {"linestyle": (0, (3, 2))}


class Dots(Marks):
    glyph, place = "scatter", ("x", "y")
    fields: ClassVar = {"fill_color": "color", "line_color": "edge", "size": "size"}

    def on_paper(self, ax: Any, zorder: float) -> Any:
        return ax.scatter(
            *self.vertices().T,
            s=[(mark.size * theme.POINTS) ** 2 for mark in self.data],
            facecolors=[mark.color for mark in self.data],
            edgecolors=[mark.edge for mark in self.data],
            linewidths=theme.POINTS,
            zorder=zorder,
        )


class Words(Marks):
    glyph, place = "text", ("x", "y")
    fields: ClassVar = {"text": "text", "text_color": "color", "text_align": "align"}
    fixed: ClassVar = {
        "text_baseline": "middle",
        "text_font_size": f"{theme.SMALL + 0.5}pt",
        "background_fill_color": "white",
        "background_fill_alpha": 0.75,
        "padding": 1,
        "border_radius": 3,
    }

    def columns(self) -> dict[str, list[Any]]:
        return super().columns() | {"text": [theme.plain(mark.text) for mark in self.data]}

    def on_paper(self, ax: Any, zorder: float) -> Any:
        box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.75}
        halo = [withStroke(linewidth=2.5, foreground="white", alpha=0.85)]
        backings: dict[str, Any] = {"": {}, "edge": {"path_effects": halo}, "box": {"bbox": box}}
        for mark in self.data:
            ax.annotate(
                mark.text,
                mark.points,
                color=mark.color,
                size=theme.SMALL,
                horizontalalignment=mark.align,
                verticalalignment="center",
                zorder=zorder,
                **backings[mark.backing],
            )
        return super().on_paper(ax, zorder)


def columns(layer: Marks | Raster | Indexed) -> dict[str, list[Any]]:
    """The data of the glyph with which HoloViews draws a layer in Bokeh."""
    if isinstance(layer, Marks):
        return layer.columns()
    (left, right), (bottom, top) = layer.x, layer.y
    image = layer if isinstance(layer, Indexed) else layer.pixels
    return {
        "image": [image],
        "x": [left],
        "y": [bottom],
        "dw": [right - left],
        "dh": [top - bottom],
    }
