"""Sen's slope, against SciPy."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import gpu_trends as gt
from tests.triangles import twin


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_gaps_ties_and_uneven_steps(backend, dtype):
    rng = np.random.default_rng(0)
    t = 1900 + rng.integers(1, 4, 17).cumsum()
    values = np.array([rng.normal(size=17), rng.integers(0, 3, 17), np.full(17, np.nan)], dtype)
    values[0, [0, 5, 6, 16]] = np.nan
    data = xr.DataArray(values, {"time": ("time", t, {"units": "year"})}, ("series", "time"))
    wanted = np.array([twin.field("sen", t, row) for row in values])
    assert_allclose(gt.triangle(data, "sen", backend=backend), wanted, rtol=1e-14)
    counts = np.array([twin.field("count", t, row) for row in values])
    spans = np.arange(17) - np.arange(17)[:, None] + 1
    options = {"min_length": 4, "min_coverage": 0.8, "per_decade": True}
    assert_allclose(
        gt.triangle(data, "sen", **options, backend=backend),
        np.where((counts >= 4) & (counts >= 0.8 * spans), 10 * wanted, np.nan),
        rtol=1e-14,
    )


def test_a_few_intervals_of_a_longer_series(backend):
    x = np.random.default_rng(1).standard_cauchy(300).cumsum()
    starts, ends = [3, 150, 290], [1, 200, 280]
    wanted = [
        [stats.theilslopes(x[a : b + 1]).slope if a < b else np.nan for b in ends] for a in starts
    ]
    assert_allclose(gt.triangle(x, "sen", start=starts, end=ends, backend=backend), wanted, 1e-14)
    for start, end in [(5, 5), (9, 2)]:
        assert gt.triangle(x, "sen", start=start, end=end, backend=backend).isnull().all()


def test_too_long_a_span_is_refused():
    x = np.arange(6000.0)
    with pytest.raises(gt.InputError, match="up to 5,000, and the intervals span 6,000"):
        gt.triangle(x, "sen", start=0, end=5999)
    assert gt.triangle(x, "sen", start=5900, end=5999).item() == 1
