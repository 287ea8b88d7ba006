"""Many series as lines: how many pass through each pixel, and which is nearest to a point."""

from gpu_trends.densities.counting import density
from gpu_trends.densities.picking import nearest_series

__all__ = ["density", "nearest_series"]
