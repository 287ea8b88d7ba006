"""The Continuous Triangular Model (Qiang et al. 2013): every interval of a series as a field."""

from gpu_trends.intervals.allen import allen_zones
from gpu_trends.intervals.ensembles import dominance, ensemble_triangle
from gpu_trends.intervals.fields import triangle
from gpu_trends.intervals.index import TriangleIndex
from gpu_trends.intervals.tables import notable_intervals

__all__ = [
    "TriangleIndex",
    "allen_zones",
    "dominance",
    "ensemble_triangle",
    "notable_intervals",
    "triangle",
]
