"""The data of `gpu-trends demo`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends import memory
from gpu_trends.data import load, synthetic
from gpu_trends.data.transforms import anomalies, running_mean
from gpu_trends.errors import InputError

_STEPS = 100
_SCENARIOS = {"A1B": "A1B, no mitigation", "E1": "E1, strong mitigation"}
TITLE = "North American grid cells in two Met Office climate runs"
BASE, WINDOW, EPSILON = (1961, 1990), 31, 0.1


class Example(NamedTuple):
    data: xr.DataArray
    title: str
    groups: str | None  # the coordinate by which to keep series apart
    epsilon: float | None
    unsmoothed: xr.DataArray | None = None  # the anomalies at the same times, before their mean
    files: tuple[str, ...] = ()


def runs() -> xr.DataArray:
    """Return each grid cell's annual temperature in the Met Office's A1B and E1 runs, 1860 to 2099.

    The runs come with the package iris-sample-data, under the Open Government Licence.
    """
    each = [xr.load_dataset(file)["air_temperature"].reset_coords(drop=True) for file in _files()]
    for run in each:
        del run["time"].attrs["bounds"]  # they are left behind, and the stamps are mid-year
    both = xr.concat(each, "scenario").assign_coords(scenario=[*_SCENARIOS.values()])
    return load(both).assign_attrs(long_name="air temperature")


def met_office() -> Example:
    """Return the warming of the `runs` as 31-year means, from 1950 to 2084."""
    annual = anomalies(runs().sel(time=slice("1935", None)), *BASE)
    annual = annual.assign_attrs(long_name="warming since 1961–1990")
    data = running_mean(annual, WINDOW).assign_attrs(long_name=f"{annual.long_name}, 31-year mean")
    return Example(data, TITLE, "scenario", EPSILON, annual.sel(time=data["time"]), _files())


def made_up(n_series: int) -> Example:
    """The *scenarios* workload, labelled as synthetic."""
    memory.require(4 * _STEPS * n_series, f"Making {n_series:,} series", "Ask for fewer.")
    data = load(synthetic.scenarios(n_series, _STEPS))
    names = np.array([f"rise {warming}" for warming in synthetic.WARMING], dtype=object)
    scenario = np.resize(names, n_series)
    data = data.assign_coords(scenario=("series", scenario))
    title = f"{n_series:,} synthetic series (made-up numbers)"
    return Example(data.assign_attrs(long_name="synthetic value"), title, None, None)


def _files() -> tuple[str, ...]:
    try:
        import iris_sample_data
    except ImportError:
        raise InputError(
            "The demo's data is not installed. Run `pip install iris-sample-data`, or `gpu-trends "
            "demo --synthetic 10000` for made-up data."
        ) from None
    return tuple(str(Path(iris_sample_data.path, f"{n}_north_america.nc")) for n in _SCENARIOS)
