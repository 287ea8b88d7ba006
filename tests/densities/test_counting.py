import datashader as ds
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.backends.numba import densities
from gpu_trends.data import synthetic
from gpu_trends.densities import lines
from gpu_trends.errors import TooLargeError
from tests.densities import twin


def labelled(values, time, **coords):
    coords = {name: ("series", labels) for name, labels in coords.items()}
    return xr.DataArray(values, dims=("series", "time"), coords={"time": time, **coords})


@pytest.mark.parametrize("seed", range(40))
def test_matches_the_twin_in_any_window(backend, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(densities, "_TALLY_FROM", 1 if seed % 2 else 4096)
    steps = rng.choice([1, 2, 7, 37, 300])
    x = np.cumsum(rng.choice([1, 1, 2, 9] if seed % 3 else [3], steps)) + 0.0
    values = rng.integers(-20, 21, (9, steps)) / 4  # many fall on the edges of pixels
    values[rng.random(values.shape) < rng.choice([0, 0.3])] = np.nan
    width, height = rng.choice([1, 13, 67, 131]), rng.choice([1, 11, 37])
    # Spans are powers of two, so that floats and fractions agree on every edge.
    start, bottom = rng.choice(x) - rng.choice([0, 0.5, 4]), rng.choice([-8, -3, 0])
    times = (start, start + rng.choice([1, 16, 128, 1024]))
    limits = (bottom, bottom + rng.choice([0.5, 4, 16]))
    for normalize in (False, True):
        found = gt.density(
            labelled(values, x),
            width=width,
            height=height,
            time_range=times,
            value_range=limits,
            normalize=normalize,
            backend=backend,
        )
        expected = twin.density(values, x, times, limits, width, height, normalize)
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=0)


@pytest.mark.parametrize("window", [{}, {"time_range": (3.3, 21.1), "value_range": (0.1, 0.9)}])
def test_back_ends_are_identical_on_many_series(window):
    values = synthetic.scenarios(9001, 41)
    values[::7, 5:9] = np.nan
    by = np.arange(len(values)) % 40 // 39  # one category is tallied and the other is not
    ours, reference = (
        gt.density(values, width=151, height=73, by=by, normalize=True, backend=name, **window)
        for name in ("numba", "numpy")
    )
    xr.testing.assert_equal(ours, reference)
    assert (ours.attrs["backend"], reference.attrs["backend"]) == ("numba", "numpy")


def test_matches_datashader(backend):
    def peer(values):
        table, x = pd.DataFrame(values), np.arange(values.shape[1], dtype=float)
        canvas = ds.Canvas(211, 53, x_range=(0, 211), y_range=(0, 53))
        return canvas.line(table, x=x * 21 + 0.5, y=list(table), agg=ds.count(), axis=1).values

    def ours(values):
        data = labelled(values, np.arange(11) * 21 + 0.5)
        window = {"time_range": (0, 211), "value_range": (0, 53)}
        return gt.density(data, width=211, height=53, backend=backend, **window).values

    rng = np.random.default_rng(0)
    shallow = rng.uniform(16, 36, (301, 11))  # an odd run of 21 columns leaves no ties to break
    shallow[::3, 4:6] = np.nan
    np.testing.assert_array_equal(ours(shallow), peer(shallow))
    # Steep lines step half a column apart, but cross each row as often.
    steep = np.where(np.arange(11) % 2, 50.0, 2.0) + rng.uniform(-2, 2, (301, 11))
    np.testing.assert_array_equal(ours(steep).sum(axis=1), peer(steep).sum(axis=1))


def test_a_long_series_keeps_its_extremes_and_counts_once(backend):
    values = np.random.default_rng(0).uniform(-1, 1, 200_003)
    values[[50_500, 150_500]] = 10, -10
    image = gt.density(values, width=100, height=40, backend=backend).values
    assert image.max() == 1
    assert (np.flatnonzero(image[-1]).tolist(), np.flatnonzero(image[0]).tolist()) == ([25], [75])


def test_gaps_stay_open_and_a_lone_sample_shows(backend):
    values = np.array([0, 0, np.nan, 0, np.nan, 0, 0])
    image = gt.density(values, width=13, height=1, backend=backend)
    assert image.values.tolist() == [[1, 1, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 1]]


def test_normalised_columns_add_up_to_the_number_of_series(backend):
    image = gt.density(synthetic.walks(57, 30), width=45, normalize=True, backend=backend)
    np.testing.assert_allclose(image.sum("value"), 57, rtol=1e-6)


def test_categories_and_chunks_add_up(backend, monkeypatch):
    data = labelled(synthetic.walks(30, 9), np.arange(9), level=np.tile([5, -1, 2], 10))
    options = {"width": 40, "height": 20, "value_range": (-1, 1), "backend": backend}
    whole, second = gt.density(data, **options), gt.density(data[1::3], **options)
    monkeypatch.setattr(lines, "_WORK_PER_CALL", 7 * 49)
    parts = gt.density(data, by="level", **options)
    assert parts.level.values.tolist() == [-1, 2, 5]
    np.testing.assert_array_equal(parts.sum("level"), whole)
    np.testing.assert_array_equal(parts.sel(level=-1), second)
    for by in (np.tile([-1, 3, -1], 10), [None, "a", np.nan] * 10):
        np.testing.assert_array_equal(gt.density(data, by=by, **options), [second])


def test_dates_and_units_label_the_image(tmp_path):
    time = xr.date_range("2000", periods=24, freq="MS", calendar="360_day", use_cftime=True)
    data = labelled(np.arange(24.0)[None], time).assign_attrs(units="K")
    image = gt.density(data, width=2, height=2, time_range=("2000-07", "2001-07"))
    assert image.time.values.tolist() == [2000.75, 2001.25]
    assert image.value.values.tolist() == [9, 15]
    assert (image.time.calendar, image.value.units) == ("360_day", "K")
    image.to_netcdf(tmp_path / "density.nc")
    xr.testing.assert_equal(xr.load_dataarray(tmp_path / "density.nc"), image)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 0}, "width is 0"),
        ({"height": 2.5}, "height is 2.5"),
        ({"time_range": (2, 1)}, "lower one first"),
        ({"value_range": (0, np.nan)}, "finite"),
        ({"value_range": 3}, "two ends"),
        ({"by": "model"}, "no coordinate 'model'"),
        ({"by": [1, 2]}, "one label for each"),
        ({"by": [-1, -1, -1]}, "every series"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.density(np.eye(3), **options)


def test_what_cannot_be_drawn_is_refused(backend):
    with pytest.raises(gt.InputError, match="infinite"):
        gt.density(np.array([0, np.inf]), backend=backend)
    with pytest.raises(gt.InputError, match="missing"):
        gt.density(np.array([0, np.nan, np.nan]), time_range=(1, 2), backend=backend)
    with pytest.raises(TooLargeError, match=r"TB.*fewer pixels"):
        gt.density(np.eye(3), width=10**6, height=10**6, backend=backend)


@pytest.mark.parametrize(
    ("end", "edge"),
    [(2001, 2001 + 11 / 12), ("2001", 2001 + 11 / 12), (2001.0, 2001), (2005, 2005)],
)
def test_a_named_year_counts_whole_and_a_float_is_exact(end, edge):
    time = xr.date_range("2000", periods=36, freq="MS", calendar="360_day")
    data = xr.DataArray(np.arange(36.0), {"time": time})
    edges = gt.density(data, time_range=(2000, end)).time.attrs["edges"]
    assert edges.tolist() == pytest.approx([2000, edge], abs=1e-9)


def test_text_is_not_a_value():
    for call in (
        lambda: gt.density([0, 1], value_range=("a", "b")),
        lambda: gt.nearest_series([0, 1], 0, "a", within=(1, 1)),
        lambda: gt.nearest_series([0, 1], 0, 0, within=("a", 1)),
    ):
        with pytest.raises(gt.InputError, match="Give"):
            call()
