"""Which GPUs there are, and whether they work."""

from collections.abc import Iterator
from functools import cache

import cupy
import numpy as np

from gpu_trends.backends.cuda.launching import launch, properties
from gpu_trends.memory import format_bytes


def count() -> int:
    return int(cupy.cuda.runtime.getDeviceCount())


def current() -> int:
    return int(cupy.cuda.runtime.getDevice())


def card() -> tuple[str, int]:
    """The current GPU's name and its architecture, such as 80 for sm_80."""
    facts = properties(current())
    return facts["name"].decode(), 10 * facts["major"] + facts["minor"]


def use(device: int) -> None:
    """Make `device` this thread's current one."""
    if device != current():
        cupy.cuda.Device(device).use()


@cache
def prove(device: int) -> None:
    """Compile and run a tiny kernel, or raise. Only success is remembered: memory may free up."""
    with cupy.cuda.Device(device):
        # arange is one of CuPy's own kernels, which need the toolkit's headers as ours do not.
        values, total = cupy.arange(1000, dtype=np.float32), cupy.zeros(1, np.float64)
        launch("probe.add_up", 1, values, len(values), total)
        if (found := total.get()[0]) != (expected := sum(range(1000))):
            raise RuntimeError(f"it gave {found} in place of {expected}")


def wait() -> None:
    """Return when the current device has finished all that was launched."""
    cupy.cuda.runtime.deviceSynchronize()


def describe() -> Iterator[tuple[str, str]]:
    """Headings and facts about the driver and each GPU, for as long as they can be had."""
    runtime = cupy.cuda.runtime
    driver, used = (
        f"{number // 1000}.{number % 1000 // 10}" if number else "none"
        for number in (runtime.driverGetVersion(), runtime.runtimeGetVersion())
    )
    yield "CUDA", f"driver {driver}, runtime {used}"
    for device in range(count()):
        facts = properties(device)
        name, size = facts["name"].decode(), format_bytes(facts["totalGlobalMem"])
        mark = " (current)" if device == current() else ""
        yield f"GPU {device}", f"{name}, sm_{facts['major']}{facts['minor']}, {size}{mark}"
    yield "NVRTC", ".".join(map(str, cupy.cuda.nvrtc.getVersion()))
