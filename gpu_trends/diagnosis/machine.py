"""The hardware, versions and back ends, as a bug report needs them."""

import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata

import gpu_trends
from gpu_trends import backends, memory

_ENGINE = ("numpy", "numba", "scipy", "pandas", "xarray")
_AROUND = ("dask", "datashader", "holoviews", "panel")
_CUPY_BUILDS = ("cupy", "cupy-cuda12x", "cupy-cuda13x")


def describe() -> list[tuple[str, str]]:
    """Pairs of a heading and a fact."""
    free = memory.format_bytes(memory.available())
    facts = [
        ("gpu-trends", gpu_trends.__version__),
        ("Python", f"{platform.python_version()} on {platform.platform()}"),
        ("Libraries", ", ".join(_installed(_ENGINE + _AROUND + _CUPY_BUILDS))),
        ("CPU", f"{os.cpu_count()} logical cores, {free} available"),
        *_gpus(),
    ]
    return facts + [(name, backends.why_not(name) or "works") for name in backends.NAMES]


def _installed(names: tuple[str, ...]) -> Iterator[str]:
    for name in names:
        try:
            yield f"{name} {metadata.version(name)}"
        except metadata.PackageNotFoundError:
            continue


def _gpus() -> list[tuple[str, str]]:
    """As much as can be learnt. What stops that is also why the back end says it cannot run."""
    facts: list[tuple[str, str]] = []
    with suppress(Exception):
        from gpu_trends.backends.cuda import device

        facts.extend(device.describe())
    return facts
