"""A hundred series of 90,000 days through each analysis, against a tenth of the days."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist, squareform

import gpu_trends as gt
from benchmarks.bench_trends import check
from benchmarks.measure import Row, scaling, timed
from gpu_trends.data import synthetic


def rows(days: int = 90_000) -> Iterator[Row]:
    jobs = (
        (partial(gt.find_trends, epsilon=0.3), check_trends),
        (gt.distances, check_distances),
        (frames, check_frames),
    )
    tenth, whole = (
        [measure(*job, data) for job in jobs] for data in map(daily, (days // 10, days))
    )
    work = f"trends, ε 0.3 / `distances` / a `TriangleIndex` of slopes, 100 × {days:,} days"
    yield scaling(work, whole, "a tenth of the days", tenth, 12)


def daily(steps: int) -> xr.DataArray:
    time = xr.date_range("1850-01-01", periods=steps, calendar="noleap", use_cftime=True)
    return gt.load(xr.DataArray(synthetic.scenarios(100, steps), {"time": time}, ("run", "time")))


def measure(analysis: Callable[..., Any], verify: Callable[..., None], data: xr.DataArray) -> Any:
    timing = timed(partial(analysis, data))
    verify(timing.result, data)
    return timing


def frames(data: xr.DataArray) -> xr.DataArray:
    return gt.TriangleIndex(data, "slope").window(shape=(100, 100))


def check_trends(forest: gt.Forest, data: xr.DataArray) -> None:
    by_sample = gt.find_trends(data.values, 0.3)
    check(by_sample, data.values)
    ends = 1850 + by_sample.to_dataframe()["end"] / 365
    np.testing.assert_allclose(forest.to_dataframe()["end"], ends, rtol=1e-12)


def check_distances(found: xr.DataArray, data: xr.DataArray) -> None:
    np.testing.assert_allclose(found, squareform(pdist(data.values)) / data.shape[1] ** 0.5)


def check_frames(found: xr.DataArray, data: xr.DataArray) -> None:
    slopes = np.polyfit(np.arange(data.shape[1]) / 365, data.values.T.astype(np.float64), 1)[0]
    np.testing.assert_allclose(found[:, 0, -1], slopes)
