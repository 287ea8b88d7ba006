"""Trends, triangles and differences of large ensembles of time series.

The names in `__all__`, here and in `gpu_trends.views`, are the public interface. Each is
imported on first use, so that the command line starts quickly and nothing touches a GPU.
"""

import lazy_loader

from gpu_trends import accessor, display

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

accessor.install()
display.VIEWS["forest"] = lambda forest: __getattr__("views").trends(forest)
