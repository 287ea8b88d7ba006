"""The outline, centerline and wedges of each branch in a style, and which is under a point."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gpu_trends.drawing.styles import TrendStyle
from gpu_trends.drawing.trends.branches import Band, Branch, cut

_SMOOTHING = 0.012  # the Gaussian's standard deviation, as a share of the time that is drawn
_BRIEF = 0.1  # of that time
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
    """A branch as it is drawn. Lines are arrays of points (x, y), and may be empty."""

    range: Strip
    wedges: list[Strip]  # from the bottom up; each ends where the branch does
    centerline: np.ndarray
    heir: int | None  # the branch toward which the centerline bends, if it does
    source: int  # the branch from whose centerline the connector leads to this one, or -1
    connector: np.ndarray


def shape_branches(branches: list[Branch], style: TrendStyle) -> list[Shape]:
    if not branches:
        return []
    span = max(branch.x[-1] for branch in branches) - min(branch.x[0] for branch in branches)
    bend = style.connectors == "interpolated"
    # Between two forks in quick succession a line could only kink, so connectors pass through.
    brief = [bend and _is_brief(branch, span) for branch in branches]
    sources: list[int] = []
    for up in (branch.parent for branch in branches):
        sources.append(sources[up] if up >= 0 and brief[up] else up)
    shapes: list[Shape] = []
    for b, (branch, source) in enumerate(zip(branches, sources, strict=True)):
        ahead = [branches[child].before.at(branch.x) for child in branch.children]
        strip = _range(branch.band, style.range, span)
        wedges = _wedges(branch.x, ahead, strip, style.range, span) if style.wedges else []
        fed = [c for c, its in enumerate(sources) if bend and its == b and not brief[c]]
        heir = max(fed, key=lambda c: branches[c].supports[0], default=None)
        y = (
            branch.band.mean
            if heir is None
            else _toward(branch, branches[heir].before.at(branch.x))
        )
        centerline, connector = np.column_stack([branch.x, y]), _NO_LINE
        if brief[b]:
            centerline = _NO_LINE
        elif source >= 0 and bend:
            connector = _connector(branch, branches[source], shapes[source].centerline)
        elif source >= 0:
            connector = np.array([shapes[source].centerline[-1], centerline[0]])
        shapes.append(Shape(strip, wedges, centerline, heir, source, connector))
    return shapes


def common_start(branches: list[Branch], reach: float) -> float:
    """Until when the means of all trees, if there are several, lie within `reach` of each other."""
    roots = [branch for branch in branches if branch.parent < 0]
    if len(roots) < 2:
        return -np.inf
    x = min((root.x for root in roots), key=lambda x: x[-1])
    spread = np.ptp([root.band.at(x).mean for root in roots], axis=0)
    # Means of like groups drift a little apart and together again, which is no parting.
    near = np.flatnonzero((spread <= reach) & (np.maximum.accumulate(spread) <= 4 * reach))
    return float(x[near[-1]]) if near.size else -np.inf


def shape_at(shapes: list[Shape], time: float, value: float, reach: float) -> int | None:
    """The nearest centerline within `reach` of a value, or else the narrowest range around it."""
    near, around = [], []
    for b, shape in enumerate(shapes):
        for line in (shape.centerline, shape.connector):
            inside = len(line) and line[0, 0] <= time <= line[-1, 0]
            if inside and (distance := abs(np.interp(time, *line.T) - value)) <= reach:
                near.append((distance, b))
        x, low, high = shape.range
        if x[0] <= time <= x[-1] and np.interp(time, x, low) <= value <= np.interp(time, x, high):
            around.append((np.interp(time, x, high - low), b))
    return min(near or around, default=(0, None))[1]


def _is_brief(branch: Branch, span: float) -> bool:
    """Whether a branch lies between two forks and is short, for the figure or for its past."""
    enough = max(_BRIEF * span, 3 * _BRIEF * np.ptp(branch.before.x))
    return branch.parent >= 0 and bool(branch.children) and bool(np.ptp(branch.x) < enough)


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


def handover(branch: Branch, x: np.ndarray) -> np.ndarray:
    """From 0 at a branch's start to 1 at its end, eased so that lines meet without a kink."""
    u = np.interp(x, branch.x[[0, -1]], [0, 1])
    return u * u * (3 - 2 * u)


def _toward(branch: Branch, target: Band) -> np.ndarray:
    """A line at `target.x` that starts on a branch's mean and reaches the target's at its end."""
    weight = handover(branch, target.x)
    return (1 - weight) * branch.band.at(target.x).mean + weight * target.mean


def _connector(branch: Branch, source: Branch, centerline: np.ndarray) -> np.ndarray:
    """The way from a source's start to a branch's, from where it last leaves the source's line."""
    gap = _toward(source, branch.before.at(source.x)) - centerline[:, 1]
    leaves = _last_zero(source.x, gap * np.sign(gap[-1])) if gap[-1] else source.x[-1]
    x = cut(np.union1d(source.x, branch.before.x), leaves, branch.x[0])
    return np.column_stack([x, _toward(source, branch.before.at(x))])
