"""Statistics of intervals, and their reductions over series. See `backends.numpy.intervals`."""

from gpu_trends.backends.cuda.intervals.fields import any_infinite, field
from gpu_trends.backends.cuda.intervals.index import build_index, evaluate
from gpu_trends.backends.cuda.intervals.reductions import contest, tally

__all__ = ["any_infinite", "build_index", "contest", "evaluate", "field", "tally"]
