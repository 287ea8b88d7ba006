"""Many series as lines: how many pass through each pixel, and which is nearest to a point."""

from gpu_trends.densities.lines import density, nearest_series

__all__ = ["density", "nearest_series"]
