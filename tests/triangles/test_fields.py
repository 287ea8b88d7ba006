from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpu_trends as gt
from gpu_trends.errors import TooLargeError
from tests.triangles import twin
from tests.triangles.series import awkward, months, on_axis


@cache
def expected(statistic, weighted):
    t, x = awkward(23)
    w = np.random.default_rng(1).integers(0, 5, 23) / 3 if weighted else None
    return t, x, w, twin.field(statistic, t, x, w)


@pytest.mark.parametrize(
    ("statistic", "weighted"),
    [(name, False) for name in twin.STATISTICS] + [(n, True) for n in (*twin.WEIGHTED, "max")],
)
def test_every_interval_matches_a_direct_computation(backend, statistic, weighted):
    t, x, w, right = expected(statistic, weighted)
    data = on_axis(x, t)
    field = gt.triangle(data, statistic, weights=w, backend=backend)
    assert (field.dims, field.dtype, field.attrs["backend"]) == (("start", "end"), "f8", backend)
    assert_allclose(field, right, rtol=1e-8, atol=1e-12)

    for rows, columns in ([2, 3, 11, 22], [0, 3, 4, 17]), ([20, 4, 4], [21, 6]), ([9], [2, 5]):
        some = gt.triangle(
            data, statistic, start=t[rows], end=t[columns], weights=w, backend=backend
        )
        assert_array_equal(some["start"], t[rows])
        assert_allclose(some, right[np.ix_(rows, columns)], rtol=1e-8, atol=1e-12)

    index = gt.TriangleIndex(data, statistic, weights=w, backend=backend)
    starts, ends = np.meshgrid(field["start_lower"], field["end_upper"], indexing="ij")
    assert_allclose(index.at(starts.ravel(), ends.ravel()), right.ravel(), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("statistic", ["sum", "std", "min", "slope", "slope_p_ar1", "mann_kendall"])
def test_a_triangle_of_several_tiles_and_strips(statistic):
    t, x = awkward(1100)
    field = gt.triangle(on_axis([x, -x], t), statistic, backend="numba").values
    assert np.isnan(field[0][np.tril_indices(1100, -1)]).all()
    for a, b in [(0, 1099), (1, 263), (260, 264), (263, 528), (952, 1060), (953, 1090), (960, 990)]:
        right = twin.direct(statistic, t[a : b + 1], -x[a : b + 1])
        assert_allclose(field[1, a, b], right, rtol=1e-8)
    assert_array_equal(field[0], gt.triangle(on_axis(x, t), statistic, backend="numba"))


def test_mann_kendall_from_few_starts_of_a_long_series(backend):
    t, x = awkward(700)
    field = gt.triangle(x, "mann_kendall", start=[3, 400], end=[100, 699], backend=backend)
    right = [[twin.direct("mann_kendall", t[a:b], x[a:b]) for b in (101, 700)] for a in (3, 400)]
    assert_allclose(field, right)


@pytest.mark.parametrize("backend", ["numba", "cuda"], indirect=True)
@pytest.mark.parametrize("n", [4, 40, 3000, 300_000])
def test_p_values_keep_their_digits_from_one_to_the_far_tail(backend, n):
    t = np.arange(n)
    noise = np.random.default_rng(n).normal(size=n)
    noise -= np.polyval(np.polyfit(t, noise, 1), t)
    scores = np.array([1e-3, 0.5, 1, 1.7, 2.5, 3.1, 3.3, 5, 12, 30])
    error = np.sqrt(noise @ noise / (n - 2) / np.sum((t - t.mean()) ** 2))
    data = noise + np.outer(scores * error, t)
    p = gt.triangle(data, "slope_p", start=0, end=n - 1, backend=backend)
    assert_allclose(p.squeeze(), 2 * stats.t.sf(scores, n - 2), rtol=1e-8)


def test_min_length_and_coverage_count_values(backend):
    x = np.array([1, np.nan, np.nan, 4, 5, 6])
    present = twin.field("count", np.arange(6), x)
    span = np.arange(6) - np.arange(6)[:, None] + 1
    for statistic in ("mean", "mann_kendall"):
        field = gt.triangle(x, statistic, min_length=2, min_coverage=0.6, backend=backend)
        assert_array_equal(field.notnull(), (present >= 2) & (5 * present >= 3 * span))
    assert gt.triangle(x, "count", backend=backend).sel(start=1, end=2) == 0


@pytest.mark.parametrize(
    ("calendar", "year", "share"),
    [("noleap", 2004, 28 / 365), ("360_day", 2004, 1 / 12), ("standard", 2004, 29 / 366)],
)
def test_duration_weights_follow_the_calendar(backend, calendar, year, share):
    february = on_axis(np.arange(12) == 1, months(calendar, first=year))
    field = gt.triangle(february, weights="duration", backend=backend)
    assert_allclose(field[0, -1], share)
    assert_allclose(gt.triangle(february, backend=backend)[0, -1], 1 / 12)


def test_duration_weights_follow_bounds():
    road = xr.Dataset(
        {"pace": ("time", [1.0, 2.0, 4.0], {"units": "min/km"})},
        {
            "time": ("time", [0.5, 2.0, 9.0], {"units": "km", "bounds": "limits"}),
            "limits": (("time", "side"), [[0, 1], [1, 6], [8, 10]]),
        },
    )
    travel = gt.triangle(road, "sum", weights="duration")
    assert travel.sel(start=0.5).values.tolist() == [1, 11, 19]
    assert travel.attrs["units"] == "(min/km) km"
    assert gt.TriangleIndex(road, "sum", weights="duration").at([5, 6.5], [9, 7.5]).values[0] == 6


def test_labelled_weights_follow_a_descending_axis():
    data = on_axis([1.0, 2.0, 4.0], [3, 2, 1])
    assert gt.triangle(data, "sum", weights=data["time"]).sel(start=1, end=3) == 11


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "datetime64"])
def test_dates_pick_what_sel_picks(calendar):
    time = pd.date_range("2001", periods=36, freq="MS") if calendar == "datetime64" else None
    data = on_axis(np.arange(36.0) ** 2, months(calendar, 3) if time is None else time)
    labels = data["time"].values
    cases = [("2001", "2002"), ("2001-03", "2002-02"), ("2001-03-20", "2003-02-01")]
    for a, b in [*cases, (labels[4], labels[30]), (labels[0], labels[0]), ("2003-12", "2003-12")]:
        assert gt.triangle(data, "sum", start=a, end=b).item() == data.sel(time=slice(a, b)).sum()
    assert gt.triangle(data, "count", start=2002, end=2003).item() == 24
    assert gt.triangle(data, start=slice("2002", "2002-06"), end=slice(None, None, 12)).shape == (
        6,
        3,
    )


def test_numbers_pick_labels_of_decimal_years():
    data = on_axis(np.ones(36), (2001 + np.arange(36) / 12).round(3))
    assert gt.triangle(data, "count", start=2001, end=2002).item() == 13
    assert gt.triangle(data, "count", start="2001-02", end="2002-01").item() == 12


def test_slopes_are_per_year_or_decade_or_unit():
    data = on_axis(0.25 * np.arange(24) / 12, months("360_day", 2)).assign_attrs(units="K")
    yearly, decadal = (gt.triangle(data, "slope", per_decade=flag) for flag in (False, True))
    assert (yearly.attrs["units"], decadal.attrs["units"]) == ("K/year", "K/decade")
    assert_allclose([yearly[0, -1], decadal[0, -1]], [0.25, 2.5])
    road = gt.triangle(on_axis([0.0, 3.0], [0, 2], "km").assign_attrs(units="m"), "slope")
    assert (road[0, 1], road.attrs["units"]) == (1.5, "m/km")


def test_series_keep_their_coordinates_and_the_input_is_untouched(backend):
    values = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    values.flags.writeable = False
    data = xr.DataArray(values, {"model": ["a", "b"], "time": range(4)}, ("model", "run", "time"))
    field = gt.triangle(data, "max", backend=backend)
    assert field.dims == ("series", "start", "end")
    assert field["model"].values.tolist() == list("aaabbb")
    assert_array_equal(field[:, 0, -1], values[..., -1].ravel())
    assert gt.triangle([7.0], backend=backend).values.tolist() == [[7.0]]


def test_a_triangle_too_big_is_refused_with_its_size_and_the_way_out():
    with pytest.raises(TooLargeError, match=r"needs 32 TB.*start= and end=.*TriangleIndex"):
        gt.triangle(np.zeros(2_000_000, np.float32))
    with pytest.raises(TooLargeError, match="ensemble_triangle"):
        gt.triangle(np.broadcast_to(np.float32(0), (1_000_000, 1000)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "median"}, "no statistic 'median'"),
        ({"min_length": 0}, "min_length"),
        ({"min_length": 2.5}, "min_length"),
        ({"min_coverage": 80}, "share from 0 to 1"),
        ({"weights": "area"}, "no weights 'area'"),
        ({"weights": [1, 2]}, "each of the 3 samples"),
        ({"weights": [1, -1, 1]}, "not negative"),
        ({"weights": [1, np.nan, 1]}, "finite"),
        ({"weights": "duration", "statistic": "mann_kendall"}, "equal weights"),
        ({"per_decade": True}, "Only a slope"),
        ({"per_decade": True, "statistic": "slope"}, "dates or years"),
        ({"start": 7}, "outside the data"),
        ({"start": -7}, "outside the data"),
        ({"end": 7}, "outside the data"),
        ({"end": np.nan}, "not a time"),
        ({"end": []}, "picks no sample"),
        ({"start": slice(5, 9)}, "picks no sample"),
        ({"start": "1990-01"}, "plain numbers"),
        ({"data": [1.0, np.inf]}, "infinite"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.triangle(**{"data": [1.0, 2.0, 3.0], **options})


@pytest.mark.parametrize("step", [0, -1, 1.5, "a"])
def test_the_step_of_a_slice_counts_samples(step):
    with pytest.raises(gt.InputError, match="step of start"):
        gt.triangle([1.0, 2.0], start=slice(None, None, step))


def test_a_masked_weight_makes_its_sample_missing():
    weights = np.ma.array([1.0, 1.0, 3.0], mask=[True, False, False])
    assert gt.triangle([100.0, 0.0, 4.0], weights=weights)[0, 2] == 3


@pytest.mark.parametrize(("starts", "ends"), [(1, 1), (61, 1), (1, 7), (50, 2)])
def test_grids_that_are_wider_than_a_strip_of_columns(starts, ends):
    x = np.random.default_rng(0).integers(-9, 9, 1101).astype(float)
    a, b = np.arange(x.size)[::starts, None], np.arange(x.size)[::ends]
    total = np.r_[0, x.cumsum()]
    every = {"start": slice(None, None, starts), "end": slice(None, None, ends)}
    found = gt.triangle(x, "sum", **every, backend="numba")
    np.testing.assert_array_equal(found, np.where(a <= b, total[b + 1] - total[a], np.nan))
