"""The mean, spread, agreement in sign and quantiles across series."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends import backends, memory
from gpu_trends.advice import WayOut
from gpu_trends.backends import Array, on_gpu
from gpu_trends.backends.interface.maps import MOMENTS, Grouping
from gpu_trends.backends.placing import to_host, workable
from gpu_trends.data import Source, cautions, load, smoothing, transforms
from gpu_trends.data.grid.flattening import check_values
from gpu_trends.data.grid.grids import cells_of
from gpu_trends.data.grid.weights import SeriesWeights, equal_weights_note
from gpu_trends.data.naming import apart
from gpu_trends.data.read.options import listing
from gpu_trends.data.select import find_coordinate
from gpu_trends.errors import InputError
from gpu_trends.maps import dates, groups, observations, results, verdicts
from gpu_trends.measures import DATES, Form, form_of
from gpu_trends.notes import notes_of, with_notes

_VALUES = "_values"  # the name of data that is no result of a measure
_ONE_MEMBER = "Where there is one member, robust means only that its own change is significant."
_ALL_NEVER = (
    "Every NaN was taken for never. Give the whole result, and not only its dates, if some series "
    "have no data."
)


def summarize(
    data: Source,
    *,
    over: str | Sequence[str] | None = None,
    by: str | Iterable[Any] | None = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    series_weights: SeriesWeights = "auto",
    observed: Source | None = None,
    backend: str = "auto",
) -> xr.Dataset:
    """Summarize across series, at each time or for each number of a result.

    Missing values are skipped, and so are series of weight zero.

    Parameters
    ----------
    data
        Anything that `load` takes, or a result along `series`. Of what a measure such as `slopes`
        gives, its main variable.
    over
        Reduce across this coordinate only, such as "member", or across several together. The
        result is still along `series`, with one for each cell, level, scenario or whatever else
        tells a member's series apart.
    by
        Give a summary for each value of this coordinate, such as "scenario", along a dimension
        of its name, or for each combination in a list of coordinates. In place of a coordinate,
        give a label for each series, or a DataArray of labels on the grid, such as basins. Cells
        that it has no label for are left out.
    quantiles
        Shares from 0 to 1. They are exact: NumPy's "linear" where the series that are taken
        together have equal weights, and otherwise its weighted "inverted_cdf".
    series_weights
        "equal"; "area"; a coordinate's name, so that each of its values has one vote in each
        summary; or a number for each series. "auto" is "area" on a grid, and otherwise "equal".
    observed
        The same measure of observations, on the same grid, to rank among the members.

    Returns
    -------
    The `mean`; the `spread`, a standard deviation that divides by n; the share that is
    `positive`; the number of `members` with a value; and `quantiles`, along `quantile`. Dask input
    is computed at once. Growth factors count as `positive` if they are above 1.

    Of `changes`, also the share that has `changed` significantly, and the `robustness` of IPCC AR6:
    "no signal" if that is under 66%, else "robust" if 80% agree in sign, else "conflicting".

    Of dates, the `median`, `quantiles`, `members` and the share that has `reached` one. There is no
    mean. "Never" counts as later than any date, so a quantile that falls among those is NaN.

    With `observed`, also that value and its `rank`: 1 + members times the share of them below it,
    with ties counting half. So 1 is below all members, and members + 1 above all.

    Examples
    --------
    >>> result = summarize([[0.0, -1.0], [0.0, 2.0], [0.0, 8.0]], quantiles=[0.5])
    >>> result["mean"].values, result["quantiles"].values
    (array([0., 3.]), array([[0., 2.]]))
    """
    result, form = _along_series(data)
    data, shares = result[form.variable], _shares(quantiles)
    data = data.rename(result.attrs["name"])
    data, partitions = groups.by_labels(data, by)
    by_names = [each.dim for each in partitions]
    asked = [] if over is None else [over] if np.ndim(over) == 0 else list(over)
    across = [groups.label_name(data, name, "over") for name in asked]
    if across:
        if set(by_names) & {*across, "series"}:
            raise InputError(
                f"By {listing(by_names)}, nothing is left to summarize over {over}. Leave one out."
            )
        partitions.append(groups.over_label(data, across, *by_names))
    grouping = groups.grouped(data, partitions, series_weights)
    pool = _Pool(backends.resolve(backend, data.data), grouping, partitions, data)

    whose = "members" if across[1:] else listing(across) or "series"
    whose = whose if whose.endswith("s") else f"{whose}s"
    if form.members == "dates":
        found = _of_dates(pool, verdicts.judged(result, form), shares, whose)
    else:
        found = _of_values(pool, shares, whose)
    if form.members == "robustness":
        found |= _robustness(pool, result["significant"].data, found["positive"][0])
    # The other notes of data are about reading it.
    notes = cautions.of_quantity(data) if "time" in data.dims else notes_of(data)
    if observed is not None:
        if form.members == "dates":
            raise InputError("Observations end too early to be ranked among dates. Leave them out.")
        seen, its = _along_series(observed)
        found |= _ranks(pool, observations.matched(data, seen[its.variable]))
        notes += observations.incomparable(seen[its.variable], data)

    about = {key: data.attrs[key] for key in ("period", "base", "method") if key in data.attrs} | {
        "series_weights": series_weights if isinstance(series_weights, str) else "given",
        "backend": pool.engine.name,
    }
    about |= {"over": listing(across)} if across else {}
    variables = {name: pool.variable(name, *each, about) for name, each in found.items()}
    coords = {n: v for n, v in data.coords.variables.items() if "series" not in v.dims}
    for each in partitions:
        coords |= each.coords
    coords |= {"quantile": shares} if shares.size else {}
    summary = xr.Dataset(variables, apart(coords, variables), about)
    notes += [
        cautions.percentages(data, "cells") if not across and cells_of(data) else "",
        _coming_and_going(variables["members"], data.dims[1:] or pool.dims[-1:], by_names),
        _pooled_scenarios(data, summary, across)
        if across
        else equal_weights_note(data, series_weights),
        _ONE_MEMBER if "robustness" in found and (found["members"][0] == 1).any() else "",
        _ALL_NEVER if form.members == "dates" and not form.verdict else "",
    ]
    return with_notes(summary, notes)


_Variables = dict[str, tuple[Array, dict[str, Any]]]  # by name: the values and their attributes


class _Moments(NamedTuple):
    """A back end's summary, with the result's dimensions."""

    members: Array
    mean: Array
    spread: Array
    positive: Array
    quantiles: Array


class _Pool(NamedTuple):
    """The series of `data`, in the groups that are summarised."""

    engine: backends.Backend
    grouping: Grouping
    partitions: list[groups.Partition]
    data: xr.DataArray

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return *(each.dim for each in self.partitions), *self.data.dims[1:]

    @property
    def title(self) -> str:
        return results.name_of(self.data) or "Value"

    def moments(self, values: Array, shares: Sequence[float] | np.ndarray = ()) -> _Moments:
        """Summarise an array that is shaped like the data."""
        values, count = values.reshape(len(values), -1), self.grouping.n_groups
        memory.require(
            16.0 * count * values.shape[1] * (MOMENTS + len(shares)),
            f"A summary of {count:,} groups of series",
            "Ask for fewer quantiles or times.",
        )
        found = self.engine.maps.summarize(values, self.grouping, np.asarray(shares, np.float64))
        found = workable(found, 2 * found.nbytes) if on_gpu(values) else to_host(found)
        shape = *(each.size for each in self.partitions), *self.data.shape[1:]
        found = np.moveaxis(found.reshape(*shape, -1), -1, 0)
        results.check_finite(found[0])
        return _Moments(found[0].astype(np.int32), found[1], found[2], found[3], found[MOMENTS:])

    def variable(
        self, name: str, values: Array, attrs: dict[str, Any], about: dict[str, Any]
    ) -> xr.Variable:
        values = values.copy() if on_gpu(values) else np.asarray(values)  # so, contiguous
        if values.dtype.kind != "U":
            values = self.engine.arrays.result(values, like=self.data.data)
        dims = ("quantile", *self.dims) if name == "quantiles" else self.dims
        return xr.Variable(dims, values, attrs | about)


def _of_values(pool: _Pool, shares: np.ndarray, whose: str) -> _Variables:
    data, what, found = pool.data, pool.title, pool.moments(pool.data.data, shares)
    units = {"units": data.attrs["units"]} if "units" in data.attrs else {}
    center = data.attrs.get("center", 0 if "anomaly_base" in data.attrs else None)
    side = "zero"
    if data.attrs.get("statistic") == "growth":  # a ratio, which is 1 where nothing changes
        center, side = 1, "one"
        found = found._replace(positive=pool.moments(data.data - 1).positive)
    like = units | ({} if center is None else {"center": center})
    if "time" in data.dims:  # a mean of running means is one too
        kept = (*transforms.BASE_ATTRIBUTES, *smoothing.ATTRIBUTES)
        like |= {name: data.attrs[name] for name in kept if name in data.attrs}
    variables = {
        "mean": (found.mean, {"long_name": f"{what}, mean of {whose}"} | like),
        "spread": (found.spread, {"long_name": f"{what}, spread of {whose}"} | units),
        "positive": (found.positive, _share(f"{what}, share above {side}") | {"center": 0.5}),
        "members": (found.members, _share(f"Number of {whose} with a value")),
    }
    if shares.size:
        variables["quantiles"] = (
            found.quantiles,
            {"long_name": f"{what}, quantiles of {whose}"} | like,
        )
    return variables


def _of_dates(pool: _Pool, judged: Array, shares: np.ndarray, whose: str) -> _Variables:
    numbers, latest, slack = dates.never_last(pool.data.data, judged)
    what, found = pool.title, pool.moments(numbers, [0.5, *shares])
    quantiles = np.where(found.quantiles > slack, np.nan, found.quantiles + latest)
    like = {name: pool.data.attrs[name] for name in ("units", *dates.ATTRIBUTES)}
    variables = {
        "median": (quantiles[0], {"long_name": f"{what}, median of {whose}"} | like),
        "reached": (1 - found.positive, _share(f"Share of {whose} that get there")),
        "members": (found.members, _share(f"Number of {whose} with data")),
    }
    if shares.size:
        variables["quantiles"] = (
            quantiles[1:],
            {"long_name": f"{what}, quantiles of {whose}"} | like,
        )
    return variables


def _robustness(pool: _Pool, significant: Array, positive: Array) -> _Variables:
    change = pool.data.data
    changed = pool.moments(np.where(np.isnan(change), np.nan, significant == 1)).mean
    agreeing = np.maximum(positive, pool.moments(-change).positive)
    classes = np.where(agreeing >= verdicts.AGREEING - verdicts.SLACK, 0, 2)
    classes = np.where(changed < verdicts.CHANGED - verdicts.SLACK, 1, classes)
    names = np.array([*verdicts.ROBUSTNESS, ""])[to_host(np.where(np.isnan(changed), 3, classes))]
    return {
        "changed": (changed, _share("Share of the members whose change is significant")),
        "robustness": (names, {"long_name": "Robustness of the change, by the rule of IPCC AR6"}),
    }


def _ranks(pool: _Pool, observed: Array) -> _Variables:
    gaps = observed - pool.data.data
    below, above = pool.moments(gaps), pool.moments(-gaps).positive
    seen = pool.moments(np.where(np.isnan(gaps), np.nan, observed))
    if (seen.spread > 0).any():
        raise InputError(
            "The series that are taken together have different observations. "
            "Summarize over the members alone, so that each place keeps its own."
        )
    rank = 1 + below.members * (1 + below.positive - above) / 2
    title = f"{pool.title}, rank of the observed among the members"
    like = {name: pool.data.attrs[name] for name in ("units", "center") if name in pool.data.attrs}
    return {
        "observed": (seen.mean, {"long_name": f"{pool.title}, observed"} | like),
        "rank": (rank, _share(title) | {"center": float(below.members.max()) / 2 + 1}),
    }


def _share(long_name: str) -> dict[str, Any]:
    return {"long_name": long_name, "units": "1"}


def _along_series(data: Source) -> tuple[xr.Dataset, Form]:
    """Return data or a result with `series` as its first dimension, and how to read it."""
    if isinstance(data, xr.Dataset) and "series" in data.dims and "time" not in data.dims:
        form = form_of(data.data_vars)
        if form is None or (len(data) > 1 and "members" in data):
            raise InputError(f"The result has several variables ({listing(data)}). Give one.")
        main, others = data[form.variable], [data[form.verdict]] if form.verdict else []
    else:
        main, form, others = data, Form(_VALUES), []
    is_result = isinstance(main, xr.DataArray) and "series" in main.dims
    if not is_result or set(main.dims) == {"series", "time"}:
        main = load(main)
    check_values(main)
    if "quantile" in main.dims:
        raise InputError("These are already quantiles. Choose one with .sel(quantile=...).")
    if not others:
        form = DATES if dates.are_dates(main.attrs) else Form(_VALUES)
    variables: dict[str, Any] = {form.variable: main.drop_vars("quantile", errors="ignore")}
    variables |= {str(each.name): each.variable for each in others}
    return xr.Dataset(variables, attrs={"name": main.name}).transpose("series", ...), form


def _shares(quantiles: Any) -> np.ndarray:
    try:
        shares = np.array(() if quantiles is None else quantiles, np.float64, ndmin=1)
    except (TypeError, ValueError):
        shares = np.array([np.nan])
    if shares.ndim > 1 or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"quantiles are shares from 0 to 1, such as 0.95, not {quantiles!r}.")
    return shares


def _coming_and_going(members: xr.Variable, along: Sequence[Hashable], by: list[Hashable]) -> str:
    """A note if one summary has other members at some times, or in some cells, than in others."""
    axes = tuple(members.get_axis_num(dim) for dim in along if dim not in by)
    counts = members.data
    most = np.ravel(to_host(counts.max(axes)))
    least = np.ravel(to_host(np.where(counts > 0, counts, int(most.max())).min(axes)))
    worst = np.argmax(most - least)
    if least[worst] >= most[worst]:
        return ""
    return (
        f"Members come and go: from {least[worst]:,} to {most[worst]:,} have a value, so a "
        "difference may only be in who is counted. Select the complete series."
    )


def _pooled_scenarios(data: xr.DataArray, result: xr.Dataset, over: list[Hashable]) -> str:
    name = find_coordinate(data, "scenario")
    if name in (None, *over) or name in result.coords:
        return ""
    return (
        f"The members differ in {name}, and were pooled all the same. Select "
        f"one{WayOut(', or use `by`')}."
    )
