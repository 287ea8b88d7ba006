"""Series compared two at a time. See `backends.numpy.pairs`."""

from gpu_trends.backends.cuda.pairs.cells import draw_cells
from gpu_trends.backends.cuda.pairs.compare import adjacency, adjacent_share, differences, distances
from gpu_trends.backends.cuda.pairs.connect import components
from gpu_trends.backends.cuda.pairs.series import group_sums, summarize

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
