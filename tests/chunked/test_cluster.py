"""What only a real cluster shows: lost workers, interrupted writes, and what travels."""

import os
import signal
import socket
from contextlib import nullcontext
from itertools import count
from pathlib import Path
from unittest import mock

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Event

import gpu_trends as gt
from gpu_trends import progress
from gpu_trends.backends.chunked import rearranging, tasks
from gpu_trends.cli import inputs
from gpu_trends.data import synthetic
from gpu_trends.data.read import limits
from gpu_trends.data.write import saving


def test_results_survive_the_death_of_a_worker(client, monkeypatch):
    values, passes, wait = synthetic.scenarios(6000, 12), count(), tasks.wait
    workers = client.run(os.getpid)

    def killing(*arguments, **options):
        """A worker dies before the fourth pass, with the series that it keeps."""
        if next(passes) == 3:
            holder = max(client.has_what().items(), key=lambda worker: len(worker[1]))[0]
            os.kill(workers[holder], signal.SIGKILL)
        return wait(*arguments, **options)

    monkeypatch.setattr(tasks, "wait", killing)
    found = gt.find_trends(da.from_array(values, (1100, 5)), 0.15).to_dataframe()
    assert found.equals(gt.find_trends(values, 0.15).to_dataframe())
    client.wait_for_workers(2)
    assert len(set(workers.values()) - set(client.run(os.getpid).values())) == 1


@pytest.fixture(params=["array.zarr", "group.zarr", "x.nc", "x.npy"])
def relative(request, tmp_path, monkeypatch):
    """Large data by a path that is relative to a folder in which no worker is, and its values."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(limits, "STREAM_BYTES", 100)
    data = gt.load(synthetic.walks(12, 30)).rename("tas")
    zarr.save_array("array.zarr", data.values)
    data.to_zarr("group.zarr", consolidated=False)
    data.to_netcdf("x.nc")
    np.save("x.npy", data.values)
    return request.param, data.values


def test_workers_find_a_relative_path_and_say_if_they_cannot(client, relative):
    path, values = relative
    data = gt.load(path)
    assert data.chunks
    np.testing.assert_array_equal(data, values)
    Path(path).rename("elsewhere")  # as on a node without that file system
    with pytest.raises(gt.InputError, match=f"{path} cannot be seen from {socket.gethostname()}"):
        gt.find_trends(data, 0.3)


def test_a_worker_uses_only_the_threads_that_it_was_given(client):
    def threads_used():
        from gpu_trends.backends.numba import jit

        with mock.patch.object(jit, "THREADS", 8), mock.patch.dict(os.environ):
            os.environ.pop("NUMBA_NUM_THREADS", None)
            return len(jit.map_ranges(range, 100))

    assert (threads_used(), client.submit(threads_used).result()) == (8, 1)


def test_only_a_small_part_of_the_data_reaches_the_client(client, monkeypatch):
    values, received, wait = synthetic.walks(200_000, 40), [], tasks.wait

    def counted(*arguments, **options):
        received.append(tasks.dask.sizeof.sizeof(result := wait(*arguments, **options)))
        return result

    monkeypatch.setattr(tasks, "wait", counted)
    parts = [client.submit(synthetic.walks, 200_000, 40)]
    lazy = da.from_delayed(parts[0], values.shape, values.dtype).rechunk((50_000, -1))
    assert (
        gt.find_trends(lazy, 0.1).to_dataframe().equals(gt.find_trends(values, 0.1).to_dataframe())
    )
    assert 0 < sum(received) < values.nbytes / 4


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
@pytest.mark.parametrize("cause", [RuntimeError, KeyboardInterrupt])
def test_an_interrupted_write_keeps_the_older_output(scheduler, tmp_path, name, cause):
    def read(chunk, block_id):
        import time

        time.sleep(0.1)  # long enough for a progress report
        if block_id[0] == 3 and cause is RuntimeError:
            raise RuntimeError("The disk went away.")
        return chunk

    def interrupt(amount):
        if cause is KeyboardInterrupt:
            raise KeyboardInterrupt

    values, path = synthetic.walks(16, 5), tmp_path / name
    older = gt.triangle(da.from_array(values, 4), "max").to_dataset()
    saving.write_dataset(older, path, "triangle")
    newer = gt.triangle(da.from_array(values, (2, -1)).map_blocks(read, meta=values[:0]), "min")
    with pytest.raises(cause), progress.reporting(lambda *_: nullcontext(interrupt)):
        saving.write_dataset(newer.to_dataset(), path, "triangle")
    assert [each.name for each in tmp_path.iterdir() if not each.name.startswith(".")] == [name]
    options = {"consolidated": False} if name.endswith("zarr") else {}
    xr.testing.assert_equal(xr.load_dataset(path, **options)["max"], gt.triangle(values, "max"))


def test_a_large_result_in_memory_is_written_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "_AT_ONCE", 100)
    monkeypatch.setattr(tasks, "TILE", 60)
    result, amounts = gt.triangle(synthetic.walks(9, 5)), []
    with progress.reporting(lambda *_: nullcontext(amounts.append)):
        saving.write_dataset(result.to_dataset(), tmp_path / "out.nc", "triangle")
    assert len(amounts) >= 5
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc")["mean"], result)


@pytest.fixture
def store(tmp_path):
    data = gt.load(synthetic.scenarios(50, 10)).rename("tas")
    data.chunk(series=17).to_zarr(tmp_path / "runs.zarr", consolidated=False)
    return tmp_path / "runs.zarr"


def test_commands_run_on_a_scheduler(cluster, run, store, tmp_path):
    on_cluster = ("--scheduler", cluster.scheduler_address)
    before = cluster.scheduler.n_tasks
    result = run("trends", store, "--epsilon", 0.3, *on_cluster)
    assert (result.status, result.out) == (0, run("trends", store, "--epsilon", 0.3).out)
    assert cluster.scheduler.n_tasks > before
    for arguments, name, expected in [
        (("triangle", "--across", "each"), "mean", gt.triangle(store)),
        (("diff",), "rmse", gt.distances(store)),
        (("diff", "--result", "differences"), "difference", gt.differences(store)),
    ]:
        assert run(*arguments, store, *on_cluster, "-o", tmp_path / "out.zarr").status == 0
        saved = xr.load_dataset(tmp_path / "out.zarr", consolidated=False)
        xr.testing.assert_allclose(saved[name], expected, rtol=1e-12)


def test_a_scheduler_that_is_not_there(run, store, monkeypatch):
    monkeypatch.setattr(inputs, "_PATIENCE", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        result = run("trends", store, "--scheduler", f"127.0.0.1:{unanswered.getsockname()[1]}")
    assert result.status != 0
    assert "No Dask scheduler answers at 127.0.0.1" in result.err


def test_large_files_and_saved_forests_stay_on_disk(client, store, tmp_path, monkeypatch):
    expected = gt.find_trends(store, 0.3)
    assert expected.data.chunks is None
    monkeypatch.setattr(limits, "STREAM_BYTES", 100)
    forest = gt.find_trends(store, 0.3)
    forest.save(tmp_path / "forest.nc")
    again = gt.open_forest(tmp_path / "forest.nc")
    assert forest.data.chunks
    assert again.data.chunks
    xr.testing.assert_allclose(again.envelopes(), expected.envelopes())


def test_many_files_along_time(client, tmp_path, monkeypatch):
    values = synthetic.scenarios(600, 12).reshape(20, 30, 12)
    time = xr.date_range("2000-01-01", periods=12, freq="YS", calendar="noleap")
    grid = xr.DataArray(values, {"time": time}, ("y", "x", "time"), "tas").transpose("time", ...)
    for k in range(3):
        grid[4 * k : 4 * k + 4].to_netcdf(tmp_path / f"tas_{k}.nc")
    monkeypatch.setattr(limits, "STREAM_BYTES", 100)
    forest = gt.find_trends(str(tmp_path / "*.nc"), 0.2)
    assert forest.data.chunks
    assert forest.to_dataframe().equals(gt.find_trends(grid, 0.2).to_dataframe())
    np.testing.assert_array_equal(forest.data, values.reshape(600, 12))


@pytest.mark.parametrize("in_memory", [True, False])
@pytest.mark.parametrize("order", "CF")
def test_workers_rearrange_any_chunks_into_whole_series(client, monkeypatch, order, in_memory):
    monkeypatch.setattr(rearranging, "_CACHED", 1)
    values, heights = np.random.default_rng(0).random((5000, 9), np.float32), (3100, 1, 1899)
    stored = da.from_array(values, ((2500, 7, 2493), (1, 5, 3))).map_blocks(np.asarray, order=order)
    rows = rearranging.on_workers(stored, heights, lambda chunk: chunk, in_memory)
    chunks = client.gather(client.futures_of(rows))
    assert all(chunk.flags.c_contiguous for chunk in chunks)
    assert sorted(map(len, chunks)) == sorted(heights)
    np.testing.assert_array_equal(rows, values, strict=True)


def test_an_error_does_not_wait_for_the_other_tasks(client):
    gate, gave_up = Event(), Event()
    slow = client.submit(lambda: gate.wait(20) or gave_up.set())
    with pytest.raises(ZeroDivisionError):
        tasks.wait([dask.delayed(divmod)(1, 0), dask.delayed(bool)(slow)], "Dividing")
    assert not gave_up.is_set()
    gate.set()
