"""A grid of a million series on two small Dask workers, against reading it and working in memory.

Then ten times as many, which do not fit. That needs Linux, 12 GB of temporary disk space, and
5 GB of memory to write them.
"""

import multiprocessing
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import psutil
import xarray as xr
from distributed import Client

import gpu_trends as gt
from benchmarks.measure import Row, Timing, on_threads, scaling, timed
from gpu_trends.data import synthetic
from gpu_trends.data.read.netcdf import NetCDFStore
from gpu_trends.memory import format_bytes

SERIES, STEPS, COLUMNS = 10**6, 100, 1000
CHUNK = 10**7  # values
LIMIT = 1.5e9
LAYOUTS = "time-major Zarr", "series-major Zarr", "100 NetCDF files"

JOBS: dict[str, Callable[[str], Any]] = {
    "load": lambda source: gt.load(source).shape,
    "density": lambda source: gt.density(source, value_range=(-1, 9)).values,
    "trends, ε 0.05": lambda source: gt.find_trends(source, 0.05).to_dataframe().to_numpy(float),
    "slopes": lambda source: gt.slopes(source)["slope"].values,
}
TIMED = "density", "trends, ε 0.05"


class Run(NamedTuple):
    timings: dict[str, Timing]
    reads: dict[str, float]  # the bytes that all processes read, over those on disk
    peak: int  # of the client's memory


def rows() -> Iterator[Row]:
    peers, ones, tens = [], [], []
    with tempfile.TemporaryDirectory() as name:
        for layout in LAYOUTS:
            source = write(Path(name), layout, SERIES)
            peers.append({job: timed(lambda: JOBS[job](source), 1) for job in TIMED})  # noqa: B023
            ones.append(in_own_process(source, tuple(JOBS)))
            tens.append(in_own_process(write(Path(name), layout, 10 * SERIES), TIMED))
            for job in TIMED:
                np.testing.assert_array_equal(ones[-1].timings[job].result, peers[-1][job].result)
            check(tens[-1], 10 * SERIES)

    where = f"*scenarios* {SERIES:,} × {STEPS} in {' / '.join(LAYOUTS)}, two workers of 1.5 GB"
    for job in TIMED:
        one, ten = ([run.timings[job] for run in runs] for runs in (ones, tens))
        peer = [each[job] for each in peers]
        yield scaling(f"{job}, {where}", one, "reading it and working in memory", peer, 4)
        yield scaling(f"{job}, ten times the series", ten, "in the row above", one, 12)
    peak = max(run.peak for run in tens)
    sizes = format_bytes(peak), "the data: 4 GB", f"{peak / 4e9:.2g}×"
    yield Row("the same, the client's peak memory", *sizes, "< 1.5 GB", peak < LIMIT)
    for job in JOBS:
        reads, most = [run.reads[job] for run in ones], 0.15 if job == "load" else 1.15
        ratio = " / ".join(f"{each:.2f}×" for each in reads)
        work = f"{job}, bytes read on two workers, the same three ways"
        yield Row(work, "", "those on disk", ratio, f"≤ {most}×", max(reads) <= most)


def check(run: Run, series: int) -> None:
    """What must hold of results that are too large to work out in memory."""
    _, _, end, support = run.timings["trends, ε 0.05"].result.T[:4]
    last = support[end == STEPS - 1]
    assert (last.sum(), (last > 0.24 * series).sum()) == (series, 4)
    assert (run.timings["density"].result.sum(axis=0) >= 0.99 * series).all()


def in_own_process(source: str, jobs: tuple[str, ...]) -> Run:
    """So that the peak memory is of this work alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, source, jobs).result()


def measure(source: str, jobs: tuple[str, ...]) -> Run:
    cluster = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": LIMIT}
    folder = Path(source).parent
    stored = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
    with Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", **cluster) as client:
        workers = client.run(os.getpid)
        client.run(warm_up)
        gt.find_trends(da.from_array(synthetic.scenarios(5000), (-1, 50)), 0.15)
        timings, reads = {}, {}
        for job in jobs:
            before = bytes_read() + sum(client.run(bytes_read).values())
            timings[job] = timed(lambda: JOBS[job](source), repeats=0)  # noqa: B023
            reads[job] = (bytes_read() + sum(client.run(bytes_read).values()) - before) / stored
        assert client.run(os.getpid) == workers, "a worker outgrew its memory"
    # `getrusage` would count the parent's peak too.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return Run(timings, reads, 1024 * int(peak))


def bytes_read() -> int:
    """Count what this process has read, with the small NetCDF files that it maps into memory."""
    return psutil.Process().io_counters().read_chars + sum(_netcdf_reads())


@cache
def _netcdf_reads() -> list[int]:
    """Begin to list the bytes that the NetCDF library returns, which the system does not count."""
    sizes, read = list[int](), NetCDFStore.read

    def counted(*arguments: Any) -> np.ndarray:
        sizes.append((values := read(*arguments)).nbytes)
        return values

    NetCDFStore.read = counted
    return sizes


def warm_up() -> None:
    """Load the compiled code."""
    values = synthetic.scenarios(20_000)
    gt.find_trends(values, 0.15), gt.density(values), gt.slopes(values)


def write(parent: Path, layout: str, series: int) -> str:
    """The workload as a grid, in place of the one before."""
    folder = parent / "input"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    block = min(series, SERIES // 10)
    maps = np.empty((STEPS, series), np.float32)

    def fill(first: int) -> None:
        maps[:, first : first + block] = synthetic.scenarios(block, seed=first).T

    on_threads(fill, range(0, series, block))
    coords = {
        "time": np.arange(STEPS),
        "lat": np.linspace(-89, 89, series // COLUMNS),
        "lon": np.arange(COLUMNS) * 360 / COLUMNS,
    }
    grid = xr.DataArray(maps.reshape(STEPS, -1, COLUMNS), coords, tuple(coords), "tas")
    if "NetCDF" in layout:
        for step in range(STEPS):
            grid[step : step + 1].to_netcdf(folder / f"tas_{step:03}.nc")
        return str(folder / "*.nc")
    steps = min(max(CHUNK // series, 1), STEPS) if "time" in layout else STEPS
    chunks = steps, min(CHUNK // (steps * COLUMNS), series // COLUMNS), COLUMNS
    grid.to_zarr(folder / "tas.zarr", encoding={"tas": {"chunks": chunks}}, consolidated=False)
    return str(folder / "tas.zarr")
