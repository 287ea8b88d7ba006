"""
A tree of families
==================

Series that join early are alike. The colours are the two runs.
"""

import iris_sample_data

import gpu_trends as gt

meridian = {"lon": 270, "lat": [20, 25, 30, 35, 40, 45, 50, 55, 60]}
cells = gt.load(f"{iris_sample_data.path}/*_north_america.nc", select=meridian)
warming = gt.running_mean(gt.anomalies(cells, 1961, 1990), 21)
names = zip(warming["run"].values, warming["latitude"].values, strict=True)
warming = warming.assign_coords(series=[f"{run} {lat:g}°N" for run, lat in names])
gt.views.draw(gt.views.dendrogram(warming, by="run", title="Warming along 90°W"))
