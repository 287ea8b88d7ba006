"""
Which regions warm alike, and when do they part?
================================================

A model grid is an ensemble, in which each cell is a series.
"""

# %%
# `load` makes any source an array shaped (series, time), and keeps each cell's place.
import iris_sample_data
import numpy as np

import gpu_trends as gt

tas = gt.load(f"{iris_sample_data.path}/A1B_north_america.nc")
print(dict(tas.sizes))

# %%
# As they stand, the cells would be sorted by their climate, with Mexico above Canada. The question
# is about change, so subtract each cell's own mean for 1961 to 1990. A running mean then takes out
# the weather.
warming = gt.running_mean(gt.anomalies(tas, 1961, 1990), 31).assign_attrs(long_name="warming")
gt.views.draw(gt.views.density(warming, series_weights="area"))

# %%
# That is every cell at once. They fan out, but nowhere does a gap open. *Trends* part only at a
# gap, and the result says that it found none that matters.
print(*gt.find_trends(warming, 0.2, series_weights="area").notes)

# %%
# Bundles
# -------
# A *bundle* needs no gap. It forks when its two halves draw apart by more than their own spread and
# their year-to-year noise, and stay apart.
bundles = gt.find_bundles(warming, n=4)
gt.views.draw(gt.views.trends(bundles))

# %%
# Each line is the mean of one fixed set of cells, and the map shows where those lie. The ocean
# warms least and the north of the continent most. A ring marks a fork, and its bar the range of
# dates that the noise allows. The table has both, and each bundle's share of the area.
print(bundles.to_dataframe().round(2))

# %%
# Most of the land parts from the ocean around 2018, and the north from the rest of it around 2045.
# Those are the dates from which the differences are plain: the means begin to draw apart decades
# earlier. A border on the map is a contour in a continuum, and no frontier.
#
# Would the date survive a reviewer?
# ----------------------------------
# First try other base periods. The ranges overlap.
for first in (1871, 1901, 1931, 1961):
    other = gt.running_mean(gt.anomalies(tas, first, first + 29), 31)
    fork = gt.find_bundles(other, n=2).to_dataframe().loc[0, ["end", "early", "late"]]
    print(f"From {first}-{first + 29}:", "{} ({} to {})".format(*fork.astype(int)))

# %%
# Then try data in which nothing happens: the same maps, with their years shuffled.
shuffled = tas.copy(data=np.random.default_rng(0).permutation(tas.values, axis=1))
print(gt.find_bundles(gt.running_mean(gt.anomalies(shuffled, 1961, 1990), 31)))

# %%
# One run cannot show that a fork is forced, since a region may also drift by itself for decades.
# If you have several members, find the bundles of their mean, as :doc:`../bundles` explains.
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
# Such a split is one gap at one moment, and no test against noise.
#
# Next: :doc:`../bundles` and :doc:`../trends` give the rules, and ``gpu-trends demo`` lets you do
# all this by hand.
