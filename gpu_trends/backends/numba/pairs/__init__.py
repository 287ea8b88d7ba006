"""Series compared two at a time. The contract is `interface.pairs`."""

from gpu_trends.backends.numba.pairs.cells import draw_cells
from gpu_trends.backends.numba.pairs.compare import differences, distances
from gpu_trends.backends.numba.pairs.links import adjacency, adjacent_share, components
from gpu_trends.backends.numba.pairs.series import group_sums, summarize

__all__ = [
    "adjacency",
    "adjacent_share",
    "components",
    "differences",
    "distances",
    "draw_cells",
    "group_sums",
    "summarize",
]
