"""Made-up series, their fields one interval at a time, and what a picture of a field must show."""

from functools import cache
from itertools import product

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from tests.released.sources import ensemble, ripples
from tests.triangles import twin

YEARS = np.arange(1981, 2015, 3)  # each covers the year and a half on either side
# Each rises and then falls, so that there are significant trends of both signs.
_HUMP = np.array([[2.4], [1.7], [2.9], [2.1], [1.2]]) * np.sin(np.linspace(0, 3, 12))
VALUES = 5 + _HUMP + 0.45 * ripples(5, 12)
VALUES[1, 4] = np.nan
DATA = ensemble(VALUES, YEARS)

DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTHS = xr.date_range("2001", periods=12, freq="MS", calendar="noleap", use_cftime=True)
MONTHLY = ensemble(VALUES, MONTHS)

TESTS = ("slope_p", "slope_p_ar1", "mann_kendall")
POINTS = {
    "triangle": lambda start, end: ((start + end) / 2, end - start),
    "start_end": lambda start, end: (start, end),
    "end_length": lambda start, end: (end, end - start),
}
LONGER = list(zip(*np.triu_indices(12, 1), strict=True))  # than one sample


def field(statistic, values, weights=None):
    return twin.field(statistic, YEARS, values, weights)


@cache
def fields(statistic):
    return np.array([field(statistic, row) for row in VALUES])


def across(members, observed=None):
    """What an ensemble's fields hold."""
    members = np.ma.masked_invalid(members)
    found = {"mean": members.mean(0), "spread": members.std(0), "positive": (members > 0).mean(0)}
    if observed is not None:
        found["rank"] = np.ma.array(1.0 + (members < observed).sum(0), mask=np.isnan(observed))
    return {name: values.filled(np.nan) for name, values in found.items()}


def contest(members, over, relative, threshold=0, alone_wins=False):
    """The winner, margin and best value of each interval."""
    winner, margin, best = np.full((3, *members.shape[1:]), np.nan)
    winner[:] = -1
    for at in np.ndindex(winner.shape):
        present = [(x, k) for k, x in enumerate(members[:, *at]) if not np.isnan(x)]
        if not present:
            continue
        (best[at], first), *rest = sorted(present, reverse=True)
        if rest:
            rival = rest[0][0] if over == "runner_up" else np.mean([x for x, _ in rest])
            margin[at] = (best[at] - rival) / (abs(rival) if relative else 1)
        elif alone_wins:
            margin[at] = np.inf
        if margin[at] > 0 and margin[at] >= threshold:
            winner[at] = first
    return {"winner": winner, "margin": margin, "best": best}


def related(first, last, *relations):
    """Which intervals are so related to that of the samples from `first` to `last`."""
    inside = np.zeros((12, 12), bool)
    for a, b in zip(*np.triu_indices(12), strict=True):
        inside[a, b] = twin.allen(a, b + 1, first, last + 1) in relations
    return inside


def only(values, kept):
    return np.where(kept, values, np.nan)


def assert_fields(result, wanted):
    """`wanted` is one array, or several by name."""
    if isinstance(wanted, dict):
        for name, values in wanted.items():
            assert_fields(result[name], values)
        return
    if isinstance(result, xr.Dataset):
        (result,) = result.values()
    assert np.isfinite(wanted).any()
    assert_allclose(result.squeeze().values, np.squeeze(wanted), rtol=1e-7, atol=1e-9)


def point(a, b, layout="triangle"):
    """The middle of where the interval from sample `a` to sample `b` is drawn."""
    return POINTS[layout](YEARS[a], YEARS[b])


def assert_colors(picture, values, layout="triangle", within=None):
    """Read off the colour bar, each interval has its value, or that of the scale's nearer end."""
    low, high = picture.limits
    seen = [picture.value_at(*point(a, b, layout)) for a, b in LONGER]
    wanted = np.clip([values[at] for at in LONGER], low, high)
    assert np.nanmax(wanted) - np.nanmin(wanted) > 0.2 * (high - low)
    assert_allclose(seen, wanted, atol=within or 0.015 * (high - low))


def assert_winners(picture, winner):
    """An interval is coloured if and only if it has a winner."""
    wanted = [winner[at] < 0 for at in LONGER]
    assert any(wanted) and not all(wanted)
    assert [picture.is_blank(*point(*at)) for at in LONGER] == wanted


def assert_hatching(picture, test, values, alpha):
    """An interval is hatched if and only if its trend fails the two-sided test."""
    p = field(test, values)
    p = 2 * stats.norm.sf(np.abs(p)) if test == "mann_kendall" else p
    # Any test with one side, or at half or twice the level, would hatch other intervals.
    slope = field("slope", values)
    for sign, (low, high) in product((1, -1), [(0, alpha), (alpha, 1)]):
        assert ((sign * slope > 0) & (low < p) & (p < high)).any()
    assert ((alpha / 2 < p) & (p < alpha)).any() and ((alpha < p) & (p < 2 * alpha)).any()
    hatched = {at for at in LONGER if np.ptp(picture.around(*point(*at), 4), axis=0).max() > 8}
    assert hatched == {at for at in LONGER if not p[at] < alpha and not np.isnan(slope[at])}


def assert_scale(picture, kind):
    """A diverging scale is palest at zero. A continuous one gets lighter all the way up."""
    values, colors = picture.scale()
    palest = values[(colors @ [0.3, 0.6, 0.1]).argmax()]
    low, high = picture.limits
    assert abs(palest - (0 if kind == "diverging" else high)) < 0.03 * (high - low)


def n_colors(picture):
    return len(np.unique(picture.scale()[1], axis=0))


def assert_lines(picture, *segments):
    """The picture has a straight line between each pair of intervals, given by their edges."""
    paths = [path.vertices for each in picture.plot.collections for path in each.get_paths()]
    paths += [line.get_xydata() for line in picture.plot.lines]
    drawn = [set(map(tuple, np.round(path, 6))) for path in paths]
    for ends in segments:
        assert any({POINTS["triangle"](*end) for end in ends} <= path for path in drawn), ends


def through(time):
    """The intervals that start at a time, and those that end there."""
    return ((time, time), (time, 2015.5)), ((1979.5, time), (time, time))
