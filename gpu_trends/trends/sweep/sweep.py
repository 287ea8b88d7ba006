"""Follow a set of series through time, and split it wherever it stops being connected.

The earliest gap in the set's proof ends its trend. Gaps from before the set was born only divide it
further. At a split the larger side keeps the proof and the smaller side becomes a new job, so a
series is taken in at most log2(n) times, where the paper's Algorithm 1 restarts after every split.
"""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.trends.sweep import kdtree, proof, ties
from gpu_trends.trends.sweep.compiling import inner, loop
from gpu_trends.trends.sweep.kdtree import Probe
from gpu_trends.trends.sweep.workspace import (
    CUT,
    DONE,
    GOING,
    HUNGRY,
    NONE,
    PAUSED,
    STALE,
    Harvest,
    JobTable,
    Problem,
    Record,
    Workspace,
)


@loop
def run(problem: Problem, space: Workspace, table: JobTable, harvest: Harvest, effort: int) -> int:
    """Sweep the jobs on the stack, or without a table only one of them. Say why it stopped."""
    state, small = space.state[0], len(table.values) > 0
    while effort > 0:
        status = GOING
        past_gap = proof.has_past_gap(state, space.gaps, space.claims, space.segments)
        if not state.busy:
            if not state.jobs:
                return DONE
            _take_job(problem, space, harvest)
        elif state.alive > 1 and state.unproven != NONE and not past_gap:
            status, effort = proof.prove(problem, space, effort)
        elif state.alive > 1 and state.gaps:
            status = _split(problem, space, harvest)
        elif state.alive < 2 or state.step == len(problem.times) - 1:
            _finish(problem, space, harvest)
            status = GOING if small else DONE
        elif state.step >= state.ending:
            status = _end_records(problem, space, harvest)
        else:
            if not problem.restart:
                proof.forget(space)
            status = proof.take_step(problem, space, table) if small else HUNGRY
            effort -= state.size >> 4
        if status != GOING:
            return status
        effort -= 1
    return PAUSED


@inner
def _take_job(problem: Problem, space: Workspace, harvest: Harvest) -> None:
    """Begin the job at the top of the stack."""
    state = space.state[0]
    state.jobs -= 1
    state.job = harvest.jobs[state.jobs]
    job = state.job
    state.busy = True
    state.size = state.alive = job.hi - job.lo
    state.step = problem.first_step if problem.restart else job.step
    state.ending = len(problem.times)
    for i in range(state.size):
        member, row = space.members[i], harvest.order[job.lo + i]
        member.row, member.last = row, problem.last[row]
        state.ending = min(state.ending, member.last)
    proof.forget(space)


@inner
def _split(problem: Problem, space: Workspace, harvest: Harvest) -> int:
    """Part the set at its earliest gap, if both sides of that are still there."""
    state = space.state[0]
    i = proof.pop_gap(state, space.gaps, space.claims, space.segments)
    claim, job = space.claims[i], state.job
    claim.next, state.unproven = state.unproven, i  # what remains of it holds for the lower side
    below = space.segments[claim.segment]
    if np.isnan(below.a):
        return GOING
    probe, neighbour, knows_upper, knows_lower = proof.gap_at(problem, space, claim)
    step = below.step
    if neighbour == NONE:
        return GOING
    if not knows_upper and not knows_lower:
        return STALE

    earliest, fraction = _opening(problem, probe, space.segments[neighbour])
    time = problem.times[step] + fraction * (problem.times[step + 1] - problem.times[step])
    if step == problem.first_step and earliest <= problem.first_fraction:
        time = problem.start
    # A gap that only rounding puts after the set's birth is part of the split that made it.
    is_new = proof.precedes(job.step, job.born, step, earliest)
    if job.parent == NONE or (is_new and time > harvest.end[job.parent]):
        job.parent = _add_trend(state, harvest, time)
        job.step, job.born = step, probe.s

    limit = 2
    while limit < 2 * state.alive:  # doubling finds the smaller side at a cost of its own size
        side = space.side[: min(limit, (state.alive + 1) // 2)]
        for upper in (True, False):
            if not (knows_upper if upper else knows_lower):
                continue
            tree = space.trees[step]
            size = kdtree.one_side(
                tree, space.segments, space.boxes, space.stack, probe, upper, side
            )
            if size != NONE:
                size = ties.spell_out(side, size, space.ties, space.members)
            if size != NONE:
                return _shed(problem, space, harvest, side[:size])
        limit *= 2
    state.cut.a, state.cut.b, state.cut.step, state.cut.when = probe.a, probe.b, step, probe.s
    return CUT


@inner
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


@inner
def _shed(problem: Problem, space: Workspace, harvest: Harvest, side: Array) -> int:
    """Move some members to a new job, which has the same birth as the set that they leave."""
    state, status = space.state[0], GOING
    lo = state.job.hi - state.alive
    for k, member in enumerate(side):
        harvest.order[lo + k] = space.members[member].row
        status = max(status, proof.leave(space, np.int64(member)))
    if len(side) == 1:
        row = harvest.order[lo]
        harvest.deepest[row] = _add_trend(state, harvest, problem.times[problem.last[row]])
    else:
        harvest.jobs[state.jobs] = state.job
        job = harvest.jobs[state.jobs]
        job.lo, job.hi, job.caution = lo, lo + len(side), 0
        state.jobs += 1
    return status


@inner
def _end_records(problem: Problem, space: Workspace, harvest: Harvest) -> int:
    """If some members' records end at this sample, end the trend and go on with the others."""
    state, status = space.state[0], GOING
    job, alive = state.job, state.alive
    state.ending = len(problem.times)
    if not problem.restart:
        proof.forget(space)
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
        status = max(status, proof.leave(space, i))
    return status


@inner
def _finish(problem: Problem, space: Workspace, harvest: Harvest) -> None:
    """Record the trend of the remaining members, who stay together until their records end."""
    state, trend = space.state[0], NONE
    for member in space.members[: state.size]:
        if member.row != NONE:
            if trend == NONE:
                trend = _add_trend(state, harvest, problem.times[member.last])
            harvest.deepest[member.row] = trend
    state.busy = False


@inner
def _add_trend(state: Record, harvest: Harvest, end: float) -> int:
    harvest.parent[state.trends], harvest.end[state.trends] = state.job.parent, end
    state.trends += 1
    return state.trends - 1


@loop
def sides(a: float, b: float, when: float, ends: Array, upper: Array) -> None:
    """Mark which of the segments ``ends[i]`` are above that from a to b."""
    for i in range(len(ends)):
        upper[i] = kdtree.is_above(a, b, when, ends[i, 0], ends[i, 1])
