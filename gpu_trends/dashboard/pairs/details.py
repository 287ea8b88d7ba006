"""The panel beside the matrix: where the rows lie, and which are closest and most distant."""

from typing import Any

import numpy as np
import param

from gpu_trends.backends.placing import to_host
from gpu_trends.catalog import METRICS
from gpu_trends.dashboard.controls import Component, script, styles
from gpu_trends.dashboard.locator import Locator
from gpu_trends.dashboard.pairs.frame import Shown
from gpu_trends.dashboard.pairs.rows import Rows
from gpu_trends.dashboard.readouts import number
from gpu_trends.drawing.names import readable_labels
from gpu_trends.drawing.pairs import detail
from gpu_trends.pairs import distances, ranking
from gpu_trends.pairs.clustering import MOST_SERIES

_LISTED = 5
_UNCHOSEN = "#d0d5dc"


class MatrixDetails(Component):
    """Its gesture is "graph", with the keys of one or two series or clusters."""

    content = param.Dict({}, doc="From `rankings`.")
    map = param.String(doc="From `where`, or empty.")
    lines = param.String(doc="The `Locator`'s.")

    _esm = script("pair-ranking")
    _stylesheets = styles("details")


def rankings(rows: Rows, samples: slice, backend: str) -> dict[str, Any]:
    """Rank the series that are not on the shelf, or the rows if those are too many."""
    pool, metric = rows.pool, rows.wish.metric
    if len(pool.data) <= MOST_SERIES:
        kept = np.sort(np.concatenate([rows.members(row) for row in range(len(rows.keys))]))
        at = np.searchsorted(pool.keys, kept)
        data, keys, names = pool.data[at], kept.tolist(), readable_labels(pool.data, at)
    else:
        data, keys = rows.data[rows.positions], rows.keys
        names = [rows.labels[k] for k in rows.positions]
    data = data[:, samples]
    apart = to_host(distances(data, metric, backend=backend).data)
    found = ranking.ranked(apart, ~np.isnan(to_host(data.data)))
    closest = [
        [[keys[a], keys[b]], [str(names[a]), str(names[b])], abs(apart[a, b]), found.shared[a, b]]
        for a, b in found.closest[:_LISTED]
    ]
    distant = [
        [[keys[a]], [str(names[a])], found.typical[a], found.shared[a, a]]
        for a in found.distant[:_LISTED]
    ]
    for entry in (*closest, *distant):
        entry[2:] = number(entry[2]), f"{entry[3]:,}"
    remark = "A series' distance is the median of those to the others."
    if found.skipped:
        remark += f" Left out: {found.skipped:,} pairs that share under {found.least:,} samples."
    measure = METRICS[metric].label(data.attrs.get("units"))
    return {"measure": measure, "lists": [closest, distant], "remark": remark}


def where(locator: Locator, shown: Shown) -> str:
    """Map the series behind the line graph in its colours."""
    colors = detail.colours(shown.scene)
    members = [shown.rows.members(row) for row in colors]
    codes = np.repeat(np.arange(len(members)), list(map(len, members)))
    rows = np.concatenate([np.arange(0), *members])
    return locator.paint(rows, codes, [*colors.values()] or [_UNCHOSEN], _UNCHOSEN)
