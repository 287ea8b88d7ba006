"""What a cluster is made of, in words. Its number alone says nothing about it."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data.grid.grids import grid_of
from gpu_trends.data.grid.places import find_place
from gpu_trends.drawing.geography import regions
from gpu_trends.drawing.names import readable_labels
from gpu_trends.pairs import Clusters

LISTED = 100  # letters for a list of members, or of their kinds
LONGEST = 28  # letters of a label
_FEW = 3  # members, which are named if their names fit


class Makeup:
    """Counts the members of each cluster by the data's text coordinates, such as the scenario."""

    def __init__(self, data: xr.DataArray, clusters: Clusters) -> None:
        self._data, self._clusters, self._grid = data, clusters, grid_of(data)
        self._kinds: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        for name, coord in data.coords.items():
            if name != "series" and coord.dims == ("series",) and coord.dtype.kind in "OU":
                codes, kinds = pd.factorize(coord.values, use_na_sentinel=False)
                if 1 < len(kinds) < len(data):
                    self._kinds[str(name)] = codes, kinds

    def label(self, number: int) -> str:
        """Name a few members, or else the cluster and what all its members have in common."""
        if len(members := self._clusters.members(number)) <= _FEW:
            names = " · ".join(map(str, readable_labels(self._data, members)))
            if len(names) <= LONGEST and self._data["series"].dtype.kind in "OU":
                return names
        name = str(self._clusters.means["series"].values[number])
        for (kind, _), *others in self._counts(number).values():
            longer = f"{name} {kind.partition(', ')[0]}"  # without any explanation
            if not others and len(longer) <= LONGEST:
                name = longer
        return name

    def lines(self, number: int) -> list[str]:
        members = self._clusters.members(number)
        names = [*map(str, readable_labels(self._data, members[:LISTED]))]
        lines = [f"The mean of {_listed(names, len(members))}"]
        for name, counts in self._counts(number).items():
            kinds = [f"{kind} ({count:,})" for kind, count in counts[:LISTED]]
            lines.append(f"{name}: {_listed(kinds, len(counts))}")
        said: set[Hashable] = {"series"}
        if self._grid is not None and (place := regions.describe(self._grid, members)):
            lines.append(place)
            said |= {find_place(self._data, role) for role in ("lat", "lon")}
        for key, coord in self._data.coords.items():
            if key not in said and coord.dims == ("series",) and coord.dtype.kind == "f":
                values = coord.values[members]
                lines.append(f"{key}: {np.fmin.reduce(values):g} to {np.fmax.reduce(values):g}")
        return lines

    def _counts(self, number: int) -> dict[str, list[tuple[str, int]]]:
        """For each coordinate, the kinds of members and how many there are, most first."""
        members, found = self._clusters.members(number), {}
        for name, (codes, kinds) in self._kinds.items():
            present, counts = np.unique(codes[members], return_counts=True)
            order = np.argsort(-counts, kind="stable")
            found[name] = [(str(kinds[present[k]]), int(counts[k])) for k in order]
        return found


def _listed(items: list[str], total: int) -> str:
    count = max(int((np.cumsum([len(item) + 2 for item in items]) <= LISTED).sum()), 1)
    shown = "; ".join(items[:count])
    return f"{shown} and {total - count:,} more" if total > count else shown
