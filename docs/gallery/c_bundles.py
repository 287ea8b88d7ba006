"""
Bundles of two scenarios
========================

Groups that share a grid get a map each.
"""

import iris_sample_data

import gpu_trends as gt

runs = gt.load(f"{iris_sample_data.path}/*_north_america.nc", select={"time": slice(1935, None)})
warming = gt.running_mean(gt.anomalies(runs, 1961, 1990), 31).assign_attrs(long_name="warming")
gt.views.draw(gt.views.trends(gt.find_bundles(warming, 5, groups="run")))
