"""Results with a value for every pair and time, which are lazy when they would not fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.backends import Array, Backend, costs, placing
from gpu_trends.data import Source
from gpu_trends.pairs.ensemble import Ensemble, subject


def differences(data: Source, *, backend: str = "auto") -> xr.DataArray:
    """Subtract every series from every other: row minus column, shaped (row, column, time).

    A difference is missing where either series is. Floating-point input keeps its dtype, and
    anything else gives float64. Coordinates of the series become `row_model`, `column_model`
    and so on.

    A result that would not fit in memory, or comes from Dask input, is a Dask array. A slice of it
    computes only that slice, and `to_zarr` and `to_netcdf` write it tile by tile. For CuPy data
    it is the GPU's memory that counts.

    Examples
    --------
    >>> differences([[1.0, 2.0], [4.0, 3.0]]).sel(row=1, column=0).values
    array([3., 1.])
    """
    return difference_tensor(Ensemble.of(data, backend, costs.differences))


def difference_tensor(ensemble: Ensemble, lazy: bool = False) -> xr.DataArray:
    """`differences`, which can be made lazy at any size, for writing."""
    data = ensemble.data
    dtype = data.dtype.newbyteorder("=") if data.dtype.kind == "f" else np.dtype(np.float64)
    array = tensor(ensemble, _subtract, dtype, lazy)
    long_name = f"difference in {subject(data)}, row minus column"
    return ensemble.by_pair(array, "difference", long_name=long_name, units=data.attrs.get("units"))


def tensor(
    ensemble: Ensemble, compare: Callable[..., Array], dtype: np.dtype, lazy: bool = False
) -> Array:
    """``compare(engine, rows, columns)`` for all pairs: now if it fits, and otherwise lazily."""
    nbytes = len(ensemble) * ensemble.values.size * dtype.itemsize
    if not (lazy or ensemble.engine.lazy) and placing.fits(nbytes, ensemble.home):
        whole = compare(ensemble.engine, ensemble.values, ensemble.values)
        return ensemble.result(whole.astype(dtype, copy=False))

    from gpu_trends.pairs.lazy import LazyTensor

    values = ensemble.result(ensemble.values)
    values = placing.copied(values.copy, values.nbytes, values)  # so later edits do not show
    return LazyTensor.of(partial(_tile, compare, ensemble.engine, dtype), values, values, dtype)


def _tile(compare: Any, engine: Backend, dtype: np.dtype, rows: Array, columns: Array) -> Array:
    engine = engine.for_chunk(rows)
    tile = compare(engine, engine.arrays.put(rows), engine.arrays.put(columns))
    return engine.arrays.result(tile.astype(dtype, copy=False), like=rows)


def _subtract(engine: Backend, rows: Array, columns: Array) -> Array:
    return engine.pairs.differences(rows, columns)
