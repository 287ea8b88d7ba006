"""Put before each scenario the run that it continues, and that run's parent, and so on."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import assuming
from gpu_trends.data import conventions
from gpu_trends.data.describing import timeless
from gpu_trends.data.ensemble import runs
from gpu_trends.data.grid.flattening import assemble
from gpu_trends.data.read.options import Reading
from gpu_trends.data.select import choose, find_coordinate, roles_of

# Labels that may differ between a run and its parent.
_INCIDENTAL = re.compile(r"_parent.*|series|calendar|cell_area|activity(_id)?|mip|version", re.I)
_ABSENT = -2  # in place of a parent's row: there should be one, and it is not among the series
_MOST_GENERATIONS = 8


class Lineage(NamedTuple):
    """The rows from which each series takes its values."""

    sources: np.ndarray  # (generations, series): its own row, its parent's and so on, or -1
    until: np.ndarray  # (generations - 1, series): the column before which each elder takes over

    @classmethod
    def of(cls, rows: np.ndarray) -> "Lineage":
        """Return the lineage of rows that continue nothing."""
        return cls(rows[None], np.empty((0, rows.size), np.int64))

    def take(self, series: np.ndarray) -> "Lineage":
        return Lineage(self.sources[:, series], self.until[:, series])

    def between(self, lo: int, hi: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each series' source for the columns `lo` to `hi`, and the series with several."""
        sources = self.sources[0]
        for older, until in zip(self.sources[1:], self.until, strict=True):
            sources = np.where(until >= hi, older, sources)
        return sources, np.flatnonzero(((lo < self.until) & (self.until < hi)).any(axis=0))

    def gives_as(self, other: "Lineage", starts: np.ndarray, stops: np.ndarray) -> bool:
        """Whether another lineage of these series takes the same values from their elders.

        Each row has values only from its column in `starts` to that in `stops`.
        """

        def given(lineage: Lineage, k: int) -> np.ndarray:
            if k >= len(lineage.until):
                return np.zeros((2, 1), np.int64)
            older = lineage.sources[k + 1]
            until = np.minimum(lineage.until[k], stops[older])
            return np.where((older >= 0) & (starts[older] < until), [older, until], 0)

        generations = range(max(len(self.until), len(other.until)))
        return all((given(self, k) == given(other, k)).all() for k in generations)


def continued(data: xr.DataArray, reading: Reading, rest: Reading) -> xr.DataArray:
    """Join the scenarios of an array to their parents, and make the choices in `rest`."""
    if find_coordinate(data, "scenario") is None:
        return choose(data, rest.select, rest.drop)
    numbered = data[:, :1].copy(deep=False, data=np.arange(len(data))[:, None])
    series, lineage = traced(numbered, _starts(data.data), reading, rest, many=False)
    if lineage is None:
        return choose(data, rest.select, rest.drop)
    values = data.data[lineage.sources[0]]
    for older, until in zip(lineage.sources[1:], lineage.until, strict=True):
        # Both are made where the data is, or a Dask graph would hold a byte for every value.
        columns = np.arange(values.shape[1], like=values)
        before = columns < np.asarray(until[:, None], like=values)
        values = np.where(before, data.data[np.maximum(older, 0)], values)
    timed = {n: c for n, c in data.coords.variables.items() if "time" in c.dims}
    return assemble(values, timeless(series) | timed, data.name, data.attrs)


def traced(
    data: xr.DataArray, starts: np.ndarray, reading: Reading, rest: Reading, many: bool
) -> tuple[xr.DataArray, Lineage | None]:
    """Find the series that are left by joining and by the choices in `rest`, and their lineage.

    `data` has one sample, whose values are the numbers of its rows, and `starts` has each row's
    first column with a value. There is no lineage if the series are not to be joined.
    """
    name, parents = find_coordinate(data, "scenario"), None
    apart = reading.assumed("historical") == "keep"
    if name is not None and data[name].dims == ("series",) and not apart:
        parents = _parents(data, name, reading, many)
    labels = data.drop_vars(runs.LINEAGE, errors="ignore")
    if parents is None:
        return choose(labels, rest.select, rest.drop), None
    numbers = np.append(data.values[:, 0].astype(np.int64), -1)
    labels = labels.copy(deep=False, data=np.arange(len(data))[:, None])
    # A series that is not chosen can still be a parent, so these choices are made here.
    first = {k: v for k, v in rest.select.items() if roles_of(data, k) & {"scenario", "member"}}
    rows = choose(labels, first, {}).values[:, 0]
    past = _are(data[name].values, conventions.HISTORICAL)
    orphans = np.count_nonzero(parents[rows] == _ABSENT)
    starts = starts[numbers[:-1]]
    # An experiment that is as old as the historical run does not carry on from it.
    future = _are(data[name].values, f".*({conventions.FUTURE}).*")
    parents = np.where(future | (starts > starts[np.maximum(parents, 0)]), parents, -1)
    generations = [rows]
    while (older := np.where(generations[-1] < 0, -1, parents[generations[-1]])).max() >= 0:
        if len(generations) > _MOST_GENERATIONS:  # files may name each other as parents
            break
        generations.append(np.maximum(older, -1))
    used = np.concatenate([rows[:0], *generations[1:]])
    kept = ~(past[rows] & np.isin(rows, used))
    joined, alone = np.count_nonzero(parents[rows] >= 0), np.count_nonzero(past[rows[kept]])
    reading.guess("historical", "join")
    if joined or orphans:
        reading.note(
            "parents",
            f"Joined {joined:,} scenario series to their historical runs."
            + (f" {orphans:,} have none." if orphans else "")
            + (f" {alone:,} historical series have no scenario." if alone else ""),
        )
    later = {k: v for k, v in rest.select.items() if k not in first}
    labels = choose(labels.isel(series=rows[kept]), later, rest.drop)
    sources = np.array(generations)[:, np.searchsorted(rows, labels.values[:, 0])]
    until = np.where(sources[1:] < 0, 0, np.minimum.accumulate(starts[sources[:-1]], axis=0))
    return labels, Lineage(numbers[sources], until)


def _parents(data: xr.DataArray, name: Hashable, reading: Reading, many: bool) -> Any:
    """Find the row of each series' parent, -1 or `_ABSENT`, or None if there is nothing to join."""
    table = pd.DataFrame(
        {n: c.values for n, c in data.coords.variables.items() if c.dims == ("series",)}
    )
    blank = pd.Series("", table.index)
    own = table[name].astype(str).str.lower()
    stated, stated_member = (table.get(key, blank) for key in runs.LINEAGE)
    codes = table.groupby([own, stated], sort=False).ngroup().to_numpy()
    present, firsts = list(own.unique()), np.unique(codes, return_index=True)[1]
    named = [runs.parent_of(own[i], stated[i], present) for i in firsts]
    offered = set(named) & set(present) or _are(np.array(present), conventions.HISTORICAL).any()
    if not any(named) or not offered:
        return None
    if not many and reading.assumed("historical") is None:
        reading.guess("historical", "keep")
        reading.note(
            "historical",
            "Historical runs are series of their own. Put them before their scenarios with "
            f"{assuming('historical', 'join')}.",
        )
        return None
    wanted = np.array(named, dtype=object)[codes]
    roles = {key: roles_of(data, str(key)) for key in table}
    numbering = [key for key in table if "member" in roles[key] and key != "run"]
    member = numbering[0] if numbering and "member" not in table else "member"
    others = [k for k in table if not _INCIDENTAL.fullmatch(str(k)) and "scenario" not in roles[k]]
    others = [key for key in others if key not in (member, "run")]
    if "name" in others and data["name"].attrs == runs.DERIVED:
        others.remove("name")
    place = table.groupby(others, dropna=False, sort=False).ngroup() if others else blank
    members, copies = table.get(member, blank).astype(str), table.get("run", blank)
    known = pd.MultiIndex.from_arrays([place, own, members, copies])
    twins = known.duplicated(keep=False)
    rows = np.append(np.flatnonzero(~twins), _ABSENT)
    members = members.where(stated_member == "", stated_member)
    parents = np.full(len(table), _ABSENT)
    for copy in (blank, copies):  # one parent serves all copies of a run, unless each has its own
        sought = pd.MultiIndex.from_arrays([place, wanted, members, copy])
        found = rows[known[~twins].get_indexer(sought)]
        parents = np.where(found < 0, parents, found)
    return np.where(wanted == "", -1, parents)


def _are(names: np.ndarray, pattern: str) -> np.ndarray:
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    return np.array([bool(re.fullmatch(pattern, str(each), re.I)) for each in distinct])[codes]


def _starts(values: Any) -> np.ndarray:
    """Return the first column in which each series has a value, or the width if it has none."""
    present = ~np.isnan(values)
    starts = np.where(present.any(axis=1), present.argmax(axis=1), values.shape[1])
    return xr.Variable("series", starts).to_numpy()
