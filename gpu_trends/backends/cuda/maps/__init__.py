"""Slopes, changes, dates and summaries. The contract is `interface.maps`."""

from gpu_trends.backends.cuda.maps.lines import least_squares, t_quantiles
from gpu_trends.backends.cuda.maps.ranks import sen
from gpu_trends.backends.cuda.maps.signals import changes, crossings, emergence
from gpu_trends.backends.cuda.maps.summaries import summarize

__all__ = ["changes", "crossings", "emergence", "least_squares", "sen", "summarize", "t_quantiles"]
