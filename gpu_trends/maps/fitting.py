"""The slope of one interval of every series, with its limits and its test."""

import numbers
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from gpu_trends import backends
from gpu_trends.advice import WayOut
from gpu_trends.backends import Array, on_gpu
from gpu_trends.backends.placing import to_host, workable
from gpu_trends.catalog import SLOPE_METHODS
from gpu_trends.data import Source, cautions, load
from gpu_trends.data.naming import apart
from gpu_trends.data.time import axis, periods
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes

_MOST = 0.8  # the share of an interval that a series needs to stand for it
_LOWER = WayOut(", or lower min_coverage", ", or lower --min-coverage")
_RAISE = WayOut(" Raise min_coverage.", " Raise --min-coverage.")
_BLOCK = 2**15  # values, which stay in the cache
_WORKING = 3  # times the bytes of the fits, which their limits, tests and notes take beside them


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
        *cautions.of_quantity(data),
        cautions.smoothed(data),
        cautions.seasonal(whole, slice(at, at + time.size)),
        cautions.collapsed(found["effective"], count) if record.serial else "",
        _overcorrected(found) if record.ranks and record.serial else "",
        *_coverage_notes(count, time.size, np.isnan(found["slope"]), about["period"]),
    ]
    return with_notes(result, notes)


def discoveries(p: Array, alpha: float) -> Array:
    """Which tests pass Benjamini and Hochberg's procedure. NaN is no test."""
    least, tests = p[p <= alpha], _how_many(p == p)
    least.sort()
    block = max(least.size, 1) if on_gpu(p) else _BLOCK
    for first in reversed(range(0, least.size, block)):  # only the last one that passes counts
        some = least[first : first + block]
        ranks = np.arange(first + 1, first + some.size + 1, like=p)
        passed = some[some * tests <= alpha * ranks]
        if passed.size:
            return p <= passed[-1]
    return np.zeros_like(p, bool)


def _how_many(mask: Array) -> int:
    return int(np.count_nonzero(mask))


def _check(alpha: Any, reference: Any, min_coverage: Any) -> None:
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha lies between 0 and 1, such as 0.05, and is not {alpha!r}.")
    if not isinstance(reference, numbers.Real) or not np.isfinite(float(reference)):
        raise InputError(f"reference is one slope to test against, not {reference!r}.")
    if not isinstance(min_coverage, numbers.Real) or not 0 <= float(min_coverage) <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")


_Fit = tuple[Array, dict[str, Array]]


def _columns(fits: Array, values: Array) -> Array:
    """Return the columns of a back end's fits. Those of data on a GPU stay there if they fit."""
    fits = workable(fits, _WORKING * fits.nbytes) if on_gpu(values) else to_host(fits)
    return fits.T.copy() if on_gpu(fits) else fits.T


def _least_squares(
    engine: backends.Backend,
    values: Array,
    times: np.ndarray,
    reference: float,
    alpha: float,
    serial: bool,
) -> _Fit:
    fits = engine.maps.least_squares(values, times, reference, serial)
    count, slope, error, effective, p = _columns(fits, values)
    reach = engine.maps.t_quantiles(effective - 2, alpha / 2, serial)
    reach *= error
    low, high = np.add(slope, reach, out=error), np.subtract(slope, reach, out=reach)
    found = {"slope": slope, "low": low, "high": high, "p": p}
    return count, found | ({"effective": effective} if serial else {})


def _sen(
    engine: backends.Backend,
    values: Array,
    times: np.ndarray,
    reference: float,
    alpha: float,
    serial: bool,
) -> _Fit:
    fits = engine.maps.sen(values, times, reference, -float(special.ndtri(alpha / 2)), serial)
    count, slope, low, high, p, factor = _columns(fits, values)
    found = {"slope": slope, "low": low, "high": high, "p": p}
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


def _overcorrected(found: dict[str, Array]) -> str:
    lost = _how_many(np.isnan(found["p"]) & ~np.isnan(found["slope"]))
    eased = _how_many(found["significant"] & (found["effective"] > 2 * found["count"]))
    faults = []
    if lost:
        faults.append(f"leaves {lost:,} series no variance, and so no test")
    if eased:
        faults.append(f"more than halves the variance of {eased:,} significant series")
    if not faults:
        return ""
    return (
        f"Hamed and Rao's correction {', and '.join(faults)}. It does so by chance even in white "
        'noise. The method "ols_ar1" never narrows its limits.'
    )


def _coverage_notes(count: Array, samples: int, blank: Array, period: str) -> list[str]:
    notes = []
    if left := _how_many(blank & (count > 0)):
        notes.append(
            f"{left:,} of {count.size:,} series cover too little of {period}, and have no slope. "
            f"Choose a shorter period{_LOWER}."
        )
    if short := _how_many(~blank & (count < (_MOST - 1e-9) * samples)):
        notes.append(
            f"{short:,} of {count.size:,} series cover under {_MOST:.0%} of {period}, so their "
            "slopes may be those of another period.{_RAISE}"
        )
    return notes
