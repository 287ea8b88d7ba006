"""Reductions over series, as a tree of passes. See kernels/ensembles.cu."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import cupy
import numpy as np

from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import Contest, Tally

# A thread reduces as many rows as leave work for this many threads. It is not the device's own
# number, so that every GPU rounds alike.
_THREADS = 2**17
_SHORTEST_PART = 16
_LONGEST_PART = 512  # bounds what `tally` can lose to cancellation
_STATE_BYTES = 8 * len(Tally._fields)


def tally(
    fields: Array, observed: Array | None, state: Tally | None, weights: Array | None = None
) -> Tally:
    def own(rows: slice, columns: slice) -> list[Array | None]:
        pieces = (observed, columns), (weights, rows)
        return [None if x is None else memory.upload(x[at]) for x, at in pieces]

    state = state or Tally(*_repeated(Tally.blank(1), fields.shape[1]))
    _reduce("tally", fields, own, state)
    return state


def contest(fields: Array, offset: int, state: Contest | None) -> Contest:
    state = state or Contest(*_repeated(Contest.blank(1), fields.shape[1]))
    _reduce("contest", fields, lambda rows, columns: [offset + rows.start], state)
    return state


def _repeated(one: Tally | Contest, size: int) -> list[Array]:
    """The state of one interval for `size` of them, on the device if it can stay there."""
    if memory.can_stay(_STATE_BYTES * size):
        with suppress(MemoryError):
            return [cupy.full(size, member.item(), np.float64) for member in one]
    return [np.repeat(member, size) for member in one]


def _reduce(
    kernel: str, fields: Array, extra: Callable[[slice, slice], Any], state: Tally | Contest
) -> None:
    """Add `fields` to `state`. ``extra(rows, columns)`` are the kernel's own arguments."""
    count, size = fields.shape
    resident = memory.on_device(fields)

    def add(rows: slice, columns: slice) -> None:
        height, width = rows.stop - rows.start, columns.stop - columns.start
        if resident:
            source: Any = fields[rows].reshape(-1)[columns.start :], size
        else:
            source = memory.upload(fields[rows, columns]), width
        name, source = kernel, (*source, *extra(rows, columns))
        totals = [memory.upload(member[columns]) for member in state]
        while (parts := _parts(height, size)) > 1:
            states = cupy.empty((len(state), parts, width), np.float64)
            shape = height, width, parts
            launch(f"ensembles.{name}", blocks_for(parts * width), *source, *shape, False, *states)
            name, source, height = f"merge_{kernel}", (states,), parts
        launch(f"ensembles.{name}", blocks_for(width), *source, height, width, 1, True, *totals)
        for member, total in zip(state, totals, strict=True):
            if not memory.on_device(member):
                member[columns] = total.get()

    # Even one interval of all the series may be too much for the device.
    slab = max(memory.available() // 64, _SHORTEST_PART)
    for start in range(0, count, slab):
        rows = slice(start, min(start + slab, count))
        height = rows.stop - start
        each = 8 + _STATE_BYTES * (_parts(height, size) + 1) + (0 if resident else 8 * height)
        for _ in memory.in_pieces(size, partial(add, rows), "Reducing over series", each=each):
            pass


def _parts(rows: int, size: int) -> int:
    length = min(max(-(-rows * size // _THREADS), _SHORTEST_PART), _LONGEST_PART)
    return -(-rows // length)
