"""How fast a machine does what `costs` counts: assumed, or as `gpu-trends bench` measured it."""

import json
import math
import os
from pathlib import Path
from typing import NamedTuple

from gpu_trends.backends.costs import Cost

# What a GPU must save, for the launches and waits that costs leave out. Starting CUDA is not
# charged to the first job, so that the same call always gets the same back end.
MARGIN = 0.05  # seconds


class Estimate(NamedTuple):
    """Seconds for one job."""

    cpu: float
    copies: float
    kernels: float

    @property
    def gains(self) -> bool:
        """Whether the GPU is worth using."""
        return self.copies + self.kernels + MARGIN < self.cpu


class Rates(NamedTuple):
    """Each is per second, in the units of `Cost`."""

    core: float
    gpu: float
    float64: float
    download: float
    upload: float

    def estimate(self, cost: Cost) -> Estimate:
        return Estimate(
            cost.cpu / (self.core * cores()),
            cost.upload / self.upload + cost.download / self.download,
            max(cost.gpu / self.gpu, cost.float64 / self.float64),
        )


# A modest card for computing, and one for graphics, whose float64 has 1/32 or 1/64 of the units.
FULL_RATE = Rates(core=4e9, gpu=1e11, float64=3e12, download=5e9, upload=8e9)
LOW_RATE = FULL_RATE._replace(float64=2e11)
_FULL_RATE_ARCHITECTURES = (70, 80, 90, 100)


def cores() -> int:
    from gpu_trends.backends.numba import jit

    return jit.THREADS


def of_card(name: str, architecture: int) -> Rates:
    assumed = FULL_RATE if architecture in _FULL_RATE_ARCHITECTURES else LOW_RATE
    return measured().get(name, assumed)


def any_card_gains(cost: Cost) -> bool:
    """Whether it is worth asking which card there is."""
    return any(each.estimate(cost).gains for each in (FULL_RATE, *measured().values()))


def file() -> Path:
    folder = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    return Path(folder, "gpu-trends", "rates.json")


def measured() -> dict[str, Rates]:
    """By the name of the card, since a cluster's nodes share a home."""
    try:
        cards = {name: Rates(**each) for name, each in json.loads(file().read_bytes()).items()}
        return {name: each for name, each in cards.items() if all(0 < x < math.inf for x in each)}
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError):
        return {}  # no home, no file or a damaged one, and `doctor` says that the rates are assumed
