"""The dashboard for `panel serve`, which then decides who is admitted.

    panel serve apps/dashboard.py --address 127.0.0.1 --args tas.nc --anomaly 1995:2014

After --args come the files and reading options of `gpu-trends serve`. Without any, it is the demo.
"""

import sys

import matplotlib
import panel as pn

from gpu_trends.cli.demo import demo_library
from gpu_trends.cli.serve import open_library, reading
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.server import session


def read(arguments: tuple[str, ...]) -> Library:
    if not arguments:
        return demo_library(None, "auto")
    return open_library(reading.make_context("dashboard.py", list(arguments)).params)


matplotlib.use("agg")  # pictures are drawn on threads, where windows cannot be made
# This script runs for each visitor, and the cache gives them all one copy of the data.
library = pn.state.as_cached("gpu-trends", read, arguments=tuple(sys.argv[1:]))
session(lambda given: App(library, given)).servable(title="gpu-trends")
