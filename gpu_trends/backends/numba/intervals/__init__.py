"""Statistics of intervals, and their reductions over series, as compiled loops."""

from gpu_trends.backends.numba.intervals.fields import field
from gpu_trends.backends.numba.intervals.index import build_index, evaluate
from gpu_trends.backends.numba.intervals.reductions import contest, tally
from gpu_trends.backends.numpy.intervals import any_infinite

__all__ = ["any_infinite", "build_index", "contest", "evaluate", "field", "tally"]
