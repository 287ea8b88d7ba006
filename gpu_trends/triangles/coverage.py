"""Find the series that have values for little of an interval, and yet stand for all of it."""

from typing import NamedTuple

import numpy as np

from gpu_trends.advice import WayOut
from gpu_trends.backends import Array, on_gpu
from gpu_trends.backends.interface.triangles import Rule
from gpu_trends.triangles.cells import Cells
from gpu_trends.triangles.job import Intervals

ROUNDED_DOWN = 1 - 1e-9  # the share of a threshold that must be reached

_ENOUGH = 0.8  # of an interval
_FEW = 32  # intervals that were picked, and so are each looked at
_BLOCK, _GPU_BLOCK = 2**20, 2**25  # values
_LEAVE_OUT = WayOut(
    f"Leave them out with min_coverage={_ENOUGH}.",
    f"Leave them out with --min-coverage {_ENOUGH}.",
    "Subtract them from the selection.",
)


class CoverageCheck(NamedTuple):
    """The samples of the intervals to look at. It holds no series, so Dask can send it out."""

    spans: list[slice]
    rule: Rule

    @classmethod
    def of(cls, grid: Intervals, rule: Rule) -> "CoverageCheck":
        """Take each of a few picked intervals, and of any more only the longest."""
        spans = [grid.longest]
        if grid.size <= _FEW and max(grid.shape) < grid.cells.lower.size:
            spans = [slice(a, b + 1) for a in grid.first.tolist() for b in grid.last.tolist()]
        return cls(spans, rule)

    def counts(self, values: Array) -> np.ndarray:
        """For each interval, count the series that cover little of it, and all that count in it."""
        counts = np.zeros((len(self.spans), 2), np.int64)
        for own, span in zip(counts, self.spans, strict=True):
            inside = values[:, span]
            size = inside.shape[1]
            least = max(self.rule.min_length, self.rule.min_coverage * size * ROUNDED_DOWN)
            step = max((_GPU_BLOCK if on_gpu(values) else _BLOCK) // max(size, 1), 1)
            for first in range(0, len(inside), step):
                present = size - np.isnan(inside[first : first + step]).sum(axis=1)
                voting = present >= least
                short = voting & (present < _ENOUGH * size * ROUNDED_DOWN)
                own += int(short.sum()), int(voting.sum())
        return counts

    def note(self, counts: np.ndarray, cells: Cells, what: str) -> str:
        """Return a note on the interval that most series fall short of, or "" if none does."""
        worst = int(counts[:, 0].argmax())
        short, voting = counts[worst]
        if not short:
            return ""
        period = cells._replace(time=cells.time[self.spans[worst]]).span()
        return (
            f"{short:,} of {voting:,} {what} have values for under {_ENOUGH:.0%} of {period}, yet "
            f"count there in full. {_LEAVE_OUT}"
        )
