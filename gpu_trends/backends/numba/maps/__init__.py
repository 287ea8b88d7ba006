"""Slopes, changes, dates and summaries. The contract is `interface.maps`.

Each thread copies a small tile of the data into the order that its loops want, so the data's own
order costs little and the whole is never copied.
"""

from gpu_trends.backends.numba.maps.signals import changes, crossings, emergence
from gpu_trends.backends.numba.maps.slopes import least_squares, sen
from gpu_trends.backends.numba.maps.summaries import summarize
from gpu_trends.backends.numpy.student import t_quantiles

__all__ = ["changes", "crossings", "emergence", "least_squares", "sen", "summarize", "t_quantiles"]
