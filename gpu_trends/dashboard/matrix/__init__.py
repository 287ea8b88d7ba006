"""The Matrix tab."""

from gpu_trends.dashboard.matrix.tab import MatrixTab

__all__ = ["MatrixTab"]
