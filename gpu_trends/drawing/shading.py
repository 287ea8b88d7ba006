"""Numbers as the colours of an image, which is a layer of a frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

Range = tuple[float, float]

# Images have this many pixels for each on the screen, as sharp screens and saved figures do.
SHARPNESS = 2


@dataclass(frozen=True, eq=False)
class Raster:
    """An image between two pairs of edges."""

    pixels: np.ndarray  # each four bytes of RGBA, from the bottom up
    x: Range
    y: Range

    @property
    def data(self) -> np.ndarray:
        """The bytes, shaped (row, column, channel), from the top down."""
        return np.ascontiguousarray(self.pixels[::-1, :, None]).view(np.uint8)

    def on_paper(self, ax: Any, zorder: float) -> Any:
        edges = *self.x, *self.y
        return ax.imshow(self.data, extent=edges, origin="upper", aspect="auto", zorder=zorder)


def ramp(levels: np.ndarray, colors: Sequence[str], times: Range, values: Range) -> Raster:
    """An image whose `levels`, from 0 to 1, run through `colors`. NaN is clear."""
    table = _table(tuple(colors))
    steps = np.fmin(np.clip(levels, 0, 1) * (len(table) - 2) + 0.5, len(table) - 1)  # NaN is last
    return Raster(table[steps.astype(np.intp)], times, values)


@lru_cache(maxsize=64)
def _table(colors: tuple[str, ...]) -> np.ndarray:
    """Return the pixels of a thousand or so levels, among them the colours, and a clear one."""
    gaps = max(len(colors) - 1, 1)
    levels, known = np.linspace(0, 1, gaps * -(-1000 // gaps) + 1), np.linspace(0, 1, len(colors))
    channels = [
        np.interp(levels, known, each) for each in _opaque(colors).view(np.uint8).reshape(-1, 4).T
    ]
    return np.append(np.column_stack(channels).astype(np.uint8).view(np.uint32), np.uint32(0))


def _opaque(colors: Sequence[str]) -> np.ndarray:
    return np.frombuffer(bytes.fromhex("".join(f"{color[1:]}ff" for color in colors)), np.uint32)


def mixture(
    counts: np.ndarray, opacity: np.ndarray, colors: Sequence[str], times: Range, values: Range
) -> Raster:
    """An image that mixes `colors` by `counts`, shaped (color, value, time), at an `opacity`."""
    from datashader.transfer_functions import shade  # a second to import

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
    return Raster(shaded.values, times, values)


def tint(opacity: np.ndarray, color: str, times: Range, values: Range) -> Raster:
    """An image of one colour, which needs no shading."""
    rgb = np.uint32(int.from_bytes(bytes.fromhex(color[1:]), "little"))
    return Raster((opacity * 255).astype(np.uint32) << 24 | rgb, times, values)


@dataclass(frozen=True, eq=False)
class Indexed:
    """An image of exactly `colors`. The dashboard takes it as it is, which is far quicker."""

    places: np.ndarray  # unsigned, among the colours, from the bottom up. One past them is clear.
    colors: Sequence[str]
    x: Range
    y: Range

    @property
    def table(self) -> np.ndarray:
        return np.append(_opaque(self.colors), np.uint32(0))

    def layer(self) -> Raster:
        return Raster(self.table[self.places], self.x, self.y)


def log_levels(counts: np.ndarray) -> tuple[np.ndarray, Range]:
    """Counts on a log scale from 0 to 1, NaN where there are none, and the scale's two ends."""
    present = np.where(counts > 0, counts, np.nan).astype(np.float32)
    low = float(np.fmin.reduce(present, axis=None, initial=1))
    high = float(np.fmax.reduce(present, axis=None, initial=10 * low))
    return np.log(present / low) / np.log(high / low), (low, high)


def on_log_axis(image: Raster) -> Raster:
    """An image of logarithms, placed at the values that they stand for."""
    return Raster(image.pixels, image.x, (10.0 ** image.y[0], 10.0 ** image.y[1]))


# Stands in a frame for an image that it does not have.
BLANK = Raster(np.zeros((2, 2), np.uint32), (0, 1), (0, 1))
