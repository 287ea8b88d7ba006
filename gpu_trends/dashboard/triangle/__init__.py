"""The Triangle tab."""

from gpu_trends.dashboard.triangle.tab import TriangleTab

__all__ = ["TriangleTab"]
