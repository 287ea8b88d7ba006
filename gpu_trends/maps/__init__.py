"""The measures, which give each series a number, and summaries across series: what a map shows."""

from gpu_trends.maps.changing import changes
from gpu_trends.maps.fitting import slopes
from gpu_trends.maps.summaries import summarize
from gpu_trends.maps.thresholds import crossings, emergence

__all__ = ["changes", "crossings", "emergence", "slopes", "summarize"]
