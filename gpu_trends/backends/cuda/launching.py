"""The one way to run a kernel. CuPy checks nothing about a launch, so this checks it all."""

import numbers
import operator
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import cupy
import numpy as np

from gpu_trends.backends.cuda import sources

_MOST_BLOCKS = (2**31 - 1, 65_535, 65_535)
# Twice what a multiprocessor holds of our usual 256 threads, so that uneven blocks even out.
_BLOCKS_PER_MULTIPROCESSOR = 16

_record: ContextVar[set[str] | None] = ContextVar("record", default=None)


def launch(kernel: str, grid: int | tuple[int, ...], *arguments: Any, **choices: object) -> None:
    """Run ``"file.kernel"`` in `grid` blocks, on the current device and stream.

    A pointer takes a C-contiguous CuPy array of exactly its type, or None for a null pointer. A
    number is converted to its declared type, if it is of that kind and in range. Template types
    follow from the arrays; `choices` are the other template arguments, an enumerator as a string.
    A grid of no blocks does nothing.
    """
    file, name = kernel.split(".")
    declared = sources.read(file).kernels[name]
    if len(arguments) != len(declared.parameters):
        expected = ", ".join(parameter.name for parameter in declared.parameters)
        raise TypeError(f"{kernel} takes ({expected}), not {len(arguments)} arguments.")
    pairs = list(zip(declared.parameters, arguments, strict=True))
    for parameter, argument in pairs:
        if parameter.type in declared.template and isinstance(argument, cupy.ndarray):
            choices.setdefault(parameter.type, argument.dtype)
    instance = declared.instance(choices)

    types: dict[str, Any] = sources.DTYPES | choices
    checked = tuple(
        (_pointer if p.pointer else _number)(argument, types[p.type], f"{p.name} of {kernel}")
        for p, argument in pairs
    )
    blocks = tuple(map(operator.index, grid if isinstance(grid, tuple) else (grid,)))
    if not 1 <= len(blocks) <= 3 or not all(
        0 <= size <= most for size, most in zip(blocks, _MOST_BLOCKS, strict=False)
    ):
        raise TypeError(f"{kernel} cannot run in a grid of {blocks}: the limit is {_MOST_BLOCKS}.")
    if all(blocks):  # CuPy would turn 0 into 1
        _load(file, instance, cupy.cuda.runtime.getDevice())(blocks, (declared.threads,), checked)
        if (record := _record.get()) is not None:
            record.add(f"{file}.{instance}")


def blocks_for(items: int, per_block: int = 256) -> int:
    """A grid for a grid-stride loop: enough blocks for `items`, or else to fill the device."""
    multiprocessors = int(properties(cupy.cuda.runtime.getDevice())["multiProcessorCount"])
    return min(-(-int(items) // per_block), _BLOCKS_PER_MULTIPROCESSOR * multiprocessors)


@cache
def properties(device: int) -> dict[str, Any]:
    """Return the driver's facts about a GPU. They never change, and it is slow to gather them."""
    return dict(cupy.cuda.runtime.getDeviceProperties(device))


def lanes_for(samples: float) -> int:
    """How many lanes read a stretch of samples together, as a `Team` of kernels/pairs.cuh.

    That is up to a warp, but with eight samples for each lane, so that merging them is cheap.
    """
    return 1 << min(max(int(samples) // 8, 1).bit_length() - 1, 5)


def blocks_for_teams(jobs: int, samples: float) -> int:
    """A grid in which each of `jobs` has such a team."""
    return blocks_for(jobs * lanes_for(samples))


@contextmanager
def recording() -> Iterator[set[str]]:
    """Collect the instances that this thread launches, such as ``trends.gather<float>``."""
    launched: set[str] = set()
    token = _record.set(launched)
    try:
        yield launched
    finally:
        _record.reset(token)


@cache
def _load(file: str, instance: str, device: int) -> Any:
    """Compile only the instance that is needed. CuPy keeps the binary on disk for later runs."""
    code = sources.read(file).code
    module = partial(cupy.RawModule, code=code, options=sources.OPTIONS)
    try:
        return module(name_expressions=(instance,)).get_function(instance)
    except OSError:  # the cache has filled up, or cannot be read
        os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
        return module(name_expressions=(instance,)).get_function(instance)


def _pointer(array: Any, dtype: np.dtype, what: str) -> Any:
    if array is None:
        return np.uint64(0)
    if not isinstance(array, cupy.ndarray):
        raise TypeError(f"{what} must be on the device, not a {type(array).__name__}.")
    if array.dtype != dtype:
        raise TypeError(f"{what} must be {dtype}, not {array.dtype}.")
    if not array.flags.c_contiguous:
        raise TypeError(f"{what} must be C-contiguous.")
    if array.size and array.device.id != cupy.cuda.runtime.getDevice():
        raise TypeError(f"{what} is on GPU {array.device.id}, which is not the current one.")
    return array


def _number(value: Any, dtype: np.dtype, what: str) -> np.generic:
    kind: Any = {"b": bool | np.bool_, "f": numbers.Real}.get(dtype.kind, numbers.Integral)
    if not isinstance(value, kind):
        raise TypeError(f"{what} must be a host number that is {dtype}, not {type(value)}.")
    try:  # NumPy checks the range of Python's integers, but wraps its own
        number: np.generic = dtype.type(int(value) if dtype.kind in "iu" else value)
    except OverflowError:
        raise OverflowError(f"{what} is {value}, which does not fit in {dtype}.") from None
    return number
