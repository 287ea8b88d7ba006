"""The areas and corners of a grid's cells: what the source states, before any guess."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data.grid import geometry, places
from gpu_trends.data.grid.geometry import Pair

RADIUS = 6_371_000.0  # metres

_SQUARE_METRES = {r"km|kilomet\w+": 1e6, r"cm|centimet\w+": 1e-4, r"sr|(ste)?rad\w*": RADIUS**2}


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
            areas = areas * _square_metres(self.outline[name].attrs.get("units"))
        else:
            solid, how = self._solid_angles()
            if solid is None:
                return None, how
            areas = solid * RADIUS**2
        if name := about.get("fraction"):
            share = self.flat(self.outline[name].variable)
            areas = areas * share / (100 if (share > 1.5).any() else 1)
            how = f"{how} times {name}"
        return np.where((areas > 0) & (areas < 1e19), areas, 0), how

    def corners(self) -> Pair | None:
        """Latitudes and longitudes shaped (cell, corner), or None if the cells are only points."""
        if self.lat is None or self.lon is None:
            return None
        if self._polygons is not None:
            return self._polygons
        if self._is_mesh:
            lat, lon = geometry.mesh_corners(*self._mesh)
            return lat.reshape(-1, 4), lon.reshape(-1, 4)
        if len(self.sizes) == 2 and self.lat.ndim == self.lon.ndim == 1:
            lat, lon = (self.flat(self._edges(*each)[0]) for each in self._axes)
            return geometry.box_corners(lat, lon)
        return self._rows and geometry.box_corners(*self._rows)

    def _solid_angles(self) -> tuple[np.ndarray | None, str]:
        by_latitude = self.outline.attrs.get("weights") == "latitude"
        if not by_latitude and self._polygons is not None:
            return geometry.polygon_areas(*self._polygons) * self._once, "areas within the bounds"
        if not by_latitude and len(self.sizes) == 2 and places.rotated_axes(self.outline):
            lat, lon = places.rotated_axes(self.outline)
            if self.outline[lat].dims != self.outline[lon].dims:
                return self._between_axes([(lat, False), (lon, True)])[0], "rotated latitude"
        if self.lat is None or not self.sizes:
            return None, "equal"
        if not by_latitude and self._is_mesh:
            areas = geometry.mesh_areas(*self._mesh).ravel() * self._once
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

    @property
    def _is_mesh(self) -> bool:
        if self.lat is None or self.lon is None or max(self.lat.ndim, self.lon.ndim) != 2:
            return False
        return len(self.sizes) == 2 and min(self.sizes.values()) > 1

    @cached_property
    def _centres(self) -> Pair:
        assert self.lat is not None
        assert self.lon is not None
        return self.flat(self.lat), self.flat(self.lon)

    @property
    def _mesh(self) -> Pair:
        shape = tuple(self.sizes.values())
        return self._centres[0].reshape(shape), self._centres[1].reshape(shape)

    @property
    def _once(self) -> np.ndarray | bool:
        """False for the cells that repeat others."""
        return ~geometry.repeats(*self._mesh).ravel() if self._is_mesh else True

    @cached_property
    def _rows(self) -> Pair | None:
        return geometry.row_edges(*self._centres) if self._is_list else None


def _square_metres(units: object) -> float:
    word = re.sub(r"square|[\s_^*2²]", "", str(units).lower())
    return next((x for form, x in _SQUARE_METRES.items() if re.fullmatch(form, word)), 1.0)
