"""What a period means, and where the public calls differ on it."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data.time import periods
from tests.data.test_axis import dates

TIME = xr.DataArray(2000 + np.arange(12) / 4, dims="time", attrs={"units": "year"})
QUARTERS = xr.DataArray(np.arange(12.0)[None], {"time": TIME}, ("series", "time"))


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("1961:1990", ("1961", "1990")),
        (" :2014-06", (None, "2014-06")),
        ("-500:", ("-500", None)),
        ("2001-01-01T06:00:2001-01-02 18:30:15", ("2001-01-01T06:00", "2001-01-02 18:30:15")),
        ("2001-01-01T06:00", None),
        ("1961", None),
        ("1950-1999", ("1950", "1999")),
        ("1950–1999", ("1950", "1999")),
        ("1950-03 to 1999-12", ("1950-03", "1999-12")),
        ("-500 - -100", ("-500", "-100")),
        ("1950-12", None),
        ("1950-13", None),
        ("1,2:3", None),
    ],
)
def test_ranges(text, ends):
    assert periods.parse_range(text) == (ends and slice(*ends))


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize(
    ("start", "end", "count"),
    [(None, 2001, 365), ("2001-02", "2001-02", 28), (None, "2001-01-02", 2), (2002, None, 35)],
)
def test_an_end_counts_whole(calendar, start, end, count):
    assert periods.between(dates("2001-01-01 12:00", 400, "D", calendar), start, end).sum() == count


def test_a_month_counts_whole_at_both_ends_of_a_range_in_twelfths():
    time = xr.DataArray(2014 + np.arange(12) / 12, dims="time", attrs={"units": "year"})
    for month in range(1, 13):
        inside = periods.between(time, f"2014-{month:02}", f"2014-{month:02}")
        assert np.flatnonzero(inside).tolist() == [month - 1]


@pytest.mark.parametrize(
    ("end", "exact_labels", "count"),
    [(2001, False, 8), (2001, True, 5), (2001.0, True, 5), ("2001", True, 8), (2001.25, False, 6)],
)
def test_a_label_is_its_year_or_itself(end, exact_labels, count):
    assert periods.between(TIME, None, end, exact_labels=exact_labels).sum() == count
    _, last = periods.instants(end, TIME, exact_labels=exact_labels)
    assert (last >= TIME).sum() == count


def test_a_number_that_is_no_label_is_always_its_year():
    for time in (TIME + 0.125).assign_attrs(units="year"), dates("2000-01-01", 12, "QS"):
        assert periods.between(time, None, 2001, exact_labels=True).sum() == 8


def test_only_triangles_take_a_label_as_itself():
    assert gt.load(QUARTERS, select={"time": slice(None, 2001)}).sizes["time"] == 8
    assert periods.during(QUARTERS, (None, 2001)).sizes["time"] == 8
    assert gt.anomalies(QUARTERS, 2000, 2001)[0, 3] == 3 - (3 + 7) / 2  # both fourth quarters
    assert gt.density(QUARTERS, time_range=(2000, 2001)).time.attrs["edges"][1] == 2001.75
    assert gt.triangle(QUARTERS, "count", start=2000, end=2001).item() == 5
    assert gt.triangle(QUARTERS, "count", start=2000, end="2001").item() == 8


def test_a_float_ends_an_image_or_a_brush_exactly():
    assert periods.end_position(2001, TIME) == 2001.75
    assert periods.end_position(2001.0, TIME) == 2001


def test_a_range_without_samples_says_where_they_are():
    with pytest.raises(gt.InputError, match=r"from 1990 to 1995\. Choose times from 2000 to"):
        periods.during(QUARTERS, (1990, 1995))
