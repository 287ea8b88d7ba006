"""Trends: sets of series that stay together, and when they part (van Goethem et al. 2016)."""

from gpu_trends.trends.brushes import Brush, brushed
from gpu_trends.trends.bundles.finding import find_bundles
from gpu_trends.trends.detection import find_trends, granularity_profile
from gpu_trends.trends.forest import Forest, open_forest

__all__ = [
    "Brush",
    "Forest",
    "brushed",
    "find_bundles",
    "find_trends",
    "granularity_profile",
    "open_forest",
]
