"""The statistic of every interval."""

from functools import partial
from typing import Any

import xarray as xr

from gpu_trends import backends
from gpu_trends.data import Source
from gpu_trends.notes import with_notes
from gpu_trends.triangles.cells import CYCLE
from gpu_trends.triangles.coverage import CoverageCheck
from gpu_trends.triangles.job import Intervals, Job, Weights


def triangle(
    data: Source,
    statistic: str = "mean",
    *,
    start: Any = None,
    end: Any = None,
    weights: Weights = None,
    min_length: int = 1,
    min_coverage: float = 0.0,
    per_decade: bool = False,
    cyclic: bool = False,
    backend: str = "auto",
) -> xr.DataArray:
    """A statistic of every interval of each series (Qiang et al. 2013).

    The value at ``start=a, end=b`` is the statistic of ``data.sel(time=slice(a, b))``: both ends
    are included and missing values are skipped. It is NaN where b < a, unless `cyclic`.

    Parameters
    ----------
    data
        Anything that `load` takes.
    statistic
        "mean", "sum", "min", "max", "count"; "std" and "var", which divide by n; "change" and
        "growth", the last value minus and over the first; "slope", by least squares; "slope_p",
        its two-sided t test; "slope_p_ar1", the same with n(1 - r)/(1 + r) effective samples for
        the residuals' lag-1 autocorrelation r, taken as 0 when negative; "sen", the median of the
        slopes between all pairs of values; "mann_kendall", that test's z with tie and continuity
        corrections.
    start, end
        The rows and columns to compute: a time, a list of times, or a slice. All by default.
    weights
        "duration", the length of each sample's cell in units of the axis, or a number for each
        sample. A sample of weight zero counts as missing.
    min_length, min_coverage
        An interval is NaN unless it has this many values, and this share of its samples.
    per_decade
        Give slopes per decade rather than per year.
    cyclic
        Let an interval run over the end of the axis and on from its beginning, so that
        ``sel(start=11, end=1)`` of a `seasonal_cycle` is November to January.

    Returns
    -------
    float64, shaped ([series,] start, end). The coordinates `start` and `end` are the data's time
    labels, and an interval covers the axis from `start_lower` to `end_upper`. Dask input gives
    a lazy result. ``attrs["notes"]`` says where a statistic would mislead, and, unless the result
    is lazy, how many series cover little of an interval.

    Examples
    --------
    >>> triangle([1.0, 3.0, 8.0], "mean").values
    array([[1. , 2. , 4. ],
           [nan, 3. , 5.5],
           [nan, nan, 8. ]])
    """
    job = Job(data, statistic, weights, min_length, min_coverage, per_decade)
    grid, n_series = Intervals(job.cells, start, end), job.data.sizes["series"]
    cost = backends.costs.triangles(job.data.data, statistic, grid.size)
    engine = backends.resolve(backend, job.data.data, cost)
    held = 1 if engine.lazy else n_series
    others = "reduce over the series with gt.ensemble_triangle or gt.dominance, "
    grid.require(3 * held if cyclic else held, others if held > 1 else "")
    field, coords = partial(job.measure.field, grid.first, grid.last), grid.coords()
    if cyclic:
        cycle = coords[CYCLE] = job.cells.upper[-1] - job.cells.lower[0]
        field = partial(job.measure.cyclic_field, cycle, grid.first, grid.last)
    values = engine.map_series(field, job.data.data, grid.shape)
    result = grid.as_asked(job.labelled(engine, values, ("start", "end"), coords))
    notes = job.notes(slice(None) if cyclic else grid.longest)
    if not (cyclic or statistic == "count" or backends.is_lazy(job.data.data)):
        check = CoverageCheck.of(grid, job.rule)
        notes.append(check.note(check.counts(job.data.data), job.cells, "series"))
    return with_notes(result, notes)
