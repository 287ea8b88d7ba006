"""Small inputs for the tests of intervals."""

import numpy as np
import xarray as xr


def on_axis(values, time, units=None, **attrs):
    values = np.asarray(values)
    time = xr.Variable("time", time, {"units": units} if units else {})
    return xr.DataArray(values, {"time": time}, ("series", "time")[-values.ndim :], "x", attrs)


def awkward(n, seed=0):
    """Uneven times, and values with gaps, ties, zeros and a constant stretch."""
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.uniform(0.2, 3, n))
    x = np.cumsum(rng.normal(0.1, 1, n)).round()
    x[5:9], x[n // 2] = 2, 0
    x[rng.random(n) < 0.15] = x[0] = x[-4:-2] = np.nan
    return t, x


def months(calendar, years=1, first=2001):
    dates = xr.date_range(
        f"{first:04}-01-01", periods=12 * years, freq="MS", calendar=calendar, use_cftime=True
    )
    return dates.shift(14, "D")
