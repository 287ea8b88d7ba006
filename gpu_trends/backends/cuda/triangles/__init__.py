"""Statistics of intervals, and their reductions over series. See `backends.numpy.triangles`."""

from gpu_trends.backends.cuda.triangles.fields import any_infinite, field
from gpu_trends.backends.cuda.triangles.index import build_index, evaluate
from gpu_trends.backends.cuda.triangles.reductions import contest, tally

__all__ = ["any_infinite", "build_index", "contest", "evaluate", "field", "tally"]
