"""Print what each job asks of a GPU, as the table in docs/gpu.md. No GPU is used, and none timed.

The real host code and kernels run on the tests' harness, which needs x86-64 Linux, g++ and CuPy.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gpu_trends as gt
from gpu_trends.memory import format_bytes

COUNTS = ("launches", "own_launches", "synchronisations", "uploaded", "downloaded", "float64")


def jobs() -> Iterator[tuple[str, Callable[[], object]]]:
    """Jobs on host data, but for the transforms, which run where their data is."""
    import xarray as xr

    from gpu_trends.data.synthetic import scenarios

    def on_host(title: str, function: Callable, shape: tuple[int, int], **options: object):
        job = partial(function, scenarios(*shape), backend="cuda", **options)
        return f"{title}, {shape[0]:,} × {shape[1]:,}", job

    def zoom(values: np.ndarray, backend: str) -> object:
        return gt.TriangleIndex(values, "slope", backend=backend).window(shape=(300, 300))

    days = xr.date_range("2001", periods=3650, calendar="noleap", use_cftime=True)
    coords = {"time": days, "lat": np.linspace(-80, 80, 20), "lon": np.arange(0, 360, 18.0)}
    grid = xr.DataArray(scenarios(400, len(days)).T.reshape(-1, 20, 20).copy(), coords)
    yield "`load` of a daily grid, 400 × 3,650", partial(gt.load, grid, device="cuda")
    daily = gt.load(grid, device="cuda")
    yield "`anomalies` of that, from each day's mean", partial(gt.anomalies, daily, 2001, 2005)
    yield "`running_mean` of 31 days of that", partial(gt.running_mean, daily, 31)
    yield "`resample` of that to years", partial(gt.resample, daily)
    yield "area mean of that", partial(gt.load, gt.unflatten(daily).copy(), area_mean=True)

    yield on_host("`find_trends`, ε 0.05", gt.find_trends, (20_000, 100), epsilon=0.05)
    yield on_host("`find_bundles`", gt.find_bundles, (20_000, 100))
    yield on_host("`triangle` of means", gt.triangle, (200, 100))
    yield on_host(
        "`ensemble_triangle` of slopes", gt.ensemble_triangle, (200, 100), statistic="slope"
    )
    yield on_host("`TriangleIndex` of slopes and a 300 × 300 window", zoom, (1, 100_000))
    yield on_host("`differences`", gt.differences, (200, 100))
    yield on_host("`distances`", gt.distances, (512, 1000))
    yield on_host("`distances` in float32", gt.distances, (512, 1000), precision="float32")
    yield on_host("`distances`, correlation", gt.distances, (512, 1000), metric="correlation")
    yield on_host("`connectivity`", gt.connectivity, (5_000, 100), epsilon=0.01)
    yield on_host("`slopes`", gt.slopes, (20_000, 100))
    yield on_host("`slopes`, Sen's", gt.slopes, (50, 100), method="sen")
    yield on_host("`summarize`", gt.summarize, (2_000, 100))
    yield on_host("`density` into 1200 × 600", gt.density, (40_000, 100))


def main(wanted: list[str]) -> None:
    from tests.cuda.harness import stand_in

    stand_in.install()
    machine = stand_in.machine
    machine.reset(driver=True)
    machine.counting = True
    print(
        "| job | launches | CuPy's own | synchronisations | up | down | float64 operations |\n"
        "|---|--:|--:|--:|--:|--:|--:|"
    )
    gt.load([0.0, 1.0], device="cuda")  # the test launch belongs to no job
    for title, job in jobs():
        if wanted and not any(word in title for word in wanted):
            continue
        vars(machine).update(dict.fromkeys(COUNTS, 0))
        job()
        *calls, up, down, float64 = (getattr(machine, name) for name in COUNTS)
        cells = title, *map(str, calls), format_bytes(up), format_bytes(down), f"{float64:,}"
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
