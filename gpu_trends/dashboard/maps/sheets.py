"""The Map tab's settings at one moment, and the maps of intervals that are drawn with them."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import xarray as xr

from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard.maps import planning, settings
from gpu_trends.dashboard.maps.painting import MapOfInterval
from gpu_trends.dashboard.maps.planning import Mapped, Sites
from gpu_trends.dashboard.plot import pack
from gpu_trends.dashboard.selections import Selection
from gpu_trends.data.grid.grids import Grid
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.geography.basemap import Basemap
from gpu_trends.drawing.geography.picture import CHANGING, MapPicture
from gpu_trends.drawing.scales import Limits
from gpu_trends.maps.results import period_of
from gpu_trends.measures import Measure
from gpu_trends.requests.maps import MapsRequest
from gpu_trends.requests.steps import Cache, Step, known
from gpu_trends.triangles.cells import Cells

# The latitudes of the maps that look down on a pole, whatever else the grid covers.
CAPS = {"arctic": (50, 90), "antarctic": (-90, -50)}


def outlook(projection: str) -> dict[str, Any]:
    """Return the keywords of `views.map` for a choice of the tab's list of projections."""
    if projection in CAPS:
        return {"projection": "polar", "zoom": (-180, 180, *CAPS[projection])}
    return {"projection": projection}


@dataclass(frozen=True, eq=False)
class Inquiry:
    """What is mapped, at any interval and zoom. Its properties take time, so use them in a job."""

    whole: xr.DataArray  # the record as it was read, for its coordinates
    grid: Grid
    cells: Cells
    data: Step  # the same before any running mean
    selection: Selection | None
    layer: str
    rivals: dict[str, Selection] | None  # in the place of the last two
    measure: Measure
    chosen: dict[str, Any]  # keywords of its function, as the controls have them
    series_weights: str
    limits: Limits
    backend: str
    cache: Cache

    @property
    def subject(self) -> tuple[Any, ...]:
        """All that decides which series are mapped."""
        return self.data, self.rivals or (self.selection, self.layer), self.series_weights

    @property
    def numbers(self) -> tuple[Any, ...]:
        """All that decides the numbers of an interval."""
        return self.subject, self.measure, self.chosen, self.backend

    @cached_property
    def sites(self) -> Sites:
        return self.cache.get("sites", self.whole, partial(Sites.of, self.whole, self.grid))

    @cached_property
    def mapped(self) -> Mapped:
        sites, data, cache = self.sites, self.data, self.cache
        find = partial(planning.of_selection, sites, data, self.selection, self.layer, cache)
        if self.rivals:
            options = self.series_weights, self.backend, cache
            find = partial(planning.of_groups, sites, data, self.rivals, *options)
        return cache.get("mapped", self.subject, find)

    def site(self, row: int | None) -> int | None:
        return None if row is None or row >= len(self.whole) else int(self.sites.of_row[row])

    def interval(self, samples: slice, period: str) -> MapOfInterval:
        measure, mapped, keywords = self.measure, self.mapped, dict(self.keywords)
        if measure.interval == "period" and samples != slice(None):
            (name,) = (each.name for each in measure.settings if each.kind == "period")
            keywords[name] = period_of(self.whole["time"], samples)
        minus = None
        if mapped.minus is not None and not measure.settings:
            minus = mapped.minus, f"{STATISTICS[measure.statistic].title}, {period}, {mapped.about}"
        request = MapsRequest(
            data=self.measured,
            measure=measure,
            settings=keywords,
            samples=samples if measure.interval == "cut" else slice(None),
            minus=minus,
            over=mapped.over,
            series_weights=self.series_weights,
            backend=self.backend,
            cache=Cache(),
        )
        span = float(self.cells.lower[0]), float(self.cells.upper[-1])
        return MapOfInterval.of(request, mapped, period, self.limits, span)

    @cached_property
    def measured(self) -> Step:
        """The mapped series, or the contrast of two groups, since only that can be tested.

        A statistic of an interval, such as the maximum, is taken of each group and subtracted.
        """
        if self.mapped.minus is None or not self.measure.settings:
            return self.mapped.data
        gap = self.mapped.contrast(whole=self.measure.interval == "cut")
        return known(self.cache.value(gap), gap)

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """Those of the measure's function. Members are judged by their agreement, and no test."""
        chosen = self.chosen
        if self.measure.methods and self.mapped.over:
            chosen = {"method": self.measure.methods[0], "per_decade": chosen["per_decade"]}
        return settings.keywords(self.measure, chosen, self.cache.value(self.measured))

    @cached_property
    def levels(self) -> settings.Levels | None:
        """What the slider for a level offers, if the measure has one."""
        if not any(each.kind == "level" for each in self.measure.settings):
            return None
        find = partial(settings.Levels.of, self.cache.value(self.measured))
        return self.cache.get("levels", self.subject, find)


class DrawnMap(NamedTuple):
    interval: MapOfInterval
    frame: Frame
    packed: str  # the layers that change with the interval
    ranking: dict[str, Any]


@dataclass(frozen=True, eq=False)
class MapSheet:
    """All that the maps of different intervals share."""

    inquiry: Inquiry
    basemap: Basemap
    seen: Extent
    size: Size
    highest: bool  # whether those come first in the table

    @classmethod
    def of(
        cls, inquiry: Inquiry, projection: str, zoom: Any, size: Size, highest: bool
    ) -> "MapSheet":
        make = partial(Basemap, inquiry.sites.places, **outlook(projection), live=True)
        basemap = inquiry.cache.get("basemap", (inquiry.grid, projection), make)
        seen = basemap.home(size) if zoom is None else Extent(*zoom).undistorted(size)
        return cls(inquiry, basemap, seen, size, highest)

    def draw(self, interval: MapOfInterval) -> DrawnMap:
        picture = MapPicture(interval.on_sites(tips=False), self.basemap, tips=False)
        frame = picture.frame(self.size, self.seen)
        packed = pack({name: frame.layers[name] for name in CHANGING})
        return DrawnMap(interval, frame, packed, interval.ranking(self.highest))

    def lines(self) -> str:
        """The other layers, packed."""
        layers = self.basemap.lines(self.seen, self.size)
        return self.inquiry.cache.get("lines", layers, partial(pack, layers))
