"""The notes on a forest: where it says less than it seems to, and the way out."""

import numpy as np
import xarray as xr

from gpu_trends.data import axis
from gpu_trends.data.notes import notes_of
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import Polylines
from gpu_trends.trends.weighting import Weighting

_NEARLY_ALL = 0.9
_MANY = 100  # series. Among fewer, one trunk and some loners is an answer.


def of_trends(
    data: xr.DataArray, trends: Hierarchy, lines: Polylines, weighting: Weighting
) -> tuple[str, ...]:
    notes = [*notes_of(data), weighting.note, _late(data, trends, lines), _trunk(trends)]
    return tuple(filter(None, notes))


def of_bundles(
    data: xr.DataArray, trends: Hierarchy, n: int, separation: float, weighting: Weighting
) -> tuple[str, ...]:
    notes = [*notes_of(data), weighting.note]
    if (trends.parent < 0).all() and n > len(trends.parent):
        notes.append(
            f"Nothing parts: no two halves draw more than {separation:g} standard deviations "
            "apart, beyond what noise would do. Smooth the series, or lower the separation."
        )
    forked = np.isin(trends.deepest, trends.parent[trends.parent >= 0])
    if (strays := np.flatnonzero(forked)).size:
        names = ", ".join(map(str, data["series"].values[strays[:3]])) + ", …" * (len(strays) > 3)
        notes.append(
            f"No branch takes {len(strays):,} series ({names}): at a fork, each is far from both "
            "halves or has no values that tell them apart."
        )
    return tuple(filter(None, notes))


def _late(data: xr.DataArray, trends: Hierarchy, lines: Polylines) -> str:
    """If most of the series that have any values have none at the start."""
    some = lines.last >= 0
    first, last, size = lines.first[some], lines.last[some], len(lines.times) + 1
    absent = (lines.times[first] > trends.origin) | (lines.times[last] < trends.origin)
    if absent.mean() <= 0.5:
        return ""
    running = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last + 1, minlength=size))
    best = int(np.argmax(running >= _NEARLY_ALL * running.max()))
    way_out = "Use"
    if running[best] > np.count_nonzero(~absent):
        when = axis.format_position(lines.times[best], data["time"])
        way_out = f"Start at {when}, when {running[best]:,} have one, or use"
    return (
        f"{absent.sum():,} of {len(absent):,} series have no value at the start, and so are in no "
        f"trend. {way_out} bundles (find_bundles, gpu-trends bundles), which take in late series."
    )


def _trunk(trends: Hierarchy) -> str:
    """If one of the trends that last longest still holds nearly all series."""
    total = trends.support[trends.parent < 0].sum()
    largest = trends.support[trends.end == trends.end.max()].max()
    if total < _MANY or largest < _NEARLY_ALL * total:
        return ""
    return (
        f"One trend holds {largest:,} of {total:,} series to the end, since trends part only at an "
        "empty gap. For a continuum such as a grid, use bundles (find_bundles, gpu-trends bundles)."
    )
