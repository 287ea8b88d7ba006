"""Members with weights, and observations that are an ensemble too."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from tests.triangles import twin

RNG = np.random.default_rng(0)
VALUES, OBSERVED = RNG.normal(size=(41, 5)), RNG.normal(size=(30, 5))
VALUES[RNG.random(VALUES.shape) < 0.2] = OBSERVED[:4, 4] = np.nan
WEIGHTS = RNG.random(41) * (np.arange(41) % 7 > 0) * 1e-3


def fields(values):
    found = [twin.field("max", np.arange(5), row) for row in values]
    return xr.DataArray(found, dims=("series", "start", "end"))


@pytest.mark.parametrize("lazy", [False, True])
def test_weights_agree_with_xarray(backend, lazy):
    data = gt.load(VALUES).chunk(series=17) if lazy else VALUES
    options = {"observed": OBSERVED[5], "series_weights": WEIGHTS, "backend": backend}
    result = gt.ensemble_triangle(data, "max", **options)
    members, seen = fields(VALUES), fields(OBSERVED[5:6])[0]
    weights = xr.DataArray(WEIGHTS, dims="series")

    def average(x):
        return x.where(members.notnull()).weighted(weights).mean("series")

    count = members[WEIGHTS > 0].count("series")
    assert_allclose(result["members"], count)
    assert_allclose(result["mean"], average(members))
    assert_allclose(result["spread"], members.weighted(weights).std("series"))
    assert_allclose(result["positive"], average(members > 0))
    assert_allclose(result["rank"], 1 + count * average(members < seen))


@pytest.mark.filterwarnings("ignore:All-NaN slice", "ignore:Degrees of freedom")
def test_realizations_of_the_observed(backend):
    result = gt.ensemble_triangle(VALUES, "max", observed=OBSERVED, backend=backend)
    members, seen = fields(VALUES), fields(OBSERVED).rename(series="realization")
    seen[:4, :, 4] = np.nan  # beyond their records

    def rank(x):
        return (1 + (members < x).sum("series")).where(x.notnull())

    assert_allclose(result["observed"], seen.mean("realization"))
    assert_allclose(result["observed_spread"], seen.std("realization"))
    assert_allclose(result["rank"], rank(seen.mean("realization")))
    ranks = rank(seen).quantile([0.05, 0.95], "realization", method="inverted_cdf")
    assert_allclose([result["rank_low"], result["rank_high"]], ranks)
