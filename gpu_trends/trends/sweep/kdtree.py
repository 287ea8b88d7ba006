"""The segments of one step, indexed as points (a, b): their values at its start and its end.

A segment's value at any time rises with a and with b, so the corners of a box bound every segment
in it. Times are fractions of the step, and "at s" always means just after s: that settles ties.
"""

from typing import NamedTuple

import numpy as np

from gpu_trends.backends import Array, tolerance
from gpu_trends.trends.sweep.compiling import inline, inner
from gpu_trends.trends.sweep.workspace import NONE, Record

_reach = inner(tolerance.reach)

LEAF = 8

# Boxes are tested with this much relative slack, so only the tests on segments decide anything.
_SLACK = 1e-14

# What `search` looks for
LINK = 0  # the segment that stays longest within epsilon above the probe
OVERTAKER = 1  # the first to be above it
NEIGHBOUR = 2  # the nearest above it


class Probe(NamedTuple):
    """A segment at a time, and how high it links at both ends of the step."""

    segment: int
    a: float
    b: float
    a_reach: float
    b_reach: float
    rounding: float
    s: float


@inline
def probe_at(segments: Array, claim: Record, epsilon: float, rounding: float) -> Probe:
    """The segment of a claim, when that begins."""
    i = np.int64(claim.segment)
    a, b = segments[i].a, segments[i].b
    reaches = _reach(a, epsilon, rounding), _reach(b, epsilon, rounding)
    return Probe(i, a, b, reaches[0], reaches[1], rounding, claim.begin)  # type: ignore[arg-type]


@inner
def is_above(low_a: float, low_b: float, s: float, a: float, b: float) -> bool:
    """Whether, at s, the segment from a to b is strictly above that from `low_a` to `low_b`."""
    begin, end = _positive(a - low_a, b - low_b)
    return begin <= s < end


@inner
def build(tree: Record, segments: Array, boxes: Array) -> None:
    """Reorder the tree's segments, and fit its boxes to them."""
    tree.depth = 0
    while tree.size > LEAF << tree.depth:
        tree.depth += 1
    leaves, boxes = 1 << tree.depth, boxes[tree.boxes :]
    fit(boxes[1], segments, np.int64(tree.base), tree.base + tree.size)
    for level in range(tree.depth):
        for node in range(1 << level, 2 << level):
            box, half = boxes[node], 1 << (tree.depth - level - 1)
            first = 2 * half * node - leaves
            lo, middle = _leaf_start(tree, first), _leaf_start(tree, first + half)
            by_a = box.a_hi - box.a_lo > box.b_hi - box.b_lo
            _select(segments, lo, _leaf_start(tree, first + 2 * half), middle, by_a)
            # Until the leaves are known, a box is its parent's, cut at the median.
            left, right = boxes[2 * node], boxes[2 * node + 1]
            _join(left, box, box)
            _join(right, box, box)
            if by_a:
                left.a_hi = right.a_lo = segments[middle].a
            else:
                left.b_hi = right.b_lo = segments[middle].b
    for leaf in range(leaves):
        fit(boxes[leaves + leaf], segments, _leaf_start(tree, leaf), _leaf_start(tree, leaf + 1))
    for node in range(leaves - 1, 0, -1):
        _join(boxes[node], boxes[2 * node], boxes[2 * node + 1])


@inner
def remove(tree: Record, segments: Array, boxes: Array, i: int) -> None:
    """Take segment i out, and shrink the boxes around it."""
    segments[i].a = segments[i].b = np.nan
    leaf, boxes = _leaf_of(tree, i), boxes[tree.boxes :]
    node = (1 << tree.depth) + leaf
    fit(boxes[node], segments, _leaf_start(tree, leaf), _leaf_start(tree, leaf + 1))
    while node > 1 and _join(boxes[node >> 1], boxes[node], boxes[node ^ 1]):
        node >>= 1


@inner
def search(
    tree: Record,
    segments: Array,
    boxes: Array,
    stack: Array,
    probe: Probe,
    goal: int,
    enough: float,
) -> tuple[int, float]:
    """The segment with the best `_score`, or any with `enough`, and its score. NONE if none fits.

    The search spreads outward from the probe's own leaf, since that is where links usually are.
    """
    leaves, boxes = 1 << tree.depth, boxes[tree.boxes :]
    found, best = NONE, -np.inf
    searched = leaves + _leaf_of(tree, probe.segment)
    stack[0], top = searched, 1
    while top or searched > 1:
        if top:
            top -= 1
            node = np.int64(stack[top])
        else:
            node = searched ^ 1
            searched >>= 1
        if not _bound(boxes[node], probe, goal) > best:
            continue
        if node < leaves:
            # The lower half is nearer to a probe below the box, and is visited first.
            stack[top], stack[top + 1] = 2 * node + 1, 2 * node
            top += 2
            continue
        for i in range(_leaf_start(tree, node - leaves), _leaf_start(tree, node - leaves + 1)):
            score = _score(segments[i], i, probe, goal)
            if score > best:
                found, best = i, score
                if best >= enough:
                    return found, best
    return found, best


@inner
def one_side(
    tree: Record, segments: Array, boxes: Array, stack: Array, probe: Probe, upper: bool, out: Array
) -> int:
    """List the `member` of the segments above the probe, or else the others. Return their number.

    Return NONE if they overflow `out`, or if there are more than the tree knows of.
    """
    leaves, boxes = 1 << tree.depth, boxes[tree.boxes :]
    stack[0], top, count = 1, 1, 0
    while top:
        top -= 1
        node = np.int64(stack[top])
        box = boxes[node]
        if upper:
            possible = _not_negative(box.a_hi - probe.a, box.b_hi - probe.b, probe.s)
        else:
            possible = _not_negative(probe.a - box.a_lo, probe.b - box.b_lo, probe.s)
        if not possible:
            continue
        if node < leaves:
            stack[top], stack[top + 1] = 2 * node + 1, 2 * node
            top += 2
            continue
        for i in range(_leaf_start(tree, node - leaves), _leaf_start(tree, node - leaves + 1)):
            segment = segments[i]
            above = is_above(probe.a, probe.b, probe.s, segment.a, segment.b)
            if above == upper and not np.isnan(segment.a):
                if segment.member == NONE or count == len(out):
                    return NONE
                out[count] = segment.member
                count += 1
    return count


@inline
def _score(segment: Record, i: int, probe: Probe, goal: int) -> float:
    """What `search` maximises: when a link breaks, or minus an overtaking's time or a distance."""
    d0, d1, s = segment.a - probe.a, segment.b - probe.b, probe.s
    g0, g1 = _excess(probe, segment.a, segment.b)
    if goal == LINK and not _not_negative(d0, d1, s) & _not_negative(-g0, -g1, s):
        return -np.inf
    begin, end = _positive(d0, d1)
    if d0 == 0 and d1 == 0 and i > probe.segment:  # equal segments stack up in storage order
        begin, end = 0.0, 1.0
    if goal == OVERTAKER:
        return -max(begin, s) if max(begin, s) < end else -np.inf
    if not begin <= s < end:
        return -np.inf
    if goal == NEIGHBOUR:
        return -(d0 + s * (d1 - d0))
    begin, far_until = _positive(g0, g1)
    if begin <= s < far_until:
        return -np.inf
    return min(begin, end) if s < begin else end


@inline
def _bound(box: Record, probe: Probe, goal: int) -> float:
    """An upper bound on the `_score` of the segments in a box. An empty box gives -inf or NaN."""
    d0, d1, s = box.a_hi - probe.a, box.b_hi - probe.b, probe.s
    reaches_above = _not_negative(d0, d1, s)
    if goal == LINK:
        g0, g1 = _excess(probe, box.a_lo, box.b_lo)
        if not reaches_above & _not_negative(-g0, -g1, s):
            return -np.inf
        sinks = d0 / (d0 - d1) if d1 < 0 else 1.0
        escapes = g0 / (g0 - g1) if g1 > 0 else 1.0
        return min(sinks, escapes) + _SLACK
    if goal == OVERTAKER:
        return -s if reaches_above else -d0 / (d0 - d1) if d1 > 0 else -np.inf
    d0, d1 = box.a_lo - probe.a, box.b_lo - probe.b
    return -(d0 + s * (d1 - d0)) if reaches_above else -np.inf


@inline
def _excess(probe: Probe, a: float, b: float) -> tuple[float, float]:
    """By how much a segment is out of the probe's reach, at both ends of the step."""
    return a - probe.rounding * abs(a) - probe.a_reach, b - probe.rounding * abs(b) - probe.b_reach


@inline
def _positive(f0: float, f1: float) -> tuple[float, float]:
    """The times [begin, end) at which the line from f0 to f1 is above zero. None: (1, 1)."""
    if f0 > 0:
        return 0.0, 1.0 if f1 >= 0 else f0 / (f0 - f1)
    return f0 / (f0 - f1) if f1 > 0 else 1.0, 1.0


@inline
def _not_negative(f0: float, f1: float, s: float) -> bool:
    """Whether the line from f0 to f1 may be zero or more at s. False for NaN and for -inf."""
    return ((f0 > 0) | (f1 >= 0)) & (f0 + s * (f1 - f0) >= -_SLACK * (abs(f0) + abs(f1)))


@inline
def _leaf_start(tree: Record, leaf: int) -> int:
    return tree.base + ((tree.size * leaf) >> tree.depth)


@inline
def _leaf_of(tree: Record, i: int) -> int:
    return (((i - tree.base + 1) << tree.depth) - 1) // tree.size


@inner
def fit(box: Record, segments: Array, lo: int, hi: int) -> None:
    a_lo, a_hi, b_lo, b_hi = np.inf, -np.inf, np.inf, -np.inf
    for i in range(lo, hi):
        a, b = segments[i].a, segments[i].b  # NaN loses every comparison
        a_lo, a_hi = a if a < a_lo else a_lo, a if a > a_hi else a_hi
        b_lo, b_hi = b if b < b_lo else b_lo, b if b > b_hi else b_hi
    box.a_lo, box.a_hi, box.b_lo, box.b_hi = a_lo, a_hi, b_lo, b_hi


@inner
def _join(box: Record, one: Record, other: Record) -> bool:
    """Fit `box` around two others, and say whether that changed it."""
    old = box.a_lo, box.a_hi, box.b_lo, box.b_hi
    box.a_lo, box.a_hi = min(one.a_lo, other.a_lo), max(one.a_hi, other.a_hi)
    box.b_lo, box.b_hi = min(one.b_lo, other.b_lo), max(one.b_hi, other.b_hi)
    return old != (box.a_lo, box.a_hi, box.b_lo, box.b_hi)


@inner
def _select(segments: Array, lo: int, hi: int, middle: int, by_a: bool) -> None:
    """Quickselect: put at `middle` the segment that sorting [lo, hi) would put there."""
    while hi - lo > 1:
        # Any position that no common order of the input makes extreme will do.
        chosen = segments[lo + (((hi - lo) * 40503) >> 16)]
        pivot = chosen.a if by_a else chosen.b
        edge = _partition(segments, lo, hi, pivot, by_a)
        if edge == lo:  # nothing is lower, so set aside what is equal
            lo = _partition(segments, lo, hi, np.nextafter(pivot, np.inf), by_a)
            if middle < lo:
                return
        elif middle < edge:
            hi = edge
        else:
            lo = edge


@inner
def _partition(segments: Array, lo: int, hi: int, pivot: float, by_a: bool) -> int:
    """Move the segments below `pivot` to the front, without branches, and return their end."""
    edge = np.uint64(lo)
    for i in range(np.uint64(lo), np.uint64(hi)):
        one, other = segments[i], segments[edge]
        a, b, member = one.a, one.b, one.member
        one.a, one.b, one.member = other.a, other.b, other.member
        other.a, other.b, other.member = a, b, member
        edge += np.uint64((a if by_a else b) < pivot)
    return np.int64(edge)  # type: ignore[return-value]
