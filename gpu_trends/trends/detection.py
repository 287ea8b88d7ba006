"""Find trends, at one granularity or at many."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends import tolerance
from gpu_trends.data import Source, load
from gpu_trends.data.grid.weights import SeriesWeights
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.trends import cautions, granularity
from gpu_trends.trends.forest import Forest, check_filter
from gpu_trends.trends.groups import Groups, GroupsLike, assign
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import Moment, Polylines, prepare, time_within
from gpu_trends.trends.storage import Provenance
from gpu_trends.trends.sweep.search import Search
from gpu_trends.trends.sweep.workspace import Problem
from gpu_trends.trends.weighting import Weighting

SAMPLE = 1000


def find_trends(
    data: Source,
    epsilon: float | None = None,
    *,
    min_support: int = 1,
    min_duration: float = 0,
    start: axis.TimeLike | None = None,
    groups: GroupsLike | None = None,
    restart: bool = True,
    series_weights: SeriesWeights = "equal",
    backend: str = "auto",
) -> Forest:
    """Find the sets of series that stay together, and when they part.

    Series are straight between samples, and across missing values. A set is *connected* while no
    gap between its own sorted values exceeds `epsilon`. A *trend* is a largest set that is
    connected from `start` up to some time (van Goethem et al. 2016). Splits are found exactly,
    between samples too. When a record ends, its trend ends and the others go on as sub-trends.

    Parameters
    ----------
    data
        Anything that `load` takes.
    epsilon
        The granularity, in the data's units. None chooses one from `granularity_profile`, and
        the forest says which.
    min_support, min_duration
        Hide trends with fewer members, or that end sooner than this after `start`.
        `Forest.filter` changes these without detecting again.
    start
        A number on the time axis or a date, by default the first sample. Series without a value
        then are in no trend, and `Forest.absent` counts them.
    groups
        Keep these apart from the start: a coordinate's name, a label for each series, or
        ``(low, high)`` intervals of value at the start. Series in no group are in no trend.
    restart
        If False, a sub-trend needs to be connected only from the split that made it.
    series_weights
        How series count in the forest's means, shares and make-up, as for `find_bundles`. The
        trends themselves do not depend on it.
    backend
        What makes the passes over all series. All give the same trends.

    Examples
    --------
    >>> find_trends([[0, 2], [2, 0], [4, 6], [6, 4]], epsilon=3).to_dataframe()
        parent  start   end  support
    id
    0       -1   0.00  0.25        4
    1        0   0.25  1.00        2
    2        0   0.25  1.00        2
    """
    if epsilon is not None:
        epsilon = tolerance.check_epsilon(epsilon)
    check_filter(min_support, min_duration)
    data = load(data)
    weighting = Weighting.of(data, series_weights)
    setup, named = _set_up(data, start, groups, restart, backend)
    profile = None
    if epsilon is not None:
        trends = setup.detect(epsilon)
    else:
        profile = setup.profile(None, SAMPLE)
        epsilon, trends = granularity.refine(setup, profile)
    notes = cautions.of_trends(data, trends, setup.lines, weighting)
    provenance = Provenance(
        epsilon, bool(restart), setup.lines.engine.name, named, profile, None, weighting, notes
    )
    forest = Forest(data, trends, provenance, setup.lines, backend)
    return forest.filter(min_support=min_support, min_duration=min_duration)


def granularity_profile(
    data: Source,
    epsilons: float | Iterable[float] | None = None,
    *,
    sample: int | None = SAMPLE,
    start: axis.TimeLike | None = None,
    groups: GroupsLike | None = None,
    restart: bool = True,
    backend: str = "auto",
) -> pd.DataFrame:
    """Tabulate how the trends change with epsilon.

    A *large* trend has at least 4% of the series, and at least two. The columns are the number of
    ``trends``; the most large ones side by side (``branches``); the shares of the series that are
    in the largest (``trunk``) and in any large one (``coverage``), averaged over time; and a
    ``score`` that is high where there are forks and little dust.

    Parameters
    ----------
    epsilons
        The rows. By default ten round numbers a decade, from no splits down to no large trend.
    sample
        Of more series than this, a seeded random sample is used: ``attrs["series_used"]`` of
        ``attrs["series"]``. None uses all.
    data, start, groups, restart, backend
        As for `find_trends`.
    """
    given = epsilons if isinstance(epsilons, Iterable) else [epsilons]
    rungs = None if epsilons is None else [tolerance.check_epsilon(e) for e in given]
    if sample is not None and not (isinstance(sample, int | np.integer) and sample >= 2):
        raise InputError(f"sample must be a whole number of series, 2 or more, not {sample!r}.")
    return _set_up(load(data), start, groups, restart, backend)[0].profile(rungs, sample)


class _Setup(NamedTuple):
    """All that detection needs but epsilon."""

    lines: Polylines
    start: Moment
    restart: bool
    rows: np.ndarray  # the series that take part
    at_start: np.ndarray  # their values
    group: np.ndarray  # and their groups

    def detect(self, epsilon: float) -> Hierarchy:
        lines, start = self.lines, self.start
        problem = Problem(
            lines.times,
            lines.last,
            start.step,
            start.fraction,
            start.time,
            epsilon,
            lines.rounding,
            self.restart,
        )
        found = Search(lines.engine, lines.values, problem, *self._roots(epsilon)).run()
        return Hierarchy.renumbered(*found, origin=start.time)

    def profile(self, epsilons: list[float] | None, sample: int | None) -> pd.DataFrame:
        used = self
        if sample is not None:
            size = min(sample, len(self.rows))
            ranks = np.sort(np.random.default_rng(0).choice(len(self.rows), size, replace=False))
            kept = self._ranked()[ranks]
            used = self._replace(
                lines=self.lines.subset(self.rows[kept]),
                rows=np.arange(size),
                at_start=self.at_start[kept],
                group=self.group[kept],
            )
        table = granularity.profile(used, epsilons)
        table.attrs.update(series=len(self.rows), series_used=len(used.rows))
        return table

    def _roots(self, epsilon: float) -> tuple[np.ndarray, np.ndarray]:
        """The series, with each set that is connected at the start side by side, and its size."""
        # Sorting values is several times quicker than ranking series, which only groups need.
        order = self._ranked() if self.group.any() else None
        x = np.sort(self.at_start) if order is None else self.at_start[order]
        wide = np.flatnonzero(np.diff(x) > epsilon)
        last = wide[~tolerance.linked(x[wide], x[wide + 1], epsilon, self.lines.rounding)]
        if order is None:
            order = np.argsort(np.searchsorted(x[last], self.at_start), kind="stable")
        else:
            last = np.union1d(last, np.flatnonzero(np.diff(self.group[order])))
        return self.rows[order], np.diff(last + 1, prepend=0, append=len(x))

    def _ranked(self) -> np.ndarray:
        """Places in `rows`, by group and then by value at the start."""
        order = np.argsort(self.at_start)
        return order[np.argsort(self.group[order], kind="stable")]


def _set_up(
    data: xr.DataArray,
    start: axis.TimeLike | None,
    groups: GroupsLike | None,
    restart: bool,
    backend: str,
) -> tuple[_Setup, Groups | None]:
    time = None if start is None else time_within(start, data["time"], "start")
    lines = prepare(data, backend)
    when = lines.moment(float(lines.times[0]) if time is None else time)
    at_start = lines.values_at(when)
    if np.isnan(at_start).all():
        later = lines.first[lines.first > when.step].min(initial=len(lines.times))
        first = lines.times[later if later < len(lines.times) else lines.first.min()]
        raise InputError(
            f"No series has a value at the start, {when.time:.10g}. "
            f"Choose a start where some have, such as {first:.10g}."
        )
    named = None if groups is None else assign(groups, data, lambda: at_start, lines.rounding)
    present = ~np.isnan(at_start)
    rows = np.flatnonzero(present if named is None else present & (named.codes >= 0)).astype(
        np.int32
    )
    if not rows.size:
        raise InputError(
            f"No series is in any of the groups. At the start, values run from "
            f"{np.nanmin(at_start):.6g} to {np.nanmax(at_start):.6g}."
        )
    group = np.broadcast_to(np.int32(0), len(rows)) if named is None else named.codes[rows]
    return _Setup(lines, when, bool(restart), rows, at_start[rows], group), named
