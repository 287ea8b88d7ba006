"""
Which regions warm alike, and when do they part?
================================================

A model grid is an ensemble, in which each cell is a series.
"""

# %%
# `load` makes any source an array shaped (series, time), and keeps each cell's place.
import iris_sample_data

import gpu_trends as gt

tas = gt.load(f"{iris_sample_data.path}/A1B_north_america.nc")
print(dict(tas.sizes))

# %%
# As they stand, the cells would be sorted by their climate, with Mexico above Canada. The question
# is about change, so subtract each cell's own mean for 1961 to 1990. A running mean then takes out
# the weather.
warming = gt.running_mean(gt.anomalies(tas, 1961, 1990), 31).sel(time=slice("1950", None))
warming = warming.assign_attrs(long_name="warming")
gt.views.draw(gt.views.density(warming, series_weights="area"))

# %%
# That is every cell at once. They fan out, but nowhere does a gap open. *Trends* part only at a
# gap, and the result says that it found none that matters.
print(*gt.find_trends(warming, 0.2, series_weights="area").notes)

# %%
# Bundles
# -------
# A *bundle* forks when its two halves draw apart by more than their own spread, so it needs no gap.
bundles = gt.find_bundles(warming, n=4)
gt.views.draw(gt.views.trends(bundles))

# %%
# Each line is the mean of one fixed set of cells, and the map shows where those lie. The ocean
# warms least and the north of the continent most. A ring marks a fork, and the table has the same
# dates, with each bundle's share of the area.
print(bundles.to_dataframe().round(2))

# %%
# The land parts from the ocean in the 1970s, and the north from the rest of the land some fifty
# years later. A date is when the halves are clearly apart, and it depends on the smoothing and on
# the base period. A border on the map is a contour in a continuum, and no frontier.
#
# `members` gives the positions of a bundle's cells, for any further analysis.
hottest = int(bundles.trend_at(2084)[warming[:, -1].values.argmax()])
north = tas[bundles.members(hottest)]
slope = gt.summarize(gt.slopes(north, 2000, 2099, per_decade=True))["mean"]
print(f"{len(north)} cells warm by {slope:.2f} K a decade from 2000 on.")

# %%
# Trends, where there are gaps
# ----------------------------
# The two scenarios do leave a gap. Take the north in both, and ask when the last of its cells in
# E1 is more than 0.1 K from the nearest in A1B.
both = gt.load(f"{iris_sample_data.path}/*_north_america.nc")
both = gt.running_mean(gt.anomalies(both, 1961, 1990), 31).sel(time=slice("1950", None))
both = both[both["name"].isin(north["series"].values)].assign_attrs(long_name="warming")
trends = gt.find_trends(both, epsilon=0.1, min_support=20, series_weights="area")
gt.views.draw(gt.views.trends(trends, by="run"))

# %%
# The means draw apart decades before the fork, which waits until no cell bridges the gap.
#
# Next: :doc:`../bundles` and :doc:`../trends` give the rules, and ``gpu-trends demo`` lets you do
# all this by hand.
