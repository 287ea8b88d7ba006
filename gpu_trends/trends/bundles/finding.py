"""Find bundles: cuts are fitted to a sample, and one pass over all series dates the forks."""

import math
import numbers
from typing import Any

import numpy as np

from gpu_trends import backends, memory
from gpu_trends.backends import tolerance
from gpu_trends.data import Source, load
from gpu_trends.data.grid.weights import SeriesWeights
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.trends import cautions
from gpu_trends.trends.bundles.halves import Criterion
from gpu_trends.trends.bundles.partings import Lasting
from gpu_trends.trends.bundles.plan import CutPlan
from gpu_trends.trends.forest import Forest
from gpu_trends.trends.groups import GroupsLike, assign
from gpu_trends.trends.polylines import prepare, time_within
from gpu_trends.trends.storage import Provenance
from gpu_trends.trends.weighting import Weighting

SAMPLE = 10_000  # the most series that cuts are fitted to
_SAMPLE_VALUES = 2**24  # and the most values, unless that leaves under a tenth of those series


def find_bundles(
    data: Source,
    n: int = 6,
    *,
    separation: float = 2.0,
    lasting: bool = True,
    series_weights: SeriesWeights = "auto",
    start: axis.TimeLike | None = None,
    groups: GroupsLike | None = None,
    backend: str = "auto",
) -> Forest:
    """Find how a continuum of series, such as the cells of a grid, fans out into bundles.

    A bundle is cut into two halves that follow different paths from its start on. They are *apart*
    at a sample where the gap between their means exceeds `separation` times their pooled standard
    deviation, and twice the gap's own noise from sample to sample. The bundle forks where the
    halves first stay apart: for a quarter of the record, or to its end. `early` and `late` are the
    dates for a gap that is two standard errors wider and narrower. A gap that red noise could hold
    open for so long is no fork. The fork that explains most variance is made first, so a smaller
    `n` gives the top of the same tree.

    The noise allows for a running mean, whose window is ``data.attrs["running_mean"]``. For data
    that was smoothed elsewhere, state it with ``load(..., assume={"running_mean": 21})``.

    A half needs three series. Missing values are skipped. Beyond 10,000 series the cuts are fitted
    to a seeded sample; members, means and the times of forks always come from all series.

    Parameters
    ----------
    data
        Anything that `load` takes.
    n
        The most tips. There are fewer if nothing more parts, and at least one for each group.
    separation
        How many pooled standard deviations make two halves apart.
    lasting
        If False, a bundle forks at the first sample with that separation, however briefly. That
        shows passing events, but also finds forks in noise, and dates them by the base period.
    series_weights
        "equal"; "area"; a coordinate's name, each of whose values gets one vote; or a number for
        each series. "auto" is area for the cells of a grid, and otherwise equal.
    start
        A number on the time axis or a date, by default the first sample.
    groups
        Keep these apart from the start, as for `find_trends`.
    backend
        What makes the pass over all series. All give the same bundles.

    Examples
    --------
    >>> rises = np.repeat([0.0, 1.0], 10)[:, None] * np.maximum(np.arange(30) - 9, 0)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, rises.shape)
    >>> find_bundles(rises + noise).to_dataframe()
        parent  start   end  support  share  early  late
    id
    0       -1    0.0  10.0       20    1.0    8.0  10.0
    1        0   10.0  29.0       10    0.5    NaN   NaN
    2        0   10.0  29.0       10    0.5    NaN   NaN
    """
    _check(n, separation)
    data = load(data)
    weighting, times = Weighting.of(data, series_weights), axis.positions(data["time"])
    origin = float(times[0] if start is None else time_within(start, data["time"], "start"))
    first = int(np.searchsorted(times, origin))
    criterion = Criterion(float(separation), tolerance.rounding(data.dtype))
    rule = Lasting.of(data, times[first:], criterion.separation) if lasting else None
    engine = backends.resolve(backend, data.data, backends.costs.bundles(data.data))
    values = engine.keep(engine.arrays.put(data.data), briefly=True)

    def at_start() -> np.ndarray:
        lines = prepare(data, backend)
        return lines.values_at(lines.moment(origin))

    named = None if groups is None else assign(groups, data, at_start, criterion.rounding)
    roots = np.zeros(len(data), np.int32) if named is None else named.codes
    # Scaled, so that weights in any unit can be squared and summed.
    given = weighting.values
    weights = np.ones(len(data)) if given is None else given / given.max()

    rows = _sample(np.flatnonzero((roots >= 0) & (weights > 0)), len(times) - first)
    x = engine.trends.gather(values, rows, first, len(times))
    if np.isinf(x).any():
        prepare(data, backend)  # which says where
    plan = CutPlan(x, weights[rows], roots[rows], int(roots.max()) + 1, criterion, rule)
    plan.grow(n)
    last, moments = engine.trends.sift(values, roots, weights, plan.sieve(first))
    if not np.isfinite(moments.total).all() or not moments.present.any():
        prepare(data, backend)
        raise InputError(f"No series has a value from {origin:.10g} on. Choose an earlier start.")

    trends = plan.bundles(n, last, moments, times[first:], origin)
    smooth = rule is not None and any(rule.seems_smoothed(plan.nodes[k].within) for k in plan.roots)
    found = cautions.Findings(n, criterion.separation, plan.set_aside, smooth)
    notes = cautions.of_bundles(data, trends, found, weighting)
    provenance = Provenance(
        None, True, engine.name, named, None, criterion.separation, weighting, notes
    )
    return Forest(data, trends, provenance, backend=backend)


def _check(n: Any, separation: Any) -> None:
    if not isinstance(n, numbers.Integral) or isinstance(n, bool) or int(n) < 1:
        raise InputError(f"n must be a whole number of bundles, 1 or more, not {n!r}.")
    if not isinstance(separation, numbers.Real) or not 0 < float(separation) < math.inf:
        raise InputError(
            f"separation must be a number of standard deviations above zero, not {separation!r}."
        )


def _sample(rows: np.ndarray, samples: int) -> np.ndarray:
    if not rows.size:
        raise InputError("No series with any weight is in any of the groups. Choose others.")
    size = min(len(rows), SAMPLE, max(_SAMPLE_VALUES // samples, SAMPLE // 10))
    memory.require(40 * size * samples, "Fitting the cuts", "Resample, or choose a shorter period.")
    return np.sort(np.random.default_rng(0).choice(rows, size, replace=False))
