"""How much each series changes from a base period to another, or to a level of warming."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import backends
from gpu_trends.advice import WayOut
from gpu_trends.backends import Array
from gpu_trends.backends.placing import beside, to_host
from gpu_trends.data import Source, cautions, load
from gpu_trends.data.read.options import listing
from gpu_trends.data.select import find_coordinate
from gpu_trends.data.time import axis
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.errors import InputError
from gpu_trends.maps import results
from gpu_trends.maps.results import how_many
from gpu_trends.notes import Note, with_notes

_CRITICAL = 1.645  # standard errors, for a two-sided test at 10%
_FEWEST = 3  # values in the base, since a line through two leaves no noise
_LOWER = WayOut(", or lower min_coverage", ", or lower --min-coverage")


class _Later(NamedTuple):
    """The periods that are set against the base, as the back ends take them."""

    periods: np.ndarray  # (run, level, 2)
    runs: np.ndarray | None  # of each series
    samples: np.ndarray  # (run, level): how many a series would have without gaps, or 0 for none
    words: str
    levels: xr.Variable | None = None
    notes: tuple[str, ...] = ()


def changes(
    data: Source,
    base: tuple[TimeLike, TimeLike],
    period: tuple[TimeLike, TimeLike] | xr.Dataset,
    *,
    percent: bool = False,
    min_coverage: float = 0.8,
    backend: str = "auto",
) -> xr.Dataset:
    """Measure each series' mean over `period` minus its mean over `base`.

    Missing values are skipped, and the others weigh equally.

    Parameters
    ----------
    data
        Anything that `load` takes.
    base, period
        The first and last year, month, day or time, both whole. `period` may also be a result of
        `crossings`. Each series then takes the window of the run that has its model, scenario and
        member, which gives the change at a level of warming.
    percent
        Give the change and the noise in percent of the size of the base's mean.
    min_coverage
        A series with less than this share of either period's samples has no change.

    Returns
    -------
    Along `series`, and along `level` if the crossings are: the `change`; the `noise`, which is the
    standard deviation (dividing by n) of the base about its least-squares line; and whether the
    change is `significant`, which it is beyond 1.645 noise sqrt(1/n_base + 1/n_period). For two
    periods of 20 years, that is the rule of IPCC AR6 (Cross-Chapter Box Atlas.1).

    Examples
    --------
    >>> result = changes([[1.0, 3.0, 1.0, 3.0, 5.0, 7.0]], (0, 3), (4, 5))
    >>> result["change"].item(), result["significant"].item()
    (4.0, True)
    """
    results.check_coverage(min_coverage)
    data = load(data)
    if percent and "anomaly_base" in data.attrs:
        raise InputError(
            "The data is anomalies, whose means are near zero and have no percentage. "
            "Give the values themselves."
        )
    time, first = data["time"], results.samples_in(data["time"], base, "base")
    later = _windows(data, period) if isinstance(period, xr.Dataset) else _pair(time, period)
    cost = backends.costs.signals(data.data, 1, 3 + 2 * later.periods.shape[1])
    engine = backends.resolve(backend, data.data, cost)
    series = engine.keep(data.data, briefly=True)  # a note may look at some of them again
    asked = axis.fine_positions(time), first, later.periods, later.runs
    found = results.columns(engine.maps.changes(series, *asked), data.data)
    (count, mean, noise), counts, change = found[:3], found[3::2], found[4::2]
    results.check_finite(count)
    results.check_finite(counts)

    own = later.samples.T if later.runs is None else later.samples.T[:, later.runs]
    wanted = beside(own, counts)
    based = results.covers(count, first.stop - first.start, min_coverage)
    enough = based & results.covers(counts, wanted, min_coverage)
    if not enough.all():
        change, noise = np.where(enough, change, np.nan), np.where(based, noise, np.nan)
    if (count < _FEWEST).any():
        noise = np.where(count < _FEWEST, np.nan, noise)
    with np.errstate(all="ignore"):
        significant = abs(change) > _CRITICAL * noise * np.sqrt(1 / count + 1 / counts)
        if percent:
            size = np.where(mean == 0, np.nan, abs(mean))
            change, noise = 100 * change / size, 100 * noise / size
            significant &= mean != 0

    about: dict[str, Any] = {"base": results.span_of(time, first), "period": later.words}
    name, units = results.name_of(data), "%" if percent else data.attrs.get("units", "1")
    title = f"Change{f' of {name}' if name else ''}, {later.words} minus {about['base']}"
    test = "Significant against the noise of the base period"
    variables: dict[str, tuple[Array, dict[str, Any]]] = {
        "change": (change, {"long_name": title, "units": units, "center": 0}),
        "noise": (noise, {"long_name": "Noise of the base period", "units": units}),
        "significant": (significant, {"long_name": test, "units": "1"}),
    }
    notes = [
        results.cut_short(time, base, first, "base"),
        *later.notes,
        _coverage_note(~enough & (wanted > 0) & (count + counts > 0)),
        _zero_note(mean == 0) if percent else "",
        *_test_notes(data, first),
    ]
    about |= {"min_coverage": float(min_coverage)}
    return with_notes(results.labelled(data, engine, variables, about, later.levels), notes)


def _pair(time: xr.DataArray, period: Any) -> _Later:
    samples = results.samples_in(time, period, "period")
    periods = np.array([[[samples.start, samples.stop]]], np.int64)
    note = results.cut_short(time, period, samples, "period")
    words = results.span_of(time, samples)
    return _Later(periods, None, np.diff(periods)[..., 0], words, notes=(note,))


def _windows(data: xr.DataArray, crossed: xr.Dataset) -> _Later:
    """Find the samples of `data` in the window of each series' own run."""
    if not {"start", "end", "level"} <= set(crossed.variables) or "cell" not in crossed.attrs:
        raise InputError(
            "period is a pair of times, or a result of crossings, and this is neither."
        )
    if "series" not in crossed.dims:
        raise InputError("The crossings must be along `series`. Take them from gt.crossings.")
    if crossed["start"].attrs.get("units") != axis.unit(data["time"]):
        raise InputError("The crossings count time in other units than the data. Give both dates.")
    runs, (lower, upper) = _runs(data, crossed), axis.cell_edges(data)
    edges = [
        to_host(crossed[name].transpose("series", ...).data).reshape(crossed.sizes["series"], -1)
        + reach
        for name, reach in zip(("start", "end"), crossed.attrs["cell"], strict=True)
    ]
    # One more run, without windows, is for the series that have none.
    ends = np.pad(np.stack(edges, axis=-1), ((0, 1), (0, 0), (0, 0)), constant_values=np.nan)
    never = np.isnan(ends[..., 0])
    periods = np.where(never[..., None], 0, np.searchsorted((lower + upper) / 2, ends))
    # A window may reach beyond the data, and is then covered only in part.
    usual = np.median(np.diff(lower)) if lower.size > 1 else np.inf
    room = np.nan_to_num(np.round(np.diff(ends)[..., 0] / usual))
    inside = (ends[..., 0] >= lower[0] - usual) & (ends[..., 1] <= upper[-1] + usual)
    uneven = inside & (axis.frequency(data["time"]) is None)
    samples = np.where(uneven, np.diff(periods)[..., 0], room)

    level, notes = crossed["level"], []
    if strays := how_many(runs < 0):
        notes.append(f"{strays:,} of {runs.size:,} series are of runs that the crossings lack.")
    if short := how_many(never[runs[runs >= 0]].any(axis=1)):
        notes.append(
            f"{short:,} of {runs.size:,} series are of runs that do not reach "
            f"{'every' if level.ndim else 'the'} level, and have no change there."
        )
    words = "each level" if level.ndim else f"{level.item():g} {level.attrs.get('units', '')}"
    runs = np.where(runs < 0, len(ends) - 1, runs).astype(np.int32)
    words = f"each run's window at {words.strip()}"
    return _Later(periods.astype(np.int64), runs, samples, words, level.variable, tuple(notes))


def _runs(data: xr.DataArray, crossed: xr.Dataset) -> np.ndarray:
    """Return the row of `crossed` for each series of `data`, or -1."""
    own: list[np.ndarray] = []
    other: list[np.ndarray] = []
    shared = {}
    for role in ("model", "scenario", "member", "run", "driver", "sub_experiment"):
        mine, theirs = find_coordinate(data, role), find_coordinate(crossed["start"], role)
        if mine is not None and theirs is not None:
            shared[mine] = role
            own.append(np.broadcast_to(data[mine].values, len(data)))
            other.append(np.broadcast_to(crossed[theirs].values, crossed.sizes["series"]))
    keys = pd.MultiIndex.from_arrays(other or [np.zeros(crossed.sizes["series"])])
    if not keys.is_unique:
        if data.indexes["series"].equals(crossed.indexes["series"]):
            return np.arange(len(data))
        raise InputError(
            "The crossings have several series for one run"
            f"{f' (by {listing(shared)})' if shared else ''}, so it has no single window. "
            "Find them in the global mean alone, with the model, scenario and member of the data."
        )
    found = keys.get_indexer(pd.MultiIndex.from_arrays(own or [np.zeros(len(data))]))
    if (found < 0).all():
        raise InputError(
            f"No series has the {listing(shared)} of any run in the crossings, such as "
            f"{listing(keys[0])}. Find the crossings in the same runs."
        )
    return found


def _coverage_note(left: Array) -> str:
    if not (count := how_many(left.any(axis=0))):
        return ""
    return (
        f"{count:,} of {left.shape[1]:,} series cover too little of the base or the period, and "
        f"have no change. Choose other periods{_LOWER}."
    )


def _zero_note(zero: Array) -> str:
    count = how_many(zero)
    return f"{count:,} series have a base mean of zero, and so no percentage." if count else ""


def _test_notes(data: xr.DataArray, base: slice) -> list[Note | str]:
    if "running_mean" in data.attrs:
        return [cautions.smoothed(data)]
    if base.stop - base.start < _FEWEST:
        return [f"The base has under {_FEWEST} samples, so it shows no noise and there is no test."]
    if cautions.has_seasons(data, base):
        return [
            "The data has a seasonal cycle, which counts as noise, and biases a period that is not "
            f"of whole years. {cautions.NO_SEASONS}"
        ]
    if not (r := cautions.redness(data, base)):
        return []
    finer = axis.frequency(data["time"]) in ("month", "day")
    return [
        Note(
            "autocorrelation",
            f"The noise is autocorrelated (about {r:.1f} from sample to sample), so the test marks "
            "too much as significant.",
            "Take annual means first." if finer else "Trust the agreement of members more.",
            invalid=r >= 0.5,
        )
    ]
