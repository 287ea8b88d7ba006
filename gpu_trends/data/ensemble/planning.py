"""Plan the joined result from the files' labels, and read their values into it.

Two things in a plan depend on the values: which series are empty, and where each begins, up to
which it takes its parent's values. Both are foreseen from a few samples, and checked against the
survey that reading makes. If they were wrong in a way that matters, the files are read again.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.interface.transforms import Periods
from gpu_trends.data import resampling
from gpu_trends.data.describing import on_axes, timeless, with_values
from gpu_trends.data.ensemble import aligning, filling, parents
from gpu_trends.data.ensemble.filling import Destination, ValueSurvey
from gpu_trends.data.ensemble.joining import Joint
from gpu_trends.data.ensemble.numbering import factorized
from gpu_trends.data.ensemble.reducing import Reduction
from gpu_trends.data.ensemble.segments import Run
from gpu_trends.data.ensemble.tiling import Assembly
from gpu_trends.data.grid.flattening import assemble, without_empty
from gpu_trends.data.read.options import Reading
from gpu_trends.data.resampling import PeriodPlan
from gpu_trends.data.select import choose, find_coordinate
from gpu_trends.data.time import axis
from gpu_trends.data.time.seasons import Resampling, months_of
from gpu_trends.errors import InputError

_SAMPLED = 1 / 8  # the share of a run that may be read to foresee its empty series


class ArchivePlan(NamedTuple):
    """A result without its values."""

    assembly: Assembly
    series: xr.DataArray  # with the name, the attributes and the coordinates along the series
    time: xr.DataArray  # with the coordinates along the time
    periods: list[PeriodPlan]  # none, unless it is resampled
    reading: Reading  # what planning has guessed and noted
    has_parents: bool

    def with_values(self, values: Array) -> xr.DataArray:
        return on_axes(values, self.series, self.time)

    def joins(self) -> set[tuple[int, int]]:
        """Return the numbers of each pair of pieces of which the second carries on the first."""
        runs, sources = self.assembly.runs, self.assembly.lineage.sources
        ordered = [sorted(run.segments, key=lambda each: each.columns[0]) for run in runs]
        pairs = {(a.number, b.number) for own in ordered for a, b in pairwise(own)}
        stops = np.cumsum([run.count for run in runs])
        for younger, older in pairwise(sources):
            child, parent = np.searchsorted(
                stops, np.array([younger, older])[:, older >= 0], "right"
            )
            for link in pd.unique(child * len(runs) + parent).tolist():
                own, past = (ordered[k] for k in divmod(link, len(runs)))
                if before := [each for each in past if each.columns[0] < own[0].columns[0]]:
                    pairs.add((before[-1].number, own[0].number))
        return pairs


PlanFor = Callable[[np.ndarray], ArchivePlan]  # `planned`, given only the starts


def planned(
    joint: Joint, starts: np.ndarray, reading: Reading, rest: Reading, many: bool
) -> ArchivePlan:
    """Plan the result, given each row's first column with a value and the choices in `rest`."""
    own, length = replace(reading, guesses=[], notes=[]), joint.labels.sizes["time"]
    rows = np.where(starts < length, np.arange(starts.size), np.nan)
    series = without_empty(with_values(joint.labels[:, :1], rows[:, None]), own)
    time = with_values(joint.labels[:1], np.arange(length, dtype=float)[None])
    choices = rest.select, rest.drop
    select, drop = ({k: v for k, v in each.items() if _is_timed(time, k)} for each in choices)
    time = choose(time, select, drop)
    select, drop = ({k: v for k, v in each.items() if not _is_timed(time, k)} for each in choices)
    rest = Reading(select=select, drop=drop)
    by_name = any(find_coordinate(series, name) == "series" for name in (*select, *drop))
    series = joint.named(series) if by_name else series
    series, lineage = parents.traced(series, lambda: starts, own, rest, many)
    series = series if by_name else joint.named(series)
    has_parents = lineage is not None
    lineage = lineage or parents.Lineage.of(series.values[:, 0].astype(np.int64))
    calendars = np.zeros(len(series), np.int8)
    reductions = [Reduction.copying(time.values[0].astype(np.int64))]
    periods: list[PeriodPlan] = []
    if reading.resampling is not None:
        if aligning.mixes_calendars(series):
            calendars, names = factorized(series["calendar"].values)
            about = ("series", names, aligning.OWN_CALENDAR)
            time = time[np.zeros(len(names), int)].assign_coords(calendar=about)
        time, reductions, periods = _resampled(time, reading.resampling)
        if aligning.mixes_calendars(series) and "calendar" not in time.coords:
            series = series.drop_vars("calendar")  # years are the same in all
    assembly = Assembly(joint.runs, length, lineage, reductions, calendars)
    return ArchivePlan(assembly, series, time, periods, own, has_parents)


def _is_timed(data: xr.DataArray, name: str) -> bool:
    return (found := find_coordinate(data, name)) is not None and data[found].dims == ("time",)


def _resampled(
    time: xr.DataArray, asked: Resampling
) -> tuple[xr.DataArray, list[Reduction], list[PeriodPlan]]:
    """Resample an axis that has a series for each calendar, whose values are its columns."""
    plans, parts = [], []

    def numbered(data: xr.DataArray) -> xr.DataArray:
        columns = data.values[0].astype(np.int64)
        if (plan := resampling.planned(data, asked)) is None:
            parts.append((Periods.of(np.arange(columns.size)), "mean", columns))
            return data
        plans.append(plan)
        parts.append((plan.periods, plan.statistic, columns))
        return assemble(np.zeros((1, plan.periods.spare.size)), timeless(data) | plan.coords)

    if aligning.mixes_calendars(time):
        result = aligning.by_calendar(numbered, time)
    else:
        result = numbered(time)
    reductions = [
        Reduction.of(*part, np.flatnonzero(~np.isnan(row)), row.size)
        for part, row in zip(parts, result.values, strict=True)
    ]
    return result, reductions, plans


def largest_result(joint: Joint, asked: Resampling | None) -> float:
    """Return the bytes that the result would have if every row and every period were kept."""
    count, width = joint.labels.shape
    if asked is not None and axis.unit(time := joint.labels["time"]) == "year":
        first, last = axis.ends(time)
        width = min(width, int((last - first + 2) * 12 / months_of(asked.period)[2]))
    return count * width * max(run.dtype.itemsize for run in joint.runs)


def nominal_starts(runs: list[Run]) -> np.ndarray:
    """Return the starts if each series has a value from the beginning of its run."""
    return np.repeat([run.first for run in runs], [run.count for run in runs])


def _foreseen_starts(joint: Joint) -> np.ndarray:
    """Return `nominal_starts`, except that series under what looks like a fixed mask are empty."""
    starts, count = nominal_starts(joint.runs), 0
    for run in joint.runs:
        if run.count > 1 and (absent := _fixed_mask(run)) is not None:
            starts[count : count + run.count][absent] = joint.labels.sizes["time"]
        count += run.count
    return starts


def _fixed_mask(run: Run) -> np.ndarray | None:
    """Return the series that lack a run's first, middle and last values, if these are the same."""
    firsts, lasts = run.stored_spans()
    if 3 * (lasts - firsts + 1).max() > _SAMPLED * (run.stop - run.first):
        return None
    absent = None
    for column in (run.first, int(firsts[firsts.size // 2]), run.stop - 1):
        block = run.read(range(run.count), column, column + 1, {})
        assert block is not None
        own = np.isnan(block[0])
        if own.all() or not own.any() or (absent is not None and (own != absent).any()):
            return None
        absent = own
    return absent


def read(
    joint: Joint,
    plan_for: PlanFor,
    recheck: Callable[[ValueSurvey], bool],
    out: Destination,
    on_workers: bool,
) -> tuple[ArchivePlan, Array, ValueSurvey]:
    """Read the values, and return them with their plan and what reading found.

    `recheck` returns True if it has corrected how some files are masked.
    """
    starts = _foreseen_starts(joint)
    try:
        plan = plan_for(starts)
    except InputError:  # a series that was chosen by name may only seem to be empty
        starts = nominal_starts(joint.runs)
        plan = plan_for(starts)
    while True:
        survey = filling.fill(plan.assembly, out, on_workers)
        if recheck(survey):
            continue
        if np.array_equal(survey.starts, starts):
            return plan, out.finish(None), survey
        used, starts = plan, survey.starts
        plan = plan_for(starts)
        if (rows := _rows_within(plan, used, starts)) is not None:
            return plan, out.finish(rows if rows.size < used.assembly.shape[0] else None), survey


def _rows_within(true: ArchivePlan, used: ArchivePlan, starts: np.ndarray) -> np.ndarray | None:
    """Find the series of the true plan in the result of the one used, if all are right there."""
    ours, theirs = true.assembly, used.assembly
    rows = pd.Index(theirs.lineage.sources[0]).get_indexer(pd.Index(ours.lineage.sources[0]))
    if (rows < 0).any() or not true.time.indexes["time"].equals(used.time.indexes["time"]):
        return None
    stops = np.repeat([run.stop for run in ours.runs], [run.count for run in ours.runs])
    is_same = ours.lineage.gives_as(theirs.lineage.take(rows), starts, stops)
    return rows if is_same else None
