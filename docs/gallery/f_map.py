"""
A map of any number
===================

Here it is the standard deviation of each cell from 1961 to 1990.
"""

import iris_sample_data

import gpu_trends as gt

cells = gt.load(f"{iris_sample_data.path}/A1B_north_america.nc")
spread = gt.triangle(cells, "std", start=1961, end=1990)
gt.views.draw(gt.views.map(spread, step=0.2, title="Variability from year to year"))
