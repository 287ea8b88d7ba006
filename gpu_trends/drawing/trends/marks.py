"""Shapes as lists of coloured areas and strokes, in the order in which they are painted."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Area, Dot, MeanLine, Stroke
from gpu_trends.drawing.styles import TrendStyle
from gpu_trends.drawing.trends.branches import Branch, Branching, Mean, cut
from gpu_trends.drawing.trends.captions import MIXED
from gpu_trends.drawing.trends.shapes import Shape, Strip

_HIGHLIGHT = "#6fd3ff"
_CONNECTOR = "#c51b8a"  # in no palette, since it stands for no data
_WHITE = "#ffffff"
_FAINTEST, _STRONGEST, _COAT = 0.12, 0.2, 0.02  # opacities of a range
_VEIL = 0.55
_WEDGE = 0.3  # times the range's opacity
_ROOMY = 350  # samples. Through more, lines are thinner, or their wiggles would be a blot.
_CORE = 0.2  # the opacity that the middle half adds
_THINNEST, _WIDEST, _LEAD, _CASING = 1.5, 5.0, 1.0, 2.0  # pixels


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
        samples = max((len(b.before.x) + len(b.x) for b in branching.branches), default=1)
        self.pen = style.width * min(max(_ROOMY / samples, 0.4), 1)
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
        if shape.core is not None:
            yield Area(_outline(shape.core, []), color, _CORE * strength)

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

    def centerlines(
        self, chosen: list[int], strength: float, about: list[str]
    ) -> Iterator[MeanLine]:
        """The solid lines, tree by tree. Within one, the thin lines lie under the thick."""
        casing = _CASING * (self.style.casing and strength == 1)
        for place, tree in enumerate(self.trees):
            lines = [
                # Dimmed lines are paler, since translucent ones would show where they overlap.
                line._replace(color=_between(_WHITE, line.color, strength), about=about[b])
                for b in reversed(tree)
                if b in chosen
                for line in self._lines(b)
            ]
            for line in sorted(lines, key=lambda line: line.width):
                yield line._replace(casing=casing * (line.width > self._thin), tree=place)

    def dotted(self, b: int, strength: float) -> Iterator[Stroke]:
        """What leads from one set of series to another, and is the mean of none."""
        shape, kind = self.shapes[b], self.style.connectors
        ways = (
            [*shape.joins, shape.connector] if kind in ("traced", "interpolated") else shape.joins
        )
        width = self.style.width * (2.0 if kind == "interpolated" else 1.5)
        yield from (Stroke(way, self.colors[b], width, strength) for way in ways if len(way))

    def connector(self, b: int, strength: float, kind: str) -> Iterator[Stroke]:
        """The upright line at a fork, if the style is of this `kind`: "dashed" or "colored"."""
        if self.style.connectors == kind and len(points := self.shapes[b].connector):
            color, width = (self.colors[b], 1.5) if kind == "dashed" else (_CONNECTOR, 2.0)
            yield Stroke(points, color, width, strength)

    def forks(self) -> Iterator[tuple[Branch, Dot]]:
        """Yield each branch that forks, with a ring at the end of its line."""
        for branch, shape in zip(self.branching.branches, self.shapes, strict=True):
            if len(branch.children) > 1:
                ends = [way[-1] for way in (*(m.points for m in shape.lines), *shape.joins)]
                end = max(ends, key=lambda p: p[0], default=(0, branch.band.mean[-1]))
                yield branch, Dot((float(branch.x[-1]), float(end[1])), _WHITE, 7.0, theme.INK)

    def highlight(self, trend: int, direction: str) -> list[Stroke]:
        """A trend with its descendants, its ancestors or both, in a coloured casing."""
        first, branches = self.branching.holding(trend), self.branching.branches
        own = branches[first]
        k = int(np.searchsorted(own.trends, trend))
        start = -np.inf if direction != "forward" else own.ends[k - 1] if k else own.x[0]
        start = min(start, self.branching.line_start(trend))
        end = own.ends[k] if direction == "backward" else np.inf
        chosen = [first] if direction == "backward" else list(self.branching.subtree(first))
        while direction != "forward" and (up := branches[chosen[0]].parent) >= 0:
            chosen.insert(0, up)
        whole = [Stroke(m.points, m.color, m.width) for b in chosen[::-1] for m in self._lines(b)]
        lines = [part for line in whole for part in _part(line, start, end)]
        ways = [way for b in chosen for way in self.shapes[b].joins]
        ways += [way for b in chosen[1:] if len(way := self.shapes[b].connector)]
        glow = [
            part for way in ways for part in _part(Stroke(way, _HIGHLIGHT, 5, 0.45), start, end)
        ]
        return [*glow, *(s._replace(color=_HIGHLIGHT, width=s.width + 7) for s in lines), *lines]

    @property
    def _thin(self) -> float:
        return self.pen * _LEAD

    def _width(self, support: int) -> float:
        # Dozens of equal trees would each get the full width, and merge into a blot.
        share = support / max(self.largest, self.total / 8)
        return float(self.pen * (_THINNEST + (_WIDEST - _THINNEST) * share))

    def _lines(self, b: int) -> Iterator[MeanLine]:
        shape = self.shapes[b]
        widths: list[tuple[Mean, float]] = [(mean, self._thin) for mean in shape.leads]
        widths += [(mean, self._width(mean.support)) for mean in shape.lines]
        for (points, trend, _, members), width in widths:
            # The colour changes at a vertex, since a point between two may not be a true mean.
            shared = int(np.searchsorted(points[:, 0], self.common, "right"))
            parts = (points[:shared], MIXED), (points[max(shared - 1, 0) :], self.colors[b])
            for part, color in parts:
                if len(part) > 1 and width:
                    yield MeanLine(part, color, width, trend, members)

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
