"""Prove the steps of a large job on many threads.

Until a member leaves, no step's proof depends on another's. So each thread proves some steps in a
workspace of its own, a *draft*. The sweep then adopts the drafts in order, and takes up the claims
that failed. What it gets does not depend on how the steps were shared out.
"""

from typing import NamedTuple

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.interface.trends import LANES
from gpu_trends.backends.numba.jit import map_ranges
from gpu_trends.trends.sweep import proof, sketches, ties
from gpu_trends.trends.sweep.bands import Feed
from gpu_trends.trends.sweep.compiling import inner, loop
from gpu_trends.trends.sweep.workspace import NONE, TIE, Problem, Workspace, make_room, new_draft

# Segments that are worth a thread, and a sketch.
_GRAIN = 2**11
_CROWD = 2**8
# The arrays of a draft that become part of the proof.
_PARTS = ["segments", "boxes", "claims", "ties"]


class Draft(NamedTuple):
    space: Workspace
    first: int  # step
    stop: int
    residents: np.ndarray  # (bin, lane): two bins for each sketch


def take_steps(
    problem: Problem, space: Workspace, feed: Feed, stop: int, keep: int, effort: int
) -> bool:
    """Add the steps before `stop` to the proof. False if a bin has lost all its residents.

    `keep` is as for `sketches.thin`, or 0 for no sketches. Of a step's claims, those beyond
    `effort` are left to the sweep, which can be interrupted.
    """
    drafts = _drafts(problem, space, feed, stop, keep, effort)
    lo, hi = feed.bin_offsets[[drafts[0].first - feed.first, stop - feed.first]]
    bins = np.concatenate([feed.residents[lo:hi], *(draft.residents for draft in drafts)])
    sizes = np.array([draft.space.state[_PARTS].item() for draft in drafts])
    needs = dict(zip(_PARTS, sizes.sum(axis=0), strict=True))
    make_room(space, **needs, posts=bins.size, tenants=len(bins))
    if not _post_residents(space, bins):
        return False
    places = space.state[_PARTS].item() + np.cumsum(sizes, axis=0) - sizes
    map_ranges(lambda i, j: [_move(space, drafts[k], *places[k]) for k in range(i, j)], len(drafts))
    for draft in drafts:
        _adopt(space, draft)
    return True


def _drafts(
    problem: Problem, space: Workspace, feed: Feed, stop: int, keep: int, effort: int
) -> list[Draft]:
    first = int(space.state[0]["step"])
    # Each step counts as a segment too, so that empty ones are somebody's.
    ends = feed.offsets[first - feed.first : stop - feed.first + 1] + np.arange(stop - first + 1)

    def some(lo: int, hi: int) -> Draft | None:
        i, j = (int(k) for k in np.searchsorted(ends, [ends[0] + lo, ends[0] + hi]))
        if i == j:
            return None
        size = int(ends[j] - ends[i])
        own = new_draft(space, size, j - i, int(np.diff(ends[i : j + 1]).max()))
        draft = Draft(own, first + i, first + j, np.empty((2 * (j - i), LANES), np.int32))
        bins = _draft(problem, feed, draft, keep, effort)
        return draft._replace(residents=draft.residents[:bins])

    return list(filter(None, map_ranges(some, int(ends[-1] - ends[0]), _GRAIN)))


@loop
def _draft(problem: Problem, feed: Feed, draft: Draft, keep: int, effort: int) -> int:
    """Prove the draft's steps, and return the number of its bins."""
    space, bins, failed = draft.space, 0, np.int64(NONE)
    state = space.state[0]
    for step in range(draft.first, draft.stop):
        k, tree = step - feed.first, space.trees[step]
        before = state.segments, state.boxes, state.claims, state.ties
        crowded = feed.offsets[k + 1] - feed.offsets[k] > _CROWD
        for sketched in (keep > 0 and crowded, False):
            state.segments, state.boxes, state.claims, state.ties = before
            state.step, state.gaps, state.unproven, state.free = step, 0, NONE, NONE
            segments = space.segments[state.segments : _copy_step(space, feed, k)]
            size, tree.sketched = len(segments), sketched
            if sketched:
                residents = draft.residents[bins : bins + 2]
                sketches.thin(segments, space.slots, problem.epsilon, keep, tree.zone, residents)
                size = ties.close_up(segments)
                if size > len(segments) * 7 / 8:  # not worth the risk of starting over
                    continue
            watched = sketched or feed.bin_offsets[k + 1] > feed.bin_offsets[k]
            proof.index_step(problem, space, size, watched)
            proof.prove(problem, space, min(2 * len(segments), effort))
            if not sketched or _holds(problem, space):
                break
        bins += 2 * tree.sketched
        for gap in space.gaps[: state.gaps]:
            space.claims[gap].next, failed = failed, gap
        while state.unproven != NONE:
            claim = space.claims[state.unproven]
            failed, claim.next, state.unproven = state.unproven, failed, claim.next
    state.unproven = failed
    return bins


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
def _holds(problem: Problem, space: Workspace) -> bool:
    """Whether the gaps that have been found in a sketch are all true ones."""
    for gap in space.gaps[: space.state[0].gaps]:
        _, _, upper, lower = proof.gap_at(problem, space, space.claims[gap])
        if not upper and not lower:
            return False
    return True


@loop
def _move(
    space: Workspace, draft: Draft, segments: int, boxes: int, claims: int, tied: int
) -> None:
    """Copy a draft's parts to these places in the proof, and what they say of each other."""
    own, used = draft.space, draft.space.state[0]
    for tree in space.trees[draft.first : draft.stop]:
        tree.base += segments
        tree.boxes += boxes
    for i in range(used.boxes):
        space.boxes[boxes + i] = own.boxes[i]
    for i in range(used.ties):
        space.ties[tied + i] = own.ties[i]
    for i in range(used.claims):
        space.claims[claims + i] = own.claims[i]
        claim = space.claims[claims + i]
        claim.segment += segments
        claim.next += claims if claim.next != NONE else 0
    for i in range(used.segments):
        space.segments[segments + i] = own.segments[i]
        segment = space.segments[segments + i]
        segment.dependents += claims if segment.dependents != NONE else 0
        segment.member -= tied if segment.member <= TIE else 0


@loop
def _adopt(space: Workspace, draft: Draft) -> None:
    """Give the members their segments of a draft that was moved, and reopen its failed claims."""
    state, own, used = space.state[0], draft.space, draft.space.state[0]
    for i in range(state.segments, state.segments + used.segments):
        proof.hand_on(space.segments, i, space.ties, space.members)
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
    """Record which members are residents of each bin. False if one has none left."""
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
