"""Which coordinates are the true latitudes and longitudes, and their values in degrees."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data import conventions
from gpu_trends.errors import InputError

Described = xr.DataArray | xr.Dataset

_METRES = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1000.0,
    "us_survey_f(oo|ee)t": 1200 / 3937,
    "(international_)?f(oo|ee)?t": 0.3048,
}


def is_place(name: Hashable, variable: Any, role: str) -> bool:
    """Whether a variable's name or attributes say that it is a true "lat" or "lon"."""
    named = re.fullmatch(conventions.PLACES[role][0], str(name).lower())
    nominal = name in ("rlat", "rlon") or conventions.NOMINAL.fullmatch(
        str(variable.attrs.get("standard_name"))
    )
    return not nominal and bool(named or _is_marked(variable, role))


def find_place(data: Described, role: str) -> Hashable | None:
    """The coordinate with the true "lat" or "lon". A map of them goes before a nominal axis."""
    ranks, coords = {}, data.coords.variables
    bounds = {str(variable.attrs.get("bounds")) for variable in coords.values()}
    for name, variable in coords.items():
        if name in bounds and variable.ndim > 1:  # they may have names such as lats
            continue
        sure = is_place(name, variable, role)
        # Such as lat_rho. With a standard name, it would be sure if it were true.
        like = re.fullmatch(conventions.PLACES[role][0] + r"_\w+", str(name).lower())
        if variable.dtype.kind in "fiu" and (
            sure or (like and "standard_name" not in variable.attrs)
        ):
            marked, exact = _is_marked(variable, role), variable.dtype.kind == "f"
            ranks[name] = sure, variable.ndim, marked, exact, name == role
    flat = coords.get("series")
    if flat is not None and (known := flat.attrs.get(f"source_{role}")) in ranks:
        return str(known)  # once flattened, an axis and a map look alike
    return max(ranks, key=ranks.__getitem__, default=None)


def degrees(variable: xr.Variable, like: xr.Variable | None = None) -> xr.Variable:
    """Angles in degrees. Bounds have the units of the coordinate `like`."""
    units = str((variable if like is None else like).attrs.get("units")).lower()
    values = variable.to_numpy()
    return xr.Variable(variable.dims, np.rad2deg(values) if units.startswith("rad") else values)


def lat_lon(data: Described) -> tuple[xr.Variable | None, xr.Variable | None]:
    """The true latitudes and longitudes in degrees. Those of blank cells are NaN."""
    names = (find_place(data, role) for role in conventions.PLACES)
    lat, lon = (None if name is None else degrees(data[name].variable) for name in names)
    if lat is None or lon is None or lat.ndim != 2 or set(lat.dims) != set(lon.dims):
        return lat, lon
    y, x = lat.values, lon.transpose(*lat.dims).values
    # Ocean models skip tiles of land, and write one number for all of their coordinates.
    filler = np.pad(np.where(y == x, y, np.nan), 1, constant_values=np.nan)
    beside = filler[:-2, 1:-1], filler[2:, 1:-1], filler[1:-1, :-2], filler[1:-1, 2:]
    blank = np.any([filler[1:-1, 1:-1] == each for each in beside], axis=0)
    blank |= ~(abs(y) <= 90.001) | ~(abs(x) <= 720)
    if blank.any():
        y, x = np.where(blank, np.nan, y), np.where(blank, np.nan, x)
    return xr.Variable(lat.dims, y), xr.Variable(lat.dims, x)


def rotated_axes(data: Described) -> list[Hashable]:
    """The names of the latitudes and longitudes about a rotated pole, or nothing."""
    return _axes(data, conventions.ROTATED)


def with_true_places(data: xr.DataArray, mapping: xr.Variable) -> xr.DataArray:
    """A rotated or projected grid with true coordinates, from its CF grid mapping."""
    kind = mapping.attrs.get("grid_mapping_name")
    turned = kind == "rotated_latitude_longitude"
    axes = rotated_axes(data) or _axes(data, ("lat(itude)?|y", "lon(gitude)?|x"))
    axes = axes if turned else _axes(data, conventions.PROJECTED)
    known = find_place(data, "lat")
    if not axes:
        return data
    if known is not None and not (turned and known in axes):
        if not np.isnan(lat_lon(data)[0]).all():  # type: ignore[arg-type]
            return data
        data = data.drop_vars([known, find_place(data, "lon")], errors="ignore")  # never written
    import pyproj

    units, about = str(data[axes[1]].attrs.get("units")).lower(), dict(mapping.attrs)
    metres = next((x for form, x in _METRES.items() if re.fullmatch(form, units)), None)
    if units.startswith("rad"):  # the scanning angles of a geostationary satellite
        metres = float(about.get("perspective_point_height", 1))
    try:
        for key in {"false_easting", "false_northing"} & set(about):  # in the unit of the axes
            about[key] = float(about[key]) * (metres or 1)
        crs = pyproj.CRS.from_cf(about)
    except (pyproj.exceptions.CRSError, KeyError, ValueError):
        return data  # its values can still be read, and `require_places` refuses the rest
    y, x = xr.broadcast(*(data[name].reset_coords(drop=True).astype(float) for name in axes))
    scale = metres / crs.axis_info[0].unit_conversion_factor if metres and crs.is_projected else 1
    globe = crs.source_crs if turned else crs.geodetic_crs
    to_globe = pyproj.Transformer.from_crs(crs, globe, always_xy=True)
    lon, lat = to_globe.transform(scale * x.values, scale * y.values)
    return with_lat_lon(data, y.dims, lat, lon)


def with_lat_lon(
    data: xr.DataArray, dims: tuple[Hashable, ...], lat: np.ndarray, lon: np.ndarray
) -> xr.DataArray:
    """Add true places as `lat` and `lon`, or under other names if those are taken."""
    for word, values, way in (("latitude", lat, "north"), ("longitude", lon, "east")):
        name = word[:3] if word[:3] not in {*data.coords, *data.dims} else f"true_{word[:3]}"
        attrs = {"standard_name": word, "units": f"degrees_{way}"}
        data = data.assign_coords({name: (dims, np.where(np.isinf(values), np.nan, values), attrs)})
    return data


def require_places(data: Described) -> None:
    """Refuse to take rotated coordinates for true ones."""
    if find_place(data, "lat") is None and (axes := rotated_axes(data)):
        raise InputError(
            "The grid is rotated, and has neither true latitudes and longitudes nor a grid mapping "
            f"that gives its pole. Choose by {axes[0]} and {axes[1]}."
        )


def _axes(data: Described, patterns: tuple[str, str]) -> list[Hashable]:
    found: list[Hashable] = []
    for pattern in patterns:
        found += [
            name
            for name, axis in data.coords.variables.items()
            if axis.ndim == 1 and axis.dtype.kind in "fiu"
            if any(re.fullmatch(pattern, str(n)) for n in (name, axis.attrs.get("standard_name")))
        ][:1]
    return found if len(found) == 2 else []


def _is_marked(variable: Any, role: str) -> bool:
    stated = (str(variable.attrs.get(key)).lower() for key in ("units", "standard_name"))
    return any(re.fullmatch(conventions.PLACES[role][1], text) for text in stated)
