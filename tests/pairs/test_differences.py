import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import gpu_trends as gt
from gpu_trends import memory
from gpu_trends.pairs import lazy
from tests.pairs import twin


@pytest.fixture
def made_lazy(monkeypatch):
    """Call a function as if its result did not fit, in tiles that do not divide it."""

    def call(function, *arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(memory, "fits", lambda nbytes: False)
            return function(*arguments, **options)

    monkeypatch.setattr(lazy, "TILE", 30 * 11)
    return call


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_row_minus_column_in_the_dtype_of_the_input(backend, dtype):
    values = twin.ragged(37, 419, dtype=dtype)
    values.flags.writeable = dtype != np.float32
    found = gt.differences(values, backend=backend)
    assert (found.dims, found.dtype) == (("row", "column", "time"), dtype)
    assert_array_equal(found, values[:, None] - values)


def test_unsigned_integers_do_not_wrap(backend):
    found = gt.differences(np.array([[1], [200]], np.uint8), backend=backend)
    assert (found.dtype, found.values[0, 1, 0]) == (np.float64, -199)


@pytest.mark.parametrize(
    "key",
    [
        ...,
        3,
        (3, -2, 1),
        (slice(None), slice(None), 4),
        (slice(15, 2, -3), slice(1, None), slice(2, 9)),
        ([7, 1, 1], slice(None)),
        ([7, 1], [2, 3, 16], [0, 10]),
        (2, [5, 0]),
        (np.arange(17) % 2 == 0,),
        (slice(0, 0),),
        (xr.DataArray([1, 2], dims="pair"), xr.DataArray([8, 3], dims="pair")),
    ],
)
def test_lazy_slices_equal_eager_ones(backend, made_lazy, key):
    values = twin.ragged(17, 11)
    found = made_lazy(gt.differences, values, backend=backend)
    assert isinstance(found.data, da.Array)
    xr.testing.assert_identical(found[key].compute(), gt.differences(values, backend=backend)[key])


def test_lazy_results_reduce_pickle_and_ignore_later_edits(made_lazy):
    values = twin.ragged(17, 11)
    expected, near = values[:, None] - values, gt.adjacency(values, 0.5)
    found, lazily_near = made_lazy(gt.differences, values), made_lazy(gt.adjacency, values, 0.5)
    values[:] = 0
    assert_array_equal(found[3], expected[3])
    assert_array_equal(pickle.loads(pickle.dumps(found)), expected)
    assert_array_equal(found.count("time"), (~np.isnan(expected)).sum(axis=2))
    assert_array_equal(lazily_near, near)


def test_lazy_results_write_tile_by_tile(made_lazy, tmp_path, monkeypatch):
    values = twin.ragged(17, 11)
    found = made_lazy(gt.differences, values)
    monkeypatch.setattr(memory, "fits", lambda nbytes: False)
    found.to_zarr(tmp_path / "d.zarr", consolidated=False)
    found.to_netcdf(tmp_path / "d.nc")
    assert_array_equal(xr.load_dataarray(tmp_path / "d.nc"), values[:, None] - values)
    stored = xr.open_zarr(tmp_path / "d.zarr", consolidated=False)
    assert_array_equal(stored["difference"], values[:, None] - values)


def test_a_hundred_thousand_series_cost_only_their_slices(backend):
    values = np.random.default_rng(0).random((100_000, 20), np.float32)
    gt.differences(values[:2], backend=backend)  # compiling allocates too
    tracemalloc.start()
    try:
        found = gt.differences(values, backend=backend)
        row, column = found[77_777].values, found.sel(column=5, time=3).values
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * values.nbytes
    assert_array_equal(row, values[77_777] - values)
    assert_array_equal(column, values[:, 3] - values[5, 3])
    for load in (found.compute, lambda: found.values):
        with pytest.raises(gt.InputError, match=r"needs 800 GB.*slice"):
            load()
