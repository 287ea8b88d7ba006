"""Find the observed value that each member's value is to be set against."""

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.placing import beside, to_host
from gpu_trends.data.grid.grids import Grid, grid_of
from gpu_trends.data.read.options import listing
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError

_OTHER_GRID = (
    "The observations are on another grid than the members. Regrid them with a tool such as CDO or "
    "xESMF, or compare area means."
)


def matched(data: xr.DataArray, observed: xr.DataArray) -> Array:
    """Return an array like the values of `data`, with the observed one for each, or NaN."""
    if set(observed.dims) != set(data.dims):
        raise InputError(
            f"The observations are along {listing(observed.dims)}, and the members along "
            f"{listing(data.dims)}. Take the same measure of both first."
        )
    observed = observed.transpose(*data.dims)
    values = to_host(observed.compute().data).astype(np.float64)
    for k, dim in enumerate(data.dims):
        at = _rows(data, observed) if dim == "series" else _along(data[dim], observed[dim])
        if (at < 0).all():
            raise InputError(f"The observations have no {dim} in common with the members.")
        padding = [(0, int(j == k)) for j in range(data.ndim)]
        values = np.pad(values, padding, constant_values=np.nan).take(at, axis=k)
    return beside(values, data.data)


def incomparable(observed: xr.DataArray, models: xr.DataArray) -> list[str]:
    """Return notes on what keeps the two from being compared."""
    notes = []
    own, theirs = (data.attrs.get("anomaly_base") for data in (observed, models))
    if theirs and own != theirs:
        notes.append(
            f"The series are anomalies from {theirs}, and the observations may have another "
            "baseline. Take their anomalies from the same period."
        )
    own, theirs = (data.attrs.get("units") for data in (observed, models))
    if own and theirs and own != theirs:
        notes.append(f"The observations are in {own} and the series in {theirs}, unconverted.")
    for name in ("period", "base", "method"):
        own, theirs = (data.attrs.get(name) for data in (observed, models))
        if own and theirs and own != theirs:
            notes.append(f"The observations have the {name} {own}, and the series {theirs}.")
    return notes


def _rows(data: xr.DataArray, observed: xr.DataArray) -> np.ndarray:
    ours, theirs = grid_of(data), grid_of(observed)
    if len(observed) == 1 and (ours is None or theirs is None):
        return np.zeros(len(data), np.intp)
    if ours is not None and theirs is not None:
        keys = _places(ours), _places(theirs)
    else:
        shared = [
            n for n, c in observed.coords.items() if c.dims == ("series",) and n in data.coords
        ]
        shared = [n for n in shared if n != "series" and data[n].ndim] or ["series"]
        keys = tuple(
            pd.MultiIndex.from_arrays([each[name].values for name in shared])
            for each in (data, observed)
        )
    if not keys[1].is_unique:
        raise InputError("The observations have several series in one place. Select one of them.")
    rows = keys[1].get_indexer(keys[0])
    if ours is not None and theirs is not None:
        if (rows < 0).all():
            raise InputError(_OTHER_GRID)
        # Some centres of a coarse grid may be those of a fine one.
        if ours.areas is not None and theirs.areas is not None:
            ratios = ours.areas[rows >= 0] / theirs.areas[rows[rows >= 0]]
            if abs(np.nanmedian(ratios) - 1) > 0.1:
                raise InputError(_OTHER_GRID)
    return rows


def _places(grid: Grid) -> pd.MultiIndex:
    """Return positions in steps of about 0.001°, which no usual grid has an edge of."""
    lat, lon = (np.round(each * 1000 + 0.137) for each in (grid.lat, grid.lon))
    return pd.MultiIndex.from_arrays([lat, lon % 360_000])


def _along(ours: xr.DataArray, theirs: xr.DataArray) -> np.ndarray:
    if ours.name != "time":
        return theirs.to_index().get_indexer(ours.to_index())
    if (period := axis.frequency(ours)) != axis.frequency(theirs):
        raise InputError("The observations have other time steps. Resample both alike first.")
    own, other = (
        axis.period_numbers(time, period) if period in ("year", "month") else axis.positions(time)
        for time in (ours, theirs)
    )
    return pd.Index(other).get_indexer(pd.Index(own))
