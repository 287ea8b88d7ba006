"""Cut a result for all rows and columns into blocks that fit on the device."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_trends import memory as host_memory
from gpu_trends.backends import Array
from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.arrays import to_host

_SCRATCH = 24  # the most bytes that a comparison allocates for each series


def in_blocks(
    rows: Array,
    columns: Array,
    compare: Callable[[Array, Array, Array], object],
    what: str,
    dtype: Any = np.float64,
    per_pair: tuple[int, ...] = (),
) -> Array:
    """An array shaped (row, column, *per_pair), written by ``compare(rows, columns, out)``.

    All three are on the device. Its rows are its columns if they are here and one block does.
    """
    pair_bytes = math.prod(per_pair) * np.dtype(dtype).itemsize

    def strip(span: slice) -> tuple[slice, Array]:
        some = memory.upload(columns[span])

        def fill(piece: slice, out: Array) -> None:
            same = rows is columns and piece == span
            compare(some if same else memory.upload(rows[piece]), some, out)

        shape, each = (len(rows), len(some), *per_pair), memory.row_upload_bytes(rows) + _SCRATCH
        return span, memory.assembled(shape, dtype, fill, what, each=each)

    # Columns and one row of results take at most a third, and leave the rest for more rows.
    each = 3 * (memory.row_upload_bytes(columns) + _SCRATCH + pair_bytes)
    whole = None
    for span, part in memory.in_pieces(len(columns), strip, what, each=each):
        if span == slice(0, len(columns)):
            return part
        if whole is None:
            host_memory.require(len(rows) * len(columns) * pair_bytes, what, "Ask for less.")
            whole = np.empty((len(rows), len(columns), *per_pair), dtype)
        whole[:, span] = to_host(part)
        del part  # or two strips would be on the device at once
    return whole
