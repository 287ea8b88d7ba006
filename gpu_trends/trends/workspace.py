"""The arrays that the compiled sweep works in. When one is full, it stops and Python enlarges it.

search.py explains jobs, proof.py claims, and bands.py bins, residents and stand-ins.
"""

from typing import Any, NamedTuple

import numpy as np

from gpu_trends import memory
from gpu_trends.errors import TooLargeError

NONE = -1

# Why the sweep stopped
GOING = 0
DONE = 1  # the jobs are finished
PAUSED = 2  # to let Python report progress and see Ctrl-C
FULL = 3  # the workspace needs more room
HUNGRY = 4  # the feed does not have the next step
STALE = 5  # a band lost the last resident of a bin, so the job must begin again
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

# A member in one step, from value a to b. `member` is NONE for a stand-in (see bands.py), and `a`
# is NaN once it has left. `next` is the member's segment in an earlier step.
SEGMENT = _record(a=f8, b=f8, member=i4, step=i4, next=i4, dependents=i4)

# The segments of one step, and their k-d tree with 2**depth leaves. Box 1 is the root.
TREE = _record(base=i4, size=i4, boxes=i4, depth=i4)
BOX = _record(a_lo=f8, a_hi=f8, b_lo=f8, b_hi=f8)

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


class Feed(NamedTuple):
    """The values of the job that is being swept.

    Small jobs have whole series: row i is ``table[where[i]]``. A large job has the steps from
    `first` up to `stop`, and entries ``offsets[k]:offsets[k + 1]`` belong to step ``first + k``.
    """

    table: np.ndarray = np.empty((0, 0))
    where: np.ndarray = np.empty(0, i4)
    first: int = 0
    stop: int = 0
    offsets: np.ndarray = np.empty(0, i8)
    member: np.ndarray = np.empty(0, i4)
    a: np.ndarray = np.empty(0)
    b: np.ndarray = np.empty(0)
    bin_offsets: np.ndarray = np.empty(0, i8)
    residents: np.ndarray = np.empty((0, 0), i4)  # (bin, lane): a member, or NONE


class Workspace(NamedTuple):
    state: np.ndarray
    members: np.ndarray
    side: np.ndarray  # the members on one side of a gap
    stack: np.ndarray  # the boxes that a walk through a tree has yet to visit
    trees: np.ndarray
    segments: np.ndarray
    boxes: np.ndarray
    claims: np.ndarray
    gaps: np.ndarray  # a binary heap of claims, earliest first
    posts: np.ndarray
    tenants: np.ndarray


def new_workspace(series: int, samples: int) -> Workspace:
    fixed = (1, STATE), (series, MEMBER), (series, i4), (64, i4), (samples, TREE)
    return Workspace(*(np.zeros(*spec) for spec in fixed), **_no_proof())


def emptied(space: Workspace) -> Workspace:
    """A workspace for the next job, without the memory that the last one's proof took."""
    return space._replace(**_no_proof())


def _no_proof() -> dict[str, np.ndarray]:
    dtypes: tuple[Any, ...] = SEGMENT, BOX, CLAIM, i4, POST, i4
    return {name: np.empty(0, d) for name, d in zip(Workspace._fields[-6:], dtypes, strict=True)}


def with_room(space: Workspace, segments: int, bins: int, lanes: int) -> Workspace:
    """`space` with room for this many more segments, with their trees and claims, and bins."""
    state = space.state[0]
    more = {
        "segments": segments,
        "boxes": segments + 2,
        "claims": segments + 1,
        "gaps": segments + 1,
        "posts": bins * lanes,
        "tenants": bins,
    }
    for name, extra in more.items():
        old, used = getattr(space, name), int(state[name])
        if used + extra > len(old):
            new = _allocate(max(2 * (used + extra), 2**14), old.dtype)
            # Copying records field by field takes ten times as long as copying their bytes.
            new[:used].view(np.uint8)[:] = old[:used].view(np.uint8)
            space = space._replace(**{name: new})
    return space


def _allocate(size: int, dtype: np.dtype) -> np.ndarray:
    what = "Following this many series that are about to part"
    way_out = "Raise epsilon, or use fewer series or time steps."
    if size > np.iinfo(i4).max:
        raise TooLargeError(f"{what} needs over two billion segments. {way_out}")
    memory.require(size * dtype.itemsize, what, way_out)
    return np.empty(size, dtype)
