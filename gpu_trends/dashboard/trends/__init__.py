"""The Trends tab."""

from gpu_trends.dashboard.trends.tab import TrendsTab

__all__ = ["TrendsTab"]
