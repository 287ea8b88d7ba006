"""A proof that a set of series is connected, which is mended when some of them leave.

A set is connected when each member but the highest has another within epsilon above it. The proof
is made of claims of the form "during this part of the step, that segment is within epsilon above
this one", for every step so far. When series leave, only the claims that rested on them are proven
again. A claim that cannot be proven is a gap, and gaps are queued by time.
"""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.trends import kdtree
from gpu_trends.trends.kdtree import Probe, loop
from gpu_trends.trends.workspace import (
    FULL,
    GOING,
    HUNGRY,
    NONE,
    STALE,
    Feed,
    Problem,
    Record,
    Workspace,
)


@loop
def take_step(problem: Problem, space: Workspace, feed: Feed) -> int:
    """Index the next step's segments, and make a claim for each."""
    state, members, segments = space.state[0], space.members, space.segments
    step, whole = state.step, len(feed.table) > 0
    if not whole and step >= feed.stop:
        return HUNGRY
    if not problem.restart:
        forget(space)
    k = step - feed.first
    lo, hi = (0, state.size) if whole else (feed.offsets[k], feed.offsets[k + 1])
    bins = (
        feed.residents[:0]
        if whole
        else feed.residents[feed.bin_offsets[k] : feed.bin_offsets[k + 1]]
    )
    if not _has_room(space, hi - lo, bins):
        return FULL
    if not _post_residents(space, bins):
        return STALE

    tree, end = space.trees[step], state.segments
    for i in range(lo, hi):
        member, segment = i if whole else feed.member[i], segments[end]
        if member != NONE and members[member].row == NONE:
            continue
        if whole:
            row = feed.table[feed.where[members[member].row]]
            segment.a, segment.b = row[step], row[step + 1]
        else:
            segment.a, segment.b = feed.a[i], feed.b[i]
        segment.member = member
        end += 1
    tree.base, tree.size, tree.boxes = state.segments, end - state.segments, state.boxes
    kdtree.build(tree, segments, space.boxes)
    state.step += 1

    box = space.boxes[tree.boxes + 1]
    if max(box.a_hi - box.a_lo, box.b_hi - box.b_lo) <= problem.epsilon and not len(bins):
        return GOING  # whoever leaves, the rest are connected in this step
    state.segments, state.boxes = end, tree.boxes + (2 << tree.depth)
    for i in range(tree.base, end):
        segment = segments[i]
        segment.step, segment.dependents = step, NONE
        if segment.member != NONE:
            segment.next = members[segment.member].segments
            members[segment.member].segments = i
        _claim(state, space.claims, i, 0.0, 1.0)
    return GOING


@loop
def prove(problem: Problem, space: Workspace, effort: int) -> tuple[int, int]:
    """Prove each claim for as long as one segment stays in reach. Queue failures as gaps."""
    state, segments, claims = space.state[0], space.segments, space.claims
    first_step, first_fraction = problem.first_step, problem.first_fraction
    if not problem.restart and state.job.parent != NONE:
        first_step, first_fraction = state.job.step, state.job.born
    while state.unproven != NONE and effort > 0:
        if state.claims == len(claims) or state.gaps == len(space.gaps):
            return FULL, effort
        effort -= 1
        i = state.unproven
        claim = claims[i]
        state.unproven = claim.next
        segment = segments[claim.segment]
        if segment.step == first_step:
            claim.begin = max(claim.begin, first_fraction)
        if np.isnan(segment.a) or claim.begin >= claim.end:
            claim.next, state.free = state.free, i
            continue
        probe = probe_of(problem, segments, claim)
        link, until = look_up(space, probe, kdtree.LINK, claim.end)
        if link != NONE:
            if until < claim.end:
                _claim(state, claims, claim.segment, until, claim.end)
                claim.end = until
            claim.next, segments[link].dependents = segments[link].dependents, i
            continue
        _, score = look_up(space, probe, kdtree.OVERTAKER, -probe.s)
        if -score == probe.s:
            _push_gap(space, i)
            if has_past_gap(space):
                break
        else:  # the highest needs no link until it is overtaken, whoever leaves
            claim.begin, state.unproven = -score, i
    return GOING, effort


@loop
def leave(space: Workspace, i: int) -> int:
    """Take a member out, and reopen the claims that rested on it."""
    state, member, status = space.state[0], space.members[i], GOING
    member.row = NONE
    state.alive -= 1
    while member.segments != NONE:
        segment = space.segments[member.segments]
        kdtree.remove(space.trees[segment.step], space.segments, space.boxes, member.segments)
        member.segments = segment.next
        while segment.dependents != NONE:
            claim = space.claims[segment.dependents]
            state.unproven, claim.next, segment.dependents = (
                segment.dependents,
                state.unproven,
                claim.next,
            )
    while member.posts != NONE:
        post = space.posts[member.posts]
        member.posts = post.next
        space.tenants[post.bin] -= 1
        if not space.tenants[post.bin]:
            status = STALE
    return status


@loop
def forget(space: Workspace) -> None:
    """Drop the proof."""
    state = space.state[0]
    state.segments = state.boxes = state.claims = state.gaps = state.posts = state.tenants = 0
    state.unproven = state.free = NONE
    for i in range(state.size):
        space.members[i].segments = space.members[i].posts = NONE


@loop
def has_past_gap(space: Workspace) -> bool:
    """Whether a gap lies before the set's birth. Such gaps may be split at in any order.

    Taking them first saves proving claims for series that are about to leave.
    """
    state = space.state[0]
    if not state.gaps or state.job.parent == NONE:
        return False
    claim = space.claims[space.gaps[0]]
    return (space.segments[claim.segment].step, claim.begin) <= (state.job.step, state.job.born)


@loop
def pop_gap(space: Workspace) -> int:
    state, heap = space.state[0], space.gaps
    state.gaps -= 1
    earliest, claim, i = heap[0], heap[state.gaps], 0
    while 2 * i + 1 < state.gaps:
        child = 2 * i + 1
        if child + 1 < state.gaps and _earlier(space, heap[child + 1], heap[child]):
            child += 1
        if not _earlier(space, heap[child], claim):
            break
        heap[i] = heap[child]
        i = child
    heap[i] = claim
    return earliest


@loop
def probe_of(problem: Problem, segments: Array, claim: Record) -> Probe:
    return kdtree.probe_at(segments, claim.segment, claim.begin, problem.epsilon, problem.rounding)


@loop
def look_up(space: Workspace, probe: Probe, goal: int, enough: float) -> tuple[int, float]:
    tree = space.trees[space.segments[probe.segment].step]
    return kdtree.search(tree, space.segments, space.boxes, space.stack, probe, goal, enough)


@loop
def _has_room(space: Workspace, segments: int, bins: Array) -> bool:
    state = space.state[0]
    return (
        state.segments + segments <= len(space.segments)
        and state.boxes + segments + 2 <= len(space.boxes)
        and state.claims + segments <= len(space.claims)
        and state.posts + bins.size <= len(space.posts)
        and state.tenants + len(bins) <= len(space.tenants)
    )


@loop
def _post_residents(space: Workspace, bins: Array) -> bool:
    """Record which members are residents of each bin in a band. False if a bin has none left."""
    state = space.state[0]
    for lanes in bins:
        before = state.posts
        for resident in lanes:
            if resident != NONE and space.members[resident].row != NONE:
                post, member = space.posts[state.posts], space.members[resident]
                post.bin, post.next, member.posts = state.tenants, member.posts, state.posts
                state.posts += 1
        if state.posts == before:
            return False
        space.tenants[state.tenants] = state.posts - before
        state.tenants += 1
    return True


@loop
def _claim(state: Record, claims: Array, segment: int, begin: float, end: float) -> None:
    """Add a claim to those that are still to prove."""
    if state.free == NONE:
        i = state.claims
        state.claims += 1
    else:
        i = state.free
        state.free = claims[i].next
    claim = claims[i]
    claim.segment, claim.begin, claim.end, claim.next = segment, begin, end, state.unproven
    state.unproven = i


@loop
def _earlier(space: Workspace, i: int, j: int) -> bool:
    one, other = space.claims[i], space.claims[j]
    steps = space.segments[one.segment].step, space.segments[other.segment].step
    return (steps[0], one.begin) < (steps[1], other.begin)


@loop
def _push_gap(space: Workspace, claim: int) -> None:
    state, heap = space.state[0], space.gaps
    i = state.gaps
    state.gaps += 1
    while i and _earlier(space, claim, heap[(i - 1) >> 1]):
        heap[i] = heap[(i - 1) >> 1]
        i = (i - 1) >> 1
    heap[i] = claim
