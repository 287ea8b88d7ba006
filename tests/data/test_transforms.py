import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.data.time import axis

CALENDARS = ["standard", "noleap", "360_day"]

NEWER = [
    lambda data: gt.resample(data, "year", max_missing=0.1),
    lambda data: gt.resample(data, "JJA", aggregate="max", max_missing=0.4),
    lambda data: gt.resample(data, "year", aggregate="sum"),
    lambda data: gt.anomalies(data + 9, percent=True),
    lambda data: gt.seasonal_cycle(data),
]


def ensemble(size, freq="MS", calendar="noleap", start="2000-01-01"):
    time = xr.date_range(start, periods=size, freq=freq, calendar=calendar)
    values = np.random.default_rng(0).normal(size=(3, size))
    return xr.DataArray(values, {"series": list("abc"), "time": time}, attrs={"long_name": "x"})


@pytest.mark.parametrize("freq", ["YS", "YE"])
def test_a_base_period_includes_its_last_year(freq):
    data = ensemble(10, freq)
    result = gt.anomalies(data, 2002, 2004)
    assert_allclose(result, data - data[:, 2:5].mean("time"))
    assert result.attrs["long_name"] == "x anomaly from 2002–2004"
    assert data.attrs == {"long_name": "x"}


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(("freq", "size", "key"), [("ME", 50, "%m"), ("D", 1500, "%m%d")])
def test_anomalies_remove_the_seasonal_cycle(calendar, freq, size, key):
    data = ensemble(size, freq, calendar)
    keys, base = data["time"].dt.strftime(key).values, data["time"].dt.year.values <= 2002
    cycle = np.array([data.values[:, base & (keys == k)].mean(axis=1) for k in keys]).T
    assert_allclose(gt.anomalies(data, 2000, 2002), data - cycle, atol=1e-12)


def test_anomalies_say_what_the_base_lacks():
    result = gt.anomalies([[1, 3, 5], [nan, nan, 5]], 0, 1)
    assert_array_equal(result, [[-1, 1, 3], [nan] * 3])
    assert "1 series have no value" in result.attrs["notes"]
    assert "only 2000–2001" in gt.anomalies(ensemble(5, "YS"), 1990, 2001).attrs["notes"]
    with pytest.raises(gt.InputError, match="holds no sample"):
        gt.anomalies(ensemble(5, "YS"), 1961, 1990)
    with pytest.raises(gt.InputError, match="seasonal cycle"):
        gt.anomalies(ensemble(36), "2000-01", "2000-06")


@pytest.mark.parametrize("window", [2, 3, 4, 7, 11, 12])
def test_running_mean_is_a_centred_convolution(window):
    data = ensemble(30)
    data[1, 14] = data[2, -2:] = nan
    weights = np.ones(window) if window % 2 else np.r_[0.5, np.ones(window - 1), 0.5]
    result = gt.running_mean(data, window)
    assert_allclose(result, [np.convolve(row, weights / window, "valid") for row in data.values])
    assert_array_equal(result["time"], data["time"][window // 2 : -(window // 2)])
    assert result.attrs["long_name"] == f"x, {window}-month running mean"


def test_running_mean_does_not_reach_across_absent_years():
    data = xr.DataArray([1.0, 2, 3, 7, 8, 9], {"time": [2000, 2001, 2002, 2050, 2051, 2052]})
    assert_array_equal(gt.running_mean(data, 3)[0], [2, nan, nan, 8])
    assert_array_equal(gt.running_mean(data, 3, min_samples=2)[0], [1.5, 2, 2.5, 7.5, 8, 8.5])


def test_running_mean_keeps_small_values_after_large_ones():
    assert gt.running_mean([1e17, 0, 0, 1, 2], 3)[0, -1] == 1


@pytest.mark.parametrize("window", [0, 2.5, 4, 99])
def test_bad_windows(window):
    with pytest.raises(gt.InputError, match="window"):
        gt.running_mean([1.0, 2.0, 3.0, 4.0], window)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize(("freq", "size"), [("MS", 37), ("D", 1120)])
def test_means_weigh_by_length_and_drop_partial_periods(calendar, freq, size):
    data = ensemble(size, freq, calendar)
    year, month = data["time"].dt.year.values, data["time"].dt.month.values
    days = data["time"].dt.days_in_month.values if freq == "MS" else np.ones(size)

    def mean(chosen):
        return np.average(data.values[:, chosen], axis=1, weights=days[chosen])

    annual, winter = gt.resample(data), gt.resample(data, "DJF")
    assert (list(annual["time"]), list(winter["time"])) == ([2000, 2001, 2002], [2001, 2002])
    assert_allclose(annual.T, [mean(year == y) for y in (2000, 2001, 2002)])
    in_winter = np.isin(month, [12, 1, 2])
    assert_allclose(winter.T, [mean(in_winter & (year + month // 12 == y)) for y in (2001, 2002)])
    seasons = gt.resample(data, "season")
    assert_allclose(seasons[:, 3::4], winter)
    assert list(seasons["time"].dt.month[:4]) == [4, 7, 10, 1]
    assert "Dropped 1 of 4" in annual.attrs["notes"]


def test_a_period_with_a_hole_has_no_mean():
    data = ensemble(36)
    data[0, 3] = nan
    result = gt.resample(data.drop_isel(time=15))
    assert list(result["time"]) == [2000, 2002]
    assert_array_equal(result.isnull(), [[1, 0], [0, 0], [0, 0]])
    assert list(gt.resample(ensemble(730, "D").drop_isel(time=100))["time"]) == [2001]


def test_months_in_decimal_years():
    data = xr.DataArray(np.arange(24.0), {"time": 2001 + (np.arange(24) + 0.5) / 12})
    assert_allclose(gt.resample(data, "DJF"), [[(11 * 31 + 12 * 31 + 13 * 28) / 90]])


@pytest.mark.parametrize(
    ("data", "period"),
    [
        (ensemble(5, "YS"), "DJF"),
        (ensemble(5), "year"),
        (ensemble(24), "XYZ"),
        ([1.0, 2.0], "year"),
    ],
)
def test_means_that_cannot_be_taken(data, period):
    with pytest.raises(gt.InputError):
        gt.resample(data, period)


@pytest.mark.parametrize("transform", [gt.anomalies, gt.resample, lambda x: gt.running_mean(x, 3)])
def test_float32_and_dask_stay_so(transform):
    data = ensemble(36).astype(np.float32)
    lazy = transform(data.chunk(series=2, time=10))
    assert (lazy.dtype, transform(data).dtype) == (np.float32, np.float32)
    assert lazy.chunks is not None
    assert_array_equal(lazy, transform(data))
    assert axis.unit(lazy["time"]) == "year"


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "transform",
    [
        lambda data: gt.anomalies(data, 2000, 2001),
        lambda data: gt.running_mean(data, 4),
        lambda data: gt.running_mean(data, 5, min_samples=2),
        lambda data: gt.resample(data, "year"),
        lambda data: gt.resample(data, "season"),
        *NEWER,
    ],
)
def test_cupy_data_stays_on_the_gpu(cupy, transform, dtype):
    data = ensemble(36).astype(dtype)
    data[0, 7] = nan
    result, expected = transform(data.copy(data=cupy.asarray(data.values))), transform(data)
    assert isinstance(result.data, cupy.ndarray)
    assert result.dtype == dtype
    assert_allclose(result.data.get(), expected, atol=1e-6)


@pytest.mark.parametrize("calendar", ["standard", "julian"])
def test_the_first_winter_of_year_1_is_incomplete(calendar):
    data = ensemble(24, calendar=calendar, start="0001-01-01")
    winters = gt.resample(data, "DJF")
    assert list(winters["time"]) == [2]
    assert_allclose(winters[:, 0], np.average(data[:, 11:14], 1, [31, 31, 28]))
    assert "Dropped 2 of 3" in winters.attrs["notes"]


def test_months_stay_months_across_the_gregorian_reform():
    data = ensemble(36, calendar="standard", start="1581-01-01")
    days = [31, 28, 31, 30, 31, 30, 31, 31, 30, 21, 30, 31]
    assert axis.frequency(data["time"]) == "month"
    assert_allclose(gt.resample(data)[:, 1], np.average(data[:, 12:24], 1, days))


def test_equal_steps_weigh_equally_beside_a_leap_year():
    data = ensemble(2 * 731, "12h", "standard", "1999-01-01")
    assert_allclose(gt.resample(data)[:, 1], data[:, 730:].mean("time"))


def test_quarters_do_not_pass_for_seasons():
    with pytest.raises(gt.InputError, match="do not fit"):
        gt.resample(ensemble(12, "QS"), "DJF")
    months = ensemble(36)
    assert_allclose(gt.resample(gt.resample(months, "season"), "DJF"), gt.resample(months, "DJF"))


@pytest.mark.parametrize("transform", NEWER)
def test_lazy_data_gives_the_same_and_labels_stay(transform):
    data = ensemble(36).assign_coords(lat=("series", [1, 2, 3], {"units": "degrees"}), height=2)
    data = gt.running_mean(data.where(data != data[0, 7]), 3, min_samples=1)
    lazy = transform(data.chunk(series=2, time=10))
    assert lazy.chunks is not None
    assert_array_equal(lazy, transform(data))
    assert (lazy["lat"].attrs, lazy["height"]) == ({"units": "degrees"}, 2)
    assert lazy.attrs["running_mean"] == 3


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("aggregate", ["mean", "sum", "max", "min"])
@pytest.mark.parametrize(("period", "freq"), [("year", "YS"), ("month", "MS")])
def test_aggregates_of_days_with_a_tolerance(calendar, aggregate, period, freq):
    data = ensemble(731 - {"noleap": 1, "360_day": 11}.get(calendar, 0), "D", calendar)
    data[0, :2] = data[1, 40:90] = data[:, 500] = nan
    wanted = getattr(data.resample(time=freq), aggregate)()
    share = data.isnull().resample(time=freq).mean()
    for tolerance in (0, 0.1):
        found = gt.resample(data, period, aggregate=aggregate, max_missing=tolerance)
        assert_allclose(found, wanted.where(share <= tolerance))
    absent = gt.resample(data.drop_isel(time=500), period, aggregate=aggregate, max_missing=0.1)
    assert_allclose(absent, found)


@pytest.mark.parametrize("methods", ["time: sum", "area: mean Time: sum (interval: 1 day)"])
def test_sums_stay_sums(methods):
    data = ensemble(24).assign_attrs(cell_methods=methods)
    years = data.groupby("time.year")
    assert_allclose(gt.resample(gt.resample(data, "month")), years.sum())
    assert_allclose(gt.resample(data, aggregate="mean"), years.mean())
    assert gt.resample(data, aggregate="mean").attrs["cell_methods"].endswith("time: mean")


def test_a_sum_of_rates_is_noted():
    for freq, size, noted in (("MS", 12, True), ("D", 365, False)):
        sums = gt.resample(ensemble(size, freq).assign_attrs(units="mm/day"), aggregate="sum")
        assert ("rates" in sums.attrs.get("notes", "")) == noted


def test_anomalies_in_percent():
    data = abs(ensemble(48))
    data[0, ::12] = 0
    normal = data[:, :24].groupby("time.month").mean()
    found = gt.anomalies(data, 2000, 2001, percent=True)
    assert_allclose(found, (data.groupby("time.month") / normal - 1) * 100)
    assert found.attrs["units"] == "%"


@pytest.mark.parametrize(("freq", "size"), [("ME", 31), ("D", 800)])
def test_the_mean_seasonal_cycle(freq, size):
    data = ensemble(size, freq, start="2000-05-01")
    data[0, 3] = nan
    cycle = gt.seasonal_cycle(data)
    assert_allclose(cycle, data.groupby("time.month").mean())
    assert list(gt.load(cycle)["time"]) == list(range(1, 13))
    with pytest.raises(gt.InputError, match="1 of the twelve"):
        gt.seasonal_cycle(ensemble(20, "YS"))


@pytest.mark.parametrize("freq", ["h", "6h", "5D", "7D", "QS-DEC", "10YS"])
def test_a_running_mean_does_not_bridge_absent_samples(freq):
    data = ensemble(20, freq)
    holed = data.drop_isel(time=[9, 10])
    found = gt.running_mean(holed, 3)
    wanted = holed.reindex_like(data).rolling(time=3, center=True).mean()
    assert_allclose(found, wanted.sel(time=found["time"]))
