"""How often each stored chunk is read, counted where the libraries fetch it."""

import gc
import gzip
import pickle
import shutil
from collections import Counter
from functools import cache
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import xarray as xr
import zarr
from distributed import Client

import gpu_trends as gt
from gpu_trends.backends.chunked import rearranging, scratch
from gpu_trends.data import synthetic
from gpu_trends.data.read import blocks, compression, jobs, limits, netcdf

MONTHS, ROWS, COLUMNS = 96, 24, 40
LAYOUTS = {
    "maps.zarr": (6, ROWS, COLUMNS),
    "series.zarr": (MONTHS, 3, 20),
    "tiles.zarr": (40, 7, 15),
    "years/*.nc": None,
    "packed/*.nc.gz": None,
}


def model_output():
    values = synthetic.scenarios(ROWS * COLUMNS, MONTHS).T.reshape(MONTHS, ROWS, COLUMNS)
    values = values + np.sin(np.arange(MONTHS, dtype="f4") * np.pi / 6)[:, None, None]
    values[20:23, 3, 4] = np.nan
    calendar = {"units": "days since 2000-01-01", "calendar": "360_day"}
    coords = {
        "time": ("time", np.arange(MONTHS) * 30 + 15.0, calendar),
        "lat": np.linspace(-80, 80, ROWS),
        "lon": np.arange(COLUMNS) * 9.0,
    }
    return xr.DataArray(values.astype("f4"), coords, ("time", "lat", "lon"), "tas")


def write(grid, folder, layout):
    if chunks := LAYOUTS[layout]:
        grid.to_zarr(folder / layout, encoding={"tas": {"chunks": chunks}}, consolidated=False)
        return str(folder / layout)
    (folder / layout).parent.mkdir()
    for year in range(MONTHS // 12):
        path = folder / layout.replace("*", f"tas_{2000 + year}").removesuffix(".gz")
        form = {"format": "NETCDF3_64BIT"} if year % 2 else {"encoding": {"tas": {"zlib": True}}}
        grid[12 * year : 12 * year + 12].to_netcdf(path, **form)
        if layout.endswith(".gz"):
            Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
            path.unlink()
    return str(folder / layout)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layouts")
    return {layout: write(model_output(), folder, layout) for layout in LAYOUTS}


@pytest.fixture
def reads(monkeypatch):
    """The reads of each chunk of a store and of each NetCDF file. All of these count as large."""
    counts, get, getitem = Counter(), zarr.storage.LocalStore.get, netcdf._StoredArray._read

    async def from_zarr(self, key, *arguments, **options):
        counts.update([key] if key.startswith("tas/c/") else [])
        return await get(self, key, *arguments, **options)

    def from_netcdf(self, key):
        counts.update([self._store.packed or self._store.path] if self._name == "tas" else [])
        return getitem(self, key)

    monkeypatch.setattr(zarr.storage.LocalStore, "get", from_zarr)
    monkeypatch.setattr(netcdf._StoredArray, "_read", from_netcdf)
    monkeypatch.setattr(limits, "LAZY_BYTES", 1000)
    monkeypatch.setattr(limits, "STREAM_BYTES", 1000)
    monkeypatch.setattr(rearranging, "CHUNK_BYTES", 5e4)
    return counts


def two_workers():
    """They are in this process, so that their reads can be counted."""
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": 0, "processes": False}
    return Client(host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0", **options)


@pytest.fixture
def workers():
    with two_workers():
        yield


def table(forest):
    return forest.to_dataframe().to_xarray().merge(forest.envelopes(0).squeeze(drop=True))


def density(data):
    return gt.density(data, width=70, height=20, value_range=(-2, 9))


WORK = {
    "density": density,
    "slopes": gt.slopes,
    "trends": lambda data: table(gt.find_trends(data, 0.3)),
    "bundles": lambda data: (
        gt.find_bundles(data, 3, groups=[(-9, 0), (0, 9)]).to_dataframe().to_xarray()
    ),
    "summary": gt.summarize,
    "similar": lambda data: gt.similar(data, 5),
    "anomalies": lambda data: gt.slopes(gt.anomalies(data, 2001, 2003)),
    "running mean": lambda data: density(gt.running_mean(data, 6, min_samples=4)),
    "winters": lambda data: gt.summarize(gt.resample(data, "DJF")),
    "cycle": lambda data: gt.seasonal_cycle(data).compute(),
    "all three": lambda data: table(
        gt.find_trends(gt.running_mean(gt.anomalies(gt.resample(data)), 3), 0.1)
    ),
}


@cache
def in_memory(name):
    return WORK[name](gt.load(model_output()))


def check_one_read(source, reads, name):
    data = gt.load(source)
    assert data.chunks
    assert reads.total() <= 1
    reads.clear()
    found = WORK[name](data)
    assert set(reads.values()) == {1}
    xr.testing.assert_allclose(found, in_memory(name), rtol=1e-6, atol=1e-9)
    if name == "slopes":
        assert "seasonal cycle" in found.attrs["notes"]


@pytest.mark.parametrize("name", WORK)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_stored_chunk_is_read_once(sources, reads, layout, name):
    check_one_read(sources[layout], reads, name)


def test_workers_read_once_too(sources, reads, workers):
    for name, layout in zip(WORK, ("years/*.nc", "packed/*.nc.gz", "maps.zarr"), strict=False):
        reads.clear()
        check_one_read(sources[layout], reads, name)


@pytest.mark.parametrize("layout", ["years/*.nc", "tiles.zarr"])
def test_workers_resample_what_they_read(sources, reads, workers, monkeypatch, layout):
    expected = gt.resample(model_output(), "year")
    on_disk = gt.load(sources[layout], resample="year")
    assert on_disk.chunks
    np.testing.assert_array_equal(on_disk, expected)
    for name in ("LAZY_BYTES", "STREAM_BYTES"):  # the result is now small, and its files are not
        monkeypatch.setattr(limits, name, 2 * expected.nbytes)
    monkeypatch.setattr(limits, "AT_ONCE_BYTES", 0)
    monkeypatch.setattr(jobs, "_on_threads", None)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 10**5)
    fetched = gt.load(sources[layout], resample="year")
    assert fetched.chunks is None
    np.testing.assert_array_equal(fetched, expected)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_area_mean_is_one_read(sources, reads, layout):
    grid, found = model_output(), gt.load(sources[layout], area_mean=True)
    assert set(reads.values()) == {1}
    np.testing.assert_allclose(found, gt.load(grid, area_mean=True), rtol=1e-6, atol=1e-7)


def test_a_choice_that_cuts_stored_chunks(sources, reads, tmp_path):
    select = {"time": slice("2000-05", "2006-08"), "lat": slice(-60, 70)}
    data = gt.load(sources["tiles.zarr"], select=select)
    reads.clear()
    gt.running_mean(data, 3).to_zarr(tmp_path / "smooth.zarr", consolidated=False)
    assert set(reads.values()) == {1}
    expected = gt.running_mean(gt.load(model_output(), select=select), 3)
    np.testing.assert_allclose(zarr.load(tmp_path / "smooth.zarr/tas"), expected, rtol=1e-6)


def test_passes_along_time_rearrange_nothing_and_skip_other_times(sources, reads, monkeypatch):
    data, whole = gt.load(sources["years/*.nc"]), gt.load(model_output())
    assert len(gt.resample(data, "season").chunks[1]) > 1
    assert len(gt.running_mean(data, 5).chunks[1]) > 1
    for work, files in [
        (lambda x: gt.density(x, time_range=(2002.2, 2003.7), width=9, height=9).values, 2),
        (lambda x: gt.nearest_series(x, 2004.5, 1.0, within=(0.1, 0.1)), 1),
    ]:
        reads.clear()
        np.testing.assert_array_equal(work(data), work(whole))
        assert len(reads) == files


@pytest.mark.parametrize("seed", range(12))
def test_strips_of_an_image_join_exactly(seed):
    random = np.random.default_rng(seed)
    values = np.where(random.random((9, 40)) < 0.1, np.nan, random.normal(size=(9, 40)))
    data = gt.load(xr.DataArray(values, {"time": random.random(40).cumsum()}, ("series", "time")))
    lazy = data.copy(data=da.from_array(values, (4, int(random.integers(1, 15)))))
    options = {
        "width": int(random.choice([1, 3, 17, 150])),
        "height": 11,
        "time_range": [None, (-9, 40), (4.2, 11.1)][seed % 3],
        "normalize": bool(seed % 2),
        "by": np.arange(9) % 2,
        "series_weights": 1 + np.arange(9),
    }
    xr.testing.assert_identical(gt.density(lazy, **options), gt.density(data, **options))


@pytest.fixture
def little_memory(monkeypatch, tmp_path):
    """No data fits. Gives a function that lists the scratch files."""
    monkeypatch.setattr(rearranging, "_SHARE", 0)
    with dask.config.set(temporary_directory=str(tmp_path)):
        yield lambda: list(tmp_path.rglob("gpu-trends-*"))


@pytest.mark.parametrize("where", ["threads", "workers"])
def test_data_that_does_not_fit_is_read_once(sources, reads, little_memory, request, where):
    if where == "workers":
        request.getfixturevalue("workers")
    for name in ("summary", "anomalies", "trends"):
        reads.clear()
        check_one_read(sources["maps.zarr"], reads, name)
    forest = gt.find_trends(sources["maps.zarr"], 9)
    assert sum(file.stat().st_size for file in little_memory()) >= forest.data.nbytes
    if where == "threads":
        del forest
        gc.collect()
        assert not little_memory()


def test_a_full_scratch_disk_only_costs_reads(sources, reads, little_memory, monkeypatch, caplog):
    monkeypatch.setattr(scratch, "_SPARE", 1e18)
    found = gt.find_trends(sources["series.zarr"], 0.3)
    assert found.to_dataframe().equals(gt.find_trends(model_output(), 0.3).to_dataframe())
    assert min(reads.values()) > 1
    assert "fits neither in memory nor in" in caplog.text


def test_a_forest_shares_its_series_and_outlives_its_cluster(sources, reads):
    data, expected = gt.load(sources["maps.zarr"]), gt.find_trends(model_output(), 0.3)
    with two_workers() as client:
        forest = gt.find_trends(data, 0.3)
        assert any(client.has_what().values())
        reads.clear()
        gt.find_bundles(data, 2), density(data), gt.summarize(data)
        assert not reads
    xr.testing.assert_allclose(forest.envelopes(), expected.envelopes())
    with two_workers():
        xr.testing.assert_allclose(forest.envelopes(), expected.envelopes())


@pytest.mark.parametrize("fill", [np.nan, 1e20, -999])
def test_a_masked_grid_is_read_once_to_find_its_empty_series(reads, workers, tmp_path, fill):
    grid = model_output()
    grid[:, :5] = np.nan
    grid[50, 2, 2] = 1  # which no sample would find
    data = gt.load(write(grid.fillna(fill), tmp_path, "maps.zarr"))
    expected = gt.load(grid)
    assert data.attrs["empty_series"] == 5 * COLUMNS - 1
    xr.testing.assert_identical(density(data), density(expected))
    xr.testing.assert_allclose(gt.slopes(data), gt.slopes(expected))
    assert sorted(reads.values()) == [1] * 15 + [2]  # the sample


def test_a_mask_away_from_the_poles_is_found_in_chunks_of_whole_series(reads, tmp_path):
    grid = model_output()
    grid[:, 4:-4, 10:30] = np.nan
    data = gt.load(write(grid, tmp_path, "series.zarr"))
    assert data.chunks
    assert len(data) == ROWS * COLUMNS - 16 * 20


def test_load_reads_little_of_small_files_and_unpacks_each_once(tmp_path, reads, monkeypatch):
    grid = model_output().isel(lon=np.arange(8 * COLUMNS) % COLUMNS).assign_coords(lon=range(320))
    grid += np.random.default_rng(0).normal(size=grid.shape)
    plain, packed = (write(grid, tmp_path, layout) for layout in list(LAYOUTS)[3:])
    gt.load(plain)  # imports
    before = psutil.Process().io_counters().read_chars
    gt.load(plain)
    assert psutil.Process().io_counters().read_chars - before < grid.nbytes / 10

    unpacked, unpack = Counter(), compression.blocks
    monkeypatch.setattr(
        compression, "blocks", lambda p, check: unpacked.update([p]) or unpack(p, check)
    )
    data = gt.load(packed)
    assert sorted(unpacked.values()) == [1] * 7 + [2]  # the sample
    np.testing.assert_array_equal(data, grid.values.reshape(MONTHS, -1).T)
    assert unpacked.total() == 9 + 8


@pytest.mark.parametrize("name", ["x.npy", "x.zarr"])
def test_bare_arrays_stay_on_disk(reads, tmp_path, name):
    values = synthetic.walks(3000, 30)
    (np.save if name == "x.npy" else zarr.save_array)(tmp_path / name, values)
    data = gt.load(tmp_path / name, drop={"series": [1, 7]})
    assert len(pickle.dumps(data.data)) < values.nbytes / 4
    np.testing.assert_array_equal(data, np.delete(values, [1, 7], axis=0))


def test_a_damaged_chunk_names_its_store(sources, reads, tmp_path):
    store = shutil.copytree(sources["maps.zarr"], tmp_path / "maps.zarr")
    (store / "tas/c/9/0/0").write_bytes(b"cut short")
    with pytest.raises(gt.InputError, match=r"maps\.zarr: The file cannot be read"):
        density(gt.load(store))


def test_detection_uploads_each_chunk_once(cupy, machine, monkeypatch):
    values = synthetic.scenarios(3000, 60)
    monkeypatch.setattr(rearranging, "CHUNK_BYTES", values.nbytes / 2)
    expected = gt.find_trends(values, 0.6, backend="cuda").to_dataframe()
    usual, machine.uploaded = machine.uploaded, 0
    with dask.config.set(scheduler="synchronous"):  # the CUDA harness has one caller at a time
        forest = gt.find_trends(da.from_array(values, (-1, 6)), 0.6, backend="cuda")
        assert forest.to_dataframe().equals(expected)
        assert values.nbytes < machine.uploaded < usual + values.nbytes / 2
        machine.uploaded = 0
        xr.testing.assert_allclose(forest.envelopes(), gt.find_trends(values, 0.6).envelopes())
    assert machine.uploaded < values.nbytes / 10
