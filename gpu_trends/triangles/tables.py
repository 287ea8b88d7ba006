"""The shortest, longest and best intervals of a field."""

import numbers

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.backends import Array, on_gpu
from gpu_trends.backends.placing import beside, to_host
from gpu_trends.errors import InputError
from gpu_trends.triangles.cells import Cells, cycle_length, lengths


def notable_intervals(
    field: xr.DataArray | xr.Dataset,
    mask: xr.DataArray | None = None,
    *,
    k: int = 1,
    lowest: bool = False,
) -> pd.DataFrame:
    """The `k` shortest, longest and best intervals that have a value and lie under `mask`.

    The best has the highest value, or the `lowest`; it also wins among intervals of one length.
    `field` may have a `series` dimension, or be a result of `dominance`, in which only intervals
    with a winner count.

    Returns
    -------
    A row per interval: [`series`,] `kind` ("shortest", "longest" or "best"), the labels `start`
    and `end`, `length` in units of the axis, `value`, and for dominance `winner` and `margin`.

    Examples
    --------
    >>> from gpu_trends import triangle
    >>> total = triangle([1.0, 5.0, 2.0, -3.0], "sum")
    >>> notable_intervals(total, total >= 5)
           kind  start  end  length  value
    0  shortest      1    1     1.0    5.0
    1   longest      0    3     4.0    5.0
    2      best      0    2     3.0    8.0
    """
    if not isinstance(k, numbers.Integral) or k < 1:
        raise InputError(f"k is how many intervals of each kind to list, 1 or more, not {k!r}.")
    rows, columns = Cells.of_field(field, "start"), Cells.of_field(field, "end")
    contest = field if isinstance(field, xr.Dataset) else None
    if contest is not None and "winner" not in contest:
        raise InputError(f"Choose one field of these: {', '.join(map(str, contest.data_vars))}.")
    values = field if contest is None else contest["best"].where(contest["winner"] >= 0)
    assert isinstance(values, xr.DataArray)
    if mask is not None:
        values = values.where(_fitted(mask, values))
    others = [dim for dim in values.dims if dim not in ("start", "end")]
    if len(others) > 1 or (others and contest is not None):
        raise InputError(f"The field and mask have the extra dimensions {others}. Select in them.")
    stack = _in_memory(values).reshape(-1, rows.lower.size, columns.lower.size)
    cycle = cycle_length(values)
    picks = [
        (s, kind, r, c)
        for s, layer in enumerate(stack)
        for kind, r, c in _extremes(layer, rows, columns, cycle, k, lowest)
    ]
    s, r, c = (np.array([pick[i] for pick in picks], dtype=np.int64) for i in (0, 2, 3))
    table = {str(dim): values[dim].values[s] for dim in others} | {
        "kind": np.array([pick[1] for pick in picks], dtype=str),
        "start": rows.time.values[r],
        "end": columns.time.values[c],
        "length": lengths(rows.lower[r], columns.upper[c], cycle),
        "value": to_host(stack[s, r, c]),
    }
    if contest is not None:
        winner, margin = (to_host(_in_memory(contest[name])[r, c]) for name in ("winner", "margin"))
        table |= {"winner": contest["series"].values[winner.astype(np.int64)], "margin": margin}
    return pd.DataFrame(table)


def _in_memory(field: xr.DataArray) -> Array:
    """Values shaped (..., start, end), on the GPU if they are there and else on the host."""
    values = field.transpose(..., "start", "end").data
    return values if on_gpu(values) else to_host(values)


def _fitted(mask: xr.DataArray, field: xr.DataArray) -> xr.DataArray:
    if not isinstance(mask, xr.DataArray) or mask.dtype != bool:
        raise InputError("A mask is a boolean DataArray, such as field > 0 or an Allen zone.")
    shared = {dim: field[dim].values for dim in mask.dims if dim in field.indexes}
    mask = mask.copy(deep=False, data=beside(mask.data, field.data))
    try:
        return mask.sel(shared).drop_vars(set(mask.coords) - set(mask.dims))
    except KeyError:
        raise InputError("The mask lacks some of the field's intervals. Make it from it.") from None


def _extremes(
    values: Array, rows: Cells, columns: Cells, cycle: float, n: int, lowest: bool
) -> list[tuple[str, int, int]]:
    """Candidates are found where the field is, and only they are sorted on the host."""
    lower, upper = beside(rows.lower, values), beside(columns.upper, values)
    r, c = np.nonzero(~np.isnan(values) & ((lower[:, None] < upper) | (cycle > 0)))
    worse = values[r, c].astype(np.float64) * (1 if lowest else -1)
    length, slack = lengths(lower[r], upper[c], cycle), max(rows.rounding, columns.rounding)
    picks = []
    for kind, key, within, then in (
        ("shortest", length, slack, worse),
        ("longest", -length, slack, worse),
        ("best", worse, 0.0, length),
    ):
        if not key.size:
            break
        limit = np.partition(key, min(n, key.size) - 1)[min(n, key.size) - 1]
        few = np.flatnonzero(key <= limit + within)
        keys, thens, down, across = (to_host(x[few]) for x in (key, then, r, c))
        order = np.argsort(keys, kind="stable")
        rising = keys[order]
        tier = np.r_[0, np.cumsum(rising[1:] > rising[:-1] + within)]  # equal but for rounding
        chosen = order[np.lexsort((order, thens[order], tier))[:n]]
        picks += [(kind, down[k], across[k]) for k in chosen]
    return picks
