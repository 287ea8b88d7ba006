"""Series compared two at a time. `backends.numpy.pairs` has the contract."""

from gpu_trends.backends.numba.pairs.cells import draw_cells
from gpu_trends.backends.numba.pairs.links import adjacency, adjacent_share, components
from gpu_trends.backends.numba.pairs.series import group_sums, summarize
from gpu_trends.backends.numba.pairs.tensor import differences
from gpu_trends.backends.numba.pairs.tiles import distances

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
