"""Prove the steps of a large job on many threads.

Until a member leaves, no step's proof depends on another's. So each thread proves some steps in a
workspace of its own, a *draft*. The sweep then adopts the drafts in order, and takes up the claims
that failed. What it gets does not depend on how the steps were shared out.

To save memory, a step may be *sketched*: of the segments that start in one narrow bin and end in
another, a few are kept, as that cell's residents. The rest stay within epsilon of these, so if the
sketch is connected then so is the whole. A gap in a sketch proves nothing, and is never split at.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.interface.trends import LANES
from gpu_trends.backends.numba.jit import map_ranges
from gpu_trends.trends import proof, ties
from gpu_trends.trends.bands import Feed
from gpu_trends.trends.compiling import inner, loop
from gpu_trends.trends.workspace import NONE, TIE, Problem, Workspace, make_room, new_draft

# Segments that are worth a thread, and a sketch.
_GRAIN = 2**11
_CROWD = 2**8
# The widths of a sketch's cells to try, in epsilons. Neighbours of the narrower are always linked.
_WIDTHS = 0.99, 0.49
_PRIME = 2_654_435_761


class Draft(NamedTuple):
    space: Workspace
    first: int  # step
    stop: int
    cells: np.ndarray  # (cell, lane): a resident, or NONE


def take_steps(
    problem: Problem, space: Workspace, feed: Feed, stop: int, keep: int, effort: int
) -> bool:
    """Add the steps before `stop` to the proof. False if a bin has lost all its residents.

    Sketches keep `keep` residents of a cell, and with 0 there are none. Of a step's claims, those
    beyond `effort` are left to the sweep, which can be interrupted.
    """
    for draft in _drafts(problem, space, feed, stop, keep, effort):
        lo, hi = feed.bin_offsets[[draft.first - feed.first, draft.stop - feed.first]]
        bins, used = np.concatenate([feed.residents[lo:hi], draft.cells]), draft.space.state[0]
        needs = {name: used[name] for name in ("segments", "boxes", "claims", "ties")}
        make_room(space, **needs, posts=np.count_nonzero(bins != NONE), tenants=len(bins))
        if not _post_residents(space, bins):
            return False
        _adopt(space, draft)
    return True


def _drafts(
    problem: Problem, space: Workspace, feed: Feed, stop: int, keep: int, effort: int
) -> Iterator[Draft]:
    first = int(space.state[0]["step"])
    # Each step counts as a segment too, so that empty ones are somebody's.
    ends = feed.offsets[first - feed.first : stop - feed.first + 1] + np.arange(stop - first + 1)

    def some(lo: int, hi: int) -> Draft | None:
        i, j = (int(k) for k in np.searchsorted(ends, [ends[0] + lo, ends[0] + hi]))
        if i == j:
            return None
        size = int(ends[j] - ends[i])
        own = new_draft(space, size, j - i, int(np.diff(ends[i : j + 1]).max()))
        draft = Draft(own, first + i, first + j, np.empty((size // 3, LANES), np.int32))
        return draft._replace(cells=draft.cells[: _draft(problem, feed, draft, keep, effort)])

    return filter(None, map_ranges(some, int(ends[-1] - ends[0]), _GRAIN))


@loop
def _draft(problem: Problem, feed: Feed, draft: Draft, keep: int, effort: int) -> int:
    """Prove the draft's steps, and return the number of its cells."""
    space, cells, failed = draft.space, np.int64(0), np.int64(NONE)
    state = space.state[0]
    for step in range(draft.first, draft.stop):
        k = step - feed.first
        before = state.segments, state.boxes, state.claims, state.ties
        crowded = (
            keep > 0 and problem.epsilon > 0 and feed.offsets[k + 1] - feed.offsets[k] > _CROWD
        )
        for attempt in range(0 if crowded else len(_WIDTHS), len(_WIDTHS) + 1):
            state.segments, state.boxes, state.claims, state.ties = before
            state.step, state.gaps, state.unproven, state.free = step, 0, NONE, NONE
            segments = space.segments[state.segments : _copy_step(space, feed, k)]
            size, more = len(segments), 0
            if attempt < len(_WIDTHS):
                scale = 1 / (_WIDTHS[attempt] * problem.epsilon)
                more = _sketch(segments, space.slots, scale, keep, draft.cells[cells:])
                size = ties.close_up(segments)
                if 2 * size > len(segments):
                    continue
            watched = more > 0 or feed.bin_offsets[k + 1] > feed.bin_offsets[k]
            proof.index_step(problem, space, size, watched)
            proof.prove(problem, space, min(2 * len(segments), effort))
            space.trees[step].sketched = more > 0
            if not more or (not state.gaps and state.unproven == NONE):
                cells += more
                break
        for gap in space.gaps[: state.gaps]:
            space.claims[gap].next, failed = failed, gap
        while state.unproven != NONE:
            claim = space.claims[state.unproven]
            failed, claim.next, state.unproven = state.unproven, failed, claim.next
    state.unproven = failed
    return cells


@inner
def _copy_step(space: Workspace, feed: Feed, k: int) -> int:
    """Put the feed's step k after the segments in use, less those that left. Return the end."""
    end = space.state[0].segments
    for i in range(feed.offsets[k], feed.offsets[k + 1]):
        segment, member = space.segments[end], feed.member[i]
        segment.a, segment.b, segment.member = feed.a[i], feed.b[i], member
        end += member == NONE or space.members[member].row != NONE
    return end


@inner
def _sketch(segments: Array, slots: Array, scale: float, keep: int, cells: Array) -> int:
    """List the residents of crowded cells, and make the others' `a` NaN. How many cells."""
    ties.find_equals(segments, slots, scale)
    count = 0
    for i in range(len(segments)):
        segment = segments[i]
        segment.dependents = NONE  # for now, the first segment of a cell keeps its number here
        if segment.step > keep:
            cells[count] = NONE
            segment.dependents, segment.step = count, 0
            count += 1
    for i in range(len(segments)):
        segment = segments[i * _PRIME % len(segments)]  # neighbours tend to leave together
        first = segments[segment.next]
        if first.dependents != NONE and first.step == keep:
            segment.a = np.nan
        elif first.dependents != NONE:
            cells[first.dependents, first.step] = segment.member
            first.step += 1
    return count


@loop
def _adopt(space: Workspace, draft: Draft) -> None:
    """Append a draft to the proof. What its parts say of each other shifts with them."""
    state, own = space.state[0], draft.space
    used = own.state[0]
    for tree in space.trees[draft.first : draft.stop]:
        tree.base += state.segments
        tree.boxes += state.boxes
    for i in range(used.boxes):
        space.boxes[state.boxes + i] = own.boxes[i]
    for i in range(used.ties):
        space.ties[state.ties + i] = own.ties[i]
    for i in range(used.claims):
        space.claims[state.claims + i] = own.claims[i]
        claim = space.claims[state.claims + i]
        claim.segment += state.segments
        claim.next += state.claims if claim.next != NONE else 0
    for i in range(used.segments):
        space.segments[state.segments + i] = own.segments[i]
        segment = space.segments[state.segments + i]
        segment.dependents += state.claims if segment.dependents != NONE else 0
        segment.member -= state.ties if segment.member <= TIE else 0
    proof.hand_out(space, state.segments, state.segments + used.segments)

    last = used.unproven
    if last != NONE:
        while own.claims[last].next != NONE:
            last = own.claims[last].next
        space.claims[state.claims + last].next = state.unproven
        state.unproven = state.claims + used.unproven
    state.segments += used.segments
    state.boxes += used.boxes
    state.claims += used.claims
    state.ties += used.ties
    state.step = draft.stop


@loop
def _post_residents(space: Workspace, bins: Array) -> bool:
    """Record which members are residents of each bin or cell. False if one has none left."""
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
