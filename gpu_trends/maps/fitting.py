"""The slope of one interval of every series, with its limits and its test."""

import numbers
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import cheb2poly
from scipy import special

from gpu_trends import backends
from gpu_trends.backends.placing import to_host
from gpu_trends.catalog import SLOPE_METHODS
from gpu_trends.data import Source, axis, cautions, load, periods
from gpu_trends.data.axis import TimeLike
from gpu_trends.data.naming import apart
from gpu_trends.data.notes import with_notes
from gpu_trends.errors import InputError

_MOST = 0.8  # the share of an interval that a series needs to stand for it
_FREEDOMS = 0, 0.25, 1, 3, np.inf
_BLOCK = 2**15  # values, which stay in the cache


def slopes(
    data: Source,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    *,
    method: str = "ols",
    alpha: float = 0.05,
    reference: float = 0.0,
    per_decade: bool = False,
    min_coverage: float = 0.8,
    backend: str = "auto",
) -> xr.Dataset:
    """The slope of each series from `start` to `end`, and whether it is significant.

    Missing values are skipped, and the others keep their true times.

    Parameters
    ----------
    data
        Anything that `load` takes.
    start, end
        The first and last year, month, day or time, both whole. All of the data by default.
    method
        "ols", least squares with a t test; "ols_ar1", the same with n(1 - r)/(1 + r) effective
        samples for the residuals' lag-1 autocorrelation r, taken as 0 when negative; "sen", the
        median slope of all pairs of samples (Sen 1968) with Mann-Kendall's test; "sen_hamed_rao",
        the same with the variance corrected for autocorrelation (Hamed and Rao 1998).
    alpha
        The limits have level 1 - alpha, and the false discovery rate is at most alpha.
    reference
        The slope to test against, in the units of the result.
    per_decade
        Give slopes per decade rather than per year.
    min_coverage
        A series with less than this share of the interval's samples has no slope.

    Returns
    -------
    Along `series`: `slope`; its limits `low` and `high`; the two-sided `p`; whether it is
    `significant` among all the series that have a p (Benjamini and Hochberg 1995); the `count` of
    values; and, if the method allows for autocorrelation, the `effective` count. Dask input is
    computed at once.

    Examples
    --------
    >>> result = slopes([[0.0, 1.0, 2.0, 3.0, 40.0], [1.0, 0.0, 1.0, 0.0, 1.0]], method="sen")
    >>> result["slope"].values, result["p"].values.round(3)
    (array([1., 0.]), array([0.027, 1.   ]))
    """
    record = SLOPE_METHODS[method]
    _check(alpha, reference, min_coverage)
    whole = load(data)
    data = periods.during(whole, None if start is None and end is None else (start, end))
    time, unit = data["time"], axis.unit(data["time"])
    if time.size < 2:
        raise InputError("A slope needs two samples, and the period has one. Choose a longer one.")
    if per_decade and unit != "year":
        raise InputError(f"Slopes per decade need dates or years. This axis counts by {unit}.")
    scale = 10.0 if per_decade else 1.0

    engine = backends.resolve(backend, data.data, backends.costs.slopes(data.data, record.ranks))
    times = axis.fine_positions(time)
    # From one step on, as pymannkendall counts, since rounding decides ties among the residuals.
    times = (times - times[0]) + (times[1] - times[0])
    fit = _sen if record.ranks else _least_squares
    series = engine.keep(data.data, briefly=True)  # the notes look at some of them again
    count, found = fit(engine, series, times, reference / scale, alpha, record.serial)
    if np.isnan(count).any():
        raise InputError("The data has infinite values. Replace them with NaN.")
    enough = count >= min_coverage * time.size - 1e-7  # the slack lets 7 of 100 meet 0.07
    if not enough.all():
        found = {name: np.where(enough, values, np.nan) for name, values in found.items()}
    for name in ("slope", "low", "high"):
        found[name] *= scale
    found |= {"significant": discoveries(found["p"], alpha), "count": count.astype(np.int32)}

    first, last = (axis.format_position(x, time) for x in axis.ends(time))
    about: dict[str, Any] = {
        "period": f"{first} to {last}",
        "method": method,
        "alpha": float(alpha),
        "reference": float(reference),
        "min_coverage": float(min_coverage),
        "backend": engine.name,
    }
    labels = _labels(data, "decade" if per_decade else unit, about)
    variables = {
        name: ("series", engine.arrays.result(found[name], like=data.data), labels[name] | about)
        for name in labels
        if name in found
    }
    result = xr.Dataset(variables, apart(data.isel(time=0, drop=True).coords, variables), about)
    at = whole.indexes["time"].searchsorted(time.values[0])
    notes = [
        cautions.smoothed(data),
        cautions.seasonal(whole, slice(at, at + time.size)),
        cautions.collapsed(found["effective"], count) if record.serial else "",
        _overcorrected(found) if record.ranks and record.serial else "",
        *_coverage_notes(count, time.size, np.isnan(found["slope"]), about["period"]),
    ]
    return with_notes(result, notes)


def discoveries(p: np.ndarray, alpha: float) -> np.ndarray:
    """Which tests pass Benjamini and Hochberg's procedure. NaN is no test."""
    least, tests = p[p <= alpha], np.count_nonzero(p == p)
    least.sort()
    for first in reversed(range(0, least.size, _BLOCK)):  # only the last one that passes counts
        some = least[first : first + _BLOCK]
        passed = some[some * tests <= alpha * (first + np.arange(1, some.size + 1))]
        if passed.size:
            return np.asarray(p <= passed[-1])
    return np.zeros(p.shape, bool)


def _check(alpha: Any, reference: Any, min_coverage: Any) -> None:
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha lies between 0 and 1, such as 0.05, and is not {alpha!r}.")
    if not isinstance(reference, numbers.Real) or not np.isfinite(float(reference)):
        raise InputError(f"reference is one slope to test against, not {reference!r}.")
    if not isinstance(min_coverage, numbers.Real) or not 0 <= float(min_coverage) <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")


_Fit = tuple[np.ndarray, dict[str, np.ndarray]]


def _least_squares(
    engine: backends.Backend,
    values: backends.Array,
    times: np.ndarray,
    reference: float,
    alpha: float,
    serial: bool,
) -> _Fit:
    fits = engine.maps.least_squares(values, times, reference, serial)
    count, slope, error, effective, p = to_host(fits).T
    reach = _t_quantiles(effective - 2, alpha / 2, serial)
    reach *= error
    low, high = np.add(slope, reach, out=error), np.subtract(slope, reach, out=reach)
    found = {"slope": slope, "low": low, "high": high, "p": p}
    return count, found | ({"effective": effective} if serial else {})


def _t_quantiles(freedom: np.ndarray, share: float, distinct: bool) -> np.ndarray:
    """`stdtrit`, each call of which costs more than a fit."""
    if not distinct:
        which, sizes = pd.factorize(freedom, use_na_sentinel=False)
        return np.asarray(special.stdtrit(sizes, share)[which])
    found = np.full(freedom.shape, np.nan)
    for first in range(0, freedom.size, _BLOCK):
        some, out = freedom[first : first + _BLOCK], found[first : first + _BLOCK]
        for low, high in pairwise(_FREEDOMS):
            if (rows := np.flatnonzero((low < some) & (some <= high))).size:
                out[rows] = _t_function(low, high, share)(some[rows])
    return found


@lru_cache
def _t_function(low: float, high: float, share: float) -> Callable[[np.ndarray], np.ndarray]:
    """A t quantile, for degrees of freedom from `low` to `high`.

    Its logarithm is so smooth in 1 / freedom that a few terms give all its digits. If they do
    not, this is SciPy's function.
    """

    def exact(freedom: np.ndarray) -> np.ndarray:
        return np.asarray(special.stdtrit(freedom, share))

    if not low:
        return exact
    with np.errstate(invalid="ignore"):  # quantiles overflow for a tiny share
        curve = Chebyshev.interpolate(lambda u: np.log(-exact(1 / u)), 24, (1 / high, 1 / low))
    noise = 1e-14 * max(abs(curve.coef[0]), 1)
    if not np.abs(curve.coef[-2:]).max() < noise:
        return exact
    (shift, scale), powers = curve.mapparms(), cheb2poly(curve.trim(noise).coef)

    def quick(freedom: np.ndarray) -> np.ndarray:
        x, total = scale / freedom + shift, np.zeros_like(freedom)
        for power in powers[::-1]:  # in place, which NumPy's own polynomials are not
            total *= x
            total += power
        return np.asarray(-np.exp(total))

    return quick


def _sen(
    engine: backends.Backend,
    values: backends.Array,
    times: np.ndarray,
    reference: float,
    alpha: float,
    serial: bool,
) -> _Fit:
    fits = engine.maps.sen(values, times, reference, -float(special.ndtri(alpha / 2)), serial)
    count, slope, low, high, z, factor = to_host(fits).T
    found = {"slope": slope, "low": low, "high": high, "p": 2 * special.ndtr(-np.abs(z))}
    return count, found | ({"effective": count / factor} if serial else {})


def _labels(data: xr.DataArray, per: str, about: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The attributes of each variable."""
    record, alpha = SLOPE_METHODS[about["method"]], about["alpha"]
    name = str(data.attrs.get("long_name") or data.name or "").replace("_", " ")
    units = str(data.attrs.get("units", ""))
    units = f"{f'({units})' if '/' in units else units or 1}/{per}"
    what = f"{record.title}{f' of {name}' if name else ''}, {about['period']}"
    against = f" against {about['reference']:g} {units}" if about["reference"] else ""
    rate, level = {"units": units, "center": 0}, f"{100 * (1 - alpha):g}%"
    plain = {
        "p": f"p-value of the slope{against} ({record.test})",
        "significant": f"Significant{against} at a false discovery rate of {100 * alpha:g}%",
        "count": "Number of values",
        "effective": "Effective number of values",
    }
    return {
        "slope": {"long_name": what} | rate,
        "low": {"long_name": f"{what}, lower {level} limit"} | rate,
        "high": {"long_name": f"{what}, upper {level} limit"} | rate,
    } | {name: {"long_name": text, "units": "1"} for name, text in plain.items()}


def _overcorrected(found: dict[str, np.ndarray]) -> str:
    lost = np.count_nonzero(np.isnan(found["p"]) & ~np.isnan(found["slope"]))
    eased = np.count_nonzero(found["significant"] & (found["effective"] > 2 * found["count"]))
    faults = [
        *[f"leaves {lost:,} series no variance, and so no test"] * bool(lost),
        *[f"more than halves the variance of {eased:,} significant series"] * bool(eased),
    ]
    if not faults:
        return ""
    return (
        f"Hamed and Rao's correction {', and '.join(faults)}. It does so by chance even in white "
        'noise. The method "ols_ar1" never narrows its limits.'
    )


def _coverage_notes(count: np.ndarray, samples: int, blank: np.ndarray, period: str) -> list[str]:
    notes = []
    if left := np.count_nonzero(blank & (count > 0)):
        notes.append(
            f"{left:,} of {count.size:,} series cover too little of {period}, and have no slope. "
            "Choose a shorter period, or lower min_coverage (--min-coverage)."
        )
    if short := np.count_nonzero(~blank & (count < (_MOST - 1e-9) * samples)):
        notes.append(
            f"{short:,} of {count.size:,} series cover under {_MOST:.0%} of {period}, so their "
            "slopes may be those of another period. Raise min_coverage (--min-coverage)."
        )
    return notes
