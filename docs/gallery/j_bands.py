"""
Scenarios and their ranges
==========================

The mean of North America's cells in each run, and the range that holds 90% of its area.
"""

import iris_sample_data

import gpu_trends as gt

warming = gt.anomalies(f"{iris_sample_data.path}/*_north_america.nc", 1961, 1990)
gt.views.draw(
    gt.views.bands(warming, by="run", period=(2080, 2099), title="Warming from 1961–1990")
)
