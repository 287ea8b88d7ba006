"""CF's ragged and incomplete arrays, in which each station has its own times, on one time axis."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from gpu_trends import memory
from gpu_trends.data.read import limits
from gpu_trends.data.time import calendars
from gpu_trends.errors import InputError


def on_shared_times(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with its observations laid out as (station, time), if they are listed otherwise."""
    kind = str(dataset.attrs.get("featureType", "")).lower()
    variables = dataset.variables
    times = [
        name
        for name, each in variables.items()
        if calendars.counts_from_date(each.attrs.get("units")) or each.dtype.kind == "M"
    ]
    if kind not in ("", "timeseries") or not times:
        return dataset
    for name in times:
        for each in variables.values():
            counts = (each.attrs.get("sample_dimension"),) == variables[name].dims
            if counts or (each.dims == variables[name].dims and "instance_dimension" in each.attrs):
                return _spread(dataset, name, each)
    if kind and all(variables[name].ndim == 2 for name in times):
        return _spread(dataset, times[0], None)
    return dataset


def _owners(time: xr.Variable, link: xr.Variable | None) -> tuple[Hashable, np.ndarray]:
    """The dimension of the stations, and the station of each observation, or -1."""
    if link is None:
        return time.dims[0], np.repeat(np.arange(time.shape[0]), time.shape[1])
    if "instance_dimension" in link.attrs:
        return link.attrs["instance_dimension"], link.fillna(-1).values.astype(np.int64)
    counts = link.fillna(0).values.astype(np.int64)
    if counts.sum() > time.size:
        raise InputError("The stations' counts exceed the observations. Correct them.")
    owners = np.repeat(np.arange(counts.size), counts)
    return link.dims[0], np.pad(owners, (0, time.size - owners.size), constant_values=-1)


def _spread(dataset: xr.Dataset, name: Hashable, link: xr.Variable | None) -> xr.Dataset:
    time = dataset.variables[name]
    memory.require(8 * time.nbytes + dataset.nbytes, "Sorting the stations", "Split the file.")
    dim, owners = _owners(time, link)
    rows = np.flatnonzero(time.notnull().values.ravel() & (owners >= 0))
    stamps, columns = np.unique(time.values.ravel()[rows], return_inverse=True)
    shape = (dataset.sizes.get(dim, int(owners.max()) + 1), stamps.size)
    limits.check_pivot(*shape, rows.size)
    sources = np.full(shape, -1)
    sources[owners[rows], columns] = rows
    if (lost := sources[owners[rows], columns] != rows).any():
        raise InputError(
            f"The time {stamps[columns[lost][0]]} is repeated for {dim} {owners[rows][lost][0]}. "
            "Remove the repeat."
        )
    result = dataset.drop_dims(time.dims[-1:]).assign_coords(time=("time", stamps, time.attrs))
    for key, data in dataset.data_vars.items():
        is_measured = key != name and "instance_dimension" not in data.attrs
        if is_measured and data.dims == time.dims and data.dtype.kind in "fiu":
            values = np.where(sources < 0, np.nan, data.values.ravel()[sources])
            result[key] = xr.Variable((dim, "time"), values, data.attrs, data.encoding)
    return result
