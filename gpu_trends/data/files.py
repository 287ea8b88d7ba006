"""Files as (series, time)."""

from typing import Any

import pandas as pd
import xarray as xr

from gpu_trends.data.flattening import flatten
from gpu_trends.data.loading import reduce
from gpu_trends.data.request import Request
from gpu_trends.data.selecting import choose
from gpu_trends.data.tables import from_frame
from gpu_trends.data.variables import from_dataset


def read_files(source: Any, request: Request) -> xr.DataArray:
    (path,) = source if isinstance(source, list | tuple) else [source]
    if str(path).endswith(".nc"):
        with xr.open_dataset(path, decode_times=False, decode_timedelta=False) as dataset:
            data, rest = reduce(from_dataset(dataset, request), request)
            data = data.load()
    else:
        data, rest = reduce(from_frame(pd.read_csv(path), request), request)
    return choose(flatten(data), rest.select, rest.drop)
