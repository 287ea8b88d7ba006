"""
Panels of your own figure
=========================

A view goes into any of Matplotlib's axes.
"""

import iris_sample_data
import matplotlib.pyplot as plt

import gpu_trends as gt

_, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for ax, run in zip(axes, ["A1B", "E1"], strict=True):
    cells = gt.load(f"{iris_sample_data.path}/{run}_north_america.nc")
    slopes = gt.slopes(cells, 2050, 2099, method="ols_ar1", per_decade=True)
    gt.views.draw(gt.views.map(slopes, limits=(-1, 1), title=f"{run}, 2050 to 2099"), ax=ax)
