"""The coordinates, attributes and words that a transform gives its result."""

from typing import Any

import xarray as xr

from gpu_trends.data.time import axis


def timeless(data: xr.DataArray) -> dict[Any, Any]:
    return {name: c for name, c in data.coords.variables.items() if "time" not in c.dims}


def on_axes(values: Any, series: xr.DataArray, time: xr.DataArray) -> xr.DataArray:
    """Give values the name, attributes and series of one flat array, and the times of another.

    The indexes are shared, where xarray would build them again from their labels.
    """
    timed = {name: c for name, c in time.coords.variables.items() if c.dims == ("time",)}
    indexes = {"series": series.xindexes["series"], "time": time.xindexes["time"]}
    coords = xr.Coordinates(timeless(series) | timed, indexes)
    variable = xr.Variable(("series", "time"), values, series.attrs, fastpath=True)
    return xr.DataArray(variable, name=series.name).assign_coords(coords)


def with_values(data: xr.DataArray, values: Any) -> xr.DataArray:
    """Return flat `data` with other values. xarray's ``copy`` would import Dask."""
    return on_axes(values, data, data)


def labelled(data: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    stale = ("valid_range", "valid_min", "valid_max", "actual_range")
    result.attrs = {key: value for key, value in data.attrs.items() if key not in stale}
    result.encoding = {}  # packing chosen for the old values would ruin the new
    return result


def name_of(data: xr.DataArray) -> str:
    return str(data.attrs.get("long_name") or data.name or "")


def qualified(data: xr.DataArray, label: str) -> str:
    return f"{name_of(data)}, {label}" if name_of(data) else label


def span_of(time: xr.DataArray, whole_years: bool = False) -> str:
    if whole_years and axis.calendar(time):
        months = axis.period_numbers(time[[0, -1]], "month")
        if months[0] % 12 == 0 and months[1] % 12 == 11:
            return "–".join(dict.fromkeys(map(str, months // 12)))
    ends = dict.fromkeys(axis.format_position(x, time) for x in axis.ends(time))
    return (" to " if "-" in "".join(ends) else "–").join(ends)
