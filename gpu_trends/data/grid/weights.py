"""How much each series counts when a statistic is taken across them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import WayOut, assuming
from gpu_trends.backends.placing import to_host
from gpu_trends.data.grid.areas import absent_areas_note
from gpu_trends.data.grid.grids import cells_of, find_areas
from gpu_trends.data.grid.places import Described
from gpu_trends.data.read.options import listing
from gpu_trends.data.select import find_coordinate
from gpu_trends.errors import InputError

# "equal", "area", "auto", the name of a coordinate, or a number for each series. Pictures that
# count lines at every gesture give None, which is "equal" without the cost of a note.
SeriesWeights = Any

# Cells that differ by less than this factor, as in a small region, are as good as equal.
_UNEQUAL = 1.05


def resolve_weights(data: Described, series_weights: SeriesWeights) -> np.ndarray | None:
    """A weight for each series, or None if they count equally. Only their ratios have meaning.

    "auto" is "area" for the cells of a grid, and otherwise "equal". With the name of a
    coordinate, each of its values gets one vote, which its series share.
    """
    if series_weights is None:
        return None
    if not isinstance(series_weights, str):
        weights = _numbers(data, series_weights)
    elif series_weights in ("area", "auto"):
        if (areas := _areas(data, asked=series_weights == "area")) is None:
            return None
        weights = areas
    elif series_weights == "equal":
        return None
    else:
        weights = _votes(data, series_weights)
    if not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
        raise InputError("series_weights must be finite and not negative, and not all zero.")
    return None if (weights == weights[0]).all() else weights


def equal_weights_note(data: Described, series_weights: SeriesWeights) -> str:
    """Return a note if the weights are not the areas of cells that differ in area, or else ""."""
    named = isinstance(series_weights, str)
    if series_weights is None or (named and series_weights not in ("equal", "area", "auto")):
        return ""
    if (grid := cells_of(data)) is None:
        return ""
    if named and series_weights != "equal":
        outline = grid.surface.outline
        is_guessed = "absent_areas" in outline.attrs
        return absent_areas_note(outline, grid.surface.areas()[1]) if is_guessed else ""
    if (areas := grid.areas) is not None and not named:
        weights = _numbers(data, series_weights)
        areas = areas[weights == weights.max()]  # in a mask, the cells that count in full
    if areas is None or areas.max() <= _UNEQUAL * areas.min():
        return ""
    if not named:
        return (
            "The weights replace the cells' areas, so small cells count too much. Multiply them "
            f"by the areas, or give a mask with {assuming('weights', 'NAME')} and weigh by area."
        )
    way_out = WayOut(
        'Weigh them with series_weights="area".',
        "Weigh them with --series-weights area.",
        "Weigh series by area, under Data.",
    )
    return f"Cells of unequal area were counted equally, so small ones count too much. {way_out}"


def _areas(data: Described, asked: bool) -> np.ndarray | None:
    grid = cells_of(data)
    if grid is not None and grid.areas is not None:
        return grid.areas
    if not asked:
        return None
    if (name := find_areas(data)) is not None:
        return _numbers(data, data[name])
    raise InputError(
        "The series are not the cells of a grid, so they have no areas. "
        "Weigh them equally, or give a number for each."
    )


def _votes(data: Any, name: str) -> np.ndarray:
    found = find_coordinate(data, name)
    if found is None or data[found].dims not in ((), ("series",)):
        known = [n for n, c in data.coords.items() if c.dims == ("series",) and n != "series"]
        raise InputError(
            f"There is no coordinate {name!r} to weigh by. "
            f"Give one of {listing(['equal', 'area', 'auto', *known], 12)}."
        )
    labels = np.broadcast_to(data[found].to_numpy(), data.sizes["series"])
    codes, _ = pd.factorize(labels, use_na_sentinel=False)
    return 1 / np.bincount(codes)[codes]


def _numbers(data: Described, given: Any) -> np.ndarray:
    count = data.sizes["series"]
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = xr.DataArray(given.to_numpy(), {"series": given.index.to_numpy()}, "series")
    if isinstance(given, xr.DataArray):
        given = _by_label(data, given).data
    try:
        weights = np.array(to_host(given) if hasattr(given, "ndim") else given, np.float64)
    except (TypeError, ValueError):
        weights = np.array(np.nan)
    if weights.shape != (count,):
        raise InputError(
            'series_weights must be "equal", "area", "auto", the name of a coordinate, or a '
            f"number for each of the {count:,} series."
        )
    return weights


def _by_label(data: Described, given: xr.DataArray) -> xr.DataArray:
    """Weights along `series`, or along dimensions of the source, in the order of the series."""
    if given.dims == ("series",) and (
        "series" not in given.indexes or given.indexes["series"].equals(data.indexes.get("series"))
    ):
        return given
    try:
        return given.sel({dim: xr.Variable("series", data[dim].values) for dim in given.dims})
    except (KeyError, IndexError, ValueError, pd.errors.InvalidIndexError):
        raise InputError(
            f"The labels of series_weights, along {listing(given.dims)}, are not those of the "
            "series. Give a weight for each."
        ) from None
