"""Twelve series whose trends can be read off by eye."""

import numpy as np
import xarray as xr

YEARS = np.arange(2000, 2041)
HIGH, MIDDLE, LOW = list(range(5)), [5, 6, 7], [8, 9, 10, 11]
# At a granularity of 0.5, LOW leaves soon after 2010, and the others part soon after 2025.
FIXED = {"trends.epsilon": 0.5}


def forks():
    ends = [10] * 5 + [2] * 3 + [-6] * 4
    paths = [np.interp(YEARS, [2010, 2025, 2040], [0, 4 if e > 0 else -4, e]) for e in ends]
    coords = {
        "series": [f"run {k}" for k in range(12)],
        "time": ("time", YEARS, {"units": "year"}),
        "parity": ("series", ["even", "odd"] * 6),
        "lat": ("series", np.repeat([40.0, 50.0, 60.0], 4)),
        "lon": ("series", np.tile([-10.0, 0.0, 10.0, 20.0], 3)),
    }
    values = np.array(paths) - 0.05 * np.arange(12)[:, None]
    return xr.DataArray(values, coords, ("series", "time"), "tas", {"units": "K"})


def tips(forest):
    """The numbers of the runs in each trend that lasts to the end."""
    table, names = forest.to_dataframe(), forest.data["series"].values
    last = table.index[table["end"] == table["end"].max()]
    return sorted([int(name.split()[1]) for name in names[forest.members(k)]] for k in last)
