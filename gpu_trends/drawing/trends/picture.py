"""A forest as a figure."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import holoviews as hv
import numpy as np

from gpu_trends import backends
from gpu_trends.data import axis
from gpu_trends.densities import window
from gpu_trends.drawing import axes, palettes, theme
from gpu_trends.drawing.trends import captions, images, labels, layers, shapes
from gpu_trends.drawing.trends.branches import find_branches
from gpu_trends.drawing.trends.elements import Areas, Dashes, Strokes
from gpu_trends.drawing.trends.marks import Painter, Stroke
from gpu_trends.drawing.trends.style import TrendStyle
from gpu_trends.errors import InputError
from gpu_trends.trends import Brush, Forest
from gpu_trends.trends.brushes import box

Ids = int | Iterable[int]

_DIMMED = 0.25
_BRUSHES = {"all": "#08306b", "any": "#4292c6", "deselect": "#b2182b"}


def trends(
    forest: Forest,
    style: TrendStyle | None = None,
    *,
    by: Any = None,
    highlight: int | None = None,
    front: Ids = (),
    back: Ids = (),
    dim: Ids = (),
    brushes: Iterable[Brush] = (),
    value_range: tuple[float | None, float | None] | None = None,
    title: str | None = None,
) -> hv.Overlay:
    """Draw a forest: each trend as a line on its mean, in a band that shows its range.

    A chain of trends without a visible fork is one branch. If there are too many to read, the
    least supported are left out, and the figure says so.

    Parameters
    ----------
    style
        A `TrendStyle`.
    by
        A coordinate's name, or a label for each series, by which to colour and describe branches.
        The default is the initial groups, or else the coordinate that best tells branches apart.
    highlight
        The id of a trend to mark, with its descendants or ancestors as `style.direction` says.
    front, back, dim
        Ids of trends to put, with their descendants, over the others, under them, or faintly under
        them. Trends named here or in `highlight` are drawn however small they are.
    brushes
        Boxes to outline, such as those that selected the series.
    value_range
        The values to draw, for when outliers flatten the rest. Either end may be None.
    """
    if not isinstance(forest, Forest):
        raise InputError(
            f"A {type(forest).__name__} is not a forest. Call find_trends on it first."
        )
    if not isinstance(style, TrendStyle | None):
        raise InputError(f"style is {style!r}. Give a TrendStyle, as in TrendStyle(range='full').")
    front, back, dim = map(_listed, (front, back, dim))
    marked = [] if highlight is None else [highlight]
    keep = [*front, *back, *dim, *marked]
    picture = Picture(forest, style or TrendStyle(), by, keep, value_range)
    behind = [picture.background()] if picture.style.background else []
    drawn = [
        *behind,
        *picture.branch_layers(front, back, dim),
        picture.highlight_layer(highlight),
        picture.guide_layer(brushes),
        *picture.label_layers(),
    ]
    return picture.framed(hv.Overlay(drawn), title)


class Picture:
    """All that is worked out once for a forest and a style. Layers are then quick to make."""

    def __init__(
        self,
        forest: Forest,
        style: TrendStyle,
        by: Any = None,
        keep: Iterable[int] = (),
        value_range: Any = None,
    ) -> None:
        self.forest, self.style = forest, style
        self.branching = find_branches(forest, style.branches, keep)
        branches = self.branching.branches
        self.shapes = shapes.shape_branches(branches, style)
        self.captions = captions.caption(forest, self.branching, by)

        data = forest.data
        x = axis.positions(data["time"])
        engine = backends.resolve("auto", data.data)
        values = engine.arrays.put(data.data)
        extent = window.value_limits(engine, values, slice(0, len(x)), value_range)
        self.times = window.time_limits(data["time"], x, None)
        self.values = theme.padded(extent) if value_range is None else extent
        common = shapes.common_start(branches, 2 * np.ptp(self.values) / theme.SIZE[1])
        self.painter = Painter(self.branching, self.shapes, self.captions.colors, style, common)
        lines = [line for shape in self.shapes for line in (shape.centerline, shape.connector)]
        self.labels, self.right = labels.place(
            branches if style.labels else [], self.captions, self.times, self.values, lines
        )

    def trend_at(self, time: float, value: float, reach: float) -> int | None:
        """The id of the drawn trend under a point. Centerlines count within `reach` in value."""
        b = shapes.shape_at(self.shapes, time, value, reach)
        if b is None:
            return None
        branch = self.branching.branches[b]
        return int(branch.trends[branch.stage(time)])

    def background(
        self, times: window.Range | None = None, values: window.Range | None = None
    ) -> hv.RGB:
        return images.background(self.forest.data, times or self.times, values or self.values)

    def branch_layers(
        self, front: Iterable[int] = (), back: Iterable[int] = (), dim: Iterable[int] = ()
    ) -> list[Any]:
        """The same number of layers whatever is in them: ranges and lines at three depths."""
        count, painter = len(self.shapes), self.painter
        depth, strength = np.ones(count, int), np.ones(count)
        moved = (
            [(t, 0, 1.0) for t in back]
            + [(t, 0, _DIMMED) for t in dim]
            + [(t, 2, 1.0) for t in front]
        )
        for trend, level, share in sorted(moved):  # a subtree's own wish wins over its ancestor's
            subtree = self.branching.subtree(self.branching.holding(trend))
            depth[subtree], strength[subtree] = level, share
        drawn = []
        if self.style.range == "heatmap" and count:
            shares = self._distributions * strength[:, None, None].astype(np.float32) ** 1.5
            drawn.append(images.heatmap(shares, self.captions.colors, self.times, self.values))
        for level in range(3):
            here = [b for b in painter.order if depth[b] == level]
            lines = [edge for b in here for edge in painter.edges(b, strength[b])]
            for share in (_DIMMED, 1):
                chosen = [b for b in here if strength[b] == share]
                lines += painter.centerlines(chosen, share, self._about)
            drawn.append(Areas(area for b in here for area in painter.areas(b, strength[b])))
            drawn.append(Strokes(lines))
        dashes = [dash for b in range(count) for dash in painter.dashes(b, strength[b])]
        return [*drawn, Dashes(dashes)]

    def highlight_layer(self, trend: int | None) -> Any:
        return Strokes([] if trend is None else self.painter.highlight(trend, self.style.direction))

    def guide_layer(self, brushes: Iterable[Brush] = ()) -> Any:
        """The start line, if the analysis starts after the data, and the brushes."""
        start, marks = self.forest.start, []
        if start > axis.positions(self.forest.data["time"][:1])[0]:
            marks.append(Stroke(np.column_stack([[start, start], self.values]), theme.INK, 1.0))
        for brush in brushes:
            times, values = box(brush, self.forest.data["time"])
            x, y = np.clip(times, *self.times), np.clip(values, *self.values)
            outline = np.column_stack([x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]]])
            marks.append(Stroke(outline, _BRUSHES[brush.mode], 1.5))
        return Dashes(marks)

    def label_layers(self) -> list[Any]:
        colors = self.captions.colors
        leaders = [
            Stroke(np.linspace(label.tip, label.at, 6)[[1, 4]], colors[label.branch], 0.75, 0.6)
            for label in self.labels
            if label.at[0] > self.times[1]
        ]
        # Text needs more contrast with white than a line does.
        inks = [palettes.blend([color, theme.INK], 6)[1] for color in colors]
        return [Strokes(leaders), layers.texts(self.labels, inks)]

    def framed(self, view: Any, title: str | None = None) -> Any:
        forest, by = self.forest, self.captions.by
        if title is None:
            title = f"Trends in {len(forest.data):,} series" + (f", by {by}" if by else "")
        return theme.framed(
            view,
            x=axes.time_axis(forest.data["time"]),
            y=theme.quantity(forest.data),
            title=title,
            subtitle=captions.subtitle(forest, self.branching, self.style),
            xlim=(self.times[0], self.right),
            ylim=self.values,
            show_legend=False,
            **layers.frame_options(*self.times),
        )

    @cached_property
    def _distributions(self) -> np.ndarray:
        return images.distributions(self.forest, self.branching.branches, self.times, self.values)

    @cached_property
    def _about(self) -> list[str]:
        """The tooltip of each branch."""
        time = self.forest.data["time"]
        return [
            f"Trend {branch.trends[0]}: {branch.supports[0]:,} series in "
            f"{axis.format_position(branch.x[0], time)}. "
            f"Until {axis.format_position(branch.x[-1], time)}: {text}"
            for branch, text in zip(self.branching.branches, self.captions.texts, strict=True)
        ]


def _listed(ids: Any) -> list[int]:
    return list(ids) if isinstance(ids, Iterable) else [ids]
