"""The mean, spread, agreement in sign and quantiles across series."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import backends, memory
from gpu_trends.advice import WayOut
from gpu_trends.backends.interface.maps import MOMENTS
from gpu_trends.backends.placing import to_host, workable
from gpu_trends.data import Source, cautions, load, smoothing, transforms
from gpu_trends.data.grid.flattening import check_values
from gpu_trends.data.grid.grids import cells_of
from gpu_trends.data.grid.weights import SeriesWeights, equal_weights_note
from gpu_trends.data.naming import apart, with_labels
from gpu_trends.data.read.options import listing
from gpu_trends.data.select import find_coordinate
from gpu_trends.errors import InputError
from gpu_trends.maps import groups
from gpu_trends.notes import notes_of, with_notes


def summarize(
    data: Source,
    *,
    over: str | Sequence[str] | None = None,
    by: str | Iterable[Any] | None = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    series_weights: SeriesWeights = "auto",
    backend: str = "auto",
) -> xr.Dataset:
    """Summarize across series, at each time or for each number of a result.

    Missing values are skipped, and so are series of weight zero.

    Parameters
    ----------
    data
        Anything that `load` takes, or a result along `series`. Of what `slopes` gives, the slope.
    over
        Reduce across this coordinate only, such as "member", or across several together. The
        result is still along `series`, with one for each cell, level, scenario or whatever else
        tells a member's series apart.
    by
        Give a summary for each value of this coordinate, such as "scenario", along a dimension
        of its name. Or give a label for each series.
    quantiles
        Shares from 0 to 1. They are exact: NumPy's "linear" where the series that are taken
        together have equal weights, and otherwise its weighted "inverted_cdf".
    series_weights
        "equal"; "area"; a coordinate's name, so that each of its values has one vote in each
        summary; or a number for each series. "auto" is "area" on a grid, and otherwise "equal".

    Returns
    -------
    The `mean`; the `spread`, a standard deviation that divides by n; the share that is
    `positive`; the number of `members` with a value; and `quantiles`, along `quantile`. Dask input
    is computed at once.

    Examples
    --------
    >>> result = summarize([[0.0, -1.0], [0.0, 2.0], [0.0, 8.0]], quantiles=[0.5])
    >>> result["mean"].values, result["quantiles"].values
    (array([0., 3.]), array([[0., 2.]]))
    """
    data, shares = _along_series(data), _shares(quantiles)
    if by is not None and not isinstance(by, str):
        data, by = with_labels(data, by)
    by_name = None if by is None else groups.label_name(data, by, "by")
    asked = [] if over is None else [over] if np.ndim(over) == 0 else list(over)
    across = [groups.label_name(data, name, "over") for name in asked]
    partitions = [] if by is None else [groups.by_label(data, by_name)]
    if across:
        if by_name in (*across, "series"):
            raise InputError(f"By {by}, nothing is left to summarize over {over}. Leave one out.")
        partitions.append(groups.over_label(data, across, by_name))
    grouping = groups.grouped(data, partitions, series_weights)

    values = data.data.reshape(len(data), -1)
    memory.require(
        16.0 * grouping.n_groups * values.shape[1] * (MOMENTS + shares.size),
        f"A summary of {grouping.n_groups:,} groups of series",
        "Ask for fewer quantiles or times.",
    )
    engine = backends.resolve(backend, values)
    found = engine.maps.summarize(values, grouping, shares)
    found = workable(found, 2 * found.nbytes) if backends.on_gpu(values) else to_host(found)
    shape = *(each.size for each in partitions), *data.shape[1:]
    found = np.moveaxis(found.reshape(*shape, -1), -1, 0)
    if np.isnan(found[0]).any():
        raise InputError("The data has infinite values. Replace them with NaN.")
    members = found[0].astype(np.int32)

    dims = *(each.dim for each in partitions), *data.dims[1:]
    arrays = {"mean": found[1], "spread": found[2], "positive": found[3], "members": members}
    about = {key: data.attrs[key] for key in ("period", "method") if key in data.attrs} | {
        "series_weights": series_weights if isinstance(series_weights, str) else "given",
        "backend": engine.name,
    }
    about |= {"over": listing(across)} if across else {}
    labels = _labels(data, "members" if across[1:] else listing(across) or "series")
    variables = {name: (dims, array) for name, array in arrays.items()}
    variables |= {"quantiles": (("quantile", *dims), found[MOMENTS:])} if shares.size else {}
    labelled = {
        name: (own, engine.arrays.result(_variable(array), like=values), labels[name] | about)
        for name, (own, array) in variables.items()
    }
    coords = {n: v for n, v in data.coords.variables.items() if "series" not in v.dims}
    for each in partitions:
        coords |= each.coords
    coords |= {"quantile": shares} if shares.size else {}
    result = xr.Dataset(labelled, apart(coords, labelled), about)
    notes = [
        # The other notes of data are about reading it.
        *(cautions.of_quantity(data) if "time" in data.dims else notes_of(data)),
        cautions.percentages(data, "cells") if not across and cells_of(data) else "",
        _coming_and_going(xr.Variable(dims, members), data.dims[1:] or dims[-1:], by_name),
        _pooled_scenarios(data, result, across)
        if across
        else equal_weights_note(data, series_weights),
    ]
    return with_notes(result, notes)


def _variable(array: backends.Array) -> backends.Array:
    """Return one variable of the summary as an array, which on a GPU is contiguous."""
    return array.copy() if backends.on_gpu(array) else np.asarray(array)


def _along_series(data: Source) -> xr.DataArray:
    """Data or a result, with `series` as its first dimension."""
    if isinstance(data, xr.Dataset) and "series" in data.dims and "time" not in data.dims:
        names = ["slope"] if "slope" in data else list(data.data_vars)
        if len(names) != 1:
            raise InputError(f"The result has several variables ({listing(names)}). Give one.")
        data = data[names[0]]
    is_result = isinstance(data, xr.DataArray) and "series" in data.dims
    if not is_result or set(data.dims) == {"series", "time"}:
        return load(data)
    check_values(data)
    if "quantile" in data.dims:
        raise InputError("These are already quantiles. Choose one with .sel(quantile=...).")
    return data.drop_vars("quantile", errors="ignore").transpose("series", ...)


def _shares(quantiles: Any) -> np.ndarray:
    try:
        shares = np.array(() if quantiles is None else quantiles, np.float64, ndmin=1)
    except (TypeError, ValueError):
        shares = np.array([np.nan])
    if shares.ndim > 1 or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"quantiles are shares from 0 to 1, such as 0.95, not {quantiles!r}.")
    return shares


def _labels(data: xr.DataArray, across: str) -> dict[str, dict[str, Any]]:
    """The attributes of each variable."""
    what = str(data.attrs.get("long_name") or data.name or "Value").replace("_", " ")
    across = across if across.endswith("s") else f"{across}s"
    units = {"units": data.attrs["units"]} if "units" in data.attrs else {}
    center = data.attrs.get("center", 0 if "anomaly_base" in data.attrs else None)
    like = units | ({} if center is None else {"center": center})
    if "time" in data.dims:  # a mean of running means is one too
        kept = (*transforms.BASE_ATTRIBUTES, *smoothing.ATTRIBUTES)
        like |= {name: data.attrs[name] for name in kept if name in data.attrs}
    return {
        "mean": {"long_name": f"{what}, mean of {across}"} | like,
        "spread": {"long_name": f"{what}, spread of {across}"} | units,
        "positive": {"long_name": f"{what}, share above zero", "units": "1", "center": 0.5},
        "members": {"long_name": f"Number of {across} with a value", "units": "1"},
        "quantiles": {"long_name": f"{what}, quantiles of {across}"} | like,
    }


def _coming_and_going(members: xr.Variable, along: Sequence[Hashable], by: Hashable) -> str:
    """A note if one summary has other members at some times, or in some cells, than in others."""
    axes = tuple(members.get_axis_num(dim) for dim in along if dim != by)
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
