"""Statistics of intervals, reduced over series too. The contract is `interface.triangles`."""

from gpu_trends.backends.cuda.triangles.fields import any_infinite, build_index, evaluate, field
from gpu_trends.backends.cuda.triangles.reductions import contest, tally

__all__ = ["any_infinite", "build_index", "contest", "evaluate", "field", "tally"]
