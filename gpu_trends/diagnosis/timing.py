"""The same jobs, timed on each back end."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import gpu_trends as gt
from gpu_trends import backends, memory, progress
from gpu_trends.backends import Array
from gpu_trends.data import synthetic
from gpu_trends.diagnosis.comparing import disagreement

_STEPS = 100
_REPEATS = 3
_PATIENCE = 2.0  # seconds of warm calls after which there are no more


class Workload(NamedTuple):
    name: str
    run: Callable[..., Any]  # of values, and `backend=`
    series: int
    growth: float = 1  # the work is this power of the number of series


class Row(NamedTuple):
    job: str
    seconds: dict[str, float]  # by column
    problems: list[str]


def _trends(values: Array, backend: str) -> Any:
    return gt.find_trends(values, 0.1, backend=backend).to_dataframe()


JOBS = (
    Workload("trends", _trends, 200_000),
    Workload("triangles of slope", partial(gt.triangle, statistic="slope"), 1_000),
    Workload("ensemble triangle", gt.ensemble_triangle, 4_000),
    Workload("distances", gt.distances, 1_500, growth=2),
    Workload("connectivity", partial(gt.connectivity, epsilon=0.001), 100_000),
    Workload("density", gt.density, 20_000),
)


def run(names: list[str], scale: float) -> list[Row]:
    """Time each job at `scale` times its usual work. Results are compared with the first's."""
    rows = []
    with progress.task("Timing", len(JOBS) * len(names)) as advance:
        for job in JOBS:
            series = max(round(job.series * scale ** (1 / job.growth)), 2)
            memory.require(4 * series * _STEPS, f"The data for {job.name}", "Lower the scale.")
            values, expected = synthetic.scenarios(series, _STEPS), None
            row = Row(f"{job.name}, {series:,} × {_STEPS}", {}, [])
            for name in names:
                for column, given in _inputs(values, name):
                    with progress.reporting(progress.relay(advance)):
                        found, row.seconds[column] = _timed(job, given, name)
                    if expected is None:
                        expected = found
                    elif problem := disagreement(found, expected, 1e-9):
                        row.problems.append(f"{job.name} on {column}: {problem}")
                advance(1)
            rows.append(row)
    return rows


def _inputs(values: Array, name: str) -> Iterator[tuple[str, Array]]:
    """A GPU is timed with its transfers, and without them if the data can stay there."""
    yield name, values
    if (placed := backends.resolve(name, values).arrays.put(values)) is not values:
        yield f"{name}, CuPy input", placed


def _timed(job: Workload, values: Array, name: str) -> tuple[Any, float]:
    """The result, and the best time after a first call that does any compiling."""
    seconds: list[float] = []
    while len(seconds) <= _REPEATS and sum(seconds[1:]) < _PATIENCE:
        result = None  # or two would compete for memory
        began = time.perf_counter()
        result = job.run(values, backend=name)
        if name.startswith("cuda"):
            from gpu_trends.backends.cuda import device

            device.wait()
        seconds.append(time.perf_counter() - began)
    return result, min(seconds[1:])
