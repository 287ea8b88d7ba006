"""Any source as one (series, time) DataArray."""

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import backends
from gpu_trends.data import cautions, resampling
from gpu_trends.data.ensemble import parents
from gpu_trends.data.grid import cutting, sums
from gpu_trends.data.grid.flattening import check_values, flatten, from_array, without_empty
from gpu_trends.data.read import area_files, groups, missing, quantities
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.variables import from_data_array, from_dataset
from gpu_trends.data.select import choose
from gpu_trends.data.smoothing import Smoothing, parse_window
from gpu_trends.data.time import calendars, time_dimension
from gpu_trends.data.time.seasons import Resampling
from gpu_trends.errors import InputError
from gpu_trends.notes import Note, with_lines, with_notes

if TYPE_CHECKING:
    from gpu_trends.backends.cuda.loaded import DeviceArray

Source = Any


def load(
    source: Source,
    var: str | None = None,
    time: str | None = None,
    *,
    select: Mapping[str, Any] | None = None,
    drop: Mapping[str, Any] | None = None,
    area_mean: bool = False,
    units: str | None = None,
    assume: Mapping[str, Any] | None = None,
    device: str | None = None,
    resample: str | None = None,
    aggregate: str | None = None,
    max_missing: float = 0.0,
    region: Any = None,
    area_total: bool = False,
) -> xr.DataArray:
    """Read `source` as a DataArray shaped (series, time), with time increasing.

    Every other dimension is flattened into `series` and kept as a coordinate along it. Series
    with no values are dropped from files, and from in-memory NumPy grids of three or more
    dimensions. (Of files that stay on disk, only if a sample lacks values.) Anything that has a
    row per series keeps its rows, and is not copied.

    Parameters
    ----------
    source
        A path, a glob, the URL of a Zarr store or a list of them; a DataArray or Dataset; a
        DataFrame or Series; or a NumPy, CuPy or Dask array shaped (series, time) or (time,).
    var, time
        The variable or column with the values, and the dimension or column with the times.
    select, drop
        What to keep and to leave out, before values are read. Keys are coordinates, or "series",
        "time", "lat", "lon", "level", "member" and "scenario" whatever the source calls them.
        Each has a value, a pattern such as "ssp*", a slice that includes both ends, or a list.
    area_mean
        Average over latitude and longitude, weighting cells by area.
    units
        The units of the values, for labels. Nothing is converted.
    assume
        Answers in place of guesses, such as ``{"decimal": ",", "calendar": "noleap"}``. For
        data that was smoothed elsewhere, "running_mean" states the window, in samples.
    device
        "cuda", or "cuda:1" for one GPU of several, to keep the values there. So are their results,
        which copy themselves to the host when they are saved or plotted.
    resample, aggregate, max_missing
        A period such as "year" or "DJF", and the other arguments of `resample`. The result is
        that function's, but files are reduced as they are read, and only the result is held.
    region
        Keep the cells whose centres are in it: "land", "ocean", GeoJSON as a path or a mapping,
        anything with ``__geo_interface__``, regionmask's ``Regions``, or a mask on the grid, as a
        DataArray or a file. A point, such as "48.9N,2.4E", keeps the cell that holds it. A mask's
        shares multiply the areas. Named regions give the coordinate `region`, which `select` and
        `drop` take, and with `area_mean` or `area_total` each is a series.
    area_total
        Add up value times area over the cells, as for a flux or the area of sea ice. The values'
        units, or `units`, are multiplied by square metres, and percent become shares.

    Returns
    -------
    The data. ``attrs["guesses"]`` lists what was guessed, by the names that `assume` takes, and
    ``attrs["notes"]`` what was dropped or looks odd.

    Examples
    --------
    >>> load([[1.0, 2.0, 3.0], [2.0, 3.0, 5.0]], select={"time": slice(1, 2)}).shape
    (2, 2)
    """
    gpu = None if device is None else _gpu(device)
    if resample is None and (aggregate or max_missing):
        raise InputError('aggregate and max_missing need a period. Add resample="year" or another.')
    asked = None if resample is None else Resampling(resample, aggregate, max_missing)
    reading = Reading(
        var, time, select or {}, drop or {}, area_mean, units, assume or {}, asked, area_total
    )
    window = parse_window(reading.assume.get("running_mean", 1))
    area_files.read_stated(reading)
    if region is not None:
        from gpu_trends.data.read.region_sources import with_region

        reading = with_region(reading, region)
    periods = None
    if _names_files(source):
        from gpu_trends.data.read.archive import read_files

        data, periods = read_files(source, reading, gpu)
        data = quantities.labelled(data, reading)
    else:
        data = _from_memory(source, reading)
        if isinstance(source, pd.DataFrame):
            data = quantities.labelled(data, reading)
        if gpu is not None:
            data = data.copy(deep=False, data=gpu.load(data.data))
    if "flag_values" in data.attrs:  # they are settled, and must not be applied again
        data = data.copy(deep=False)
        del data.attrs["flag_values"]
    if units is not None and not area_total:
        data = data.assign_attrs(units=units)
    if "running_mean" in reading.assume:
        data = Smoothing(window).recorded_in(data)
    notes: list[Note | str] = [*reading.notes, *cautions.of_quantity(data)]
    if reading.over_area:
        notes.append(cautions.percentages(data, "cells"))
    data = with_notes(with_lines(data, "guesses", reading.guesses), notes)
    if periods is None and asked is not None:
        return resampling.resampled(data, asked)
    return resampling.described(data, periods) if periods else data


def _gpu(device: str) -> "DeviceArray":
    """Return what puts values on a GPU. If there is none, this says so before any file is read."""
    if not isinstance(device, str) or not re.fullmatch(r"cuda(:[0-9]+)?", device):
        raise InputError(f'device is {device!r}. Give "cuda", or "cuda:1" for one of several.')
    engine = backends.resolve(device, None)
    from gpu_trends.backends.cuda.loaded import DeviceArray

    return DeviceArray(engine.device)


def _names_files(source: Source) -> bool:
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(item, str | os.PathLike) for item in source)
    return isinstance(source, str | os.PathLike)


def _from_memory(source: Source, reading: Reading) -> xr.DataArray:
    data = quantities.in_days(_labelled(source, reading))
    check_values(data)
    for name, labels in data.coords.variables.items():
        if isinstance(labels.dtype, pd.StringDtype):  # from a table, and xarray cannot slice it
            data = data.assign_coords({name: (labels.dims, labels.to_numpy(), labels.attrs)})
        elif name not in data.xindexes and backends.on_gpu(labels.data):  # read on the host
            data = data.assign_coords({name: labels.as_numpy()})
    data, rest = cutting.chosen_part(data, reading)
    data = missing.merged_versions(missing.without_flags(data, reading), reading)
    if reading.over_area:
        data = sums.over_area(data, reading)
    is_grid = data.ndim > 2 and isinstance(data.data, np.ndarray)
    data = without_empty(flatten(data), reading) if is_grid else flatten(data)
    if reading.assumed("historical") == "join":
        return parents.continued(data, reading, rest)
    return choose(data, rest.select, rest.drop)


def _labelled(source: Source, reading: Reading) -> xr.DataArray:
    """An in-memory source as an array of any shape whose `time` is in order."""
    if isinstance(source, pd.DataFrame | pd.Series):
        from gpu_trends.data.read.tables import from_frame

        return from_frame(source, reading)
    if isinstance(source, xr.DataTree):
        holding = [node for node in source.subtree if node.data_vars] or [source]
        if len(holding) > 1:
            paths = listing(node.path for node in holding)
            raise InputError(f"The tree has data in several groups ({paths}). Give one of them.")
        above = (node.to_dataset() for node in holding[0].parents)
        source = groups.inheriting(holding[0].to_dataset(), *above)
    labelled = xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame
    if isinstance(source, list | tuple) and any(isinstance(item, labelled) for item in source[:1]):
        raise InputError(
            "The arrays in a list would lose their times. "
            "Join them with xarray.concat or pandas.concat first."
        )
    if isinstance(source, xr.Dataset):
        return from_dataset(source, reading)
    if not isinstance(source, xr.DataArray):
        return from_array(source)
    if _has_time(source, reading):
        return time_dimension.in_order(source)
    return from_data_array(source, reading)


def _has_time(data: xr.DataArray, reading: Reading) -> bool:
    """Whether the axis is as `load` leaves it, so that loading again costs nothing."""
    if data.dims != ("series", "time") or "time" not in data.indexes or not data.size:
        return False
    if reading.time not in (None, "time") or reading.assume:
        return False
    index, units = data.indexes["time"], data["time"].attrs.get("units", "")
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        return getattr(index, "tz", None) is None and not calendars.lacks_year_zero(index[:1])
    if index.dtype.kind not in "iuf" or " " in str(units):
        return False
    ends = index[[0, -1]].to_numpy()
    return bool(np.isfinite(ends).all()) and calendars.numeric_units("", ends, str(units)) == units
