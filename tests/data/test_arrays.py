"""Model output: NetCDF, Zarr, GRIB and .npy files, and arrays in memory."""

import subprocess
import sys

import dask.array
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.data import is_single
from gpu_trends.data.read import limits
from gpu_trends.data.time import axis

LAT, LON = [60.0, 0.0, -60.0], [0.0, 90.0, 180.0, 270.0]


def grid():
    values = np.arange(2 * 5 * 3 * 4, dtype=np.float32).reshape(2, 5, 3, 4)
    coords = {"plev": [850, 500], "time": np.arange(2000, 2005), "latitude": LAT, "longitude": LON}
    return xr.DataArray(values, coords, name="ta", attrs={"units": "K", "long_name": "air"})


@pytest.fixture
def load(tmp_path):
    """Write an array or dataset as NetCDF, and load that."""

    def load(source, encoding=None, format=None, **options):
        source.to_netcdf(tmp_path / "data.nc", encoding=encoding, format=format)
        return gt.load(tmp_path / "data.nc", **options)

    return load


def along(times, name="time", **attrs):
    values = np.arange(len(times), dtype=float)
    return xr.Dataset({"x": (name, values)}, {name: (name, times, attrs)})


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4", "zarr 2", "zarr 3", "memory"])
def test_other_dimensions_become_series(load, tmp_path, kind):
    source = grid()
    source[:, :, 0, 0] = np.nan
    if kind.startswith("zarr"):
        source.to_zarr(tmp_path / "store", zarr_format=int(kind[-1]), consolidated=False)
        data = gt.load(tmp_path / "store")
    else:
        data = gt.load(source) if kind == "memory" else load(source, format=kind)
    assert (data.dims, data.shape, data.dtype) == (("series", "time"), (22, 5), np.float32)
    assert [data.attrs[k] for k in ("units", "long_name", "empty_series")] == ["K", "air", 2]
    for row in data:
        assert_array_equal(row, source.sel({k: row[k].item() for k in source.dims if k != "time"}))
    data.to_netcdf(tmp_path / "again.nc")
    again = gt.load(tmp_path / "again.nc")
    xr.testing.assert_equal(again, data)


def test_packing_fill_values_and_valid_range(load):
    source = xr.DataArray([[280.5, np.nan, 300.25, 340.0]], dims=("m", "time"), name="x")
    source.attrs["valid_range"] = np.int16([-100, 200])
    packing = {"dtype": "int16", "scale_factor": 0.25, "add_offset": 280, "_FillValue": -32767}
    assert_array_equal(load(source, {"x": packing}), [[280.5, np.nan, 300.25, np.nan]])
    undeclared = xr.DataArray(np.float32([1, 9.96921e36, 1e20, -999, 2]), dims="time", name="x")
    assert_array_equal(load(undeclared), [[1, np.nan, np.nan, np.nan, 2]])


@pytest.mark.parametrize(
    ("units", "calendar", "numbers", "expected"),
    [
        ("days since 2000-1-1", "360_day", [0, 59], "2000-01-01 2000-02-30"),
        ("days since 2000-01-01", "NO_LEAP", [0, 59], "2000-01-01 2000-03-01"),
        ("days since 2001-01-01", "366_day", [0, 59], "2001-01-01 2001-02-29"),
        ("days since 1900-01-01", "Julian", [0, 59], "1900-01-01 1900-02-29"),
        ("days since 1582-10-04", "Gregorian", [0, 1], "1582-10-04 1582-10-15"),
        ("days since 0000-01-01 00:00:00", "365 days", [0, 365], "0000-01-01 0001-01-01"),
        ("days since 0000-01-01", "proleptic_gregorian", [0, 366], "0000-01-01 0001-01-01"),
        ("years since 0000-01-01", "standard", [0, 1], "0000-01-01 0001-01-01"),
        ("Days Since 850-1-1", "noleap", [0, 365 * 1450], "0850-01-01 2300-01-01"),
        ("days since 2260-01-01", "standard", [0, 14609], "2260-01-01 2299-12-31"),
        ("hours since 1-1-1 00:00:0.0", "standard", [17067072, 17067096], "1948-01-01 1948-01-02"),
        ("hrs since 2000-01-01T00:00:00Z", "", [0, 24], "2000-01-01 2000-01-02"),
        ("hours since 2000-01-01 20:00 -6:00", "", [0, 24], "2000-01-02 2000-01-03"),
        ("months since jan 1899", "standard", [0, 13], "1899-01-01 1900-02-01"),
        ("months since 1960-01-01", "360", [0.5, 1.5], "1960-01-16 1960-02-16"),
        ("month since 2000-01-31", "noleap", [0, 1], "2000-01-31 2000-02-28"),
        ("years since 850-7-1", "noleap", [0, 1450], "0850-07-01 2300-07-01"),
        ("day as %Y%m%d.%f", "standard", [20000131.5, 20000229.5], "2000-01-31 2000-02-29"),
        ("", "standard", [199912, 200001], "1999-12-01 2000-01-01"),
    ],
)
def test_calendars_and_units(load, tmp_path, units, calendar, numbers, expected):
    data = load(along(numbers, units=units, calendar=calendar))
    assert " ".join(str(date)[:10] for date in data["time"].values) == expected
    assert (np.diff(axis.positions(data["time"])) > 0).all()
    lower, upper = axis.cell_edges(data)
    assert (lower < upper).all()
    data.to_netcdf(tmp_path / "again.nc")
    assert_array_equal(gt.load(tmp_path / "again.nc")["time"], data["time"])


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("TIME", {}),
        ("year", {}),
        ("lead", {}),
        ("z", {"axis": "T"}),
        ("z", {"standard_name": "time"}),
        ("z", {"units": "days since 2000-01-01"}),
    ],
)
def test_time_is_found_and_put_in_order(load, name, attrs):
    source = along([3, 2, 1], name, **attrs).expand_dims(other=2)
    assert_array_equal(load(source), [[2, 1, 0]] * 2)


def test_dates_beside_a_counter_are_the_time(load):
    source = along([0, 0], "time_counter")
    source.coords["time_centered"] = ("time_counter", [0, 31], {"units": "days since 2000-01-01"})
    assert list(load(source)["time"].dt.month) == [1, 2]


def test_area_mean_of_a_flattened_grid():
    mean = gt.load(grid()[0], area_mean=True)
    assert_allclose(gt.load(gt.load(grid()[0]), area_mean=True), mean)
    with pytest.raises(gt.InputError, match="share a place"):
        gt.load(gt.load(grid()), area_mean=True)


def test_time_can_be_named(load):
    source = along([1, 2, 3], "z").expand_dims(other=2)
    with pytest.raises(gt.InputError, match="time="):
        load(source)
    assert load(source, time="z").shape == (2, 3)
    hindcast = along([1, 2, 3], "lead").expand_dims(init=[1990.0, 1991.0])
    assert (load(hindcast).shape, load(hindcast, time="init").shape) == ((2, 3), (3, 2))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (along([0, 5, 5, 0], units="days since 2000-01-01"), "2000-01-06 is repeated"),
        (along([0, np.nan]), "number 2 is missing"),
        (along([0, 1], units="days since whenever"), '"time_units": '),
        (along([0, 1], units="days since 2000-1-1", calendar="lunar"), '"calendar": "NAME"'),
        (grid().to_dataset().assign(ua=grid()), r"2 variables .*\(ta, ua\)"),
        (along([1, 2]).assign(y=("time", [1, 2])), r"2 variables .*\(x, y\)"),
        (grid() * np.nan, "Every value is missing"),
    ],
)
def test_errors_name_the_cause(load, source, message):
    with pytest.raises(gt.InputError, match=message):
        load(source)


def test_a_mean_stamped_at_the_end_of_its_month_stays_in_it(load):
    source = along([31, 59, 90], units="days since 2000-01-01", calendar="noleap", bounds="tb")
    source["tb"] = (("time", "two"), [[0, 31], [31, 59], [59, 90]])
    data = load(source)
    assert list(data["time"].dt.month) == [1, 2, 3]
    assert_allclose(np.subtract(*axis.cell_edges(data)) * -365, [31, 28, 31])
    assert load(source, select={"time": "2000-02"}).item() == 1
    assert list(load(source, assume={"stamps": "inside"})["time"].dt.month) == [2, 3, 4]
    assert list(gt.load(xr.decode_cf(source))["time"].dt.month) == [1, 2, 3]


def test_stations(load):
    source = along([2000, 2001]).rename(x="date")
    for i in range(3):
        source[f"rain_{i}"] = ("time", [i, i + 0.5], {"units": "mm", "state": f"s{i}"})
    data = load(source)
    assert_array_equal(data, [[0, 0.5], [1, 1.5], [2, 2.5]])
    assert (list(data["state"].values), data.attrs["units"]) == (["s0", "s1", "s2"], "mm")
    named = xr.Dataset(
        {
            "x": (("time", "n"), np.eye(2)),
            "name": ("n", [b"Oslo ", b"Rome"]),
            "lat": ("n", [60, 42]),
        }
    )
    data = load(named, format="NETCDF3_CLASSIC")
    assert (list(data["series"].values), list(data["lat"])) == (["Oslo", "Rome"], [60, 42])


def test_groups(tmp_path):
    for name, mode, factor in (("a", "w", 1), ("b", "a", 2)):
        (along([1, 2]) * factor).to_netcdf(tmp_path / "groups.nc", mode=mode, group=name)
    with pytest.raises(gt.InputError, match='"group": "NAME"'):
        gt.load(tmp_path / "groups.nc")
    assert_array_equal(gt.load(tmp_path / "groups.nc", assume={"group": "b"}), [[0, 2]])


def test_choosing(load):
    select = {"level": 500, "time": slice(2001, 2003), "lat": "-10:70", "lon": slice(-90, 0)}
    expected = grid().sel(plev=500, time=slice(2001, 2003))[:, :2, [0, 3]]
    assert_array_equal(load(grid(), select=select), expected.values.reshape(3, 4).T)
    assert set(load(grid(), drop={"lon": [0, 90]})["longitude"].values) == {180, 270}
    for select, message in (({"level": 700}, "850, 500"), ({"depth": 1}, "no 'depth'")):
        with pytest.raises(gt.InputError, match=message):
            load(grid(), select=select)


def test_area_mean_weighs_by_latitude_and_skips_missing_cells(load):
    source = grid().astype(float) ** 2
    source[0, 1, 1] = np.nan
    expected = source.weighted(np.cos(np.deg2rad(source["latitude"])))
    assert_allclose(load(source, area_mean=True), expected.mean(["latitude", "longitude"]))
    wrapped = load(source, area_mean=True, select={"lon": "-90:90", "lat": 60})
    assert_allclose(wrapped, source[:, :, 0, [0, 1, 3]].mean("longitude"))


def test_curvilinear_regions_and_areas(load):
    source = xr.Dataset(
        {
            "x": (("time", "j", "i"), [[[1.0, 2], [4, 8]]]),
            "areacello": (("j", "i"), [[1, 1], [3, 1]]),
        },
        {"nav_lat": (("j", "i"), [[0, 2], [1, 3]]), "nav_lon": (("j", "i"), [[0, 5], [1, 6]])},
    )
    assert_array_equal(load(source, select={"lat": "0:2"})[:, 0], [1, 2, 4])
    assert load(source, select={"lat": "0:2"}, area_mean=True).item() == (1 + 2 + 12) / 5
    lat, lon = xr.broadcast(
        xr.DataArray(np.arange(70.0), dims="j"), xr.DataArray(range(4), dims="i")
    )
    source = lat.expand_dims(time=1).assign_coords(lat=lat, lon=lon)
    expected = np.average(np.arange(70), weights=np.cos(np.deg2rad(np.arange(70))))
    assert_allclose(gt.load(source, area_mean=True), expected, rtol=1e-4)


def test_only_what_is_chosen_is_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        for name, size in (("time", 1000), ("lat", 100_000), ("lon", 1000)):
            file.createDimension(name, size)
        x = file.createVariable("x", "f4", ("time", "lat", "lon"), chunksizes=(1000, 1, 1))
        x[:, 5, 7] = np.arange(1000)
    with pytest.raises(gt.InputError, match="declares at least 400 GB"):
        gt.load(tmp_path / "vast.nc")
    assert_array_equal(gt.load(tmp_path / "vast.nc", select={"lat": 5, "lon": 7})[0], range(1000))


def test_large_files_stay_on_disk_and_give_the_same(load, monkeypatch):
    source = grid()
    source[:, :, 0, 0] = 1e20
    eager, mean = load(source), load(source, area_mean=True)
    monkeypatch.setattr(limits, "LAZY_BYTES", 10)
    monkeypatch.setattr(limits, "STREAM_BYTES", 10)
    assert_allclose(load(source, area_mean=True), mean)
    lazy = load(source)
    assert lazy.chunks is not None
    xr.testing.assert_equal(lazy.compute(), eager)


@pytest.mark.parametrize("save", [np.save, zarr.save])
def test_bare_arrays_on_disk(tmp_path, save):
    save(tmp_path / "x.npy", np.float32([[1, 2], [np.nan, np.nan], [3, 4]]))
    data = gt.load(tmp_path / "x.npy")
    assert_array_equal(data, [[1, 2], [3, 4]])
    assert list(data["series"]) == [0, 2]


def test_grib_leaves_no_index(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "run.grib").open("wb") as file:
        for step in (0, 6, 12):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            eccodes.codes_set(message, "step", step)
            eccodes.codes_set_values(message, np.arange(496.0) + step)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    data = gt.load(tmp_path / "run.grib")
    assert_allclose(data, np.arange(496)[:, None] + [0, 6, 12], atol=0.01)
    assert list(data["time"]) == [0, 6, 12]
    assert [path.name for path in tmp_path.iterdir()] == ["run.grib"]
    (tmp_path / "cut.grib").write_bytes((tmp_path / "run.grib").read_bytes()[:-100])
    with pytest.raises(gt.InputError, match="cut short"):
        gt.load(tmp_path / "cut.grib")


def test_rows_in_memory_are_neither_copied_nor_dropped():
    values = np.float32([[1, -999], [np.nan, np.nan]])
    data = gt.load(values)
    assert data.data is values
    assert gt.load(data) is data
    assert np.shares_memory(gt.load(xr.DataArray(values.T, dims=("time", "m"))).data, values)
    assert_array_equal(gt.load(pd.DataFrame(values.T)), values)
    assert_array_equal(gt.load(np.ma.masked_equal([[1, 7]], 7)), [[1, np.nan]])


def test_dask_arrays_are_not_computed():
    def fail(block):
        raise AssertionError

    lazy = dask.array.zeros((2, 5, 3, 4)).map_blocks(fail, meta=np.empty((0,) * 4))
    assert gt.load(lazy[0, 0]).shape == (3, 4)
    assert gt.load(lazy[0, 0]).name is None
    assert gt.running_mean(gt.anomalies(grid().copy(data=lazy)), 3).shape == (24, 3)


def test_single_series_are_known_as_such():
    series = pd.Series([1.0, 2.0], pd.period_range("2000-01", periods=2, freq="M"), name="x")
    for source in ([1.0, 2.0], series, grid()[0, :, 0, 0], gt.load(grid())[3]):
        assert is_single(gt.load(gt.load(source)))
    assert not is_single(gt.load([[1.0, 2.0]]))


def test_multi_indexes_become_plain_coordinates(tmp_path):
    columns = pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["model", "member"])
    stacked = grid().stack(series=["plev", "latitude", "longitude"])
    for source, name in ((pd.DataFrame(np.eye(4), columns=columns), "model"), (stacked, "plev")):
        data = gt.load(source)
        assert data[name].dims == ("series",)
        assert set(data.indexes) == {"series", "time"}
        data.to_netcdf(tmp_path / "plain.nc")


@pytest.mark.parametrize(
    "source", [[], np.zeros((0, 3)), np.zeros((2, 2, 2)), [[1], [1, 2]], [1j], None, pd.DataFrame()]
)
def test_what_is_not_an_ensemble_is_refused(source):
    with pytest.raises(gt.InputError):
        gt.load(source)


def test_a_small_table_needs_no_heavy_module(tmp_path):
    (tmp_path / "t.csv").write_text("name,year,x\na,2000,1\na,2001,2\nb,2000,3\n")
    script = "import sys, gpu_trends; gpu_trends.load('t.csv'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert not {"dask", "numba", "netCDF4", "scipy", "zarr", "openpyxl"} & set(modules.split())
