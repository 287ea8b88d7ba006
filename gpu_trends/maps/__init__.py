"""One slope for each series, and summaries across series: the numbers that a map shows."""

from gpu_trends.maps.fitting import slopes
from gpu_trends.maps.summaries import summarize

__all__ = ["slopes", "summarize"]
