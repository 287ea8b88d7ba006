"""Follow a set of series through time, and split it wherever it stops being connected.

A set is connected when each member but the highest has another within epsilon above it. The sweep
keeps a proof of that for every step so far: claims of the form "during this part of the step, that
segment is within epsilon above this one". When series leave, only the claims that rested on them
are proven again, so nothing restarts from the beginning as in the paper's Algorithm 1. A claim
that cannot be proven is a gap. The earliest gap ends the trend; gaps from before the set was born
only divide it further.

At a split the larger side keeps the proof and the smaller side becomes a new job, so a series is
taken in at most log2(n) times.
"""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.grouping import kdtree
from gpu_trends.grouping.kdtree import Probe, loop
from gpu_trends.grouping.workspace import NONE, Feed, Harvest, Problem, Record, Workspace

# Why `run` stopped
GOING = 0
DONE = 1  # the jobs are finished
PAUSED = 2  # to let Python report progress and see Ctrl-C
FULL = 3  # the workspace needs more room
HUNGRY = 4  # the feed does not have the next step
STALE = 5  # a band lost the last resident of a bin, so the job must begin again
CUT = 6  # the split in `state.cut` parts series that only the back end knows


@loop
def run(
    problem: Problem, space: Workspace, feed: Feed, harvest: Harvest, floor: int, effort: int
) -> int:
    """Work on the jobs above `floor` on the stack, or on the large job in hand."""
    state = space.state[0]
    while effort > 0:
        status = GOING
        if not state.busy:
            if state.jobs == floor or not len(feed.table):
                return DONE
            take_job(problem, space, harvest)
        elif state.alive < 2:
            _finish(problem, space, harvest)
        elif state.unproven != NONE and not _has_past_gap(space):
            status, effort = _prove(problem, space, effort)
        elif state.gaps:
            status = _split(problem, space, harvest)
        elif state.step == len(problem.times) - 1:
            _finish(problem, space, harvest)
        elif state.step >= state.ending:
            status = _end_records(problem, space, harvest)
        else:
            status = _take_step(problem, space, feed)
        if status != GOING:
            return status
        effort -= 1
    return PAUSED


@loop
def take_job(problem: Problem, space: Workspace, harvest: Harvest) -> None:
    """Begin the job at the top of the stack."""
    state = space.state[0]
    state.jobs -= 1
    job, next_job = state.job, harvest.jobs[state.jobs]
    _describe(job, next_job, next_job.lo, next_job.hi)
    job.caution = next_job.caution
    state.busy = True
    state.size = state.alive = job.hi - job.lo
    state.step = problem.first_step if problem.restart else job.step
    state.ending = len(problem.times)
    for i in range(state.size):
        member, row = space.members[i], harvest.order[job.lo + i]
        member.row, member.last = row, problem.last[row]
        state.ending = min(state.ending, member.last)
    _forget(space)


@loop
def _describe(job: Record, like: Record, lo: int, hi: int) -> None:
    job.parent, job.step, job.born = like.parent, like.step, like.born
    job.lo, job.hi, job.caution = lo, hi, 0


@loop
def _forget(space: Workspace) -> None:
    """Drop the proof."""
    state = space.state[0]
    state.segments = state.boxes = state.claims = state.gaps = state.posts = state.tenants = 0
    state.unproven = state.free = NONE
    for i in range(state.size):
        space.members[i].segments = space.members[i].posts = NONE


@loop
def _take_step(problem: Problem, space: Workspace, feed: Feed) -> int:
    """Index the next step's segments, and make a claim for each."""
    state, members, segments = space.state[0], space.members, space.segments
    step, whole = state.step, len(feed.table) > 0
    if not whole and step >= feed.stop:
        return HUNGRY
    if not problem.restart:
        _forget(space)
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
    """Note who keeps each bin solid. False if one has nobody left."""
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
def _prove(problem: Problem, space: Workspace, effort: int) -> tuple[int, int]:
    """Prove claims, each as far as one segment can, and queue those that fail as gaps."""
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
        probe = _probe(problem, segments, claim)
        link, until = _search(space, probe, kdtree.LINK, claim.end)
        if link != NONE:
            if until < claim.end:
                _claim(state, claims, claim.segment, until, claim.end)
                claim.end = until
            claim.next, segments[link].dependents = segments[link].dependents, i
            continue
        _, score = _search(space, probe, kdtree.OVERTAKER, -probe.s)
        if -score == probe.s:
            _push_gap(space, i)
            if _has_past_gap(space):
                break
        else:  # the highest needs no link until it is overtaken, whoever leaves
            claim.begin, state.unproven = -score, i
    return GOING, effort


@loop
def _probe(problem: Problem, segments: Array, claim: Record) -> Probe:
    return kdtree.probe_at(segments, claim.segment, claim.begin, problem.epsilon, problem.rounding)


@loop
def _search(space: Workspace, probe: Probe, goal: int, enough: float) -> tuple[int, float]:
    tree = space.trees[space.segments[probe.segment].step]
    return kdtree.search(tree, space.segments, space.boxes, space.stack, probe, goal, enough)


@loop
def _has_past_gap(space: Workspace) -> bool:
    """Gaps from before the set's birth may go in any order, so they need not wait for the proof.

    Taking them first saves proving claims for series that are about to leave.
    """
    state = space.state[0]
    if not state.gaps or state.job.parent == NONE:
        return False
    claim = space.claims[space.gaps[0]]
    return (space.segments[claim.segment].step, claim.begin) <= (state.job.step, state.job.born)


@loop
def _split(problem: Problem, space: Workspace, harvest: Harvest) -> int:
    """Part the set at its earliest gap, if both sides of that are still there."""
    state, i = space.state[0], _pop_gap(space)
    claim, job = space.claims[i], state.job
    claim.next, state.unproven = state.unproven, i  # what remains of it holds for the lower side
    below = space.segments[claim.segment]
    if np.isnan(below.a):
        return GOING
    probe, step = _probe(problem, space.segments, claim), below.step
    neighbour, _ = _search(space, probe, kdtree.NEIGHBOUR, np.inf)
    if neighbour == NONE:
        return GOING

    earliest, fraction = _opening(problem, probe, space.segments[neighbour])
    time = problem.times[step] + fraction * (problem.times[step + 1] - problem.times[step])
    if step == problem.first_step and earliest <= problem.first_fraction:
        time = problem.start
    # A gap that only rounding puts after the set's birth is part of the split that made it.
    is_new = (step, earliest) > (job.step, job.born)
    if job.parent == NONE or (is_new and time > harvest.end[job.parent]):
        job.parent = _add_trend(state, harvest, time)
        job.step, job.born = step, probe.s

    limit = 2
    while limit < 2 * state.alive:  # doubling finds the smaller side at a cost of its own size
        side = space.side[: min(limit, (state.alive + 1) // 2)]
        for upper in (True, False):
            tree = space.trees[step]
            size = kdtree.one_side(
                tree, space.segments, space.boxes, space.stack, probe, upper, side
            )
            if size != NONE:
                return _shed(problem, space, harvest, side[:size])
        limit *= 2
    state.cut, state.when = claim.segment, probe.s
    return CUT


@loop
def _opening(problem: Problem, below: Probe, above: Record) -> tuple[float, float]:
    """When the gap between two segments may first be epsilon, given rounding, and when it is."""
    g0, g1 = above.a - below.a - problem.epsilon, above.b - below.b - problem.epsilon
    if g1 <= g0:
        return below.s, below.s
    h0 = g0 + problem.rounding * (abs(above.a) + abs(below.a) + 2 * problem.epsilon)
    h1 = g1 + problem.rounding * (abs(above.b) + abs(below.b) + 2 * problem.epsilon)
    if h0 >= 0:
        return 0.0, 0.0
    return min(h0 / (h0 - h1), below.s), min(g0 / (g0 - g1), below.s)


@loop
def _shed(problem: Problem, space: Workspace, harvest: Harvest, side: Array) -> int:
    """Make a job of some members, born with the set that they leave."""
    state, status = space.state[0], GOING
    lo = state.job.hi - state.alive
    for k, member in enumerate(side):
        harvest.order[lo + k] = space.members[member].row
        status = max(status, _leave(space, member))
    if len(side) == 1:
        row = harvest.order[lo]
        harvest.deepest[row] = _add_trend(state, harvest, problem.times[problem.last[row]])
    else:
        _describe(harvest.jobs[state.jobs], state.job, lo, lo + len(side))
        state.jobs += 1
    return status


@loop
def _end_records(problem: Problem, space: Workspace, harvest: Harvest) -> int:
    """If some members' records end at this sample, end the trend and go on with the others."""
    state, status = space.state[0], GOING
    job, alive = state.job, state.alive
    state.ending = len(problem.times)
    if not problem.restart:
        _forget(space)
    for i in range(state.size):
        member = space.members[i]
        if member.row == NONE:
            continue
        if member.last > state.step:
            state.ending = min(state.ending, member.last)
            continue
        if state.alive == alive:  # this is the first to end
            job.parent = _add_trend(state, harvest, problem.times[state.step])
            job.step, job.born = state.step, 0.0
        harvest.deepest[member.row] = job.parent
        status = max(status, _leave(space, i))
    return status


@loop
def _leave(space: Workspace, i: int) -> int:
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
def _finish(problem: Problem, space: Workspace, harvest: Harvest) -> None:
    """The members that remain stay together until their records end."""
    state, trend = space.state[0], NONE
    for member in space.members[: state.size]:
        if member.row != NONE:
            if trend == NONE:
                trend = _add_trend(state, harvest, problem.times[member.last])
            harvest.deepest[member.row] = trend
    state.busy = False


@loop
def _add_trend(state: Record, harvest: Harvest, end: float) -> int:
    harvest.parent[state.trends], harvest.end[state.trends] = state.job.parent, end
    state.trends += 1
    return state.trends - 1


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


@loop
def _pop_gap(space: Workspace) -> int:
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
def sides(probe: Probe, ends: Array, upper: Array) -> None:
    """Mark which of the segments ``ends[i]`` are above the probe."""
    for i in range(len(ends)):
        upper[i] = kdtree.is_above(probe, ends[i, 0], ends[i, 1])
