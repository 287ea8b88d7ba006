"""
Where is the change significant, and do the runs agree?
=======================================================

A map of slopes needs two checks: against the noise in each run, and against the other runs.
"""

# %%
# Fit every cell of one run for thirty years. Do not smooth first: that makes noise pass the test.
import iris_sample_data

import gpu_trends as gt

tas = gt.load(f"{iris_sample_data.path}/A1B_north_america.nc")
early = gt.slopes(tas, 1970, 1999, method="ols_ar1", per_decade=True)
gt.views.draw(gt.views.map(early))

# %%
# Most of the map is red, yet much of it is hatched. Two things make this test stricter than
# p < 0.05 in each cell. `ols_ar1` allows for one warm year following another. And `significant`
# allows for testing 1,813 cells, of which 90 would pass by chance.
plain = gt.slopes(tas, 1970, 1999)
for name, passed in [
    ("p < 0.05", plain["p"] < 0.05),
    ("with autocorrelation", early["p"] < 0.05),
    ("and among all cells", early["significant"]),
]:
    print(f"{name}: {gt.summarize(passed.astype(float))['mean']:.0%} of the area")

# %%
# A longer period leaves no doubt.
century = gt.slopes(tas, 2000, 2099, method="ols_ar1", per_decade=True)
gt.views.draw(gt.views.map(century))

# %%
# Do the runs agree?
# ------------------
# Several files become one ensemble, with a coordinate that tells them apart. `summarize` takes the
# runs together in each cell, and the map hatches the cells in which they differ in sign.
runs = gt.load(f"{iris_sample_data.path}/*_north_america.nc")
late = gt.slopes(runs, 2060, 2099, per_decade=True)
agreement = gt.summarize(late, over="run")
gt.views.draw(gt.views.map(agreement))

# %%
# These two runs are different scenarios, so the hatching shows where mitigation decides the sign:
# A1B goes on warming while E1 levels off. With members of one scenario, the same lines show where
# the model's own variability does.
print(gt.summarize(late, by="run")["mean"].to_series().round(2))

# %%
# `unflatten` gives a result the grid's own dimensions again, for xarray or CDO.
print(dict(gt.unflatten(agreement)["mean"].sizes))

# %%
# Next: :doc:`../maps` has the methods, and :doc:`../grids` the weights.
