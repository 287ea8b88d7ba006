"""The cases in which differences of prefix sums cancel, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from tests.triangles import twin
from tests.triangles.series import on_axis


def every_way(data, statistic, first, backend, **options):
    """The statistic from sample `first` to the last: alone, beside the whole, and by index."""
    time, options = gt.load(data)["time"].values, options | {"backend": backend}
    alone = gt.triangle(data, statistic, start=time[first], end=time[-1], **options)
    beside = gt.triangle(data, statistic, start=time[[0, first]], end=time[-1], **options)
    index = gt.TriangleIndex(data, statistic, **options)
    indexed = index.at(alone["start_lower"].item(), alone["end_upper"].item())
    return [alone.item(), beside[1].item(), indexed.item()]


@pytest.mark.parametrize("backend", ["numba", "cuda"], indirect=True)
@pytest.mark.parametrize("statistic", ["std", "slope"])
def test_five_samples_at_the_end_of_ten_million(backend, sized, statistic):
    # The harness would take over a minute for all of them. These still fill six levels of scans.
    n = sized(10_000_000, 270_000)
    x = 288 + 0.01 * np.random.default_rng(0).standard_normal(n, dtype=np.float32)
    right = twin.exact(statistic, range(5), x[-5:])
    assert_allclose(every_way(x, statistic, n - 5, backend), right, rtol=1e-10)


def test_small_values_after_huge_ones(backend):
    x = np.array([1e9] * 5 + [1, 0, 1, 0, 1])
    assert_allclose(every_way(x, "std", 5, backend), np.sqrt(0.24), rtol=1e-14)
    assert every_way(x, "slope", 5, backend) == [0, 0, 0]
    assert gt.triangle(x, "slope", backend=backend)[5, 9] == 0


@pytest.mark.parametrize("statistic", ["mean", "std", "slope", "slope_p"])
@pytest.mark.parametrize("length", [5, 90])
def test_a_faint_signal_with_outliers_weights_gaps_and_uneven_years(backend, statistic, length):
    rng = np.random.default_rng(length)
    t = 2019 + np.cumsum(rng.uniform(1e-8, 1e-6, 400))
    x = 1e6 + 1e-6 * rng.normal(size=400)
    x[:300:7], x[-3] = 1e15, np.nan
    w = 10 ** rng.uniform(-3, 3, 400)
    w[:300:5], w[-length], x[-length] = 1e12, 1e-40, -1e12
    right = twin.exact(statistic, t[-length:], x[-length:], w[-length:])
    found = every_way(on_axis(x, t), statistic, 400 - length, backend, weights=w)
    assert_allclose(found, right, rtol=1e-9)


def test_the_p_value_of_a_nearly_perfect_line(backend):
    t = np.arange(12.0)
    x = 1e3 * t + 1e-5 * np.random.default_rng(0).normal(size=12)
    assert_allclose(every_way(x, "slope_p", 0, backend), twin.exact("slope_p", t, x), rtol=1e-6)
    for statistic in ("slope_p", "slope_p_ar1"):
        assert max(every_way(0.1 * t, statistic, 0, backend)) < 1e-100


@pytest.mark.parametrize("use_cftime", [False, True])
def test_seconds_keep_their_digits_in_decimal_years(backend, use_cftime):
    time = xr.date_range("2019-07-01", periods=50, freq="s", use_cftime=use_cftime)
    data = on_axis(np.random.default_rng(0).normal(size=50), time)
    years = [Fraction(k, 365 * 86400) for k in range(5)]
    right = twin.exact("slope", years, data.values[-5:])
    assert_allclose(every_way(data, "slope", 45, backend), right, rtol=1e-8)
    weighted = every_way(data, "mean", 45, backend, weights="duration")
    assert_allclose(weighted, data.values[-5:].mean(), rtol=1e-8)


def test_constant_and_dry_stretches_are_exactly_zero(backend):
    rng = np.random.default_rng(0)
    t, rain = np.cumsum(rng.uniform(0.1, 2, 160)), rng.gamma(0.5, 1e4, 80)
    for statistic, level in (("std", 0.1), ("slope", 288.15), ("sum", 0.0), ("mean", 0.0)):
        data = on_axis(np.r_[rain, np.full(80, level)], t)
        options = {"weights": "duration", "backend": backend}
        assert abs(gt.triangle(data, statistic, **options)[80:, 80:]).max() == 0
        window = gt.TriangleIndex(data, statistic, **options).window(t[[80, -1]], shape=(40, 90))
        assert abs(window).max() == 0
