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


class Example(NamedTuple):
    data: xr.DataArray
    title: str
    groups: str | None  # the coordinate by which to keep series apart
    epsilon: float | None
    unsmoothed: xr.DataArray | None = None  # the anomalies of which `data` is a running mean
    files: tuple[str, ...] = ()


def met_office() -> Example:
    """Warming in each grid cell over North America, in the Met Office's A1B and E1 runs.

    The runs come with the package iris-sample-data, under the Open Government Licence.
    """
    try:
        import iris_sample_data
    except ImportError:
        raise InputError(
            "The demo's data is not installed. Run `pip install iris-sample-data`, or `gpu-trends "
            "demo --synthetic 10000` for made-up data."
        ) from None
    names = {"A1B": "A1B, no mitigation", "E1": "E1, strong mitigation"}
    files = tuple(str(Path(iris_sample_data.path, f"{name}_north_america.nc")) for name in names)
    runs = [xr.load_dataset(file)["air_temperature"].reset_coords(drop=True) for file in files]
    for run in runs:
        del run["time"].attrs["bounds"]  # they are left behind, and the stamps are mid-year
    data = load(xr.concat(runs, "scenario").assign_coords(scenario=[*names.values()]))
    annual = anomalies(data.sel(time=slice("1935", None)), 1961, 1990)
    annual = annual.assign_attrs(long_name="warming since 1961–1990")
    data = running_mean(annual, 31).assign_attrs(long_name=f"{annual.long_name}, 31-year mean")
    title = "North American grid cells in two Met Office climate runs"
    return Example(data, title, "scenario", 0.1, annual, files)


def made_up(n_series: int) -> Example:
    """The *scenarios* workload, labelled as synthetic."""
    memory.require(4 * _STEPS * n_series, f"Making {n_series:,} series", "Ask for fewer.")
    data = load(synthetic.scenarios(n_series, _STEPS))
    names = np.array([f"rise {warming}" for warming in synthetic.WARMING], dtype=object)
    scenario = np.resize(names, n_series)
    data = data.assign_coords(scenario=("series", scenario))
    title = f"{n_series:,} synthetic series (made-up numbers)"
    return Example(data.assign_attrs(long_name="synthetic value"), title, None, None)
