"""Lines that are no branch: observations, and the series that end beyond every band."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.data import Source, load
from gpu_trends.data.grid.places import find_place
from gpu_trends.data.time import axis
from gpu_trends.drawing.elements import Area, Stroke
from gpu_trends.drawing.names import series_names, shortened
from gpu_trends.drawing.trends.branches import telling_points
from gpu_trends.drawing.trends.labels import LATE, Label
from gpu_trends.drawing.trends.shapes import Shape
from gpu_trends.drawing.trends.survey import Survey
from gpu_trends.errors import InputError
from gpu_trends.maps.observations import incomparable
from gpu_trends.trends import Forest

_BLACK = "#000000"
_EXTREMES = 4  # on each side
_CLEAR = 0.02  # of the axis, by which an extreme lies beyond the bands
_MOST_SEARCHED = 50_000  # series: the search would slow a brush, and one of so many tells little
_MOST_NUMBERED = 300  # among more series than this, a number tells a reader nothing
_LAST_SAMPLES = 5  # among which a record may end, as runs do in 2098, 2099 or 2100


class Observations(NamedTuple):
    """One record, or the mean of an ensemble in a band that holds all its members."""

    lines: list[Stroke]
    areas: list[Area]
    label: Label
    notes: list[str]

    @classmethod
    def of(cls, source: Source, models: xr.DataArray) -> "Observations":
        data = load(source)
        x, (first, last) = axis.positions(data["time"]), axis.ends(models["time"])
        within = np.flatnonzero((x >= first) & (x <= last))
        values = to_host(data.data)[:, within].astype(np.float64)
        known = np.isfinite(values)
        if not known.any():
            raise InputError(
                f"The observations run from {x[0]:g} to {x[-1]:g} and have no value from "
                f"{first:g} to {last:g}, where the series are. Give both the same kind of time."
            )
        x, lines, areas = x[within], [], []
        # The line breaks wherever other members are present, as a branch's does.
        changes = np.flatnonzero(np.diff(known, axis=1).any(axis=0)) + 1
        for run in np.split(np.arange(len(x)), changes):
            if (present := values[known[:, run[0]]][:, run]).size:
                mean = present.mean(axis=0)
                points = np.column_stack([x[run], mean])[telling_points(mean)]
                lines.append(Stroke(points[[0, *range(len(points))]], _BLACK, 1.5))
                if len(present) > 1:
                    outline = (
                        np.r_[x[run], x[run][::-1]],
                        np.r_[present.min(0), present.max(0)[::-1]],
                    )
                    areas.append(Area(np.column_stack(outline), _BLACK, 0.22))
        text = "Observed" + (f" · mean and range of {len(data):,}" if len(data) > 1 else "")
        label = Label(tuple(lines[-1].points[-1]), text, _BLACK)
        return cls(lines, areas, label, incomparable(data, models))

    @property
    def values(self) -> np.ndarray:
        return np.vstack([m.points for m in self.lines] + [m.points for m in self.areas])[:, 1]


def extremes(
    forest: Forest, shapes: list[Shape], survey: Survey
) -> list[tuple[int, str, np.ndarray]]:
    """The row, name and points of the few highest and lowest series that end outside all bands."""
    names = forest.data["series"].values
    if len(names) > _MOST_SEARCHED or (
        len(names) > _MOST_NUMBERED and not isinstance(names[0], str)
    ):
        return []
    # On a grid, the runners-up are only the neighbours of the first.
    place = [find_place(forest.data, role) for role in ("lat", "lon")]
    gridded = len(names) > _MOST_NUMBERED and None not in place
    most = 1 if gridded else _EXTREMES
    lines = forest._prepared()
    x, gather = lines.times, lines.engine.trends.gather
    late = max(int(np.searchsorted(x, x[-1] - LATE * np.ptp(x))), len(x) - _LAST_SAMPLES)
    rows = np.flatnonzero(lines.last >= late).astype(np.int32)
    if not rows.size:
        return []
    ends = gather(lines.values, rows, late, len(x))[np.arange(len(rows)), lines.last[rows] - late]
    order = np.argsort(ends, kind="stable")

    def alone(k: int) -> bool:
        time, share = x[lines.last[rows[k]]], survey.shares(ends[k])
        sides = [
            survey.shares([np.interp(time, strip.x, side) for side in strip[1:]])
            for strip in (shape.range for shape in shapes)
            if strip.x[0] <= time <= strip.x[-1]
        ]
        return not any(low - _CLEAR <= share <= high + _CLEAR for low, high in sides)

    middle = np.median(ends)
    high = [k for k in order[::-1][:most] if ends[k] > middle]
    low = [k for k in order[:most] if ends[k] < middle]
    chosen = rows[[k for k in high + low if alone(k)]]
    if not chosen.size:
        return []
    texts = shortened(series_names(forest.data, np.r_[chosen, : min(len(names), 200)]))
    if gridded:
        sides = ("Highest" if row in rows[high] else "Lowest" for row in chosen)
        texts = [f"{side}: {text}" for side, text in zip(sides, texts, strict=False)]
    found = []
    for row, text, y in zip(chosen, texts, gather(lines.values, chosen, 0, len(x)), strict=False):
        points = np.column_stack([x, y])[
            ~np.isnan(y) & (x >= min(forest.start, x[lines.last[row]]))
        ]
        found.append((int(row), text, points[telling_points(points[:, 1])]))
    return found
