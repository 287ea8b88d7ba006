"""Put before each scenario the run that it continues, and that run's parent, and so on."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import assuming
from gpu_trends.data import conventions
from gpu_trends.data.ensemble import runs
from gpu_trends.data.read.options import Reading
from gpu_trends.data.select import choose, find_coordinate, roles_of

# Labels that may differ between a run and its parent.
_INCIDENTAL = re.compile(r"_parent.*|series|calendar|cell_area|activity(_id)?|mip|version", re.I)
_ABSENT = -2  # in place of a parent's row: there should be one, and it is not among the series
_MOST_GENERATIONS = 8


def continued(data: xr.DataArray, reading: Reading, rest: Reading, many: bool) -> xr.DataArray:
    """`data` with its scenarios joined to their parents, and the choices in `rest` made."""
    name, parents = find_coordinate(data, "scenario"), None
    apart = reading.assumed("historical") == "keep"
    if name is not None and data[name].dims == ("series",) and not apart:
        parents = _parents(data, name, reading, many)
    labels = data.drop_vars(runs.LINEAGE, errors="ignore")
    if parents is None:
        return choose(labels, rest.select, rest.drop)
    # A series that is not chosen can still be a parent, so these choices are made here.
    first = {k: v for k, v in rest.select.items() if roles_of(data, k) & {"scenario", "member"}}
    wanted = choose(labels.assign_coords(_row=("series", np.arange(len(data)))), first, {})
    rows = wanted["_row"].values
    past = _are(data[name].values, conventions.HISTORICAL)
    orphans = np.count_nonzero(parents[rows] == _ABSENT)
    starts = _starts(data.data)
    # An experiment that is as old as the historical run does not carry on from it.
    future = _are(data[name].values, f".*({conventions.FUTURE}).*")
    parents = np.where(future | (starts > starts[np.maximum(parents, 0)]), parents, -1)
    generations = [rows]
    while (older := np.where(generations[-1] < 0, -1, parents[generations[-1]])).max() >= 0:
        if len(generations) > _MOST_GENERATIONS:  # files may name each other as parents
            break
        generations.append(older)
    used = np.concatenate([rows[:0], *generations[1:]])
    kept = ~(past[rows] & np.isin(rows, used))
    values, begun = data.data[rows[kept]], starts[rows[kept]]
    for older in (each[kept] for each in generations[1:]):
        until = np.where(older < 0, 0, begun)
        before = np.arange(values.shape[1]) < until[:, None]
        before = np.asarray(before, like=getattr(values, "_meta", values))
        values = np.where(before, data.data[np.maximum(older, 0)], values)
        begun = np.minimum(begun, starts[older])
    joined, alone = np.count_nonzero(parents[rows] >= 0), np.count_nonzero(past[rows[kept]])
    reading.guess("historical", "join")
    if joined or orphans:
        reading.note(
            "parents",
            f"Joined {joined:,} scenario series to their historical runs."
            + (f" {orphans:,} have none." if orphans else "")
            + (f" {alone:,} historical series have no scenario." if alone else ""),
        )
    result = labels.isel(series=rows[kept]).copy(deep=False, data=values)
    return choose(result, {k: v for k, v in rest.select.items() if k not in first}, rest.drop)


def _parents(data: xr.DataArray, name: Hashable, reading: Reading, many: bool) -> Any:
    """The row of each series' parent, -1 or `_ABSENT`. None if there is nothing to join."""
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
    """The first column in which each series has a value, or the width if it has none."""
    present = ~np.isnan(values)
    starts = np.where(present.any(axis=1), present.argmax(axis=1), values.shape[1])
    return xr.Variable("series", starts).to_numpy()
