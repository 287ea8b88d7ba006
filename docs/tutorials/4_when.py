"""
When do two futures part, and where first?
==========================================

A1B has no mitigation, and E1 has strong mitigation. From which year could someone in one place tell
which of the two they live in?
"""

# %%
# Load both runs, and subtract one from the other in each cell. They share their history, so the
# contrast begins where they first differ.
import iris_sample_data

import gpu_trends as gt

runs = gt.load(f"{iris_sample_data.path}/*_north_america.nc")
a1b, e1 = sorted(set(runs["run"].values))
gap = gt.contrast(runs, "run", a1b, e1).assign_attrs(long_name="A1B minus E1")
print(gap.attrs["notes"])

# %%
# The two have parted once the 21-year mean of that difference stays beyond twice its year-to-year
# noise.
parting = gt.emergence(gap)
gt.views.draw(gt.views.map(parting))

# %%
# They part first off southern Mexico, in the 2040s. On the Great Plains, the century is too short
# to tell. The reason is the weather: the noise there is several times as large.
gt.views.draw(gt.views.map(parting["noise"]))

# %%
# The earliest places, each with the range of its date:
first = parting.sortby("date").isel(series=slice(3)) // 1
print(
    first.to_dataframe()[["latitude", "longitude", "early", "date", "late"]].to_string(index=False)
)

# %%
# A summary counts the places that never get there as later than any date. The mean of the whole
# continent has less noise than one cell, so it parts much sooner than most of them.
whole = gt.summarize(parting)
print(f"{whole['reached']:.0%} of the area parts, and half of it by {whole['median'] // 1:.0f}.")
print(f"Its mean parts in {gt.emergence(gt.summarize(gap)['mean'])['date'].item() // 1:.0f}.")

# %%
# By how much do they differ in the end? Each change is tested against the noise of its base period.
late = gt.changes(runs, (1961, 1990), (2070, 2099))
print(gt.summarize(late, by="run")[["mean", "changed"]].to_dataframe().round(2))

# %%
# Next: :doc:`../changes` has the definitions, and how often each test is wrong.
