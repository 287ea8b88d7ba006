"""Long work on threads, in batches between which it reports progress and can be interrupted."""

from collections.abc import Callable
from functools import partial

from gpu_trends import progress
from gpu_trends.backends.numba.jit import THREADS, map_ranges


def in_batches(
    description: str, function: Callable[[int, int], None], size: int, most: int, grain: int
) -> None:
    """As `map_ranges`, but no call of `function` covers more than `most` of ``range(size)``."""

    def shifted(start: int, lo: int, hi: int) -> None:
        function(start + lo, start + hi)

    batch = THREADS * max(most, 1)
    with progress.task(description, size) as advance:
        for start in range(0, size, batch):
            count = min(batch, size - start)
            map_ranges(partial(shifted, start), count, min(grain, most))
            advance(count)
