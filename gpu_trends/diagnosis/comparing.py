"""Whether two back ends gave the same answer."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends.placing import to_host


def disagreement(found: Any, expected: Any, tolerance: float) -> str | None:
    """How two results differ by more than `tolerance`, relative or absolute, if they do."""
    for a, b in zip(arrays_in(found), arrays_in(expected), strict=True):
        if a.shape != b.shape:
            return f"shaped {a.shape} in place of {b.shape}"
        close = partial(np.isclose, rtol=tolerance, atol=tolerance, equal_nan=True)
        if not all(close(x, y).all() for x, y in _blocks(a, b)):
            wrong = ~close(a, b)
            return (
                f"{wrong.sum():,} of {wrong.size:,} values differ, "
                f"first {a[wrong][0]} in place of {b[wrong][0]}"
            )
    return None


def _blocks(a: np.ndarray, b: np.ndarray) -> Iterable[Any]:
    """Pair up parts that stay in the cache, which compares large results several times sooner."""
    return np.nditer([a, b], ["external_loop", "buffered", "zerosize_ok"], buffersize=2**15)


def arrays_in(result: Any) -> list[np.ndarray]:
    """Return the numbers of any result, on the host."""
    if isinstance(result, xr.Dataset):
        result = [variable for variable in result.values() if variable.dtype.kind in "biuf"]
    if isinstance(result, list | tuple):
        return [array for part in result for array in arrays_in(part)]
    if isinstance(result, pd.DataFrame):
        return [result.to_numpy(np.float64)]
    return [to_host(result.data if isinstance(result, xr.DataArray) else result)]
