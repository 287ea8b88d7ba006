"""Copies go through pinned memory and overlap kernels, and loaded data saves and plots as it is."""

import threading

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import gpu_trends as gt
from gpu_trends.backends.placing import to_host
from gpu_trends.data import synthetic
from gpu_trends.diagnosis.comparing import disagreement


@pytest.fixture
def memory(cupy, monkeypatch):
    """With buffers so small that a few hundred values take several."""
    from gpu_trends.backends.cuda import memory, transfers

    monkeypatch.setattr(transfers, "DIRECT", 100)
    monkeypatch.setattr(transfers, "STAGE", 256)
    return memory


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "?"])
@pytest.mark.parametrize("shape", [(0, 3), (1, 128), (2, 64), (7, 143)])
@pytest.mark.parametrize("order", "CF")
def test_arrays_cross_in_parts_unchanged(memory, dtype, shape, order):
    values = np.random.default_rng(0).integers(-1, 99, shape).astype(dtype, order=order)
    there = memory.upload(values)
    assert there.flags.c_contiguous
    for back in (there.get(), to_host(there), to_host(there.T).T):
        assert_array_equal(back, values, strict=True)


CUTS = [np.s_[:], np.s_[2:, :, 3:], np.s_[::-2, 1], np.s_[1, 2], np.s_[:, :, 0]]


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("order", "CF")
def test_strided_arrays_are_gathered_and_converted_as_they_cross(cupy, memory, cut, order):
    values = np.arange(12 * 11 * 90).reshape(12, 11, 90)
    there = memory.upload(values.astype(">i2", order=order)[cut], np.float32)
    assert_array_equal(there.get(), values[cut].astype(np.float32), strict=True)
    back = to_host(cupy.asarray(values.astype("f8", order=order))[cut])
    assert back.flags.c_contiguous
    assert_array_equal(back, values[cut])


def test_transposed_results_come_through_pinned_memory(cupy, machine, memory, monkeypatch):
    from tests.cuda.harness import streams

    pinned, original = [], streams.download
    monkeypatch.setattr(
        streams, "download", lambda *x: pinned.append(streams.is_pinned(x[1])) or original(*x)
    )
    monkeypatch.setattr(memory.transfers, "STAGE", 4096)
    values = np.arange(8000.0).reshape(40, 200)
    there = cupy.asarray(values)
    machine.limit = machine.used + values.nbytes // 4  # no room to turn it all at once
    assert_array_equal(to_host(there.T), values.T)
    assert len(pinned) > 2 and all(pinned)


@pytest.mark.parametrize("shape", [(4000,), (2, 2000), (500, 8)])
def test_the_pool_s_threads_share_the_staging(memory, monkeypatch, shape):
    from gpu_trends.backends.numba import jit

    shares, original = [], jit._as_part

    def as_part(*arguments):
        shares.append(threading.current_thread())
        return original(*arguments)

    monkeypatch.setattr(jit, "THREADS", 3)
    monkeypatch.setattr(jit, "_as_part", as_part)
    monkeypatch.setattr(memory.transfers, "STAGE", 16_000)
    monkeypatch.setattr(memory.transfers, "_SHARE", 4000)
    values = np.arange(4000.0).reshape(shape)
    assert_array_equal(to_host(memory.upload(values)), values)
    # Two buffers go each way, and the caller takes one share of three.
    assert len(shares) == 12 and shares.count(threading.current_thread()) == 4


def test_a_piece_is_queued_before_the_last_is_downloaded(cupy, memory, device_memory, monkeypatch):
    values, log = np.arange(6000.0).reshape(60, 100), []

    def fill(rows, out):
        log.append(("fill", cupy.cuda.get_current_stream().ptr))
        out[...] = memory.upload(values[rows])

    def receive(*arrays, original=memory.transfers.receive):
        log.append(("receive", cupy.cuda.get_current_stream().ptr))
        original(*arrays)

    monkeypatch.setattr(memory.transfers, "receive", receive)
    device_memory(82_000)
    assert_array_equal(memory.assembled(values.shape, float, fill, "A job", each=800), values)
    own, second = log[0][1], log[1][1]
    assert own != second
    assert log == [
        *(("fill", own), ("fill", second), ("receive", own)),
        *(("fill", own), ("receive", second), ("receive", own)),
    ]


@pytest.mark.parametrize("budget", [30_000, 120_000])
@pytest.mark.parametrize("on_device", [False, True])
def test_overlapping_changes_no_result(cupy, memory, device_memory, monkeypatch, budget, on_device):
    monkeypatch.setattr("gpu_trends.backends.cuda.maps.lines._VALUES", 900)
    monkeypatch.setattr("gpu_trends.backends.cuda.maps.lines._UPLOADED", 900)
    values = synthetic.walks(300, 12)

    def results(x, backend):
        return [
            gt.slopes(x, backend=backend)["slope"],
            gt.triangle(values[:40], "std", backend=backend),
            gt.distances(values[:70], backend=backend),
        ]

    given = cupy.asarray(values) if on_device else values
    device_memory(budget)
    assert disagreement(results(given, "cuda"), results(values, "numpy"), 1e-9) is None


def test_an_allocator_that_hides_its_idle_memory_and_raises_plainly(cupy, machine):
    values = synthetic.walks(60, 12)
    machine.allocator = lambda size: None
    machine.capacity, machine.reserved = 100_000, 99_000
    assert disagreement(gt.distances(cupy.asarray(values)), gt.distances(values), 1e-9) is None

    def results(backend):
        index = gt.TriangleIndex(values[:30], "slope_p_ar1", backend=backend)
        return index.at(1, 9), gt.dominance(values.reshape(10, -1), backend=backend)

    machine.phantom = 10**7  # so that everything seems to fit
    assert disagreement(results("cuda"), results("numpy"), 1e-9) is None
    assert machine.refusals


@pytest.fixture
def grid():
    values = synthetic.walks(12, 9).T.reshape(9, 3, 4)
    values[:, 1, 2] = np.nan
    coords = {"time": 2000 + np.arange(9), "lat": [0.0, 30, 60], "lon": [0.0, 90, 180, 270]}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


@pytest.mark.parametrize(
    "job",
    [
        lambda data: data[[3, 1]].copy() * 2,
        lambda data: gt.unflatten(gt.anomalies(data, 2000, 2003)),
        lambda data: gt.running_mean(data, 3),
        lambda data: gt.unflatten(gt.slopes(data)),
        gt.summarize,
        lambda data: gt.triangle(data, "slope", start=[2004, 2001]),
        lambda data: gt.TriangleIndex(data[:1]).window(shape=(4, 4)),
        gt.ensemble_triangle,
        gt.distances,
        gt.differences,
        lambda data: gt.connectivity(data, 0.1),
        lambda data: gt.cluster(data, 2).means,
        lambda data: gt.density(data, width=8, height=8),
    ],
)
def test_results_of_loaded_data_stay_on_the_gpu_and_save(cupy, grid, tmp_path, job):
    found, expected = job(gt.load(grid, device="cuda")), job(gt.load(grid))
    arrays = found.values() if isinstance(found, xr.Dataset) else [found]
    assert all(isinstance(array.data, cupy.ndarray) for array in arrays)
    found.to_netcdf(tmp_path / "found.nc")
    expected.to_netcdf(tmp_path / "expected.nc")
    xr.testing.assert_allclose(
        *(xr.load_dataset(tmp_path / f"{x}.nc") for x in ("found", "expected"))
    )


def test_loaded_results_go_to_zarr_pandas_and_matplotlib(cupy, grid, tmp_path):
    grid.to_netcdf(tmp_path / "tas.nc")
    slope = gt.slopes(gt.load(tmp_path / "tas.nc", device="cuda"))["slope"]
    expected = slope.data.get()
    slope.reset_coords(drop=True).drop_vars("series").to_zarr(tmp_path / "a", consolidated=False)
    assert_array_equal(xr.open_zarr(tmp_path / "a", consolidated=False)["slope"], expected)
    assert_array_equal(slope.to_dataframe()["slope"], expected)
    assert_array_equal(Figure().subplots().plot(slope)[0].get_ydata(), expected)


@pytest.mark.parametrize("chunks", [(7, -1), (-1, 2), (9, 4)])
@pytest.mark.parametrize("dtype", ["f4", ">f8", "i2"])
def test_dask_data_is_loaded_a_slab_at_a_time(cupy, monkeypatch, chunks, dtype):
    monkeypatch.setattr("gpu_trends.backends.cuda.loaded._SLAB", 300)
    values, read = np.arange(330).reshape(30, 11).astype(dtype), []
    lazy = da.from_array(values, chunks).map_blocks(lambda x: read.append(x.size) or x, meta=values)
    assert_array_equal(gt.load(lazy, device="cuda").data.get(), values)
    assert sum(read) == values.size


def test_loading_says_what_is_wrong(cupy, machine, grid):
    assert gt.load(grid, device="cuda:1").data.device.id == 1
    for device in ("gpu", "numba", "auto", 0):
        with pytest.raises(gt.InputError, match='Give "cuda"'):
            gt.load(grid, device=device)
    machine.capacity = 10_000
    with pytest.raises(gt.InputError, match=r"needs at least 80 kB.*leave out `device`"):
        gt.load(np.ones((100, 100)), device="cuda")
    machine.driver = False
    with pytest.raises(gt.InputError, match="no working NVIDIA driver"):
        gt.load("not read.nc", device="cuda")
