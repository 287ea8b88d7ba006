"""Results go back on their source's dimensions, by `unflatten` and by the accessor."""

import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from xarray.testing import assert_allclose, assert_equal

import gpu_trends as gt
from gpu_trends import accessor
from gpu_trends.data.write import saving

COORDS = {
    "time": np.arange(2000, 2006),
    "member": ["warm", "cold"],
    "lat": ("lat", [60.0, 30, 0], {"units": "degrees_north"}),
    "lon": np.float32([0.1, 90.1, 180.1, 270.1]),
}
RAW = xr.DataArray(np.random.default_rng(0).normal(size=(6, 2, 3, 4)), COORDS, list(COORDS), "v")
RAW[:, :, 0] = RAW[:, 0, 1, 1] = np.nan
YEARS = pd.date_range("2000", periods=6, freq="YS")


def test_a_region_comes_back_on_the_whole_grid():
    data = gt.load(RAW, select={"lon": slice(-100, 10), "member": "cold"})
    assert set(data.coords) == {"series", *RAW.dims}
    found = gt.unflatten(gt.anomalies(data)[::-1])
    expected = (RAW - RAW.mean("time")).where(RAW["lon"].isin(RAW["lon"][[0, 3]]))
    assert_allclose(found, expected.sel(member=["cold"]))
    assert found["lat"].attrs == RAW["lat"].attrs
    assert gt.unflatten(data[:, 0] > -9).sum() == 4


@pytest.mark.parametrize("name", ["cells.nc", "cells.zarr"])
def test_the_grid_survives_a_file(tmp_path, name):
    saving.write_dataset(gt.load(RAW).to_dataset(), tmp_path / name, "test")
    options = {"consolidated": False, "engine": "zarr"} if name.endswith("zarr") else {}
    assert_equal(gt.unflatten(xr.load_dataset(tmp_path / name, **options))["v"], RAW)


def test_the_grid_survives_a_forest_and_dask(tmp_path):
    gt.find_trends(RAW, 1.0).save(tmp_path / "forest.nc")
    assert_equal(gt.unflatten(gt.open_forest(tmp_path / "forest.nc").data), RAW)
    lazy = gt.unflatten(gt.load(RAW.chunk(lat=1))[2:])
    assert lazy.chunks
    assert_equal(lazy.compute(), RAW)


@pytest.mark.parametrize(
    "cells", [RAW, RAW[:, :, 2].drop_vars("lon").assign_coords(lat=("lon", [1, 5, 2, 7]))]
)
def test_a_label_of_files_becomes_a_dimension(tmp_path, cells):
    for name in ("cold", "warm"):
        cells.sel(member=name, drop=True).to_netcdf(tmp_path / f"{name}.nc")
    found = gt.unflatten(gt.load(tmp_path / "*.nc"))
    assert_equal(found, cells.sortby("member").rename(member="run"))


def test_a_written_map_refers_to_its_areas(tmp_path):
    lon, lat = np.meshgrid([0.0, 1, 2], [50.0, 51])
    places = {"TLAT": (("j", "i"), lat), "TLONG": (("j", "i"), lon)}
    data = gt.load(xr.DataArray(np.ones((3, 2, 3)), places, ("time", "j", "i"), "v"))
    saving.write_dataset(gt.unflatten(data.to_dataset()), tmp_path / "map.nc", "test")
    written = xr.load_dataset(tmp_path / "map.nc", decode_coords=False)
    assert written["v"].attrs == {"cell_measures": "area: cell_area", "coordinates": "TLAT TLONG"}
    np.testing.assert_allclose(written["cell_area"], 111_195**2 * np.cos(np.deg2rad(lat)), 1e-3)


def test_what_cannot_be_placed_is_refused():
    data = gt.load(RAW)
    for wrong, message in (
        (data.assign_coords(lon=data["lon"] - 7), "no longer say"),
        (data[[0, 0]], "share a place"),
        (data[0], "dimension `series`"),
    ):
        with pytest.raises(gt.InputError, match=message):
            gt.unflatten(wrong)


@pytest.mark.parametrize(
    "raw",
    [
        RAW,
        RAW.transpose("lon", "time", "member", "lat"),
        RAW.rename(time="year").isel(year=slice(None, None, -1)),
        RAW.assign_coords(time=("time", 365 * np.arange(6), {"units": "days since 2000-07-01"})),
        RAW.assign_coords(time=YEARS, member=YEARS[[3, 1]]),
        RAW.drop_vars(["time", "member", "lon"]),
        RAW.assign_coords(member=["a", "a"]),
        RAW.rename(member="series"),
        RAW.stack(cell=["lat", "lon"]),
        RAW.chunk(lat=1),
        RAW[:, 0, 2, 2],
        RAW[:, :, 2, 2],
        gt.load(RAW),
        gt.load(RAW).T,
    ],
)
def test_the_accessor_keeps_dimensions_and_labels(raw):
    time = "year" if "year" in raw.dims else "time"
    for source in (raw, raw.to_dataset()):
        assert_allclose(source.gt.anomalies(), raw - raw.mean(time))


def test_the_accessor_gives_other_results_the_callers_dimensions():
    raw = RAW.rename(time="year")
    smooth = raw.rolling(year=3, center=True).mean()[1:-1]
    assert_allclose(xr.Dataset({"v": raw, "w": -raw}).gt(var="v").running_mean(3), smooth)
    field = raw.gt.triangle("max").sel(start=2000, end=2005)
    assert field.dims == raw.dims[1:]
    assert_array_equal(field, raw.max("year"))
    assert raw.gt.density(width=4, height=3).shape == (3, 4)
    assert isinstance(raw.gt.find_trends(1.0), gt.Forest)
    hindcast = RAW.rename(member="lead").assign_coords(lead=[1, 2])
    assert_allclose(hindcast.gt(time="lead").anomalies(), hindcast - hindcast.mean("lead"))


def test_the_accessor_offers_every_function_that_takes_data():
    functions = {name: getattr(gt, name) for name in gt.__all__}
    taking = {
        name
        for name, each in functions.items()
        if inspect.isfunction(each) and next(iter(inspect.signature(each).parameters)) == "data"
    }
    assert set(dir(RAW.gt)) == taking | {"TriangleIndex", "unflatten"}
    assert set(accessor.FUNCTIONS) <= set(gt.__all__)


def test_the_accessor_waits_for_xarray():
    script = "import gpu_trends, xarray; xarray.Dataset().gt"
    subprocess.run([sys.executable, "-c", script], check=True)
