"""The Map tab's settings at one moment, and the maps of intervals that are drawn with them."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import xarray as xr

from gpu_trends.dashboard.maps import planning
from gpu_trends.dashboard.maps.painting import MapOfInterval, Measurement
from gpu_trends.dashboard.maps.planning import Mapped, Placing, Sites
from gpu_trends.dashboard.plot import pack
from gpu_trends.dashboard.selections import Selection
from gpu_trends.data.grid.grids import Grid
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.geography.basemap import Basemap
from gpu_trends.drawing.geography.picture import CHANGING, MapPicture
from gpu_trends.requests.steps import Cache, Step, known, named
from gpu_trends.triangles.cells import Cells


@dataclass(frozen=True, eq=False)
class Inquiry:
    """What is mapped, at any interval and zoom. Its properties take time, so use them in a job."""

    whole: xr.DataArray  # for its coordinates
    grid: Grid
    cells: Cells
    data: Step  # the same before any running mean
    selection: Selection | None
    layer: str
    rivals: dict[str, Selection] | None  # in the place of the last two
    how: Measurement
    cache: Cache

    @property
    def subject(self) -> tuple[Any, ...]:
        """All that decides which series are mapped."""
        return self.data, self.rivals or (self.selection, self.layer), self.how.series_weights

    @cached_property
    def sites(self) -> Sites:
        return self.cache.get("sites", self.whole, partial(Sites.of, self.whole, self.grid))

    @cached_property
    def mapped(self) -> Mapped:
        sites, data, how, cache = self.sites, self.data, self.how, self.cache
        find = partial(planning.of_selection, sites, data, self.selection, self.layer, cache)
        if self.rivals:
            options = how.series_weights, how.backend, cache
            find = partial(planning.of_groups, sites, data, self.rivals, *options)
        return cache.get("mapped", self.subject, find)

    def site(self, row: int | None) -> int | None:
        return None if row is None or row >= len(self.whole) else int(self.sites.of_row[row])

    def interval(self, samples: slice, period: str) -> MapOfInterval:
        sites, mapped, how = self.sites, self.mapped, self.how
        find = partial(Placing.of, sites, mapped, how.series_weights)
        placing = self.cache.get("placing", self.subject, find)
        return MapOfInterval.of(sites, mapped, placing, self._fitted, samples, period, how)

    @cached_property
    def _fitted(self) -> Step:
        """For the slope of two groups, their difference, since only that can be tested."""
        first, second = self.mapped.data, self.mapped.minus
        if second is None or not self.how.is_slope:
            return first
        gap = named("gap", (first - second.data).assign_attrs(first.attrs))
        return known(self.cache.value(gap), gap)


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
        make = partial(Basemap, inquiry.sites.places, projection, live=True)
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
