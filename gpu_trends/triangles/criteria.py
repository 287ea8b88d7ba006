"""Where and when: a weighted score of several variables, within limits (Qiang et al. 2013)."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends import memory
from gpu_trends.backends.placing import to_host
from gpu_trends.data import Source, load
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.triangles.allen import allen_zones
from gpu_trends.triangles.ensembles import dominance
from gpu_trends.triangles.fields import triangle
from gpu_trends.triangles.index import TriangleIndex

AMOUNTS = ("mean", "min", "max", "sum", "days")
# The relations of the intervals that share no time with another.
_CLEAR_OF = ["before", "meets", "met_by", "after"]


class Term(NamedTuple):
    variable: str
    weight: float
    scaled: bool = False


class Need(NamedTuple):
    variable: str
    amount: str
    sign: str
    value: float


def multi_criteria(
    variables: xr.Dataset | Mapping[str, Source],
    score: Mapping[str, float] | Sequence[Sequence[Any]],
    *,
    needs: Sequence[Sequence[Any]] = (),
    avoid: Sequence[Sequence[Any]] = (),
    over: str = "others",
    threshold: float = 0.0,
    relative: bool = True,
    start: Any = None,
    end: Any = None,
    shape: tuple[int, int] | None = None,
    backend: str = "auto",
) -> xr.Dataset:
    """Find the best site in every interval, by a score of several variables and within limits.

    A site's score at a time is ``sum(weight * variable) / sum(abs(weight))``, and is missing if
    any term is. Its score in an interval is the mean of that, weighted by duration.

    Parameters
    ----------
    variables
        Series by name. The sites and times are those of the first, and the others must have them.
    score
        A weight for each name, or rows ``(name, weight, scaled)``. A scaled variable runs from 0
        at its least value to 1 at its greatest.
    needs
        Rows ``(name, amount, ">=" or "<=", number)`` that a site must meet in an interval. The
        amount is "mean", "min", "max", "sum", or "days", which adds up a share of days.
    avoid
        Periods ``(first, last)``, both included, with which no interval may share any time.
    over, threshold, relative
        As for `dominance`. A site that alone meets the needs wins by an infinite margin.
    start, end, shape
        The intervals, as for `triangle`. With `shape` they are those of `TriangleIndex.window`,
        and may take parts of samples.

    Returns
    -------
    What `dominance` does, with each site's `score` (series, start, end), which is NaN where the
    site is ruled out, and its `timeline` (series, time) of scores.

    Examples
    --------
    >>> sites = {"sun": [[9.0, 9.0], [5.0, 5.0]], "rain": [[0.0, 8.0], [1.0, 1.0]]}
    >>> best = multi_criteria(sites, {"sun": 1}, needs=[("rain", "max", "<=", 2)])
    >>> best.winner.sel(start=0).values
    array([0, 1])
    """
    terms, limits = _checked(score, needs, [str(name) for name in variables])
    data = _aligned(variables, [str(row[0]) for row in (*terms, *limits)])

    def field(series: xr.DataArray, statistic: str, weights: str | None) -> xr.DataArray:
        options: dict[str, Any] = {"weights": weights, "backend": backend}
        if shape is None:
            return triangle(series, statistic, start=start, end=end, **options)
        return TriangleIndex(series, statistic, **options).window(start, end, shape=shape)

    timeline = _timeline(data, terms)
    scores = field(timeline, "mean", "duration")
    values = scores.values
    for name, amount, sign, bound in limits:
        statistic, weights, factor = _measure(amount, timeline)
        found = field(data[name], statistic, weights).values
        slack = 1e-9 * abs(bound)  # so that 60 days are at least 60, however they were rounded
        met = (
            found >= (bound - slack) / factor if sign == ">=" else found <= (bound + slack) / factor
        )
        np.copyto(values, np.nan, where=~met)
    for period in avoid:
        if isinstance(period, str) or len(period) != 2 or None in period:
            raise InputError(f"The period to avoid, {period!r}, lacks an end. Give two times.")
        zones = allen_zones(scores, *period)
        np.copyto(values, np.nan, where=~np.any([zones[name].values for name in _CLEAR_OF], 0))

    best = _best(scores, over=over, threshold=threshold, relative=relative, backend=backend)
    return best.assign(score=scores.variable, timeline=timeline.reset_coords(drop=True))


def is_number(value: Any) -> bool:
    """Whether something, perhaps from a URL, is a finite number."""
    return isinstance(value, numbers.Real) and abs(value) < 1e300  # type: ignore[operator]


def _checked(score: Any, needs: Any, known: list[str]) -> tuple[list[Term], list[Need]]:
    terms = list(score.items() if isinstance(score, Mapping) else score)
    for rows, sizes, place in ((terms, (2, 3), 1), (needs, (4,), 3)):
        for row in rows:
            if not (isinstance(row, list | tuple) and len(row) in sizes and is_number(row[place])):
                raise InputError(f"The criterion {row!r} lacks its number. Give one, or remove it.")
            if row[0] not in known:
                raise InputError(f"There is no variable {row[0]}. Choose {', '.join(known)}.")
    if any(row[1] not in AMOUNTS or row[2] not in (">=", "<=") for row in needs):
        raise InputError(f"A threshold is on the {', '.join(AMOUNTS)}, with >= or <=.")
    if not any(row[1] for row in terms):
        raise InputError("Every weight is zero. Give some variable a weight.")
    return [Term(*row) for row in terms], [Need(*row) for row in needs]


def _aligned(variables: Any, used: list[str]) -> dict[str, xr.DataArray]:
    """The variables that are used, at the sites and times of the first, as float64 on the host."""
    first = used[0] if isinstance(variables, xr.Dataset) else next(iter(variables))
    sites, found = load(variables[first]), {}
    memory.require(16 * sites.size * len(used), f"Criteria at {len(sites):,} sites", "Take fewer.")
    for name in dict.fromkeys(used):
        data = sites if name == first else load(variables[name])
        try:
            data = data if name == first else data.sel(series=sites["series"], time=sites["time"])
        except KeyError:
            raise InputError(
                f"{name} lacks some series or times of {first}. "
                "Criteria need variables at the same sites and times."
            ) from None
        found[name] = data.copy(deep=False, data=to_host(data.data).astype(np.float64))
    return found


def _timeline(data: Mapping[str, xr.DataArray], terms: list[Term]) -> xr.DataArray:
    total = np.zeros(data[terms[0].variable].shape)
    for name, weight, scaled in terms:
        values = data[name].values
        if np.isinf(values).any():
            raise InputError(f"{name} has infinite values. Replace them with NaN.")
        if scaled:
            low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
            values = (values - low) / ((high - low) or 1)
        total += weight * values
    total /= sum(abs(term.weight) for term in terms)
    return data[terms[0].variable].copy(data=total).drop_attrs(deep=False).rename("score")


def _measure(amount: str, data: xr.DataArray) -> tuple[str, str | None, float]:
    """The statistic, weights and factor that give an amount."""
    if amount != "days":
        return amount, "duration" if amount == "mean" else None, 1
    if axis.unit(data["time"]) != "year":
        raise InputError("Days can be counted only on an axis of dates. Choose the sum.")
    return "sum", "duration", axis.days_in_year(axis.calendar(data["time"]))


def _best(scores: xr.DataArray, **options: Any) -> xr.Dataset:
    """Dominance, in which a site without a rival wins by an infinite margin."""
    count = len(scores)
    rivals = scores if count > 1 else xr.concat([scores, scores.where(False)], "series")
    result = dominance(rivals, **options).isel(series=slice(count))
    present = ~np.isnan(scores.values)
    alone = present.sum(axis=0) == 1
    result["winner"].values[alone] = present[:, alone].argmax(axis=0)
    result["margin"].values[alone] = np.inf
    return result
