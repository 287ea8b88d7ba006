"""Allen's (1983) thirteen relations between intervals, as zones of a field."""

from functools import partial

import numpy as np
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.placing import beside
from gpu_trends.data.time import axis, periods
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.errors import InputError
from gpu_trends.triangles.cells import Cells, cycle_length

# An interval's start and end, each among the five places that a reference interval makes:
# 0 before it, 1 at its start, 2 inside it, 3 at its end, 4 after it.
RELATIONS = {
    "before": (0, 0),
    "meets": (0, 1),
    "overlaps": (0, 2),
    "finished_by": (0, 3),
    "contains": (0, 4),
    "starts": (1, 2),
    "equals": (1, 3),
    "started_by": (1, 4),
    "during": (2, 2),
    "finishes": (2, 3),
    "overlapped_by": (2, 4),
    "met_by": (3, 4),
    "after": (4, 4),
}

_instants = partial(periods.instants, exact_labels=True)


def allen_zones(field: xr.DataArray | xr.Dataset, start: TimeLike, end: TimeLike) -> xr.Dataset:
    """Which intervals of `field` stand in each of Allen's relations to the one from start to end.

    The result has a boolean (start, end) array for each relation, read as "the interval is
    `during` the reference": before, meets, overlaps, finished_by, contains, starts, equals,
    started_by, during, finishes, overlapped_by, met_by and after. Every interval is in exactly
    one. They combine with ``&``, ``|`` and ``~``, and mask a field through ``field.where``.

    The reference includes both its ends, and an interval covers its samples' whole cells: the
    years 1970 to 1979 meet the years 1980 to 1989.

    Examples
    --------
    >>> from gpu_trends import triangle
    >>> zones = allen_zones(triangle([1.0, 2.0, 3.0, 4.0]), 2, 3)
    >>> int((zones.before | zones.meets).sum())
    3
    """
    rows, columns = Cells.of_field(field, "start"), Cells.of_field(field, "end")
    if cycle_length(field):
        raise InputError("A cycle has no before and after, so no zones. Leave out cyclic.")
    low, high = reference_edges(rows, columns, start, end)
    slack = max(rows.rounding, columns.rounding)
    one = field if isinstance(field, xr.DataArray) else next(iter(field.values()), rows.time)
    like = one.data

    def place(x: np.ndarray) -> Array:
        places = np.searchsorted([low - slack, low + slack, high - slack, high + slack], x)
        return beside(places, like)

    starts, ends = place(rows.lower)[:, None], place(columns.upper)
    real = beside(rows.lower + 2 * slack, like)[:, None] < beside(columns.upper, like)
    zones = {
        name: (("start", "end"), (starts == i) & (ends == j) & real)
        for name, (i, j) in RELATIONS.items()
    }
    return xr.Dataset(zones, rows.coords("start") | columns.coords("end"))


def reference_edges(
    rows: Cells, columns: Cells, start: TimeLike, end: TimeLike
) -> tuple[float, float]:
    """The stretch of the axis from `start` to `end`, moved to the edges of the cells near them."""
    lower, known = np.unique(np.r_[rows.lower, columns.lower], return_index=True)
    upper = np.r_[rows.upper, columns.upper][known]
    slack = max(rows.rounding, columns.rounding)
    if (lower == upper).all():  # a window has no cells, and a number is a position in it
        low, high = _instants(start, rows.time)[0], _instants(end, rows.time)[1]
        high = high if isinstance(end, str) else _instants(end, rows.time)[0]
        low, high = (_snap(x, lower, 16 * max(slack, 2e-12)) for x in (low, high))
    else:
        time = xr.concat([rows.time, columns.time], "time")[known]
        labels = axis.positions(time)
        low = _edge(_instants(start, time)[0] - 2 * slack, lower, upper, labels)
        high = _edge(_instants(end, time)[1] + 2 * slack, lower, upper, labels)
    if not low + 2 * slack < high:
        raise InputError(f"The reference from {start} to {end} is empty. Put its end later.")
    return low, high


def _snap(x: float, points: np.ndarray, within: float) -> float:
    nearest = float(points[np.argmin(abs(points - x))])
    return nearest if abs(nearest - x) <= within else x


def _edge(x: float, lower: np.ndarray, upper: np.ndarray, labels: np.ndarray) -> float:
    """The edge between the samples before and after `x`, if a cell at one is close enough."""
    after = int(np.searchsorted(labels, x))
    near = [(lower[k], upper[k] - lower[k]) for k in [after] if k < labels.size]
    near += [(upper[k], upper[k] - lower[k]) for k in [after - 1] if k >= 0]
    edge, width = min(near, key=lambda pair: abs(pair[0] - x))
    return float(edge) if abs(edge - x) < width else x
