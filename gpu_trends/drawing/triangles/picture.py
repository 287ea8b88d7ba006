"""A field of intervals as frames, with its marks, tooltips and the series beneath it."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpu_trends.catalog import TESTS
from gpu_trends.data import Source, load
from gpu_trends.data.time import axis
from gpu_trends.data.time.periods import dated
from gpu_trends.drawing import axes, keys, scales, shading, theme
from gpu_trends.drawing.compositions import Composition, Part, Zooming
from gpu_trends.drawing.elements import Words
from gpu_trends.drawing.frames import (
    AS_WIDE,
    SHRINKING,
    WITHOUT_AXES,
    Extent,
    Fitting,
    Frame,
    Pane,
    Size,
)
from gpu_trends.drawing.names import series_names
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.styles import LAYOUTS
from gpu_trends.drawing.tooltips import Entry, quantity, shown_units, tool
from gpu_trends.drawing.triangles import colors, disc, marks, strip, surfaces
from gpu_trends.drawing.triangles.layouts import IntervalLayout, plural
from gpu_trends.drawing.triangles.strip import SeriesStrip
from gpu_trends.drawing.triangles.surfaces import Surface
from gpu_trends.drawing.triangles.tooltips import Tabulator, Tooltips
from gpu_trends.errors import InputError
from gpu_trends.triangles import TriangleIndex
from gpu_trends.triangles.cells import Cells
from gpu_trends.triangles.ensembles import check_threshold, reaches

GUIDE = "Each point is an interval."
_SHARPNESS, _PRINTED = 1.5, 2.5  # evaluated pixels for each of a view's
_FITTED = 240, 120  # the pixels to which colours are fitted, whatever the size of the picture
# Keeps the axes of several plots in line on a screen, whatever labels and keys they have.
_IN_LINE = Fitting(lambda plot: plot.state.update(min_border_left=80, frame_align={"left": True}))

Pixels = tuple[np.ndarray, np.ndarray]  # the start and the end at each


class Painting(NamedTuple):
    levels: np.ndarray  # for `shading.ramp`
    colors: Sequence[str]
    keys: list[Fitting]


@dataclass(eq=False, kw_only=True)
class IntervalPicture(ABC):
    """What the pictures of a field and of dominance share. The views describe the arguments."""

    series: Source = None
    layout: str = "triangle"
    places: Any = None
    reference: Any = None
    title: str | None = None
    zoom: Sequence[float] | None = None
    backend: str = "auto"
    # The whole axis, if the field has only the intervals in view. Lengths then stay in its unit.
    record: Cells | None = None
    notes: Sequence[str] = ()  # besides those of the field
    chosen: Range | None = None  # the edges of an interval to mark
    tips: bool = True  # whether frames have tooltips

    shown: Surface = field(init=False)
    heading: str = field(init=False)
    remark: str = field(init=False, default="")
    margin_units: str = field(init=False, default="")

    def _set_up(self, shown: Surface, heading: str, shrink: float = 1) -> None:
        _, across, up, size, self._corner = LAYOUTS[self.layout]
        self.shown, self.heading = shown, heading if self.title is None else self.title
        size = disc.SIZE if shown.cycle else size
        self.size = round(size[0] * shrink), round(size[1] * shrink)
        self._add_notes(shown)
        whole = (
            shown if self.record is None else shown._replace(rows=self.record, columns=self.record)
        )
        self._whole, time = whole, dated(whole.rows.time)
        if shown.cycle:
            self._set_up_disc()
            return
        self._unit, stretch = _length_unit(whole, time, self.record is None)
        plane = IntervalLayout(self.layout, stretch)
        self.plane: Any = plane  # or a `Disc`
        self._x = axes.time_axis(time, f"{across} of the interval")
        self._y = axes.time_axis(time, "end of the interval")
        if up == "length":
            calendar = axis.calendar(time)
            days = axis.days_in_year(calendar) if calendar and stretch == 1 else None
            self._y = axes.Axis(f"length ({self._unit})", days=days)

        self._outline = self.home = Extent.around(plane.region(whole.starts, whole.ends))
        line = 18 * np.ptp(self.home.y) / self.size[1]  # of text
        self._marks = marks.layers(whole, plane, self.places, self.reference, line)
        self._marks |= self.marker(self.chosen) if self.chosen else {}
        if self.places is not None:
            many = np.size(list(self.places) if hasattr(self.places, "keys") else self.places) > 6
            bottom = self.home.bottom - (2.2 if many else 1.3) * line
            self.home = Extent(*theme.padded(self.home.x), bottom, self.home.top)
        self._tabulator = Tabulator(shown, plane)

    def _set_up_disc(self) -> None:
        if self.layout != "triangle" or self.places is not None or self.reference is not None:
            raise InputError("A cycle is drawn as a disc. Leave out layout, places and reference.")
        self.plane = disc.Disc.of(self.shown.rows, self.shown.cycle)
        self._x = self._y = axes.Axis("")
        self._outline = self.home = disc.HOME
        self._marks = self.plane.layers(self.shown.rows)
        self._tabulator = Tabulator(self.shown, self.plane)

    def _add_notes(self, surface: Surface) -> None:
        own = str(surface.attrs.get("notes", "")).splitlines()
        self.notes = list(dict.fromkeys([*self.notes, *own]))

    def composition(self) -> Composition:
        """Return the field above the series, if there are any."""
        if self.strip is None:
            return Composition([Part(self._zooming())], self._panes)
        size, first = (self.size[0], strip.HEIGHT), self._first()
        over, under = ([], []) if self.shown.cycle else ([SHRINKING], [AS_WIDE])
        linked = self.zoom is None and not self.shown.cycle

        def beneath(x_range: Range | None, _: Range | None) -> Frame:
            assert self.strip is not None
            times = first.seen(x_range, None).x if linked else self.times_in(first)
            frame = self.strip.frame(times, size)
            # HoloViews leaves the ranges of a zoomed plot alone, and this one's values must follow.
            low, high = frame.extent.y
            follow = Fitting(lambda plot: plot.state.y_range.update(start=low, end=high))
            plane = frame.plane if linked else ("own time", "value")
            return replace(frame, fittings=[_IN_LINE, *under, follow], plane=plane)

        above = Part(self._zooming(_IN_LINE, *over), 0, size[1] + (12 if self.shown.cycle else 72))
        below = Part(Zooming(beneath, upright=False, blanks=True))
        return Composition([above, below], self._panes, columns=1)

    def _panes(self, room: Size) -> list[Pane]:
        (width, height), first, panes = room, self._first(), []
        if self.strip is not None:
            size = width, min(height // 5, strip.HEIGHT)
            panes = [
                self.strip.frame(
                    self.times_in(first) if self.zoom or self.shown.cycle else first.x, size
                ).pane()
            ]
            height -= size[1] + (12 if self.shown.cycle else 55)
        size = (min(width, height),) * 2 if self.shown.cycle else (width, height)
        return [self.frame(first, size, _PRINTED).pane(0, room[1] - size[1]), *panes]

    def frame(self, seen: Extent, size: Size, sharpness: float = 1) -> Frame:
        fine = self.plane.pixels(seen.x, seen.y, *(round(side * sharpness) for side in size))
        painting = self._paint(fine, self.plane.pixels(seen.x, seen.y, *_FITTED))
        image = shading.ramp(painting.levels, painting.colors, seen.x, seen.y)
        layers: dict[str, Any] = {"field": image}
        hover = []
        if self.tips:
            lookup = self._tabulator.lookup(*self._in_view(seen, self.shown), self._entries)
            layers["tooltips"] = Tooltips([lookup])
            hover.append(tool(lookup.labels, "dates.js", "triangles/tooltips.js"))
        in_years = not axes.length_unit(np.ptp(seen.y) / max(size[1] / 50, 3), self._y.days)[1]
        bare = [WITHOUT_AXES] if self.shown.cycle else []
        return Frame(
            layers | self._marks,
            seen,
            self._x,
            self._y if in_years else self._y._replace(label="length"),
            size,
            self.heading,
            f"{disc.GUIDE if self.shown.cycle else GUIDE} {self.remark.strip()}".strip(),
            notes=self.notes,
            grid=False,
            fittings=[*hover, *painting.keys, *bare],
            plane=("time", "interval"),
        )

    @cached_property
    def strip(self) -> SeriesStrip | None:
        """The series beneath, if there are any."""
        return None

    def marker(self, edges: Range | None) -> dict[str, Any]:
        """The layers that `chosen` would add."""
        whole = self._whole
        inside = edges and whole.starts[0] <= edges[0] and edges[1] <= whole.ends[1]
        return marks.chosen(whole, self.plane, edges if inside else None)

    def times_in(self, seen: Extent) -> Range:
        """From the earliest start in view to the latest end."""
        (start, _), (_, end) = self.in_view(seen)
        return start, end - self.shown.cycle

    def in_view(self, seen: Extent) -> tuple[Range, Range]:
        """The ranges of the starts and of the ends in view."""
        return self._in_view(seen, self._whole)

    def interval_at(self, seen: Extent, x: float, y: float) -> Range | None:
        """The edges of the interval that the tooltip names at a point of a frame."""
        return self._tabulator.interval(*self._in_view(seen, self.shown), x, y)

    @abstractmethod
    def _paint(self, fine: Pixels, coarse: Pixels) -> Painting:
        """The colours of the `fine` pixels, on a scale that is fitted to the `coarse` ones."""

    @abstractmethod
    def _entries(self, starts: np.ndarray, ends: np.ndarray) -> list[Entry]:
        """What the tooltip says of some intervals."""

    def _overview(self) -> np.ndarray:
        """The values of a coarse picture of the whole, for choices that zooming must not change."""
        return self.shown.values(*self.plane.pixels(self._outline.x, self._outline.y, *_FITTED))

    def _in_view(self, seen: Extent, surface: Surface) -> tuple[Range, Range]:
        return self.plane.in_view(seen, surface.starts, surface.ends)

    def _first(self) -> Extent:
        if self.zoom is None:
            return self.home
        left, right, *up = Extent.of_zoom(self.zoom)
        stretch = 1 if LAYOUTS[self.layout].up == "end" else self.plane.stretch
        return Extent(left, right, *(stretch * y for y in up))

    def _zooming(self, *fittings: Fitting, **changes: Any) -> Zooming:
        first = self._first()

        def draw(x_range: Range | None, y_range: Range | None) -> Frame:
            frame = self.frame(first.seen(x_range, y_range), self.size, _SHARPNESS)
            return replace(frame.fitted(*fittings), **changes)

        return Zooming(draw)


@dataclass(eq=False)
class FieldPicture(IntervalPicture):
    source: Any
    highlight: Source = None
    scale: str = "auto"
    limits: scales.Limits | None = None
    step: float | None = None
    significance: Any = None
    alpha: float = 0.05

    def __post_init__(self) -> None:
        shown = surfaces.surface(self.source)
        scales.check_scale(self.scale, self.limits, self.step)
        if not isinstance(self.alpha, numbers.Real) or not 0 < self.alpha < 1:
            raise InputError(f"alpha is a significance level between 0 and 1, not {self.alpha!r}.")
        self._test: Surface | None = (
            None if self.significance is None else surfaces.p_values(self.significance)
        )
        self._set_up(shown, str(shown.attrs.get("long_name", "")))
        self._units: str = str(shown.attrs.get("units", ""))
        free = self.limits is None and self.step is None
        self._fixed: scales.Scale | None = None if free else self._fitted(self._overview())
        if self._test is not None:
            if bool(self._test.cycle) != bool(shown.cycle):
                raise InputError("The field and its significance must both be cyclic, or neither.")
            self._add_notes(self._test)
            test = TESTS.get(self._test.attrs.get("statistic", ""))
            name = f" ({test.test})" if test else ""
            self.remark = f"Hatched: not significant at {100 * self.alpha:g}%{name}."
        self._outside: Surface | None = None
        if shown.attrs.get("field") == "rank" and "outside" in getattr(self.source, "coords", ()):
            self._outside = surfaces.surface(self.source["outside"])
            self.remark += " Outlined: the observed lies outside all members."
        if self.series is None and isinstance(self.source, TriangleIndex):
            self.series = self.source._job.data

        given = self.highlight if isinstance(self.highlight, list) else [self.highlight]
        loaded = [load(each) for each in given if each is not None]
        lines = [each[k : k + 1] for each in loaded for k in range(len(each))]
        self._featured: list[Any] = list(zip(lines, inks(len(lines)), strict=True))

    @cached_property
    def strip(self) -> SeriesStrip | None:
        if self.series is None and not self._featured:
            return None
        crowd = None if self.series is None else load(self.series)
        return SeriesStrip(crowd, {}, self._featured, self.backend)

    def _fitted(self, values: np.ndarray) -> scales.Scale:
        attrs, stepped = self.shown.attrs, self.scale == "stepped" or self.step is not None
        centre = scales.centre_of(values, attrs, self.scale)
        return scales.scale_for(values, attrs, centre, self.limits, self.step, stepped)

    def _paint(self, fine: Pixels, coarse: Pixels) -> Painting:
        scale = self._fixed or self._fitted(self.shown.values(*coarse))
        values = self.shown.values(*fine)
        levels, palette, scale = scale.levels(values), scale.colors, scale.showing(values)
        if self._test is not None:
            levels, palette = scales.hatched(levels, palette, self._test.values(*fine) < self.alpha)
        if self._outside is not None:
            levels, palette = scales.outlined(levels, palette, self._outside.values(*fine) == 1)
        named = self._featured[::-1] if len(self._featured) > 1 else []
        names = [series_names(line)[0] for line, _ in named]
        legend = keys.legend(names, [ink for _, ink in named], self._corner)
        label = shown_units(self._units)
        if self._units == "1":  # a rank, a share or a count
            label = self.shown.attrs.get("field", "").replace("_", " ")
        if label.startswith("rank"):
            label = scales.RANKS
        bar = scale.bar(label, 0.7 if named else 1)
        return Painting(levels, palette, [legend, bar])

    def _entries(self, starts: np.ndarray, ends: np.ndarray) -> list[Entry]:
        found = [quantity("value", self.shown.values(starts, ends), self._units)]
        if self._test is not None:
            found.append(quantity("p", self._test.values(starts, ends), digits=2))
        return found


@dataclass(eq=False)
class DominancePicture(IntervalPicture):
    source: Any
    thresholds: Sequence[float] | None = None
    # The series' colours, if they are to stay as in another picture.
    hues: colors.Hues | None = None

    def __post_init__(self) -> None:
        self._contest = contest = surfaces.winners(self.source)
        self._levels = [] if self.thresholds is None else np.ravel(self.thresholds).tolist()
        for threshold in self._levels:
            check_threshold(threshold)
            if threshold < contest.threshold:
                raise InputError(
                    f"The result has no winners under its own threshold of {contest.threshold:g}. "
                    "Call gt.dominance without one."
                )
        if self._levels and self.series is not None:
            raise InputError("Small multiples have no series beneath. Give series or thresholds.")
        what = str(contest.surface.attrs.get("long_name", "value"))
        heading = f"Highest {what[:1].lower()}{what[1:]}"
        self._set_up(contest.surface, heading, 0.5 if self._levels else 1)
        self._hues = self.hues or colors.of_winners(contest.names, self._overview()[0])
        self._margin = str(contest.margin.get("long_name", "Margin"))
        units = shown_units(str(contest.margin.get("units", "")))
        self._factor, self.margin_units = (100, "%") if contest.relative else (1, units)
        by = f" by {self._amount(contest.threshold)}" if contest.threshold else ""
        margin = self._margin.lower()
        self.remark = f"Its colour names the highest series, and is darker for a wider {margin}."
        if by:
            self.remark += f" It is blank if none wins{by}."
        self._tie = len(contest.names)  # stands for a tie among the positions of winners
        self._has_ties = bool(self._ties(self._overview()).any())
        if self._has_ties:
            self.remark += " Beige is a tie for the highest."
        self._least: float | None = None  # the threshold of one of several small pictures
        self._keyed = True

    def frame(self, seen: Extent, size: Size, sharpness: float = 1) -> Frame:
        frame = super().frame(seen, size, sharpness)
        winner = self._winners(self.shown.values(*self.plane.pixels(seen.x, seen.y, *_FITTED)))
        words = [*frame.layers["words"].data, *marks.area_names(winner, self._name, seen, size)]
        return replace(frame, layers={**frame.layers, "words": Words(words)})

    def _panes(self, room: Size) -> list[Pane]:
        if not self._levels:
            return super()._panes(room)
        columns, count, panes = 1 + (room[0] > 450), len(self._levels), []
        rows = -(-count // columns)
        width, height = (room[0] + 45) // columns, (room[1] + 48) // rows
        for k, (_, small) in enumerate(self.smalls()):
            frame = small.frame(small._first(), (width - 45, height - 48), _PRINTED)
            frame = replace(
                frame,
                title=f"{self.heading}, by its {self._margin.lower()}" if k == 0 else "",
                subtitle=f"At least {self._amount(self._levels[k])}",
                notes=self.notes if k == 0 else (),
                x=frame.x._replace(label=frame.x.label if k >= count - columns else ""),
                y=frame.y._replace(label=frame.y.label if k % columns == 0 else ""),
            )
            panes.append(frame.pane(k % columns * width, (rows - 1 - k // columns) * height))
        return panes

    def composition(self) -> Composition:
        if not self._levels:
            return super().composition()
        (width, height), last, parts = self.size, len(self._levels) - 1, []
        for k, (caption, small) in enumerate(self.smalls()):
            title, notes = (self.heading, self.notes) if k == 0 else (" ", ())
            plot = small._zooming(_IN_LINE, title=title, subtitle=caption, notes=notes)
            parts.append(Part(plot, (width + 85) * (k % 2), (height + 95) * (last // 2 - k // 2)))
        return Composition(parts, self._panes, columns=2)

    def smalls(self) -> list[tuple[str, "DominancePicture"]]:
        """The caption and the picture of each threshold."""
        found = []
        for k, threshold in enumerate(self._levels):
            small = replace(self, hues=self._hues)
            small._least, small._keyed = threshold, k == min(1, len(self._levels) - 1)
            found.append((f"{self._margin}: at least {self._amount(threshold)}", small))
        return found

    @cached_property
    def strip(self) -> SeriesStrip | None:
        if self.series is None:
            return None
        data = load(self.series)
        own = self._hues.own() if len(data) == self._hues.of_series.size else {}
        return SeriesStrip(data, own, [], self.backend)

    def _amount(self, threshold: float) -> str:
        return f"{self._factor * threshold:g} {self.margin_units}".replace(" %", "%").strip()

    def _name(self, winner: int) -> str:
        return "tie" if winner == self._tie else str(self._contest.names[winner])

    def _ties(self, values: np.ndarray) -> np.ndarray:
        """Find the intervals that have no winner although their margin is wide enough."""
        return (values[0] < 0) & reaches(values[1], self._contest.threshold)

    def _winners(self, values: np.ndarray) -> np.ndarray:
        """The winner's position in each interval, or `_tie`, or NaN."""
        winner = np.where(self._ties(values), self._tie, values[0])
        return np.where((winner >= 0) & reaches(values[1], self._least or 0), winner, np.nan)

    def _paint(self, fine: Pixels, coarse: Pixels) -> Painting:
        hues, values = self._hues, self.shown.values(*fine)
        winner = np.nan_to_num(self._winners(values), nan=-1).astype(np.intp)
        which = np.append(hues.of_series, [len(hues.colors), np.nan])[winner]
        labels, swatches = hues.labels, hues.colors
        if self._has_ties:
            labels, swatches = [*labels, "tie"], [*swatches, colors.TIE]
        legend = [keys.legend(labels[::-1], swatches[::-1], self._corner)] if self._keyed else []
        if self._least is not None:
            return Painting(which / len(hues.colors), [*hues.colors, colors.TIE], legend)
        few = self.shown.values(*coarse)
        top = colors.darkest(few[1][self._winners(few) < self._tie])
        label = f"margin ({self.margin_units})" if self.margin_units else "margin"
        bar = colors.greys(self._factor * top).bar(label, 0.42)
        return Painting(*colors.shaded(which, values[1] / top, hues.colors), [*legend, bar])

    def _entries(self, starts: np.ndarray, ends: np.ndarray) -> list[Entry]:
        values = self.shown.values(starts, ends)
        winner = self._winners(values)
        named = {str(k): self._name(k) for k in np.unique(winner[winner >= 0]).astype(np.int64)}
        return [
            Entry("winner", winner, {"kind": "name", "names": named}),
            quantity("value", values[2], str(self.shown.attrs.get("units", ""))),
            quantity("margin", self._factor * values[1], self.margin_units, 4),
        ]


def inks(count: int) -> list[str]:
    """For the lines beneath. Of two, the warm one is ahead where their difference is warm."""
    few = {1: [theme.INK], 2: theme.CATEGORICAL[1::-1]}
    return list(np.resize(few.get(count, theme.CATEGORICAL), count).tolist())


def sample_frames(tips: bool = True) -> tuple[Frame, Frame]:
    """A triangle and a strip of no data in particular, with the layers and fittings of all."""
    picture = FieldPicture(TriangleIndex([0.0, 1.0], backend="numpy"), tips=tips)
    assert picture.strip is not None
    return picture.frame(picture.home, _FITTED), picture.strip.frame(picture.home.x, _FITTED)


def _length_unit(shown: Surface, time: Any, free: bool) -> tuple[str, float]:
    """The unit of the axis of lengths, and how many of it make one of the time axis."""
    span, calendar = shown.ends[1] - shown.starts[0], axis.calendar(time)
    if calendar is None or span > 3 or not free:
        return plural(axis.unit(time)), 1.0
    days = axis.days_in_year(calendar)
    return ("days", days) if span * days > 3 else ("hours", 24 * days)
