"""The arrays that the compiled sweep works in. When one is full, it stops and Python enlarges it.

search.py explains jobs, proof.py claims, ties.py ties, bands.py bins, residents and stand-ins,
drafts.py drafts, and sketches.py sketches.
"""

from typing import Any, NamedTuple

import numpy as np

from gpu_trends import memory
from gpu_trends.errors import TooLargeError

NONE = -1
TIE = -2

# Why the sweep stopped
GOING = 0
DONE = 1  # the jobs are finished
PAUSED = 2  # to let Python report progress and see Ctrl-C
FULL = 3  # the workspace needs more room
HUNGRY = 4  # a large job needs its next steps
STALE = 5  # a bin lost its last resident, or a sketch failed, so the job must begin again
CUT = 6  # the split in `state.cut` parts series that only the back end knows

# One element of an array of the dtypes below.
Record = Any


def _record(**fields: type | np.dtype) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


i4, i8, f8 = np.int32, np.int64, np.float64

# A set of series that may be a trend: `Harvest.order[lo:hi]`. It came into being at the fraction
# `born` of step `step`, when trend `parent` ended. `caution` is explained in bands.py.
JOB = _record(lo=i4, hi=i4, parent=i4, step=i4, born=f8, caution=i4)

# A series of the job in hand, with the heads of its lists of segments and of posts. `row` is
# NONE once it has left. `last` is its last sample.
MEMBER = _record(row=i4, last=i4, segments=i4, posts=i4)

# A member in one step, from value a to b. `member` is NONE for a stand-in and TIE or less for a
# tie, and `a` is NaN once it has left. `next` is another segment that the same member holds.
SEGMENT = _record(a=f8, b=f8, member=i4, step=i4, next=i4, dependents=i4)

BOX = _record(a_lo=f8, a_hi=f8, b_lo=f8, b_hi=f8)
# The segments of one step, and their k-d tree with 2**depth leaves. Box 1 is the root.
TREE = _record(base=i4, size=i4, boxes=i4, depth=i4, sketched=i4, zone=BOX)

# That `segment` has no gap just above it during [begin, end) of its step. A claim is in the list
# of dependents of the segment that proves it, in the list still to prove, in the queue of gaps, or
# in the free list.
CLAIM = _record(begin=f8, end=f8, segment=i4, next=i4)

# That a member is one of the residents of a bin, whose number is kept in `Workspace.tenants`.
POST = _record(bin=i4, next=i4)

STATE = _record(
    # The job in hand
    job=JOB,
    busy=i8,
    size=i8,  # members at first
    alive=i8,  # members now
    step=i8,  # the next step to take in
    ending=i8,  # no record ends before this sample
    # Heads of lists of claims
    unproven=i8,
    free=i8,
    # How much of each array is in use
    segments=i8,
    boxes=i8,
    claims=i8,
    gaps=i8,
    ties=i8,
    posts=i8,
    tenants=i8,
    jobs=i8,
    trends=i8,
    # The segment below the gap at which the sweep stopped for a cut
    cut=_record(a=f8, b=f8, step=i8, when=f8),
)


class Problem(NamedTuple):
    times: np.ndarray
    last: np.ndarray  # each series' last sample
    first_step: int  # the analysis starts in this step,
    first_fraction: float  # this far into it,
    start: float  # at this time
    epsilon: float
    rounding: float
    restart: bool


class Harvest(NamedTuple):
    """The jobs to do and the trends found. A trend's parent has a lower number."""

    order: np.ndarray
    jobs: np.ndarray
    parent: np.ndarray
    end: np.ndarray
    deepest: np.ndarray  # each series' last trend


class JobTable(NamedTuple):
    """The whole series of some small jobs: series i is ``values[where[i]]``. Or none."""

    values: np.ndarray = np.empty((0, 0))
    where: np.ndarray = np.empty(0, i4)


class Workspace(NamedTuple):
    state: np.ndarray
    members: np.ndarray
    side: np.ndarray  # the members on one side of a gap
    stack: np.ndarray  # the boxes that a walk through a tree has yet to visit
    slots: np.ndarray  # a hash table of one step's segments
    trees: np.ndarray
    segments: np.ndarray
    boxes: np.ndarray
    claims: np.ndarray
    gaps: np.ndarray  # a binary heap of claims, earliest first
    ties: np.ndarray
    posts: np.ndarray
    tenants: np.ndarray


def new_workspace(series: int, samples: int) -> Workspace:
    """Make a workspace for jobs of up to so many series, as yet without room for a proof."""
    fixed = (1, STATE), (series, MEMBER), (series, i4), (64, i4), (4 * series + 4, i4)
    growing: list[Any] = [(0, dtype) for dtype in (SEGMENT, BOX, CLAIM, i4, i4, POST, i4)]
    return Workspace(*(np.zeros(*spec) for spec in [*fixed, (samples, TREE), *growing]))


def new_draft(space: Workspace, segments: int, steps: int, widest: int) -> Workspace:
    """Make a workspace that shares the members and trees of `space`, with room for any proof."""
    sizes = room_for(segments, steps) | {"claims": 3 * segments, "gaps": 2 * widest}
    sizes |= {"stack": len(space.stack), "slots": 4 * widest + 4}
    own = {name: np.empty(size, getattr(space, name).dtype) for name, size in sizes.items()}
    state = np.zeros(1, STATE)
    state["job"]["parent"] = NONE
    return space._replace(state=state, **own)


def room_for(segments: int, steps: int = 1) -> dict[str, int]:
    """The most that taking in some steps adds to each array."""
    boxes = segments + 2 * steps
    return {"segments": segments, "boxes": boxes, "claims": segments, "ties": 2 * segments}


def make_room(space: Workspace, **more: int) -> None:
    """Enlarge the named arrays, if they have no room for so many more elements."""
    what = "Following this many series that are about to part"
    way_out = "Raise epsilon, or use fewer series or time steps."
    for name, extra in more.items():
        array, needed = getattr(space, name), int(space.state[0][name] + extra)
        if needed > len(array):
            size = max(needed + needed // 4, 2**14)
            if size > np.iinfo(i4).max:
                raise TooLargeError(f"{what} needs over two billion segments. {way_out}")
            memory.require(size * array.itemsize, what, way_out)
            # In place, since a copy would double the memory. Nothing keeps a view of these arrays.
            array.resize(size, refcheck=False)
