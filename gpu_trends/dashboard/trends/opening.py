"""Whether the Trends tab opens on the paper's trends or on bundles."""

import numpy as np
import xarray as xr

from gpu_trends import backends
from gpu_trends.backends.placing import to_host
from gpu_trends.data.grid.grids import grid_of
from gpu_trends.trends import Forest, find_bundles, find_trends

_FEWEST = 100  # series. Among fewer, one trunk and some loners is an answer.
_SAMPLE, _SAMPLE_VALUES = 2000, 1_000_000
_NEARLY_ALL = 0.9


def suits_bundles(data: xr.DataArray, epsilon: float | None, groups: str, backend: str) -> bool:
    """Return whether the series are a continuum, in which bundles find a fork.

    A grid's cells are one, and so are series whose trends would be dust or a blob for each group.
    A seeded sample decides. It has more gaps than the whole, so if it is a blob, all is.
    """
    if len(data) < _FEWEST:
        return False
    size = min(len(data), _SAMPLE, max(_SAMPLE_VALUES // data.shape[1], _FEWEST))
    rows = np.sort(np.random.default_rng(0).choice(len(data), size, replace=False))
    engine = backends.resolve(backend, data.data)
    values = to_host(engine.take(engine.arrays.put(data.data), rows))
    sample = data[rows].copy(deep=False, data=values)
    if (grid := grid_of(data)) is None or grid.areas is None:
        trends = find_trends(sample, epsilon, groups=groups or None, backend=backend)
        if not _is_blob(trends):
            return False
    bundles = find_bundles(sample, groups=groups or None, backend=backend)
    return bool((bundles.to_dataframe()["parent"] >= 0).any())


def _is_blob(forest: Forest) -> bool:
    """Whether nearly all series stay to the end in one trend for each group, or all crumble."""
    table = forest.to_dataframe()
    roots = table["support"][table["parent"] < 0]
    count = 1 if forest.groups is None else len(set(forest.groups.values) - {""})
    lasting = table["support"][table["end"] == table["end"].max()]
    share = lasting.nlargest(count).sum() / roots.sum()
    return not 1 - _NEARLY_ALL < share < _NEARLY_ALL
