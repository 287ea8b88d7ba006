"""Which intervals the Triangle tab computes: all if they are few, and else those in view."""

from typing import Any, NamedTuple

import numpy as np

from gpu_trends.drawing.shading import Range
from gpu_trends.requests.steps import Step, named
from gpu_trends.triangles.cells import Cells

MOST_SAMPLES = 800  # of a record whose whole triangle is computed unasked
_MOST_SIDE, _LEAST_SIDE = 500, 12
_POINTS = 366  # which in one year are its days


class Lattice(NamedTuple):
    intervals: dict[str, Any]  # for a request
    step: int = 1  # samples from one start or end to the next
    remark: str = ""


def of_samples(data: Step, cells: Cells, starts: Range, ends: Range, most: float) -> Lattice:
    """About `most` intervals or fewer, which cover those that start and end within ranges."""
    n, side = cells.lower.size, most**0.5
    if side == np.inf or n <= max(min(side, MOST_SAMPLES), _LEAST_SIDE):
        return Lattice({})
    (a, b), (c, d) = np.minimum(np.searchsorted(cells.upper, [starts, ends]), n - 1).tolist()
    step = -(-(max(b - a, d - c) + 1) // int(np.clip(side, _LEAST_SIDE, _MOST_SIDE)))
    # Anchored at the record's ends, so that its edges are exact and panning moves nothing.
    first = range(a - a % step, min(b + step, n), step)
    last = range(d + (n - 1 - d) % step, max(c - step, -1), -step)[::-1]
    time = named("time", data.time.values)
    picks = {"start": first, "end": last}
    remark = f"Starts and ends are {step:,} samples apart: zoom in for all." if step > 1 else ""
    intervals = {name: slice(time[at[0]], time[at[-1]], step) for name, at in picks.items()}
    return Lattice(intervals, step, remark)


def of_points(starts: Range, ends: Range, most: float) -> Lattice:
    """Intervals between evenly spaced positions, which may lie inside samples."""
    side = int(np.clip(most**0.5, _LEAST_SIDE, _POINTS))
    remark = f"Intervals take parts of samples, between {side} even starts and ends."
    return Lattice({"start": starts, "end": ends, "shape": (side, side)}, remark=remark)
