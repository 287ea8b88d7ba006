"""The Triangle tab."""

from gpu_trends.dashboard.triangles.tab import TriangleTab

__all__ = ["TriangleTab"]
