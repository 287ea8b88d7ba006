"""Each statistic of one interval, computed directly. Nothing here comes from the package."""

from fractions import Fraction

import numpy as np
import pymannkendall
from scipy import stats

WEIGHTED = ("mean", "sum", "std", "var", "slope", "slope_p")
BY_PAIRS = ("mann_kendall", "sen")
STATISTICS = (*WEIGHTED, "min", "max", "count", "change", "growth", "slope_p_ar1", *BY_PAIRS)


def direct(name, t, x, w=None):
    weights = np.ones(len(x)) if w is None else np.asarray(w, float)
    keep = ~np.isnan(x) & (weights > 0)
    t, x, weights = np.asarray(t, float)[keep], np.asarray(x, float)[keep], weights[keep]
    if name == "count":
        return len(x)
    if len(x) < {"slope": 2, "sen": 2, "mann_kendall": 2, "slope_p": 3, "slope_p_ar1": 3}.get(
        name, 1
    ):
        return np.nan
    if name.startswith("slope"):
        return _line(name, t, x, None if w is None else weights)
    if name == "mann_kendall":
        return pymannkendall.original_test(x).z
    if name == "sen":
        with np.errstate(invalid="ignore"):  # in its confidence limits
            return stats.theilslopes(x, t).slope
    if name == "growth":
        return x[-1] / x[0] if x[0] else np.nan
    mean = np.average(x, weights=weights)
    var = np.average((x - mean) ** 2, weights=weights)
    values = {"mean": mean, "sum": weights @ x, "var": var, "std": np.sqrt(var)}
    return (values | {"min": x.min(), "max": x.max(), "change": x[-1] - x[0]})[name]


def _line(name, t, x, w):
    if np.ptp(x) == 0:
        return 0.0 if name == "slope" else np.nan
    if w is not None:
        (slope, _), covariance = np.polyfit(t - t[0], x, 1, w=np.sqrt(w), cov="unscaled")
        if name == "slope":
            return slope
        e = x - slope * t - np.average(x - slope * t, weights=w)
        error = np.sqrt(covariance[0, 0] * (w @ e**2) / (len(x) - 2))
        return 2 * stats.t.sf(abs(slope) / error, len(x) - 2) if error else 0.0
    fit = stats.linregress(t, x)
    if name != "slope_p_ar1":
        return fit.slope if name == "slope" else fit.pvalue
    e = x - fit.intercept - fit.slope * t
    if e @ e < 1e-20:
        return 0.0
    r = max(e[:-1] @ e[1:] / (e @ e), 0)
    freedom = len(x) * (1 - r) / (1 + r) - 2
    if freedom <= 0:
        return np.nan
    error = np.sqrt(e @ e / freedom / np.sum((t - t.mean()) ** 2))
    return 2 * stats.t.sf(abs(fit.slope) / error, freedom)


def field(name, t, x, w=None):
    out = np.full((len(x), len(x)), np.nan)
    for a, b in zip(*np.triu_indices(len(x)), strict=True):
        part = slice(a, b + 1)
        out[a, b] = direct(name, t[part], x[part], None if w is None else w[part])
    return out


def exact(name, t, x, w=None):
    """ "mean", "std", "slope" or "slope_p" in exact fractions. Times may be fractions already."""
    rows = zip(t, np.asarray(x, float), np.ones(len(x)) if w is None else w, strict=True)
    t, x, w = np.array([[Fraction(v) for v in row] for row in rows if not np.isnan(row[1])]).T
    dt, dx = t - w @ t / w.sum(), x - w @ x / w.sum()
    if name in ("mean", "std"):
        return float(w @ x / w.sum()) if name == "mean" else float(w @ dx**2 / w.sum()) ** 0.5
    slope = w @ (dt * dx) / (w @ dt**2)
    if name == "slope":
        return float(slope)
    t_squared = slope**2 * (w @ dt**2) * (len(x) - 2) / (w @ (dx - slope * dt) ** 2)
    return 2 * stats.t.sf(float(t_squared) ** 0.5, len(x) - 2)


def allen(a, b, c, d):
    """The relation of the interval (a, b) to (c, d), from Allen's definitions."""
    holds = {
        "before": b < c,
        "meets": b == c,
        "overlaps": a < c < b < d,
        "starts": a == c and b < d,
        "during": c < a and b < d,
        "finishes": c < a and b == d,
        "equals": a == c and b == d,
        "finished_by": a < c and b == d,
        "contains": a < c and d < b,
        "started_by": a == c and d < b,
        "overlapped_by": c < a < d < b,
        "met_by": a == d,
        "after": d < a,
    }
    (name,) = (name for name, true in holds.items() if true)
    return name
