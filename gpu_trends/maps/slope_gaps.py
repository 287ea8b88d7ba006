"""Whether a series has another slope in one interval than in another."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from gpu_trends.backends.placing import to_host
from gpu_trends.data.time import axis
from gpu_trends.maps.fitting import slopes


class SlopeGap(NamedTuple):
    """The first slope minus the second, with its limits and its two-sided test."""

    first: float
    second: float
    low: float
    high: float
    p: float


def slope_gap(
    line: xr.DataArray, first: slice, second: slice, method: str, alpha: float, per_decade: bool
) -> SlopeGap:
    """Welch's t test of two slopes by "ols" or "ols_ar1", through some samples of one series.

    Slopes through shared samples are correlated. That correlation is taken as it is in white
    noise, where it follows from the times alone.
    """
    x, known = axis.fine_positions(line["time"]), ~np.isnan(to_host(line.data)[0])
    found, levers = [], np.zeros((2, x.size))
    for lever, samples in zip(levers, (first, second), strict=True):
        fit = slopes(line[:, samples], method=method, alpha=alpha, per_decade=per_decade)
        freedom = fit.get("effective", fit["count"]).item() - 2
        error = (fit["high"] - fit["slope"]).item() / -special.stdtrit(freedom, alpha / 2)
        found.append((fit["slope"].item(), error**2, freedom))
        used = np.arange(x.size)[samples][known[samples]]
        lever[used] = x[used] - x[used].sum() / max(used.size, 1)
    (a, b), variances, freedoms = np.transpose(found)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = levers[0] @ levers[1] / np.linalg.norm(levers, axis=1).prod()
        error = np.sqrt(max(variances.sum() - 2 * correlation * np.sqrt(variances.prod()), 0))
        freedom = variances.sum() ** 2 / (variances**2 / freedoms).sum()
        reach = -error * special.stdtrit(freedom, alpha / 2)
        p = 2 * special.stdtr(freedom, -abs(a - b) / error)
    return SlopeGap(*map(float, (a, b, a - b - reach, a - b + reach, p)))
