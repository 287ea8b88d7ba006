"""Line density over Dask chunks. Their images add up, so only images leave a worker.

Nothing here needs whole series, so chunks of a few samples are not rearranged.
"""

from functools import partial
from itertools import pairwise, product

import dask
import numpy as np

from gpu_trends.backends.chunked import arrays, rearranging, tasks
from gpu_trends.backends.chunked.tasks import Packed
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.densities import PixelGrid
from gpu_trends.backends.local import Backend

_Strips = dict[int, np.ndarray]  # parts of an image, numbered from the left
_THIN = 10  # samples


def extent(engine: Backend, values: Array, first: int, stop: int) -> tuple[float, float]:
    def look(own: slice, engine: Backend, chunk: Array) -> tuple[float, float]:
        return engine.densities.extent(chunk, own.start, own.stop)

    values = arrays.put(values).at_hand
    parts, (down, across) = (
        rearranging.overlaps(values.chunks[1], range(first, stop)),
        values.numblocks,
    )
    calls = {i * across + j: partial(look, own) for i in range(down) for j, own in parts.items()}
    lows, highs = zip(*tasks.collect(engine, values, calls, "Finding the range"), strict=True)
    return min(lows), max(highs)


def density(
    engine: Backend,
    values: Array,
    grid: PixelGrid,
    categories: np.ndarray | None,
    n_categories: int,
    normalize: bool,
    weights: np.ndarray | None,
) -> np.ndarray:
    def draw(
        j: int, strip: PixelGrid, own: list[Packed | None], engine: Backend, chunk: Array
    ) -> _Strips:
        codes, shares = (each and each.unpack() for each in own)
        image = engine.densities.density(chunk, strip, codes, n_categories, normalize, shares)
        return {j: engine.arrays.to_host(image)}

    values, strips = _in_strips(arrays.put(values), grid)
    # The strips share these, which as tasks of their own are sent once.
    labels = zip(_by_chunk(values, categories), _by_chunk(values, weights), strict=True)
    shared = [dask.delayed(own, traverse=False) for own in labels]
    calls = {
        k: dask.delayed(partial)(partial(draw, j, strip), own)
        for k, (own, (j, strip)) in enumerate(product(shared, enumerate(strips)))
    }
    images = tasks.reduce(engine, values, calls, _added, "Drawing lines")
    return np.concatenate([images[j] for j in range(len(strips))], axis=-1)


def nearest(
    engine: Backend,
    values: Array,
    first: int,
    x: np.ndarray,
    value: float,
    scale: float,
    categories: np.ndarray | None,
) -> tuple[int, float]:
    def look(offset: int, own: Packed | None, engine: Backend, chunk: Array) -> tuple[float, int]:
        best, square = engine.densities.nearest(chunk, first, x, value, scale, own and own.unpack())
        return square, offset + best if best >= 0 else -1

    values = arrays.put(values)
    if values.at_hand.numblocks[1] > 1:
        values, first = arrays.put(values.stored[:, first : first + len(x)]), 0
    chunks = zip(tasks.offsets(values).tolist(), _by_chunk(values, categories), strict=False)
    calls = {k: partial(look, *chunk) for k, chunk in enumerate(chunks)}
    square, best = tasks.reduce(engine, values, calls, min, "Finding the nearest series")
    return best, square


def _in_strips(series: Array, grid: PixelGrid) -> tuple[Array, list[PixelGrid]]:
    """Cut the image about where chunks meet in time, and give each strip the samples it needs.

    A series counts once in a pixel, so a cut lies between columns of pixels. A strip also gets the
    sample on either side of it, from which lines run in.
    """
    values, columns = series.at_hand, grid.columns
    if values.numblocks[1] == 1:
        return series, [grid]
    # Thin chunks share a strip, or most of the work would be on the samples at the sides.
    nbytes = max(values.chunks[0]) * max(values.chunks[1]) * values.itemsize
    each = int(np.clip(rearranging.CHUNK_BYTES // nbytes, 1, -(-_THIN // max(values.chunks[1]))))
    meet = np.cumsum(values.chunks[1])[each - 1 :: each] - grid.first
    cuts = columns[meet[(meet > 0) & (meet < len(columns))]].clip(0, grid.width)
    spans, strips = [], []
    for left, right in pairwise(np.unique([0, *cuts, grid.width]).tolist()):
        lo, hi = np.searchsorted(columns, [left, right]).tolist()
        lo, hi = max(lo - 1, 0), min(hi + 1, len(columns))
        spans.append(range(grid.first + lo, grid.first + hi))
        strips.append(grid._replace(first=0, columns=columns[lo:hi] - left, width=right - left))
    if not rearranging.fit_in_chunks(values, spans):
        return series, [grid]  # one column of pixels covers too many chunks
    return rearranging.windows(values, spans), strips


def _added(one: _Strips, other: _Strips) -> _Strips:
    return one | other | {j: one[j] + other[j] for j in one.keys() & other.keys()}


def _by_chunk(values: Array, numbers: np.ndarray | None) -> list[Packed | None]:
    if numbers is None:
        return [None] * values.numblocks[0]
    return [Packed.of(own) for own in np.split(numbers, tasks.offsets(values)[1:-1])]
