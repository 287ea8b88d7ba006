"""
Which latitude warms fastest?
=============================

Each small triangle has the winners by a wider margin.
"""

import iris_sample_data

import gpu_trends as gt

cells = gt.load(f"{iris_sample_data.path}/A1B_north_america.nc", select={"lat": [20, 35, 50, 60]})
zones = gt.summarize(cells, by="latitude")["mean"].rename(latitude="series")
zones = zones.assign_coords(series=[f"{lat:g}°N" for lat in zones["series"].values])
winners = gt.dominance(
    zones, "slope", over="runner_up", relative=False, min_length=20, per_decade=True
)
gt.views.draw(gt.views.dominance(winners, thresholds=[0, 0.05, 0.1, 0.2], title="Highest slope"))
