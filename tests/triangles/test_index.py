import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.errors import TooLargeError
from tests.triangles import twin
from tests.triangles.series import awkward, months, on_axis


@pytest.mark.parametrize("statistic", ["mean", "sum", "std", "max", "change", "slope_p_ar1"])
@pytest.mark.parametrize("n", [10, 64, 4700])
def test_intervals_that_end_inside_samples(backend, statistic, n):
    rng = np.random.default_rng(n)
    t, x = awkward(n)
    lower, upper = t - 0.1 * rng.random(n), t + 0.1 * rng.random(n)  # cells with gaps between
    if n != 64:
        lower[1:] = upper[:-1]
    data = on_axis([x, x[::-1]], t).assign_coords(
        time_lower=("time", lower), time_upper=("time", upper)
    )
    w = None if statistic == "slope_p_ar1" else rng.uniform(0.5, 2, n)
    starts = rng.uniform(lower[0], upper[-1], 40)
    ends = np.minimum(starts + 0.1 * (30 * n) ** rng.random(40), upper[-1])
    right = []
    for a, b in zip(starts, ends, strict=True):
        part = (np.clip(b, lower, upper) - np.clip(a, lower, upper)) / (upper - lower)
        weights = w * part if statistic in twin.WEIGHTED else None
        values = np.where(part > 0, x[::-1], np.nan)
        right.append(twin.direct(statistic, t, values, weights))
    index = gt.TriangleIndex(data, statistic, weights=w, backend=backend)
    assert_allclose(index.at(starts, ends)[1], right, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("statistic", ["mean", "mann_kendall"])
def test_intervals_that_are_empty_or_leave_the_data_are_nan(backend, statistic):
    index = gt.TriangleIndex([1.0, 2.0, 4.0], statistic, backend=backend)
    values = index.at([-0.5, -0.6, 0, 1, 2, np.nan, -np.inf], [2.5, 2, 2.6, 1, 1, 2, np.inf])
    assert values.notnull().values.tolist() == [True] + [False] * 6


def test_twelve_months_give_a_smooth_field(backend):
    data = on_axis(np.arange(12.0) % 5, months("noleap"))
    index = gt.TriangleIndex(data, weights="duration", backend=backend)
    window = index.window(shape=(366, 366))
    days = np.repeat(data.values, data["time"].dt.days_in_month)
    assert_allclose(window[:-1, 1:], gt.triangle(days), rtol=1e-9, atol=1e-12)
    assert_allclose(index.at("2001-01-17", "2001-02-11"), 10 / 25)


def test_a_window_of_any_resolution(backend):
    index = gt.TriangleIndex(np.ones((2, 5000)), "sum", backend=backend)
    window = index.window((10, 11), (10.5, 4000), shape=(301, 270))  # more than one chunk
    assert window.shape == (2, 301, 270)
    length = window["end"] - window["start"]
    assert_allclose(window[1], length.where(length > 0).T)
    assert_array_equal(window["start"][[0, -1]], [10, 11])
    assert repr(index) == "<TriangleIndex: sum of 2 series of 5,000 samples, 0 to 4999>"


def test_bad_requests_are_named():
    index = gt.TriangleIndex([1.0, 2.0, 3.0])
    for request, message in [
        (lambda: index.at([0, 1], [1, 2, 2]), "one length"),
        (lambda: index.window((2, 1)), "increases"),
        (lambda: index.window(shape=(0, 5)), "shape"),
        (lambda: index.window(shape=(10**6, 10**6)), "smaller shape"),
    ]:
        with pytest.raises(gt.InputError, match=message):
            request()
    with pytest.raises(TooLargeError, match="annual means"):
        gt.TriangleIndex(np.zeros(10**6), "mann_kendall")


def test_a_window_may_leave_an_end_open():
    window = gt.TriangleIndex([1.0, 2.0, 3.0]).window((None, 1), (1, None), shape=(2, 2))
    assert (window.start.values.tolist(), window.end.values.tolist()) == ([-0.5, 1], [1, 2.5])
