"""The parts of the picture that are counted from all series: the background and the heatmap."""

import math
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from gpu_trends import densities
from gpu_trends.backends.placing import to_host
from gpu_trends.densities import window
from gpu_trends.densities.categories import Categories
from gpu_trends.drawing import shading, theme
from gpu_trends.drawing.frames import Size
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.trends.branches import Branch
from gpu_trends.trends import Forest

_GREY = "#3c434c"


def background(
    data: xr.DataArray, times: Range, values: Range, size: Size, sharp: bool, backend: str
) -> shading.Raster:
    """Every series, faintly. A `sharp` image has more pixels than `size`, for paper."""
    width, height = (side * shading.SHARPNESS for side in size)
    image = densities.density(
        data,
        width=width,
        height=height,
        time_range=times,
        value_range=values,
        series_weights=None,
        backend=backend,
    )
    counts = to_host(image.data)
    one = min(max(2 / math.sqrt(len(data)), 0.09), 0.4)  # the opacity of a lone line
    cover: np.ndarray = (counts > 0).astype(np.float32)
    # A browser drops pixels to shrink an image, which would break lines that are one pixel wide.
    np.maximum(cover[1:], 0.6 * cover[:-1], out=cover[1:])
    np.maximum(cover[:, 1:], 0.6 * cover[:, :-1], out=cover[:, 1:])
    if not sharp:
        counts = counts[1::2, 1::2]
        cover = (cover[::2, ::2] + cover[1::2, ::2] + cover[::2, 1::2] + cover[1::2, 1::2]) / 4
    level = np.log(np.maximum(counts, 1).astype(np.float32)) / math.log(max(counts.max(), 10))
    return shading.tint(cover * (one + 0.08 * level**2), _GREY, times, values)


def logarithms(data: xr.DataArray) -> xr.DataArray:
    """The series as a log axis shows them, so that the pixels of an image are even on it."""
    return data.copy(deep=False, data=np.log10(np.where(data.data > 0, data.data, np.nan)))


def distributions(
    forest: Forest,
    branches: list[Branch],
    times: Range,
    values: Range,
    backend: str,
    log: bool = False,
) -> np.ndarray:
    """Where each branch's members lie, shaped (branch, value, time), 1 at the peak of each time."""
    width, height = theme.SIZE
    data = logarithms(forest.data) if log else forest.data
    values = (math.log10(values[0]), math.log10(values[1])) if log else values
    x, y = window.centres(times, width), window.centres(values, height)
    y = 10**y if log else y
    alive = np.full((len(branches), width), -1)
    for row, branch in zip(alive, branches, strict=True):
        inside = (x >= branch.x[0]) & (x <= branch.x[-1])
        row[inside] = branch.trends[branch.stage(branch.x)][np.searchsorted(branch.x, x[inside])]
    # Members change from trend to trend, so each run of columns with the same ones is an image.
    changes = np.flatnonzero(np.diff(alive, axis=1).any(axis=0)) + 1
    edges = np.linspace(*times, width + 1)
    counts = np.zeros((len(branches), height, width), np.float32)
    for left, right in pairwise([0, *changes, width]):
        present = np.flatnonzero(alive[:, left] >= 0)
        if not present.size:
            continue
        codes = np.full(len(forest.data), -1, np.min_scalar_type(-len(branches)))
        for code, b in enumerate(present):
            codes[forest.members(int(alive[b, left]))] = code
        image = densities.density(
            data,
            width=right - left,
            height=height,
            time_range=(edges[left], edges[right]),
            value_range=values,
            by=Categories("branch", present, codes),
            normalize=True,
            series_weights=None,
            backend=backend,
        )
        counts[present, :, left:right] = to_host(image.data)
    # Neighbours in a trend are at most epsilon apart, so this blur joins them.
    gap = 0 if log else forest.epsilon or 0
    sigma = np.clip(gap / 4 / (values[1] - values[0]) * height, 1, 8)
    for layer, branch in zip(counts, branches, strict=True):
        low, high = (np.interp(x, branch.x, side) for side in (branch.band.low, branch.band.high))
        layer[:] = gaussian_filter1d(layer, sigma, axis=0) * (
            (y[:, None] >= low) & (y[:, None] <= high)
        )
        layer /= np.maximum(layer.max(axis=0), np.finfo(np.float32).tiny)
    return counts


def heatmap(shares: np.ndarray, colors: list[str], times: Range, values: Range) -> shading.Raster:
    """Branches' `distributions` in their colours."""
    opacity = 0.7 * shares.max(axis=0) ** 0.7
    return shading.mixture(shares**2, opacity, colors, times, values)
