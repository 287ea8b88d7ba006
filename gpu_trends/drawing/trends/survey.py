"""The axes that suit some series, and a sample of them by which colours are chosen."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends import backends
from gpu_trends.advice import WayOut
from gpu_trends.backends.placing import to_host
from gpu_trends.data.time import axis
from gpu_trends.densities import window
from gpu_trends.drawing import theme
from gpu_trends.drawing.frames import Extent
from gpu_trends.errors import InputError

_MOST_SAMPLED = 2000  # series, and samples of each
_FEWEST = 10  # series, among which one can be called an outlier
_WILD = 0.02  # the share of the series that may be outliers on each side
# In spans of the other series: how far out an outlier lies, and where the axis then stops.
_FAR, _ROOM = 3.0, 0.6


class Survey(NamedTuple):
    """It is made from all series and not from a selection, so it holds still under a brush."""

    extent: Extent
    log: bool
    notes: list[str]  # on what the axis leaves out
    rows: np.ndarray  # of the series in the sample
    ends: np.ndarray  # their last values

    @classmethod
    def of(
        cls, data: xr.DataArray, backend: str, value_range: Any = None, log: bool = False
    ) -> "Survey":
        x = axis.positions(data["time"])
        engine, everything = backends.resolve(backend, data.data), slice(0, len(x))
        values = engine.arrays.put(data.data)
        low, high = window.value_limits(engine, values, everything, value_range)
        rows = np.sort(
            np.random.default_rng(0).choice(len(data), min(len(data), _MOST_SAMPLED), replace=False)
        )
        step = -(-len(x) // _MOST_SAMPLED)
        sample = to_host(engine.take(values[:, ::step], rows)).astype(np.float64)
        ends = sample[np.arange(len(rows)), -1 - np.isnan(sample[:, ::-1]).argmin(axis=1)]
        notes = []
        if log:
            if high <= 0 or (low <= 0 and value_range is not None and value_range[0] is not None):
                raise InputError(
                    f"A log scale needs values above zero, and these run from {low:g} to "
                    f"{high:g}. Draw them on a linear one, or give another "
                    f"{WayOut('value_range', '--value-range', 'range of values')}."
                )
            sample[sample <= 0] = np.nan
            if low <= 0:
                # Values come arbitrarily close to zero, so the very smallest would be no better.
                low = min(np.nanquantile(np.append(sample, high), 0.005), high / 10)
                notes.append(
                    f"Values under {figure(low)}, some of them zero or less, are off the axis."
                )
            low, high, sample = math.log10(low), math.log10(high), np.log10(sample)
        if value_range is None:
            bulk = _without_outliers(sample, low, high)
            if cut := [end for end, kept in zip((low, high), bulk, strict=True) if end != kept]:
                reach = " and ".join(figure(10**end if log else end) for end in cut)
                notes.append(
                    f"Outliers run off the axis, as far as {reach}. "
                    f"To see them, give a value range{'' if log else ' or use a log scale'}."
                )
            low, high = theme.padded(bulk)
        limits = (10**low, 10**high) if log else (low, high)
        return cls(
            Extent(*window.time_limits(data["time"], x, None), *limits), log, notes, rows, ends
        )

    def holding(self, values: np.ndarray) -> "Survey":
        """With an axis that also has room for these values."""
        shares = self.shares(values[values > 0] if self.log else values[~np.isnan(values)])
        ends = shares.min(initial=1) - 0.02, shares.max(initial=0) + 0.02
        bottom, top = self.values(np.array([min(ends[0], 0), max(ends[1], 1)]))
        return self._replace(extent=self.extent._replace(bottom=bottom, top=top))

    def shares(self, values: Any) -> np.ndarray:
        """How far up the axis values lie, from 0 to 1."""
        low, high = self.extent.y
        if self.log:
            return np.log(self.drawable(values) / low) / math.log(high / low)
        return (np.asarray(values) - low) / (high - low)

    def values(self, shares: Any) -> np.ndarray:
        """The reverse of `shares`."""
        low, high = self.extent.y
        return low * (high / low) ** shares if self.log else low + (high - low) * shares

    def drawable(self, values: Any) -> np.ndarray:
        """The values, with those that a log scale has no place for put far below it."""
        return np.maximum(values, 1e-6 * self.extent.bottom) if self.log else values


def figure(value: float) -> str:
    """A value to three digits or so."""
    return (f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}").replace("-", "−")


def _without_outliers(sample: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """The ends `low` and `high`, drawn in where a few values would flatten all others."""
    sample = sample[~np.isnan(sample).all(axis=1)]
    if len(sample) < _FEWEST:
        return low, high
    wild = math.ceil(_WILD * len(sample))
    bottom, top = (
        sign * float(np.nanquantile(side[np.argsort(np.nanmax(side, axis=1))[:-wild]], 0.99))
        for sign, side in ((-1, -sample), (1, sample))
    )
    span = top - bottom
    return (
        bottom - _ROOM * span if 0 < _FAR * span < bottom - low else low,
        top + _ROOM * span if 0 < _FAR * span < high - top else high,
    )
