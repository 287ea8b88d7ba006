"""Line density over Dask chunks. Their images add up, so only images leave a worker."""

from functools import partial

import numpy as np

from gpu_trends.backends.chunked import tasks
from gpu_trends.backends.chunked.tasks import Packed
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.densities import PixelGrid
from gpu_trends.backends.local import Backend


def extent(engine: Backend, values: Array, first: int, stop: int) -> tuple[float, float]:
    calls = tasks.everywhere(
        values, lambda engine, chunk: engine.densities.extent(chunk, first, stop)
    )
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
    def draw(own: tuple[Packed | None, ...], engine: Backend, chunk: Array) -> Array:
        codes, shares = (each and each.unpack() for each in own)
        image = engine.densities.density(chunk, grid, codes, n_categories, normalize, shares)
        return engine.arrays.to_host(image)

    chunks = zip(_by_chunk(values, categories), _by_chunk(values, weights), strict=True)
    calls = {k: partial(draw, own) for k, own in enumerate(chunks)}
    return tasks.reduce(engine, values, calls, np.add, "Drawing lines")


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

    chunks = zip(tasks.offsets(values).tolist(), _by_chunk(values, categories), strict=False)
    calls = {k: partial(look, *chunk) for k, chunk in enumerate(chunks)}
    square, best = tasks.reduce(engine, values, calls, min, "Finding the nearest series")
    return best, square


def _by_chunk(values: Array, numbers: np.ndarray | None) -> list[Packed | None]:
    if numbers is None:
        return [None] * values.numblocks[0]
    return [Packed.of(own) for own in np.split(numbers, tasks.offsets(values)[1:-1])]
