import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt

RANDOM = np.random.default_rng(3)
SUN, RAIN = RANDOM.uniform(1, 9, (2, 4, 7))
COORDS = {"series": list("abcd"), "time": np.arange(2001, 2008)}
SITES = xr.Dataset({"sun": (list(COORDS), SUN), "rain": (list(COORDS), RAIN)}, COORDS)


def test_every_interval_against_a_loop(backend):
    result = gt.multi_criteria(
        SITES,
        [("sun", 3), ("rain", -1, True)],
        needs=[("rain", "max", "<=", 7), ("sun", "sum", ">=", 6)],
        avoid=[(2006, 2006)],
        over="runner_up",
        relative=False,
        backend=backend,
    )
    timeline, counts = (3 * SUN - (RAIN - RAIN.min()) / np.ptp(RAIN)) / 4, set()
    np.testing.assert_allclose(result["timeline"], timeline)
    for first, last in zip(*np.triu_indices(7), strict=True):
        span, found = slice(first, last + 1), result.isel(start=first, end=last)
        passes = (RAIN[:, span].max(1) <= 7) & (SUN[:, span].sum(1) >= 6) & (not first <= 5 <= last)
        score = np.where(passes, timeline[:, span].mean(1), np.nan)
        np.testing.assert_allclose(found["score"], score)
        assert found["winner"] == (np.nanargmax(score) if passes.any() else -1)
        if passes.any():
            second, best = np.sort([-np.inf, *score[passes]])[-2:]
            assert found["margin"].item() == pytest.approx(best - second)
        counts.add(min(passes.sum(), 2))
    assert counts == {0, 1, 2}


def test_the_first_variable_names_the_sites_and_one_site_wins_alone():
    result = gt.multi_criteria({"sun": SITES["sun"][[2]], "rain": SITES["rain"]}, {"rain": 1})
    assert result["series"].values.tolist() == ["c"]
    whole = result.sel(start=2001, end=2007)
    assert (whole["winner"], whole["margin"]) == (0, np.inf)
    assert whole["best"].item() == pytest.approx(RAIN[2].mean())


@pytest.mark.parametrize(
    ("variables", "score", "options", "message"),
    [
        (SITES, {"snow": 1}, {}, "no variable snow"),
        (SITES, {"sun": 0}, {}, "Every weight is zero"),
        (SITES, {"sun": "much"}, {}, "lacks its number"),
        (SITES, {"sun": 1}, {"needs": [("sun", "median", ">=", 1)]}, "A threshold is on"),
        (SITES, {"sun": 1}, {"avoid": ["2003"]}, "lacks an end"),
        ({"sun": SITES["sun"], "rain": SITES["rain"][:2]}, {"rain": 1}, {}, "rain lacks some"),
        ({"sun": SUN}, {"sun": 1}, {"needs": [("sun", "days", ">=", 1)]}, "axis of dates"),
    ],
)
def test_mistakes_are_named(variables, score, options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.multi_criteria(variables, score, **options)
