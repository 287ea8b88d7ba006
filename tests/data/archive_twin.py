"""A slow and obvious reader of archives, value by value. It imports nothing from the package.

A run is ``{(year, month): field}``, as netCDF4 or Zarr would be given it, with NaN for missing.
"""

import calendar as civil

import numpy as np

MONTHS = {"year": range(12), "DJF": (-1, 0, 1), "JJA": (5, 6, 7)}


def days_in(year, month, calendar):
    if calendar == "360_day":
        return 30
    return civil.monthrange(year if calendar == "standard" else 2001, month + 1)[1]


def joined(runs, parents):
    """Return {(member, scenario, cell): {(year, month): value}}, for series that have values."""
    series = {}
    for (member, scenario), run in runs.items():
        for when, field in run.items():
            for cell, value in enumerate(field.ravel()):
                if not np.isnan(value):
                    series.setdefault((member, scenario, cell), {})[when] = value
    result, used = {}, set()
    for (member, scenario, cell), own in series.items():
        whole, older = dict(own), scenario
        while (older := parents.get(older)) and (member, older, cell) in series:
            begun = min(whole)
            whole |= {t: x for t, x in series[member, older, cell].items() if t < begun}
            used.add((member, older, cell))
        result[member, scenario, cell] = whole
    return {k: v for k, v in result.items() if k[1] != "historical" or k not in used}


def statistic(series, year, period, calendar, aggregate, max_missing):
    """Return one series' value for a year or a season of it, or NaN."""
    months = [divmod(12 * year + month, 12) for month in MONTHS[period]]
    days = {when: days_in(*when, calendar) for when in months}
    known = [when for when in months if when in series]
    lacking = sum(days.values()) - sum(days[when] for when in known)
    if not known or lacking > max_missing * sum(days.values()) + 1e-6:
        return np.nan
    values = [series[when] for when in known]
    if aggregate == "mean":
        return np.average(values, weights=[days[when] for when in known])
    return {"sum": sum, "max": max, "min": min}[aggregate](values)
