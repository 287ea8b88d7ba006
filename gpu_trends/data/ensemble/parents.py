"""Put before each scenario the run that it continues, and that run's parent, and so on."""

import re
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.advice import assuming
from gpu_trends.backends import is_lazy
from gpu_trends.data import conventions
from gpu_trends.data.describing import on_axes, with_values
from gpu_trends.data.ensemble import runs
from gpu_trends.data.ensemble.numbering import by_text, factorized, groups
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
    numbered = with_values(data[:, :1], np.arange(len(data))[:, None])
    series, lineage = traced(numbered, partial(_starts, data.data), reading, rest, many=False)
    if lineage is None:
        return choose(data, rest.select, rest.drop)
    values = data.data[lineage.sources[0]]
    for older, until in zip(lineage.sources[1:], lineage.until, strict=True):
        values = np.where(_before(until, values), data.data[np.maximum(older, 0)], values)
    return on_axes(values, series, data)


def _before(until: np.ndarray, values: Any) -> Any:
    """Mark the columns of each series of `values` that come before its own in `until`."""
    like = getattr(values, "_meta", values)
    columns, ends = (np.asarray(x, like=like) for x in (np.arange(values.shape[1]), until[:, None]))
    if is_lazy(values):  # or the graph would hold a byte for every value
        import dask.array as da

        columns = da.from_array(columns, values.chunks[1:])
        ends = da.from_array(ends, (values.chunks[0], 1))
    return columns < ends


def traced(
    data: xr.DataArray,
    find_starts: Callable[[], np.ndarray],
    reading: Reading,
    rest: Reading,
    many: bool,
) -> tuple[xr.DataArray, Lineage | None]:
    """Find the series that are left by joining and by the choices in `rest`, and their lineage.

    `data` has one sample, whose values are the numbers of its rows, and `find_starts` gives
    each row's first column with a value. There is no lineage if nothing is to be joined.
    """
    name, parents = find_coordinate(data, "scenario"), None
    apart = reading.assumed("historical") == "keep"
    if name is not None and data[name].dims == ("series",) and not apart:
        parents = _parents(data, name, reading, many)
    labels = data.drop_vars(runs.LINEAGE, errors="ignore")
    if parents is None:
        return choose(labels, rest.select, rest.drop), None
    numbers = np.append(data.values[:, 0].astype(np.int64), -1)
    labels = with_values(labels, np.arange(len(data))[:, None])
    # A series that is not chosen can still be a parent, so these choices are made here.
    first = {k: v for k, v in rest.select.items() if roles_of(data, k) & {"scenario", "member"}}
    rows = choose(labels, first, {}).values[:, 0]
    past = _are(data[name].values, conventions.HISTORICAL)
    orphans = np.count_nonzero(parents[rows] == _ABSENT)
    starts = find_starts()[numbers[:-1]]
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
    table = {n: c for n, c in data.coords.variables.items() if c.dims == ("series",)}
    blank = xr.Variable(("series",), np.full(len(data), "", object), fastpath=True)
    own, present = by_text(table[name].values, str.lower)
    stated, stated_member = (table.get(key, blank).values for key in runs.LINEAGE)
    kinds = groups([own, stated])
    firsts = np.unique(kinds, return_index=True)[1]
    named = [runs.parent_of(present[own[i]], stated[i], present) for i in firsts]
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
    roles = {key: roles_of(data, str(key)) for key in table}
    numbering = [key for key in table if "member" in roles[key] and key != "run"]
    member = numbering[0] if numbering and "member" not in table else "member"
    others = [k for k in table if not _INCIDENTAL.fullmatch(str(k)) and "scenario" not in roles[k]]
    others = [key for key in others if key not in (member, "run")]
    if "name" in others and data["name"].attrs == runs.DERIVED:
        others.remove("name")
    place = groups([np.zeros_like(own), *(table[key].values for key in others)])
    wanted = np.array([present.index(each) if each in present else -1 for each in named])[kinds]
    both, texts = by_text(np.concatenate([table.get(member, blank).values, stated_member]), str)
    members, sought_members = np.split(both, 2)
    if "" in texts:
        sought_members = np.where(sought_members == texts.index(""), members, sought_members)
    copies, names = by_text(table.get("run", blank).values, str)
    nameless = np.full(len(data), names.index("") if "" in names else -1)
    # One parent serves all copies of a run, unless each has its own.
    choices = [nameless, copies] if "run" in table else [copies]
    known, sought = [place, own, members, copies], [place, wanted, sought_members]
    columns = zip(known, *([*sought, copy] for copy in choices), strict=True)
    keys, *searches = np.split(groups(map(np.concatenate, columns)), 1 + len(choices))
    rows = np.full(keys.size * (1 + len(choices)), _ABSENT)
    rows[keys] = np.where(np.bincount(keys)[keys] > 1, _ABSENT, np.arange(keys.size))
    parents = np.full(len(data), _ABSENT)
    for search in searches:
        parents = np.where(rows[search] < 0, parents, rows[search])
    return np.where(np.array([not each for each in named])[kinds], -1, parents)


def _are(names: np.ndarray, pattern: str) -> np.ndarray:
    codes, distinct = factorized(names)
    return np.array([bool(re.fullmatch(pattern, str(each), re.I)) for each in distinct])[codes]


def _starts(values: Any) -> np.ndarray:
    """Return the first column in which each series has a value, or the width if it has none."""
    present = ~np.isnan(values)
    starts = np.where(present.any(axis=1), present.argmax(axis=1), values.shape[1])
    return xr.Variable("series", starts).to_numpy()
