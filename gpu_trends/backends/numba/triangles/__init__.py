"""Statistics of intervals, and their reductions over series, as compiled loops."""

from gpu_trends.backends.numba.triangles.fields import field
from gpu_trends.backends.numba.triangles.index import build_index, evaluate
from gpu_trends.backends.numba.triangles.reductions import contest, tally
from gpu_trends.backends.numpy.triangles import any_infinite

__all__ = ["any_infinite", "build_index", "contest", "evaluate", "field", "tally"]
