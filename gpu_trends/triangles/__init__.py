"""The Continuous Triangular Model (Qiang et al. 2013): every interval of a series as a field."""

from gpu_trends.triangles.allen import allen_zones
from gpu_trends.triangles.criteria import multi_criteria
from gpu_trends.triangles.ensembles import dominance, ensemble_triangle
from gpu_trends.triangles.fields import triangle
from gpu_trends.triangles.index import TriangleIndex
from gpu_trends.triangles.tables import notable_intervals

__all__ = [
    "TriangleIndex",
    "allen_zones",
    "dominance",
    "ensemble_triangle",
    "multi_criteria",
    "notable_intervals",
    "triangle",
]
