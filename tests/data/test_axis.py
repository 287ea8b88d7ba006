import datetime

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from gpu_trends.data.time import axis


def dates(start, size, freq, calendar="standard"):
    time = xr.date_range(start, periods=size, freq=freq, calendar=calendar)
    return xr.DataArray(time, {"time": time})


def numbers(values, **attrs):
    return xr.DataArray(values, {"time": ("time", values, attrs)})["time"]


@pytest.mark.parametrize(
    ("calendar", "share"), [("standard", 60 / 366), ("noleap", 59 / 365), ("360_day", 1 / 6)]
)
def test_positions_follow_the_calendar(calendar, share):
    time = dates("2000-01-01", 3, "MS", calendar)
    assert axis.positions(time)[2] == 2000 + share
    for when in ("2000-03", "2000-03-01T00:00", datetime.date(2000, 3, 1), time[2], 2000 + share):
        assert axis.position(when, time) == 2000 + share


@pytest.mark.parametrize(
    ("when", "time"),
    [
        ("2001-02-29", dates("2000", 2, "YS")),
        ("soon", dates("2000", 2, "YS")),
        ("2000-01", numbers([1, 2])),
    ],
)
def test_what_is_not_on_the_axis(when, time):
    with pytest.raises(gt.InputError):
        axis.position(when, time)


@pytest.mark.parametrize(
    ("freq", "text"),
    [("YS", "2001"), ("MS", "2000-02"), ("D", "2000-01-02"), ("6h", "2000-01-01 06:00")],
)
def test_positions_are_written_as_finely_as_the_steps(freq, text):
    time = dates("2000-01-01", 3, freq, "360_day")
    assert axis.format_position(axis.positions(time)[1], time) == text


@pytest.mark.parametrize(
    ("time", "lower", "upper"),
    [
        (dates("2001", 2, "ME", "noleap"), [0, 31], [31, 59]),
        (dates("2001", 2, "MS"), [0, 31], [31, 59]),
        (dates("2001", 4, "MS")[[0, 1, 3]], [0, 31, 90], [31, 59, 120]),
        (dates("2001", 2, "YE"), [0, 365], [365, 730]),
        (dates("2001-01-01 12:00", 2, "D", "julian"), [0, 1], [1, 2]),
        (dates("2001-01-01 12:00", 2, "D"), [0, 1], [1, 2]),
        (dates("2001-01-02", 2, "2D"), [0, 2], [2, 4]),
        (numbers([2001, 2002], units="year"), [0, 365], [365, 730]),
    ],
)
def test_cells_in_days_from_2001(time, lower, upper):
    assert_allclose((np.array(axis.cell_edges(time)) - 2001) * 365, [lower, upper], atol=1e-6)


def test_cells_of_plain_numbers_reach_halfway():
    assert_allclose(axis.cell_edges(numbers([0, 2, 8])), [[-1, 1, 5], [1, 5, 11]])
    assert_allclose(axis.cell_edges(numbers([3])), [[2.5], [3.5]])


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "all_leap", "360_day"])
def test_many_dates_lie_where_each_alone_does(calendar):
    dates = xr.date_range("1581-11-20", periods=400, freq="61h", calendar=calendar, use_cftime=True)
    time = xr.DataArray(dates.values, dims="time")
    assert axis.positions(time).tolist() == [axis.position(date, time) for date in dates]
