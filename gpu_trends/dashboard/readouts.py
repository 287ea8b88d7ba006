"""Numbers with their limits and tests, in words."""

from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.catalog import SLOPE_METHODS
from gpu_trends.drawing.tooltips import shown_units
from gpu_trends.maps import slopes
from gpu_trends.maps.slope_gaps import slope_gap
from gpu_trends.notes import notes_of

UNSMOOTHED = "Tests are of the data before its running mean."
_FEWEST = 3  # samples, for a slope with limits


def number(value: Any, units: str = "", digits: int = 3) -> str:
    if np.isnan(value := float(value)):
        return "none"
    digits = max(digits, len(f"{abs(value):.0f}") + 1) if abs(value) < 1e6 else digits
    return f"{value:.{digits}g}".replace("-", "−") + f" {shown_units(units)}".rstrip()


def p_value(p: float) -> str:
    return "no test" if np.isnan(p) else "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def limits(low: float, high: float, alpha: float) -> str:
    if np.isnan(low + high):
        return "no limits"
    return f"{100 * (1 - alpha):g}% limits {number(low)} to {number(high)}"


def of_slope(line: xr.DataArray, samples: slice, **fit: Any) -> list[str]:
    """The slope of one series through some samples. `fit` are keywords of `slopes`."""
    if line[:, samples].size < _FEWEST:
        return [f"A slope's limits need {_FEWEST} samples."]
    found, method = slopes(line[:, samples], **fit), SLOPE_METHODS[fit["method"]]
    slope, low, high, p = (found[name].item() for name in ("slope", "low", "high", "p"))
    return [
        f"{method.title}: {number(slope, found['slope'].units)}",
        limits(low, high, fit["alpha"]),
        f"{p_value(p)} ({method.test})",
        *notes_of(found),
    ]


def of_gap(line: xr.DataArray, first: slice, second: slice, period: str, **fit: Any) -> list[str]:
    """How the slope through the `first` samples differs from that of another `period`."""
    if min(line[:, samples].size for samples in (first, second)) < _FEWEST:
        return [f"Each interval needs {_FEWEST} samples."]
    if first.indices(line.size) == second.indices(line.size):
        return ["That is the chosen interval. Give another."]
    gap = slope_gap(line, first, second, **fit)
    verdict = "Chance could explain that."
    if gap.p < fit["alpha"]:
        verdict = "The slopes differ. If you chose the intervals by eye, that is overstated."
    return [
        f"Least squares: {number(gap.first)} here, {number(gap.second)} in {period}",
        f"Difference {number(gap.first - gap.second)}, {limits(gap.low, gap.high, fit['alpha'])}",
        f"{p_value(gap.p)}. {verdict}" if np.isfinite(gap.p) else "There is no test.",
    ]
