"""Put before each scenario the run that it continues, and that run's parent, and so on."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data import runs
from gpu_trends.data.reading import Reading
from gpu_trends.data.selecting import choose, find_coordinate, roles_of

# Labels that may differ between a run and its parent.
_INCIDENTAL = re.compile(r"_parent.*|series|calendar|cell_area|activity(_id)?|mip|version", re.I)
_ABSENT = -2  # in place of a parent's row: there should be one, and it is not among the series
_MOST_GENERATIONS = 8


def continued(data: xr.DataArray, reading: Reading, rest: Reading, many: bool) -> xr.DataArray:
    """`data` with its scenarios joined to their parents, and the choices in `rest` made."""
    name, asked = find_coordinate(data, "scenario"), reading.assumed("historical")
    parents = None
    if name is not None and data[name].dims == ("series",) and asked != "keep":
        parents = _parents(data, name, search=many or asked is not None, reading=reading)
    labels = data.drop_vars(runs.LINEAGE, errors="ignore")
    if parents is None:
        return choose(labels, rest.select, rest.drop)
    # A series that is not chosen can still be a parent, and one that is not can take none away.
    first = {k: v for k, v in rest.select.items() if roles_of(data, k) & {"scenario", "member"}}
    wanted = choose(labels.assign_coords(_row=("series", np.arange(len(data)))), first, {})
    rows = wanted["_row"].values
    past = _are(data[name].values, runs.HISTORICAL)
    orphans = np.count_nonzero(parents[rows] == _ABSENT)
    starts = _starts(data.data)
    # An experiment that is as old as the historical run does not carry on from it.
    rival = (starts <= starts[np.maximum(parents, 0)]) & ~_are(
        data[name].values, f".*({runs.FUTURE}).*"
    )
    parents = np.where(rival, -1, parents)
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
            f"Joined {joined:,} scenario series to their historical runs."
            + (f" {orphans:,} have none." if orphans else "")
            + (f" {alone:,} historical series have no scenario." if alone else "")
        )
    result = labels.isel(series=rows[kept]).copy(deep=False, data=values)
    return choose(result, {k: v for k, v in rest.select.items() if k not in first}, rest.drop)


def _parents(data: xr.DataArray, name: Hashable, search: bool, reading: Reading) -> Any:
    """The row of each series' parent, -1 or `_ABSENT`. None if there is nothing to join."""
    table = pd.DataFrame(
        {n: c.values for n, c in data.coords.variables.items() if c.dims == ("series",)}
    )
    blank = pd.Series("", table.index)
    own = table[name].astype(str).str.lower()
    stated, stated_member = (table.get(key, blank) for key in runs.LINEAGE)
    codes, pairs = pd.MultiIndex.from_arrays([own, stated]).factorize()
    present = list(own.unique())
    wanted = np.array([runs.parent_of(*pair, present) for pair in pairs], dtype=object)[codes]
    if not set(wanted) & set(present):
        return None
    if not search:
        reading.guess("historical", "keep")
        reading.note(
            "Historical runs are series of their own. "
            "Put them before their scenarios with --assume historical=join."
        )
        return None
    roles = {key: roles_of(data, str(key)) for key in table}
    member = next(
        (key for key in ("member", *table) if "member" in roles.get(key, ()) and key != "run"), None
    )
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
    for copy in (
        blank,
        copies,
    ):  # the one parent serves all copies of a run, unless each has its own
        found = rows[
            known[~twins].get_indexer(pd.MultiIndex.from_arrays([place, wanted, members, copy]))
        ]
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
