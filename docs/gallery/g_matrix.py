"""
Every pair of latitudes
=======================

Each cell is its row minus its column, through time.
"""

import iris_sample_data
import matplotlib.pyplot as plt

import gpu_trends as gt

meridian = {"lon": 270, "lat": [20, 25, 30, 35, 40, 45, 50, 55, 60]}
cells = gt.load(f"{iris_sample_data.path}/A1B_north_america.nc", select=meridian)
warming = gt.running_mean(gt.anomalies(cells, 1961, 1990), 21)
warming = warming.assign_coords(series=[f"{lat:g}°N" for lat in warming["latitude"].values])
_, ax = plt.subplots(figsize=(8, 6), layout="constrained")
gt.views.draw(gt.views.matrix(warming, order=None, title="Warming along 90°W"), ax=ax)
