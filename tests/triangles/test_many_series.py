"""Many short series, which Numba takes side by side, against the same series one at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.backends.numba.triangles import members
from tests.triangles import twin
from tests.triangles.series import awkward, on_axis

TIMES = awkward(20)[0]
VALUES = np.array([awkward(20, seed)[1] for seed in range(300)])
GRIDS = [{}, {"start": TIMES[[2, 3, 9, 18]], "end": TIMES[[0, 3, 4, 7, 16]], "min_coverage": 0.7}]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(("dtype", "order"), [("float32", "F"), ("float64", "C")])
def test_mann_kendall(dtype, order, grid):
    data = on_axis(np.asarray(VALUES[:70], dtype, order=order), TIMES)
    found = gt.triangle(data, "mann_kendall", **grid, backend="numba")
    assert_array_equal(found, gt.triangle(data, "mann_kendall", **grid, backend="numpy"))
    right = [twin.direct("mann_kendall", TIMES[2:17], x[2:17]) for x in VALUES[:70]]
    known = found.sel(start=TIMES[2], end=TIMES[16]).values
    assert_allclose(known[known == known], np.array(right)[known == known])


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    ("statistic", "options"),
    [("slope", {"per_decade": True}), ("mean", {"weights": np.arange(20) % 3}), ("max", {})],
)
def test_an_ensemble_is_tallied_as_its_stored_fields_are(monkeypatch, statistic, options, grid):
    monkeypatch.setattr(members, "series_at_once", lambda *_: 256)
    data, votes = on_axis(VALUES + 288, TIMES + 2000, "year"), np.arange(300) % 7 / 3
    grid = {k: v + 2000 if k in ("start", "end") else v for k, v in grid.items()}
    data[:, [0, -1]] = data[1] = 288 + VALUES[1, 10]  # observed throughout
    data[1, 1:] += np.sin(TIMES[1:])
    fields = gt.triangle(data, statistic, **options, **grid)
    # The observed series is a member too, and must tie with itself.
    right = gt.ensemble_triangle(fields, observed=fields[1], series_weights=votes, backend="numpy")
    found = gt.ensemble_triangle(
        data, statistic, observed=data[1], series_weights=votes, **options, **grid
    )
    for name in right:
        assert_allclose(found[name], right[name], rtol=1e-12, atol=1e-13, err_msg=name)


def test_equal_members_have_no_spread_and_an_outlier_costs_no_digits():
    values = np.tile(288.1 + np.sin(np.arange(6)), (200, 1))
    assert gt.ensemble_triangle(values)["spread"].max() == 0
    values += 1e-6 * np.arange(200)[:, None]
    values[127] = 1e6
    votes = np.where(np.arange(200) == 127, 1e-30, 1)
    spread = gt.ensemble_triangle(values, series_weights=votes)["spread"][0, 0]
    assert_allclose(spread, np.sqrt(np.cov(values[:, 0], aweights=votes, ddof=0)), rtol=1e-9)
