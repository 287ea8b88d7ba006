"""Shapes as lists of coloured areas and strokes, in the order in which they are painted."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from gpu_trends.drawing.elements import Area, Stroke
from gpu_trends.drawing.styles import TrendStyle
from gpu_trends.drawing.trends.branches import Branch, Branching, cut
from gpu_trends.drawing.trends.captions import MIXED
from gpu_trends.drawing.trends.shapes import Shape, Strip, handover

_HIGHLIGHT = "#6fd3ff"
_CONNECTOR = "#c51b8a"  # in no palette, since it stands for no data
_WHITE = "#ffffff"
_FAINTEST, _STRONGEST, _COAT = 0.12, 0.2, 0.02  # opacities of a range
_VEIL = 0.55
_WEDGE = 0.3  # times the range's opacity
_THINNEST, _WIDEST, _CASING = 1.0, 5.0, 2.0  # pixels
_SHADES = 12  # on the way from a branch's colour to its heir's


class Painter:
    """Makes the marks of a forest's branches. `strength` is 1, or less to dim them.

    Until the time `common` all trees lie on one another, as scenarios do in their shared past.
    There they are grey, since the colour of whichever is on top would mislead.
    """

    def __init__(
        self,
        branching: Branching,
        shapes: list[Shape],
        colors: list[str],
        style: TrendStyle,
        common: float,
    ) -> None:
        self.branching, self.shapes, self.colors, self.style = branching, shapes, colors, style
        self.total = sum(branch.supports[0] for branch in branching.branches if branch.parent < 0)
        self.common = common
        trees = [branching.subtree(b) for b, its in enumerate(branching.branches) if its.parent < 0]
        # Narrow trees go over wide ones, each as a whole so that overlaps keep their colour.
        ends = np.array([(shape.range.low.min(), shape.range.high.max()) for shape in shapes])
        self.trees = sorted(trees, key=lambda tree: -np.ptp(ends[tree]))
        self.order = [b for tree in self.trees for b in tree]
        self.largest = max((branch.supports[0] for branch in branching.branches), default=1)

    def areas(self, b: int, strength: float) -> Iterator[Area]:
        shape, color = self.shapes[b], self.colors[b]
        if self.style.range in ("none", "heatmap"):
            return
        coats = list(self._coats(self.branching.branches[b]))
        if self.style.casing and shape.range.x[-1] > self.common:
            # A veil over what lies beneath keeps overlapping colours from mixing to mud.
            strip, *wedges = (s.between(self.common, np.inf) for s in (shape.range, *shape.wedges))
            yield Area(_outline(strip, wedges), _WHITE, _VEIL * strength)
        for wedge in shape.wedges:
            yield Area(_outline(wedge, []), color, _WEDGE * coats[0][1] * strength)
        for until, opacity in coats:
            for start, end, paint, share in (
                (-np.inf, min(until, self.common), MIXED, 1 / len(self.trees)),
                (self.common, until, color, 1),
            ):
                if max(start, shape.range.x[0]) < end:
                    wedges = [w.between(start, end) for w in shape.wedges if w.x[0] < end]
                    points = _outline(shape.range.between(start, end), wedges)
                    yield Area(points, paint, opacity * share * strength)

    def edges(self, b: int, strength: float) -> Iterator[Stroke]:
        """The edges of a range, by which to follow it through others. Its ends stay open."""
        shape = self.shapes[b]
        if self.style.range in ("none", "heatmap") or shape.range.x[-1] <= self.common:
            return
        x, *sides = shape.range.between(self.common, np.inf)
        for points in (np.column_stack([x, y]) for y in sides):
            if self.style.casing:
                yield Stroke(points, _WHITE, 2.0, 0.45 * strength)
            yield Stroke(points, self.colors[b], 0.6, 0.4 * strength)

    def centerlines(self, chosen: list[int], strength: float, about: list[str]) -> Iterator[Stroke]:
        """Every casing of a tree comes before its lines, or it would cut them at the forks."""
        for tree in self.trees:
            upward = [b for b in reversed(tree) if b in chosen]  # parents cover their connectors
            lines = [line._replace(about=about[b]) for b in upward for line in self._lines(b)]
            if strength < 1:  # paler, since translucent pieces would show where they overlap
                lines = [s._replace(color=_between(_WHITE, s.color, strength)) for s in lines]
            elif self.style.casing:
                yield from (s._replace(color=_WHITE, width=s.width + _CASING) for s in lines)
            yield from lines

    def dashes(self, b: int, strength: float) -> Iterator[Stroke]:
        if self.style.connectors == "dashed" and len(self.shapes[b].connector):
            yield Stroke(self.shapes[b].connector, self.colors[b], 1.5, strength)

    def highlight(self, trend: int, direction: str) -> list[Stroke]:
        """A trend with its descendants, its ancestors or both, in a coloured casing."""
        first = self.branching.holding(trend)
        own = self.branching.branches[first]
        k = int(np.searchsorted(own.trends, trend))
        start = own.ends[k - 1] if k and direction == "forward" else -np.inf
        spans = {first: (start, own.ends[k] if direction == "backward" else np.inf)}
        if direction != "backward" or not len(self.shapes[first].centerline):
            # A branch without a centerline is carried by its descendants' connectors.
            spans |= dict.fromkeys(self.branching.subtree(first)[1:], spans[first])
        if direction != "forward":
            for b in list(spans):
                while (up := self.shapes[b].source) >= 0 and up < first:
                    # The way here leaves the source's line where the connector does.
                    until = max(self.shapes[b].connector[:1, 0], default=-np.inf)
                    spans[up], b = (-np.inf, max(until, spans.get(up, (0, -np.inf))[1])), up
        lines = [line for b in sorted(spans, reverse=True) for line in self._lines(b, *spans[b])]
        return [s._replace(color=_HIGHLIGHT, width=s.width + 7) for s in lines] + lines

    def _width(self, support: np.ndarray) -> np.ndarray:
        # Dozens of equal trees would each get the full width, and merge into a blot.
        exact = _THINNEST + (_WIDEST - _THINNEST) * support / max(self.largest, self.total / 8)
        # Rounded, so that a branch is a few strokes and not one for each trend.
        return self.style.width * np.round(exact * 4) / 4

    def _lines(self, b: int, start: float = -np.inf, end: float = np.inf) -> Iterator[Stroke]:
        for stroke in self._whole_lines(b):
            yield from _part(stroke._replace(color=MIXED), start, min(end, self.common))
            yield from _part(stroke, max(start, self.common), end)

    def _whole_lines(self, b: int) -> Iterator[Stroke]:
        branch, shape, color = self.branching.branches[b], self.shapes[b], self.colors[b]
        if not len(shape.centerline):
            return
        if shape.source >= 0 and self.style.connectors == "interpolated":
            yield Stroke(shape.connector, color, float(self._width(branch.supports[0])))
        elif shape.source >= 0 and self.style.connectors == "colored":
            yield Stroke(shape.connector, _CONNECTOR, 2.0)
        x = (branch.x[:-1] + branch.x[1:]) / 2
        support, shade = branch.supports[branch.stage(x)], np.zeros(len(x))
        goal = color
        if shape.heir is not None:
            # The line hands its other series over to their connectors as it becomes the heir's.
            weight, goal = handover(branch, x), self.colors[shape.heir]
            support = support + weight * (
                self.branching.branches[shape.heir].supports[0] - branch.supports[-1]
            )
            shade = np.round(weight**2 * _SHADES) / _SHADES * (goal != color)
        width = self._width(support)
        changes = np.flatnonzero((np.diff(width) != 0) | (np.diff(shade) != 0)) + 1
        for a, z in pairwise([0, *changes, len(x)]):
            yield Stroke(shape.centerline[a : z + 1], _between(color, goal, shade[a]), width[a])

    def _coats(self, branch: Branch) -> Iterator[tuple[float, float]]:
        """Until when each coat of a range runs, and its opacity. The first covers all of it.

        Opacity runs straight from the parent's at the start to each trend's own at its end. It
        can only fall, so thin coats of falling length make the gradient, with no seams between.
        """
        if not self.style.opacity:
            yield branch.x[-1], (_FAINTEST + _STRONGEST) / 2
            return
        before = branch.supports[0]
        if branch.parent >= 0:
            before = self.branching.branches[branch.parent].supports[-1]
        times = np.append(branch.x[0], branch.ends)
        opacity = (
            _FAINTEST + (_STRONGEST - _FAINTEST) * np.append(before, branch.supports) / self.largest
        )
        yield branch.x[-1], opacity[-1]
        for level in np.arange(opacity[-1] + _COAT / 2, opacity[0], _COAT):
            yield np.interp(level, opacity[::-1], times[::-1]), _COAT / (1 - level)


def _part(stroke: Stroke, start: float, end: float) -> Iterator[Stroke]:
    """What there is of a stroke between two times."""
    x = stroke.points[:, 0]
    if stroke.width and start <= x[0] and x[-1] <= end:
        yield stroke
    elif stroke.width and max(start, x[0]) < min(end, x[-1]):
        x = cut(x, start, end)
        yield stroke._replace(points=np.column_stack([x, np.interp(x, *stroke.points.T)]))


def _outline(strip: Strip, notches: list[Strip]) -> np.ndarray:
    """Along the bottom, in and out of each notch at the far end, and back along the top."""
    parts = [(strip.x, strip.low)]
    for notch in notches:
        parts += [(notch.x[::-1], notch.low[::-1]), (notch.x, notch.high)]
    parts.append((strip.x[::-1], strip.high[::-1]))
    return np.hstack(parts).T


def _between(one: str, other: str, share: float) -> str:
    return to_hex(tuple((1 - share) * np.array(to_rgb(one)) + share * np.array(to_rgb(other))))
