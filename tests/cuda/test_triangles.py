"""The interval kernels against NumPy, on both sides of a group, a warp, a tile and a grid."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpu_trends as gt
from gpu_trends import backends, progress
from gpu_trends.backends.cuda import sources
from gpu_trends.backends.numpy import triangles as reference
from gpu_trends.backends.placing import to_host
from gpu_trends.catalog import STATISTICS
from gpu_trends.errors import TooLargeError
from tests.triangles import twin
from tests.triangles.series import on_axis

ONE_OF_EACH_KIND = ["mean", "max", "std", "slope", "slope_p_ar1", "mann_kendall"]


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


def gappy(shape, dtype=np.float64):
    """Walks on uneven times, with ties, and gaps of single samples and of whole groups."""
    rng = np.random.default_rng(shape)
    values = rng.normal(0.05, 1, shape).cumsum(axis=1).round(1)
    values[rng.random(shape) < 0.1] = np.nan
    values[1::3, shape[1] // 3 : shape[1] // 2] = values[5::50] = np.nan
    return on_axis(values.astype(dtype), rng.uniform(0.2, 3, shape[1]).cumsum())


def weights_for(statistic, n):
    return np.arange(1, n + 1) % 7 / 3 if STATISTICS[statistic].weighted else None


def on_gpu(cupy, data):
    return data.copy(data=cupy.asarray(data.data))


def arrays(result):
    return [x.data for x in (result.values() if isinstance(result, xr.Dataset) else [result])]


def assert_close(found, expected):
    for ours, right in zip(arrays(found), arrays(expected), strict=True):
        assert ours.dtype == right.dtype
        assert_allclose(to_host(ours), right, rtol=1e-9, atol=1e-11)


def assert_as_numpy(job):
    assert_close(job(backend="cuda"), job(backend="numpy"))


@pytest.mark.parametrize("statistic", twin.STATISTICS)
def test_every_statistic_across_a_tile_of_rows(cupy, statistic, dtype):
    n = sources.read("intervals").constants["TILE_ROWS"] + 3
    data = gappy((2, n), dtype)
    options = {"weights": weights_for(statistic, n), "min_length": 3, "min_coverage": 0.5}
    assert_as_numpy(lambda **on: gt.triangle(data, statistic, **options, **on))


@pytest.mark.parametrize("statistic", ONE_OF_EACH_KIND)
@pytest.mark.parametrize("shape", [(1, 1), (300, 7), (41, 8), (9, 33), (3, 64), (1, 128)])
def test_series_that_share_warps_and_blocks(cupy, statistic, shape):
    assert_as_numpy(lambda **on: gt.triangle(gappy(shape), statistic, **on))


@pytest.mark.parametrize("statistic", ONE_OF_EACH_KIND)
def test_scattered_starts_and_ends_of_long_series(cupy, statistic, dtype):
    n = 700 if statistic == "mann_kendall" else 4700
    data, rng = gappy((2, n), dtype), np.random.default_rng(0)
    edges = [0, 7, 8, 63, 64, 511, 512, n - 1]
    starts, ends = (np.union1d(rng.integers(0, n, k), edges) for k in (270, 30))
    # In the second grid, some ends precede every start and some starts follow every end.
    for first, last in (starts, ends), (starts[20:], ends[:-3]):
        grid = {"start": data["time"].values[first], "end": data["time"].values[last]}
        assert_as_numpy(lambda grid=grid, **on: gt.triangle(data, statistic, **grid, **on))


@pytest.mark.parametrize("statistic", ["sum", "count", "change", "var", "slope_p", "slope_p_ar1"])
@pytest.mark.parametrize("shape", [(5, 6), (3, 513), (2, 4700)])
def test_frames_from_afar_and_from_near(cupy, statistic, shape, dtype):
    data, weights = gappy(shape, dtype), weights_for(statistic, shape[1])
    ours, right = (
        gt.TriangleIndex(data, statistic, weights=weights, backend=on) for on in ("cuda", "numpy")
    )
    near = data["time"].values.mean() + np.array([-40, 40])
    for limits in None, near:
        assert_close(*(index.window(limits, limits, shape=(23, 29)) for index in (ours, right)))
    assert ours.at([], []).shape == (shape[0], 0)


@pytest.mark.parametrize("n", [3, 4, 22, 23, 40, 500])
def test_p_values_keep_their_digits_on_both_sides_of_each_method(cupy, n):
    t = np.arange(n)
    noise = np.random.default_rng(n).normal(size=n)
    noise -= np.polyval(np.polyfit(t, noise, 1), t)
    scores = np.geomspace(1e-3, 30, 40)
    scores = np.r_[scores, np.outer([0.999, 1.001], np.sqrt([min(n - 2, 40), 10, 20])).ravel()]
    error = np.sqrt(noise @ noise / (n - 2) / np.sum((t - t.mean()) ** 2))
    data = noise + np.outer(scores * error, t)
    p = gt.triangle(data, "slope_p", start=0, end=n - 1, backend="cuda")
    assert_allclose(p.squeeze(), 2 * stats.t.sf(scores, n - 2), rtol=1e-10)


@pytest.mark.parametrize("statistic", ["sum", "min", "std", "mann_kendall"])
def test_float32_drizzle_is_not_flushed_to_zero(machine, statistic):
    rain = np.random.default_rng(0).integers(-3, 9, (2, 40)).astype(np.float32) * np.float32(1e-42)
    right = gt.triangle(rain, statistic, backend="numpy")
    machine.flush_denormals = True
    assert_allclose(gt.triangle(rain, statistic, backend="cuda"), right, rtol=1e-12, atol=1e-55)


@pytest.mark.parametrize("where", [0, 31, 4096, -1])
def test_infinite_values_are_found_on_the_device(cupy, dtype, where):
    values = np.full(5000, np.nan, dtype)
    values[where] = -np.inf
    with pytest.raises(gt.InputError, match="infinite"):
        gt.TriangleIndex(cupy.asarray(values), backend="cuda")


@pytest.mark.parametrize("shape", [(1, 1), (16, 33), (17, 300), (257, 3), (9000, 1), (3, 5000)])
@pytest.mark.parametrize("place", ["on the device", "short of memory", "on the host"])
def test_reductions_of_two_blocks(cupy, device_memory, shape, place):
    rng = np.random.default_rng(shape)
    blocks = rng.integers(-4, 5, (2, *shape)).astype(float)
    blocks[rng.random(blocks.shape) < 0.3] = blocks[0, :, 1::4] = blocks[:, :, 2::9] = np.nan
    observed = rng.integers(-4, 5, shape[1]).astype(float)
    observed[3::5] = np.nan

    def reduced(module, blocks, observed):
        tally = module.tally(blocks[1], observed, module.tally(blocks[0], observed, None))
        contest = module.contest(blocks[1], 7 + shape[0], module.contest(blocks[0], 7, None))
        return [to_host(member) for member in (*tally, *contest)]

    ours = backends.resolve("cuda", None).triangles
    given = [x if place == "on the host" else cupy.asarray(x) for x in (blocks, observed)]
    if place != "on the device":
        device_memory(20_000)
    assert_allclose(reduced(ours, *given), reduced(reference, blocks, observed), atol=1e-12)


def test_reductions_keep_a_faint_spread_and_faint_rivals(cupy):
    values = 1e6 + 1e-3 * np.random.default_rng(0).normal(size=(3000, 1))
    spread = gt.ensemble_triangle(values, backend="cuda")["spread"]
    assert_allclose(spread, (values - 1e6).std(), rtol=1e-7)
    assert gt.ensemble_triangle(np.full((3000, 1), 0.1), backend="cuda")["spread"] == 0
    values[1234] = 1e30
    result = gt.dominance(values, backend="cuda")
    assert result["winner"] == 1234
    assert_allclose(result["margin"], 1e30 / np.delete(values, 1234).mean(), rtol=1e-13)


@pytest.mark.parametrize("statistic", ONE_OF_EACH_KIND)
@pytest.mark.parametrize("shape", [(2, 140), (90, 9)])
def test_little_memory_changes_no_bit(device_memory, statistic, shape):
    data = gappy(shape)

    def results():
        field = gt.triangle(data, statistic, backend="cuda")
        return field, gt.TriangleIndex(data, statistic, backend="cuda").window(shape=(9, 200))

    roomy = results()
    device_memory(50_000)  # less than one triangle, or one frame, of the longer series
    for found, right in zip(results(), roomy, strict=True):
        assert_array_equal(found, right)
    assert_array_equal(gt.triangle(data[1], statistic, backend="cuda"), roomy[0][1])


def test_memory_that_is_promised_and_then_refused(machine):
    data = gappy((40, 30))
    machine.capacity, machine.phantom = 30_000, 10**6
    for statistic in "slope", "mann_kendall":
        for function in gt.triangle, gt.ensemble_triangle, gt.dominance:
            assert_as_numpy(lambda f=function, s=statistic, **on: f(data, s, **on))
    assert_as_numpy(lambda **on: gt.TriangleIndex(data, "slope", **on).window(shape=(9, 9)))
    assert machine.refusals > 0


def test_a_series_too_long_for_the_device_is_refused_with_its_need(device_memory):
    device_memory(20_000)
    with pytest.raises(TooLargeError, match=r"10,000 samples needs at least .* of GPU memory"):
        gt.triangle(np.zeros(10_000), start=0, backend="cuda")


def test_long_work_is_cut_into_launches_that_report_progress(cupy, monkeypatch):
    from gpu_trends.backends.cuda.triangles import kendall, pieces

    monkeypatch.setattr(pieces, "_MOST", 20)
    monkeypatch.setattr(kendall, "_COMPARISONS", 1000)
    shares = {}

    @contextmanager
    def reporter(description, total):
        shares[description] = []
        yield lambda amount: shares[description].append(amount / total)

    data = gappy((2, 100)).values
    grid = {"start": [0, 1, 2, 50, 90], "end": [9, 60, 61, 62, 99]}
    with progress.reporting(reporter):
        assert_as_numpy(lambda **on: gt.triangle(data, "mann_kendall", **grid, **on))
    assert shares.keys() == {"Intervals", "Comparing samples"}
    for steps in shares.values():
        assert len(steps) > 2
        assert_allclose(sum(steps), 1)


def _fields(data, backend):
    return gt.triangle(data, "sum", backend=backend)


def _masked(data, backend):
    field = _fields(data, backend)
    zones = gt.allen_zones(field, *data["time"].values[[3, 7]])
    return field.where(zones.during | ~zones.before & (field > 0))


PUBLIC = {
    "triangle": lambda data, on: gt.triangle(data, "slope", weights="duration", backend=on),
    "triangle, picked": lambda data, on: gt.triangle(data, start=[9, 4], end=[15, 6], backend=on),
    "triangle, strided": lambda data, on: gt.triangle(data[::2, ::2], "max", backend=on),
    "window": lambda data, on: gt.TriangleIndex(data, backend=on).window(shape=(5, 6)),
    "at": lambda data, on: gt.TriangleIndex(data, "std", backend=on).at(3, 9.5),
    "mann_kendall": lambda data, on: gt.TriangleIndex(data, "mann_kendall", backend=on).window(
        shape=(5, 6)
    ),
    "ensemble": lambda data, on: gt.ensemble_triangle(data[1:], observed=data[0], backend=on),
    "ensemble of fields": lambda data, on: gt.ensemble_triangle(_fields(data, on), backend=on),
    "dominance": lambda data, on: gt.dominance(data, "max", backend=on),
    "dominance of fields": lambda data, on: gt.dominance(_fields(data, on), backend=on),
    "zones": lambda data, on: gt.allen_zones(_fields(data, on), 5, 11),
    "masked": _masked,
}


@pytest.mark.parametrize("name", PUBLIC)
def test_cupy_in_gives_cupy_out(cupy, name, dtype):
    data = gappy((6, 12), dtype)
    given = on_gpu(cupy, data)
    found = PUBLIC[name](given, "auto")
    assert all(isinstance(array, cupy.ndarray) for array in arrays(found))
    assert_close(found, PUBLIC[name](data, "numpy"))
    assert_array_equal(given.data.get(), data)


@pytest.mark.parametrize("name", PUBLIC)
def test_cupy_input_stays_on_the_device(cupy, machine, name):
    data = on_gpu(cupy, gappy((400, 12), np.float32))
    PUBLIC[name](data, "auto")
    assert machine.downloaded < data.nbytes / 2


def test_weights_and_positions_may_be_cupy_too(cupy):
    x = cupy.arange(6.0)
    field = gt.triangle(x, "sum", weights=x, start=x[1:3], end=x.max())
    assert field.data.get().tolist() == [[55], [54]]
    assert gt.TriangleIndex(x, "sum").at(x[:2], x[3:5]).data.get().tolist() == [4.5, 7.5]


def test_notable_intervals_of_cupy_fields(cupy):
    data = gappy((3, 30))

    def tables(data, backend):
        field, contest = _fields(data, backend), gt.dominance(data, "max", backend=backend)
        on_host = gt.allen_zones(field.as_numpy(), 5, 11).after
        masks = None, field > 1, field > 1e9, on_host
        found = [gt.notable_intervals(field, mask, k=2) for mask in masks]
        return [*found, gt.notable_intervals(contest, lowest=True)]

    for pair in zip(tables(on_gpu(cupy, data), "auto"), tables(data, "cuda"), strict=True):
        pd.testing.assert_frame_equal(*pair)


def test_only_candidates_for_the_table_leave_the_device(cupy, machine):
    field = gt.triangle(on_gpu(cupy, gappy((1, 150))))
    gt.notable_intervals(field, field > 0)
    assert machine.downloaded < field.nbytes / 20
