"""The part of a map that is the same whatever values it shows."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.advice import WayOut, choosing
from gpu_trends.data.grid.grids import Grid, grid_of, require_one_grid
from gpu_trends.data.grid.land import coastlines
from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Stroke, Strokes, Words
from gpu_trends.drawing.frames import Extent, Size
from gpu_trends.drawing.geography import coasts, meshes, projections
from gpu_trends.drawing.geography.graticules import clipped, graticule
from gpu_trends.drawing.shading import SHARPNESS
from gpu_trends.errors import InputError

_LARGEST = 800, 520  # of a map that chooses its own size
_ENOUGH = 250_000  # corners, to tell which projection suits
NOWHERE, OFF = -1, -2


class Basemap:
    """A grid in a projection. It keeps what it worked out for the last zooms and sizes.

    A frame has margins for the labels of the graticule. The rest of it is its *sheet*.
    A `live` map is for the dashboard alone. It gives up some finish, to be quick to draw again.
    `headroom` is more pixels above the sheet, for a label.
    """

    def __init__(
        self,
        data: xr.DataArray,
        projection: str = "auto",
        zoom: Any = None,
        live: bool = False,
        headroom: int = 0,
    ) -> None:
        self.live, self._sharpness = live, 1 if live else SHARPNESS
        grid = grid_of(data)
        if grid is None or not _placed(grid.lon, grid.lat).any():
            raise InputError(
                "The series have no latitudes and longitudes, so they cannot be put on a map. "
                "Give them the coordinates lat and lon."
            )
        if not live:
            require_one_grid(data)
        corners = grid.corners()
        self.grid, self._corners = grid, corners and corners[::-1]  # longitudes first
        self.stations = corners is None and grid.areas is None
        self.notes = _unseen(data, grid, self.stations)
        lon, lat, span = self._places() if zoom is None else _box(zoom)
        self.projection = found = projections.fitted(projection, lon, lat, span)
        points = found.project(found.east(lon), lat)
        if span[1] - span[0] == 360 and not found.azimuthal:
            points = np.vstack([found.project(np.full(lat.size, x), lat) for x in (-180.0, 180.0)])
        self._whole = Extent.around(points)
        # Left, right, bottom and top, in pixels.
        self._margins = np.array((48, 48, 22, 22) if found.name == "polar" else (48, 4, 22, 4))
        self._margins[3] += headroom
        self.lookup, self.lines = lru_cache(2)(self._lookup), lru_cache(2)(self._lines)

    @property
    def size(self) -> Size:
        """Of a frame that the map just fills."""
        return self.size_in(_LARGEST, 150)

    def size_in(self, room: tuple[float, float], least: int = 20) -> Size:
        """Of the largest frame in some room that the map just fills, unless it is a sliver."""
        spans, margins = np.ptp([self._whole.x, self._whole.y], axis=1), self._spent()
        width, height = np.maximum(spans / (spans / (room - margins)).max(), least) + margins
        return round(width), round(height)

    def home(self, size: Size) -> Extent:
        """All of the map in a frame of any size, undistorted."""
        whole, inner = np.reshape(self._whole, (2, 2)), size - self._spent()
        pixel = (np.ptp(whole, axis=1) / inner).max()
        reach = (np.repeat(inner / 2, 2) + self._margins) * (-pixel, pixel, -pixel, pixel)
        return Extent(*(np.repeat(whole.mean(axis=1), 2) + reach).tolist())

    def sheet(self, seen: Extent, size: Size) -> Extent:
        across, up = np.ptp([seen.x, seen.y], axis=1) / size
        return Extent(*(seen + self._margins * (across, -across, up, -up)).tolist())

    def series_at(self, seen: Extent, size: Size, x: float, y: float) -> int | None:
        """The position along `series` of what a frame shows at a point."""
        found, sheet = self.lookup(seen, size), self.sheet(seen, size)
        if not (sheet.left <= x < sheet.right and sheet.bottom <= y < sheet.top):
            return None
        row = (y - sheet.bottom) / np.ptp(sheet.y) * found.shape[0]
        series = int(found[int(row), int((x - sheet.left) / np.ptp(sheet.x) * found.shape[1])])
        return series if series >= 0 else None

    def complete_lookup(self, seen: Extent, size: Size) -> tuple[np.ndarray, np.ndarray]:
        """Return the `lookup` of a whole frame, and the series that stands in it for each.

        A series too small for a pixel takes the one at its centre if that is empty, and else that
        pixel's series stands for it. One that is out of view has NOWHERE.
        """
        margins = self._sharpness * self._margins.reshape(2, 2)[::-1]
        found = np.pad(self.lookup(seen, size), margins, constant_values=OFF)
        inside = np.flatnonzero(within(self.points, seen))
        shares = (self.points[inside] - (seen.left, seen.bottom)) / np.ptp([seen.x, seen.y], axis=1)
        at = np.ravel_multi_index(
            (shares[:, ::-1] * found.shape).astype(int).T, found.shape, "clip"
        )
        stands = np.full(len(self.points), NOWHERE)
        stands[found[found >= 0]] = found[found >= 0]
        hidden, at = (each[stands[inside] < 0] for each in (inside, at))
        found.flat[at] = np.where(found.flat[at] < 0, hidden, found.flat[at])
        stands[hidden] = found.flat[at]
        return found, stands

    @cached_property
    def points(self) -> np.ndarray:
        """Each series' place in the plane."""
        return self.projection.places(self.grid.lon, self.grid.lat)

    def in_view(self) -> np.ndarray:
        """Whether the whole map, at its own size, shows the centre of each series."""
        return within(self.points, self.sheet(self.home(self.size), self.size))

    @property
    def dot(self) -> float:
        """The diameter of a station, in pixels."""
        return float(np.clip(250 / np.sqrt(self.grid.lat.size), 3, 11))

    def _lookup(self, seen: Extent, size: Size) -> np.ndarray:
        """The series under each pixel of the sheet's image, from the bottom up.

        Where there is none, it is NOWHERE on the map and OFF beside it.
        """
        sheet = self.sheet(seen, size)
        width, height = (self._sharpness * (size - self._spent())).tolist()
        x = np.linspace(*sheet.x, 2 * width + 1)[1::2]
        y = np.linspace(*sheet.y, 2 * height + 1)[1::2]
        if self.stations:
            reach = self._sharpness * self.dot / 2
            found = meshes.nearest_point(self.points, sheet, (width, height), reach)
        elif self._corners is None:
            found = meshes.nearest_cell(self.grid, self.projection, x, y)
        else:
            found = self._mesh.lookup(sheet, (width, height))
            # Among cells as small as pixels, a gap of one pixel is a cell that is missing.
            if 25 * np.count_nonzero(np.bincount(found.ravel() + 1)) < np.count_nonzero(found >= 0):
                found = meshes.without_cracks(found)
        return np.where(self.projection.covers(x, y), found, OFF)

    def _lines(self, seen: Extent, size: Size) -> dict[str, Any]:
        """The layers of the graticule, the coasts and the map's edge."""
        sheet, pixel = self.sheet(seen, size), float(np.ptp(seen.x)) / size[0]
        net, words = graticule(self.projection, sheet, pixel)
        coast = coasts.thinned(clipped(self._coasts, sheet), 1.2 * pixel)
        # A pale edge keeps the coasts in sight on dark cells.
        pale = Stroke(coast, "#ffffff", 1.7, 0.4)
        if self.live:  # without a GPU, a browser is ten times as slow at lines over a pixel wide
            pale = Stroke(coast + pixel * np.array([0.7, -0.7]), "#ffffff", 1, 0.5)
        bold = [pale, Stroke(coast, "#000000", 0.7)]
        return {
            "graticule": Strokes([Stroke(net, theme.SOFT_INK, 0.5, 0.35)]),
            "coasts": Strokes([Stroke(coast, theme.SOFT_INK, 0.5)] if self.stations else bold),
            "edge": Strokes([Stroke(self._edge(sheet), theme.SOFT_INK, 0.8)]),
            "degrees": Words(words),
        }

    def _edge(self, sheet: Extent) -> np.ndarray:
        # Clipping to the sheet moves what lies outside it onto its sides.
        outline = self.projection.outline()
        steps = np.arange(0, len(outline) - 0.99, 1 / 8)
        dense = np.transpose([np.interp(steps, np.arange(len(outline)), x) for x in outline.T])
        return np.clip(dense, (sheet.left, sheet.bottom), (sheet.right, sheet.top))

    @cached_property
    def _mesh(self) -> meshes.Mesh:
        assert self._corners is not None
        return meshes.triangulate(*self._corners, self.projection)

    @cached_property
    def _coasts(self) -> np.ndarray:
        return self.projection.lines(coastlines())

    def _spent(self) -> np.ndarray:
        """The pixels that the margins take from the width and from the height."""
        return self._margins.reshape(2, 2).sum(axis=1)

    def _places(self) -> tuple[np.ndarray, np.ndarray, tuple[float, float]]:
        """Longitudes and latitudes that outline the series, and the span of the longitudes."""
        lon, lat = (np.ravel(each) for each in self._corners or (self.grid.lon, self.grid.lat))
        known = _placed(lon, lat)
        lon, lat = lon[known], lat[known]
        if lon.size > _ENOUGH:  # one from each small box is enough
            row, column = ((500 * (x - x.min()) / (np.ptp(x) or 1)).astype(int) for x in (lat, lon))
            one = np.full((501, 501), -1)
            one[row, column] = np.arange(lon.size)
            kept = [*one[one >= 0], lat.argmin(), lat.argmax(), lon.argmin(), lon.argmax()]
            lon, lat = lon[kept], lat[kept]
        west, east = projections.span_of(lon)
        if self._corners is None:  # with some air
            air = 0.05 * max(np.ptp(lat), (east - west) * np.cos(np.radians(lat)).mean()) or 3
            lon = np.concatenate([lon - air, lon + air, lon, lon])
            lat = np.clip(np.concatenate([lat, lat, lat - air, lat + air]), -90, 90)
        if east - west < 300:
            return lon, lat, (west, east)
        south, north = (-90, 90) if lat.min() < -35 and lat.max() > 35 else (lat.min(), lat.max())
        if north - south == 180 or not self._corners:
            return _box((-180, 180, south, north))
        return lon, lat, (-180, 180)


def within(points: np.ndarray, box: Extent) -> np.ndarray:
    x, y = points.T
    return (box.left <= x) & (x <= box.right) & (box.bottom <= y) & (y <= box.top)


def _placed(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return np.isfinite(lon) & (abs(lat) <= 90)


def _unseen(data: xr.DataArray, grid: Grid, stations: bool) -> list[str]:
    """Notes on the series that a map cannot show. Members that share places are an error."""
    placed = _placed(grid.lon, grid.lat)
    counts = np.bincount(grid.index[placed])
    covered = placed.sum() - np.count_nonzero(counts)
    # In a large network, a few stations do share their rounded coordinates.
    if covered > stations * placed.sum() / 10:
        raise InputError(_crowded(data[np.flatnonzero(grid.index == counts.argmax())]))
    reasons = {"without a latitude or longitude": (~placed).sum(), "beneath another": covered}
    return [f"Not shown: {count:,} series {why}." for why, count in reasons.items() if count]


def _crowded(together: xr.DataArray) -> str:
    differing = [
        str(name)
        for name, coord in together.coords.items()
        if coord.dims == ("series",) and name != "series" and coord.to_index().nunique() > 1
    ]
    problem = f"Up to {len(together):,} series lie in the same place, and a map shows one."
    if not differing:
        return f"{problem} Choose among them, or average them."
    name = differing[0]
    first = together[name].values[:1].tolist()[0]
    way_out = WayOut(
        f"Combine them with gt.summarize(result, over={name!r}), draw each with panels={name!r}, "
        f"or choose one {name}, as in "
        f"result[result[{name!r}] == {first!r}].",
        f"Combine them with --over {name}, draw each with --panels {name}, or choose one with "
        f"{choosing('select', name, first)}.",
        f"Select one {name}.",
    )
    return f"{problem} {way_out}"


def _box(zoom: Any) -> tuple[np.ndarray, np.ndarray, tuple[float, float]]:
    """As `Basemap._places`, for (west, east, south, north)."""
    try:
        west, east, south, north = map(float, zoom)
    except (TypeError, ValueError):
        west = east = south = north = np.nan
    east += 360 * (east < west)
    if not (0 < east - west <= 360 and -90 <= south < north <= 90):
        raise InputError(f"zoom is {zoom!r}. Give (west, east, south, north) in degrees.")
    lon, lat = np.meshgrid(np.linspace(west, east, 73), np.linspace(south, north, 37))
    return lon.ravel(), lat.ravel(), (west, east)
