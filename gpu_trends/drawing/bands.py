"""The projection figure: a line and a band for each scenario, after their shared history."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.data import Source, conventions, load
from gpu_trends.data.grid.weights import SeriesWeights
from gpu_trends.data.read.options import listing
from gpu_trends.data.time import axis
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.drawing import axes, lettering, palettes, theme
from gpu_trends.drawing.compositions import Composition, Part, viewed
from gpu_trends.drawing.elements import (
    Area,
    Areas,
    Centerline,
    Dot,
    Dots,
    MeanLine,
    Stroke,
    Strokes,
    Word,
    Words,
)
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.names import shortened
from gpu_trends.errors import InputError
from gpu_trends.maps import observations, results
from gpu_trends.maps.ranges import Grouped, LineAndRange

_HISTORY = "#7a7f87"
_MOST_GROUPS = 20
_MOST_RINGS = 12  # on a line. With more changes of its members, a note stands for them.
_BAR = 9  # pixels between the bars of a period


class _Curve(NamedTuple):
    """A group's part of the figure."""

    name: str
    color: str
    x: np.ndarray
    spread: LineAndRange
    rows: np.ndarray
    shaded: bool
    bar: LineAndRange | None = None

    @property
    def counts(self) -> str:
        present = self.spread.members[self.spread.members > 0]
        return "–".join(dict.fromkeys(f"{n:,}" for n in (present.min(), present.max())))

    @property
    def changes(self) -> np.ndarray:
        """The samples that have another number of members than the last that had any."""
        present = np.flatnonzero(self.spread.members)
        return present[1:][np.diff(self.spread.members[present]) != 0]

    @property
    def end(self) -> tuple[float, float]:
        last = np.flatnonzero(self.spread.members)[-1]
        return self.x[last], self.spread.line[last]


@viewed
def bands(
    data: Source,
    *,
    by: Any = None,
    observed: Source | None = None,
    line: str = "mean",
    quantiles: tuple[float, float] = (0.05, 0.95),
    shaded: Sequence[Any] | None = None,
    period: tuple[TimeLike, TimeLike] | None = None,
    series_weights: SeriesWeights = "auto",
    value_range: tuple[float | None, float | None] | None = None,
    title: str | None = None,
    backend: str = "auto",
) -> Composition:
    """Draw each group's mean with a band for its range, and the observations in black.

    The numbers are those of `gt.summarize`, of the series that have a value at each time. A ring
    marks where their number changes. A history that the groups share is drawn once, in grey, with
    each run counted once.

    Parameters
    ----------
    by
        The coordinate that has the groups, such as "scenario", or a label for each series.
    observed
        Anything that `load` takes. Several series are drawn as their mean and range.
    line, quantiles
        "mean" or "median", and the shares between which the band lies.
    shaded
        The labels of the groups that get a band. By default, all do.
    period
        The first and last time of a period, such as (2081, 2100). Bars at the side then give each
        group's line and range of the series' means over it.
    series_weights
        As for `gt.summarize`. "model" gives each model one vote.
    value_range
        The ends of the upright axis. Either may be None.
    """
    grouped = Grouped.of(load(data), by, line, quantiles, series_weights, backend)
    data, curves, notes = grouped.data, _curves(grouped, shaded, period), grouped.notes
    seen = None
    if observed is not None:
        observed = load(observed)
        (spread,) = Grouped.of(observed, None, line, quantiles, "auto", backend).in_time()
        x = axis.positions(observed["time"])
        seen = _Curve("Observed", "#000000", x, spread, np.arange(len(observed)), True)
        notes += observations.incomparable(observed, data)
    for curve in curves:
        if curve.changes.size > _MOST_RINGS:
            notes.append(f"The members of {curve.name or 'the line'} come and go ({curve.counts}).")

    low, high = (f"{100 * share:g}" for share in quantiles)
    guide = [f"Lines: {line}. Bands: {low}–{high}%. In brackets: the number of series."]
    if isinstance(series_weights, str) and series_weights not in ("auto", "equal", "area"):
        guide.append(f"Each {series_weights} has one vote.")
    if any(0 < curve.changes.size <= _MOST_RINGS for curve in curves):
        guide.append("Rings: that number changes.")
    if period is not None:
        samples = results.samples_in(data["time"], period, "period")
        guide.append(f"Bars: means of {results.span_of(data['time'], samples)}.")
        notes += filter(None, [results.cut_short(data["time"], period, samples, "period")])
    heading = results.name_of(data) if title is None else title
    figure = _Figure(data, curves, seen, value_range, heading, " ".join(guide), notes)
    return Composition([Part(figure.frame(theme.SIZE))], lambda room: [figure.frame(room).pane()])


def _curves(grouped: Grouped, shaded: Sequence[Any] | None, period: Any) -> list[_Curve]:
    """Return the shared history, if there is one, and then each group from where that ends."""
    groups, x = grouped.rows, axis.positions(grouped.data["time"])
    if len(groups) > _MOST_GROUPS:
        raise InputError(
            f"There are {len(groups):,} groups, and a figure can tell {_MOST_GROUPS} apart. "
            "Select fewer, or group by another coordinate."
        )
    names = [str(label) for label in groups]
    wanted = names if shaded is None else [str(label) for label in shaded]
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(
            f"There is no group {unknown[0]!r} to shade. Choose from {listing(names)}."
        )
    past = [bool(re.fullmatch(conventions.HISTORICAL, name, re.IGNORECASE)) for name in names]
    spreads = list(grouped.in_time())
    # Colours run from cool to warm, so the group that ends highest is the warmest.
    ends = [np.append(-np.inf, each.line[each.members > 0])[-1] for each in spreads]
    rising = [k for k in np.argsort(ends, kind="stable").tolist() if not past[k]]
    hues = dict(zip(rising, palettes.colors_of([names[k] for k in rising]), strict=True))
    curves, first = [], 0
    if (history := grouped.history()) is not None:
        rows, spread = history
        curves.append(_Curve("History", _HISTORY, x[: spread.members.size], spread, rows, True))
        first = spread.members.size - 1
    bars = [None] * len(groups) if period is None else grouped.over(period)
    for k, (rows, whole) in enumerate(zip(groups.values(), spreads, strict=True)):
        color, spread = hues.get(k, _HISTORY), LineAndRange(*(y[first:] for y in whole))
        if spread.members[1 if first else 0 :].any():
            curves.append(
                _Curve(names[k], color, x[first:], spread, rows, names[k] in wanted, bars[k])
            )
    if not curves:
        raise InputError("The series have no values, so there is nothing to draw.")
    return curves


@dataclass(frozen=True, eq=False)
class _Figure:
    data: xr.DataArray
    curves: list[_Curve]
    observed: _Curve | None
    value_range: Any
    title: str
    guide: str
    notes: list[str]

    def frame(self, size: Size) -> Frame:
        (width, height), curves, seen = size, self.curves, self.observed
        start, end = axis.ends(self.data["time"]).tolist()
        start, end = (start, end) if start < end else (start - 0.5, end + 0.5)
        low, high = self._limits(start, end)
        barred = [curve for curve in curves if curve.bar is not None and curve.bar.members]
        late = [curve for curve in curves if curve.end[0] >= end - 0.04 * (end - start)]
        names = shortened(curve.name for curve in late)
        texts = [
            f"{name} ({curve.counts})".strip() for name, curve in zip(names, late, strict=True)
        ]
        aside = _BAR * (len(barred) + 1) if barred else 4
        margin = min(aside + max(map(lettering.width, texts), default=0) + 4, 0.5 * width)
        pixel, tall = (end - start) / (width - margin), (high - low) / height

        heights = np.array([(curve.end[1] - low) / tall for curve in late])
        order = np.argsort(heights, kind="stable")
        heights[order] = lettering.spread(
            heights[order], np.full(len(late), lettering.LINE), height
        )
        words = [
            Word((end + aside * pixel, low + y * tall), text, curve.color, "left")
            for curve, text, y in zip(late, texts, heights, strict=True)
        ]
        # The others are named in the upper corner that the lines leave free.
        others = [curve for curve in (*curves, seen) if curve and not any(curve is c for c in late)]
        begins = curves[0].spread.line[curves[0].spread.members > 0][0]
        for k, curve in enumerate(others):
            down = (k + 0.7) * lettering.LINE * tall
            y = high - down if begins < (low + high) / 2 else low + down
            text = (
                curve.name
                if curve is seen and len(curve.rows) == 1
                else f"{curve.name} ({curve.counts})"
            )
            words.append(Word((start + 8 * pixel, y), text, curve.color, "left", "edge"))

        areas = [area for c in (*curves, seen) if c and c.shaded for area in _band(c, end)]
        marks = []
        for k, curve in enumerate(barred):
            assert curve.bar is not None
            x, (middle, bottom, top, _) = end + (k + 1) * _BAR * pixel, curve.bar
            left, right = x - 3.5 * pixel, x + 3.5 * pixel
            corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
            areas.append(Area(np.array(corners), curve.color, 0.45))
            marks.append(Stroke(np.array([(left, middle), (right, middle)]), curve.color, 2))
        lines = [
            MeanLine(_points(c), c.color, 2, k, c.rows.copy, c.name) for k, c in enumerate(curves)
        ]
        rings = [
            Dot((c.x[k], c.spread.line[k]), "#ffffff", 5, c.color)
            for c in curves
            for k in c.changes[: c.changes.size * (c.changes.size <= _MOST_RINGS)]
        ]
        black = [] if seen is None else [Stroke(_points(seen)[seen.x <= end], seen.color, 1.4)]
        layers = {
            "bands": Areas(areas, "Band"),
            "lines": Centerline(lines),
            "observed": Strokes(black, "Observed"),
            "bars": Strokes(marks, "Bar"),
            "rings": Dots(rings),
            "names": Words(words),
        }
        units = str(self.data.attrs.get("units", ""))
        return Frame(
            layers,
            Extent(start, end + margin * pixel, low, high),
            axes.time_axis(self.data["time"])._replace(last=end),
            axes.Axis(units if self.title else theme.quantity(self.data)),
            size,
            self.title,
            self.guide,
            self.notes,
        )

    def _limits(self, start: float, end: float) -> tuple[float, float]:
        drawn = []
        for curve in filter(None, (*self.curves, self.observed)):
            inside = (start <= curve.x) & (curve.x <= end)
            drawn += [y[inside] for y in curve.spread[: 3 if curve.shaded else 1]]
            drawn += [np.ravel(y) for y in (curve.bar or ())[:3]]
        values = np.concatenate(drawn)
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        usual = theme.padded((low, high) if low < high else (low - 0.5, high + 0.5))
        low, high = (
            u if e is None else e for e, u in zip(self.value_range or usual, usual, strict=True)
        )
        if not -np.inf < low < high < np.inf:
            raise InputError(f"The values would run from {low:g} to {high:g}. Give a rising range.")
        return low, high


def _points(curve: _Curve) -> np.ndarray:
    return np.column_stack([curve.x, curve.spread.line])


def _band(curve: _Curve, end: float) -> list[Area]:
    """Return an area for each stretch of time in which the curve has values."""
    _, low, high, count = curve.spread
    edges = np.flatnonzero(np.diff((count > 0) & (curve.x <= end), prepend=False, append=False))
    return [
        Area(
            np.column_stack([np.r_[x, x[::-1]], np.r_[low[a:b], high[a:b][::-1]]]), curve.color, 0.2
        )
        for a, b in edges.reshape(-1, 2)
        for x in [curve.x[a:b]]
    ]
