"""Series compared two at a time. `backends.numpy.pairs` has the contract."""

from gpu_trends.backends.numba.pairs.cells import draw_cells
from gpu_trends.backends.numba.pairs.compare import differences, within
from gpu_trends.backends.numba.pairs.series import components, group_sums, summarize
from gpu_trends.backends.numba.pairs.tiles import distances

__all__ = [
    "components",
    "differences",
    "distances",
    "draw_cells",
    "group_sums",
    "summarize",
    "within",
]
