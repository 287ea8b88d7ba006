"""One scenario minus another, series by series."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends import placing
from gpu_trends.data import transforms
from gpu_trends.data.ensemble.numbering import combined
from gpu_trends.data.grid.grids import cells_of, require_one_grid
from gpu_trends.data.read.loading import Source, load
from gpu_trends.data.read.options import listing
from gpu_trends.data.select import find_coordinate, roles_of
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes

# These describe the values of either side, and not their difference.
_STALE = ("standard_name", "valid_range", "valid_min", "valid_max", "actual_range")
_FEWEST_SHARED = 3  # samples at the start that are equal by descent, and not by chance


def contrast(
    data: Source, by: str, first: Any, second: Any, *, whole: bool = False
) -> xr.DataArray:
    """Subtract the series labelled `second` from their partners labelled `first`.

    Partners agree in all their other coordinates, such as model, member and place. A note counts
    the series that have none. The `emergence` of a contrast is when two scenarios part.

    Parameters
    ----------
    data
        Anything that `load` takes.
    by
        The coordinate that has the two labels, such as "scenario".
    whole
        Keep the history that the two share, as zeros. By default the result begins where they
        first differ, since those zeros would pass for a time without noise. On Dask, finding that
        time reads the data.

    Examples
    --------
    >>> runs = [[1.0, 2.0, 3.0, 6.0, 9.0], [1.0, 2.0, 3.0, 4.0, 4.0]]
    >>> data = xr.DataArray(runs, {"scenario": ["high", "low"]}, ("scenario", "time"))
    >>> gap = contrast(data, "scenario", "high", "low")
    >>> gap["time"].values, gap.values
    (array([3, 4]), array([[2., 5.]]))
    """
    data = load(data)
    name = find_coordinate(data, by)
    if name is None or name not in data.coords or data[name].dims != ("series",):
        along = [n for n, c in data.coords.items() if c.dims == ("series",)]
        raise InputError(f"The series do not differ in {by!r}. Contrast by {listing(along, 12)}.")
    sides = [_labelled(data[name], label) for label in (first, second)]
    if np.array_equal(sides[0], sides[1]):
        raise InputError(f"{first} minus {second} is nothing. Give two different labels.")
    if "model" in roles_of(data, str(name)) or name in ("run", "grid_label"):
        require_one_grid(data[np.concatenate(sides), :1])
    keys, runs = _keys(data, name, sides)
    partners = pd.Index(keys[sides[1]]).get_indexer(pd.Index(keys[sides[0]]))
    rows = sides[0][partners >= 0], sides[1][partners[partners >= 0]]
    if not rows[0].size:
        raise InputError(
            f"No series of {first} has a partner in {second} with the same model, member and "
            "place. Choose runs that both have, on one grid, or take the mean of each side first."
        )
    size = 3 * rows[0].size * data.nbytes / len(data)
    if data.chunks is None:
        placing.require(size, data.data, "The contrast", "Select less.")
    gap = difference(data[rows[0]], data.data[rows[1]], name, first, second)
    notes = []
    if alone := sum(map(len, sides)) - 2 * rows[0].size:
        lone = np.setdiff1d(np.concatenate(sides), np.concatenate(rows))
        notes.append(
            f"{alone:,} series of {first} or {second} have no partner in the other, and are left "
            f"out{_of_runs(data[lone, :1])}."
        )
    return with_notes(gap if whole else after_history(gap, runs[rows[0]]), notes)


def difference(
    minuend: xr.DataArray, subtrahend: Any, by: Hashable, first: Any, second: Any
) -> xr.DataArray:
    """Subtract values from series that are already paired with them, and say so in the labels."""
    kind = placing.working_dtype(minuend.dtype)  # unsigned integers would wrap around
    values = minuend.data.astype(kind, copy=False) - subtrahend.astype(kind, copy=False)
    gap, words = minuend.copy(deep=False, data=values), f"{first} minus {second}"
    stale = (*_STALE, *transforms.BASE_ATTRIBUTES)
    what = minuend.attrs.get("long_name") or minuend.name
    gap.attrs = {key: value for key, value in minuend.attrs.items() if key not in stale}
    gap.attrs |= {"long_name": f"{what}, {words}" if what else words, "center": 0}
    gap.name, gap.encoding = f"{minuend.name or ''} {words}".strip().replace(" ", "_"), {}
    if by != "series":
        gap = gap.drop_vars([by], errors="ignore").assign_coords({by: words})
    for label in ("series", "name"):
        if label in gap.coords and gap[label].dims == ("series",) and gap[label].dtype.kind in "OU":
            codes, names = pd.factorize(gap[label].values)
            renamed = np.array([str(each).replace(str(first), words, 1) for each in names])
            gap = gap.assign_coords({label: ("series", renamed[codes], gap[label].attrs)})
    return gap


def after_history(gap: xr.DataArray, runs: np.ndarray | None = None) -> xr.DataArray:
    """Drop the zeros with which a difference begins. The series of one of `runs` part at once."""
    runs = np.zeros(len(gap), np.intp) if runs is None else runs
    samples, differs = gap.shape[1], abs(gap.data) > 0
    found = np.stack([differs.argmax(axis=1), differs.any(axis=1)])
    first, ever = xr.Variable(("kind", "series"), found).to_numpy()
    if not ever.any():
        return with_notes(gap, ["The two are equal wherever both have values."])
    begins = np.full(runs.max() + 1, samples)
    np.minimum.at(begins, runs, np.where(ever, first, samples))
    begins[(begins < _FEWEST_SHARED) | (begins == samples)] = 0
    own = begins[runs]
    if not own.any():
        return gap
    start, time = int(own[ever == 1].min()), gap["time"]
    gap = gap[:, start:]
    if (own > start).any():
        later = np.arange(start, samples, like=gap.data) >= np.asarray(own, like=gap.data)[:, None]
        gap = gap.copy(deep=False, data=np.where(later, gap.data, np.nan))
    dates = (axis.format_date(x, time) for x in axis.positions(time)[[start, own.max()]])
    when = " to ".join(dict.fromkeys(dates))
    return with_notes(gap, [f"The contrast begins in {when}, when the two first differ."])


def _labelled(labels: xr.DataArray, wanted: Any) -> np.ndarray:
    """Return the rows that have a label, which may be given as its text."""
    codes, known = pd.factorize(labels.values)
    found = [k for k, each in enumerate(known) if each == wanted or str(each) == str(wanted)]
    if not found and known.dtype.kind == "f":
        found = [k for k, each in enumerate(known) if f"{each:g}" == str(wanted)]
    if not found:
        raise InputError(f"There is no {labels.name} {wanted!r}. Choose from {listing(known, 12)}.")
    return np.flatnonzero(codes == found[0])


def _keys(data: xr.DataArray, by: Hashable, sides: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Return a number for each series that only its partner shares, and one for its run.

    A label that no two partners could share, as a file's name, merely goes with `by`. A model, a
    member, a level or a place never does.
    """
    along = {n: c for n, c in data.coords.variables.items() if c.dims == ("series",) and n != by}
    places = {find_coordinate(data, role) for role in ("lat", "lon")}
    grid, runs = cells_of(data), np.zeros(len(data), np.int64)
    cells = runs
    if grid is not None and not set(grid.dims) & {by} and by not in places:
        # The files of one model may round their coordinates differently.
        outline = grid.surface.outline.variables
        known = {*grid.dims, *(n for n, v in outline.items() if set(v.dims) <= set(grid.dims))}
        along, cells = {n: c for n, c in along.items() if n not in known | places}, grid.index

    def told_apart() -> bool:
        return all(pd.Index(combined(runs, cells)[side]).is_unique for side in sides)

    for name in sorted(along, key=lambda name: name in ("series", "name", "run")):
        if name in ("series", "name", "run") and told_apart():
            break
        codes = pd.factorize(along[name].values, use_na_sentinel=False)[0]
        role = name in places or (name != "run" and roles_of(data, str(name)) - {"scenario"})
        if role or np.intersect1d(codes[sides[0]], codes[sides[1]]).size:
            runs = combined(runs, codes)
    if not told_apart():
        raise InputError(
            f"Several series have the same {by}, and no other coordinate says which are partners. "
            "Select one of each, or take the mean of each side first."
        )
    return combined(runs, cells), runs


def _of_runs(lone: xr.DataArray) -> str:
    """Name the runs of some series, in brackets."""
    names = dict.fromkeys(find_coordinate(lone, role) for role in ("model", "member"))
    table = pd.DataFrame({n: lone[n].values for n in names if n is not None and lone[n].ndim})
    runs = [" ".join(map(str, row)) for row in table.drop_duplicates().values]
    return f" ({listing(runs, 4)})" if runs else ""
