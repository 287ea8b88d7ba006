"""Cut an array to what was chosen and to its region, before any values are read."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.advice import option
from gpu_trends.data.grid import areas, outlines
from gpu_trends.data.grid.cells import ArrayCells
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.select import NothingChosenError, choose_early, subset

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from gpu_trends.data.grid.regions import Region

# Until it is reduced over named regions, an array has these coordinates: the number of each cell,
# and a scalar whose attributes hold the `NamedShares`.
CELL, REGIONS = "_cell", "_regions"
_SHARE = "region_share"  # in an outline


class NamedShares(NamedTuple):
    """Regions, and the share of each cell that is in each."""

    names: np.ndarray
    shares: "csr_array"  # shaped (region, cell)


def held_regions(data: xr.DataArray) -> NamedShares | None:
    coords = data.coords.variables
    return coords[REGIONS].attrs["regions"] if REGIONS in coords else None


def chosen_part(
    data: xr.DataArray, reading: Reading, many: bool = False
) -> tuple[xr.DataArray, Reading]:
    """As `choose_early`, but also cut to the region, and with the weights that a sum will need."""
    if reading.over_area:
        data = areas.with_weights(data, reading)
    if (region := reading.region) is None:
        return choose_early(data, reading, many)
    cells = region.cells_of(data)
    numbers = xr.Variable(tuple(cells.sizes), np.arange(cells.count).reshape(cells.shape))
    data, rest = choose_early(data.assign_coords({CELL: numbers}), reading, many)
    return _in_region(data, region, cells, reading), rest


def _in_region(
    data: xr.DataArray, region: "Region", cells: ArrayCells, reading: Reading
) -> xr.DataArray:
    coords = data.coords.variables
    left = coords[CELL].where(coords.get("_chosen", True), -1).values.ravel()
    left, shares = left[left >= 0], region.shares(cells, reading)
    is_filled = shares[:, left].sum(axis=1) > 0
    if not is_filled.any():
        raise NothingChosenError(region.none_inside(cells, left))
    names = region.names
    if names is not None and not is_filled.all():
        reading.note(
            "empty regions",
            f"Left out {listing(names[~is_filled])}. "
            + region.only(np.flatnonzero(~is_filled)).none_inside(cells, left),
        )
        names, shares = names[is_filled], shares[np.flatnonzero(is_filled)]

    data = subset(data, _at(data, shares.sum(axis=0) > 0))
    if "_chosen" in data.coords and data["_chosen"].values.all():
        data = data.drop_vars("_chosen")
    if names is not None and "region" in {*data.coords, *data.dims}:
        data = data.rename(region="region_label")
    if not reading.over_area:
        if names is not None:
            data = data.assign_coords(region=_at(data, _labels(names, shares, left, reading)))
        return _with_areas(data, cells, shares.max(axis=0).toarray().ravel()).drop_vars(CELL)
    if not set(cells.sizes) <= set(data["_weight"].dims):  # a mask of members, say
        raise region.misfit(cells)
    if names is not None:
        held = xr.Variable((), 0, {"regions": NamedShares(names, shares)})
        return data.assign_coords({REGIONS: held})
    share = _at(data, _unless_applied(shares.toarray()[0], cells))
    return data.assign_coords(_weight=data["_weight"].variable * share).drop_vars(CELL)


def _at(data: xr.DataArray, values: np.ndarray) -> xr.Variable:
    """Spread a value for each of all the cells over those that an array still has."""
    numbers = data.coords.variables[CELL]
    return xr.Variable(numbers.dims, values[numbers.values])


def _labels(
    names: np.ndarray, shares: "csr_array", left: np.ndarray, reading: Reading
) -> np.ndarray:
    """Name each cell by the region that has most of it, or else by the first."""
    if shared := np.count_nonzero((shares[:, left] > 0).sum(axis=0) > 1):
        reading.note(
            "overlapping regions",
            f"{shared:,} cells lie in several regions, and are named by the first that has most of "
            f"them. With {option('area_mean', True)} they count in each.",
        )
    entries, labels = shares.tocoo(), np.full(shares.shape[1], "", object)
    order = np.lexsort((entries.row, -entries.data))
    cells, first = np.unique(entries.col[order], return_index=True)
    labels[cells] = names[entries.row[order][first]]
    return labels


def _unless_applied(share: np.ndarray, cells: ArrayCells) -> np.ndarray:
    """Return the shares, or a plain mask if they are the fraction that the areas already have."""
    if cells.grid is None:
        return share
    applied = cells.grid.surface.fraction()
    if applied is not None and np.allclose(applied[cells.grid.index], share, atol=1e-4):
        return (share > 0).astype(float)
    return share


def _with_areas(data: xr.DataArray, cells: ArrayCells, share: np.ndarray) -> xr.DataArray:
    """Record the areas of the cells that are left, for whatever weighs them later."""
    share, grid = _unless_applied(share, cells), cells.grid
    is_whole = np.isin(share, (0, 1)).all()
    outline = outlines.outline_of(data) if outlines.held(data) is None else outlines.held(data)
    if grid is None or outline is None or outline.attrs["cells"] != list(grid.dims):
        # Without an outline, areas come from the spacing of the series, which a cut would change.
        own = None if grid is None else grid.areas
        if grid is None or (own is None and is_whole):
            return data
        area = _at(data, share if own is None else own * share)
        area.attrs = {"units": "m2"} if grid.surface.has_true_areas else {}
        return data.assign_coords(cell_area=area)
    if is_whole:
        return data
    fraction, applied = np.zeros(grid.shape), grid.surface.fraction()
    fraction.flat[grid.index] = share if applied is None else share * applied[grid.index]
    variables = {**outline.variables, _SHARE: xr.Variable(grid.dims, fraction, {"units": "1"})}
    outline = outlines.made_of(variables, outline.attrs | {"fraction": _SHARE})
    if outlines.held(data) is not None:
        return outlines.holding(data, outline)
    series = data["series"].variable.copy()
    series.attrs = outlines.packed(outline)
    return data.assign_coords(series=series)
