"""
Does this trend depend on the years I picked?
=============================================

A slope belongs to an interval. A triangle shows it for every interval at once.
"""

# %%
# Take the mean temperature of North America in the run with strong mitigation.
import iris_sample_data

import gpu_trends as gt

e1 = gt.load(f"{iris_sample_data.path}/E1_north_america.nc", area_mean=True)

for first, last in [(1940, 1979), (1980, 2019), (2060, 2099)]:
    fit = gt.slopes(e1, first, last, method="ols_ar1", per_decade=True).isel(series=0)
    print(f"{first} to {last}: {fit.slope:+.2f} K a decade ({fit.low:+.2f} to {fit.high:+.2f})")

# %%
# Three periods of forty years tell three stories. In a triangle each point is one interval, with
# its midpoint across and its length up. The tip is the whole record.
slope = gt.triangle(e1, "slope", min_length=10, per_decade=True)
p = gt.triangle(e1, "slope_p_ar1")
gt.views.draw(gt.views.triangle(slope, series=e1, significance=p, title="Slope in E1"))

# %%
# Where the colour is even, the choice of years does not matter. Near the base it changes from one
# year to the next, and most of it is hatched: those slopes are noise. The solid red is the warming
# around 2000, and it fades toward the right as mitigation takes hold.
#
# A field is a DataArray along `start` and `end`, so further questions are plain xarray. How long
# must an interval within 1980 to 2040 be, for its slope to be positive whichever years you pick?
length = slope["end_upper"] - slope["start_lower"]
inside = (slope["start_lower"] >= 1980) & (slope["end_upper"] <= 2041)
print(f"Over {length.where(inside & (slope <= 0)).max():.0f} years.")

# %%
# Each p-value is for one interval that was chosen in advance. Among thousands, some pass by chance,
# so trust large even areas and not single points.
#
# When do the scenarios differ?
# -----------------------------
# The triangle of a difference shows which intervals can tell two runs apart.
a1b = gt.load(f"{iris_sample_data.path}/A1B_north_america.nc", area_mean=True)
gap = e1.copy(data=a1b.values - e1.values).sel(time=slice("1980", None))
apart = gt.triangle(gap, "slope", min_length=10, per_decade=True)
p = gt.triangle(gap, "slope_p_ar1")
gt.views.draw(gt.views.triangle(apart, series=gap, significance=p, title="A1B minus E1"))

# %%
# The runs are the same until 1999. From which year on does a record that starts in 2000 always
# show that A1B warms faster?
from_2000 = p.sel(start="2000").squeeze()
print(from_2000["end"][~(from_2000 < 0.05)].dt.year.max().item() + 1)

# %%
# Next: :doc:`../triangles` has the other statistics, ensembles and observations.
