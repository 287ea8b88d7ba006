"""What only the CUDA back end has: strips, its short cuts round float64, and data already there."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.backends.interface.densities import PixelGrid
from gpu_trends.backends.numpy import densities as reference
from gpu_trends.backends.placing import to_host
from gpu_trends.data import synthetic
from gpu_trends.densities import lines
from gpu_trends.errors import TooLargeError
from tests.cuda.fixtures import MACHINE

DTYPES = [np.float32, np.float64]


@pytest.fixture
def raster(cupy):
    return backends.resolve("cuda", None).densities


def gappy(shape, dtype=np.float32):
    values = synthetic.walks(*shape).astype(dtype)
    values[np.random.default_rng(0).random(shape) < 0.1] = np.nan
    values[1::5, shape[1] // 3 : shape[1] // 2] = np.nan
    return values


def assert_same_image(values, **options):
    for normalize in (False, True):
        found = gt.density(values, normalize=normalize, backend="cuda", **options)
        expected = gt.density(to_host(values), normalize=normalize, backend="numpy", **options)
        assert expected.any()
        assert_array_equal(to_host(found.data), expected, strict=True)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    ("shape", "width", "height"),
    [
        ((33, 5), 8, 640),
        ((31, 9), 17, 641),
        ((9, 4), 7, 1281),
        ((9, 3), 7, 5000),
        ((9, 3), 3, 5121),
        ((4200, 3), 9, 30),
        ((19, 150), 9, 30),
        ((5, 2500), 7, 30),
    ],
)
def test_images_are_identical_across_strips_bands_and_batches(cupy, dtype, shape, width, height):
    values = gappy(shape, dtype)
    assert_same_image(values, width=width, height=height)
    by = np.arange(len(values)) % 4 - 1
    assert_same_image(values, width=width, height=height, by=by, time_range=(1.2, shape[1]))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"value_range": (-0.1, 0.15), "time_range": (1.3, 4.6)},
        {"value_range": (0, 1e-6), "time_range": (-1, 7)},
        {"by": np.arange(200) % 3 - 1},
    ],
)
def test_tallied_lines_give_the_same_image(raster, monkeypatch, dtype, options):
    from gpu_trends.backends.cuda import launching

    monkeypatch.setattr(raster, "_TABLE_BYTES", 4 * 8 * 11**2)
    values, options = gappy((200, 7), dtype), options | {"width": 43, "height": 11}
    values[3, 2], values[4, 3], values[6] = np.inf, 1e30, np.nan
    options.setdefault("value_range", (-0.5, 0.5))
    with launching.recording() as launched:
        assert_same_image(values, **options)
    assert "density.draw" in launched
    assert not any("mark" in name for name in launched)
    assert_same_image(values, series_weights=1 + np.arange(200) % 7, **options)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    ("bottom", "top"),
    [(0.1, 0.9), (287.9, 288.3), (288.1, 288.1001), (-1e38, 2e38), (1e-28, 4e-28), (0, 1e-39)],
)
def test_values_a_hair_from_the_edges_of_pixels(cupy, dtype, bottom, top):
    edges = np.linspace(bottom, top, 602).astype(dtype)
    values = np.concatenate([np.nextafter(edges, side) for side in (-np.inf, edges, np.inf)])
    # A CPU can flush float32 denormals only together with float64's, which a GPU keeps.
    if MACHINE and dtype == np.float32:
        MACHINE.flush_denormals = True
    assert_same_image(values[:, None], width=1, height=601, value_range=(bottom, top))
    edges = np.linspace(bottom, top, 14).astype(dtype)  # and few enough rows to be tallied
    values = np.concatenate([np.nextafter(edges, side) for side in (-np.inf, edges, np.inf)])
    assert_same_image(np.c_[values, values[::-1]], width=12, height=13, value_range=(bottom, top))


@pytest.mark.parametrize("reach", [100, 4090, 4100, 1e9, 1e30])
@pytest.mark.parametrize("run", [7, 65_535, 65_536, 2**40])
def test_lines_that_come_from_far_outside(raster, reach, run):
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 20, (40, 2)) + rng.uniform(-reach, reach, (40, 1)) * [1, -1]
    values[:3] = [[-reach, reach], [np.inf, 3], [5, 6]]
    grid = PixelGrid(0, np.array([4 - run // 2, 4 + run - run // 2]), 9, 20, 0.0, 20.0)
    expected = reference.density(values, grid, None, 1, True, None)
    assert expected.any()
    assert_array_equal(raster.density(values, grid, None, 1, True, None).get(), expected)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(1, 1), (257, 3), (3, 5000), (130, 40)], ids=str)
@pytest.mark.parametrize("on_host", [False, True])
def test_extent_and_nearest(raster, cupy, device_memory, dtype, shape, on_host):
    values = np.repeat(gappy(shape, dtype), 2, axis=0)  # so that there are ties
    placed, first = values if on_host else cupy.asarray(values), shape[1] // 3
    device_memory(4_000 + 16 * shape[1])
    for stop in (first, shape[1]):
        assert raster.extent(placed, first, stop) == reference.extent(values, first, stop)
    x = np.linspace(-2, 3, shape[1] - first)
    for categories in (None, np.arange(len(values)) % 3 - 1, np.full(len(values), -1)):
        pointer = first, x, 0.2, 7.0, categories
        assert raster.nearest(placed, *pointer) == reference.nearest(values, *pointer)


@pytest.mark.parametrize("on_host", [False, True])
def test_little_memory_changes_nothing(cupy, device_memory, monkeypatch, on_host):
    values = gappy((600, 9))
    values, options = values if on_host else cupy.asarray(values), {"width": 20, "height": 25}
    device_memory(9_000 if on_host else 30_000)
    assert_same_image(values, by=np.arange(600) // 150 - 1, **options)
    monkeypatch.setattr(lines, "_WORK_PER_CALL", 200 * 29)
    assert_same_image(values, **options)
    with pytest.raises(TooLargeError, match=r"100 × 100 pixels needs at least 83.2 kB of GPU"):
        gt.density(values, width=100, height=100, backend="cuda")


def test_only_an_image_leaves_the_gpu(machine, cupy, monkeypatch):
    values = gappy((400, 30))
    placed = xr.DataArray(cupy.asarray(values), dims=("series", "time"))
    machine.uploaded = machine.downloaded = 0
    image = gt.density(placed, width=12, height=10, normalize=True)
    nearest = gt.nearest_series(placed, 3.5, 0.1, within=(1, 1))
    assert machine.uploaded + machine.downloaded < 2_000
    assert isinstance(image.data, cupy.ndarray)
    assert_array_equal(image.data.get(), gt.density(values, width=12, height=10, normalize=True))
    assert nearest == gt.nearest_series(values, 3.5, 0.1, within=(1, 1))

    monkeypatch.setattr("gpu_trends.drawing.theme.SIZE", (40, 20))
    machine.downloaded = 0
    drawn = gt.views.density(placed)[()]
    assert machine.downloaded < 2_000 + 8 * drawn.data[..., 0].size
    assert_array_equal(drawn.data, gt.views.density(values)[()].data)


def test_labels_and_flags_may_come_from_the_gpu(cupy):
    def results(values):
        numbers = gt.connectivity(values, 0.3)[:, -1].drop_vars("time")
        data = gt.load(values).assign_coords(group=numbers)
        images = [gt.density(data, by=by, width=9, height=9) for by in (numbers, "group")]
        nearest = gt.nearest_series(data, 2, 0, within=(9, 99), among=numbers.data > 0)
        return [*(to_host(image.data) for image in images), nearest]

    values = gappy((20, 6))
    for found, expected in zip(results(cupy.asarray(values)), results(values), strict=True):
        assert_array_equal(found, expected)
