"""One month or season of each year, and anomalies of data between daily and monthly."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt


def counting(start, periods, freq):
    time = pd.date_range(start, periods=periods, freq=freq)
    return xr.DataArray(np.arange(float(periods)), {"time": time}, name="ice")


@pytest.mark.parametrize("name", ["Sep", "september", "Sept"])
def test_one_month_of_each_year(name):
    result = gt.resample(counting("2001", 36, "MS"), name)
    assert_array_equal(result, [[8, 20, 32]])
    assert list(result["time"]) == [2001, 2002, 2003]
    assert result.attrs["long_name"] == "ice, September mean"


def test_one_month_of_a_file_of_daily_data(tmp_path):
    counting("2003", 731, "D").to_netcdf(tmp_path / "a.nc")
    result = gt.load(tmp_path / "a.nc", resample="Feb", aggregate="max")
    assert_array_equal(result, [[58, 365 + 59]])


@pytest.mark.parametrize(("start", "freq"), [("2000-12", "QS-DEC"), ("2001-02", "QE-FEB")])
def test_one_season_of_seasonal_means(start, freq):
    seasons = counting(start, 12, freq)
    winters = gt.resample(seasons, "DJF")
    assert_array_equal(winters, [[0, 4, 8]])
    assert list(winters["time"]) == [2001, 2002, 2003]
    assert_array_equal(gt.resample(seasons, "JJA"), [[2, 6, 10]])
    for other in ("JFM", "Jan"):
        with pytest.raises(gt.InputError, match=r"monthly data|finer data"):
            gt.resample(seasons, other)


def test_a_season_of_our_own_seasons_is_that_of_the_months():
    months = counting("2000-12", 36, "MS")
    assert_allclose(gt.resample(gt.resample(months, "season"), "MAM"), gt.resample(months, "MAM"))


def each_year(step, count):
    years = range(2001, 2011)
    return np.concatenate([pd.date_range(str(y), periods=count, freq=step) for y in years])


DAYS = pd.date_range("2001", "2010-12-31")
RESTARTING = {
    "pentads": each_year("5D", 73),
    "8 days": each_year("8D", 46),
    "16 days": each_year("16D", 23),
    "dekads": DAYS[DAYS.day.isin([1, 11, 21])],
    "half months": DAYS[DAYS.day.isin([1, 16])],
}


@pytest.mark.parametrize("kind", RESTARTING)
def test_periods_that_come_each_year_are_compared_with_themselves(kind):
    values = np.random.default_rng(0).normal(size=(10, len(RESTARTING[kind]) // 10))
    found = gt.anomalies(xr.DataArray(values.ravel(), {"time": RESTARTING[kind]}), 2003, 2008)
    assert_allclose(found[0], (values - values[2:8].mean(axis=0)).ravel(), atol=1e-12)


def wave(days):
    time = DAYS[::days]
    return xr.DataArray(
        20 + 10 * np.sin(2 * np.pi * np.arange(time.size) * days / 365.25), {"time": time}
    )


@pytest.mark.parametrize("days", [3, 5, 7, 14])
def test_periods_that_drift_through_the_year_lose_their_cycle(days):
    data = wave(days) + (DAYS[::days].year > 2008)
    assert_allclose(gt.anomalies(data, 2001, 2008)[0], data - wave(days), atol=0.12)
    percent = gt.anomalies(data.chunk(), 2001, 2008, percent=True)
    assert_allclose(percent[0], 100 * (data / wave(days) - 1), atol=1.3)


def test_weekly_anomalies_on_the_device(cupy):
    data = wave(7)
    found = gt.anomalies(data.copy(data=cupy.asarray(data.values)))
    assert_allclose(found.as_numpy(), gt.anomalies(data), atol=1e-9)


def test_means_of_percentages_get_a_note():
    rain = 1 + counting("2001", 48, "MS")
    percent = gt.anomalies(rain, percent=True)
    assert "notes" not in percent.attrs
    for mean in (gt.resample, gt.triangle, lambda data: gt.running_mean(data, 3)):
        assert "percent anomalies" in mean(percent).attrs["notes"]
    assert "notes" not in gt.triangle(gt.anomalies(gt.resample(rain), percent=True)).attrs
    assert "notes" not in gt.resample(gt.anomalies(rain.assign_attrs(units="%"))).attrs


def test_means_of_the_percentages_of_cells_get_a_note():
    rain = xr.DataArray([[1.0, 50], [2, 50]], {"time": [2000, 2001], "lat": [0.0, 20]})
    percent = gt.anomalies(rain, percent=True)
    for mean in (gt.summarize(percent), gt.load(percent, area_mean=True)):
        assert "dry cells" in mean.attrs["notes"]
