"""Ten million series in Zarr on two small Dask workers, against one million the same way.

It needs 4 GB of temporary disk space, and a few minutes.
"""

import multiprocessing
import resource
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from distributed import Client

import gpu_trends as gt
from benchmarks.measure import Row, Timing, timed, within
from gpu_trends.data import synthetic
from gpu_trends.memory import format_bytes

CHUNK = 125_000  # series: 50 MB
LIMIT = 1.5e9


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        one, ten = (in_own_process(Path(folder, f"{n}.zarr"), n * 10**6) for n in (1, 10))
    for name in ("trends, ε 0.05", "density"):
        work = f"{name}, *scenarios* 10,000,000 × 100 in Zarr, two workers of 1.5 GB"
        yield within(work, ten[0][name], "a million the same way", one[0][name], 12)
    peak = ten[1]
    sizes = format_bytes(peak), "the data: 4 GB", f"{peak / 4e9:.2g}×"
    yield Row("the same, the client's peak memory", *sizes, "< 1.5 GB", peak < LIMIT)


def in_own_process(path: Path, series: int) -> tuple[dict[str, Timing], int]:
    """So that the peak memory is of this work alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, path, series).result()


def measure(path: Path, series: int) -> tuple[dict[str, Timing], int]:
    cluster = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": LIMIT}
    with Client(host="127.0.0.1", dashboard_address=None, **cluster) as client:
        write(path, series)
        workers, data = set(client.nthreads()), gt.load(path)
        assert data.chunks
        gt.find_trends(data[:2000], 0.3)  # compiles
        gt.density(data[: 2 * CHUNK])
        trends = timed(lambda: gt.find_trends(data, 0.05).to_dataframe(), repeats=0)
        density = timed(lambda: gt.density(data), repeats=0)
        assert set(client.nthreads()) == workers, "a worker outgrew its memory"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    if series <= 10**6:
        whole = data.compute()
        assert trends.result.equals(gt.find_trends(whole, 0.05).to_dataframe())
        assert density.result.equals(gt.density(whole))
    last = trends.result.query("end == 99")["support"]
    assert (last.sum(), (last > 0.24 * series).sum()) == (series, 4)
    assert (density.result.sum("value") >= series).all()
    return {"trends, ε 0.05": trends, "density": density}, peak


def write(path: Path, series: int) -> None:
    values = da.map_blocks(
        lambda block_id: synthetic.scenarios(CHUNK, seed=block_id[0]),
        chunks=((CHUNK,) * (series // CHUNK), (100,)),
        meta=np.empty((0, 0), np.float32),
    )
    data = xr.DataArray(values, {"time": np.arange(100)}, ("series", "time"), "value")
    data.to_zarr(path, consolidated=False)
