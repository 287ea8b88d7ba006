"""Members that have the same values at both ends of a step share one segment there.

Such a segment's `member` is ``TIE - at``, where ``ties[at]`` counts the members listed after it.
The first of them holds the segment, and hands it on when it leaves. So a tied value takes four
bytes and no proof, which matters for sea ice, rain, whole numbers and runs with a shared history.
"""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.trends.sweep.compiling import inner
from gpu_trends.trends.sweep.workspace import NONE, TIE, Record


@inner
def merge(state: Record, segments: Array, slots: Array, ties: Array) -> int:
    """Leave one of each set of equal segments, and return how many segments remain."""
    _find_equals(segments, slots)
    for i in range(len(segments)):
        segment = segments[i]
        if segment.next != i:
            at = TIE - segments[segment.next].member
            ties[at] += 1
            ties[at + ties[at]], segment.a = segment.member, np.nan
        elif segment.step > 1:
            ties[state.ties], ties[state.ties + 1] = 1, segment.member
            segment.member = TIE - state.ties
            state.ties += 1 + segment.step
    return close_up(segments)


@inner
def _find_equals(segments: Array, slots: Array) -> None:
    """Put in each segment's `next` the first of its equals, and in that one's `step` their number.

    Stand-ins have no equals. `slots` is room for a hash table, four times the segments.
    """
    mask = 1
    while mask < 2 * len(segments):
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        slots[slot] = NONE
    for i in range(len(segments)):
        segment = segments[i]
        segment.next, segment.step = i, 1
        if segment.member == NONE:
            continue
        a, b = np.float64(segment.a), np.float64(segment.b)
        slot = _mixed(_mixed(a.view(np.int64)) ^ b.view(np.int64)) & mask
        while slots[slot] != NONE:
            first = segments[slots[slot]]
            if first.a == a and first.b == b:
                segment.next = slots[slot]
                first.step += 1
                break
            slot = (slot + 1) & mask
        slots[slot] = segment.next


@inner
def close_up(segments: Array) -> int:
    """Move the segments whose `a` is not NaN to the front, and return their number."""
    size = 0
    for i in range(len(segments)):
        segments[size] = segments[i]
        size += segments[i].a == segments[i].a
    return size


@inner
def holder(member: int, ties: Array, members: Array) -> int:
    """Who holds the segment with this `member`, now. NONE if all have left, or for a stand-in."""
    if member > TIE:
        return member if member != NONE and members[member].row != NONE else NONE
    at = TIE - member
    return ties[at + 1] if _is_listed(ties, at, at + 1, members) else NONE


@inner
def spell_out(side: Array, size: int, ties: Array, members: Array) -> int:
    """Replace the ties in ``side[:size]`` by their members. The new size, or NONE for too many."""
    for k in range(size):
        if side[k] <= TIE:
            at = TIE - side[k]
            side[k], place = ties[at + 1], at + 2
            while _is_listed(ties, at, place, members):
                if size == len(side):
                    return NONE
                side[size] = ties[place]
                size += 1
                place += 1
    return size


@inner
def _is_listed(ties: Array, at: int, place: int, members: Array) -> bool:
    """Whether a tie reaches `place`, once the members there that have left are struck off."""
    while place <= at + ties[at]:
        if members[ties[place]].row != NONE:
            return True
        ties[place] = ties[at + ties[at]]
        ties[at] -= 1
    return False


@inner
def _mixed(bits: int) -> int:
    bits = (bits ^ (bits >> 32)) * 0x2545F4914F6CDD1D
    return bits ^ (bits >> 32)
