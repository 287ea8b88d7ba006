"""Trend detection against the paper's algorithm, and against one pass over the data."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

import gpu_trends as gt
from benchmarks.measure import Row, Timing, faster, peak_memory, scaling, seconds, timed, within
from gpu_trends.backends.numba.jit import THREADS
from gpu_trends.data import synthetic
from gpu_trends.memory import format_bytes
from tests.trends import algorithm1


def rows() -> Iterator[Row]:
    yield against_the_paper()

    # Memory first, since a later call would reuse what an earlier one had freed.
    yield memory("trends, sea ice 50,000 × 480, ε 0.05, extra memory", sea_ice(50_000), 4)
    values = synthetic.scenarios(1_000_000)
    work = "trends, *scenarios* 1,000,000 × 100"
    yield memory(f"{work}, ε 0.05, extra memory", values, 3)

    one_pass, million = timed(values.sum, 10), detection(values, 0.05)
    yield within(f"{work}, ε 0.05", million, "`values.sum()`", one_pass, 50)
    yield from serial_part(values, one_pass)
    grid = as_maps(values)
    maps = timed(partial(gt.find_trends, grid, 0.05), repeats=2)
    assert maps.result.to_dataframe().equals(million.result.to_dataframe())
    yield within(f"{work}, ε 0.05, as a time-major grid", maps, "`values.sum()`", one_pass, 50)
    yield from serial_part(grid, one_pass)
    del grid, maps
    yield within(f"{work}, ε 0.02", detection(values, 0.02), "`values.sum()`", one_pass, 1000)
    yield scaling(f"{work}, ε chosen", detection(values, None), "ε 0.05", million, 3)

    fewer = [detection(synthetic.scenarios(series), 0.05) for series in (10_000, 100_000)]
    work = "trends, *scenarios* 10,000 / 100,000 × 100, ε 0.05"
    yield scaling(work, fewer, "the million", [million, million], 1)

    values = synthetic.scenarios(30_000)
    dust = timed(partial(gt.find_trends, values, 0.001), repeats=0)
    assert len(dust.result.filter(min_duration=99)) == len(values)
    work = "trends, *scenarios* 30,000 × 100, ε 0.001: crumbles into single series"
    yield Row(work, seconds(dust.best), "", "", "", True)

    values = synthetic.walks(1_000_000)
    work = "trends, *walks* 1,000,000 × 100, ε 0.1"
    yield within(work, detection(values, 0.1), "`values.sum()`", timed(values.sum, 10), 100)


def sea_ice(series: int) -> np.ndarray:
    """Forty years of monthly cover. Half of the cells are always 0 or always 1."""
    rng, months = np.random.default_rng(0), np.arange(480)
    cover = rng.normal(0.5, 1.5, (series, 1)) + 0.4 * np.sin(months * np.pi / 6)
    return np.clip(rng.normal(cover, 0.05), 0, 1).astype(np.float32)


def as_maps(values: np.ndarray) -> xr.DataArray:
    maps = np.ascontiguousarray(values.T).reshape(values.shape[1], -1, 1000)
    lat, lon = np.linspace(-89, 89, maps.shape[1]), 0.36 * np.arange(1000)
    return xr.DataArray(maps, {"time": np.arange(len(maps)), "lat": lat, "lon": lon})


def memory(work: str, values: np.ndarray, target: float) -> Row:
    gt.find_trends(values[:5000], 0.05)  # compiling takes memory too
    extra = peak_memory(partial(gt.find_trends, values, 0.05))
    sizes = format_bytes(extra), f"the input: {format_bytes(values.nbytes)}"
    ratio = extra / values.nbytes
    return Row(work, *sizes, f"{ratio:.2g}×", f"≤ {target}×", ratio <= target)


def serial_part(data: np.ndarray | xr.DataArray, one_pass: Timing) -> Iterator[Row]:
    """The time for which the other threads, if there are any, have nothing to do."""

    def alone() -> float:
        wall, others = time.perf_counter(), time.process_time() - time.thread_time()
        gt.find_trends(data, 0.05)
        others = time.process_time() - time.thread_time() - others
        return time.perf_counter() - wall - others / (THREADS - 1)

    if THREADS > 1:
        times = [alone() for _ in range(3)]
        serial = Timing(None, times[0], min(times))
        row = within("the same, its serial part", serial, "`values.sum()`", one_pass, 15)
        yield row._replace(first_call="")


def against_the_paper() -> Row:
    values = synthetic.scenarios(2000, 40)
    algorithm1.trends(values[:10], 0.05)
    peer = timed(partial(algorithm1.trends, values, 0.05), repeats=0)
    ours = timed(partial(gt.find_trends, values, 0.05))
    # The peer allows nothing for rounding, so it keeps apart splits that float32 cannot.
    exact = gt.find_trends(values.astype(np.float64), 0.05)
    assert ends(exact).keys() == peer.result.keys()
    for members, end in ends(ours.result).items():
        assert abs(end - peer.result[members]) < 1e-4
    work = "trends, *scenarios* 2,000 × 40, ε 0.05"
    return faster(work, ours, "Algorithm 1 in Numba", peer, 20)


def ends(forest: gt.Forest) -> dict[frozenset[int], float]:
    table = forest.to_dataframe()
    return {frozenset(forest.members(id).tolist()): end for id, end in table["end"].items()}


def detection(values: np.ndarray, epsilon: float | None) -> Timing:
    timing = timed(partial(gt.find_trends, values, epsilon), repeats=2)
    check(timing.result, values)
    return timing


def check(forest: gt.Forest, values: np.ndarray) -> None:
    """No peer reaches this size, so check the definition on the largest trends, by sorting."""
    table, rng = forest.to_dataframe(), np.random.default_rng(0)
    assert table["support"][table["parent"] < 0].sum() == len(values)

    def widest_gap(members: np.ndarray, time: float) -> float:
        k = min(int(time), values.shape[1] - 2)
        a, b = values[members, k : k + 2].astype(np.float64).T
        return np.diff(np.sort(a + (time - k) * (b - a))).max()

    for id in rng.permutation(table.index[table["support"] > len(values) / 10])[:6]:
        members, end = forest.members(id), table["end"][id]
        assert all(widest_gap(members, t) < forest.epsilon + 1e-5 for t in rng.uniform(0, end, 3))
        assert end == values.shape[1] - 1 or abs(widest_gap(members, end) - forest.epsilon) < 1e-5
