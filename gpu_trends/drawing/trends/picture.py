"""A forest as a figure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.models import CustomJS, HoverTool

from gpu_trends import backends
from gpu_trends.data import Source, axis, load
from gpu_trends.densities import window
from gpu_trends.drawing import axes, palettes, shading, theme
from gpu_trends.drawing.elements import Areas, Dashes, Stroke, Strokes, Word, Words
from gpu_trends.drawing.frames import Extent, Fitting, Frame, Size
from gpu_trends.drawing.styles import TrendStyle
from gpu_trends.drawing.trends import captions, images, labels, shapes
from gpu_trends.drawing.trends.branches import find_branches
from gpu_trends.drawing.trends.marks import Painter
from gpu_trends.errors import InputError
from gpu_trends.trends import Brush, Forest
from gpu_trends.trends.brushes import box

Ids = int | Iterable[int]

_DEPTHS = ("back", "middle", "front")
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
    behind: Source = None,
    zoom: Sequence[float] | None = None,
    backend: str | None = None,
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
    behind
        The series to draw faintly behind, and to fit the axes to. By default the forest's own.
    zoom
        The part to show, as (left, right, bottom, top) in the numbers of the axes.
    backend
        What counts the series behind. By default the one that was asked to find the trends.
    """
    if not isinstance(forest, Forest):
        raise InputError(
            f"A {type(forest).__name__} is not a forest. Call find_trends on it first."
        )
    if not isinstance(style, TrendStyle | None):
        raise InputError(f"style is {style!r}. Give a TrendStyle, as in TrendStyle(range='full').")
    picture = Picture(
        forest,
        style or TrendStyle(),
        by=by,
        highlight=highlight,
        front=front,
        back=back,
        dim=dim,
        brushes=brushes,
        value_range=value_range,
        title=title,
        behind=behind,
        zoom=zoom,
        backend=backend,
    )
    return picture.view()


@dataclass(eq=False)
class Picture:
    """The arguments of `trends`, and all that is worked out from them once for every frame."""

    forest: Forest
    style: TrendStyle
    by: Any = None
    highlight: int | None = None
    front: Ids = ()
    back: Ids = ()
    dim: Ids = ()
    brushes: Iterable[Brush] = ()
    value_range: Any = None
    title: str | None = None
    behind: Source = None
    zoom: Sequence[float] | None = None
    backend: str | None = None
    # Times and values that `limits` has found already, which saves a pass over the series.
    known_limits: Extent | None = None

    def __post_init__(self) -> None:
        forest, style = self.forest, self.style
        self._depths = [_listed(ids) for ids in (self.front, self.back, self.dim)]
        marked = [] if self.highlight is None else [self.highlight]
        self.branching = find_branches(forest, style.branches, chain(*self._depths, marked))
        branches = self.branching.branches
        self.shapes = shapes.shape_branches(branches, style)
        self.captions = captions.caption(forest, self.branching, self.by)
        self._backend = self.backend or forest._backend
        self._behind = forest.data if self.behind is None else load(self.behind)
        found = self.known_limits or limits(self._behind, self.value_range, self._backend)
        self.times, self.values = found.x, found.y
        common = shapes.common_start(branches, 2 * np.ptp(self.values) / theme.SIZE[1])
        self.painter = Painter(self.branching, self.shapes, self.captions.colors, style, common)

    def view(self) -> hv.Overlay:
        frame = self.frame()
        if self.zoom is not None:
            frame = replace(frame, extent=Extent.of_zoom(self.zoom))
        if self.style.background:
            image = background(self._behind, frame.extent, frame.size, True, self._backend)
            frame = replace(frame, layers={**frame.layers, "background": image})
        return replace(frame, fittings=[*frame.fittings, Fitting(_add_tooltips)]).view()

    def frame(self, size: Size = theme.SIZE) -> Frame:
        """The whole picture, with room for its labels. The `background` is left blank."""
        forest, by = self.forest, self.captions.by
        lines = [line for shape in self.shapes for line in (shape.centerline, shape.connector)]
        named = self.branching.branches if self.style.labels else []
        placed, right = labels.place(named, self.captions, self.times, self.values, lines, size)
        heading = f"Trends in {len(forest.data):,} series" + (f", by {by}" if by else "")
        empty = empty_frame(forest.data, Extent(*self.times, *self.values))
        layers = {
            **empty.layers,
            **self.branch_layers(),
            "highlight": self.highlight_layer(self.highlight),
            "guides": self._guide_layer(),
            **self._label_layers(placed),
        }
        return replace(
            empty,
            layers=layers,
            extent=empty.extent._replace(right=right),
            size=size,
            title=heading if self.title is None else self.title,
            subtitle=captions.subtitle(forest, self.branching, self.style),
        )

    def trend_at(self, time: float, value: float, reach: float) -> int | None:
        """The id of the drawn trend under a point. Centerlines count within `reach` in value."""
        b = shapes.shape_at(self.shapes, time, value, reach)
        if b is None:
            return None
        branch = self.branching.branches[b]
        return int(branch.trends[branch.stage(time)])

    def is_drawn(self, trend: int | None) -> bool:
        return any(trend in branch.trends for branch in self.branching.branches)

    def branch_layers(self) -> dict[str, Any]:
        """The heatmap, the ranges and lines at three depths, and dashed connectors."""
        front, back, dim = self._depths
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
        drawn = {"heatmap": shading.BLANK}
        if self.style.range == "heatmap" and count:
            shares = self._distributions * strength[:, None, None].astype(np.float32) ** 1.5
            drawn["heatmap"] = images.heatmap(shares, self.captions.colors, self.times, self.values)
        for level, name in enumerate(_DEPTHS):
            here = [b for b in painter.order if depth[b] == level]
            lines = [edge for b in here for edge in painter.edges(b, strength[b])]
            for share in (_DIMMED, 1):
                chosen = [b for b in here if strength[b] == share]
                lines += painter.centerlines(chosen, share, self._about)
            drawn[f"{name} areas"] = Areas(a for b in here for a in painter.areas(b, strength[b]))
            drawn[f"{name} lines"] = Strokes(lines)
        drawn["dashes"] = Dashes(d for b in range(count) for d in painter.dashes(b, strength[b]))
        return drawn

    def highlight_layer(self, trend: int | None) -> Any:
        return Strokes([] if trend is None else self.painter.highlight(trend, self.style.direction))

    def _guide_layer(self) -> Any:
        """The start line, if the analysis starts after the data, and the brushes."""
        start, marks = self.forest.start, []
        if start > axis.positions(self.forest.data["time"][:1])[0]:
            marks.append(Stroke(np.column_stack([[start, start], self.values]), theme.INK, 1.0))
        for brush in self.brushes:
            times, values = box(brush, self.forest.data["time"])
            x, y = np.clip(times, *self.times), np.clip(values, *self.values)
            outline = np.column_stack([x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]]])
            marks.append(Stroke(outline, _BRUSHES[brush.mode], 1.5))
        return Dashes(marks)

    def _label_layers(self, placed: list[labels.Label]) -> dict[str, Any]:
        colors = self.captions.colors
        leaders = [
            Stroke(np.linspace(label.tip, label.at, 6)[[1, 4]], colors[label.branch], 0.75, 0.6)
            for label in placed
            if label.at[0] > self.times[1]
        ]
        # Text needs more contrast with white than a line does.
        inks = [palettes.blend([color, theme.INK], 6)[1] for color in colors]
        words = (Word(label.at, label.text, inks[label.branch], "left", "edge") for label in placed)
        return {"leaders": Strokes(leaders), "texts": Words(words)}

    @cached_property
    def _distributions(self) -> np.ndarray:
        branches = self.branching.branches
        return images.distributions(self.forest, branches, self.times, self.values, self._backend)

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


def empty_frame(data: xr.DataArray, extent: Extent) -> Frame:
    """The axes of a picture of some series, with all its layers and nothing in them."""
    layers: dict[str, Any] = dict.fromkeys(("background", "heatmap"), shading.BLANK)
    for depth in _DEPTHS:
        layers |= {f"{depth} areas": Areas(), f"{depth} lines": Strokes()}
    layers |= {"dashes": Dashes(), "highlight": Strokes(), "guides": Dashes()}
    layers |= {"leaders": Strokes(), "texts": Words()}
    sides = axes.time_axis(data["time"]), axes.Axis(theme.quantity(data))
    return Frame(layers, extent, *sides, fittings=[_margin(*extent.x)])


def limits(data: xr.DataArray, value_range: Any, backend: str) -> Extent:
    """The times and values that a picture of some series covers."""
    x = axis.positions(data["time"])
    engine = backends.resolve(backend, data.data)
    ends = window.value_limits(engine, engine.arrays.put(data.data), slice(0, len(x)), value_range)
    times = window.time_limits(data["time"], x, None)
    return Extent(*times, *(theme.padded(ends) if value_range is None else ends))


def background(data: xr.DataArray, seen: Extent, size: Size, sharp: bool, backend: str) -> hv.RGB:
    """The series within a frame of this extent and size, as a faint image."""
    ends = window.time_limits(data["time"], axis.positions(data["time"][[0, -1]]), None)
    times = max(seen.left, ends[0]), min(seen.right, ends[1])
    if times[0] >= times[1]:
        return shading.BLANK
    width = max(round(size[0] * np.ptp(times) / np.ptp(seen.x)), 2)
    return images.background(data, times, seen.y, (width, size[1]), sharp, backend)


def _margin(start: float, end: float) -> Fitting:
    """Keep the time axis and the grid out of the labels' margin."""

    def on_screen(plot: Any) -> None:
        plot.state.xaxis.bounds = (start, end)
        for grid in plot.state.ygrid:
            grid.cross_bounds = (start, end)

    def on_paper(plot: Any) -> None:
        frame = plot.handles["axis"]
        left, right = frame.get_xlim()
        last = min(end, right)
        frame.spines["bottom"].set_bounds(left, last)
        frame.set_xticks([x for x in frame.get_xticks() if left <= x <= last])
        for line in frame.get_ygridlines():
            line.set_xdata([0, (last - left) / (right - left)])

    return Fitting(on_screen, on_paper)


def _add_tooltips(plot: Any) -> None:
    if "about" not in plot.handles:
        # Edges and guides have nothing to say.
        telling = CustomJS(code="export default (args, tool, {value}) => value != ''")
        plot.handles["about"] = HoverTool(
            renderers=[r for r in plot.state.renderers if "about" in r.data_source.data],
            tooltips="@about",
            filters={"@about": telling},
            line_policy="interp",
            limit=1,
        )
        plot.state.add_tools(plot.handles["about"])


def _listed(ids: Any) -> list[int]:
    return list(ids) if isinstance(ids, Iterable) else [ids]
