"""Whether two back ends gave the same answer."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends.placing import to_host


def disagreement(found: Any, expected: Any, tolerance: float) -> str | None:
    """How two results differ by more than `tolerance`, relative or absolute, if they do."""
    for a, b in zip(_arrays(found), _arrays(expected), strict=True):
        if a.shape != b.shape:
            return f"shaped {a.shape} in place of {b.shape}"
        wrong = ~np.isclose(a, b, rtol=tolerance, atol=tolerance, equal_nan=True)
        if wrong.any():
            return (
                f"{wrong.sum():,} of {wrong.size:,} values differ, "
                f"first {a[wrong][0]} in place of {b[wrong][0]}"
            )
    return None


def _arrays(result: Any) -> list[np.ndarray]:
    if isinstance(result, xr.Dataset):
        result = [variable for variable in result.values() if variable.dtype.kind in "biuf"]
    if isinstance(result, list | tuple):
        return [array for part in result for array in _arrays(part)]
    if isinstance(result, pd.DataFrame):
        return [result.to_numpy(np.float64)]
    return [to_host(result.data if isinstance(result, xr.DataArray) else result)]
