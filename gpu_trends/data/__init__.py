"""Any source as one (series, time) DataArray, and results as files."""

from gpu_trends.data.grid.flattening import is_single
from gpu_trends.data.read.loading import Source, load

__all__ = ["Source", "is_single", "load"]
