"""Any source as one (series, time) DataArray."""

from typing import Any

import numpy as np
import xarray as xr

Source = Any


def load(source: Source, var: str | None = None, time: str | None = None) -> xr.DataArray:
    """Read `source` as a DataArray shaped (series, time)."""
    if isinstance(source, xr.DataArray):
        return source.transpose("series", "time")
    values = np.atleast_2d(source)
    coords = {"series": np.arange(values.shape[0]), "time": np.arange(values.shape[1])}
    return xr.DataArray(values, dims=("series", "time"), coords=coords)
