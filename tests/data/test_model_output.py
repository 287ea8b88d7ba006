"""What models write beside their fields, and the dates of the distant past."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.data.write import saving

YEARS = {"time": [2000, 2001, 2002]}
FIELD = xr.DataArray(np.arange(12.0).reshape(3, 2, 2), YEARS, ("time", "y", "x"))


def test_a_field_is_chosen_over_the_forcings_beside_it():
    assert gt.load(xr.Dataset({"co2": ("time", [1.0, 2, 3]), "ts": FIELD})).name == "ts"


def test_a_grid_that_is_written_at_each_time():
    lat, lon = (FIELD * 0 + each for each in ([[0], [60]], [0, 10]))
    source = xr.Dataset({"t2": FIELD}, {"XLAT": lat, "XLONG": lon})
    assert_array_equal(gt.load(source)["XLAT"], [0, 0, 60, 60])
    mean = gt.load(source, area_mean=True, assume={"weights": "latitude"})
    assert_allclose(mean[0], np.average(FIELD.mean("x"), 1, [1, 0.5]))
    with pytest.raises(gt.InputError, match="change with time"):
        gt.load(source.assign_coords(XLAT=lat + FIELD), area_mean=True)


@pytest.mark.parametrize(
    ("units", "calendar", "times", "dates"),
    [
        ("days since -4713-01-01 12:00", "standard", [2451545], ["2000-01-01"]),  # Julian days
        ("days since 0000-01-00", "proleptic_gregorian", [730486], ["2000-01-01"]),
        ("days since 0000-01-01", "standard", [0, 366], ["0000-01-01", "0001-01-01"]),
        ("days since 0000-01-01", "julian", [0, 366], ["0000-01-01", "0001-01-01"]),
        ("days since 0001-01-01", "standard", [-731, 0], ["-0001-01-01", "0001-01-01"]),
        ("years since 0001-01-01", "standard", [-2, -1], ["-0001-01-01", "0000-01-01"]),
    ],
)
def test_early_origins_are_read_and_saved(tmp_path, units, calendar, times, dates):
    time = ("time", times, {"units": units, "calendar": calendar})
    data = gt.load(xr.Dataset({"x": ("time", np.ones(len(times)))}, {"time": time}))
    saving.write_dataset(data.to_dataset(), tmp_path / "x.nc", "test")
    for each in (data, gt.load(tmp_path / "x.nc", var="x")):
        assert [str(date).split()[0] for date in each.indexes["time"]] == dates


def test_trees_and_lists_of_arrays():
    dataset = FIELD.to_dataset(name="t")
    assert gt.load(xr.DataTree.from_dict({"a": dataset})).shape == (4, 3)
    with pytest.raises(gt.InputError, match="/a, /b"):
        gt.load(xr.DataTree.from_dict({"a": dataset, "b": dataset}))
    with pytest.raises(gt.InputError, match="concat"):
        gt.load([FIELD[:, 0, 0], FIELD[:, 0, 1]])
