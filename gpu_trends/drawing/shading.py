"""Images of line density as HoloViews layers. Datashader turns the numbers into colours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from gpu_trends.drawing import theme

Range = tuple[float, float]

# Images have this many pixels for each on the screen, as sharp screens and saved figures do.
SHARPNESS = 2
_CHANNELS = [hv.Dimension(name) for name in "RGBA"]


def ramp(levels: np.ndarray, colors: Sequence[str], times: Range, values: Range) -> hv.RGB:
    """An image whose `levels`, from 0 to 1, run through `colors`. NaN is clear."""
    table = _table(tuple(colors))
    steps = np.fmin(np.clip(levels, 0, 1) * (len(table) - 2) + 0.5, len(table) - 1)  # NaN is last
    return _layer(table[steps.astype(np.intp)], times, values)


@lru_cache(maxsize=64)
def _table(colors: tuple[str, ...]) -> np.ndarray:
    """A thousand or so levels, among them the colours themselves, and then NaN.

    Shading these and looking the pixels up takes a fifth of the time of shading the pixels.
    """
    from datashader.transfer_functions import shade  # a second to import

    gaps = max(len(colors) - 1, 1)
    levels = np.append(np.linspace(0, 1, gaps * -(-1000 // gaps) + 1), np.nan)
    image = xr.DataArray(levels[None], dims=("value", "time"))
    return shade(image, cmap=list(colors), how="linear", span=(0, 1)).values[0]


def mixture(
    counts: np.ndarray, opacity: np.ndarray, colors: Sequence[str], times: Range, values: Range
) -> hv.RGB:
    """An image that mixes `colors` by `counts`, shaped (color, value, time), at an `opacity`."""
    from datashader.transfer_functions import shade

    # Datashader takes a pixel's opacity from the sum over categories.
    total = counts.sum(axis=0)
    weight = np.divide(opacity, total, out=np.zeros(total.shape, np.float32), where=total > 0)
    shares = np.moveaxis(counts.astype(np.float32) * weight, 0, -1)
    coords = {
        name: np.arange(n) for name, n in zip(("value", "time", "color"), shares.shape, strict=True)
    }
    image = xr.DataArray(shares, coords=coords, dims=list(coords))
    shaded = shade(
        image, color_key=list(colors), how="linear", span=(0, 1), min_alpha=0, color_baseline=0
    )
    return _layer(shaded, times, values)


def tint(opacity: np.ndarray, color: str, times: Range, values: Range) -> hv.RGB:
    """An image of one colour, which needs no shading."""
    rgb = np.uint32(int.from_bytes(bytes.fromhex(color[1:]), "little"))
    return _layer((opacity * 255).astype(np.uint32) << 24 | rgb, times, values)


@dataclass(frozen=True, eq=False)
class Indexed:
    """An image of exactly `colors`. The dashboard takes it as it is, which is far quicker."""

    places: np.ndarray  # unsigned, among the colours, from the bottom up. One past them is clear.
    colors: Sequence[str]
    x: Range
    y: Range

    @property
    def table(self) -> np.ndarray:
        opaque = bytes.fromhex("".join(f"{color[1:]}ff" for color in self.colors))
        return np.frombuffer(opaque + bytes(4), np.uint32)

    def layer(self) -> hv.RGB:
        return _layer(self.table[self.places], self.x, self.y)


def log_levels(counts: np.ndarray) -> tuple[np.ndarray, Range]:
    """Counts on a log scale from 0 to 1, NaN where there are none, and the scale's two ends."""
    present = np.where(counts > 0, counts, np.nan).astype(np.float32)
    low = float(np.fmin.reduce(present, axis=None, initial=1))
    high = float(np.fmax.reduce(present, axis=None, initial=10 * low))
    return np.log(present / low) / np.log(high / low), (low, high)


def on_log_axis(image: hv.RGB) -> hv.RGB:
    """An image of logarithms, placed at the values that they stand for."""
    left, bottom, right, top = image.bounds.lbrt()
    bounds = left, 10.0**bottom, right, 10.0**top
    return hv.RGB(image.data, theme.DIMENSIONS, _CHANNELS, bounds=bounds, rtol=1)


def _layer(shaded: Any, times: Range, values: Range) -> hv.RGB:
    channels = (
        np.ascontiguousarray(np.asarray(shaded)[::-1]).view(np.uint8).reshape(*shaded.shape, 4)
    )
    bounds = (times[0], values[0], times[1], values[1])
    return hv.RGB(channels, theme.DIMENSIONS, _CHANNELS, bounds=bounds, rtol=1)


# Stands in a frame for an image that it does not have.
BLANK = _layer(np.zeros((2, 2), np.uint32), (0, 1), (0, 1))
