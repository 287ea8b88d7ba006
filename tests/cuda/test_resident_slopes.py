"""The limits, tests and notes of slopes are made on the GPU, if that is where the data is."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.catalog import SLOPE_METHODS


def field(count, n):
    """Return series from white noise to smooth curves, of which some are short or empty."""
    rng = np.random.default_rng(0)
    noise, t = rng.normal(size=(count, n)), np.linspace(-1, 1, n)
    values = noise + rng.normal(size=(count, 1)) * t
    values[::3] += 50 * np.sin(4 * t)
    values[1::7, n // 3 :] = values[2::11, -4:] = values[5::50] = np.nan
    return values.astype(np.float32)


@pytest.mark.parametrize("method", SLOPE_METHODS)
def test_results_and_notes_are_those_of_the_host(cupy, method):
    values = field(45, 15 if "sen" in method else 40)
    options = {"method": method, "alpha": 0.2, "min_coverage": 0.5, "reference": 0.01}
    found, right = (
        gt.slopes(cupy.asarray(values), **options),
        gt.slopes(values, **options, backend="numpy"),
    )
    assert all(isinstance(each.data, cupy.ndarray) for each in found.values())
    assert [each.dtype for each in found.values()] == [each.dtype for each in right.values()]
    xr.testing.assert_allclose(found := found.as_numpy(), right, rtol=1e-9, atol=0)
    assert found.attrs["notes"] == right.attrs["notes"]
    tested = found["p"].notnull().values
    passed = stats.false_discovery_control(found["p"][tested]) <= 0.2
    assert_array_equal(found["significant"][tested], passed)
    assert 0 < passed.sum() < passed.size


@pytest.mark.parametrize("method", SLOPE_METHODS)
def test_next_to_nothing_crosses_the_bus(cupy, machine, method):
    data = gt.load(field(400, 12), device="cuda")
    machine.uploaded = machine.downloaded = 0
    gt.slopes(data, method=method)
    assert machine.uploaded + machine.downloaded < len(data)


def test_without_room_the_host_finishes_the_fits(cupy, device_memory):
    values = field(300, 12)
    there, right = cupy.asarray(values), gt.slopes(values, method="ols_ar1", backend="numpy")
    device_memory(36_000)  # which holds the fits, and the result
    xr.testing.assert_allclose(gt.slopes(there, method="ols_ar1").as_numpy(), right, rtol=1e-9)


@pytest.mark.parametrize("share", [0.49, 0.3, 0.025, 1e-4, 1e-13, 1e-60])
def test_t_quantiles_are_scipy_s(cupy, share):
    freedom = np.r_[np.nan, -1, 0, np.geomspace(0.02, 1e6, 90), 1:40]
    found = (
        backends.resolve("cuda", None).maps.t_quantiles(cupy.asarray(freedom), share, True).get()
    )
    assert np.isnan(found[:3]).all()
    # Versions of SciPy stop at different sizes, far beyond any use.
    usual = abs(right := special.stdtrit(freedom, share)) < 1e99
    assert usual.sum() > 90 and (found[3:][~usual[3:]] < -1e98).all()
    assert_allclose(found[usual], right[usual], rtol=1e-10)
