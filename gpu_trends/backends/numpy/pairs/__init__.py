"""Series compared two at a time.

Series are the rows of arrays from `arrays.put`. NaN is missing, and nothing is infinite.
Arithmetic is in float64 unless a function says otherwise.
"""

from gpu_trends.backends.numpy.pairs.cells import draw_cells
from gpu_trends.backends.numpy.pairs.compare import differences, distances, within
from gpu_trends.backends.numpy.pairs.series import components, group_sums, summarize

__all__ = [
    "components",
    "differences",
    "distances",
    "draw_cells",
    "group_sums",
    "summarize",
    "within",
]
