"""What only the CUDA back end has: tiles, teams, pieces of work, and data that is already there."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends import backends, progress
from gpu_trends.backends.interface.pairs import Cell
from gpu_trends.backends.numpy import pairs as reference
from gpu_trends.backends.placing import to_host
from gpu_trends.catalog import CURVE_STYLES, METRICS
from gpu_trends.data.synthetic import scenarios
from gpu_trends.drawing.pairs import raster
from gpu_trends.drawing.pairs.scene import MatrixOptions, compose
from gpu_trends.errors import TooLargeError
from gpu_trends.pairs import lazy
from tests.cuda.fixtures import MACHINE
from tests.pairs import twin

DTYPES = [np.float32, np.float64]


@pytest.fixture
def pairs(cupy):
    return backends.resolve("cuda", None).pairs


def both(function, values, *arguments, **options):
    """The result on the GPU, brought to the host, and NumPy's."""
    found = function(values, *arguments, backend="cuda", **options)
    return to_host(found.data), function(to_host(values), *arguments, backend="numpy", **options)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    ("n_rows", "n_columns", "samples"),
    [(64, 65, 16), (65, 63, 17), (1, 600, 15), (5, 70, 33), (70, 5, 65), (3, 2, 261)],
)
def test_rows_against_other_columns(pairs, cupy, dtype, n_rows, n_columns, samples):
    values = twin.ragged(n_rows + n_columns + 1, samples, dtype=dtype)
    host = values[:n_rows], values[-n_columns:]
    device = [cupy.asarray(part) for part in host]
    for metric in METRICS:
        found, expected = pairs.distances(*device, metric), reference.distances(*host, metric)
        assert_allclose(found.get(), expected, rtol=0, atol=1e-13, err_msg=metric)
    assert_array_equal(pairs.differences(*device).get(), reference.differences(*host), strict=True)
    rule = 0.3, 2**-23
    assert_array_equal(pairs.adjacency(*device, *rule).get(), reference.adjacency(*host, *rule))


def test_few_rows_against_many_columns_leave_no_tile_empty(pairs, cupy):
    from gpu_trends.backends.cuda.launching import recording

    values = cupy.asarray(scenarios(300, 4))
    for rows, kernel in ((values[:3], "streamed"), (values[:64], "tiled")):
        with recording() as launched:
            pairs.distances(rows, values, "mae")
        assert launched == {f"distances.{kernel}<float, Metric::mae>"}


@pytest.mark.parametrize("metric", ["bias", "correlation"])
def test_long_work_goes_in_bands_that_report_progress(pairs, monkeypatch, metric):
    values, amounts = twin.ragged(131, 5), []
    whole = gt.distances(values, metric, backend="cuda")
    monkeypatch.setattr(pairs, "_WORK_PER_LAUNCH", 1)
    with progress.reporting(progress.relay(amounts.append)):
        assert_array_equal(gt.distances(values, metric, backend="cuda"), whole)
    assert len(amounts) == 3  # 131 rows are three tiles high


@pytest.mark.parametrize("shape", [(50, 9), (7, 40)], ids=str)
def test_correlation_pair_by_pair_goes_in_short_launches(pairs, machine, monkeypatch, shape):
    values = twin.ragged(*shape)
    whole = gt.distances(values, "correlation", backend="cuda")
    monkeypatch.setattr(pairs, "_PAIRWISE_PER_LAUNCH", len(values) * values.size // 7)
    machine.launches = 0
    assert_array_equal(gt.distances(values, "correlation", backend="cuda"), whole)
    assert machine.launches > 7


def assert_within_stated_error(values, metric, found):
    expected = reference.distances(values, values, metric)
    size = reference.distances(values, values, "mae") if metric == "bias" else expected
    if metric == "correlation":
        floor = 3e-7
    elif values.dtype == np.float32:
        floor = 1e-33 * float(np.nanmax(abs(values)))
    else:
        floor = 1e-7 * (np.nanmax(values) - np.nanmin(values))
    assert_array_equal(np.isnan(found), np.isnan(expected))
    assert not (abs(found - expected) > 1e-5 * size + floor).any()
    assert_array_equal(found, -found.T if metric == "bias" else found.T)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    ("dtype", "offset", "scale"),
    [("f4", 288, 1e-3), ("f4", 0, 1e-40), ("f4", 0, 1e37), ("f8", 288, 1e-9), ("f8", 0, 1e100)],
)
def test_float32_keeps_to_its_stated_error(cupy, metric, dtype, offset, scale):
    values = (offset + scale * twin.ragged(49, 19)).astype(dtype)
    values[7] = np.nextafter(values[8], np.inf)
    found = gt.distances(values, metric, precision="float32", backend="cuda")
    assert found.attrs["precision"] == "float32"
    assert_within_stated_error(values, metric, found.values)


@pytest.mark.parametrize("metric", ["rmse", "bias"])
def test_float32_does_not_drift_over_a_long_record(cupy, metric):
    # Each later difference is just too small to change a float32 sum that holds the first.
    values = np.zeros((48, 500), np.float32)
    values[1], values[1, 0] = 0.99 * 2.0 ** (-12 if metric == "rmse" else -24), 1
    found = gt.distances(values, metric, precision="float32", backend="cuda").values
    assert_within_stated_error(values, metric, found)
    assert found[1, 0] != reference.distances(values[1:2], values[:1], metric)


def test_float32_in_blocks_and_chunks_and_on_the_cpu(cupy, device_memory):
    values = twin.ragged(100, 6)
    whole = gt.distances(values, precision="float32", backend="cuda")
    chunks = da.from_array(values, (50, -1))
    assert_array_equal(gt.distances(chunks, precision="float32", backend="cuda"), whole)
    device_memory(30_000)
    assert_array_equal(gt.distances(values, precision="float32", backend="cuda"), whole)
    xr.testing.assert_identical(gt.distances(values, precision="float32"), gt.distances(values))
    with pytest.raises(gt.InputError, match='Choose "float64" or "float32"'):
        gt.distances(values, precision="half")


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(31, 33), (32, 1), (33, 32), (700, 3), (6, 300)], ids=str)
def test_passes_over_single_series(pairs, cupy, monkeypatch, dtype, shape):
    monkeypatch.setattr(pairs, "_SORTED_ALONE", 100)
    values = twin.ragged(*shape, dtype=dtype).round(2)  # with ties, and zeros of both signs
    for epsilon in (0, 0.02):
        assert_array_equal(*both(gt.connectivity, values, epsilon))
    labels = np.arange(len(values)) % 3 * 2 - 1  # -1 is none, and groups 0, 2 and 4 are empty
    found = pairs.group_sums(cupy.asarray(values), cupy.asarray(labels), 5)
    assert_allclose(found, reference.group_sums(values, labels, 5), rtol=0, atol=1e-12)
    values[0, 0] = -np.inf
    assert_allclose(pairs.summarize(values), reference.summarize(values), rtol=0, atol=1e-14)


@pytest.mark.parametrize("style", CURVE_STYLES)
@pytest.mark.parametrize("samples", [40, 500, 3000])
def test_cells_of_records_that_take_a_lane_or_a_warp(pairs, style, samples):
    values = (288 + twin.ragged(6, samples) / np.sqrt(samples)).round(2).astype(np.float32)
    scale = (287.7, 288.2) if style == "dual" else (-0.3, 0.3)
    x, cell = np.linspace(-1, 10, samples), Cell(style, 11, 35, *scale, 1.4)
    chosen = np.array([[0, 1], [1, 2], [3, 3], [4, 0], [5, 3]])
    found = to_host(pairs.draw_cells(values, x, chosen, cell)).astype(int)
    assert_allclose(found, reference.draw_cells(values, x, chosen, cell), rtol=0, atol=1)


def test_float32_denormals_survive_a_gpu_that_flushes_them(cupy):
    values = (twin.ragged(9, 20) * np.logspace(-42, -28, 20)).astype(np.float32)
    if MACHINE:
        MACHINE.flush_denormals = True
    assert_array_equal(*both(gt.differences, values))
    assert_array_equal(*both(gt.adjacency, values, 1e-40))
    assert_array_equal(*both(gt.connectivity, values, 1e-41))
    assert_array_equal(*both(gt.distances, values[:, :4], "max"))


@pytest.mark.parametrize("budget", [6_000, 40_000], ids=["data on the host", "data on the GPU"])
def test_little_memory_changes_nothing(device_memory, budget):
    values = twin.ragged(50, 17)
    jobs = [
        (gt.differences,),
        (gt.adjacency, 0.3),
        (gt.connectivity, 0.05),
        (gt.connected_share, 0.05),
        (gt.distances, "bias"),
        (gt.distances, "correlation"),
        (gt.similar, 7),
    ]
    expected = [job(values, *arguments, backend="cuda") for job, *arguments in jobs]
    clusters, scene = (
        gt.cluster(values, 2, backend="numpy"),
        MatrixOptions(size=(500, 500), order=None),
    )
    image = raster.body(compose(values[:25], scene, "cuda"))
    device_memory(budget)
    for (job, *arguments), whole in zip(jobs, expected, strict=True):
        xr.testing.assert_identical(job(values, *arguments, backend="cuda"), whole)
    assert_array_equal(gt.cluster(values, 2, backend="cuda").labels, clusters.labels)
    assert_array_equal(raster.body(compose(values[:25], scene, "cuda")), image)


def test_memory_that_is_not_there_after_all_is_done_without(machine):
    values = twin.ragged(50, 17)
    machine.capacity, machine.phantom = 14_000, 10**6
    assert_array_equal(*both(gt.connectivity, values, 0.05))
    assert_array_equal(*both(gt.distances, values, "max"))
    assert_array_equal(*both(gt.differences, values[:12]))
    assert machine.refusals


def test_what_cannot_fit_says_what_it_needs(cupy, device_memory):
    values = cupy.asarray(scenarios(2_000, 3))
    device_memory(20_000)
    with pytest.raises(TooLargeError, match="all pairs of 2,000 series needs 32 MB of GPU memory"):
        gt.distances(values)
    with pytest.raises(TooLargeError, match="Connecting 2,000 series needs at least 64 kB of GPU"):
        gt.connectivity(values, 0.1)
    with pytest.raises(TooLargeError, match="copy of the series needs at least 24 kB of GPU"):
        gt.differences(values)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.int32])
@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (gt.differences, ()),
        (gt.adjacency, (3,)),
        (gt.connectivity, (3,)),
        (gt.connected_share, (3,)),
        (gt.distances, ()),
        (gt.similar, (2,)),
        (lambda data, **options: gt.similar(data, data[3] + 1, **options), ()),
        (lambda data, **options: gt.similar(data, data[:, 0].argmax(), **options), ()),
        (lambda data, **options: gt.cluster(data, 3, **options).means, ()),
        (lambda data, **options: gt.cluster(data, 3, **options).open(1), ()),
    ],
)
def test_cupy_data_gives_cupy_results(cupy, dtype, function, arguments):
    values = (10 * scenarios(9, 14)).astype(dtype)
    found = function(cupy.asarray(values)[:, ::2], *arguments)
    expected = function(values[:, ::2], *arguments, backend="numpy")
    assert isinstance(found.data, cupy.ndarray)
    assert (found.dtype, found.attrs["backend"]) == (expected.dtype, "cuda")
    xr.testing.assert_allclose(found.copy(data=found.data.get()), expected, rtol=1e-12)


def test_cupy_data_stays_on_the_gpu(machine, cupy):
    values = scenarios(12, 700)
    values[5] = np.nan
    data = xr.DataArray(cupy.asarray(values), dims=("series", "time"))
    for job in (
        gt.differences,
        gt.distances,
        gt.order_series,
        lambda data: gt.similar(data, 0),
        lambda data: gt.adjacency(data, 0.1),
        lambda data: gt.connected_share(data, 0.1),
    ):
        machine.uploaded = machine.downloaded = 0
        job(data)
        assert machine.uploaded + machine.downloaded < values[0].nbytes

    values = cupy.asarray(scenarios(900, 150))
    machine.downloaded = 0
    gt.cluster(values, 2)  # brings back centres, and numbers for each series
    assert machine.downloaded < values.nbytes / 2


def test_only_an_image_of_the_matrix_leaves_the_gpu(machine, cupy):
    values, settings = scenarios(3, 4_000), MatrixOptions(size=(500, 500), time_range=(5, None))
    placed = cupy.asarray(values)
    machine.downloaded = 0
    scene = compose(placed, settings)
    assert machine.downloaded < 1_000
    image = raster.body(scene)
    assert machine.downloaded < 1_000 + image.nbytes / 2
    assert_allclose(image, raster.body(compose(values, settings, "numpy")), rtol=0, atol=2)


def test_the_matrix_of_cupy_data_and_of_its_clusters(cupy, monkeypatch):
    monkeypatch.setattr("gpu_trends.drawing.pairs.scene.MOST_SERIES", 4)
    for values, style in ((scenarios(3, 6), "line"), (scenarios(5, 3), "distance")):
        found, expected = (
            gt.views.matrix(data, style, size=(500, 500), backend=backend)
            for data, backend in ((cupy.asarray(values), "auto"), (values, "numpy"))
        )
        assert_allclose(found.RGB.I.data, expected.RGB.I.data, rtol=0, atol=2)


def test_orders_may_come_from_the_gpu_and_are_on_the_host(cupy):
    values = scenarios(9, 5)
    placed, order = cupy.asarray(values), values[:, 0].argsort()
    assert_array_equal(gt.order_series(placed, placed[:, 0].argsort()), order, strict=True)
    assert gt.order_series(placed, [placed[:, 0].argmin()])[0] == order[0]
    for by in ("mean", "last", "similarity"):
        assert_array_equal(gt.order_series(placed, by), gt.order_series(values, by), strict=True)
    opened = [gt.cluster(data, 2, backend="numpy").open(0) for data in (placed, values)]
    xr.testing.assert_identical(*opened)


def test_a_tensor_too_large_for_the_gpu_is_lazy_there(cupy, device_memory, monkeypatch):
    monkeypatch.setattr(lazy, "TILE", 30 * 11)
    values = twin.ragged(40, 11)
    placed, expected = cupy.asarray(values), values[:, None] - values
    device_memory(100_000)
    found = gt.differences(placed)
    placed[:] = 0
    assert isinstance(found.data, da.Array)
    for key in (3, (slice(2, 9), slice(None, None, -3), 4), ([7, 1], slice(9))):
        part = found[key].compute().data
        assert isinstance(part, cupy.ndarray)
        assert_array_equal(part.get(), expected[key])
    with pytest.raises(TooLargeError, match=r"of GPU memory.*slice"):
        found.compute()
