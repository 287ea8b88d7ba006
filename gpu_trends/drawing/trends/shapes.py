"""The band, lines and wedges of each branch in a style, and which is under a point."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gpu_trends.drawing.styles import TrendStyle
from gpu_trends.drawing.trends.branches import Band, Branch, Mean, cut
from gpu_trends.drawing.trends.survey import Survey
from gpu_trends.trends import Forest, statistics

_SMOOTHING = 0.012  # the Gaussian's standard deviation, as a share of the time that is drawn
_BRIEF = 0.1  # of that time
_TOUCHING = 0.003  # of the value axis: lines that are this close lie on one another
_PERCENTILES = np.array([0.05, 0.95, 0.25, 0.75])
_NO_LINE = np.empty((0, 2))


class Strip(NamedTuple):
    """The area between two curves."""

    x: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def between(self, start: float, end: float) -> "Strip":
        x = cut(self.x, start, end)
        return Strip(x, np.interp(x, self.x, self.low), np.interp(x, self.x, self.high))


class Shape(NamedTuple):
    """A branch as it is drawn. Only its `lines` and `leads` are solid, and those are true means."""

    range: Strip
    core: Strip | None  # the middle half, within a band of percentiles
    wedges: list[Strip]  # from the bottom up; each ends where the branch does
    lines: list[Mean]
    leads: list[Mean]  # the earlier course of the series in `lines`
    joins: list[np.ndarray]  # from each of `lines` to the next
    connector: np.ndarray  # from the parent's line to this branch's; it may be empty

    @property
    def paths(self) -> list[np.ndarray]:
        """The points of all that is drawn as a line of any kind."""
        solid = [mean.points for mean in (*self.lines, *self.leads)]
        return [points for points in (*solid, *self.joins, self.connector) if len(points)]


def shape_branches(
    forest: Forest, branches: list[Branch], style: TrendStyle, survey: Survey
) -> list[Shape]:
    if not branches:
        return []
    span = max(branch.x[-1] for branch in branches) - min(branch.x[0] for branch in branches)
    shapes: list[Shape] = []
    trails: list[np.ndarray] = []  # the way that the eye takes to the end of each branch
    for branch in branches:
        core, wedges = None, []
        if style.range == "percentiles":
            strip, core = (_drawable(each, survey) for each in _percentiles(forest, branch))
        else:
            strip = _drawable(_range(branch.band, style.range, span), survey)
            ahead = [branches[child].before.at(branch.x) for child in branch.children]
            wedges = _wedges(branch.x, ahead, strip, style.range, span) if style.wedges else []
        lines = [mean for stretch in branch.stretches for mean in stretch.during]
        trail = trails[branch.parent] if branch.parent >= 0 else _NO_LINE
        origin = lines[0].points[:1]
        if origin[0, 0] > branch.x[0]:  # it sheds series too fast at first to have a line
            origin = np.array([[branch.x[0], branch.band.mean[0]]])
        connector = np.vstack([trail[-1:], origin]) if len(trail) else _NO_LINE
        stops = [origin, *(mean.points for mean in lines)]
        joins = [np.array([a[-1], b[0]]) for a, b in pairwise(stops) if (a[-1] != b[0]).any()]
        leads = []
        for stretch in branch.stretches:
            lead = _lead(stretch.before, trail, survey) if style.connectors == "traced" else []
            leads += lead
            way = np.vstack([_NO_LINE, *(mean.points for mean in (*lead, *stretch.during))])
            trail = np.vstack([trail[trail[:, 0] < way[:, 0].min(initial=np.inf)], way])
        trails.append(trail)
        shapes.append(Shape(strip, core, wedges, lines, leads, _merged(joins), connector))
    return _eased(branches, shapes, span, survey) if style.connectors == "interpolated" else shapes


def _lead(past: list[Mean], trail: np.ndarray, survey: Survey) -> list[Mean]:
    """The part of a mean's past since it last touched the line that it comes from."""
    if not len(trail) or not past:
        return []
    x, y = np.vstack([mean.points for mean in past]).T
    gap = survey.shares(y) - survey.shares(np.interp(x, *trail.T))
    apart = gap * np.sign(gap[-1]) > _TOUCHING
    since = x[~apart].max(initial=-np.inf)
    pieces = (mean._replace(points=mean.points[mean.points[:, 0] >= since]) for mean in past)
    return [mean for mean in pieces if len(mean.points) > 1]


def _merged(joins: list[np.ndarray]) -> list[np.ndarray]:
    """Joins that meet as one, so that their dots keep in step."""
    runs: list[list[np.ndarray]] = []
    for start, end in joins:
        if not runs or (runs[-1][-1] != start).any():
            runs.append([start])
        runs[-1].append(end)
    return [np.array(run) for run in runs]


def _eased(branches: list[Branch], shapes: list[Shape], span: float, survey: Survey) -> list[Shape]:
    """The paper's style: a line bends toward its largest sub-trend, and the others peel off it."""
    # Between two forks in quick succession a line could only kink, so connectors pass through.
    brief = [_is_brief(branch, span) for branch in branches]
    sources: list[int] = []
    for up in (branch.parent for branch in branches):
        sources.append(sources[up] if up >= 0 and brief[up] else up)
    eased = []
    bent: dict[int, np.ndarray] = {}
    for b, (branch, shape, source) in enumerate(zip(branches, shapes, sources, strict=True)):
        if brief[b]:
            eased.append(shape._replace(lines=[], joins=[], connector=_NO_LINE))
            continue
        if source >= 0:
            shape = shape._replace(connector=_connector(branch, branches[source], bent[source]))
        if fed := [c for c, its in enumerate(sources) if its == b and not brief[c]]:
            heir = max(fed, key=lambda c: branches[c].supports[0])
            y = _toward(branch, branches[heir].before.at(branch.x))
            bent[b] = np.column_stack([branch.x, y])
            true = np.interp(branch.x, *np.vstack([mean.points for mean in shape.lines]).T)
            off = abs(survey.shares(y) - survey.shares(true)) > _TOUCHING
            if off.any():
                leaves = max(int(off.argmax()) - 1, 0)
                until = branch.x[leaves]
                lines = [m._replace(points=m.points[m.points[:, 0] <= until]) for m in shape.lines]
                joins = [*(join for join in shape.joins if join[-1, 0] <= until), bent[b][leaves:]]
                shape = shape._replace(lines=[m for m in lines if len(m.points)], joins=joins)
        eased.append(shape)
    return eased


def common_start(branches: list[Branch], survey: Survey) -> float:
    """Until when the means of all trees, if there are several, lie on one another."""
    roots = [branch for branch in branches if branch.parent < 0]
    if len(roots) < 2:
        return -np.inf
    x = min((root.x for root in roots), key=lambda x: x[-1])
    spread = np.ptp([survey.shares(root.band.at(x).mean) for root in roots], axis=0)
    reach = 1.5 * _TOUCHING
    # Means of like groups drift a little apart and together again, which is no parting.
    near = np.flatnonzero((spread <= reach) & (np.maximum.accumulate(spread) <= 4 * reach))
    return float(x[near[-1]]) if near.size else -np.inf


def shape_at(shapes: list[Shape], time: float, value: float, reach: float) -> int | None:
    """The nearest line within `reach` of a value, or else the narrowest range around it.

    A line that is traced back before its fork gives way to both, since its trend is yet to begin.
    """
    near: list[tuple[float, int]] = []
    around, early = near.copy(), near.copy()
    for b, shape in enumerate(shapes):
        for line in shape.paths:
            inside = line[0, 0] <= time <= line[-1, 0]
            if inside and (distance := abs(np.interp(time, *line.T) - value)) <= reach:
                (near if time >= shape.range.x[0] else early).append((distance, b))
        x, *sides = shape.range
        low, high = (np.interp(time, x, side) for side in sides)
        # With some slack, since a member at the very edge is in the range too.
        if x[0] <= time <= x[-1] and low - reach / 2 <= value <= high + reach / 2:
            around.append((high - low, b))
    return min(near or around or early, default=(0, None))[1]


def _is_brief(branch: Branch, span: float) -> bool:
    """Whether a branch lies between two forks and is short, for the figure or for its past."""
    enough = max(_BRIEF * span, 3 * _BRIEF * np.ptp(branch.before.x))
    return branch.parent >= 0 and bool(branch.children) and bool(np.ptp(branch.x) < enough)


def _percentiles(forest: Forest, branch: Branch) -> tuple[Strip, Strip]:
    """The 5-95% and 25-75% bands of the series whose mean is drawn at each time."""
    trends = [stretch.trend for stretch in branch.stretches]
    which = np.searchsorted(branch.ends[np.searchsorted(branch.trends, trends)], branch.x)
    lines, found = forest._prepared(), np.full((4, len(branch.x)), np.nan)
    for k, trend in enumerate(trends):
        if not (x := branch.x[which == k]).size:
            continue
        lo, hi = np.searchsorted(lines.times, [x.min(), x.max()]).tolist()
        around = slice(max(lo - 1, 0), hi + 1)
        members = forest.members(trend)
        quantiles = statistics.quantiles(lines, members, _PERCENTILES, forest.weights, around)
        if (known := ~np.isnan(quantiles[0])).any():
            times = lines.times[around][known]
            found[:, which == k] = [np.interp(x, times, each[known]) for each in quantiles]
    return Strip(branch.x, *found[:2]), Strip(branch.x, *found[2:])


def _drawable(strip: Strip, survey: Survey) -> Strip:
    return Strip(strip.x, survey.drawable(strip.low), survey.drawable(strip.high))


def _range(band: Band, kind: str, span: float) -> Strip:
    x, low, mean, high = band
    if kind == "none":
        return Strip(x, mean, mean)
    if kind == "uniform" and x[-1] > x[0]:
        below, above = (
            np.trapezoid(side, x) / (x[-1] - x[0]) for side in (mean - low, high - mean)
        )
        return Strip(x, mean - below, mean + above)
    if kind == "simplified":
        few = np.linspace(x[0], x[-1], min(len(x), 3))
        return Strip(few, np.interp(few, x, low), np.interp(few, x, high))
    if kind == "smoothed":
        # Distances from the mean are smoothed, so what all members do together stays sharp.
        below, above = (
            np.maximum(_smoothed(x, side, span), 0) for side in (mean - low, high - mean)
        )
        return Strip(x, mean - below, mean + above)
    return Strip(x, low, high)


def _smoothed(x: np.ndarray, y: np.ndarray, span: float) -> np.ndarray:
    """`y` evened out, with both ends where they were, so that ranges still meet at a fork."""
    if len(x) < 3:
        return y
    even = np.linspace(x[0], x[-1], 2 * len(x))
    sigma = min(_SMOOTHING * span / (even[1] - even[0]), len(even) / 4)
    smooth = np.interp(x, even, gaussian_filter1d(np.interp(even, x, y), sigma, mode="reflect"))
    reach = min(3 * _SMOOTHING * span, x[-1] - x[0])
    first, last = (np.maximum(1 - abs(x - end) / reach, 0) ** 2 for end in x[[0, -1]])
    return smooth + first * (y[0] - smooth[0]) + last * (y[-1] - smooth[-1])


def _wedges(x: np.ndarray, ahead: list[Band], within: Strip, kind: str, span: float) -> list[Strip]:
    """The areas between sub-trends, back to where their members last mingled."""
    ahead = sorted(ahead, key=lambda band: band.mean[-1])
    wedges = []
    for k in range(1, len(ahead)):
        low = np.max([band.high for band in ahead[:k]], axis=0)
        high = np.min([band.low for band in ahead[k:]], axis=0)
        if kind == "smoothed":
            middle = (ahead[k - 1].mean + ahead[k].mean) / 2
            low, high = (middle + _smoothed(x, side - middle, span) for side in (low, high))
        if high[-1] <= low[-1]:  # they parted earlier, and have mingled since
            continue
        wedge = Strip(x, low, high).between(_last_zero(x, high - low), x[-1])
        if kind == "simplified":
            wedge = Strip(*(part[[0, -1]] for part in wedge))
        floor, ceiling = (np.interp(wedge.x, within.x, side) for side in within[1:])
        wedges.append(Strip(wedge.x, *np.clip(wedge[1:], floor, ceiling)))
    return wedges


def _last_zero(x: np.ndarray, gap: np.ndarray) -> float:
    """Since when a gap that ends positive has been so."""
    closed = np.flatnonzero(gap <= 0)
    if not closed.size:
        return float(x[0])
    k = closed[-1]
    return float(np.interp(0, gap[k : k + 2], x[k : k + 2]))


def _toward(branch: Branch, target: Band) -> np.ndarray:
    """A line at `target.x` that starts on a branch's mean and reaches the target's at its end."""
    u = np.interp(target.x, branch.x[[0, -1]], [0, 1])
    weight = u * u * (3 - 2 * u)  # eased, so that lines meet without a kink
    return (1 - weight) * branch.band.at(target.x).mean + weight * target.mean


def _connector(branch: Branch, source: Branch, centerline: np.ndarray) -> np.ndarray:
    """The way from a source's start to a branch's, from where it last leaves the source's line."""
    gap = _toward(source, branch.before.at(source.x)) - centerline[:, 1]
    leaves = _last_zero(source.x, gap * np.sign(gap[-1])) if gap[-1] else source.x[-1]
    x = cut(np.union1d(source.x, branch.before.x), leaves, branch.x[0])
    return np.column_stack([x, _toward(source, branch.before.at(x))])
