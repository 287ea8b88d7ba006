"""From the sphere to the plane of a map, whose unit is the length of a degree of latitude."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import Proj

from gpu_trends.advice import WayOut
from gpu_trends.drawing.styles import PROJECTIONS
from gpu_trends.errors import InputError

# Degrees from the centre of an azimuthal map: the most that suits it, and the most it can show.
_SUITED, _SHOWN = 60, 130


@dataclass(frozen=True)
class Projection:
    name: str  # in PROJECTIONS
    lon: float  # of the centre
    lat: float = 0.0
    radius: float = _SHOWN  # in degrees, of an azimuthal map

    @property
    def azimuthal(self) -> bool:
        """Whether the map is a disc. The others are cut open opposite their centre."""
        return self.name in ("azimuthal", "polar")

    def east(self, lon: np.ndarray) -> np.ndarray:
        """Longitudes as degrees east of the centre."""
        return wrapped(lon - self.lon)

    def project(self, east: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """With (x, y) in a last axis. `east` may run on past the cut."""
        if self.name == "rectangular":
            return np.stack([east, lat], axis=-1)
        return np.stack(self._proj(east, lat), axis=-1)

    def places(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """As `project`, for true longitudes, and with NaN for what is off the map."""
        points = self.project(self.east(lon), lat)
        if self.azimuthal:
            points[~(np.hypot(*points.T) <= self._rim * (1 + 1e-9))] = np.nan
        return points

    def lines(self, degrees: np.ndarray) -> np.ndarray:
        """Rows of (longitude, latitude) in the plane, with NaN where a line leaves the map."""
        points = self.places(*degrees.T)
        if self.azimuthal:
            return points
        cuts = np.flatnonzero(abs(np.diff(self.east(degrees[:, 0]))) > 180)
        return np.insert(points, cuts + 1, np.nan, axis=0)

    def outline(self) -> np.ndarray:
        """The edge of the map, once around."""
        lat = np.linspace(-90, 90, 181)
        half = self._rim * np.transpose([np.cos(np.radians(lat)), np.sin(np.radians(lat))])
        half = half if self.azimuthal else self.project(np.full(lat.size, 180.0), lat)
        return np.vstack([half, -half, half[:1]])

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whether each point of a lattice is on the map, shaped (y, x)."""
        # A hair smaller, since the cells along the edge have straight sides.
        widths, heights = 0.9995 * self.outline()[:181].T
        return abs(x) <= np.interp(y, heights, widths, left=-1, right=-1)[:, None]

    def degrees(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `project`."""
        return (x, y) if self.name == "rectangular" else self._proj(x, y, inverse=True)

    @cached_property
    def _proj(self) -> Proj:
        name = f"laea +lat_0={self.lat}" if self.azimuthal else "eqearth +over"
        return Proj(f"+proj={name} +R={np.degrees(1)}")

    @property
    def _rim(self) -> float:
        return float(np.degrees(2 * np.sin(np.radians(self.radius / 2))))


def wrapped(degrees: np.ndarray) -> np.ndarray:
    """From -180 to 180. Both ends stay as they are."""
    return degrees - 360 * np.round(degrees / 360)


def span_of(lon: np.ndarray) -> tuple[float, float]:
    """The western and eastern end of the shortest arc that holds some longitudes."""
    ordered = np.unique(lon % 360)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    west = float(ordered[gaps.argmax()])
    return west, west + 360 - float(gaps.max())


def fitted(name: str, lon: np.ndarray, lat: np.ndarray, span: tuple[float, float]) -> Projection:
    """A projection for some places, whose longitudes lie in `span`."""
    PROJECTIONS.check(name)
    middle, pole = (
        float(wrapped(np.array(sum(span) / 2))),
        90.0 if lat.max() > -lat.min() else -90.0,
    )
    centre = Projection("azimuthal", middle, float(lat.min() + lat.max()) / 2)
    from_pole = abs(pole - lat)
    if name == "auto" and span[1] - span[0] > 180 and from_pole.max() < 75 and from_pole.min() < 35:
        name = "polar"
    if name == "polar":
        radius = max(float(from_pole.max()), 0.1)
        found = Projection(name, 0.0 if 180 < span[1] - span[0] < 360 else middle, pole, radius)
    else:
        chord = np.hypot(*centre.project(centre.east(lon), lat).T).max()
        radius = 2 * np.degrees(np.arcsin(min(np.radians(chord) / 2, 1)))
        if name == "auto":
            name = "azimuthal" if radius < _SUITED else "equal_earth"
        found = centre if name == "azimuthal" else Projection(name, middle)
    if found.azimuthal and radius > _SHOWN:
        way_out = WayOut(
            "Choose equal_earth, or a part of them with zoom=(west, east, south, north).",
            "Choose equal_earth, or a part of them with --zoom W,E,S,N.",
            "Choose another projection.",
        )
        raise InputError(f"The places lie too far apart for the {name} projection. {way_out}")
    return found
