"""Measure the rates from which `auto` chooses, and show what it makes of them."""

import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gpu_trends import backends
from gpu_trends.backends import costs, rates
from gpu_trends.backends.rates import Estimate, Rates
from gpu_trends.data.write.replacing import atomic
from gpu_trends.errors import InputError

_SHAPE = 2**16, 2**10  # float32 series and samples to copy and to read, if the device has room
_COMPARED = 2**12  # of those series, to time float64


def card(name: str) -> tuple[str, Rates, bool]:
    """The name of a back end's GPU, its rates, and whether those were measured."""
    engine = backends.resolve(name, None)  # or raise, before CuPy is imported
    from gpu_trends.backends.cuda import device

    device.use(engine.device or 0)
    title, architecture = device.card()
    return title, rates.of_card(title, architecture), title in rates.measured()


def calibrate(name: str) -> Path:
    """Measure this machine with one of its GPUs, and add the rates to the file that holds them."""
    cards, path = rates.measured() | {card(name)[0]: measure(name)}, rates.file()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Set XDG_CONFIG_HOME to another folder."
        ) from None
    with atomic(path) as scratch:
        scratch.write_text(json.dumps({k: v._asdict() for k, v in cards.items()}, indent=2) + "\n")
    return path


def measure(name: str, scale: float = 1) -> Rates:
    """Time a core, a back end's GPU and the copies between them, on `scale` times the data."""
    from gpu_trends.backends.cuda import device, memory

    def rate(amount: float, work: Callable[[], object]) -> float:
        seconds = []
        for _ in range(4):  # the first compiles
            began = time.perf_counter()
            work()
            device.wait()
            seconds.append(time.perf_counter() - began)
        return amount / min(seconds)

    engine, (series, samples) = backends.resolve(name, None), _SHAPE
    series = max(min(round(scale * series), memory.available() // (16 * samples)), 1)
    values = np.random.default_rng(0).random((series, samples), np.float32)
    placed = memory.at_once(lambda: memory.upload(values), "Calibrating", values.nbytes)
    some = placed[:_COMPARED]
    return Rates(
        core=rate(values.size, values.sum),
        gpu=rate(values.size, lambda: engine.densities.extent(placed, 0, samples)),
        float64=rate(len(some) * some.size, lambda: engine.pairs.distances(some, some, "rmse")),
        download=rate(values.nbytes, lambda: engine.arrays.to_host(placed)),
        upload=rate(values.nbytes, lambda: engine.arrays.put(values)),
    )


def examples(machine: Rates) -> Iterator[tuple[str, Estimate]]:
    """What the cost model makes of some jobs on float32 host data."""
    jobs: list[tuple[str, int, int, Callable[[np.ndarray], costs.Cost]]] = [
        ("trends", 10**6, 100, costs.trends),
        ("triangles of mean", 10**4, 100, lambda x: costs.triangles(x, "mean", 100**2)),
        ("ensemble triangle", 10**5, 100, lambda x: costs.ensemble(x, "slope", 100**2)),
        ("TriangleIndex of slope", 1, 10**7, lambda x: costs.index(x, "slope")),
        ("differences", 1000, 250, costs.differences),
        ("distances", 10**4, 2000, costs.distances),
        ("distances in float32", 10**4, 2000, lambda x: costs.distances(x, precision="float32")),
        ("connectivity", 10**6, 100, costs.connectivity),
        ("slopes by least squares", 10**6, 100, lambda x: costs.slopes(x, ranks=False)),
        ("Sen's slopes", 10**6, 100, lambda x: costs.slopes(x, ranks=True)),
        ("density", 10**6, 100, lambda x: costs.density(x, 1200, 600)),
    ]
    for job, series, samples, cost in jobs:
        values = np.broadcast_to(np.float32(0), (series, samples))
        yield f"{job}, {series:,} × {samples:,}", machine.estimate(cost(values))
