"""Observations beside an ensemble: on its axis, and reduced if they are an ensemble themselves."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.advice import WayOut
from gpu_trends.backends.placing import to_host
from gpu_trends.data.grid import places
from gpu_trends.data.grid.grids import cells_of
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.triangles.cells import Cells

_RANGE = {"rank_low": 5, "rank_high": 95}  # percentiles of the realizations


class Observed(NamedTuple):
    """Flat fields on the host."""

    marks: dict[str, np.ndarray]  # what to rank among the members, by the name of its rank
    spread: np.ndarray | None = None  # None for a single series

    @classmethod
    def of(cls, fields: np.ndarray) -> "Observed":
        """From the realizations' fields, shaped (realizations, intervals), which get sorted."""
        if len(fields) == 1:
            return cls({"rank": fields[0]})
        fields.sort(axis=0)  # NaN goes last
        present = ~np.isnan(fields)
        count = present.sum(axis=0)
        with np.errstate(invalid="ignore"):
            mean = fields.sum(axis=0, where=present) / count
            spread = np.sqrt(((fields - mean) ** 2).sum(axis=0, where=present) / count)
        # Rank grows with value, so the rank of a percentile is that percentile of the ranks.
        ends = {
            name: fields[-(-count * percent // 100) - 1, np.arange(count.size)]
            for name, percent in _RANGE.items()
        }
        return cls({"rank": mean, **ends}, spread)


def require_one_place(observed: xr.DataArray) -> None:
    """Refuse cells or stations, whose differences are no uncertainty of one record."""
    grid = cells_of(observed)
    where = [] if grid is None else [grid.index]
    where += [each.values for each in places.lat_lon(observed) if each is not None]
    if any(np.unique(each).size > 1 for each in where):
        way_out = WayOut(
            "Give their mean, as load(..., area_mean=True), or one of them.",
            "Give a file that holds their mean, or one of them.",
            "Give their mean, or one of them.",
        )
        raise InputError(
            "The observed series are of different places, so they cannot be ranked as "
            f"realizations of one record. {way_out}"
        )


def on_axis(observed: xr.DataArray, cells: Cells) -> np.ndarray:
    """The observed values, each at the sample of the ensemble whose cell holds it."""
    values, time = to_host(observed.compute().data).astype(np.float64), observed["time"]
    x, ours = axis.positions(time), np.full((len(values), cells.lower.size), np.nan)
    bare = axis.unit(time) == "step" and np.array_equal(x, np.arange(x.size))
    own = Cells.of_data(observed)
    if x.size == cells.lower.size and (bare or np.array_equal(x, axis.positions(cells.time))):
        ours = values
    else:
        middles = (own.lower + own.upper) / 2
        at = np.searchsorted(cells.lower, middles, "right") - 1
        inside = (at >= 0) & (middles < cells.upper[at])
        ratio = (own.upper - own.lower)[inside] / (cells.upper - cells.lower)[at[inside]]
        if not np.diff(at[inside]).all() or (inside.any() and not 0.6 < np.median(ratio) < 1.6):
            raise InputError(
                "observed and the ensemble have different time steps. Resample one of them."
            )
        ours[:, at[inside]] = values[:, inside]
    if np.isnan(ours).all():
        raise InputError(
            f"observed covers {own.span()} and has no value in the ensemble's {cells.span()}."
        )
    return ours
