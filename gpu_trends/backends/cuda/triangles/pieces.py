"""Cut a result between series, and within a series when even one is too much for the device."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from gpu_trends import progress
from gpu_trends.backends.cuda import memory
from gpu_trends.backends.interface import Array

# Values in one piece: a GPU that also drives a screen ends any kernel that runs for seconds.
_MOST = 2**27


def by_series_and_rows(
    shape: tuple[int, ...],
    fill: Callable[[slice, slice, Array], None],
    what: str,
    *,
    per_series: float,
    per_row: float,
    fixed: float,
) -> Array:
    """A float64 array shaped (series, rows, ...), written by ``fill(series, rows, out)``.

    `fill` allocates about `fixed` bytes, and more for each series and each row of each series.
    """
    count, rows, *rest = shape
    most = max(_MOST // math.prod(rest), 1)
    task: AbstractContextManager[progress.Advance] = nullcontext(lambda amount: None)
    if count * rows > most:
        task = progress.task("Intervals", count * rows)

    with task as advance:

        def fill_run(run: slice, out: Array) -> None:
            done = 0
            for series, some in _rectangles(run.start, run.stop, rows):
                height, width = series.stop - series.start, some.stop - some.start
                fill(series, some, out[done : done + height * width].reshape(height, width, *rest))
                done += height * width
            advance(done)

        each, fixed = per_row + per_series / max(rows, 1), fixed + per_series
        flat = memory.assembled(
            (count * rows, *rest), np.float64, fill_run, what, each=each, fixed=fixed, most=most
        )
    return flat.reshape(shape)


def _rectangles(start: int, stop: int, rows: int) -> Iterator[tuple[slice, slice]]:
    """Rows numbered through all series, as the end of one, some whole ones, and a beginning."""
    while start < stop:
        series, row = divmod(start, rows)
        height = 1 if row else max((stop - start) // rows, 1)
        width = min(rows - row, stop - start)
        yield slice(series, series + height), slice(row, row + width)
        start += height * width
