"""The notes on a forest: where it says less than it seems to, and the way out."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.advice import WayOut, assuming
from gpu_trends.data.time import axis
from gpu_trends.data.transforms import base_period
from gpu_trends.notes import notes_of
from gpu_trends.trends.bundles.partings import Refusal
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.polylines import Polylines
from gpu_trends.trends.weighting import Weighting

_NEARLY_ALL = 0.9
_BUNDLES = WayOut("bundles (find_bundles)", "bundles (gpu-trends bundles)", "bundles")
_MANY = 100  # series. Among fewer, one trunk and some loners is an answer.


class Findings(NamedTuple):
    """What a search for bundles was asked, and what it met that its result does not show."""

    n: int
    separation: float
    set_aside: list[Refusal]
    smooth: bool  # whether the series seem to be running means of an unknown window


def of_trends(
    data: xr.DataArray, trends: Hierarchy, lines: Polylines, weighting: Weighting
) -> tuple[str, ...]:
    notes = [*notes_of(data), weighting.note, _late(data, trends, lines), _trunk(trends)]
    return tuple(filter(None, notes))


def of_bundles(
    data: xr.DataArray, trends: Hierarchy, found: Findings, weighting: Weighting
) -> tuple[str, ...]:
    notes = [*notes_of(data), weighting.note]
    forks = np.unique(trends.parent[trends.parent >= 0])
    aside = _set_aside(found.set_aside)
    if not forks.size and found.n > len(trends.parent):
        why = (
            f"no two halves draw more than {found.separation:g} standard deviations apart, beyond "
            "what noise would do. Smooth the series, or lower the separation."
        )
        notes.append(f"Nothing parts for good. {aside}" if aside else f"Nothing parts: {why}")
    else:
        notes.append(aside)
    if (strays := np.flatnonzero(np.isin(trends.deepest, forks))).size:
        names = ", ".join(map(str, data["series"].values[strays[:3]]))
        if len(strays) > 3:
            names += ", …"
        notes.append(
            f"No branch takes {len(strays):,} series ({names}): at a fork, each is far from both "
            "halves or has no values that tell them apart."
        )
    if forks.size and trends.ranges is not None:
        notes.append(_before_base(data, trends.end[forks].min()))
        if found.smooth:
            notes.append(
                "The series are as smooth as running means or random walks, whose noise can fork. "
                f"If they were smoothed elsewhere, load them with {assuming('running_mean', 21)} "
                "or whatever their window is."
            )
    return tuple(filter(None, notes))


def _set_aside(refusals: list[Refusal]) -> str:
    """Return a note on the cuts that would be forks if none had to last."""
    if not (count := len(refusals)):
        return ""
    reason = " or ".join(each.value for each in Refusal if each in refusals)
    if count == 1:
        what = f"One split was set aside, as its gap {reason}. To see it"
    else:
        what = f"{count} splits were set aside, as the gap of each {reason}. To see them"
    way_out = WayOut(
        "allow forks that do not last, with lasting=False",
        "allow forks that do not last, with --no-lasting",
        'untick "Forks of bundles must last", under Detection',
    )
    return f"{what}, {way_out}."


def _before_base(data: xr.DataArray, first_fork: float) -> str:
    """Return a note when halves are apart before the base period, in which they must meet."""
    if (period := base_period(data)) is None or first_fork >= period[1]:
        return ""
    return (
        f"All anomalies meet in the base period, {data.attrs['anomaly_base']}, so a fork before "
        "its end shows where the series came from, and its date is no event. "
        "Choose an earlier base period, or start after it."
    )


def _late(data: xr.DataArray, trends: Hierarchy, lines: Polylines) -> str:
    """Return a note when most of the series that have any values have none at the start."""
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
        f"trend. {way_out} {_BUNDLES}, which take in late series."
    )


def _trunk(trends: Hierarchy) -> str:
    """Return a note when one trend holds nearly all series to the end."""
    total = trends.support[trends.parent < 0].sum()
    largest = trends.support[trends.end == trends.end.max()].max()
    if total < _MANY or largest < _NEARLY_ALL * total:
        return ""
    return (
        f"One trend holds {largest:,} of {total:,} series to the end, since trends part only at "
        f"an empty gap. For a continuum such as a grid, use {_BUNDLES}."
    )
