"""Which GPUs there are, and whether they work."""

from functools import cache

import cupy
import numpy as np

from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.launching import launch


def count() -> int:
    return int(cupy.cuda.runtime.getDeviceCount())


def current() -> int:
    return int(cupy.cuda.runtime.getDevice())


def use(device: int) -> None:
    """Make `device` this thread's current one."""
    if device != current():
        cupy.cuda.Device(device).use()


@cache
def prove(device: int) -> None:
    """Compile and run a tiny kernel, or raise. Only success is remembered: memory may free up."""
    with cupy.cuda.Device(device):
        values, total = np.arange(1000, dtype=np.float32), cupy.zeros(1, np.float64)
        launch("probe.add_up", 1, memory.upload(values), len(values), total)
        if (found := total.get()[0]) != values.sum():
            raise RuntimeError(f"a test kernel gave {found} in place of {values.sum()}")
