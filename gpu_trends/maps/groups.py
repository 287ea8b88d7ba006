"""Which series a summary takes together, and how much each of them counts."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import option
from gpu_trends.backends.interface.maps import Grouping
from gpu_trends.data.ensemble.numbering import combined, factorized
from gpu_trends.data.grid import outlines
from gpu_trends.data.grid.cells import ArrayCells, named_labels
from gpu_trends.data.grid.flattening import join_names
from gpu_trends.data.grid.grids import cells_of, different_grids, require_one_grid
from gpu_trends.data.grid.weights import SeriesWeights, resolve_weights
from gpu_trends.data.naming import with_labels
from gpu_trends.data.read.options import listing
from gpu_trends.data.select import find_coordinate
from gpu_trends.errors import InputError


class Partition(NamedTuple):
    """Series sorted into the positions along a dimension of a summary."""

    dim: Hashable
    codes: np.ndarray  # the position of each series, or -1 for one that is left out
    coords: dict[Hashable, xr.Variable]

    @property
    def size(self) -> int:
        return int(self.coords[self.dim].size)


def label_name(data: xr.DataArray, name: Any, argument: str) -> Hashable:
    """The coordinate along `series` that an argument means."""
    found = find_coordinate(data, name) if isinstance(name, str) else None
    if found is None or found not in data.coords or data[found].dims != ("series",):
        known = [n for n in _along(data) if n != "series"]
        asked = repr(name) if isinstance(name, str) else "that"
        raise InputError(
            f"{argument} takes a coordinate that varies along the series, and {asked} is none. "
            + (f"Use one of {listing(known, 12)}." if known else "These series have none.")
        )
    return found


def by_labels(data: xr.DataArray, by: Any) -> tuple[xr.DataArray, list[Partition]]:
    """Return a partition for each thing that `by` gives, and the data with their labels."""
    partitions: list[Partition] = []
    for each in _listed(data, by):
        is_on_grid = isinstance(each, xr.DataArray) and each.ndim and not _is_plain(data, each)
        if is_on_grid:
            each = _from_grid(data, each)
        if not isinstance(each, str):
            data, each = with_labels(data, each)
        name = label_name(data, each, "by")
        if any(name == other.dim for other in partitions):
            raise InputError(f"by has {name} twice. Give each coordinate once.")
        partitions.append(by_label(data, name, skips_missing=bool(is_on_grid)))
    names = {each.dim for each in partitions}
    places = {find_coordinate(data, role) for role in ("lat", "lon")}
    if names & places and not names & {"run", "model", "series"}:
        require_one_grid(data)
    return data, partitions


def _listed(data: xr.DataArray, by: Any) -> list[Any]:
    """Tell a list of coordinates from a list of labels, one for each series."""
    if not isinstance(by, list | tuple):
        return [] if by is None else [by]
    if not all(isinstance(each, str | xr.DataArray) for each in by[: len(data.coords) + 1]):
        return [by]
    if len(by) != len(data):
        return list(by) if len(by) <= len(data.coords) else [by]
    few = by[: len(data.coords) + 1]
    names = [find_coordinate(data, each) if isinstance(each, str) else id(each) for each in few]
    return list(by) if None not in names and len(set(names)) == len(by) else [by]


def _is_plain(data: xr.DataArray, labels: xr.DataArray) -> bool:
    """Whether an array is just a label for each series, in their order."""
    outline = outlines.outline_of(data)
    is_of_source = outline is not None and labels.dims[0] in outline.attrs["sizes"]
    return labels.ndim == 1 and (labels.dims == ("series",) or not is_of_source)


def _from_grid(data: xr.DataArray, field: xr.DataArray) -> xr.DataArray:
    """Return the label that a field on the grid has for each series."""
    require_one_grid(data)
    if (at := ArrayCells.of(data).positions_in(field)) is None:
        raise InputError(
            f"The labels of by, along {listing(field.dims)}, are not on the cells of the series. "
            f"Regrid them with a tool such as CDO or xESMF, or load with {option('region')}."
        )
    labels = pd.Series(named_labels(field).ravel()).reindex(at)
    if labels.isna().all():
        raise InputError("by has a label for none of the cells. Check that it covers them.")
    return xr.DataArray(labels.to_numpy(), dims="series", name=field.name)


def by_label(data: xr.DataArray, name: Hashable, skips_missing: bool = False) -> Partition:
    """Give a position to each value of a coordinate: names as they come, and numbers in order."""
    values = data[name].values
    is_sorted = values.dtype.kind not in "OU"
    codes, labels = pd.factorize(values, sort=is_sorted, use_na_sentinel=skips_missing)
    return Partition(name, codes, {name: xr.Variable((name,), labels, data[name].attrs)})


def over_label(data: xr.DataArray, over: list[Hashable], *by: Hashable) -> Partition:
    """A position for each set of series that differ only in the coordinates `over`, or in `by`.

    What goes with those does not keep series apart: neither what they decide, as a run
    decides its model, nor what decides them, as a series' own name does.
    """
    along = _along(data)
    members = combined(*(_codes(along[name].values) for name in over))
    if not members.any():
        raise InputError(f"Every series has the same {listing(over)}. Give several members.")
    keys, places = [], set()
    outline = outlines.outline_of(data)
    if outline is not None and outline.attrs.get("mixed"):
        raise InputError(different_grids())
    if (grid := cells_of(data)) is not None and not _decides(grid.index, members):
        # The files of one model may round their coordinates differently.
        known = grid.surface.outline.variables
        places = {*grid.dims, *(n for n, v in known.items() if set(v.dims) <= set(grid.dims))}
        keys.append(grid.index)
    codes = {n: _codes(v.values) for n, v in along.items() if n not in ("series", *by, *places)}
    apart = [n for n, c in codes.items() if not (_decides(c, members) or _decides(members, c))]
    cells = combined(np.zeros_like(members), *keys, *(codes[n] for n in apart))

    first = np.unique(cells, return_index=True)[1]
    kept = [n for n in along if n in places or (n in codes and _decides(cells, codes[n]))]
    coords = {n: along[n].to_base_variable()[first] for n in kept}
    words = [coords[n].values for n in apart]
    if "name" in coords and len(pd.unique(coords["name"].values)) == first.size:
        names = coords["name"].values
    elif words and not keys and all(each.dtype.kind in "OU" for each in words):
        names = join_names([each.astype(str) for each in words])
    else:
        names = np.arange(first.size)
    # A zonal mean, say, is no longer on the source's grid.
    outlined = data["series"].attrs if grid is None or keys else {}
    coords["series"] = xr.Variable("series", names, outlined)
    return Partition("series", cells, coords)


def grouped(
    data: xr.DataArray, partitions: list[Partition], series_weights: SeriesWeights
) -> Grouping:
    """A group for each combination of positions, without the series of weight zero."""
    weights = resolve_weights(data, series_weights)
    rows = np.arange(len(data)) if weights is None else np.flatnonzero(weights)
    offsets = np.array([0, rows.size])
    if partitions:
        shape = [each.size for each in partitions]
        positions = np.array([each.codes for each in partitions])
        codes = np.asarray(np.ravel_multi_index(tuple(positions), shape, mode="clip"))
        codes[(positions < 0).any(axis=0)] = np.prod(shape)
        rows = rows[codes[rows] < np.prod(shape)]
        if isinstance(series_weights, str) and series_weights not in ("auto", "area", "equal"):
            # A model has one vote in each scenario, however many runs it has in the others.
            voters = data[find_coordinate(data, series_weights)].values
            ballots = combined(codes, _codes(np.broadcast_to(voters, len(data))))
            weights = 1 / np.bincount(ballots)[ballots]
        rows = rows[np.argsort(codes[rows], kind="stable")]
        offsets = np.searchsorted(codes[rows], np.arange(np.prod(shape) + 1))
    if weights is None:
        return Grouping(rows, offsets, None)
    weights = weights[rows]
    # The members of one cell share its area, and so count equally.
    equal = np.isin(np.flatnonzero(np.diff(weights)) + 1, offsets).all()
    return Grouping(rows, offsets, None if equal else weights)


def _along(data: xr.DataArray) -> dict[Hashable, xr.Variable]:
    return {name: v for name, v in data.coords.variables.items() if v.dims == ("series",)}


def _codes(labels: np.ndarray) -> np.ndarray:
    return factorized(np.asarray(labels))[0]


def _decides(these: np.ndarray, those: np.ndarray) -> bool:
    """Whether series that share a code in `these` always share one in `those`."""
    implied = np.empty(these.max() + 1, those.dtype)
    implied[these] = those
    return np.array_equal(implied[these], those)
