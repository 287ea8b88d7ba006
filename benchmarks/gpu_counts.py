"""Print what each job asks of a GPU, as the table in docs/gpu.md. No GPU is used, and none timed.

The real host code and kernels run on the tests' harness, which needs x86-64 Linux, g++ and CuPy.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gpu_trends as gt
from gpu_trends.memory import format_bytes

CALLS = {
    "launches": "launches",
    "own_launches": "CuPy's own",
    "synchronisations": "synchronisations",
}
BYTES = {"uploaded": "up", "downloaded": "down", "read": "read", "written": "written"}
OPERATIONS = {"instructions": "instructions", "float64": "float64 operations"}
COUNTS = CALLS | BYTES | OPERATIONS


def jobs() -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield jobs on host data, and some on data that is on the device, as the transforms' is."""
    import xarray as xr

    from gpu_trends.data.synthetic import scenarios

    def on_host(title: str, function: Callable, shape: tuple[int, int], **options: object):
        job = partial(function, scenarios(*shape), backend="cuda", **options)
        return f"{title}, {shape[0]:,} × {shape[1]:,}", job

    def resident(title: str, function: Callable, shape: tuple[int, int], **options: object):
        import cupy

        values, size = scenarios(*shape), f"{shape[0]:,} × {shape[1]:,}"
        for order, there in (
            ("series", cupy.asarray(values)),
            ("time", cupy.asarray(values.T.copy()).T),
        ):
            yield (
                f"{title}, resident and {order}-major, {size}",
                partial(function, there, **options),
            )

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
    yield from resident("`anomalies`", gt.anomalies, (20_000, 100))
    yield from resident("`running_mean` of 11", gt.running_mean, (20_000, 100), window=11)

    yield on_host("`find_trends`, ε 0.05", gt.find_trends, (20_000, 100), epsilon=0.05)
    yield on_host("`find_bundles`", gt.find_bundles, (20_000, 100))
    yield on_host("`triangle` of means", gt.triangle, (200, 100))
    yield on_host(
        "`ensemble_triangle` of slopes", gt.ensemble_triangle, (200, 100), statistic="slope"
    )
    yield on_host("`dominance`", gt.dominance, (200, 100))
    yield on_host("`TriangleIndex` of slopes and a 300 × 300 window", zoom, (1, 100_000))
    yield on_host("`differences`", gt.differences, (200, 100))
    yield on_host("`distances`", gt.distances, (512, 1000))
    yield on_host("`distances` in float32", gt.distances, (512, 1000), precision="float32")
    yield on_host("`distances`, correlation", gt.distances, (512, 1000), metric="correlation")
    yield on_host("`connectivity`", gt.connectivity, (5_000, 100), epsilon=0.01)
    yield on_host("`slopes`", gt.slopes, (20_000, 100))
    yield from resident("`slopes`", gt.slopes, (20_000, 100))
    for shape in (50, 100), (1_024, 100), (1, 2_000):
        yield on_host("`slopes`, Sen's", gt.slopes, shape, method="sen")
    yield on_host("`summarize`", gt.summarize, (2_000, 100))
    yield from resident("`summarize`", gt.summarize, (200_000, 16))
    yield on_host("`density` into 1200 × 600", gt.density, (40_000, 100))


def main(wanted: list[str]) -> None:
    from tests.cuda.harness import stand_in

    stand_in.install()
    machine = stand_in.machine
    machine.reset(driver=True)
    print("| job |", " | ".join(COUNTS.values()), f"|\n|---|{'--:|' * len(COUNTS)}")
    gt.load([0.0, 1.0], device="cuda")  # the test launch belongs to no job
    for title, job in jobs():
        if wanted and not any(word in title for word in wanted):
            continue
        found = {}
        # Tracing adds instructions of its own, so each job runs once for either kind of count.
        for tracing, names in (True, BYTES), (False, CALLS | OPERATIONS):
            vars(machine).update(dict.fromkeys(COUNTS, 0), tracing=tracing, counting=not tracing)
            job()
            found |= {name: getattr(machine, name) for name in names}
        cells = (format_bytes(found[n]) if n in BYTES else f"{found[n]:,}" for n in COUNTS)
        print("|", " | ".join((title, *cells)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
