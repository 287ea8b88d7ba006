"""
Maps side by side
=================

The change in each run, with one colour bar.
"""

import iris_sample_data

import gpu_trends as gt

change = gt.changes(f"{iris_sample_data.path}/*_north_america.nc", (1961, 1990), (2070, 2099))
gt.views.draw(gt.views.map(change, panels="run", colors="YlOrRd", scale="continuous", step=0.5))
