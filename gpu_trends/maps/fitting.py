"""The slope of one interval of every series, with its limits and its test."""

import numbers
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from gpu_trends import backends
from gpu_trends.advice import WayOut
from gpu_trends.backends import Array, on_gpu
from gpu_trends.backends.interface.maps import Serial
from gpu_trends.catalog import SLOPE_METHODS
from gpu_trends.data import Source, cautions, load
from gpu_trends.data.time import axis, periods
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.errors import InputError
from gpu_trends.maps import results
from gpu_trends.maps.results import how_many
from gpu_trends.notes import Note, with_notes

_MOST = 0.8  # the share of an interval that a series needs to stand for it
_LOWER = WayOut(", or lower min_coverage", ", or lower --min-coverage")
_RAISE = WayOut(" Raise min_coverage.", " Raise --min-coverage.")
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
        median slope of all pairs of samples (Sen 1968) with Mann-Kendall's test; "sen_ar1", the
        same with its variance (1 + r)/(1 - r) times as large (Yue and Wang 2004); "sen_hamed_rao",
        the same with the variance corrected from the ranks' autocorrelations (Hamed and Rao 1998).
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
    results.check_finite(count)
    enough = results.covers(count, time.size, min_coverage)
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
    }
    labels = _labels(data, "decade" if per_decade else unit, about)
    variables = {name: (found[name], labels[name]) for name in labels if name in found}
    at = whole.indexes["time"].searchsorted(time.values[0])
    misleading = [cautions.smoothed(data), cautions.seasonal(whole, slice(at, at + time.size))]
    notes = [
        *misleading,
        cautions.collapsed(found["effective"], count) if record.serial else "",
        _overcorrected(found) if record.serial == "hamed_rao" else "",
        *_coverage_notes(count, time.size, np.isnan(found["slope"]), about["period"]),
    ]
    result = with_notes(results.labelled(data, engine, variables, about), notes)
    of_test: list[Note | str] = [_tied(found, alpha) if record.ranks and not reference else ""]
    if not record.serial and not any(misleading):
        of_test.append(_too_kind(data, method))
    # A summary of members takes the slopes alone, with their notes, and makes no use of the test.
    return with_notes(result, of_test).assign(slope=result["slope"])


def discoveries(p: Array, alpha: float) -> Array:
    """Which tests pass Benjamini and Hochberg's procedure. NaN is no test."""
    least, tests = p[p <= alpha], how_many(p == p)
    least.sort()
    block = max(least.size, 1) if on_gpu(p) else _BLOCK
    for first in reversed(range(0, least.size, block)):  # only the last one that passes counts
        some = least[first : first + block]
        ranks = np.arange(first + 1, first + some.size + 1, like=p)
        passed = some[some * tests <= alpha * ranks]
        if passed.size:
            return p <= passed[-1]
    return np.zeros_like(p, bool)


def _check(alpha: Any, reference: Any, min_coverage: Any) -> None:
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha lies between 0 and 1, such as 0.05, and is not {alpha!r}.")
    if not isinstance(reference, numbers.Real) or not np.isfinite(float(reference)):
        raise InputError(f"reference is one slope to test against, not {reference!r}.")
    results.check_coverage(min_coverage)


_Fit = tuple[Array, dict[str, Array]]


def _least_squares(
    engine: backends.Backend,
    values: Array,
    times: np.ndarray,
    reference: float,
    alpha: float,
    serial: Serial,
) -> _Fit:
    fits = engine.maps.least_squares(values, times, reference, bool(serial))
    count, slope, error, effective, p = results.columns(fits, values)
    reach = engine.maps.t_quantiles(effective - 2, alpha / 2, bool(serial))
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
    serial: Serial,
) -> _Fit:
    fits = engine.maps.sen(values, times, reference, -float(special.ndtri(alpha / 2)), serial)
    count, slope, low, high, p, factor = results.columns(fits, values)
    found = {"slope": slope, "low": low, "high": high, "p": p}
    return count, found | ({"effective": count / factor} if serial else {})


def _labels(data: xr.DataArray, per: str, about: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The attributes of each variable."""
    record, alpha = SLOPE_METHODS[about["method"]], about["alpha"]
    name = results.name_of(data)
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


def _too_kind(data: xr.DataArray, method: str) -> Note | str:
    """Return a note when autocorrelation makes a test that ignores it invalid."""
    if not (r := cautions.redness(data)):
        return ""
    better = f"{method}_ar1"
    return Note(
        "autocorrelation",
        f"The residuals are autocorrelated (about {r:.1f} from sample to sample), so this test "
        "marks too much as significant.",
        WayOut(f'Use method="{better}".', f"Use --method {better}.", "Allow for autocorrelation."),
        invalid=True,
    )


def _tied(found: dict[str, Array], alpha: float) -> str:
    if not (count := how_many((found["slope"] == 0) & (found["p"] <= alpha))):
        return ""
    return (
        f"{count:,} series have a trend by the test but a Sen's slope of 0, because so many of "
        "their values are equal, as in dry days or ice-free water. Use least squares for its size."
    )


def _overcorrected(found: dict[str, Array]) -> str:
    lost = how_many(np.isnan(found["p"]) & ~np.isnan(found["slope"]))
    eased = how_many(found["significant"] & (found["effective"] > 2 * found["count"]))
    faults = []
    if lost:
        faults.append(f"leaves {lost:,} series no variance, and so no test")
    if eased:
        faults.append(f"more than halves the variance of {eased:,} significant series")
    if not faults:
        return ""
    return (
        f"Hamed and Rao's correction {', and '.join(faults)}. It does so by chance even in white "
        'noise. The method "sen_ar1" never narrows its limits.'
    )


def _coverage_notes(count: Array, samples: int, blank: Array, period: str) -> list[str]:
    notes = []
    if left := how_many(blank & (count > 0)):
        notes.append(
            f"{left:,} of {count.size:,} series cover too little of {period}, and have no slope. "
            f"Choose a shorter period{_LOWER}."
        )
    if short := how_many(~blank & (count < (_MOST - 1e-9) * samples)):
        notes.append(
            f"{short:,} of {count.size:,} series cover under {_MOST:.0%} of {period}, so their "
            "slopes may be those of another period.{_RAISE}"
        )
    return notes
