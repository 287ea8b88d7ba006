"""Quantiles and Sen's slopes on the GPU, in each way that a list of values can be shared out."""

import numpy as np
import pymannkendall as mk
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpu_trends as gt
from gpu_trends.backends.interface.maps import REACHED
from gpu_trends.diagnosis.comparing import disagreement

QUANTILES = [0.5, 0, 1, 0.05, 0.501, 0.777]  # in no order, and two between the same values


@pytest.fixture
def maps(cupy):
    from gpu_trends.backends.cuda import maps

    return maps


def hard(n, dtype):
    """Return columns whose keys spread, crowd, tie or straddle zero, some with NaN of each sign."""
    x, info = np.random.default_rng(n).normal(size=(9, n)), np.finfo(dtype)
    kinds = [
        np.where(x[0] > 1, np.copysign(np.nan, x[1]), x[0]),
        x[1].round(),  # with both zeros
        np.maximum(x[2] - 0.5, 0),
        np.sign(x[3]) * np.exp(20 * x[4]),
        288 * (1 + (3 * x[5]).round() * info.eps),
        (9 * x[6]).round() * info.smallest_subnormal,
        np.where(np.arange(n) == 7, -1e30, x[7]),
        np.where(np.arange(n) == n - 1, 0.1, np.nan),
        np.full(n, np.nan),
    ]
    return np.column_stack(kinds).astype(dtype)


def expected(values, weights, quantiles):
    """Return NumPy's count, mean, spread and quantiles of each column."""
    found = np.full((3 + len(quantiles), values.shape[1]), np.nan)
    for k, column in enumerate(values.T.astype(float)):
        x, w = column[column == column], None if weights is None else weights[column == column]
        found[0, k] = x.size
        if x.size:
            mean = x[0] + np.average(x - x[0], weights=w)
            found[1:3, k] = mean, np.sqrt(np.average((x - x[0] - (mean - x[0])) ** 2, weights=w))
            how = {} if w is None else {"weights": w, "method": "inverted_cdf"}
            found[3:, k] = np.quantile(x, np.multiply(quantiles, REACHED if how else 1), **how)
    return found


def assert_summary(result, values, weights, quantiles):
    right, result = expected(values, weights, quantiles), result.as_numpy()
    assert_array_equal(result["quantiles"], right[3:])
    assert_array_equal(result["members"], right[0])
    assert_allclose(result["mean"], right[1], rtol=1e-10, atol=1e-320)
    # NumPy's own mean is rounded, which shows in the spread of values a few digits apart.
    assert_allclose(result["spread"], right[2], rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("n", [112, 113, 512, 513, 4200])
@pytest.mark.parametrize(
    ("dtype", "order", "weighted"),
    [("f4", "C", False), ("f8", "F", False), ("f4", "F", True), ("f8", "C", True)],
)
def test_quantiles_are_numpy_s_to_the_last_bit(cupy, n, dtype, order, weighted):
    values = hard(n, dtype)
    weights = np.exp(np.random.default_rng(0).normal(0, 3, n)) if weighted else None
    there = cupy.asarray(values.T.copy()).T if order == "F" else cupy.asarray(values)
    result = gt.summarize(
        there, quantiles=QUANTILES, series_weights=weights if weighted else "equal"
    )
    assert_summary(result, values, weights, QUANTILES)


@pytest.mark.parametrize("n", [150, 600])
def test_more_quantiles_than_a_warp_has_lanes(cupy, n):
    values, shares = hard(n, "f8")[:, :2], np.linspace(0, 1, 21)
    assert_summary(gt.summarize(values, quantiles=shares, backend="cuda"), values, None, shares)


@pytest.mark.parametrize("weighted", [False, True])
def test_scattered_groups_of_very_different_sizes(cupy, weighted):
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat(np.arange(6), [1, 2100, 40, 130, 700, 1900]))
    values, weights = hard(labels.size, "f4")[:, :2], rng.random(labels.size) if weighted else None
    data = xr.DataArray(values, {"run": ("series", labels)}, ("series", "time"))
    votes = weights if weighted else "equal"
    result = gt.summarize(data, by="run", series_weights=votes, backend="cuda")
    for run in range(6):
        own = values[labels == run], weights[labels == run] if weighted else None
        assert_summary(result.sel(run=run), *own, [0.05, 0.5, 0.95])


@pytest.mark.parametrize("resident", [False, True])
def test_a_few_series_are_summarized_without_the_rest(cupy, machine, resident):
    values, weights = hard(3000, "f4"), (np.arange(3000) % 20 == 7) * 1.0
    given = cupy.asarray(values) if resident else values
    machine.uploaded = 0
    result = gt.summarize(given, series_weights=weights, backend="cuda")
    assert machine.uploaded < values.nbytes / 10
    assert_summary(result, values[7::20], None, [0.05, 0.5, 0.95])


@pytest.mark.parametrize("n", [200, 2100])
def test_an_infinite_value_in_a_large_group_is_refused(cupy, n):
    with pytest.raises(gt.InputError, match="infinite"):
        gt.summarize(np.r_[np.arange(n - 1), -np.inf][:, None], backend="cuda")


def test_a_weight_that_just_reaches_a_quantile_in_a_long_list(cupy):
    model = np.repeat(np.arange(10), [30, 70, 1, 90, 490, 60, 110, 130, 3, 100])
    data = xr.DataArray(model[:, None] + 0.0, {"model": ("series", model)}, ("series", "time"))
    shares = np.arange(1, 11) / 10
    result = gt.summarize(data, quantiles=shares, series_weights="model", backend="cuda")
    assert result["quantiles"].values.ravel().tolist() == list(range(10))


def series(n, dtype="f8"):
    """Return series on uneven times: with gaps, ties, an outlier, one slope, two values or none."""
    rng = np.random.default_rng(n)
    times, x = rng.integers(1, 9, n).cumsum() / 4, rng.normal(size=(4, n))
    lines = [
        np.where(x[0] > 1, np.nan, x[1].cumsum()),
        x[2].round(),
        np.where(np.arange(n) == 3, 1e30, x[3]),
        2 * times,
        np.where(np.arange(n) % (n - 1) == 0, x[0], np.nan),
        np.full(n, np.nan),
    ]
    return xr.DataArray(np.array(lines, dtype), {"time": times}, ("series", "time"))


def assert_sen(result, data):
    for k, row in enumerate(data.values.astype(float)):
        x, t = row[row == row], data["time"].values[row == row]
        found = [result[name].values[k] for name in ("slope", "low", "high", "p")]
        if x.size < 2:
            assert np.isnan(found).all()
            continue
        slope, _, low, high = stats.theilslopes(x, t, 0.95)
        assert found[:3] == [slope, low, high]
        assert found[3] == pytest.approx(mk.original_test(x).p, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("n", [15, 16, 32, 33, 101])
@pytest.mark.parametrize(("dtype", "order"), [("f4", "F"), ("f8", "C")])
def test_sen_s_slope_and_limits_are_scipy_s_to_the_last_bit(cupy, n, dtype, order):
    data = series(n, dtype)
    data = data.copy(data=np.asarray(data.values, order=order))
    assert_sen(gt.slopes(data, method="sen", min_coverage=0, backend="cuda"), data)


def test_many_lists_take_a_warp_each(maps, monkeypatch):
    from gpu_trends.backends.cuda import launching

    monkeypatch.setattr(maps.selection, "_MANY", 6)
    data = series(128)
    with launching.recording() as launched:
        assert_sen(gt.slopes(data, method="sen", min_coverage=0, backend="cuda"), data)
    assert {name for name in launched if "selection" in name} == {"selection.search<double, false>"}


@pytest.mark.parametrize("room", [10**7, 30_000])
def test_a_long_series_takes_short_launches(maps, device_memory, monkeypatch, room):
    monkeypatch.setattr(maps.ranks, "_PAIRS", 2000)
    monkeypatch.setattr(maps.ranks, "_COMPARISONS", 3000)
    launches = []

    def launch(kernel, *arguments, original=maps.ranks.launch):
        original(kernel, *arguments)
        launches.append((kernel, [x for x in arguments[1:] if isinstance(x, int)]))

    monkeypatch.setattr(maps.ranks, "launch", launch)
    data, options = (
        series(110)[:1],
        {"method": "sen_hamed_rao", "reference": 0.1, "min_coverage": 0},
    )
    device_memory(room)  # the slopes take 48 kB
    found, right = (gt.slopes(data, **options, backend=on) for on in ("cuda", "numpy"))
    assert disagreement(found, right, 1e-12) is None
    lags = [numbers[3] for kernel, numbers in launches if kernel == "ranks.pair_slopes"]
    assert max(lags) * 110 <= 2000
    assert (sum(lags) == 55) == (room > 48_000)  # each slope is computed once, given the room
    for name in "ranks.kendall", "ranks.rank", "ranks.correlate":
        spans = [numbers[3] - numbers[2] for kernel, numbers in launches if kernel == name]
        assert sum(spans) == 110 and max(spans) * 110 <= 3000


def test_a_division_is_made_once_and_passes_are_few(machine):
    values = np.random.default_rng(0).normal(size=(4, 100)).cumsum(axis=1)
    machine.tracing = True
    gt.slopes(values, method="sen", backend="cuda")
    slopes = 8 * len(values) * 4950
    assert slopes < machine.written < 2 * slopes
    assert machine.launches <= 6 + 2 * 4


def test_one_large_group_is_spread_over_blocks(maps, monkeypatch):
    grids = []

    def launch(kernel, grid, *arguments, original=maps.selection.launch, **choices):
        grids.extend([grid] if kernel == "selection.count" else [])
        original(kernel, grid, *arguments, **choices)

    monkeypatch.setattr(maps.selection, "launch", launch)
    values = np.random.default_rng(0).normal(size=(30_000, 1)).astype("f4")
    assert_summary(gt.summarize(values, backend="cuda"), values, None, [0.05, 0.5, 0.95])
    assert min(grids) >= 7 and len(grids) <= 4  # for all three quantiles
