"""
Every series at once
====================

A density is the spaghetti plot of any number of lines.
"""

import iris_sample_data

import gpu_trends as gt

runs = gt.load(f"{iris_sample_data.path}/*_north_america.nc")
warming = gt.running_mean(gt.anomalies(runs, 1961, 1990), 21).assign_attrs(long_name="warming")
gt.views.draw(gt.views.density(warming, by="run", series_weights="area"))
