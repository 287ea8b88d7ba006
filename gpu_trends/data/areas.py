"""Means over latitude and longitude, weighted by area."""

import re

import numpy as np
import xarray as xr

from gpu_trends.data.reading import Reading, listing
from gpu_trends.data.selecting import find_coordinate
from gpu_trends.errors import InputError

AREA_NAMES = re.compile(r"areacell[ao]|(grid_?)?cell_?area|t?area(_?t)?", re.IGNORECASE)


def with_weights(data: xr.DataArray, reading: Reading) -> xr.DataArray:
    """`data` with its cells' areas as `_weight`, found while cells still have all neighbours."""
    stated = reading.assumed("weights")
    measure = re.search(r"area: *(\S+)", str(data.attrs.get("cell_measures")))
    names = (
        [stated]
        if stated
        else [measure and measure[1], *filter(AREA_NAMES.fullmatch, map(str, data.coords))]
    )
    for name in names:
        if name in data.coords and data[name].ndim and data[name].dtype.kind in "fiu":
            reading.guess("weights", name)
            return data.assign_coords(_weight=_over_grid(data, data[name].variable.fillna(0)))
    if stated not in (None, "equal", "latitude"):
        raise InputError(
            f"There are no weights {stated!r}. "
            f"Give equal, latitude or one of {listing(data.coords)}."
        )
    lat, lon = _lat_lon(data)
    if lat is None or not (lat.ndim or (lon is not None and lon.ndim)):
        raise InputError(
            f"An area mean needs latitudes, and there are only {listing(data.coords)}. "
            "Name the cells' areas with --assume weights=NAME."
        )
    if "time" in lat.dims:
        raise InputError("The latitudes change with time, so there is no fixed area to average.")
    scattered = lon is not None and lat.ndim == 1 and lat.dims == lon.dims
    on_grid = lon is not None and scattered and _are_on_grid(lat, lon)
    if stated == "equal" or (scattered and not on_grid and not stated):
        weights, how = xr.ones_like(lat, dtype=float), "equal"
        if not stated:
            reading.note("The points have no areas, so they weigh equally. See --assume weights=.")
    elif lon is not None and lat.ndim == 2 and min(lat.shape) > 1 and not stated:
        weights, how = _curvilinear(lat, lon), "areas from the spacing of the grid"
    else:
        weights, how = (
            xr.Variable(lat.dims, np.cos(np.deg2rad(lat.values, dtype=float))),
            "latitude",
        )
        for each in (lat, lon):
            if each is not None and each.ndim == 1 and each.size > 1 and not scattered:
                spacing = np.gradient(np.unwrap(each.values.astype(float), period=360))
                weights = weights * xr.Variable(each.dims, abs(spacing))
    reading.guess("weights", how)
    return data.assign_coords(_weight=_over_grid(data, weights))


def area_mean(data: xr.DataArray) -> xr.DataArray:
    """The mean over the cells of `with_weights` that were chosen and have a value."""
    weights = data["_weight"].variable
    if "_chosen" in data.coords:
        weights = weights * data["_chosen"].variable
    dims, values = weights.dims, data.variable
    total = (values.fillna(0) * weights).sum(dims, skipna=False)
    area = (values.notnull() * weights).sum(dims, skipna=False)
    mean = (total / area.where(area > 0)).astype(np.result_type(data.dtype, np.float32))
    coords = {name: c for name, c in data.coords.items() if not set(c.dims) & set(dims)}
    return xr.DataArray(mean, coords, name=data.name, attrs=data.attrs)


def _are_on_grid(lat: xr.Variable, lon: xr.Variable) -> bool:
    """Whether a list of points is a flattened grid, from which cells may have been dropped."""
    if np.unique(lat.values + 1j * lon.values).size < lat.size:
        raise InputError(
            "Several series share a place, so an area mean would mix members or variables. "
            "Choose one with --select, or take the mean before the grid is flattened."
        )
    rows, columns = np.unique(lat.values).size, np.unique(lon.values).size
    return max(rows, columns) < lat.size and rows * columns <= 10 * lat.size


def _lat_lon(data: xr.DataArray) -> list[xr.Variable | None]:
    names = (find_coordinate(data, role) for role in ("lat", "lon"))
    return [data[n].variable.to_base_variable() if n in data.coords else None for n in names]


def _over_grid(data: xr.DataArray, weights: xr.Variable) -> xr.Variable:
    """The weights over the whole grid, even if they vary only with latitude."""
    sizes = dict(weights.sizes)
    for each in _lat_lon(data):
        sizes |= {} if each is None else each.sizes
    return weights.to_base_variable().astype(float).set_dims(sizes)


def _curvilinear(lat: xr.Variable, lon: xr.Variable) -> xr.Variable:
    """The area that the steps to a cell's neighbours span on the sphere."""
    phi, lam = (np.deg2rad(each.transpose(*lat.dims).values.astype(float)) for each in (lat, lon))
    points = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)
    areas = np.linalg.norm(np.cross(*np.gradient(points, axis=(0, 1))), axis=-1)
    return xr.Variable(lat.dims, np.nan_to_num(areas))
