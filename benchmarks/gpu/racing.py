"""Time each job on the GPU, beside Numba, its peers and its floor, and check its result."""

import sys
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import cupy
import numpy as np

from benchmarks import measure
from benchmarks.gpu import peers, workers
from benchmarks.gpu.jobs import JOBS, Job
from gpu_trends import backends
from gpu_trends.backends import rates
from gpu_trends.backends.cuda import device, memory
from gpu_trends.data import synthetic
from gpu_trends.diagnosis import choosing, wording
from gpu_trends.diagnosis.comparing import arrays_in, disagreement

# The aims for resident data. The first and the last are for jobs that reduce.
OVER_NUMBA, OVER_PEER, OF_FLOOR = 10, 1, 5
_REPEATS, _PATIENCE = 10, 0.3  # warm calls, and the seconds of them after which there are no more
_COPIED = 2**30  # bytes, which is far more than a cache holds
_COLUMNS = (
    *("job", "Numba", "from the host", "resident", "best peer", "floor"),
    *("as fast as Numba", "as fast as the peer", "as long as the floor", "first call", "results"),
)


class Heat(NamedTuple):
    """These are the seconds that one job took in one memory order."""

    numba: float
    from_host: float
    resident: float
    first: float  # of the first call on the GPU, which compiles
    floor: float
    peer: tuple[float, str] | None  # and the name of its library
    problems: list[str]  # with our results
    remarks: list[str]  # on peers that were left out


def heading(scale: float) -> tuple[bool, str]:
    lines = [
        f"Numba has {rates.cores()} threads. {_libraries()[1]}",
        f"A copy within the GPU moves {copy_rate(scale) / 1e9:,.4g} GB a second, read and written.",
        "A job's *floor* is its input and its result at that rate, whatever its arithmetic.\n",
        "A cell gives series-major / time-major float32 *scenarios*, and the best of up to "
        f"{_REPEATS} warm calls. Ratios are for resident data. They are bold where they miss an "
        f"aim: {OVER_PEER}× the peer and, for a job that reduces, {OVER_NUMBA}× Numba and "
        f"{OF_FLOOR}× the floor. Results are compared with Numba's.\n",
        _line(_COLUMNS),
        "|---" * len(_COLUMNS) + "|",
    ]
    return True, "\n".join(lines)


def calibration(scale: float) -> tuple[bool, str]:
    """Give the rates that `gpu-trends bench --calibrate` would save, and save nothing."""
    return True, f"{wording.speeds(choosing.measure('cuda', min(scale, 1)))}\n"


@cache
def copy_rate(scale: float) -> float:
    """Measure the bytes a second, read and written, of a copy within the GPU."""
    count = int(min(_COPIED * min(scale, 1), memory.available() / 4)) // 4 + 1
    source = cupy.arange(count, dtype=np.float32)
    target = cupy.empty_like(source)
    return 2 * source.nbytes / _timed(partial(cupy.copyto, target, source)).best


def row(job: Job, scale: float) -> tuple[bool, str]:
    """Race a job in both memory orders. It passes if the GPU's results are Numba's."""
    size = job.size(scale)
    heats = [_heat(job, values, copy_rate(scale)) for values in _values(*size)]

    def cell(seconds: Callable[[Heat], float]) -> str:
        return " / ".join(measure.seconds(seconds(heat)) for heat in heats)

    def ratios(ratio: Callable[[Heat], float], least: float = 0, most: float = np.inf) -> str:
        found = [ratio(heat) for heat in heats]
        text = " / ".join(map(measure.times, found))
        return text if all(least <= each <= most for each in found) else f"**{text}**"

    peer = over_peer = ""
    if all(heat.peer for heat in heats):
        names = " / ".join(dict.fromkeys(heat.peer[1] for heat in heats))
        peer = f"{names}: {cell(lambda heat: heat.peer[0])}"
        over_peer = ratios(lambda heat: heat.peer[0] / heat.resident, OVER_PEER)
    problems = dict.fromkeys(problem for heat in heats for problem in heat.problems)
    remarks = dict.fromkeys(remark for heat in heats for remark in heat.remarks)
    cells = (
        f"{job.name}, {size[0]:,} × {size[1]:,}",
        cell(lambda heat: heat.numba),
        cell(lambda heat: heat.from_host),
        cell(lambda heat: heat.resident),
        ". ".join(filter(None, [peer, *remarks])),
        measure.seconds(heats[0].floor),
        ratios(lambda heat: heat.numba / heat.resident, OVER_NUMBA if job.reduces else 0),
        over_peer,
        ratios(lambda heat: heat.resident / heat.floor, most=OF_FLOOR if job.reduces else np.inf),
        measure.seconds(heats[0].first),
        f"**differ**: {'; '.join(problems)}" if problems else "agree",
    )
    return not problems, _line(cells)


def _heat(job: Job, values: np.ndarray, rate: float) -> Heat:
    order, problems = "series-major" if values.flags.c_contiguous else "time-major", []
    numba = _timed(partial(job.run, job.label(values), backend="numba"))
    expected = arrays_in(job.numbers(numba.result))

    def on_gpu(where: str, given: Any) -> measure.Timing:
        timing = _timed(partial(job.run, job.label(given), backend="cuda"))
        if problem := disagreement(job.numbers(timing.result), expected, job.tolerance):
            problems.append(f"{order} and {where}, {problem}")
        return timing._replace(result=None)

    from_host = on_gpu("from the host", values)
    placed = cupy.asarray(values) if values.flags.c_contiguous else cupy.asarray(values.T).T
    resident = on_gpu("resident", placed)
    floor = (job.reads * values.nbytes + sum(each.nbytes for each in expected)) / rate
    peer, remarks = best_peer(job, placed, numba.result, _libraries()[0])
    seconds = numba.best, from_host.best, resident.best, from_host.first, floor
    return Heat(*seconds, peer, problems, remarks)


def best_peer(
    job: Job, placed: Any, result: Any, libraries: list[peers.Library]
) -> tuple[tuple[float, str] | None, list[str]]:
    """Return the quickest way that gives our `result`, and remarks on those that do not."""
    found, remarks = [], []
    if job.peer is None:
        return None, []
    (expected,) = arrays_in(job.answer(result))
    tolerance = 1e-4 if expected.dtype == np.float32 else 1e-6

    def enter(library: peers.Library) -> None:
        for way in job.peer(library, library.adopt(placed)):
            try:
                timing = _timed(way)
            except Exception as error:  # as when cuBLAS is missing, which another way may not need
                remarks.append(f"{library.name} raised {type(error).__name__}")
                continue
            if disagreement(library.get(timing.result), expected, tolerance):
                remarks.append(f"{library.name} gave another answer")
            else:
                found.append((timing.best, library.name))

    for library in libraries:
        for each in libraries:
            each.release()
        try:
            enter(library)
        except Exception as error:  # a peer that does not fit must not cost us the row
            remarks.append(f"{library.name} raised {type(error).__name__}")
        library.release()
    return min(found, default=None), remarks


def _timed(function: Callable[[], Any]) -> measure.Timing:
    def to_the_end() -> Any:
        result = function()
        device.wait()
        return result

    device.wait()
    return measure.timed(to_the_end, _REPEATS, _PATIENCE)


@lru_cache(2)
def _values(series: int, samples: int) -> list[np.ndarray]:
    """Make the values in each memory order. One long series has but one."""
    if series == 1:
        return [synthetic.walks(1, samples)]
    values = synthetic.scenarios(series, samples)
    return [values, np.asfortranarray(values)]


_libraries = cache(peers.libraries)


def _line(cells: tuple[str, ...]) -> str:
    return f"| {' | '.join(cells)} |"


def main(scale: float, word: str) -> None:
    backends.resolve("cuda", None)
    rows = {job.name: partial(row, job, scale) for job in JOBS if word in job.name}
    first = {"rates": partial(calibration, scale), "heading": partial(heading, scale)}
    workers.work(first | rows if rows else {word: lambda: (False, "No job has that in its name.")})


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2])
