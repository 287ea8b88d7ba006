"""Save memory by proving a crowded step from a sample of its segments: a *sketch*.

Series that move many times epsilon in a step are nobody's residents, so bands cannot hide them.
A sketch has a *zone*, a box of values at the two ends of the step, in which most segments are left
out. Some members pass above the zone and some below, and are watched as the residents of two bins.
While one of each remains, the step is connected if its sketch is. A gap beside the zone is a true
one. A gap across it may not be, so the sweep never splits there, but starts over.
"""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.trends.sweep import kdtree
from gpu_trends.trends.sweep.compiling import inner
from gpu_trends.trends.sweep.workspace import NONE, Record

_PRIME = 2_654_435_761


@inner
def thin(
    segments: Array, counts: Array, epsilon: float, keep: int, zone: Record, residents: Array
) -> None:
    """Choose a zone, and make `a` NaN for the segments left out. `residents` is (2, lane).

    At each end of the step, `keep` segments stay in every epsilon of the zone. `counts` is room
    for twice as many numbers as segments.
    """
    size = len(segments)
    kdtree.fit(zone, segments, np.int64(0), size)
    a_least, b_least, at_a, at_b = zone.a_lo, zone.b_lo, counts[:size], counts[size : 2 * size]
    at_a[:] = at_b[:] = 0
    for segment in segments:
        at_a[_bin(segment.a - a_least, epsilon, size)] += 1
        at_b[_bin(segment.b - b_least, epsilon, size)] += 1
    a_lo, a_hi = _crowded(at_a, keep + keep // 2, a_least, epsilon)
    b_lo, b_hi = _crowded(at_b, keep + keep // 2, b_least, epsilon)
    zone.a_lo, zone.b_lo = _corner(segments, a_lo, b_lo, -1.0, residents[0])
    zone.a_hi, zone.b_hi = _corner(segments, a_hi, b_hi, 1.0, residents[1])

    # They are counted by thirds of epsilon, or a mass of ties would stand for all that is near it.
    at_a[:] = at_b[:] = 0
    third = epsilon / 3
    for i in range(size):
        segment = segments[i * _PRIME % size]  # neighbours tend to leave together
        a, b = segment.a, segment.b
        if zone.a_lo <= a <= zone.a_hi and zone.b_lo <= b <= zone.b_hi and segment.member != NONE:
            j, k = _bin(a - zone.a_lo, third, size), _bin(b - zone.b_lo, third, size)
            if 3 * min(at_a[j], at_b[k]) >= keep and not _is_in(residents, segment.member):
                segment.a = np.nan
            at_a[j] += 1
            at_b[k] += 1


@inner
def _bin(height: float, width: float, size: int) -> int:
    """The last bin takes the rest. A set that needs so many bins is too thin for a sketch."""
    return int(height / width) if height / width < size else size - 1


@inner
def _crowded(counts: Array, crowd: int, least: float, epsilon: float) -> tuple[float, float]:
    """The values between which the longest run of crowded bins lies."""
    first = lo = hi = 0
    for k in range(len(counts) - 1):
        if counts[k] < crowd:
            first = k + 1
        elif k + 1 - first > hi - lo:
            lo, hi = first, k + 1
    return least + lo * epsilon, least + hi * epsilon


@inner
def _corner(segments: Array, a: float, b: float, side: float, lanes: Array) -> tuple[float, float]:
    """Fill each lane with a member near (a, b), and return a corner that they are all beyond."""
    inner_a = inner_b = np.inf
    for lane in range(len(lanes)):
        nearest, found = np.inf, NONE
        for i in range(lane, len(segments), len(lanes)):
            distance = abs(segments[i].a - a) + abs(segments[i].b - b)
            if distance < nearest and segments[i].member != NONE:
                nearest, found = distance, i
        if found == NONE:
            return np.nan, np.nan  # so the zone is empty
        lanes[lane] = segments[found].member
        inner_a = min(inner_a, side * segments[found].a)
        inner_b = min(inner_b, side * segments[found].b)
    return side * inner_a, side * inner_b


@inner
def _is_in(residents: Array, member: int) -> bool:
    found = False
    for lane in range(residents.shape[1]):
        found |= (residents[0, lane] == member) | (residents[1, lane] == member)
    return found
