"""GeoJSON's polygons and points on the globe, and the cells that they hold.

Edges are straight in longitude and latitude, as RFC 7946 has them.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gpu_trends.data.grid import healpix
from gpu_trends.data.grid.geometry import unit_vectors, unwrapped
from gpu_trends.data.grid.grids import Grid
from gpu_trends.data.grid.surfaces import RADIUS
from gpu_trends.errors import InputError

# A centre on a border goes to the region that is west or south of it, as in regionmask.
_WEST, _SOUTH = 1e-8, 1e-10  # degrees
_CANDIDATES = 64  # the nearest cells, of which one holds a point
_AT_A_STATION = 1000.0  # metres
_LONG_WAY = "An edge spans more than 180° of longitude, and was taken the long way, as written."
_SHORT_WAY = "An edge spans more than 180° of longitude, and was taken the short way round."


class GeoShape(NamedTuple):
    """An area within 180°W to 180°E, and points as rows of (longitude, latitude)."""

    area: shapely.Geometry
    points: np.ndarray
    doubts: frozenset[str]  # about edges that could go either way round

    @classmethod
    def of(cls, geometries: list[Mapping[str, Any]]) -> "GeoShape":
        """Unite GeoJSON geometries."""
        areas, points, doubts = [], [np.empty((0, 2))], set[str]()
        for kind, coordinates in (part for each in geometries for part in _parts(each)):
            if kind == "Point":
                points.append(_degrees([coordinates]))
            else:
                areas.append(_polygon([_degrees(ring) for ring in coordinates], doubts))
        return cls(shapely.union_all(areas), np.vstack(points), frozenset(doubts))

    def inside(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Return the positions of the places that the area holds, which `nudged` has moved."""
        west, south, east, north = self.area.bounds
        near = np.flatnonzero((lat >= south) & (lat <= north) & (lon >= west) & (lon <= east))
        shapely.prepare(self.area)
        return near[shapely.contains_xy(self.area, lon[near], lat[near])]

    def rim(self) -> np.ndarray:
        """Return the points, and others all along the edges."""
        return np.vstack(
            [self.points, shapely.get_coordinates(shapely.segmentize(self.area, 0.05))]
        )


def nudged(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return places within 180°W to 180°E that lie on no border, and on neither pole."""
    return (lat - _SOUTH).clip(_SOUTH - 90, 90 - _SOUTH), (lon - _WEST + 180) % 360 - 180


def holders(points: np.ndarray, grid: Grid) -> np.ndarray:
    """Return the cell of the grid's source that holds each point, or -1."""
    surface = grid.surface
    assert surface.lat is not None
    assert surface.lon is not None
    lat, lon = surface.flat(surface.lat), surface.flat(surface.lon)
    placed, at = np.flatnonzero(np.isfinite(lat + lon)), unit_vectors(points[:, 1], points[:, 0])
    ranks = range(1, min(_CANDIDATES, placed.size) + 1)
    apart, near = KDTree(unit_vectors(lat[placed], lon[placed])).query(at, k=ranks)
    near = placed[near]
    if (sides := surface.healpix_sides) is not None:  # whose edges are no great circles
        holds = healpix.holds(sides[near], lat[near], lon[near], points[:, 1:], points[:, :1])
    elif (corners := surface.corners()) is not None:
        holds = _holds(points, corners[0][near], unwrapped(corners[1][near], lon[near]))
    else:
        areas = surface.areas()[0] if surface.has_true_areas else None
        holds = apart * RADIUS <= (_AT_A_STATION if areas is None else np.sqrt(areas[near]))
    return np.where(holds.any(axis=1), near[np.arange(len(near)), holds.argmax(axis=1)], -1)


def _holds(points: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Test each point against cells whose corners are shaped (point, cell, corner)."""
    x, y = points[:, :1], points[:, 1:]
    south, north, west, east = lat.min(-1), lat.max(-1), lon.min(-1), lon.max(-1)
    is_box = ((lat == south[..., None]) | (lat == north[..., None])).all(-1)
    is_box &= ((lon == west[..., None]) | (lon == east[..., None])).all(-1)
    half = (north - south) / 2  # the last row of a Gaussian grid holds the pole
    in_box = ((y >= south) | (south - half < -90)) & ((y <= north) | (north + half > 90))
    in_box &= (x - west) % 360 <= east - west
    # Other cells are convex, and great circles join their corners.
    corners, at = unit_vectors(lat, lon), unit_vectors(y, x)[:, :, None]
    sides = np.vecdot(np.cross(corners, np.roll(corners, 1, axis=2)), at)
    within = (sides >= -1e-15).all(-1) | (sides <= 1e-15).all(-1)
    within &= sides.any(-1) & (np.vecdot(corners, at) > 0).all(-1)
    return np.where(is_box, in_box, within)


def _parts(geometry: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """List the single points and polygons in a geometry."""
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for each in geometry["geometries"]:
            yield from _parts(each)
    elif kind in ("Point", "Polygon", "MultiPoint", "MultiPolygon"):
        many = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
        yield from ((kind.removeprefix("Multi"), each) for each in many if len(each))
    else:
        raise InputError(f"The region has a {kind}, which holds no cells. Give polygons or points.")


def _degrees(positions: Any) -> np.ndarray:
    found = np.array([each[:2] for each in positions], float)
    if not (is_valid := (abs(found) <= (720, 90.001)).all(axis=1)).all():
        x, y = found[is_valid.argmin()]
        raise InputError(
            f"The region has the position ({x:g}, {y:g}). Give longitude and then latitude, in "
            "degrees. To convert a projected file, use ogr2ogr -t_srs EPSG:4326."
        )
    return found.clip((-720, -90), (720, 90))


def _polygon(rings: list[np.ndarray], doubts: set[str]) -> shapely.Geometry:
    """Return a ring's area without its holes. One that goes round holds the nearer pole."""
    pole = 90.0 if rings[0][:, 1].mean() >= 0 else -90.0
    outer, *inner = (np.vstack([ring, ring[:1]]) for ring in rings)
    own = _without_jumps(outer, True, doubts)
    # If the outer ring crosses the date line uncut, so do its holes.
    turn = False if own is outer else None
    shell, *holes = (
        _enclosed(ring, pole) for ring in (own, *(_without_jumps(r, turn, doubts) for r in inner))
    )
    return shell.symmetric_difference(shapely.union_all(holes)) if holes else shell


def _without_jumps(ring: np.ndarray, anticlockwise: bool | None, doubts: set[str]) -> np.ndarray:
    """Have edges of over 180° cross the date line, unless the ring is right by the standard.

    That is a ring that does not cross itself and runs the right way: `anticlockwise`, or for a
    hole not. With None, no way is right.
    """
    steps, at_pole = np.diff(ring[:, 0]), abs(ring[:, 1]) == 90
    is_long = (abs(steps) > 180) & ~(at_pole[1:] & at_pole[:-1])
    if not is_long.any():
        return ring
    drawn, is_whole = shapely.LinearRing(ring), (abs(steps[is_long]) >= 360).all()
    if drawn.is_simple and (is_whole or drawn.is_ccw == anticlockwise):
        if not is_whole:
            doubts.add(_LONG_WAY)
        return ring
    turns = np.append(0, np.cumsum(np.where(is_long, np.round(steps / 360), 0)))
    if not is_whole and abs(steps[is_long]).min() < 330:  # nobody means a longer one as written
        doubts.add(_SHORT_WAY)
    return ring - np.outer(turns, (360, 0))


def _enclosed(ring: np.ndarray, pole: float) -> shapely.Geometry:
    """Return the area in a ring, cut at the date line."""
    if abs(ring[0, 0] - ring[-1, 0]) > 180:
        # The way to the pole must not cross the ring, so it starts from the nearest corner.
        k, turn = (ring[:-1, 1] * pole).argmax(), (ring[-1] - ring[0]) * (1, 0)
        ring = np.vstack([ring[k:-1], ring[: k + 1] + turn])
        ring = np.vstack([ring, (ring[-1, 0], pole), (ring[0, 0], pole)])
    first, last = np.floor((np.array([ring[:, 0].min(), ring[:, 0].max()]) + 180) / 360)
    copies = (
        shapely.make_valid(
            shapely.Polygon(ring - (360 * k, 0)), method="structure", keep_collapsed=False
        )
        for k in range(int(first), int(last) + 1)
    )
    parts = shapely.get_parts(
        [each.intersection(shapely.box(-180, -90, 180, 90)) for each in copies]
    )
    return shapely.union_all(parts[shapely.area(parts) > 0])
