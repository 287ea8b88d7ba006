"""Trends: sets of series that stay together, and when they part (van Goethem et al. 2016)."""

from gpu_trends.grouping.brushes import Brush, brushed
from gpu_trends.grouping.detection import find_trends, granularity_profile
from gpu_trends.grouping.forest import Forest
from gpu_trends.grouping.storage import open_forest

__all__ = ["Brush", "Forest", "brushed", "find_trends", "granularity_profile", "open_forest"]
