"""The places and corners of HEALPix cells, whose grid mapping gives only their numbering.

CF's names are known (`refinement_level`, `indexing_scheme`), and also the earlier ones of
kilometre-scale models (`healpix_nside`, `healpix_order`) and those of xdggs.
"""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data import conventions
from gpu_trends.data.grid import places
from gpu_trends.data.grid.geometry import Pair
from gpu_trends.errors import InputError

_OWN_SIDES = "healpix_nside"  # a coordinate, where cells are of several sizes
_DEEPEST = 29  # the refinement level that 64 bits can number


def is_mapping(variable: xr.Variable) -> bool:
    return any(variable.attrs.get(key) == "healpix" for key in ("grid_mapping_name", "grid_name"))


def with_places(data: xr.DataArray, mapping: xr.Variable) -> xr.DataArray:
    """Add the centres of the cells, unless the data has them or no longer says which they are."""
    import healpix

    side, scheme = _side(mapping.attrs), "nest"
    for key in ("healpix_order", "indexing_scheme"):
        scheme = str(mapping.attrs.get(key, scheme)).lower()
    if (found := _numbers(data, side)) is None:
        return data
    dim, numbers = found
    if scheme in ("nuniq", "zuniq"):
        sides, numbers = _of_several_sizes(numbers, scheme)
        data = data.assign_coords({_OWN_SIDES: (dim, sides)})
    elif not side or not re.fullmatch("nest(ed)?|ring", scheme):
        raise InputError(
            f"The HEALPix grid mapping lacks its resolution, or has the unknown order {scheme!r}. "
            "Give it a refinement_level, and the indexing_scheme nested or ring."
        )
    else:
        sides = np.full(numbers.size, side)
    if places.find_place(data, "lat") is not None:
        return data
    if numbers.min() < 0 or (numbers >= 12 * sides**2).any():
        raise InputError(
            f"The cells {numbers.min()} to {numbers.max()} are not all on this HEALPix grid. "
            "Correct the resolution in its grid mapping."
        )
    lon, lat = np.empty((2, numbers.size))
    for side in np.unique(sides).tolist():
        own = sides == side
        lon[own], lat[own] = healpix.pix2ang(side, numbers[own], scheme != "ring", lonlat=True)
    return places.with_lat_lon(data, (dim,), lat, lon)


def sides_of(outline: xr.Dataset) -> np.ndarray | None:
    """Return the `nside` of each cell of an outline, or None if they are not HEALPix cells."""
    mapping, cells = outline.variables.get(outline.attrs.get("mapping")), outline.attrs["cells"]
    if mapping is None or not is_mapping(mapping):
        return None
    if _OWN_SIDES in outline.variables:
        return outline[_OWN_SIDES].values
    side = _side(mapping.attrs)
    return np.full(outline.attrs["sizes"][cells[0]], side) if side else None


def corners(sides: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> Pair:
    """Return the corners of the cells with these centres."""
    import chealpix
    import healpix

    theta, phi = np.empty((2, lat.size, 4))
    for side in np.unique(sides).tolist():
        own = sides == side
        numbers = healpix.ang2pix(side, lon[own], lat[own], lonlat=True)[:, None]
        theta[own], phi[own] = chealpix.ring2ang_uv(side, numbers, [0, 1, 1, 0], [0, 0, 1, 1])
    # A pole has no longitude of its own.
    return 90 - np.rad2deg(theta), np.where(np.isnan(phi), lon[:, None], np.rad2deg(phi))


def holds(sides: np.ndarray, lat: Any, lon: Any, at_lat: Any, at_lon: Any) -> np.ndarray:
    """Return whether the cells with these centres hold the places `at`, which are broadcast."""
    import healpix

    found = np.zeros(sides.shape, bool)
    for side in np.unique(sides).tolist():
        own, other = (
            healpix.ang2pix(side, x, y, lonlat=True) for y, x in ((lat, lon), (at_lat, at_lon))
        )
        found |= (sides == side) & (own == other)
    return found


def _side(attrs: Mapping[str, Any]) -> int:
    for key in ("refinement_level", "level"):
        if key in attrs:
            return int(2 ** int(attrs[key]))
    return int(attrs.get("healpix_nside", 0))


def _numbers(data: xr.DataArray, side: int) -> tuple[Hashable, np.ndarray] | None:
    """Find the dimension of the cells, and their numbers. A whole sphere need not list them."""
    whole = [dim for dim in data.dims if dim != "time" and data.sizes[dim] == 12 * side**2]
    for name, each in data.coords.variables.items():
        marked = each.attrs.get("standard_name") == "healpix_index" or is_mapping(each)
        named = re.fullmatch(conventions.CELL, str(name).lower()) and not whole
        if (marked or named) and each.ndim == 1 and not (each.values % 1).any():
            return each.dims[0], each.values.astype(np.int64)
    return (whole[-1], np.arange(12 * side**2)) if whole else None


def _of_several_sizes(numbers: np.ndarray, scheme: str) -> Pair:
    """Split numbers that hold each cell's size too into its `nside` and its nested number."""
    import healpix

    if scheme == "nuniq":
        levels, nested = healpix.uniq2pix(numbers, nest=True)
        return 2 ** levels.astype(np.int64), nested
    last_bit = numbers & -numbers
    return 2**_DEEPEST // np.sqrt(last_bit).astype(np.int64), numbers // last_bit // 2
