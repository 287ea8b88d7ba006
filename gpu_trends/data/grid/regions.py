"""The kinds of region, and the share of each cell of a grid that lies in them."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from gpu_trends.advice import option
from gpu_trends.data.grid import grids, land, outlines, places, shapes
from gpu_trends.data.grid.cells import ArrayCells
from gpu_trends.data.grid.geometry import unit_vectors
from gpu_trends.data.grid.grids import Grid
from gpu_trends.data.grid.surfaces import RADIUS
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.errors import InputError


@dataclass(frozen=True, eq=False)
class Region(ABC):
    """One region without a name, or several that have `names`."""

    names: np.ndarray | None

    @abstractmethod
    def shares(self, cells: ArrayCells, reading: Reading) -> sparse.csr_array:
        """Return the share of each cell that is in each region, shaped (region, cell)."""

    def only(self, rows: np.ndarray) -> Self:
        """Return some of the named regions."""
        assert self.names is not None
        return replace(self, names=self.names[rows])

    def cells_of(self, data: xr.DataArray) -> ArrayCells:
        """Return the cells of an array, or refuse it if they cannot be found in a region."""
        cells = ArrayCells.of(data)
        if cells.placed is None:
            places.require_places(data)
            known = (name for name in data.coords if not str(name).startswith("_"))
            raise InputError(
                "A region needs fixed latitudes and longitudes, and there are only "
                f"{listing(known)}. Give a mask on the grid, or choose with {option('select')}."
            )
        return cells

    def none_inside(self, cells: ArrayCells, among: np.ndarray) -> str:
        """Say that none of some cells is in the region, and how near the nearest is."""
        what = "the region" if self.names is None else listing(self.names)
        if self.names is not None and self.names.size > 1:
            what = "any of them" if self.names.size > 6 else f"any of {what}"
        grid, rim = cells.placed, self._rim(cells)
        if grid is not None:
            among = among[np.isfinite(grid.lat + grid.lon)[among]]
        if grid is None or not among.size or not rim.size:
            return f"No cell lies in {what}, which is empty here. Check the region."
        tree = KDTree(unit_vectors(rim[:, 1], rim[:, 0]), balanced_tree=False, compact_nodes=False)
        chords, _ = tree.query(unit_vectors(grid.lat[among], grid.lon[among]), eps=1e-3)
        nearest, km = among[chords.argmin()], 2e-3 * RADIUS * np.arcsin(min(chords.min() / 2, 1))
        lat, lon = grid.lat[nearest], (grid.lon[nearest] + 180) % 360 - 180
        point = f"{abs(lat):g}{'NS'[int(lat < 0)]},{abs(lon):g}{'EW'[int(lon < 0)]}"
        return (
            f"No {'station lies' if grid.areas is None else 'cell has its centre'} in {what}. The "
            f"nearest is {km:,.{int(km < 10)}f} km away, and {option('region', point)} gives "
            "that one."
        )

    def misfit(self, cells: ArrayCells) -> InputError:
        return InputError(
            f"The region is not on the cells of the data, which are along {listing(cells.sizes)}."
        )

    @abstractmethod
    def _rim(self, cells: ArrayCells) -> np.ndarray:
        """Return rows of (longitude, latitude) that include the region's outermost places."""


@dataclass(frozen=True, eq=False)
class LandOrOcean(Region):
    is_land: bool

    def shares(self, cells: ArrayCells, reading: Reading) -> sparse.csr_array:
        grid = _placed(cells)
        pixel = (np.deg2rad(land.LAND_STEP) * RADIUS) ** 2
        if grid.areas is None or (grid.surface.has_true_areas and grid.areas.max() < pixel / 2):
            reading.note(
                "coarse coasts",
                "Land is known to a quarter of a degree, so places within 20 km of a coast may be "
                f"misjudged. For those, give a mask or GeoJSON with {option('region')}.",
            )
        on_land = land.is_land(np.nan_to_num(grid.lat), np.nan_to_num(grid.lon))
        inside = np.isfinite(grid.lat + grid.lon) & (on_land == self.is_land)
        return _matrix([np.flatnonzero(inside)], cells.count)

    def _rim(self, cells: ArrayCells) -> np.ndarray:
        return land.coastlines()[~np.isnan(land.coastlines()[:, 0])]


@dataclass(frozen=True, eq=False)
class ShapedRegions(Region):
    """Polygons and points."""

    each: list[shapes.GeoShape]
    _known: dict[bytes, sparse.csr_array] = field(default_factory=dict)  # for files on one grid

    def only(self, rows: np.ndarray) -> Self:
        return replace(super().only(rows), each=[self.each[k] for k in rows], _known={})

    def shares(self, cells: ArrayCells, reading: Reading) -> sparse.csr_array:
        grid = _placed(cells)
        key = hashlib.sha1(np.stack([grid.lat, grid.lon]).data, usedforsecurity=False).digest()
        if key not in self._known:
            centres = shapes.nudged(grid.lat, grid.lon)
            found = [shape.inside(*centres) for shape in self.each]
            if (points := np.vstack([shape.points for shape in self.each])).size:
                grids.require_one_grid(cells.data)
                stops = np.cumsum([len(shape.points) for shape in self.each])
                for k, held in enumerate(np.split(shapes.holders(points, grid), stops[:-1])):
                    found[k] = np.union1d(found[k], np.flatnonzero(np.isin(grid.index, held)))
            self._known[key] = _matrix(found, cells.count)
        return self._known[key]

    def _rim(self, cells: ArrayCells) -> np.ndarray:
        return np.vstack([shape.rim() for shape in self.each])


@dataclass(frozen=True, eq=False)
class MaskedRegions(Region):
    """Shares of the cells of one grid."""

    like: xr.DataArray  # has the coordinates of that grid
    own: sparse.csr_array  # shaped (region, flattened cell of `like`)

    def only(self, rows: np.ndarray) -> Self:
        return replace(super().only(rows), own=self.own[rows])

    def cells_of(self, data: xr.DataArray) -> ArrayCells:
        cells = ArrayCells.of(data)
        if cells.sizes or not set(self.like.dims) <= set(data.dims):
            return cells
        return ArrayCells(data, {dim: data.sizes[dim] for dim in self.like.dims}, None)

    def shares(self, cells: ArrayCells, reading: Reading) -> sparse.csr_array:
        if (at := cells.positions_in(self.like)) is None:
            raise self.misfit(cells)
        padded = sparse.hstack([self.own, sparse.csr_array((self.own.shape[0], 1))], format="csr")
        return padded[:, at]

    def misfit(self, cells: ArrayCells) -> InputError:
        outline = outlines.outline_of(cells.data)
        if outline is not None and outline.attrs.get("mixed"):
            return InputError(grids.different_grids())
        ours = cells.grid.surface.sizes if cells.grid else cells.sizes
        return InputError(
            f"The mask ({_shape(self.like.sizes)}) is not on the cells of the data "
            f'({_shape(ours)}). Give GeoJSON, "land" or "ocean", which fit any grid, or regrid the '
            "mask with a tool such as CDO or xESMF."
        )

    def _rim(self, cells: ArrayCells) -> np.ndarray:
        theirs = ArrayCells.of(self.like)
        if theirs.placed is None or theirs.count != self.like.size:
            return np.empty((0, 2))
        rim = np.column_stack([theirs.placed.lon, theirs.placed.lat])[self.own.sum(axis=0) > 0]
        return rim[np.isfinite(rim).all(axis=1)]


def _placed(cells: ArrayCells) -> Grid:
    assert cells.placed is not None
    return cells.placed


def _matrix(each: list[np.ndarray], count: int) -> sparse.csr_array:
    """Return the shares of regions that hold some of `count` cells whole."""
    cells, offsets = np.concatenate(each), np.cumsum([0, *map(len, each)])
    return sparse.csr_array((np.ones(cells.size), cells, offsets), shape=(len(each), count))


def _shape(sizes: Any) -> str:
    return " by ".join(f"{size:,} {dim}" for dim, size in sizes.items()) or "one place"
