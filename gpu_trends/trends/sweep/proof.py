"""A proof that a set of series is connected, which is mended when some of them leave.

A set is connected when each member but the highest has another within epsilon above it. The proof
is made of claims of the form "during this part of the step, that segment is within epsilon above
this one", for every step so far. When series leave, only the claims that rested on them are proven
again. A claim that cannot be proven is a gap, and gaps are queued by time.
"""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.trends.sweep import kdtree, ties
from gpu_trends.trends.sweep.compiling import inner
from gpu_trends.trends.sweep.kdtree import Probe
from gpu_trends.trends.sweep.workspace import (
    FULL,
    GOING,
    NONE,
    STALE,
    JobTable,
    Problem,
    Record,
    Workspace,
)


@inner
def take_step(problem: Problem, space: Workspace, table: JobTable) -> int:
    """Add the next step of a small job."""
    state, size = space.state[0], np.int64(0)
    if (
        state.segments + state.alive > len(space.segments)
        or state.boxes + state.alive + 2 > len(space.boxes)
        or state.claims + state.alive > len(space.claims)
        or state.ties + 2 * state.alive > len(space.ties)
    ):
        return FULL
    first = state.segments
    for i in range(state.size):
        if space.members[i].row != NONE:
            segment, row = space.segments[first + size], table.where[space.members[i].row]
            segment.a, segment.b = table.values[row, state.step], table.values[row, state.step + 1]
            segment.member = i
            size += 1
    index_step(problem, space, size, np.bool_(False))
    for i in range(first, state.segments):
        hand_on(space.segments, i, space.ties, space.members)
    return GOING


@inner
def index_step(problem: Problem, space: Workspace, size: int, watched: bool) -> None:
    """Index the next step, whose `size` segments follow those in use, and make a claim for each.

    `watched` says that it has bins, and so members without a segment.
    """
    state, segments = space.state[0], space.segments
    step, base = state.step, state.segments
    state.step += 1
    box = space.boxes[state.boxes]
    kdtree.fit(box, segments, base, base + size)
    if max(box.a_hi - box.a_lo, box.b_hi - box.b_lo) <= problem.epsilon and not watched:
        return  # whoever leaves, the rest are connected in this step
    tree = space.trees[step]
    tree.base, tree.boxes = base, state.boxes
    tree.size = ties.merge(state, segments[base : base + size], space.slots, space.ties)
    kdtree.build(tree, segments, space.boxes)
    state.segments, state.boxes = base + tree.size, tree.boxes + (2 << tree.depth)
    for i in range(base, state.segments):
        segments[i].step, segments[i].dependents = step, NONE
        _claim(state, space.claims, i, 0.0, 1.0)


@inner
def hand_on(segments: Array, i: int, tied: Array, members: Array) -> bool:
    """Put segment i in the list of the member that holds it now, if any does."""
    holder = ties.holder(segments[i].member, tied, members)
    if holder != NONE:
        segments[i].next, members[holder].segments = members[holder].segments, i
    return holder != NONE


@inner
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
        if np.isnan(segment.a) or segment.step < first_step or claim.begin >= claim.end:
            claim.next, state.free = state.free, i
            continue
        probe = kdtree.probe_at(segments, claim, problem.epsilon, problem.rounding)
        tree, boxes, stack = space.trees[segment.step], space.boxes, space.stack
        link, until = kdtree.search(tree, segments, boxes, stack, probe, kdtree.LINK, claim.end)
        if link != NONE:
            if until < claim.end:
                _claim(state, claims, np.int64(claim.segment), until, claim.end)
                claim.end = until
            claim.next, segments[link].dependents = segments[link].dependents, i
            continue
        _, score = kdtree.search(tree, segments, boxes, stack, probe, kdtree.OVERTAKER, -probe.s)
        if -score == probe.s:
            _push_gap(state, space.gaps, claims, segments, i)
            if has_past_gap(state, space.gaps, claims, segments):
                break
        else:  # the highest needs no link until it is overtaken, whoever leaves
            claim.begin, state.unproven = -score, i
    return GOING, effort


@inner
def leave(space: Workspace, i: int) -> int:
    """Take a member out, and reopen the claims that rested on it."""
    state, member, status = space.state[0], space.members[i], GOING
    member.row = NONE
    state.alive -= 1
    while member.segments != NONE:
        held = np.int64(member.segments)
        segment = space.segments[held]
        member.segments = segment.next
        if hand_on(space.segments, held, space.ties, space.members):
            continue
        kdtree.remove(space.trees[segment.step], space.segments, space.boxes, held)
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


@inner
def forget(space: Workspace) -> None:
    """Drop the proof."""
    state = space.state[0]
    state.segments = state.boxes = state.claims = state.gaps = 0
    state.ties = state.posts = state.tenants = 0
    state.unproven = state.free = NONE
    for i in range(state.size):
        space.members[i].segments = space.members[i].posts = NONE


@inner
def has_past_gap(state: Record, heap: Array, claims: Array, segments: Array) -> bool:
    """Whether a gap lies before the set's birth. Such gaps may be split at in any order.

    Taking them first saves proving claims for series that are about to leave.
    """
    if not state.gaps or state.job.parent == NONE:
        return False
    claim, job = claims[heap[0]], state.job
    return not precedes(job.step, job.born, segments[claim.segment].step, claim.begin)


@inner
def precedes(step: int, fraction: float, other_step: int, other_fraction: float) -> bool:
    return step < other_step or (step == other_step and fraction < other_fraction)


@inner
def pop_gap(state: Record, heap: Array, claims: Array, segments: Array) -> int:
    state.gaps -= 1
    earliest, claim, i = heap[0], heap[state.gaps], 0
    while 2 * i + 1 < state.gaps:
        child = 2 * i + 1
        if child + 1 < state.gaps and _earlier(
            claims[heap[child + 1]], claims[heap[child]], segments
        ):
            child += 1
        if not _earlier(claims[heap[child]], claims[claim], segments):
            break
        heap[i] = heap[child]
        i = child
    heap[i] = claim
    return earliest


@inner
def gap_at(problem: Problem, space: Workspace, claim: Record) -> tuple[Probe, int, bool, bool]:
    """The segments below and above a gap, and whether its upper and lower side are all known.

    In a sketch, the side with the zone is not. Neither is if the gap crosses the zone.
    """
    probe = kdtree.probe_at(space.segments, claim, problem.epsilon, problem.rounding)
    tree = space.trees[space.segments[claim.segment].step]
    neighbour, _ = kdtree.search(
        tree, space.segments, space.boxes, space.stack, probe, kdtree.NEIGHBOUR, np.inf
    )
    if neighbour == NONE or not tree.sketched:
        return probe, neighbour, True, True
    zone, above = tree.zone, space.segments[neighbour]
    upper = not kdtree.is_above(probe.a, probe.b, probe.s, zone.a_hi, zone.b_hi)
    lower = not kdtree.is_above(zone.a_lo, zone.b_lo, probe.s, above.a, above.b)
    return probe, neighbour, upper, lower


@inner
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


@inner
def _earlier(one: Record, other: Record, segments: Array) -> bool:
    return precedes(
        segments[one.segment].step, one.begin, segments[other.segment].step, other.begin
    )


@inner
def _push_gap(state: Record, heap: Array, claims: Array, segments: Array, claim: int) -> None:
    i = state.gaps
    state.gaps += 1
    while i and _earlier(claims[claim], claims[heap[(i - 1) >> 1]], segments):
        heap[i] = heap[(i - 1) >> 1]
        i = (i - 1) >> 1
    heap[i] = claim
