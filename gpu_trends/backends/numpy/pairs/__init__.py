"""Series compared two at a time.

Series are the rows of arrays from `arrays.put`. NaN is missing, and nothing is infinite.
Arithmetic is in float64 unless a function says otherwise.
"""

from gpu_trends.backends.numpy.pairs.cells import draw_cells
from gpu_trends.backends.numpy.pairs.compare import differences, distances
from gpu_trends.backends.numpy.pairs.links import adjacency, adjacent_share, components
from gpu_trends.backends.numpy.pairs.series import group_sums, summarize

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
