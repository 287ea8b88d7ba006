"""Slopes and summaries, one series or column at a time. The contract is `interface.maps`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from gpu_trends import memory, progress
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import MOMENTS, REACHED, Grouping, Serial
from gpu_trends.backends.numpy.signals import changes as changes
from gpu_trends.backends.numpy.signals import crossings as crossings
from gpu_trends.backends.numpy.signals import emergence as emergence
from gpu_trends.backends.numpy.student import t_quantiles as t_quantiles
from gpu_trends.backends.numpy.summaries import NOISE, two_sided_p
from gpu_trends.backends.placing import to_host


def least_squares(values: Array, times: np.ndarray, reference: float, serial: bool) -> Array:
    return _each_series(partial(_fit_line, reference=reference, serial=serial), values, times, 5)


def sen(
    values: Array, times: np.ndarray, reference: float, critical: float, serial: Serial
) -> Array:
    require_pairs(times.size, 48)
    return _each_series(partial(_sen, reference, critical, serial), values, times, 6)


def summarize(values: Array, grouping: Grouping, quantiles: np.ndarray) -> Array:
    values = to_host(values)
    out = np.full((grouping.n_groups, values.shape[1], MOMENTS + quantiles.size), np.nan)
    for g, column in np.ndindex(out.shape[:2]):
        rows, _, weights = grouping.part(slice(g, g + 1))
        x = values[rows, column].astype(np.float64)
        x, w = x[x == x], None if weights is None else weights[x == x]
        out[g, column, 0] = np.nan if np.isinf(x).any() else x.size
        if out[g, column, 0] > 0:
            mean = x[0] + np.average(x - x[0], weights=w)
            spread = np.sqrt(np.average((x - mean) ** 2, weights=w))
            out[g, column, 1:MOMENTS] = mean, spread, np.average(x > 0, weights=w)
            out[g, column, MOMENTS:] = (
                np.quantile(x, quantiles)
                if w is None
                else np.quantile(x, quantiles * REACHED, weights=w, method="inverted_cdf")
            )
    return out


def require_pairs(samples: int, bytes_each: int) -> None:
    memory.require(
        bytes_each * samples * (samples - 1) / 2,
        f"Sen's slope of {samples:,} samples",
        "Take annual means first, or use least squares.",
    )


def _each_series(fit: Callable[..., Any], values: Array, times: np.ndarray, width: int) -> Array:
    out = np.full((len(values), width), np.nan)
    with progress.task("Fitting slopes", len(values)) as advance, np.errstate(all="ignore"):
        for row, x in zip(out, to_host(values), strict=True):
            x, t = x[x == x].astype(np.float64), times[x == x]
            row[0] = np.nan if np.isinf(x).any() else x.size
            if row[0] >= 2:
                row[1:] = fit(x, t)
            advance(1)
    return out


def _fit_line(x: Array, t: Array, reference: float, serial: bool) -> Any:
    x, t = x - x[0], t - t.mean()  # so that a constant series is exactly zero
    x -= x.mean()
    slope = (x @ t) / (t @ t)
    e = x - slope * t
    lagged = e[1:] @ e[:-1] if serial else 0.0
    slope, error, effective, t_squared = read_fit(x.size, slope, t @ t, e @ e, lagged, reference)
    return slope, error, effective, two_sided_p(t_squared, effective - 2)


def read_fit(
    n: int, slope: float, t_squares: float, misfit: float, lagged: float, reference: float
) -> tuple[float, float, float, float]:
    """Slope, error, effective count and t**2, from the residuals' squares and lagged products."""
    explained = slope * slope * t_squares
    if explained <= NOISE * misfit:  # symmetric data must not be given a sign by rounding
        slope = 0.0
    r = lagged / misfit if lagged > 0 and misfit > NOISE * explained else 0.0
    effective = n * (1 - r) / (1 + r)
    variance = misfit / (effective - 2) / t_squares if effective > 2 else np.nan
    return slope, np.sqrt(variance), effective, (slope - reference) ** 2 / variance


def _sen(reference: float, critical: float, serial: Serial, x: Array, t: Array) -> Any:
    i, j = np.triu_indices(x.size, 1)
    slopes = np.sort((x[j] - x[i]) / (t[j] - t[i]))
    slope = np.median(slopes)
    factor = _hamed_rao(x - slope * t, critical) if serial == "hamed_rao" else 1.0
    if serial == "ar1":
        factor = x.size / _fit_line(x, t, 0.0, True)[2]
    if not factor > 0:
        return slope, np.nan, np.nan, np.nan, np.nan
    low, high = limit_ranks(slopes.size, critical * np.sqrt(factor * _variance(x)))
    y = x - reference * t
    score = np.sign(y[j] - y[i]).sum()
    z = (score - np.sign(score)) / np.sqrt(factor * _variance(y)) if score else 0.0
    return slope, slopes[low], slopes[high], normal_p(z), factor


def normal_p(z: Array) -> Array:
    """Return the two-sided p of a standard normal score."""
    return 2 * special.ndtr(-np.abs(z))


def limit_ranks(pairs: int, reach: float) -> tuple[int, int]:
    """Which of the sorted slopes are the limits (Sen 1968, equation 2.6)."""
    low, high = int(np.rint((pairs - reach) / 2)) - 1, int(np.rint((pairs + reach) / 2))
    return max(low, 0), min(high, pairs - 1)


def _variance(x: Array) -> float:
    """Return the variance of Kendall's S, allowing for ties."""
    n, tied = x.size, np.unique(x, return_counts=True)[1]
    return float(n * (n - 1) * (2 * n + 5) - (tied * (tied - 1) * (2 * tied + 5)).sum()) / 18


def _hamed_rao(residuals: Array, critical: float) -> float:
    n = residuals.size
    ranks = np.sign(residuals[:, None] - residuals).sum(axis=1)  # doubled, and about their mean
    if n < 3 or not ranks.any():
        return 1.0
    r, m = np.correlate(ranks, ranks, "full")[n:] / (ranks @ ranks), n - np.arange(1.0, n)
    terms = (m * (m - 1) * (m - 2) * r)[np.abs(r) > critical / np.sqrt(n)]
    return float(1 + 2 * terms.sum() / (n * (n - 1) * (n - 2)))
