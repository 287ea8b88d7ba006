"""Results as HoloViews objects, which show in a notebook and save without a browser."""

from gpu_trends.arguments import checked
from gpu_trends.drawing.densities import density
from gpu_trends.drawing.export import save
from gpu_trends.drawing.maps.view import map
from gpu_trends.drawing.pairs.dendrogram import dendrogram
from gpu_trends.drawing.pairs.view import matrix
from gpu_trends.drawing.paper import draw
from gpu_trends.drawing.styles import TrendStyle
from gpu_trends.drawing.trends.granularity import granularity_profile
from gpu_trends.drawing.trends.picture import trends
from gpu_trends.drawing.triangles.view import dominance, triangle

__all__ = [
    "TrendStyle",
    "dendrogram",
    "density",
    "dominance",
    "draw",
    "granularity_profile",
    "map",
    "matrix",
    "save",
    "trends",
    "triangle",
]

globals().update({name: checked(globals()[name], __name__) for name in __all__})
