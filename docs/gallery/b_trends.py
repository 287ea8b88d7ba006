"""
Trends as a heatmap
===================

The colour within each trend shows where its members lie.
"""

import iris_sample_data

import gpu_trends as gt

runs = gt.load(f"{iris_sample_data.path}/*_north_america.nc", select={"time": slice(1935, None)})
warming = gt.running_mean(gt.anomalies(runs, 1961, 1990), 31).assign_attrs(long_name="warming")
forest = gt.find_trends(warming, 0.1, groups="run", min_support=20, series_weights="area")
gt.views.draw(gt.views.trends(forest, gt.views.TrendStyle(range="heatmap", background=False)))
