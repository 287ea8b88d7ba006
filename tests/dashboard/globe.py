"""A coarse global grid of three runs in two scenarios, and its statistics by SciPy."""

import numpy as np
import xarray as xr
from scipy import stats

import gpu_trends as gt

YEARS = np.arange(1981, 2021)
LAT, LON = np.array([-67.5, -22.5, 22.5, 67.5]), np.arange(-150.0, 180, 60)
AREAS = np.repeat(np.diff(np.sin(np.radians(np.linspace(-90, 90, 5))))[:, None], 6, axis=1)
# It warms in the north, the more so in the second scenario, and most of all in the east.
_RATES = np.array([0.02, 0.06])[:, None, None, None] * (LAT[:, None] + 22.5) / 90 * (2 + LON / 150)
VALUES = _RATES[..., None] * (YEARS - 1981) + np.random.default_rng(0).normal(
    0, 0.25, (2, 3, 4, 6, 40)
)
ROWS = np.arange(VALUES[..., 0].size).reshape(VALUES.shape[:-1])  # each series' position


def source():
    coords = {
        "scenario": ["low", "high"],
        "run": ["r1", "r2", "r3"],
        "lat": ("lat", LAT, {"units": "degrees_north"}),
        "lon": ("lon", LON, {"units": "degrees_east"}),
        "time": ("time", YEARS, {"units": "year"}),
    }
    return xr.DataArray(VALUES, coords, list(coords), "tas", {"units": "K"})


def runs():
    return gt.load(source())


def one_run():
    """That of ``VALUES[1, 0]``."""
    return gt.load(source()[1, 0].reset_coords(drop=True))


def fitted(values, first=1981, last=2020, field="slope"):
    """A field of `linregress` for each series, with slopes per decade."""
    inside = (first <= YEARS) & (last >= YEARS)
    return np.apply_along_axis(
        lambda y: getattr(stats.linregress(YEARS[inside] / 10, y[inside]), field), -1, values
    )[()]


def area_mean(values):
    """Of values shaped (..., lat, lon, time), over all but time."""
    return np.average(values.reshape(-1, 24, 40).mean(axis=0), 0, AREAS.ravel())


def where(name, *labels):
    return {"where": [name, list(labels)]}


SCENARIOS = [[name, where("scenario", name)] for name in ("high", "low")]
