"""Each back end's transforms against exact sums of one window or period at a time."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.backends.interface.transforms import Periods
from gpu_trends.backends.placing import to_host
from gpu_trends.data import passes


@pytest.fixture
def engine(backend):
    return backends.resolve(backend, np.empty(0)).transforms


@pytest.fixture(params=["float32 C", "float32 F", "float64 C", ">i2 F"])
def values(request):
    dtype, order = request.param.split()
    rng = np.random.default_rng(0)
    values = rng.normal(288, 9, (9, 75))
    if dtype != ">i2":
        values[rng.random(values.shape) < np.linspace(0, 0.4, 9)[:, None]] = np.nan
        values[0, 3], values[1, 40], values[2, :50] = 1e20, np.inf, np.nan
    values[3] = 0
    return np.asarray(values, dtype, order=order)


def mean(values, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    pairs = [(float(x), w) for x, w in zip(values, weights, strict=True) if x == x]
    return math.fsum(x * w for x, w in pairs) / math.fsum(w for _, w in pairs) if pairs else np.nan


def check(found, expected, values, atol=0):
    found, single = to_host(found), values.dtype == np.float32
    assert found.dtype == (np.float32 if single else np.float64)
    assert found.flags.c_contiguous
    assert_allclose(found, expected, rtol=6e-8 if single else 2e-15, atol=atol)


@pytest.mark.parametrize("percent", [False, True])
@pytest.mark.parametrize("cycle", [1, 12, 31])
def test_anomalies(engine, values, cycle, percent):
    k = np.arange(75)
    phases = (k + 5 + (k > 60)) % cycle
    base = (k >= 4) & (k < 45)
    means = np.array([[mean(x[base & (phases == p)]) for p in phases] for x in values])
    with np.errstate(invalid="ignore"):
        expected = (values - means) / (abs(means) / 100 if percent else 1)
    found, counts = engine.anomalies(values, phases, slice(4, 45), percent)
    check(found, expected, values, atol=3e-13)
    assert_array_equal(counts, (values == values)[:, base].sum(axis=1))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("window", "least"), [(2, 2), (3, 1), (4, 3), (11, 11), (12, 12), (70, 9)])
def test_running_means(engine, values, window, least, gaps):
    slots, kept = np.arange(75) + gaps * 2 * (np.arange(75) // 20), slice(1, 73)
    expected = np.full(values.shape, np.nan)
    for i, k in np.argwhere(values == values):
        weights = np.clip((window + 1) / 2 - abs(slots - slots[k]), 0, 1)
        if weights[values[i] == values[i]].sum() >= least:
            expected[i, k] = mean(values[i, weights > 0], weights[weights > 0])
    check(engine.running_mean(values, slots, kept, window, least), expected[:, kept], values)


@pytest.mark.parametrize("statistic", ["mean", "sum", "max", "min"])
def test_statistics_of_periods(engine, values, statistic):
    groups = [np.r_[2:5], np.r_[5:6], np.r_[9:60], np.r_[61:75:3]]
    samples, spare = np.concatenate(groups), np.array([0, np.inf, 300, 30])
    days = 28.0 + np.arange(75) % 4
    periods = Periods(samples, np.cumsum([0, *map(len, groups)]), *[days[samples]] * 2, spare)
    expected = np.full((9, 4), np.nan)
    for i, p in np.ndindex(expected.shape):
        x, w = values[i, groups[p]].astype(float), days[groups[p]]
        if (x == x).any() and w[x != x].sum() <= spare[p]:
            plain = {"sum": math.fsum, "max": max, "min": min}
            expected[i, p] = mean(x, w) if statistic == "mean" else plain[statistic](x[x == x])
    check(engine.aggregate(values, periods, statistic), expected, values)


@pytest.mark.parametrize("shape", [(3, 4500, 1), (1, 4500, 3), (2, 5, 7)])
def test_area_sums(engine, shape):
    rng = np.random.default_rng(0)
    values, areas = rng.normal(288, 9, shape).astype(np.float32), rng.random(shape[1])
    values[rng.random(shape) < 0.2] = np.nan
    terms = np.nan_to_num([values, values * 0 + 1]) * areas[:, None]
    found = to_host(engine.area_sums(values, areas))
    assert_allclose(found, np.apply_along_axis(math.fsum, 2, terms), rtol=1e-14)


@pytest.mark.parametrize("compiled", [False, True])
def test_an_area_mean_in_any_order_of_dimensions_and_of_memory(monkeypatch, compiled):
    monkeypatch.setattr(passes, "WORTH_COMPILING", 0 if compiled else np.inf)
    coords = {"time": [0, 1, 2], "lat": [0.0, 30, 60, 80], "lon": [0.0, 180], "run": list("abcde")}
    data = xr.DataArray(np.random.default_rng(0).normal(size=(3, 4, 2, 5)), coords)
    data = data.where(data < 1).assign_coords(size=(("lon", "lat"), np.arange(8.0).reshape(2, 4)))
    expected = data.weighted(data["size"]).mean(["lat", "lon"]).T
    for n, dims in enumerate(itertools.permutations(data.dims)):
        stored = data.transpose(*dims)
        stored = stored.copy(data=np.asarray(stored.values, order="CF"[n % 2]))
        stored = stored.chunk(lat=3, time=2) if n % 5 == 0 else stored
        assert_allclose(gt.load(stored, area_mean=True, assume={"weights": "size"}), expected)


@pytest.mark.parametrize("order", "CF")
def test_large_data_gives_what_its_few_series_give(monkeypatch, order):
    values = np.asarray(np.random.default_rng(0).normal(size=(3001, 100)), np.float32, order=order)
    values[values > 2.5] = np.nan
    time = xr.date_range("2000", periods=100, freq="MS")
    data = gt.load(values).assign_coords(time=time)
    for transform in (
        gt.anomalies,
        gt.resample,
        gt.seasonal_cycle,
        lambda d: gt.running_mean(d, 6),
    ):
        expected = transform(data)
        with monkeypatch.context() as patch:
            patch.setattr(passes, "WORTH_COMPILING", 0)
            xr.testing.assert_allclose(transform(data), expected, rtol=2e-7)


def test_small_data_does_not_wait_for_numba():
    code = """
import sys, numpy as np, xarray as xr, gpu_trends as gt
time = xr.date_range("2000", periods=48, freq="MS")
grid = xr.DataArray(np.ones((48, 2, 2)), {"time": time, "lat": [0, 9], "lon": [0, 9]})
gt.running_mean(gt.resample(gt.anomalies(gt.load(grid, area_mean=True))), 3)
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
