"""Many series' triangles reduced to a few."""

import numbers
import operator
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from gpu_trends import backends, progress
from gpu_trends.backends import Array, Backend
from gpu_trends.backends.interface.triangles import Contest, Tally
from gpu_trends.backends.placing import to_host
from gpu_trends.data import Source, load
from gpu_trends.data.grid.weights import SeriesWeights, equal_weights_note, resolve_weights
from gpu_trends.errors import InputError
from gpu_trends.notes import notes_of, with_notes
from gpu_trends.triangles.cells import is_field
from gpu_trends.triangles.coverage import ROUNDED_DOWN, CoverageCheck
from gpu_trends.triangles.job import Intervals, Job, Measure, Weights
from gpu_trends.triangles.observations import Observed, on_axis, require_one_place

T = TypeVar("T")

_WORKING_TRIANGLES = 14  # the running state, the results and their temporaries
_ROUNDING = 1e-13  # relative
_DEFAULTS = ("mean", None, 1, 0.0, False)
_BLOCK = 2**20  # values of the members' triangles that are held at once, unless one has more
_GPU_BLOCK = 2**25  # a GPU would finish the smaller block sooner than Python can launch it
_FUSED = {"numba": ("tally_series",), "cuda": ("tally_series", "contest_series")}
_SAME_MEMBERS = 0.95  # the share of the members that every interval must have, to go without one
_RANKS = {
    "rank": "rank of the observed",
    "rank_low": "5th percentile of the observed ranks",
    "rank_high": "95th percentile of the observed ranks",
}


def ensemble_triangle(
    data: Source,
    statistic: str = "mean",
    *,
    observed: Source = None,
    series_weights: SeriesWeights = "equal",
    start: Any = None,
    end: Any = None,
    weights: Weights = None,
    min_length: int = 1,
    min_coverage: float = 0.0,
    per_decade: bool = False,
    backend: str = "auto",
) -> xr.Dataset:
    """How a statistic of every interval varies across an ensemble.

    The arguments are `triangle`'s, but the members' triangles are never all held. `data` may also
    be fields shaped (series, start, end), and `observed` is then a field.

    Returns
    -------
    Fields shaped (start, end): `members`, how many have a value there; their `mean`; their
    `spread`, a standard deviation that divides by n; and the share that is `positive`. The last
    three follow `series_weights`: "equal", "area", a coordinate such as "model" whose values get
    a vote each, or a number for each series. A series of weight zero is no member.

    With an `observed` series, also its own field, `observed`, and its `rank`: 1 + members times
    the share of the weight that lies below it, where an equal member counts a half. That runs from
    1 to members + 1. Each observation is matched to the sample whose cell holds it. Intervals that
    go beyond the observed record, or beyond that of all the members, have no rank.

    If `observed` has several realizations, `observed` is the mean of their fields, `rank` is the
    rank of that, and `observed_spread` their standard deviation. `rank_low` and `rank_high` are
    the 5th and 95th percentiles of the realizations' own ranks. Observations of several
    places are refused.

    Examples
    --------
    >>> result = ensemble_triangle([[0.0, 1.0], [0.0, 3.0], [0.0, -1.0]], "slope", observed=[0, 2])
    >>> result[["mean", "rank"]].sel(start=0, end=1).to_dataarray().values
    array([1., 3.])
    """
    options = (statistic, weights, min_length, min_coverage, per_decade)
    members = _Members(data, options, start, end, backend)
    votes = resolve_weights(members.data, series_weights)
    seen = Observed({}) if observed is None else Observed.of(members.observed(observed))
    passes = [(marks, votes) for marks in seen.marks.values() or [None]]
    if votes is not None:
        passes.append((None, (votes > 0).astype(np.float64)))  # to count the members
    tallies = members.reduce(partial(_tallies, passes), _merged_tallies, "Ensemble")
    tally, count = tallies[0], tallies[-1].members
    total = np.where(count > 0, tally.members, np.nan)
    spread = np.sqrt(np.maximum(tally.squares, 0) / total)
    what, units = members.attrs.get("long_name", "Value"), members.attrs.get("units", "")
    variables = {
        "members": (count.astype(np.int64), "Members with a value", "1"),
        "mean": (np.where(count > 0, tally.mean, np.nan), f"{what}, ensemble mean", units),
        "spread": (spread, f"{what}, ensemble spread", units),
        "positive": (tally.positive / total, f"{what}, share of members above zero", "1"),
    }
    if seen.marks:
        variables["observed"] = (seen.marks["rank"], f"{what}, observed", units)
        unrecorded = members.unrecorded()
        for (name, marks), each in zip(seen.marks.items(), tallies, strict=False):
            rank = np.where(np.isnan(marks) | unrecorded, np.nan, 1 + each.below * (count / total))
            variables[name] = (rank, f"{what}, {_RANKS[name]} among the members", "1")
    if seen.spread is not None:
        variables["observed_spread"] = (seen.spread, f"{what}, spread of the observed", units)
    members.notes.append(equal_weights_note(members.data, series_weights))
    result = members.labelled(variables, {})
    for name in {"mean", "observed"} & set(variables):
        result[name].attrs["statistic"] = members.attrs.get("statistic", "")
    # Where a picture's colours should change sides.
    result["positive"].attrs["center"] = 0.5
    for name in seen.marks:
        result[name].attrs["center"] = 1 + count.max() / 2
    # Runs that end early do not matter to a rank, if the observations end earlier still.
    ranks = {
        name: with_notes(result[name], [_changing_note(count * (variables[name][0] > 0))])
        for name in seen.marks
    }
    return with_notes(result, [_changing_note(count)]).assign(ranks)


def dominance(
    data: Source,
    statistic: str = "mean",
    *,
    over: str = "others",
    threshold: float = 0.0,
    relative: bool = True,
    start: Any = None,
    end: Any = None,
    weights: Weights = None,
    min_length: int = 1,
    min_coverage: float = 0.0,
    per_decade: bool = False,
    backend: str = "auto",
) -> xr.Dataset:
    """Find the series with the highest statistic in each interval, and its margin.

    `data` is series, with `triangle`'s arguments, whose triangles are never all held; or it is
    fields shaped (series, start, end), as they come from any arithmetic.

    The margin is ``(best - rival) / abs(rival)``, where the rival is the mean of the "others" or
    the "runner_up", as `over` says. For positive values that is ``best / rival - 1`` (Qiang et al.
    2013); it is never negative, and infinite over a rival of zero. ``relative=False`` gives
    ``best - rival``, which suits anomalies, slopes and temperatures, whose zero is arbitrary or
    near. An interval has no winner if its margin is under `threshold`, if the best are tied, or
    if fewer than two series have a value.

    Returns
    -------
    Fields shaped (start, end): `winner`, a position along the coordinate `series`, or -1;
    `margin`; and the `best` value.

    Examples
    --------
    >>> result = dominance([[5.0], [4.0], [4.0]])
    >>> result.winner.item(), result.margin.item()
    (0, 0.25)
    """
    if over not in ("others", "runner_up"):
        raise InputError(f'over is "others" or "runner_up", not {over!r}.')
    check_threshold(threshold)
    options = (statistic, weights, min_length, min_coverage, per_decade)
    members = _Members(data, options, start, end, backend, contest=True)
    if members.count < 2:
        raise InputError("Dominance compares series, and there is only one. Give two or more.")
    contest = members.reduce(_contest, Contest.merged, "Dominance")
    with np.errstate(divide="ignore", invalid="ignore"):
        rival = contest.others / (contest.members - 1) if over == "others" else contest.second
        noise = _ROUNDING * abs(contest.best)
        lead = np.where(contest.best - rival > noise, contest.best - rival, 0.0)
        margin = np.where(lead > 0, lead / abs(rival), 0.0) if relative else lead
        margin[contest.members < 2] = np.nan
        wins = reaches(margin, threshold) & (contest.best - contest.second > noise)
    units = members.attrs.get("units", "")
    rivals = "the mean of the others" if over == "others" else "the runner-up"
    best = np.where(contest.members > 0, contest.best, np.nan)
    variables = {
        "winner": (np.where(wins, contest.winner, -1).astype(np.int64), "Winning series", "1"),
        "margin": (margin, f"Margin over {rivals}", "1" if relative else units),
        "best": (best, members.attrs.get("long_name", "Value"), units),
    }
    attrs = {"over": over, "threshold": float(threshold), "relative": int(relative)}
    return members.labelled(variables, members.series).assign_attrs(attrs)


def check_threshold(threshold: float) -> None:
    if not isinstance(threshold, numbers.Real) or not float(threshold) >= 0:
        raise InputError(f"A threshold is a margin of 0 or more, not {threshold!r}.")


def reaches(margin: np.ndarray, threshold: float) -> np.ndarray:
    """Whether margins reach a threshold as people type it: 1.2 is 0.2 over 1."""
    return margin >= threshold * ROUNDED_DOWN


class _Members:
    """The series to reduce over, or their fields if those were given, and the result's labels."""

    def __init__(
        self,
        source: Source,
        options: Any,
        start: Any,
        end: Any,
        backend: str,
        contest: bool = False,
    ) -> None:
        self.job = None
        self.coords: dict[Any, Any]
        if is_field(source):
            given = (a is not b and a != b for a, b in zip(options, _DEFAULTS, strict=True))
            if options[1] is not None or start is not None or end is not None or any(given):
                raise InputError(
                    "These are already fields. Give the statistic, start, end, weights and the "
                    "like to gt.triangle, or give the series here instead."
                )
            self.data = _stacked(source)
            self.attrs, self.shape = self.data.attrs, self.data.shape[1:]
            self.notes = notes_of(self.data)
            coords = {name: c.variable for name, c in self.data.coords.items()}
            self.series = {name: c for name, c in coords.items() if c.dims == ("series",)}
            self.coords = {name: c for name, c in coords.items() if "series" not in c.dims}
        else:
            self.job = Job(source, *options)
            self.data, self.attrs = self.job.data, self.job.attrs
            self.grid = Intervals(self.job.cells, start, end)
            self.grid.require(_WORKING_TRIANGLES)
            self.shape, self.coords = self.grid.shape, self.grid.coords()
            self.series, self.notes = self.job.series_coords(), self.job.notes(self.grid.longest)
        self.count, self.size = self.data.sizes["series"], self.shape[0] * self.shape[1]
        statistic = None if self.job is None else self.job.rule.statistic
        cost = backends.costs.ensemble(self.data.data, statistic, self.size, contest)
        self.engine = backends.resolve(backend, self.data.data, cost)

    def reduce(self, summary: Callable[..., T], merge: Callable[[T, T], T], description: str) -> T:
        """Merge ``summary(blocks, back end, chunk, its first series)`` over all the members.

        The same pass finds the members that cover little of an interval, for a note.
        """
        data = self.data.data
        if self.job is None:
            each = partial(summary, _Blocks(None, None, self.size, description))
            return self.engine.reduce_series(each, data, merge, description)
        grid = self.grid.first, self.grid.last
        each = partial(summary, _Blocks(self.job.measure, grid, self.size, description))
        check = CoverageCheck.of(self.grid, self.job.rule)
        both, merged = partial(_with_coverage, each, check), partial(_merged_with_coverage, merge)
        found, counts = self.engine.reduce_series(both, data, merged, description)
        self.notes.append(check.note(counts, self.job.cells, "members"))
        return found

    def observed(self, source: Source) -> np.ndarray:
        """A copy of the observed fields on the host, shaped (realizations, intervals)."""
        if self.job is None:
            own = ("start", "end")
            same = is_field(source) and isinstance(source, xr.DataArray)
            if not same or not all(source[d].variable.equals(self.coords[d]) for d in own):
                raise InputError("Beside fields, observed must be a field of the same intervals.")
            require_one_place(source)
            fields = to_host(source.transpose(..., *own).data)
            return fields.astype(np.float64).reshape(-1, self.size)
        require_one_place(source := load(source))
        values = on_axis(source, self.job.cells)
        self.grid.require(_WORKING_TRIANGLES + 3 * len(values), "give fewer observed series, ")
        fields = to_host(
            self.job.measure.field(self.grid.first, self.grid.last, self.engine, values)
        )
        fields[self._beyond(~np.isnan(values))] = np.nan
        return fields.reshape(-1, self.size)

    def unrecorded(self) -> np.ndarray | bool:
        """A flat mask of the intervals that begin before all members' records or end after them."""
        if self.job is None:
            return False
        known = self.engine.reduce_series(_known, self.data.data, operator.or_, "Record")
        return self._beyond(known[None]).ravel()

    def _beyond(self, known: np.ndarray) -> np.ndarray:
        begun, over = known.cumsum(1) > 0, known[:, ::-1].cumsum(1)[:, ::-1] == 0
        return ~begun[:, self.grid.first, None] | over[:, None, self.grid.last]

    def labelled(self, variables: dict[str, Any], coords: dict[Any, Any]) -> xr.Dataset:
        arrays, like = self.engine.arrays, self.data.data

        def placed(values: np.ndarray) -> Array:
            moved = arrays.result(arrays.put(values.reshape(self.shape)), like=like)
            return moved.astype(values.dtype, copy=False)

        result = xr.Dataset(
            {
                name: (("start", "end"), placed(values), {"long_name": title, "units": units})
                for name, (values, title, units) in variables.items()
            },
            {k: v for k, v in coords.items() if k not in variables} | self.coords,
            {k: v for k, v in self.attrs.items() if k not in ("units", "long_name")},
        ).assign_attrs(backend=self.engine.name)
        return with_notes(result if self.job is None else self.grid.as_asked(result), self.notes)


def _stacked(fields: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Fields shaped (series, start, end), whatever their other dimension was called."""
    if isinstance(fields, xr.Dataset):
        fields = fields.to_dataarray("series")
    others = [dim for dim in fields.dims if dim not in ("start", "end")]
    if len(others) != 1 or not fields.size:
        raise InputError(
            f"Fields to compare need one dimension besides start and end, and have {fields.sizes}. "
            "Join them with xarray.concat."
        )
    if others != ["series"]:
        fields = fields.drop_vars("series", errors="ignore").rename({others[0]: "series"})
    return fields.assign_coords(series=fields["series"]).transpose("series", "start", "end")


class _Blocks(NamedTuple):
    """Makes the fields of a chunk of series a few at a time, so that all are never held."""

    measure: Measure | None  # None if the values are fields already
    grid: Any  # the intervals' first samples, and their last
    size: int  # of one field
    description: str

    def of(self, engine: Backend, values: Array) -> Iterator[tuple[int, Array]]:
        """Each block's first series, and its fields, flattened."""
        step = max(_held(engine) // max(self.size, values.size // len(values)), 1)
        for first, some in self._parts(values, step):
            if self.measure is None:
                block = engine.arrays.put(some.astype(np.float64, copy=False))
                if engine.triangles.any_infinite(block):
                    raise InputError("The fields have infinite values. Replace them with NaN.")
            else:
                block = self.measure.field(self.grid[0], self.grid[1], engine, some)
            yield first, block.reshape((-1, self.size))

    def fused(self, name: str, engine: Backend, values: Array, argument: Any) -> Any:
        """Run the function `name` of the back end's `members`, which stores no blocks.

        Return None if there is no such function, or it does not suit the job.
        """
        if self.measure is None or name not in _FUSED.get(engine.name, ()):
            return None
        members = import_module(f"gpu_trends.backends.{engine.name}.triangles.members")
        (first, last), measure = self.grid, self.measure
        begin, stop = min(first[0], last[-1]), last[-1] + 1
        if not members.suits(measure.rule, len(values), max(stop - begin, first.size)):
            return None
        step = members.series_at_once(self.size, stop - begin)
        with closing(self._parts(values, step)) as parts:
            samples = (measure.samples(engine, some, slice(begin, stop)) for _, some in parts)
            grid = first - begin, last - begin
            return getattr(members, name)(samples, measure.rule, *grid, measure.scale, argument)

    def _parts(self, values: Array, step: int) -> Generator[tuple[int, Array]]:
        with progress.task(self.description, len(values)) as advance:
            for first in range(0, len(values), step):
                yield first, values[first : first + step]
                advance(min(step, len(values) - first))


def _tallies(
    passes: list[tuple[Any, Any]], blocks: _Blocks, engine: Backend, values: Array, offset: int
) -> list[Tally]:
    """A tally for each of `passes`: the field to rank and all series' weights, or None for each."""
    polls = [(field, None if votes is None else votes[offset:]) for field, votes in passes]
    if tallies := blocks.fused("tally_series", engine, values, polls):
        return list(tallies)
    put = engine.arrays.put
    marks = [None if field is None else put(field) for field, _ in polls]
    states: list[Any] = [None] * len(polls)
    for first, block in blocks.of(engine, values):
        for k, (_, votes) in enumerate(polls):
            own = None if votes is None else put(votes[first : first + len(block)])
            states[k] = engine.triangles.tally(block, marks[k], states[k], own)
    return [Tally(*map(engine.arrays.to_host, state)) for state in states]


def _merged_tallies(earlier: list[Tally], later: list[Tally]) -> list[Tally]:
    return list(map(Tally.merged, earlier, later))


def _with_coverage(
    summary: Callable[..., T], check: CoverageCheck, engine: Backend, values: Array, offset: int
) -> tuple[T, np.ndarray]:
    return summary(engine, values, offset), check.counts(values)


def _merged_with_coverage(merge: Callable[[T, T], T], earlier: Any, later: Any) -> tuple[T, Any]:
    return merge(earlier[0], later[0]), earlier[1] + later[1]


def _changing_note(count: np.ndarray) -> str:
    least, most = count[count > 0].min(initial=count.max()), count.max()
    if least >= _SAME_MEMBERS * most:
        return ""
    return (
        f"Intervals have from {least:,.0f} to {most:,.0f} members, so a difference between them "
        "may be one between members. Select the complete series, or a period that all cover."
    )


def _held(engine: Backend) -> int:
    return _GPU_BLOCK if engine.name == "cuda" else _BLOCK


def _contest(blocks: _Blocks, engine: Backend, values: Array, offset: int) -> Contest:
    if contest := blocks.fused("contest_series", engine, values, offset):
        return Contest(*contest)
    state = None
    for first, block in blocks.of(engine, values):
        state = engine.triangles.contest(block, offset + first, state)
    return Contest(*map(engine.arrays.to_host, state or ()))


def _known(engine: Backend, values: Array, _: int) -> np.ndarray:
    """At which samples some series has a value."""
    return engine.arrays.to_host(~np.isnan(values).all(axis=0))
