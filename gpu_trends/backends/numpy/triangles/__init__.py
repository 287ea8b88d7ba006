"""Statistics of intervals, and their reductions over series. The docstrings are the contract."""

from gpu_trends.backends.numpy.triangles.fields import any_infinite, build_index, evaluate, field
from gpu_trends.backends.numpy.triangles.reductions import contest, tally

__all__ = ["any_infinite", "build_index", "contest", "evaluate", "field", "tally"]
