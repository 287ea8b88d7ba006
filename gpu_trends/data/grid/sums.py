"""Means and totals over the cells of a grid, or over each of several regions."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gpu_trends.advice import option
from gpu_trends.backends import Array
from gpu_trends.data import passes
from gpu_trends.data.describing import qualified
from gpu_trends.data.grid import cutting, grids, outlines
from gpu_trends.data.read.options import Reading

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# These describe the values of a cell, and not their total.
_STALE = ("standard_name", "valid_range", "valid_min", "valid_max", "actual_range", "cell_measures")
_PERCENT = r"%|percent(age)?"
_PURE = r"1?|fraction|frac|\(?0 ?- ?1\)?|unitless|dimensionless"
_FACTOR = r"([ .*/]*)([^\W\d²³]+|°C|%|1(?=/))(?:\^|\*\*)?([+-]?\d+)?"


@dataclass(frozen=True, eq=False)
class CellWeights:
    """How much each cell counts, in the whole or in each of several regions."""

    areas: xr.Variable  # with 0 for the cells that were not chosen
    shares: "csr_array | None" = None  # shaped (region, flattened cell)

    @classmethod
    def of(cls, data: xr.DataArray) -> "CellWeights":
        """Return the weights that `cutting.chosen_part` gave to an array."""
        coords = data.coords.variables
        areas = coords["_weight"].to_base_variable().astype(np.float64)
        areas = areas * coords["_chosen"] if "_chosen" in coords else areas
        if (regions := cutting.held_regions(data)) is None:
            return cls(areas)
        return cls(
            areas, regions.shares[:, coords[cutting.CELL].set_dims(areas.sizes).values.ravel()]
        )

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return self.areas.dims

    @property
    def n_regions(self) -> int:
        return 1 if self.shares is None else self.shares.shape[0]

    def within(self, box: Mapping[Hashable, slice]) -> "CellWeights":
        """Return the weights of a box of the grid."""
        areas = self.areas.isel(box, missing_dims="ignore")
        if self.shares is None:
            return CellWeights(areas)
        cells = self.areas.copy(data=np.arange(self.areas.size).reshape(self.areas.shape))
        return CellWeights(
            areas, self.shares[:, cells.isel(box, missing_dims="ignore").values.ravel()]
        )

    def sums(self, values: Array, size: int = 0) -> Array:
        """Take `passes.area_sums` for each region. They are shaped (2, region, the other axes)."""
        if self.shares is None:
            return passes.area_sums(values, self.areas.values, size)[:, None]
        flat = values.reshape(self.areas.size, *values.shape[len(self.dims) :])
        size = size or values.size
        return np.stack([passes.area_sums(flat[at], own, size) for at, own in self._each], axis=1)

    @cached_property
    def _each(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The cells of each region and their weights. An empty one has a cell of weight 0."""
        assert self.shares is not None
        cells, nothing = self.shares.indices, (np.zeros(1, np.intp), np.zeros(1))
        weights = self.shares.data * self.areas.values.ravel()[cells]
        spans = pairwise(self.shares.indptr)
        return [(cells[a:b], weights[a:b]) if a < b else nothing for a, b in spans]


def over_area(data: xr.DataArray, reading: Reading) -> xr.DataArray:
    """Return the mean or the total over the cells that were chosen and have a value."""
    grids.require_one_grid(data)
    weights = CellWeights.of(data)
    return labelled(data, weights.sums(data.variable.transpose(*weights.dims, ...).data), reading)


def labelled(data: xr.DataArray, sums: Array, reading: Reading) -> xr.DataArray:
    """Make the result of `over_area` from `CellWeights.sums`."""
    cells, attrs = set(data["_weight"].dims), data.attrs
    total, area = (
        xr.Variable(["_region", *(d for d in data.dims if d not in cells)], x) for x in sums
    )
    if reading.area_total:
        factor, attrs = _of_a_total(data, reading)
        found = (factor * total).where(area > 0)
        _note_gaps(area, reading)
    else:
        found = total / area.where(area > 0)
    found = found.astype(np.result_type(data.dtype, np.float32))
    coords: dict[Hashable, Any] = {
        name: each
        for name, each in data.coords.variables.items()
        if not set(each.dims) & cells and name not in (outlines.HOLDER, cutting.REGIONS)
    }
    if (regions := cutting.held_regions(data)) is None:
        return xr.DataArray(found[0], coords, None, data.name, attrs)
    coords["region"] = regions.names
    return xr.DataArray(found.data, coords, ("region", *found.dims[1:]), data.name, attrs)


def times_area(units: str) -> str:
    """Multiply units by square metres.

    >>> [times_area(units) for units in ("kg m-2 s-1", "W/m^2", "m", "mm/day", "K")]
    ['kg s-1', 'W', 'm3', 'mm m2 day-1', 'K m2']
    """
    text = units.translate(str.maketrans("⁻¹²³·", "-123 ")).strip()
    text = re.sub(r"/ *\(([^()/]*)\)", lambda m: "/" + "/".join(m[1].split()), text)
    if not re.fullmatch(f"(?>{_FACTOR})+", text):
        return f"({units}) m2"
    powers: Counter[str] = Counter()
    for before, name, power in re.findall(_FACTOR, text):
        name = re.sub(r"^met(er|re)s?$", "m", name)
        powers[name] += int(power or 1) * (-1 if "/" in before else 1)
    powers["m"] += 2
    kept = [(name, power) for name, power in powers.items() if power and name != "1"]
    kept.sort(key=lambda each: each[1] < 0)
    return " ".join(name if power == 1 else f"{name}{power}" for name, power in kept) or "1"


def _of_a_total(data: xr.DataArray, reading: Reading) -> tuple[float, dict[Any, Any]]:
    """Return what makes shares of percentages, and the attributes of a total."""
    units = str(reading.units or data.attrs.get("units", "")).strip()
    if not units:
        reading.note(
            "no units",
            "The values have no units, so their total is given in m2, as for shares from 0 to 1. "
            f"If they are percentages or anything else, give {option('units')}.",
        )
    attrs = {key: value for key, value in data.attrs.items() if key not in _STALE}
    attrs["long_name"] = qualified(data, "area total")
    is_share = re.fullmatch(f"{_PERCENT}|{_PURE}", units.lower())
    attrs["units"] = "m2" if is_share else times_area(units)
    return 0.01 if re.fullmatch(_PERCENT, units.lower()) else 1.0, attrs


def _note_gaps(area: xr.Variable, reading: Reading) -> None:
    if area.chunks:  # looking would read it all
        return
    area = area.as_numpy()
    if ((area > 0) & (area < 0.99 * area.max("time"))).values.any():
        reading.note(
            "gaps in a total",
            "Some cells lack a value at some times, and then add nothing to the total. So a change "
            "may only be in the area that is covered.",
        )
