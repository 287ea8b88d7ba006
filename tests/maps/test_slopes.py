"""`gt.slopes` against SciPy and pymannkendall."""

import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pymannkendall as mk
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import gpu_trends as gt
from gpu_trends.backends.numba import tails
from gpu_trends.catalog import SLOPE_METHODS
from gpu_trends.notes import notes_of

KINDS = ("plain", "ties", "gaps", "uneven")


def records(kind, n=40, count=8):
    """Red noise about 288 with a slope for each series."""
    rng = np.random.default_rng(n)
    time = 1950 + (np.cumsum(rng.uniform(0.2, 2, n)) if kind == "uneven" else np.arange(n))
    noise = signal.lfilter([1], [1, -0.6], rng.normal(size=(count, n)))
    values = 288 + noise + np.linspace(-0.1, 0.1, count)[:, None] * (time - 1950)
    values = values.round() if kind == "ties" else values.astype(np.float32)
    if kind in ("gaps", "uneven"):
        values[rng.random(values.shape) < 0.08] = np.nan
    return xr.DataArray(values, {"time": time}, ("series", "time"))


def present(data):
    for row in data.values.astype(float):
        yield row[row == row], data["time"].values[row == row] - 1949.0


def columns(result, *names):
    return np.column_stack([result[name] for name in names])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["ols", "ols_ar1"])
def test_least_squares(backend, kind, method):
    data, wanted = records(kind), []
    result = gt.slopes(data, method=method, alpha=0.1, reference=0.03, backend=backend)
    for x, t in present(data):
        fit = stats.linregress(t, x)
        e = x - fit.intercept - fit.slope * t
        r = max(e[1:] @ e[:-1] / (e @ e), 0) if method == "ols_ar1" else 0
        size = x.size * (1 - r) / (1 + r)
        error = fit.stderr * np.sqrt((x.size - 2) / (size - 2))
        p = 2 * stats.t.sf(abs(fit.slope - 0.03) / error, size - 2)
        limits = stats.t.interval(0.9, size - 2, fit.slope, error)
        wanted.append([fit.slope, *limits, p, x.size, size])
    names = "slope", "low", "high", "p", "count", "effective" if "ar1" in method else "count"
    assert_allclose(columns(result, *names), wanted, rtol=1e-8)


@pytest.mark.parametrize(("method", "statistic"), [("ols", "slope_p"), ("ols_ar1", "slope_p_ar1")])
def test_p_is_the_triangles(method, statistic):
    data = records("gaps")
    field = gt.triangle(data, statistic, start=1955, end=1985, backend="numpy")
    assert_allclose(gt.slopes(data, 1955, 1985, method=method)["p"], field.squeeze(), rtol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [5, 39, 70])
def test_sen(backend, sized, kind, n):
    data, wanted = records(kind, n, sized(12, 2)), []
    options = {"alpha": 0.1, "reference": 0.25, "min_coverage": 0, "backend": backend}
    result = gt.slopes(data, method="sen", **options)
    for x, t in present(data):
        slope, _, low, high = stats.theilslopes(x, t, 0.9)
        wanted.append([slope, low, high, mk.original_test(x - 0.25 * t).p])
    assert_allclose(columns(result, "slope", "low", "high", "p"), wanted, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("kind", ["plain", "ties"])
@pytest.mark.parametrize("n", [39, 70])
def test_hamed_rao(backend, sized, kind, n):
    data = records(kind, n, sized(12, 2))
    result = gt.slopes(data, method="sen_hamed_rao", alpha=0.1, backend=backend)
    names = "p", "low", "high", "effective"
    for (x, t), found in zip(present(data), columns(result, *names), strict=True):
        test = mk.hamed_rao_modification_test(x, alpha=0.1)
        slopes = sorted((x[j] - x[i]) / (t[j] - t[i]) for j in range(n) for i in range(j))
        reach = stats.norm.isf(0.05) * np.sqrt(test.var_s)
        limits = (slopes[round((len(slopes) + k * reach) / 2) - (k < 0)] for k in (-1, 1))
        effective = n * mk.original_test(x).var_s / test.var_s
        assert_allclose(found, [test.p, *limits, effective], rtol=1e-9, atol=1e-14)


def test_hamed_rao_removes_the_trend_at_the_true_times(backend):
    data = records("uneven", 41, 4)
    data = data.where(data.notnull().cumsum("time") <= 33)  # an even number of pairs has no tie
    result = gt.slopes(data, method="sen_hamed_rao", min_coverage=0, backend=backend)
    for (x, t), p in zip(present(data), result["p"].values, strict=True):
        n, ranks = x.size, stats.rankdata(x - stats.theilslopes(x, t).slope * t) - (x.size + 1) / 2
        r = {k: ranks[k:] @ ranks[:-k] / (ranks @ ranks) for k in range(1, n)}
        total = sum((n - k) * (n - k - 1) * (n - k - 2) * r[k] for k in r if r[k] ** 2 * n > 3.8415)
        z = mk.original_test(x).z / np.sqrt(1 + 2 * total / (n * (n - 1) * (n - 2)))
        assert p == pytest.approx(2 * stats.norm.sf(abs(z)))


@pytest.mark.parametrize("method", SLOPE_METHODS)
def test_constant_straight_short_and_empty_series(backend, method):
    nan = np.nan
    values = [[0.1] * 5, [0, 2, 4, 6, 8], [nan, 1, nan, 4, nan], [nan, 3, nan, nan, nan], [nan] * 5]
    result = gt.slopes(values, method=method, min_coverage=0, backend=backend)
    assert_array_equal(result["slope"], [0, 2, 1.5, nan, nan])
    assert_array_equal(columns(result, "low", "high")[:2], [[0, 0], [2, 2]])
    assert result["count"].values.tolist() == [5, 5, 2, 1, 0]
    kendall = [1, mk.original_test(values[1]).p, 1]
    assert_allclose(result["p"], [*(kendall if "sen" in method else [nan, 0, nan]), nan, nan])
    with pytest.raises(gt.InputError, match="infinite"):
        gt.slopes([[0, 1, np.inf, nan]], method=method, backend=backend)


def test_a_tight_fit_far_from_zero_keeps_its_digits(backend):
    wiggle = np.tile([1.0, -1, -1, 1], 10) * 2.0**-20
    result = gt.slopes(2.0**30 + np.arange(40) + wiggle, backend=backend)
    error = np.sqrt(wiggle @ wiggle / 38 / (40 * np.arange(40).var()))
    assert (result["high"] - 1).item() == pytest.approx(stats.t.isf(0.025, 38) * error, rel=1e-6)


@pytest.mark.parametrize("alpha", [1e-12, 0.05, 0.3])
def test_significance_controls_the_false_discovery_rate(alpha, monkeypatch):
    monkeypatch.setattr("gpu_trends.maps.fitting._BLOCK", 3)
    data = records("plain", 15, 400)
    data[::3, 5:] = np.nan
    result = gt.slopes(data, alpha=alpha)
    tested = result["p"].notnull().values
    wanted = stats.false_discovery_control(result["p"][tested]) <= alpha
    assert_array_equal(result["significant"][tested], wanted)
    assert tested.sum() == 266 and not result["significant"][~tested].any()


@pytest.mark.parametrize("method", ["ols_ar1", "sen_hamed_rao"])
def test_memory_order_chunks_and_type_change_nothing(backend, method):
    values = records("ties", 20).values
    wanted = gt.slopes(values[:, 2:], method=method, backend="numpy")
    for given in (np.asfortranarray(values), values.astype(">i2"), da.from_array(values, (3, 7))):
        xr.testing.assert_allclose(gt.slopes(given, 2, method=method, backend=backend), wanted)


@pytest.mark.parametrize("n", [30, 600])
def test_a_fit_does_not_depend_on_its_neighbours(n):
    values = records("whole", n, 300).values
    values[:100:7, 3], values[:100:9, 0], values[5, 1:] = np.nan, np.nan, np.nan
    options = {"method": "ols_ar1", "min_coverage": 0}
    found, names = gt.slopes(values, backend="numba", **options), ("slope", "p", "effective")
    wanted = gt.slopes(values, backend="numpy", **options)
    assert_allclose(columns(found, *names), columns(wanted, *names), rtol=1e-9)
    assert np.isnan(columns(found, *names)[5]).all()
    backwards = gt.slopes(np.asfortranarray(values[:40:-1]), backend="numba", **options)
    np.testing.assert_array_equal(columns(backwards, *names), columns(found, *names)[:40:-1])


def test_many_tails_at_once_are_scipy_s():
    freedom, t = np.meshgrid(
        [np.nan, -1, 0, *np.geomspace(1e-3, 1e6, 70)],
        [np.nan, 0, *np.geomspace(1e-4, 30, 90), np.inf],
    )
    p = t.ravel() ** 2
    tails.two_sided_ps(p, freedom.ravel())
    assert_allclose(p, 2 * stats.t.sf(t, freedom).ravel(), rtol=1e-10)


def test_data_on_a_gpu_gives_results_there(cupy, device_memory):
    values = records("gaps", 20, 300).values
    found = gt.slopes(cupy.asarray(values.T.copy()).T)
    assert_allclose(found["p"].data.get(), gt.slopes(values, backend="numpy")["p"], rtol=1e-9)
    device_memory(20_000)
    assert_allclose(gt.slopes(values, backend="cuda")["p"], found["p"].data.get())


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("function", [gt.slopes, gt.summarize])
def test_the_data_is_not_copied(function, order, monkeypatch):
    monkeypatch.setattr("gpu_trends.backends.numba.jit.THREADS", 2)
    values = np.ones((20_000, 200), np.float32, order)
    function(values, backend="numba")
    tracemalloc.start()
    function(values, backend="numba")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2


def monthly(values):
    time = pd.date_range("2000-01", periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": time}, name="rain", attrs={"units": "mm/day"})


def test_whole_periods_decades_and_labels():
    data = monthly(np.random.default_rng(0).normal(size=60))
    result = gt.slopes(data, "2001-03", 2003, per_decade=True, reference=2)
    part = data.sel(time=slice("2001-03", "2003"))
    fit = stats.linregress(part["time"].dt.decimal_year / 10, part)
    assert result["slope"].item() == pytest.approx(fit.slope)
    assert result["p"].item() == pytest.approx(2 * stats.t.sf(abs(fit.slope - 2) / fit.stderr, 32))
    assert result["slope"].long_name == "Slope of rain, 2001-03 to 2003-12"
    assert (result["low"].units, result["low"].center) == ("(mm/day)/decade", 0)
    assert result["significant"].dtype == bool and notes_of(result) == []


def test_notes_say_what_misleads():
    def said(*arguments, **options):
        return " ".join(notes_of(gt.slopes(*arguments, **options)["slope"]))

    assert "running mean of 11" in said(gt.running_mean(records("plain"), 11))
    assert "seasonal cycle" in said(monthly(np.sin(np.arange(120) * np.pi / 6)), 2003, 2003)
    assert "effective samples" in said(np.arange(200.0) ** 2, method="ols_ar1")
    noise = np.random.default_rng(0).normal(size=(2000, 30))
    assert "more than halves the variance" in said(noise, method="sen_hamed_rao")
    ragged = records("plain")
    ragged[:3, 20:] = np.nan
    assert "3 of 8 series cover too little of 1950 to 1989" in said(ragged)
    assert "3 of 8 series cover under 80%" in said(ragged, min_coverage=0.5)
    assert said(ragged, end=1969) == ""


def test_a_negative_corrected_variance_is_no_test(backend):
    x = np.array([3.0, 9, 0, 8, 1, 7, 2, 10, 4, 6])
    x = next(y for y in np.random.default_rng(1).normal(size=(999, 10)) + x if _negative(y))
    result = gt.slopes(x, method="sen_hamed_rao", backend=backend)
    assert np.isnan(columns(result, "p", "low", "high")).all() and result["slope"].notnull()
    assert "leaves 1 series no variance" in result.attrs["notes"]


def _negative(x):
    with np.errstate(invalid="ignore"):
        return mk.hamed_rao_modification_test(x).var_s < 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lad"}, "Choose ols, ols_ar1, sen, sen_ar1, sen_hamed_rao"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"reference": np.nan}, "one slope"),
        ({"min_coverage": 80}, "share from 0 to 1"),
        ({"per_decade": True}, "need dates or years"),
        ({"start": 2}, "needs two samples"),
        ({"start": 2, "end": 1}, "No sample lies"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.slopes([1.0, 2, 4], **options)


def test_too_many_pairs_are_refused():
    with pytest.raises(gt.InputError, match="annual means"):
        gt.slopes(np.zeros(2_000_000), method="sen", backend="numba")


@pytest.mark.parametrize("alpha", [0.9, 0.05, 1e-4, 1e-12])
def test_limits_that_allow_for_autocorrelation_have_all_their_digits(alpha):
    noise = np.random.default_rng(0).normal(size=(300, 40))
    values = noise + np.linspace(0, 1, 300)[:, None] * noise.cumsum(axis=1)
    result, usual = (gt.slopes(values, method="ols_ar1", alpha=a) for a in (alpha, 0.3))
    tested = result["effective"].values > 2.5
    freedom = result["effective"].values[tested] - 2
    assert freedom.min() < 3 and freedom.max() == 38
    widths = (result["high"] - result["low"]) / (usual["high"] - usual["low"])
    wanted = stats.t.isf(alpha / 2, freedom) / stats.t.isf(0.15, freedom)
    assert_allclose(widths[tested], wanted, rtol=1e-12)
