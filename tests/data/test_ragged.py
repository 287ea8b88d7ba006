"""Stations that each have their own times, in CF's three layouts."""

import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_array_equal

import gpu_trends as gt

DAYS = {"units": "days since 2000-01-01"}
LAYOUTS = {
    "contiguous": {
        "row_size": ("station", [3, 2], {"sample_dimension": "obs"}),
        "time": ("obs", [0, 1, 2, 1, 3], DAYS),
        "x": ("obs", [1.0, 2, 3, 4, 5]),
    },
    "indexed": {
        "owner": ("obs", [0, 1, 0, 0, 1], {"instance_dimension": "station"}),
        "time": ("obs", [0, 1, 1, 2, 3], DAYS),
        "x": ("obs", [1.0, 4, 2, 3, 5]),
    },
    "incomplete": {
        "time": (("station", "obs"), [[0, 1, 2], [1, 3, nan]], DAYS),
        "x": (("station", "obs"), [[1.0, 2, 3], [4, 5, nan]]),
    },
}


def stations(variables):
    names = ("station", ["A", "B"], {"cf_role": "timeseries_id"})
    return xr.Dataset(variables | {"name": names}, attrs={"featureType": "timeSeries"})


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_station_is_a_series(tmp_path, layout):
    stations(LAYOUTS[layout]).to_netcdf(tmp_path / "s.nc")
    for source in (tmp_path / "s.nc", xr.load_dataset(tmp_path / "s.nc")):
        data = gt.load(source)
        assert_array_equal(data, [[1, 2, 3, nan], [nan, 4, nan, 5]])
        assert list(data["series"].values) == ["A", "B"]
        assert list(data["time"].dt.day) == [1, 2, 3, 4]


def test_a_station_may_not_repeat_a_time():
    with pytest.raises(gt.InputError, match="repeated for station 1"):
        gt.load(stations(LAYOUTS["contiguous"] | {"time": ("obs", [0, 1, 2, 1, 1], DAYS)}))
