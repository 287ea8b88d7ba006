"""A forest as a figure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data import Source, load
from gpu_trends.data.time import axis
from gpu_trends.densities import window
from gpu_trends.drawing import axes, palettes, shading, theme
from gpu_trends.drawing.compositions import Composition, Part, side_by_side, viewed
from gpu_trends.drawing.elements import (
    Areas,
    Centerline,
    Dashes,
    Dots,
    Dotted,
    Stroke,
    Strokes,
    Words,
)
from gpu_trends.drawing.frames import Extent, Fitting, Frame, Pane, Size
from gpu_trends.drawing.styles import TrendStyle
from gpu_trends.drawing.tooltips import shown_units
from gpu_trends.drawing.trends import captions, context, images, labels, shapes
from gpu_trends.drawing.trends.branches import find_branches
from gpu_trends.drawing.trends.dating import Dating
from gpu_trends.drawing.trends.marks import Painter
from gpu_trends.drawing.trends.survey import Survey
from gpu_trends.drawing.trends.whereabouts import tip_maps
from gpu_trends.errors import InputError
from gpu_trends.notes import notes_of
from gpu_trends.trends import Brush, Forest
from gpu_trends.trends.brushes import box

Ids = int | Iterable[int]

_DEPTHS = ("back", "middle", "front")
_DIMMED = 0.25
_CAP = 0.008  # of the value axis, on each side of a bar
_BRUSHES = {"all": "#08306b", "any": "#4292c6", "deselect": "#b2182b"}


@viewed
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
    observed: Source = None,
    log: bool = False,
    map: bool | None = None,
    backend: str | None = None,
) -> Composition:
    """Draw a forest: each trend as a line on its mean, in a band that shows its range.

    A solid line is the mean of one fixed set of series, and where the set changes it is dotted.
    The solid lines are the elements of group "Centerline". Each item of such an element's `data`
    has its `points`, its `trend` and its `members`.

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
        The values to draw. An end that is None is that extreme of the data. By default the axis
        leaves out outliers that would flatten the rest, and the figure says so.
    behind
        The series to draw faintly behind, and to fit the axes to. By default the forest's own.
    zoom
        The part to show, as (left, right, bottom, top) in the numbers of the axes.
    observed
        A record to draw in black over the branches, or an ensemble to draw as its mean and range.
    log
        Whether the axis of values is logarithmic.
    map
        Whether a map of the tips, in their colours, stands beside the plot. By default it does for
        bundles of series that have a latitude and a longitude.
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
        observed=observed,
        log=log,
        map=map,
        backend=backend,
    )
    return picture.composition()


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
    observed: Source = None
    log: bool = False
    map: bool | None = None
    backend: str | None = None
    known_survey: Survey | None = None  # of the series behind, which saves a pass over them

    def __post_init__(self) -> None:
        forest = self.forest
        if self.style.range == "auto":
            kind = "percentiles" if forest.kind == "bundles" else "full"
            self.style = replace(self.style, range=kind)
        self._depths = [_listed(ids) for ids in (self.front, self.back, self.dim)]
        marked = [] if self.highlight is None else [self.highlight]
        self.branching = find_branches(forest, self.style.branches, chain(*self._depths, marked))
        branches = self.branching.branches
        self._backend = self.backend or forest._backend
        self._behind = forest.data if self.behind is None else load(self.behind)
        survey = self.known_survey or Survey.of(
            self._behind, self._backend, self.value_range, self.log
        )
        self._observed = None
        if self.observed is not None:
            self._observed = context.Observations.of(self.observed, self._behind)
            survey = survey.holding(self._observed.values) if self.value_range is None else survey
        self.survey, self.times, self.values = survey, survey.extent.x, survey.extent.y
        self.shapes = shapes.shape_branches(forest, branches, self.style, survey)
        self.captions = captions.caption(forest, self.branching, self.by, (self._behind, survey))
        self.key = captions.key_entries(
            forest, self.branching, self.style, self.shapes, self.captions
        )
        self.remarks = captions.remarks(forest, self.branching)
        self.dating = Dating(forest)
        common = shapes.common_start(branches, survey)
        self.painter = Painter(
            self.branching, self.shapes, self.captions.colors, self.style, common
        )

    def composition(self) -> Composition:
        frame, maps = self._finished(theme.SIZE), self._maps()
        if maps:
            return Composition(side_by_side(frame, maps), self._panes, 1 + len(maps), linked=False)
        return Composition([Part(frame)], lambda room: [self._finished(room).pane()])

    def _finished(self, size: Size) -> Frame:
        frame = self.frame(size)
        if self.zoom is not None:
            frame = replace(frame, extent=Extent.of_zoom(self.zoom))
            if self.log and frame.extent.bottom <= 0:
                raise InputError(f"zoom is {self.zoom!r}. On a log scale, give values above zero.")
            frame = replace(frame, layers={**frame.layers, **self.names_within(frame.extent, size)})
        if self.style.background:
            image = background(self._behind, frame.extent, size, True, self._backend, self.log)
            frame = replace(frame, layers={**frame.layers, "background": image})
        return frame.fitted(Fitting(_add_tooltips))

    def _maps(self, *room: Any) -> list[Frame]:
        if not (self.map or (self.map is None and self.forest.kind == "bundles")):
            return []
        return tip_maps(self.forest, self.branching.branches, self.captions, bool(self.map), *room)

    def _panes(self, room: Size) -> list[Pane]:
        """The maps stand beside the plot in a wide room, and else under it."""
        width, height = room
        if beside := width > 1.5 * height:
            maps = self._maps((0.36 * width, height))
            main = self._finished((width - max(each.size[0] for each in maps) - 8, height)).pane()
        else:
            maps = self._maps((width, 0.4 * height))
            below = int(sum(each.size[1] + 26 for each in maps)) + 30
            main = self._finished((width, height - below)).pane(0, below)
        tops = np.cumsum([0, *(each.size[1] + 26 for each in maps)])
        top = (height + tops[-1] - 26) / 2 if beside else tops[-1] - 26
        left = main.width + 8 if beside else 0
        return [
            main,
            *(m.pane(left, top - t - m.size[1]) for m, t in zip(maps, tops, strict=False)),
        ]

    def frame(self, size: Size = theme.SIZE) -> Frame:
        """The whole picture, with room for its labels. The `background` is left blank."""
        forest, by, observed = self.forest, self.captions.by, self._observed
        heading = f"{forest.kind.capitalize()} in {len(forest.data):,} series"
        heading += f", by {by}" if by else ""
        empty = empty_frame(forest.data, self.survey.extent)
        words, right = self._label_layers(size)
        layers = {
            **empty.layers,
            **self.branch_layers(),
            "extremes": Strokes(
                Stroke(
                    points[points[:, 0] >= self.painter.common],
                    self.captions.color_of(row),
                    0.75,
                    0.6,
                )
                for row, _, points in self._extremes
            ),
            "highlight": self.highlight_layer(self.highlight),
            "ranges": Strokes(Stroke(bar, theme.INK, 1.2) for bar in self._ranges),
            "forks": Dots(ring for _, ring in self.painter.forks()),
            "guides": self._guide_layer(),
        }
        notes = [*notes_of(forest), *self.survey.notes]
        if observed:
            layers["observed areas"] = Areas(observed.areas)
            layers["observed"] = Strokes(observed.lines, group="Observed")
            notes += observed.notes
        return replace(
            empty,
            layers={name: layer for name, layer in layers.items() if name not in words} | words,
            extent=empty.extent._replace(right=right),
            y=empty.y._replace(log=self.log),
            size=size,
            title=heading if self.title is None else self.title,
            subtitle=captions.subtitle(self.finding, self.key, self.remarks),
            notes=notes,
        )

    @cached_property
    def finding(self) -> str:
        """State where the lowest and the highest of the lines end."""
        late = [tip for tip in self._tips if labels.is_late(tip[1], self.times)]
        time = min((label.point[0] for _, label, _ in late), default=0)
        ends = sorted(
            (float(np.interp(time, *line.T)), b) for b, _, line in late if line[0, 0] <= time
        )
        if not ends:
            return ""
        (low, lowest), (high, highest) = ends[0], ends[-1]
        digits = 3
        if high > low:  # those that both share, as in 287.1 and 291.4, tell nothing
            digits += max(int(np.log10(max(abs(low), abs(high)) / (high - low))), 0)
        units = shown_units(str(self.forest.data.attrs.get("units", "")))

        def said(value: float, b: int) -> str:
            number = f"{float(f'{value:.{digits}g}'):,.15g} {units}".replace("-", "−").strip()
            return f"{number} ({captions.without_size(self.captions.labels[b])})"

        start, kind = f"In {self.dating.date(time)}, the", self.forest.kind
        if len(ends) == 1:
            return f"{start} mean of one {kind[:-1]} is {said(low, lowest)}"
        span = f"from {said(low, lowest)} to {said(high, highest)}"
        return f"{start} means of {len(ends)} {kind} range {span}"

    def names_within(self, seen: Extent, size: Size) -> dict[str, Any]:
        """Return the layers that name the lines in a zoomed view, in place of the margin's."""
        named = [
            (
                label,
                [line, *(mean.points for mean in (*self.shapes[b].lines, *self.shapes[b].leads))],
            )
            for b, label, line in self._tips
        ]
        named += [(label, [line]) for label, line in self._hairlines]
        if self._observed and labels.is_late(self._observed.label, self.times):
            named.insert(0, (self._observed.label, [line.points for line in self._observed.lines]))
        words = labels.place_within(named if self.style.labels else [], self.survey, seen, size)
        return {"leaders": Strokes(), "texts": words}

    def trend_at(self, time: float, value: float, reach: float) -> int | None:
        """The id of the drawn trend under a point. Centerlines count within `reach` in value."""
        b = shapes.shape_at(self.shapes, time, value, reach)
        return None if b is None else self.branching.branches[b].drawn_at(time)

    def mean_at(self, trend: int, time: float) -> tuple[float, float] | None:
        """The sample nearest to a time, and where the solid line of a trend's branch is then."""
        x = axis.positions(self.forest.data["time"])
        near = float(x[np.abs(x - time).argmin()])
        for line in self.shapes[self.branching.holding(trend)].lines:
            if line.points[0, 0] <= near <= line.points[-1, 0]:
                return near, float(np.interp(near, *line.points.T))
        return None

    def is_drawn(self, trend: int | None) -> bool:
        return any(trend in branch.trends for branch in self.branching.branches)

    def branch_layers(self) -> dict[str, Any]:
        """The heatmap, the ranges and lines at three depths, and what joins them."""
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
        drawn: dict[str, Any] = {"heatmap": shading.BLANK}
        if self.style.range == "heatmap" and count:
            shares = self._distributions * strength[:, None, None].astype(np.float32) ** 1.5
            values = tuple(np.log10(self.values)) if self.log else self.values
            image = images.heatmap(shares, self.captions.colors, self.times, values)
            drawn["heatmap"] = shading.on_log_axis(image) if self.log else image
        for level, name in enumerate(_DEPTHS):
            here = [(b, strength[b]) for b in painter.order if depth[b] == level]
            edges = [edge for each in here for edge in painter.edges(*each)]
            edges += [line for each in here for line in painter.connector(*each, "colored")]
            drawn[f"{name} areas"] = Areas(area for each in here for area in painter.areas(*each))
            drawn[f"{name} edges"] = Strokes(edges)
            drawn[f"{name} lines"] = Centerline(
                line
                for share in (_DIMMED, 1)
                for line in painter.centerlines(
                    [b for b, s in here if s == share], share, self._about
                )
            )
        every = list(enumerate(strength))
        drawn["dashes"] = Dashes(d for each in every for d in painter.connector(*each, "dashed"))
        drawn["dotted"] = Dotted(d for each in every for d in painter.dotted(*each))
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

    def _label_layers(self, size: Size) -> tuple[dict[str, Any], float]:
        """The names of lines, the most telling first, and the dates of forks."""
        names = [label for _, label, _ in self._tips] + [label for label, _ in self._hairlines]
        dates = [
            labels.Label(ring.points, self.dating.ring(branch), theme.INK)
            for branch, ring in self.painter.forks()
        ]
        lines = [mean.points for shape in self.shapes for mean in (*shape.lines, *shape.leads)]
        lines += self._ranges
        if self._observed:
            label = self._observed.label
            # It is always named, and so is placed as a date is, unless it reaches the margin.
            (names if labels.is_late(label, self.times) else dates).insert(0, label)
            lines += [line.points for line in self._observed.lines]
        if not self.style.labels:
            names, dates = [], []
        return labels.place(names, dates, lines, self.survey, size)

    @cached_property
    def _tips(self) -> list[tuple[int, labels.Label, np.ndarray]]:
        """The position, label and last line of each branch that ends, the largest first."""
        said, branches = self.captions, self.branching.branches
        tips = [b for b, branch in enumerate(branches) if not branch.children]
        tips.sort(key=lambda b: -branches[b].supports[0])
        lines = {b: branches[b].stretches[-1].during[-1].points for b in tips}
        return [
            (b, _label(line, said.labels[b], said.colors[b]), line) for b, line in lines.items()
        ]

    @cached_property
    def _hairlines(self) -> list[tuple[labels.Label, np.ndarray]]:
        color_of = self.captions.color_of
        return [(_label(line, name, color_of(row)), line) for row, name, line in self._extremes]

    @cached_property
    def _ranges(self) -> list[np.ndarray]:
        """A bar through each ring, from `early` to `late`, with a cap at each end that is known."""
        bars = []
        for branch, ring in self.painter.forks():
            if (ends := self.dating.range(branch)) is None or ends[0] == ends[1]:
                continue
            y = ring.points[1]
            cap = [y, *self.survey.values(self.survey.shares(y) + np.array([-_CAP, _CAP])), y]
            right = [(ends[1], each) for each in cap]
            if np.isinf(ends[1]):
                right = [(axis.ends(self.forest.data["time"])[1], y)]
            bars.append(np.array([*((ends[0], each) for each in cap), *right]))
        return bars

    @cached_property
    def _extremes(self) -> list[tuple[int, str, np.ndarray]]:
        return context.extremes(self.forest, self.shapes, self.survey) if self.style.labels else []

    @cached_property
    def _distributions(self) -> np.ndarray:
        frame = self.times, self.values, self._backend, self.log
        return images.distributions(self.forest, self.branching.branches, *frame)

    @cached_property
    def _about(self) -> list[str]:
        """The tooltip of each branch."""
        noun = self.forest.kind[:-1].capitalize()
        return [
            f"{noun} {branch.trends[0]}: {branch.supports[0]:,} series in "
            f"{self.dating.date(branch.x[0])}. Until {self.dating.end(branch)}: {text}"
            for branch, text in zip(self.branching.branches, self.captions.texts, strict=True)
        ]


def empty_frame(data: xr.DataArray, extent: Extent) -> Frame:
    """The axes of a picture of some series, with all its layers and nothing in them."""
    layers: dict[str, Any] = dict.fromkeys(("background", "heatmap"), shading.BLANK)
    layers["extremes"] = Strokes()
    for depth in _DEPTHS:
        layers |= {f"{depth} areas": Areas(), f"{depth} edges": Strokes()}
        layers |= {f"{depth} lines": Centerline()}
    layers |= {"dashes": Dashes(), "dotted": Dotted(), "highlight": Strokes()}
    layers |= {"ranges": Strokes(), "forks": Dots()}
    layers |= {"guides": Dashes(), "leaders": Strokes(), "dates": Words(), "texts": Words()}
    sides = axes.time_axis(data["time"]), axes.Axis(theme.quantity(data))
    return Frame(layers, extent, *sides, fittings=[_margin(*extent.x)])


def background(
    data: xr.DataArray, seen: Extent, size: Size, sharp: bool, backend: str, log: bool = False
) -> shading.Raster:
    """The series within a frame of this extent and size, as a faint image."""
    if log:
        seen = Extent(*seen.x, *np.log10(seen.y))
        image = background(images.logarithms(data), seen, size, sharp, backend)
        return image if image is shading.BLANK else shading.on_log_axis(image)
    ends = window.time_limits(data["time"], axis.ends(data["time"]), None)
    times = max(seen.left, ends[0]), min(seen.right, ends[1])
    if times[0] >= times[1]:
        return shading.BLANK
    width = max(round(size[0] * np.ptp(times) / np.ptp(seen.x)), 2)
    return images.background(data, times, seen.y, (width, size[1]), sharp, backend)


def _label(line: np.ndarray, text: str, color: str) -> labels.Label:
    # Text needs more contrast with white than a line does.
    return labels.Label(tuple(line[-1]), text, palettes.blend([color, theme.INK], 6)[1])


def _margin(start: float, end: float) -> Fitting:
    """Keep the time axis and the grid out of the labels' margin."""

    def on_screen(plot: Any) -> None:
        plot.state.xaxis.bounds = (start, end)
        for grid in plot.state.ygrid:
            grid.cross_bounds = (start, end)

    def on_paper(frame: Any) -> None:
        left, right = frame.get_xlim()
        last = min(end, right)
        frame.spines["bottom"].set_bounds(left, last)
        ticks = frame.xaxis.get_major_locator()
        ticks.count = max(ticks.count, 3.5 * (right - left) / (last - left))  # in a narrow figure
        frame.set_xticks([x for x in frame.get_xticks() if left <= x <= last])
        for line in frame.get_ygridlines():
            line.set_xdata([0, (last - left) / (right - left)])

    return Fitting(on_screen, on_paper)


def _add_tooltips(plot: Any) -> None:
    from bokeh.models import CustomJS, HoverTool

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
