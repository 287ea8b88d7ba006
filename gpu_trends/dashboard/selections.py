"""The ways to select series. A link holds the way, its *origin*, which is short for any number."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.path import Path

from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.data.grid.grids import Grid, grid_of
from gpu_trends.data.select import find_coordinate, matches
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.geography import regions
from gpu_trends.drawing.geography.basemap import within
from gpu_trends.drawing.geography.projections import Projection
from gpu_trends.drawing.names import series_names
from gpu_trends.errors import InputError
from gpu_trends.requests.steps import Step, imported, known
from gpu_trends.requests.trends import Detection, TrendsRequest

BRUSHED = "Brushed"
MOST_GROUPS = 60  # that are made at once, which is as many as a matrix has room for
# How a further selection joins the one at hand: a word for its label, and NumPy's function.
MODES = {
    "add": ("+", "union1d"),
    "subtract": ("−", "setdiff1d"),
    "within": ("∩", "intersect1d"),
}
_LONGEST_ORIGIN = 3000  # letters; proxies refuse long URLs
_LONGEST_LABEL = 60
_MOST_COMMAS = 3  # in a label that is typed among others

Origin = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Selection:
    rows: np.ndarray  # positions along `series`, ascending, at least one
    label: str
    step: Step | None = None  # how a script works out `rows`; None if they were given
    origin: Origin = field(default_factory=dict)  # the same for a URL

    def as_given(self) -> "Selection":
        """The same series, for other data in which the way that they were found gives others."""
        return replace(self, step=None)

    @property
    def rows_step(self) -> Step:
        return known(self.rows, self.step)


def of_trend(recipe: Recipe, request: TrendsRequest, trend: int | None) -> Selection | None:
    """A trend's members, or else the series that pass the brushes, or else None for all."""
    origin: Origin = {"data": list(recipe[:3])}
    if trend is not None:
        step, label = request.members_step(trend), f"{request.noun} {trend}"
        origin |= search_of(request) | {"trend": trend}
    elif request.rows_step is not None:
        step, label = request.rows_step, BRUSHED
        origin["search"] = {"brushes": request.detection.brushes}
    else:
        return None
    request.check_brushes()
    return Selection(request.cache.value(step), label, step, origin)


def trend_of(selection: Selection | None, recipe: Recipe, request: TrendsRequest) -> int | None:
    """The trend that a selection is, if it is one of those that a request finds."""
    origin = dict({} if selection is None else selection.origin)
    trend = origin.pop("trend", None)
    return trend if origin == {"data": list(recipe[:3]), **search_of(request)} else None


def by_label(data_step: Step, data: xr.DataArray, name: str, choice: Any) -> Selection:
    """The series whose coordinate matches, as for `select` in `load`, or else holds some text."""
    if name not in data.coords or data[name].dims != ("series",):
        raise InputError(f"The series have no coordinate {name}.")
    codes, labels = pd.factorize(data[name].values, use_na_sentinel=False)
    offered = xr.DataArray(labels, name=name, attrs=data[name].attrs)
    words = ", ".join(map(str, choice)) if isinstance(choice, list) else str(choice).strip(", ")
    if labels.dtype.kind in "OU":
        hits = _named(offered, choice if isinstance(choice, list) else [choice])
    else:
        wanted = choice.strip(", ") if isinstance(choice, str) else choice
        hits = matches(offered, wanted, is_longitude=name == find_coordinate(data, "lon"))
    if not hits.any():
        raise InputError(f"No {name} matches {words}. Try a part of one, or FROM:TO for numbers.")
    step = data_step[name].isin(labels[hits]).values.nonzero()[0]
    label = words if labels.dtype.kind in "OU" else f"{name} {words}"
    return Selection(np.flatnonzero(hits[codes]), _cut(label), step, {"where": [name, choice]})


def _named(labels: xr.DataArray, texts: list[Any]) -> np.ndarray:
    """Return which labels some texts name. Each is a label, a pattern, a part, or a list of those.

    In a list, the longest run of items that is a label counts as one, as "Korea, Rep." must.
    """
    names = pd.Index(labels.values).astype(str)
    hits, unknown = np.zeros(len(names), bool), []
    for text in map(str, texts):
        items = [item.strip() for item in text.split(",") if item.strip()]
        if (whole := names == text).any():
            hits, items = hits | whole, []
        while items:
            runs = range(min(len(items), _MOST_COMMAS + 1), 1, -1)
            spelled = ((k, names.str.lower() == ", ".join(items[:k]).lower()) for k in runs)
            taken, found = next(((k, same) for k, same in spelled if same.any()), (1, None))
            if found is None and not (found := matches(labels, items[0])).any():
                found = matches(labels, f"*{items[0]}*")
            if not np.any(found):
                unknown.append(items[0])
            hits, items = hits | found, items[taken:]
    if unknown:
        what = "name" if labels.name == "series" else labels.name
        raise InputError(f"No {what} matches {', '.join(unknown)}. Correct that, or leave it out.")
    return hits


def in_region(data: xr.DataArray, name: str) -> Selection:
    """One of `regions.NAMED`, going by the centres of the cells."""
    grid = _grid(data)
    rows = np.flatnonzero(regions.holds(name, grid.lat, grid.lon))
    if not rows.size:
        raise InputError(f"No series lies in {name}.")
    return Selection(rows, name[0].upper() + name[1:], None, {"region": name})


def in_outline(
    data: xr.DataArray, projection: Projection, outline: Sequence[Sequence[float]]
) -> Selection:
    """The series whose places lie within a polygon on a map."""
    grid, corners = _grid(data), np.array(outline, np.float64).reshape(-1, 2)
    points = projection.places(grid.lon, grid.lat)
    rows = np.flatnonzero(within(points, Extent.around(corners)))
    rows = rows[Path(corners).contains_points(points[rows])]
    if not rows.size:
        raise InputError("The outline holds the centre of no cell. Draw a larger one.")
    plane = [projection.name, projection.lon, projection.lat, projection.radius]
    return Selection(rows, "Outlined", None, {"outline": corners.tolist(), "map": plane})


def of_series(data: xr.DataArray, row: int) -> Selection:
    return Selection(np.array([row]), _cut(series_names(data, [row])[0]))


def renamed(selection: Selection, label: str) -> Selection:
    return replace(selection, label=label, origin={"named": [label, origin_of(selection)]})


def joined(old: Selection | None, new: Selection, mode: str, count: int) -> Selection:
    """`new` alone, or joined to `old` as one of `MODES` says. None is all `count` series."""
    if mode not in MODES or (old is None and mode != "subtract"):
        return new
    sign, function = MODES[mode]
    numpy = imported("numpy", "np")
    old = old or Selection(np.arange(count), "All", numpy.arange(count), {"all": True})
    chosen = np.zeros((2, count), bool)
    chosen[0, old.rows] = chosen[1, new.rows] = True
    first, second = chosen
    keep = {"add": first | second, "subtract": first & ~second, "within": first & second}[mode]
    label = f" {sign} ".join(each.label or "Selected" for each in (old, new))
    if not keep.any():
        raise InputError(f"{label} would leave no series. The selection is unchanged.")
    step = getattr(numpy, function)(old.rows_step, new.rows_step)
    origin = {"join": [mode, origin_of(old), origin_of(new)]}
    return Selection(np.flatnonzero(keep), _cut(label), step, origin)


def origin_of(selection: Selection) -> Origin:
    """The way in which it was made, or else its series, if a link has room for either."""
    rows = selection.rows
    if selection.origin and _fits(selection.origin):
        return selection.origin
    breaks = np.flatnonzero(np.diff(rows) > 1)
    if breaks.size < _LONGEST_ORIGIN // 15:
        runs = np.column_stack([rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)]])
        return {"label": selection.label, "runs": runs.tolist()}
    bits = zlib.compress(np.packbits(np.bincount(rows) > 0).tobytes())
    origin: Origin = {"label": selection.label, "bits": base64.urlsafe_b64encode(bits).decode()}
    # The checksum tells it from others, for a visitor who still has it.
    return origin if _fits(origin) else {"label": selection.label, "lost": zlib.crc32(bits)}


def repeat(origin: Any, library: Library, recipe: Recipe) -> Selection:
    """Make a selection again, among the series of `recipe`. It may have to find trends."""
    try:
        return _repeat(origin, library, recipe)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, zlib.error):
        raise InputError("The link is damaged.") from None


def _repeat(origin: Origin, library: Library, recipe: Recipe) -> Selection:
    data = library.prepared(recipe)
    match origin:
        case {"where": [name, choice]}:
            return by_label(library.step(recipe), data, name, choice)
        case {"region": name}:
            return in_region(data, name)
        case {"outline": outline, "map": plane}:
            return in_outline(data, Projection(*plane), outline)
        case {"join": [mode, old, new]}:
            first = None if "all" in old else _repeat(old, library, recipe)
            return joined(first, _repeat(new, library, recipe), mode, len(data))
        case {"named": [label, own]}:
            return renamed(_repeat(own, library, recipe), str(label))
        case {"label": label}:
            return Selection(_listed(origin, len(data)), str(label))
    if origin["data"][0] != recipe.variable:
        raise InputError("It is of another variable.")
    own = Recipe(*origin["data"])._replace(units=recipe.units)
    request = TrendsRequest(
        data=library.step(own),
        detection=Detection(**origin["search"]),
        # A link that does not say is from before forks had to last, and its ids are of that tree.
        bundling={"lasting": False, **origin["bundling"]} if "bundling" in origin else None,
        series_weights=origin.get("series_weights"),
        backend=library.backend,
    )
    if (selection := of_trend(own, request, origin.get("trend"))) is None:
        raise ValueError("There are no brushes.")
    return selection if own == recipe else selection.as_given()


def _listed(origin: Origin, count: int) -> np.ndarray:
    chosen = np.zeros(count, bool)
    for first, last in origin.get("runs", ()):
        chosen[first : last + 1] = True
    if "bits" in origin:
        packed = zlib.decompressobj().decompress(base64.urlsafe_b64decode(origin["bits"]), count)
        chosen = np.unpackbits(np.frombuffer(packed + bytes(1), np.uint8), count=count) > 0
    if not chosen.any():
        raise InputError("It was too long for a link to hold.")
    return np.flatnonzero(chosen)


def search_of(request: TrendsRequest) -> Origin:
    """All that decides which trends a request finds, less what is as by default."""
    usual = Detection._field_defaults
    found: Origin = {
        "search": {k: v for k, v in request.detection._asdict().items() if v != usual[k]}
    }
    if request.bundling is not None:
        found |= {"bundling": dict(request.bundling), "series_weights": request.series_weights}
    return found


def _grid(data: xr.DataArray) -> Grid:
    if (grid := grid_of(data)) is None:
        raise InputError("The series have no latitudes and longitudes.")
    return grid


def _fits(origin: Origin) -> bool:
    return len(json.dumps(origin)) <= _LONGEST_ORIGIN


def _cut(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"
