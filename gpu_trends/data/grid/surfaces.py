"""The areas and corners of a grid's cells: what the source states, before any guess."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data.grid import geometry, healpix, places
from gpu_trends.data.grid.geometry import Pair

RADIUS = 6_371_000.0  # metres

_SQUARE_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet\w+": 1e6,
    r"cm|centimet\w+": 1e-4,
    r"sr|(ste)?rad\w*": RADIUS**2,
}


class GridSurface:
    """All the cells of an outline. Arrays are flat, in the order of its dimensions `cells`."""

    def __init__(self, outline: xr.Dataset) -> None:
        self.outline = outline
        self.sizes = {dim: outline.attrs["sizes"][dim] for dim in outline.attrs["cells"]}
        self.lat, self.lon = places.lat_lon(outline)

    def flat(self, variable: xr.Variable) -> np.ndarray:
        """A value for each cell. A dimension that is not the grid's, as of corners, comes last."""
        last = {dim: size for dim, size in variable.sizes.items() if dim not in self.sizes}
        values = variable.to_base_variable().set_dims(self.sizes | last).to_numpy()
        return np.asarray(values.reshape(-1, *last.values()), float)

    def areas(self) -> tuple[np.ndarray | None, str]:
        """Square metres, or None for scattered points, and where they come from."""
        about = self.outline.attrs
        if about.get("weights") == "equal":
            return None, "equal"
        if name := about["areas"]:
            areas, how = self.flat(self.outline[name].variable), str(name)
            areas = areas * (square_metres(self.outline[name].attrs.get("units")) or 1)
        else:
            solid, how = self._solid_angles()
            if solid is None and not about.get("fraction"):
                return None, how
            areas = np.ones(1) if solid is None else solid * RADIUS**2
        if (share := self.fraction()) is not None:
            areas, how = areas * share, f"{how} times {about['fraction']}"
        return np.where((areas > 0) & (areas < 1e19), areas, 0), how

    def fraction(self) -> np.ndarray | None:
        """Return the share of each cell that its values stand for, unless that is all of it."""
        if not (name := self.outline.attrs.get("fraction")):
            return None
        return as_shares(np.nan_to_num(self.flat(self.outline[name].variable)))

    @property
    def has_true_areas(self) -> bool:
        """Whether `areas` are square metres in fact, and not only in proportion to them."""
        about = self.outline.attrs
        if about.get("weights") == "equal":
            return False
        if name := about["areas"]:
            return square_metres(self.outline[name].attrs.get("units")) is not None
        solid, how = self._solid_angles()
        if solid is None or how not in ("latitude", "areas within the bounds"):
            return solid is not None
        if self._rows or (self._polygons is not None and how != "latitude"):
            return True
        # A zonal mean has no width, and nor has a single row or column that states no bounds.
        wide = [
            self.outline[name].ndim == 1
            and (self.outline[name].size > 1 or self._edges(name, round_)[1])
            for name, round_ in self._axes
        ]
        return len(self.sizes) == 2 and wide == [True, True]

    def corners(self) -> Pair | None:
        """Latitudes and longitudes shaped (cell, corner), or None if the cells are only points."""
        if self.lat is None or self.lon is None:
            return None
        if self._polygons is not None:
            return self._polygons
        if self._is_mesh:
            both = self._by_face(lambda *face: np.stack(geometry.mesh_corners(*face), axis=2))
            if len(self.sizes) > 2:
                rim = self._by_face(geometry.rim) & np.isfinite(both).all(axis=(1, 2))
                both[rim] = np.stack(geometry.welded(both[rim, 0], both[rim, 1]), axis=1)
            return both[:, 0], both[:, 1]
        if self.healpix_sides is not None:
            return healpix.corners(self.healpix_sides, *self._centres)
        if len(self.sizes) == 2 and self.lat.ndim == self.lon.ndim == 1:
            lat, lon = (self.flat(self._edges(*each)[0]) for each in self._axes)
            return geometry.box_corners(lat, lon)
        return self._rows and geometry.box_corners(*self._rows)

    def _solid_angles(self) -> tuple[np.ndarray | None, str]:
        by_latitude = self.outline.attrs.get("weights") == "latitude"
        if not by_latitude and self.healpix_sides is not None:
            return np.pi / 3 / self.healpix_sides**2, "HEALPix cells"
        if not by_latitude and self._polygons is not None:
            return geometry.polygon_areas(*self._polygons) * self._once, "areas within the bounds"
        if not by_latitude and len(self.sizes) == 2 and places.rotated_axes(self.outline):
            lat, lon = places.rotated_axes(self.outline)
            if self.outline[lat].dims != self.outline[lon].dims:
                return self._between_axes([(lat, False), (lon, True)])[0], "rotated latitude"
        if self.lat is None or not self.sizes:
            return None, "equal"
        if not by_latitude and self._is_mesh:
            areas = self._by_face(geometry.mesh_areas) * self._once
            return areas, "areas from the spacing of the grid"
        if self._rows:
            bands = geometry.bands_around(self.flat(self.lat), self._rows[0])
            return bands * geometry.widths(self._rows[1]), "latitude"
        if self.lat.ndim < 2 and not self._is_list:
            return self._between_axes(self._axes)
        if by_latitude or self.lat.ndim > 1:
            return np.cos(np.deg2rad(self.flat(self.lat))), "latitude"
        return None, "equal"

    def _between_axes(self, axes: list[tuple[Any, bool]]) -> tuple[np.ndarray, str]:
        areas, how = xr.Variable((), 1.0), "latitude"
        for name, circular in axes:
            if self.outline[name].ndim != 1:
                continue
            edges, stated = self._edges(name, circular)
            if circular:
                part = geometry.widths(edges.values)
            elif stated:
                part, how = geometry.bands(edges.values), "areas within the bounds"
            else:
                centres = places.degrees(self.outline[name].variable).values
                part = geometry.bands_around(centres, edges.values)
            areas = areas * xr.Variable(edges.dims[:1], part)
        return self.flat(areas), how

    def _edges(self, name: Any, circular: bool) -> tuple[xr.Variable, bool]:
        """Two edges for each cell of an axis, and whether the source states them."""
        centres, bounds = places.degrees(self.outline[name].variable), self._bounds(name)
        edges = geometry.axis_edges(centres.values, circular=circular)
        stated = bounds is not None and bounds.shape == edges.shape
        stated = stated and self.outline.attrs.get("weights") != "latitude"
        if stated and bounds is not None:
            given = np.asarray(bounds.values, float)
            given = geometry.unwrapped(given, centres.values) if circular else given
            edges = np.where(geometry.widths(edges)[:, None] > 0, np.sort(given), edges)
        return xr.Variable((*centres.dims, "_edge"), edges), stated

    def _bounds(self, name: Any) -> xr.Variable | None:
        variable = self.outline[name].variable
        if (bounds := self.outline.variables.get(variable.attrs.get("bounds"))) is None:
            return None
        return places.degrees(bounds, variable).transpose(*variable.dims, ...)

    @cached_property
    def _axes(self) -> list[tuple[Any, bool]]:
        """The names of the latitudes and longitudes, and whether each goes round."""
        names = {role: places.find_place(self.outline, role) for role in ("lat", "lon")}
        return [(name, role == "lon") for role, name in names.items() if name is not None]

    @cached_property
    def _polygons(self) -> Pair | None:
        """The stated corners. A cell that has fewer than others repeats its first."""
        bounds = [self._bounds(name) for name, _ in self._axes]
        found = [self.flat(each) for each in bounds if each is not None and each.shape[-1] > 2]
        if len(found) < 2 or found[0].shape != found[1].shape:
            return None
        lat, lon = found
        absent = ~(abs(lat) <= 90.001) | np.isnan(lon)
        return np.where(absent, lat[:, :1], lat), np.where(absent, lon[:, :1], lon)

    @property
    def _is_list(self) -> bool:
        """Whether the cells are along one dimension, each with its own two coordinates."""
        both = self.lat is not None and self.lon is not None
        return both and len(self.sizes) == 1 and self.lat.dims == self.lon.dims  # type: ignore[union-attr]

    @cached_property
    def healpix_sides(self) -> np.ndarray | None:
        """The `nside` of each cell, if they are HEALPix cells and were not regridded since."""
        return healpix.sides_of(self.outline) if self._is_list else None

    @property
    def _is_mesh(self) -> bool:
        if self.lat is None or self.lon is None or max(self.lat.ndim, self.lon.ndim) < 2:
            return False
        return sum(size > 1 for size in self.sizes.values()) >= 2

    @cached_property
    def _centres(self) -> Pair:
        assert self.lat is not None
        assert self.lon is not None
        return self.flat(self.lat), self.flat(self.lon)

    def _by_face(self, function: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply a function of a curvilinear grid's centres to each face, as of a cubed sphere."""
        shape = tuple(self.sizes.values())
        lat, lon = (each.reshape(shape) for each in self._centres)
        cells = np.arange(lat.size).reshape(shape).transpose(geometry.face_axes(lat, lon))
        faces = cells.reshape(-1, *cells.shape[-2:])
        found = np.stack([function(lat.ravel()[face], lon.ravel()[face]) for face in faces])
        found = found.reshape(lat.size, *found.shape[3:])
        return found if len(shape) == 2 else found[np.argsort(cells, axis=None)]

    @property
    def _once(self) -> np.ndarray | bool:
        """False for the cells that repeat others."""
        return ~self._by_face(geometry.repeats) if self._is_mesh else True

    @cached_property
    def _rows(self) -> Pair | None:
        return geometry.row_edges(*self._centres) if self._is_list else None


def as_shares(fractions: Any) -> Any:
    """Return fractions of cells from 0 to 1, also those that are given in percent."""
    return fractions / 100 if (np.asarray(fractions) > 1.5).any() else fractions


def square_metres(units: object) -> float | None:
    """Return the size of a unit of area, or None for any other unit."""
    word = re.sub(r"square|[\s_^*2²]", "", str(units).lower())
    return next((x for form, x in _SQUARE_METRES.items() if re.fullmatch(form, word)), None)
