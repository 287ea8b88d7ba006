"""Archives that are reduced and joined block by block, against a twin that goes value by value."""

import gzip
import pickle
import subprocess
import sys
import threading
import tracemalloc
from collections import Counter
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import cloudpickle
import dask.array as da
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends import memory, progress
from gpu_trends.backends.chunked import rearranging
from gpu_trends.data.read import blocks, inflating, limits, netcdf
from tests.data import archive_twin as twin

LAT, LON = np.array([-45.0, -15, 15, 45]), np.arange(0.0, 360, 72)
GRID = LAT.size, LON.size
PARENTS = {"ssp245": "historical", "ssp585": "historical", "ssp534-over": "ssp585"}
LAYOUTS = {
    "maps": {"zlib": True, "shuffle": True, "chunksizes": (1, *GRID)},
    "tiles": {"zlib": True, "shuffle": False, "chunksizes": (5, 3, 2)},
    "checked": {"zlib": True, "fletcher32": True, "chunksizes": (2, 2, 5)},
    "zstd": {"compression": "zstd", "chunksizes": (1, *GRID)},
    "NETCDF3_64BIT": {},
    "gzip": {},
    "zarr": {"chunks": (7, 2, 5)},
}


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    """Treat every file as a large one, which takes many blocks."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(limits, "AT_ONCE_BYTES", 0)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 400)
    monkeypatch.setattr(inflating, "LEAST_BYTES", 0)
    monkeypatch.setattr(inflating, "LEAST_CHUNK", 1)


@pytest.fixture
def inflated(monkeypatch):
    """The chunks that were inflated without the NetCDF library."""
    counts, inflate = Counter(), inflating._inflated
    monkeypatch.setattr(
        inflating, "_inflated", lambda chunk, n: counts.update([chunk]) or inflate(chunk, n)
    )
    return counts


def write(name, first, values, layout="maps", calendar="noleap", absent="fill", **attrs):
    """Write monthly maps from the month number `first`, with NaN stored as `absent` says."""
    year, month = divmod(first, 12)
    start = f"{year}-{month + 1:02}-01"
    time = xr.date_range(start, periods=len(values), freq="MS", calendar=calendar, use_cftime=True)
    about, encoding = {"units": "K"}, dict(LAYOUTS[layout])
    if absent == "packed":
        encoding |= {"dtype": "i2", "scale_factor": 0.125, "add_offset": 280.0, "_FillValue": -7777}
    elif absent == "fill":
        encoding["_FillValue"] = 1e20
    else:
        values = np.where(np.isnan(values), -999 if absent == "code" else 777, values)
        about |= {"valid_range": np.float32([100, 400])} if absent == "range" else {}
        about |= {"flag_values": np.float32([777])} if absent == "flag" else {}
    field = ("time", "lat", "lon"), values.astype("f4"), about
    coords = {"time": time, "lat": LAT, "lon": LON}
    dataset, path = xr.Dataset({"tos": field}, coords, attrs), Path(f"{name}.nc")
    if layout == "zarr":
        dataset.to_zarr(path, encoding={"tos": encoding}, consolidated=False)
        return
    form = layout if layout.startswith("NETCDF") else "NETCDF4"
    dataset.to_netcdf(path, format=form, encoding={"tos": encoding})
    if layout == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes(), 1))


def random_archive(random):
    """Write members in any layouts, and return their runs and their calendars."""
    runs, calendars = {}, {}
    mask = random.random(GRID) < random.choice([0, 0.3])
    gaps, is_mixed = random.choice([0, 0, 0.04]), random.random() < 0.4
    absent = random.choice(["fill", "packed", "code", "range", "flag"])
    for member in ("r1i1p1f1", "r2i1p1f1"):
        calendars[member] = random.choice(["noleap", "360_day", "standard"][: 3 if is_mixed else 1])
        spans = {"historical": (0, random.choice([36, 41])), "ssp585": (36, 72)}
        spans |= [{"ssp245": (36, 65)}, {"ssp534-over": (50, 72)}][random.integers(2)]
        for scenario, (first, stop) in spans.items():
            values = 280 + random.integers(-80, 80, (stop - first, *GRID)) / 8
            values[(random.random(values.shape) < gaps) | mask] = nan
            if gaps:  # one cell is empty, and one begins late
                values[:, random.integers(2), 0] = values[: random.integers(9), 2, 1] = nan
            runs[member, scenario] = {
                divmod(24000 + first + k, 12): x for k, x in enumerate(values)
            }
            cut, overlap = random.integers(8, 14), random.choice([0, 3])
            pieces = [(0, None)] if random.random() < 0.6 else [(0, cut + overlap), (cut, None)]
            about = {"source_id": "M", "experiment_id": scenario, "variant_label": member}
            about["parent_experiment_id"] = PARENTS.get(scenario, "piControl")
            layout = random.choice(list(LAYOUTS))
            for lo, hi in pieces:
                where = f"{scenario}_{member}_{lo}", 24000 + first + lo, values[lo:hi]
                write(*where, layout, calendars[member], absent, **about)
    return runs, calendars


def labels_of(data):
    cells = np.searchsorted(LAT, data["lat"]) * LON.size + np.searchsorted(LON, data["lon"])
    return list(zip(data["member"].values, data["scenario"].values, cells, strict=True))


@pytest.mark.parametrize("seed", range(14))
def test_random_archives_against_the_twin(seed, monkeypatch):
    random = np.random.default_rng(seed)
    runs, calendars = random_archive(random)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", int(random.choice([150, 900, 10**6])))
    select = [{}, {"lat": slice(-20, 50)}, {"lon": [0, 72, 288]}][seed % 3]
    cells = xr.DataArray(np.arange(20).reshape(GRID), {"lat": LAT, "lon": LON}).sel(select)
    expected = {k: v for k, v in twin.joined(runs, PARENTS).items() if k[2] in cells}

    whole = gt.load("*.nc", select=select)
    months = list(zip(whole["time"].dt.year.values, whole["time"].dt.month.values - 1, strict=True))
    assert sorted(labels_of(whole)) == sorted(expected)
    assert_array_equal(whole, [[expected[k].get(t, nan) for t in months] for k in labels_of(whole)])

    period = str(random.choice(list(twin.MONTHS)))
    aggregate = str(random.choice(["mean", "mean", "sum", "max", "min"]))
    options = {"aggregate": aggregate, "max_missing": float(random.choice([0, 0.4]))}
    if seed % 4 == 3:
        monkeypatch.setattr(limits, "LAZY_BYTES", 1)
        monkeypatch.setattr(rearranging, "CHUNK_BYTES", 60)
    found = gt.load("*.nc", select=select, resample=period, **options)
    assert (found.chunks is not None) == (seed % 4 == 3)
    found, years = found.compute(), found["time"].values.tolist()
    wanted = [
        [twin.statistic(expected[k], year, period, calendars[k[0]], **options) for year in years]
        for k in labels_of(whole)
    ]
    assert set(range(2001, 2006)) <= set(years)
    assert_allclose(found, wanted, rtol=2e-7)
    in_two_steps = gt.resample(whole, period, **options)
    if seed % 4 == 3:  # a sample gives the codes, and so does not count them
        found = found.assign_attrs({k: in_two_steps.attrs[k] for k in ("notes", "guesses")})
    assert found["series"].attrs.keys() == whole["series"].attrs.keys()
    found["series"].attrs = whole["series"].attrs  # Zarr lists the axes in any order
    xr.testing.assert_identical(found.copy(data=in_two_steps.values), in_two_steps)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_area_means_of_blocks(layout):
    random = np.random.default_rng(0)
    values = 280 + random.integers(-80, 80, (36, *GRID)) / 8
    values[random.random(values.shape) < 0.2] = nan
    write("a_2000", 24000, values[:17], layout, absent="code")
    write("a_2001", 24017, values[17:], layout, absent="code")
    areas = np.diff(np.sin(np.radians([-60, -30, 0, 30, 60])))[1:, None] * ~np.isnan(values[:, 1:])
    means = np.nansum(values[:, 1:] * areas, axis=(1, 2)) / areas.sum(axis=(1, 2))
    found = gt.load("*.nc", select={"lat": slice(-20, 90)}, area_mean=True, resample="JJA")
    summers = np.average(means.reshape(3, 12)[:, 5:8], axis=1, weights=[30, 31, 31])
    assert_allclose(found, [summers], rtol=2e-7)
    assert f"({np.isnan(values[:, 1:]).sum()} values)" in found.attrs["notes"]


def test_a_region_of_a_curvilinear_grid_and_days_in_months():
    random = np.random.default_rng(0)
    y, x = np.indices((6, 7))
    places = {"lat": (("y", "x"), 5.0 * y + 2 * x), "lon": (("y", "x"), 5.0 * x - 2 * y + 20)}
    time = xr.date_range("2000-01-20", periods=100)
    field = xr.DataArray(random.random((2, 100, 6, 7)), places, ("member", "time", "y", "x"), "pr")
    field = field.assign_coords(time=time)
    field.to_netcdf("a.nc", encoding={"pr": {"zlib": True, "chunksizes": (1, 9, 2, 7)}})
    found = gt.load("a.nc", select={"lat": slice(12, 25)}, resample="month", aggregate="sum")
    inside = (field["lat"].values >= 12) & (field["lat"].values <= 25)
    sums = field.resample(time="MS").sum().isel(time=[1, 2]).transpose(..., "time")
    assert_allclose(found, sums.values[:, inside].reshape(-1, 2), rtol=1e-14)


def scenarios(history, future, **options):
    """Write a history that ends in 2009, and two scenarios that differ by 1."""
    about = {"source_id": "M", "variant_label": "r1i1p1f1", **options}
    write("past", 12 * 2010 - len(history), history, experiment_id="historical", **about)
    for k, name in enumerate(("ssp245", "ssp585")):
        write(name, 12 * 2010, future + k, experiment_id=name, **about)


def noise(months, seed=0, level=280):
    return level + np.random.default_rng(seed).normal(size=(months, *GRID))


@pytest.mark.parametrize("period", [None, "year", "DJF"])
@pytest.mark.parametrize("has_gap", [False, True])
def test_each_chunk_is_inflated_once_also_of_a_shared_history(inflated, period, has_gap):
    history, future = noise(48), noise(48, 1)
    history[:, 0] = future[:, 0] = nan
    history[:3, 1, 1] = nan if has_gap else 280  # the mask is then found only by reading
    scenarios(history, future)
    data = gt.load("*.nc", resample=period)
    assert len(data) == 2 * 15
    # Three maps of each run are read beforehand, to foresee the mask. The gap shows in two.
    assert Counter(inflated.values()) == {1: 135 + has_gap, 2: 9 - has_gap}


def test_a_value_under_what_looks_like_a_mask_is_kept():
    history, future = noise(48), noise(48, 1)
    history[:, 0] = future[:, 0] = nan
    history[7, 0, 3], future[9, 0, 2] = 281, 282
    scenarios(history, future)
    data = gt.load("*.nc")
    lone = data[data["lat"] == LAT[0]]
    assert list(lone["scenario"].values) == ["historical", "ssp245", "ssp585"]
    assert [list(row.dropna("time").values) for row in lone] == [[281], [282], [283]]
    assert data.attrs["empty_series"] == 12
    assert_array_equal(gt.load("*.nc", select={"series": lone["series"].values[1]}), lone[1:2])


def test_a_code_is_judged_by_the_whole_file():
    values = noise(24, level=0)
    values[0, 0, 0] = values[20, 0, 0] = -99
    write("code", 24000, values)
    values[22, 1, 1] = -80  # only this block shows that -99 could be true
    write("value", 24000, values)
    for options in ({}, {"area_mean": True}):
        code, value = (gt.load(f"{name}.nc", **options) for name in ("code", "value"))
        assert "Read -99 as missing (2 values)" in code.attrs["notes"]
        assert "-99 was kept as a value" in value.attrs["notes"]
        assert value[0, 0] < -2 < np.nan_to_num(code[0, 0])


@pytest.mark.parametrize("seed", range(4))
def test_any_part_of_a_deflated_variable_is_as_the_library_reads_it(seed, inflated):
    random = np.random.default_rng(seed)
    dtype, shape = ["<f4", ">f8", ">i2", "u1"][seed], (9, 5, 11)
    with netCDF4.Dataset("a.nc", "w") as file:
        group = file.createGroup("inner")
        dims = [group.createDimension(name, n) for name, n in zip("abc", shape, strict=True)]
        stored = {"zlib": True, "shuffle": seed != 1, "chunksizes": random.integers(1, 6, 3)}
        endian = "big" if ">" in dtype else "native"
        values = random.integers(0, 200, shape).astype(dtype)
        group.createVariable("x", dtype, dims, endian=endian, **stored)[:] = values
    index = inflating.index_of(Path("a.nc"), "/inner/x")
    for _ in range(30):
        options = [
            [random.integers(n), slice(random.integers(n), None, random.integers(1, 4)), slice(0)]
            + [np.sort(random.integers(n, size=4))] * 2
            for n in shape
        ]
        key = tuple(own[random.integers(5)] for own in options)
        expected = xr.Variable(tuple("abc"), values)[key].values
        assert_array_equal(inflating.read(Path("a.nc"), index, key), expected)
    assert inflated


def test_chunks_that_were_never_written_are_left_to_the_library(inflated):
    with netCDF4.Dataset("a.nc", "w") as file:
        dims = file.createDimension("time", 3), file.createDimension("y", 2)
        file.createVariable("x", "f4", dims, zlib=True, chunksizes=(1, 2))[::2] = [[1, 2], [3, 4]]
    assert_array_equal(gt.load("a.nc"), [[1, nan, 3], [2, nan, 4]])
    assert not inflated


def test_a_damaged_chunk_names_its_file():
    scenarios(noise(24), noise(24, 1))
    offset, size = inflating.index_of(Path("ssp245.nc"), "/tos").extents[13, 0, 0]
    with Path("ssp245.nc").open("r+b") as file:
        file.seek(offset + size // 2)
        file.write(b"rot")
    with pytest.raises(gt.InputError, match=r"ssp245\.nc: The file cannot be read, .* damaged"):
        gt.load("*.nc", resample="year")


def test_a_file_that_is_written_again_is_indexed_again():
    for months in (12, 24):
        write("a", 24000, noise(months, months))
        assert_array_equal(gt.load("a.nc").T, noise(months, months).astype("f4").reshape(-1, 20))


def test_only_the_result_decides_what_stays_on_disk(monkeypatch):
    scenarios(noise(48), noise(48, 1))
    monkeypatch.setattr(memory, "available", lambda: 2 * 20 * 8 * 4 / limits.MEMORY_SHARE)
    annual, seasonal = (gt.load("*.nc", resample=period) for period in ("year", "season"))
    assert (annual.shape, annual.chunks) == ((40, 8), None)
    assert seasonal.chunks is not None
    seasonal = pickle.loads(cloudpickle.dumps(seasonal.data)).compute()
    assert_allclose(seasonal, gt.resample(gt.load("*.nc").compute(), "season"), rtol=2e-7)


def test_little_more_than_the_result_is_held(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2**17)
    values = np.random.default_rng(0).random((1200, 30, 40), "f4")
    values[:, :, :10] = nan
    for name, first in (("historical", 1915), ("ssp245", 2015), ("ssp585", 2015)):
        coords = {"time": first + (np.arange(1200) + 0.5) / 12}
        field = xr.DataArray(values, coords, ("time", "y", "x"), "tos")
        field.to_dataset().assign_attrs(experiment_id=name).to_netcdf(f"{name}.nc")
    gt.load("*.nc", select={"x": 20})  # for the imports
    for period, most in ((None, 1.3), ("year", 3)):  # a few blocks weigh more beside the latter
        tracemalloc.start()
        data = gt.load("*.nc", resample=period)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < most * data.nbytes


def test_joining_scenarios_on_dask_puts_no_mask_in_the_graph():
    time = xr.DataArray(np.arange(1815, 2215), dims="time")
    ones = xr.DataArray(da.ones((400, 1000), dtype="f4", chunks=(100, -1)), dims=("time", "cell"))
    runs = xr.concat([ones.where(time < 2015), 2 * ones.where(time >= 2015)], "scenario")
    runs = runs.assign_coords(scenario=["historical", "ssp585"], time=time)
    data = gt.load(runs, assume={"historical": "join"})
    assert len(cloudpickle.dumps(data.data)) < 0.1 * data.nbytes
    assert_array_equal(data[7], np.repeat([1, 2], 200))


def test_the_graph_of_a_plain_file_holds_nothing_for_each_series(monkeypatch):
    monkeypatch.setattr(limits, "lazy_bytes", lambda: 0)
    coords = {"time": [2000, 2001], "lat": np.linspace(-80, 80, 500), "lon": np.arange(360.0)}
    xr.DataArray(np.ones((2, 500, 360), "f4"), coords, name="tas").to_netcdf("grid.nc")
    data = gt.load("grid.nc")
    assert data.chunks and len(cloudpickle.dumps(data.data)) < len(data)
    assert data.sum() == data.size


def test_progress_is_in_bytes_and_can_end_the_reading(inflated):
    scenarios(noise(240), noise(240, 1))
    totals, done = [], []

    @contextmanager
    def reporter(advance, description, total):
        totals.append(total)
        yield advance if isinstance(total, progress.Bytes) else lambda amount: None

    with progress.reporting(partial(reporter, done.append)):
        gt.load("*.nc", resample="DJF")
    assert [total for total in totals if isinstance(total, progress.Bytes)] == [720 * 20 * 4]
    assert sum(done) == 720 * 20 * 4

    def interrupt(amount):
        raise KeyboardInterrupt

    inflated.clear()
    with progress.reporting(partial(reporter, interrupt)), pytest.raises(KeyboardInterrupt):
        gt.load("*.nc", resample="DJF")
    assert len(inflated) < 720
    assert not any("reading" in thread.name for thread in threading.enumerate())


@pytest.mark.parametrize("has_gap", [False, True])
def test_tiles_go_up_to_the_gpu_as_they_are_read(cupy, machine, has_gap):
    history, future = noise(48), noise(48, 1)
    history[:, 0] = future[:, 0] = nan
    history[:3, 1, 1] = future[:3, 1, 1] = nan if has_gap else 280
    scenarios(history, future)
    expected, machine.uploaded = gt.load("*.nc", resample="year"), 0
    found = gt.load("*.nc", resample="year", device="cuda")
    assert isinstance(found.data, cupy.ndarray)
    assert machine.uploaded < 2 * expected.nbytes
    xr.testing.assert_identical(found.copy(data=found.data.get()), expected)


@pytest.mark.parametrize("small", [0, 1e6], ids=["in blocks", "at once"])
@pytest.mark.parametrize(
    ("history", "future", "is_noted"),
    [
        (noise(24), noise(24, 1, 283), False),
        (noise(24, level=7) + 40 * np.cos(LON), noise(24, 1) + 40 * np.cos(LON), True),
        (noise(24, level=0) ** 2, noise(24, 1, 0) ** 2 / 86400, True),
        (noise(6, level=0) ** 2, noise(6, 1, 0) ** 2 / 1000, False),  # a dry season
        (noise(24, level=1013), noise(24, 1, 101300), True),
    ],
    ids=["warming", "kelvin", "flux", "drought", "pascals"],
)
def test_a_vast_jump_where_files_join_is_noted(monkeypatch, small, history, future, is_noted):
    monkeypatch.setattr(limits, "AT_ONCE_BYTES", small)
    write("a", 24120 - len(history), history, source_id="M", experiment_id="historical")
    write("b", 24120, future, source_id="M", experiment_id="ssp585" if small else "historical")
    notes = gt.load("*.nc", resample="month").attrs["notes"]
    assert ("The values jump from" in notes and "in a.nc to" in notes) == is_noted


def test_mistakes_in_resampling_are_refused_before_any_file_is_opened():
    with pytest.raises(gt.InputError, match="not a period"):
        gt.load("absent.nc", resample="yearly")
    with pytest.raises(gt.InputError, match="need a period"):
        gt.load("absent.nc", aggregate="max")


def test_reading_holds_the_lock_that_xarray_writes_under():
    write("a", 24000, noise(12))
    store = xr.backends.NetCDF4DataStore.open("a.nc")
    with netcdf.library_lock():
        assert store.lock.locked()
    store.close()


def test_changed_libraries_cost_only_time():
    """xarray has renamed its lock, and h5py cannot list chunks."""
    write("a", 24000, noise(12))
    script = """
import sys, numpy as np, xarray as xr
from xarray.backends import netCDF4_ as theirs
del theirs.NETCDF4_PYTHON_LOCK
class Changed:
    def __init__(self, group, own=theirs.NetCDF4DataStore):
        self.get_variables = own(xr.backends.DummyFileManager(group), lock=False).get_variables
xr.backends.NetCDF4DataStore, sys.modules["h5py"] = Changed, None
import gpu_trends as gt
from gpu_trends.data.read import inflating
inflating.LEAST_BYTES = inflating.LEAST_CHUNK = 1
np.save("found.npy", gt.load("a.nc"))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert_array_equal(np.load("found.npy").T, noise(12).astype("f4").reshape(12, 20))
