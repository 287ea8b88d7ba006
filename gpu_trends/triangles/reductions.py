"""Reduce a chunk of series to one summary, a block of their triangles at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array, Backend
from gpu_trends.backends.interface.triangles import Contest, Tally
from gpu_trends.errors import InputError

_BLOCK = 2**20  # values of the members' triangles that are held at once, unless one has more
_GPU_BLOCK = 2**25  # a GPU would finish the smaller block sooner than Python can launch it


class Blocks(NamedTuple):
    field: Callable[[Backend, Array], Array] | None  # None if the values are fields already
    size: int  # of one field
    description: str

    def of(self, engine: Backend, values: Array) -> Iterator[tuple[int, Array]]:
        """Each block's first series, and its fields, flattened."""
        held = _GPU_BLOCK if engine.name == "cuda" else _BLOCK
        step = max(held // max(self.size, values.size // len(values)), 1)
        with progress.task(self.description, len(values)) as advance:
            for first in range(0, len(values), step):
                some = values[first : first + step]
                if self.field is None:
                    block = engine.arrays.put(some.astype(np.float64, copy=False))
                    if engine.triangles.any_infinite(block):
                        raise InputError("The fields have infinite values. Replace them with NaN.")
                else:
                    block = self.field(engine, some)
                yield first, block.reshape((-1, self.size))
                advance(len(some))


def tally(
    observed: np.ndarray | None, blocks: Blocks, engine: Backend, values: Array, offset: int
) -> Tally:
    marks, state = None if observed is None else engine.arrays.put(observed), None
    for _, block in blocks.of(engine, values):
        state = engine.triangles.tally(block, marks, state)
    return Tally(*map(engine.arrays.to_host, state or ()))


def contest(blocks: Blocks, engine: Backend, values: Array, offset: int) -> Contest:
    state = None
    for first, block in blocks.of(engine, values):
        state = engine.triangles.contest(block, offset + first, state)
    return Contest(*map(engine.arrays.to_host, state or ()))


def known(engine: Backend, values: Array, _: int) -> np.ndarray:
    """At which samples some series has a value."""
    return engine.arrays.to_host(~np.isnan(values).all(axis=0))
