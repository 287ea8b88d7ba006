"""The Matrix tab."""

from gpu_trends.dashboard.pairs.tab import MatrixTab

__all__ = ["MatrixTab"]
