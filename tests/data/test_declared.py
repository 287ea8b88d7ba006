"""What a source declares of its values and its times: flags, directions, ages and calendars."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.data.read import limits

NAN = np.nan
YEARS = {"time": [2000, 2001, 2002, 2003]}


def notes(result):
    return result.attrs.get("notes", "")


@pytest.fixture
def stored(tmp_path):
    """Write four numbers exactly as they are given, with attributes."""

    def write(kind, values, **attrs):
        xr.Dataset(coords=YEARS).to_netcdf(tmp_path / "a.nc")
        with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
            variable = file.createVariable("x", kind, ("time",))
            variable.set_auto_maskandscale(False)
            variable.setncatts(attrs)
            variable[:] = np.array(values, kind)
        return tmp_path / "a.nc"

    return write


@pytest.mark.parametrize("way", ["file", "in blocks", "on disk", "memory"])
@pytest.mark.parametrize(
    ("kind", "values", "attrs"),
    [
        ("u1", [50, 254, 70, 253], {"scale_factor": 0.01, "flag_values": np.uint8([253, 254])}),
        ("i2", [5, -2, 7, -3], {"scale_factor": np.float32(0.1), "flag_values": "-2, -3"}),
        ("f4", [0.5, 2.53, 0.7, 2.54], {"flag_values": np.float32([2.53, 2.54])}),
        (
            "i1",
            [50, -2, 70, -3],
            {"_Unsigned": "true", "scale_factor": 0.01, "flag_values": np.int8([-2, -3])},
        ),
    ],
)
def test_flags_are_no_values(stored, monkeypatch, way, kind, values, attrs):
    path = stored(kind, values, flag_meanings="coast land", **attrs)
    if way == "on disk":
        monkeypatch.setattr(limits, "LAZY_BYTES", 0)
    if way == "in blocks":
        monkeypatch.setattr(limits, "AT_ONCE_BYTES", 0)
    source = xr.load_dataset(path) if way == "memory" else path
    data = gt.load(source)
    assert_allclose(data, [[0.5, NAN, 0.7, NAN]], 1e-6)
    assert "flags (coast, land)" in notes(data)
    assert not gt.load(gt.load(source, assume={"missing": "none"})).isnull().any()


def test_categories_are_their_own_flags(stored):
    path = stored("i1", [0, 1, 1, 0], flag_values=np.int8([0, 1]), flag_meanings="water ice")
    assert_array_equal(gt.load(path), [[0, 1, 1, 0]])


@pytest.mark.parametrize(
    ("end", "expected"), [("valid_min", [NAN, 8, 7, 6]), ("valid_max", [9, 8, NAN, NAN])]
)
def test_one_end_of_a_range_with_a_negative_scale(stored, end, expected):
    path = stored("i2", [1, 2, 3, 4], scale_factor=-1.0, add_offset=10.0, **{end: np.int16(2)})
    assert_array_equal(gt.load(path), [expected])


DURATIONS = np.array([24, 60, "NaT", 96], "m8[h]").astype("m8[ns]")


@pytest.mark.parametrize(
    "source",
    [
        xr.Dataset({"frost": ("time", DURATIONS)}, YEARS),
        xr.DataArray(DURATIONS, YEARS),
        DURATIONS,
        pd.Series(DURATIONS, YEARS["time"]),
        pd.DataFrame({"year": YEARS["time"], "frost": DURATIONS}),
    ],
    ids=lambda source: type(source).__name__,
)
def test_durations_are_days(source):
    data = gt.load(source)
    assert_array_equal(data, [[1, 2.5, NAN, 4]])
    assert data.attrs["units"] == "days"


def test_durations_that_xarray_wrote(tmp_path):
    xr.Dataset({"frost": ("time", DURATIONS)}, YEARS).to_netcdf(tmp_path / "a.nc")
    data = gt.load(tmp_path / "a.nc")
    assert_array_equal(data, [[24, 60, NAN, 96]])
    assert data.attrs["units"] == "hours"


RESULTS = [
    gt.load,
    lambda data: gt.slopes(data, backend="numpy"),
    lambda data: gt.crossings(data, 2, backend="numpy"),
    lambda data: gt.summarize(gt.anomalies(data), backend="numpy"),
    lambda data: gt.triangle(data, "change", backend="numpy"),
    lambda data: gt.ensemble_triangle(data, backend="numpy"),
]


@pytest.mark.parametrize("result", RESULTS)
def test_the_notes_on_directions_and_ages_travel(result, read):
    attrs = {"units": "degree", "standard_name": "wind_from_direction"}
    assert "directions" in notes(result(xr.DataArray([350.0, 10, 5, 355], YEARS, attrs=attrs)))
    assert "ages" in notes(result(read("Year_BP,t2\n1000,3\n1500,2\n2000,1\n")))


@pytest.mark.parametrize(
    ("name", "units", "are_ages"),
    [("age", "ka", True), ("time", "years before 1950", True), ("age", "years", False)],
)
def test_what_counts_as_ages(name, units, are_ages):
    data = xr.DataArray([3.0, 2, 1], {name: (name, [10, 20, 30], {"units": units})})
    assert ("ages" in notes(gt.load(data))) == are_ages


@pytest.mark.parametrize(
    "attrs",
    [{"units": "W m-2", "long_name": "flux in upward direction"}, {"units": "degrees"}],
)
def test_what_is_no_direction(attrs):
    assert not notes(gt.load(xr.DataArray([1.0, 2, 3, 4], YEARS, name="zenith", attrs=attrs)))


def timed(days, **attrs):
    time = ("time", days, {"units": "days since 2000-01-01"} | attrs)
    return gt.load(xr.Dataset({"x": ("time", np.arange(len(days)))}, {"time": time}))


@pytest.mark.parametrize("calendar", ["utc", "tai"])
def test_atomic_calendars(calendar):
    assert list(timed([0, 60], calendar=calendar)["time"].dt.month) == [1, 3]


USUAL = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


@pytest.mark.parametrize(
    ("attrs", "calendar"),
    [
        ({"month_lengths": [30] * 12}, "360_day"),
        ({"month_lengths": USUAL, "calendar": "mine"}, "noleap"),
        ({"month_lengths": USUAL, "leap_year": 1996}, "julian"),
    ],
)
def test_stated_months_that_are_a_known_calendar(attrs, calendar):
    assert timed([0, 400], **attrs)["time"].dt.calendar == calendar


def test_stated_months_that_xarray_has_ignored():
    time = ("time", [0, 360], {"units": "days since 2000-01-01", "month_lengths": [30] * 12})
    decoded = xr.decode_cf(xr.Dataset({"x": ("time", [1, 2])}, {"time": time}))
    assert "decode_times=False" in notes(gt.load(decoded))


def test_stated_months_of_another_age():
    lengths = [34, 31, 32, 30, 29, 27, 28, 28, 28, 32, 32, 34]  # CF's example, 126 kyr ago
    middles = np.cumsum(lengths * 5) - np.array(lengths * 5) / 2
    data = timed(middles - 33, units="days since 3-1-34", month_lengths=lengths)
    assert_allclose(data["time"], 3 + (np.arange(60) + 0.5) / 12)
    assert_array_equal(gt.resample(data, "Feb"), [[1, 13, 25, 37, 49]])
    assert "calendar" in notes(data)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (json.dumps({"version": 1, "refs": {".zgroup": "{}"}}), "kerchunk"),
        (json.dumps({".zgroup": "{}", "x/0": ["a.nc", 0, 8]}, indent=1), "kerchunk"),
        (json.dumps([{"year": 2000, "x": 1.5}] * 3, indent=1), "JSON"),
        ("USC00011084192601TMAX" + "  150  6-9999   " * 15 + "  -12  6\n", "GHCN"),
        ("ACW000116041961TAVG" + " -142  k" * 12 + "\n", "GHCN"),
        ("netcdf a {\ndimensions:\n time = 3 ;", "ncgen"),
        (b"II*\0\x08\0\0\0", "TIFF"),
    ],
)
def test_a_format_that_is_not_read_is_named(read, content, named):
    with pytest.raises(gt.InputError, match=named):
        read(content)
