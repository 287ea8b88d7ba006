"""Model archives: what period a value stands for, calendars, runs, choices and containers."""

import bz2
import gzip
import json
import lzma
import threading
from contextlib import nullcontext
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends import progress
from gpu_trends.data.grid import flattening
from gpu_trends.data.read import limits

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[False, True], ids=["eager", "lazy"])
def lazy(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(limits, "LAZY_BYTES", 1)
    return request.param


def dates(size, freq, calendar="noleap", start="2000-01-01"):
    return xr.date_range(start, periods=size, freq=freq, calendar=calendar, use_cftime=True).values


def means(edges, stamp, values=None, **attrs):
    """Values that hold between `edges`, stamped at this share of their periods."""
    values = np.arange(edges.size - 1.0) if values is None else values
    variables = {"x": ("time", values, attrs), "tb": (("time", "nb"), np.c_[edges[:-1], edges[1:]])}
    time = edges[:-1] + np.diff(edges) * stamp
    return xr.Dataset(variables, {"time": ("time", time, {"bounds": "tb"})})


def save(dataset, name, **attrs):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    encoding = (
        {"time": {"units": "days since 2000-01-01", "dtype": "f8"}} if "tb" in dataset else {}
    )
    dataset.assign_attrs(attrs).to_netcdf(name, encoding=encoding)


def run(name, scenario, first, last, value=None, model="M", member="r1i1p1f1", at=(), **attrs):
    """An annual run, whose values are its years unless told."""
    years = np.arange(first, last + 1)
    data = xr.DataArray(years * 1.0 if value is None else 0.0 * years + value, {"time": years})
    about = {"source_id": model, "experiment_id": scenario, "variant_label": member}
    save(data.assign_coords(dict(at)).to_dataset(name="x"), f"{name}.nc", **about, **attrs)


@pytest.mark.filterwarnings("ignore:Variable time has datetime type")
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("freq", ["6h", "D", "MS", "QS-DEC", "YS"])
def test_a_mean_stamped_at_its_end_is_moved_inside(freq, calendar):
    edges = dates(7, freq, calendar)
    source = means(edges, 1)
    source.to_netcdf("own_units.nc")  # xarray counts the time and its bounds from different dates
    bare = source.drop_vars("tb")
    first = means(np.r_[edges[:1], edges], 1, np.r_[99, 0:6.0])  # an initial state
    for data in (gt.load("own_units.nc"), gt.load(bare, assume={"stamps": "end"}), gt.load(first)):
        assert list(map(str, data.indexes["time"])) == list(map(str, means(edges, 0.5).time.values))
        assert_array_equal(data[0], range(6))
    assert "no length" in data.attrs["notes"]
    points = gt.load(means(edges, 1, cell_methods="area: mean time: point"))
    assert_array_equal(points["time"], edges[1:])
    if freq != "6h":
        assert '"stamps": "end"' in gt.load(source["x"]).attrs["notes"]


def test_stamps_at_the_end_in_tables_and_in_files_of_one_value():
    Path("a.csv").write_text("date,x\n2000-02-01,1\n2000-03-01,2\n2000-05-01,4\n")
    assert list(gt.load("a.csv", assume={"stamps": "end"})["time"].dt.month) == [1, 2, 4]
    edges = dates(4, "MS")
    for i in range(3):
        save(means(edges, 1).isel(time=[i]).drop_vars("tb"), f"bare/{i}.nc")
        save(means(edges, 1).isel(time=[i]), f"{i}.nc")
    save(means(edges[[0, 0]], 1), "initial.nc")
    for data in (gt.load("bare/*.nc", assume={"stamps": "end"}), gt.load("*.nc")):
        assert list(data["time"].dt.month) == [1, 2, 3]


@pytest.mark.parametrize("freq", ["12h", "D", "MS"])
def test_a_run_has_the_same_means_alone_and_with_others(freq, lazy):
    calendars = ["360_day", "noleap", "standard"] + ["all_leap"] * (freq == "D")
    for calendar in calendars:
        time = xr.date_range("2000", "2002", freq=freq, calendar=calendar, use_cftime=True)[:-1]
        values = np.random.default_rng(0).normal(size=time.size)
        save(xr.Dataset({"x": ("time", values)}, {"time": time}), f"{calendar}.nc")
    together = gt.load("*.nc")
    assert (together.chunks is not None) == lazy
    transforms = (
        gt.resample,
        gt.seasonal_cycle,
        partial(gt.resample, period="DJF", aggregate="sum"),
        lambda data: gt.resample(gt.resample(data, "season"), "year", max_missing=0.3),
        lambda data: gt.resample(gt.running_mean(data, 3), "month"),
    )
    alone = {calendar: gt.load(f"{calendar}.nc").compute() for calendar in calendars}
    for transform in transforms[: 1 if lazy else None]:
        joint = transform(together).compute()
        for calendar in calendars:
            assert_allclose(
                joint.sel(series=calendar).dropna("time"), transform(alone[calendar])[0], atol=1e-12
            )


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("freq", ["MS", "QS-DEC", "YS", "10YS"])
def test_longer_means_line_up_across_calendars(freq, apart):
    for calendar, stamp in (("360_day", 0.5), ("standard", 1), ("noleap", 0)):
        source = means(dates(4, freq, calendar), stamp)
        for i, part in enumerate([[2], [0], [1]] if apart else [[0, 1, 2]]):
            save(source.isel(time=part), f"{calendar}_part{i}.nc", source_id=calendar)
    assert_array_equal(gt.load("*.nc"), [[0, 1, 2]] * 3)


def test_a_scenario_continues_its_own_parent_and_nothing_else(lazy):
    run("e", "historical", 2000, 2002, 1, parent_experiment_id="piControl")
    run("d", "ssp585", 2003, 2006, 2, parent_experiment_id="historical")
    run("c", "ssp534-over", 2005, 2005, 3, parent_experiment_id="ssp585")
    run("b", "G1", 2003, 2004, 4, parent_experiment_id="piControl")
    run("a", "piControl", 2000, 2001, 5)
    run("f", "ssp126", 2003, 2003, 6, member="r2i1p1f1", parent_variant_label="r1i1p1f1")
    run("g", "unknown", 2000, 2000, 7)
    wanted = {
        "ssp585": [1, 1, 1, 2, 2, 2, 2],
        "ssp534-over": [1, 1, 1, 2, 2, 3, nan],
        "G1": [nan, nan, nan, 4, 4, nan, nan],
        "piControl": [5, 5] + [nan] * 5,
        "ssp126": [1, 1, 1, 6, nan, nan, nan],
        "unknown": [7] + [nan] * 6,
    }
    data = gt.load("*.nc")
    np.testing.assert_equal(dict(zip(data["scenario"].values, data.values, strict=True)), wanted)
    assert set(data.coords) == {"series", "time", "model", "scenario", "member"}
    assert_array_equal(gt.load("*.nc", select={"scenario": "*over"}), [wanted["ssp534-over"]])
    assert "1 have none" in gt.load(["e.nc", "c.nc"]).attrs["notes"]
    assert_array_equal(gt.load("*.nc", select={"member": "r2*"}), [[1, 1, 1, 6]])


def test_hindcasts_with_different_starts_are_different_runs():
    for start in (1960, 1962):
        run(f"a/{start}", "dcppA-hindcast", start, start + 1, sub_experiment_id=f"s{start}")
        run(f"b/x_s{start}-r1i1p1f1_gn", "dcppA-hindcast", start, start + 1)
    for pattern in ("a/*", "b/*"):
        assert list(gt.load(pattern)["series"].values) == ["s1960", "s1962"]


def test_one_odd_model_does_not_stop_the_others():
    for model, copy, grid in (("A", "", "gn"), ("B", "", "gn"), ("B", "", "gr"), ("C", "x", "gn")):
        run(f"CMIP/{model}{grid}", "historical", 2000, 2001, model=model, grid_label=grid)
        run(f"MIP/{copy}/{model}{grid}", "ssp585", 2002, 2003, model=model, grid_label=grid)
    run("MIP/y/Cgn", "ssp585", 2002, 2003, model="C", grid_label="gn")
    assert_array_equal(gt.load("**/*.nc"), [range(2000, 2004)] * 5)
    assert len(gt.load("**/*.nc", select={"grid_label": "gr"})) == 1


@pytest.mark.parametrize("second", ["historical", "ssp585"])
def test_coordinates_that_differ_by_rounding_are_one_grid(second):
    lat = np.array([44.5612549, 45.2630347])
    for year, scenario, own in ((2000, "historical", lat), (2001, second, np.float32(lat + 2e-6))):
        coords = {"time": [year], "lat": ("lat", own, NORTH), "lon": ("lon", [0.0, 1], EAST)}
        field = xr.Dataset({"x": (tuple(coords), np.ones((1, 2, 2)))}, coords)
        save(field, f"x_{year}.nc", source_id="M", experiment_id=scenario)
    assert gt.unflatten(gt.load("*.nc")).squeeze().shape == (2, 2, 2)


def test_pieces_may_overlap_where_they_agree(lazy):
    for name, first, last in (("c", 2000, 2003), ("a", 2002, 2005), ("b", 2003, 2006)):
        run(name, "ssp585", first, last)
    assert_array_equal(gt.load("*.nc"), [range(2000, 2007)])
    run("a", "ssp585", 2002, 2005, 0)
    assert len(gt.load("*.nc")) == 3
    with pytest.raises(gt.InputError, match="2002 is repeated with other values"):
        gt.load("*.nc", assume={"files": "pieces"})


@pytest.mark.parametrize("by", [["model"], ["experiment"], ["model", "experiment"]])
def test_tables_with_an_experiment_column_join(by):
    spans = {"historical": (2000, 2001), "ssp126": (2002, 2003), "ssp585": (2002, 2003)}
    rows = [(m, e, y, y + 0.5) for m in "AB" for e, years in spans.items() for y in years]
    table = pd.DataFrame(rows, columns=["model", "experiment", "year", "value"])
    for i, (_, part) in enumerate(table.groupby(by)):
        part.to_csv(f"table{i}.csv", index=False)
    assert_array_equal(gt.load("*.csv"), [np.arange(2000.5, 2004)] * 4)
    assert gt.load("*.csv", select={"model": "B", "scenario": "ssp126"}).shape == (1, 4)


def test_choices_come_before_joining():
    for i in (1, 2):
        run(f"h{i}", "historical", 2000, 2001, member=f"r{i}i1p1f1")
    run("s", "ssp585", 2002, 2003)
    save(xr.Dataset({"x": ("y", [1.0])}), "timeless.nc", source_id="X", experiment_id="amip")
    for choice in ({"select": {"scenario": "historical"}}, {"drop": {"scenario": "ssp585,amip"}}):
        assert_array_equal(gt.load("*.nc", **choice), [[2000, 2001]] * 2)
    assert gt.load("*.nc", drop={"model": "X"}).shape == (2, 4)
    with pytest.raises(gt.InputError, match=r"timeless\.nc"):
        gt.load("*.nc", drop={"member": "r2*"})
    with pytest.raises(gt.InputError, match="No model matches"):
        gt.load("*.nc", select={"model": ["M", "typo"]})


@pytest.mark.parametrize("level", [500, "500hPa", "50000 Pa", "400:600hPa", [500]])
def test_a_level_in_hectopascals_and_as_a_scalar(level):
    for name, value, units in (("a", 50000, "Pa"), ("b", 850, "hPa"), ("c", 500, "hPa")):
        run(name, "amip", 2000, 2001, value, name, at={"plev": ((), value, {"units": units})})
    assert_array_equal(gt.load("*.nc", select={"level": level})[:, 0], [50000, 500])
    assert_array_equal(gt.load("*.nc", drop={"level": level})[:, 0], [850])
    coords = {"plev": ("plev", [85000.0, 50000.0], {"units": "Pa"}), "time": [2000]}
    assert gt.load(xr.DataArray([[1], [2]], coords), select={"level": level}).item() == 2


@pytest.mark.parametrize(
    ("dtype", "attrs", "stored", "wanted"),
    [
        ("i2", {"scale_factor": np.float32(0.01), "add_offset": 280.0}, [0, 100], [280, 281, nan]),
        ("i4", {"scale_factor": 0.5}, [2, 4], [1, 2, nan]),
        ("u2", {}, [60000, 65000], [60000, 65000, nan]),
        ("i1", {"_Unsigned": "True"}, [1, -1, -127], [1, 255, 129]),
        ("i1", {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, [1, -6, -1], [1, 250, nan]),
        ("i2", {"_Unsigned": "true", "missing_value": np.int16(-1)}, [1, -2, -1], [1, 65534, nan]),
    ],
)
def test_default_fill_values_and_unsigned_numbers(lazy, dtype, attrs, stored, wanted):
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("time", 3)
        variable = file.createVariable("x", dtype, ("time",))
        variable[: len(stored)] = stored
        variable.setncatts(attrs)
    assert_allclose(gt.load("a.nc")[0], wanted)


@pytest.mark.parametrize("labels", [[1, 5], ["0005", "0001"]])
def test_final_and_preliminary_values_are_one_record(lazy, labels):
    layers = np.array([[1, 2, nan], [nan, 9, 3]])[:: 1 if labels[0] == 1 else -1]
    source = xr.DataArray(layers, {"expver": labels, "time": [1, 2, 3]}, name="x")
    source.to_netcdf("a.nc")
    assert_array_equal([gt.load("a.nc"), gt.load(source)], [[[1, 2, 3]]] * 2)


@pytest.mark.parametrize("version", [2, 3])
def test_variable_length_strings_in_zarr(version):
    coords = {
        "member": np.array(["a", "bb"], object),
        "site": ("member", np.array(["p", "q"], object)),
    }
    source = xr.Dataset({"x": (("member", "time"), np.eye(2))}, coords)
    source.to_zarr("a.zarr", zarr_format=version, consolidated=False)
    data = gt.load("a.zarr", select={"site": "q"})
    assert (data["series"].item(), data.values.tolist()) == ("bb", [[0, 1]])


def test_only_a_files_fault_is_called_damage(monkeypatch):
    run("a", "amip", 2000, 2001)
    Path("cut.nc").write_bytes(Path("a.nc").read_bytes()[:500])
    with pytest.raises(gt.InputError, match="damaged"):
        gt.load("cut.nc")
    monkeypatch.setattr(flattening, "flatten", lambda data: {}["slip"])
    with pytest.raises(KeyError, match="slip"):
        gt.load("a.nc")


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_scalar_time_in_each_file(lazy, calendar):
    source = means(dates(4, "MS", calendar), 1)
    source["x"] = source["x"] + xr.DataArray([0, 10], dims="y")
    for name, i in zip("cab", range(3), strict=True):
        save(source.isel(time=i), f"{name}.nc")
    data = gt.load("*.nc")
    assert (data.values.tolist(), list(data.time.dt.month)) == (
        [[0, 1, 2], [10, 11, 12]],
        [1, 2, 3],
    )
    assert gt.load(source["x"].isel(time=0).expand_dims(z=2)).shape == (4, 1)


def test_the_dates_of_forecasts_as_one_record():
    start, step = pd.date_range("2020", periods=3, freq="2h"), pd.to_timedelta([1, 2, 3], "h")
    source = xr.DataArray(np.arange(9.0).reshape(3, 3), {"time": start, "step": step}, name="x")
    source = source.assign_coords(valid_time=source["time"] + source["step"])
    data = gt.load(source.T, time="valid_time", select={"step": "1:2"})
    assert (data.values.tolist(), list(data.time.dt.hour)) == ([[0, 1, 3, 4, 6, 7]], [*range(1, 7)])
    with pytest.raises(gt.InputError, match="overlap"):
        gt.load(source, time="valid_time")


@pytest.mark.parametrize(
    ("name", "values", "attrs"),
    [
        ("Times", np.array(["2004-02-28_00:00:00", "2004-03-01_00:00:00"], "S19"), {}),
        ("xtime", np.array(["0004-02-28_00:00:00  ", "0004-03-01_00:00:00  "], "S64"), {}),
        ("date", [20040228, 20040301], {}),
        ("day", [40228.5, 40301.5], {"units": "day as %Y%m%d.%f"}),
    ],
)
@pytest.mark.parametrize("counter", [{}, {"Time": ("Time", [0, 1], {"units": "days"})}])
def test_dates_beside_the_time_dimension(name, values, attrs, counter):
    minutes = ("Time", [0.0, 1440], {"units": "minutes since simulation start"})
    variables = {"x": (("Time", "y"), np.eye(2)), name: ("Time", values, attrs), "XTIME": minutes}
    save(xr.Dataset(variables, counter), "a.nc", config_calendar_type="gregorian_noleap")
    time = gt.load("a.nc").indexes["time"]
    assert (list(time.strftime("%m-%d")), time.calendar) == (["02-28", "03-01"], "noleap")


@pytest.mark.parametrize(
    "pack", [gzip.compress, partial(bz2.compress, compresslevel=1), lzma.compress]
)
def test_compressed_files(lazy, pack):
    run("a", "amip", 2000, 2001)
    for content in (Path("a.nc").read_bytes(), b"year,x\n2000,2000.0\n2001,2001.0\n"):
        Path("packed").write_bytes(pack(content))
        assert_array_equal(gt.load("packed"), [[2000, 2001]])


def test_a_compressed_grid_keeps_its_bounds():
    coords = {"lat": ("lat", [0.0, 60], NORTH | {"bounds": "b"}), "lon": ("lon", [0.0, 180], EAST)}
    field = {
        "x": (("time", "lat", "lon"), [[[1.0, 1], [4, 4]]]),
        "b": (("lat", "n"), [[-30, 30], [30, 90]]),
    }
    save(xr.Dataset(field, coords), "a.nc")
    Path("a.nc.gz").write_bytes(gzip.compress(Path("a.nc").read_bytes()))
    assert_allclose(gt.load(gt.load("a.nc.gz"), area_mean=True), 2)


def test_a_choice_does_not_hide_a_damaged_file():
    run("a", "amip", 2000, 2001)
    Path("b.nc").write_bytes(Path("a.nc").read_bytes()[:500])
    with pytest.raises(gt.InputError, match="damaged"):
        gt.load("*.nc", select={"model": "M"})


def test_grib_after_a_header_and_one_message_to_a_file():
    eccodes = pytest.importorskip("eccodes")
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    for day, pack in ((1, bytes), (2, gzip.compress)):
        eccodes.codes_set(message, "dataDate", 20000100 + day)
        Path(f"{day}.grb").write_bytes(pack(b"\1" * 9000 + eccodes.codes_get_message(message)))
    eccodes.codes_release(message)
    data = gt.load("*.grb")
    assert (len(data), list(data["time"].dt.day)) == (496, [1, 2])


def test_a_second_table_in_a_file_is_named_as_such():
    Path("a.txt").write_text("% Year, Month, Anomaly\n 2000 1 0.5\n 2000 2 0.7\n\n" * 2)
    with pytest.raises(gt.InputError, match="second table begins at line 5"):
        gt.load("a.txt")


@pytest.fixture
def server(tmp_path):
    """The address of a loopback server of the folder, and the paths that it was asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as site:
        threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{site.server_port}", asked
        site.shutdown()


def test_zarr_by_url(server, lazy):
    address, _ = server
    source = xr.Dataset({"x": (("member", "time"), np.eye(2))})
    source.to_zarr("store", zarr_format=2, consolidated=True)
    assert_array_equal(gt.load(f"{address}/store"), np.eye(2))
    with pytest.raises(gt.InputError, match="No Zarr store"):
        gt.load(f"{address}/absent")
    with pytest.raises(gt.InputError, match="Download it first"):
        gt.load(f"{address}/a.nc")
    about = Path("store/.zmetadata")
    sound = about.read_text()
    for key, codec in (("filters", [{"id": "pickle"}]), ("compressor", {"id": "pickle"})):
        stated = json.loads(sound)
        stated["metadata"]["x/.zarray"][key] = codec
        about.write_text(json.dumps(stated))
        for source in (f"{address}/store", "store"):
            with pytest.raises(gt.InputError, match="pickles"):
                gt.load(source)


def test_a_visitor_cannot_name_a_path_or_a_url(server):
    from gpu_trends.dashboard.files import uploaded

    address, asked = server
    xr.Dataset({"x": ("time", [7.0, 7])}).to_zarr("store", zarr_format=2)
    xr.Dataset({"area": ("y", [1.0, 3])}).to_netcdf("area.nc")
    refers = {
        "cell_measures": "area: area",
        "associated_files": f"area: {Path('area.nc').absolute()}",
    }
    save(xr.Dataset({"x": (("y", "time"), np.eye(2), refers)}), "a.nc", source=f"{address}/store")
    library = uploaded(f"{address}/store", gzip.compress(Path("a.nc").read_bytes()), "numpy")
    data = library.prepared(library.first)
    assert (data.values.tolist(), set(data.coords)) == ([[1, 0], [0, 1]], {"series", "time"})
    for text in (f"{address}/store", f'{{"refs": {{"x/0": ["{address}/store/x/0"]}}}}', "area.nc"):
        with pytest.raises(gt.InputError):
            uploaded("store.zarr", text.encode(), "numpy")
    assert not asked


def test_many_files_report_progress_and_say_a_thing_once():
    for i in range(8):
        values = ("time", [1.0] * 8 + [-999] * (i + 1))
        time = ("time", np.arange(9 + i) + 8 - i, {"units": f"days since 2000-01-0{i + 1}"})
        save(xr.Dataset({"x": values}, {"time": time}), f"run{i}.nc")
    done = []
    with progress.reporting(lambda *_: nullcontext(done.append)):
        data = gt.load("*.nc")
    assert data.attrs["notes"] == (
        'Read -999 as missing (36 values). See load(..., assume={"missing": "none"}).'
    )
    assert data.attrs["guesses"].count("time_units") == 1
    assert len(done) >= 8


def test_tables_of_one_layout_read_as_each_does_alone():
    rows = [f"2000-01,{i}.5,1.0\n2000-02,2.5,{i}.0\n2000-03,3.0,4.0\n" for i in range(4)]
    rows += [rows[0].replace("2.5", "-999.0"), rows[1].replace("-01", "-04"), rows[2][16:]]
    rows += [rows[3].replace("2.5", ""), rows[0].replace("2000", "2001")]
    for i, text in enumerate(rows):
        Path(f"run{i}.csv").write_text(f"# Units: K\ndate,a,b\n{text}")
    data = gt.load("*.csv", assume={"files": "members"})
    for i in range(len(rows)):
        alone = gt.load(f"run{i}.csv")
        assert_array_equal(data[2 * i : 2 * i + 2].sel(time=alone["time"]), alone)


def test_a_name_that_only_contains_lat_is_no_latitude():
    for year, names in ((2000, ["a", "b"]), (2002, ["b", "c"])):
        coords = {"simulation": names, "clone": [1.5], "time": [year, year + 1]}
        xr.DataArray(np.full((2, 1, 2), year), coords, name="x").to_netcdf(f"{year}.nc")
    data = gt.load("*.nc", assume={"files": "pieces"})
    assert list(data["simulation"].values) == ["a", "b", "c"]
    assert_array_equal(data[1], [2000, 2000, 2002, 2002])
    assert_array_equal(data[2], [nan, nan, 2002, 2002])


@pytest.mark.parametrize(("change", "agrees"), [(3e-5, True), (1e-3, False)])
def test_pieces_that_overlap_must_agree_but_for_rounding(change, agrees):
    """At 288 K, float32 rounds by 3e-5, and a thousandth of a degree is another run."""
    for first, value in ((2000, 288.0), (2002, 288.0 + change)):
        piece = xr.DataArray(np.full(3, value), {"time": np.arange(first, first + 3)}, name="tas")
        piece.to_netcdf(f"{first}.nc")
    with nullcontext() if agrees else pytest.raises(gt.InputError, match="2002 is repeated"):
        assert gt.load("*.nc").shape == (1, 5)
