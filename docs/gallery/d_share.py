"""
How much of the area warms?
===========================

An ensemble's triangle, by start and end, in steps of colour.
"""

import iris_sample_data

import gpu_trends as gt

cells = gt.load(f"{iris_sample_data.path}/E1_north_america.nc", select={"time": slice(1950, None)})
fields = gt.ensemble_triangle(cells, "slope", min_length=10, series_weights="area")
title = "Share of North America that warms in E1"
gt.views.draw(gt.views.triangle(fields["positive"], layout="start_end", step=0.1, title=title))
