"""Changes, crossings and emergence against their slow twins, and on data where nothing happens."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import gpu_trends as gt
from gpu_trends.data.time import axis
from tests.maps import twin

NO_DATA, NEVER, TOO_SOON, REACHED = range(4)
YEARS = np.arange(1950, 2020)


def ensemble(count=37, samples=70, seed=0):
    """Series that rise, fall or stay, with gaps, late starts, early ends and one with no values."""
    random = np.random.default_rng(seed)
    values = random.normal(0, 0.4, (count, samples))
    values += random.normal(0, 2, (count, 1)) * np.linspace(0, 1, samples) ** 2
    values[1::4][random.random(values[1::4].shape) < 0.04] = np.nan
    values[2, :25] = values[3, -30:] = values[6] = np.nan
    return values


def labelled(values, time=None, **coords):
    time = ("time", YEARS[: values.shape[1]], {"units": "year"}) if time is None else time
    along = {name: ("series", labels) for name, labels in coords.items()}
    return xr.DataArray(values, {"time": time, **along}, ("series", "time"), attrs={"units": "K"})


def table(result, *names):
    return np.column_stack([result[name].to_numpy() for name in names])


def assert_like_twins(data, x, values, base, period, backend, window=6):
    """`x` and `values` have NaN columns where the axis of `data` lacks samples."""
    times = axis.positions(data["time"])
    masks = [(times[a] <= x) & (x <= times[b]) for a, b in (base, period)]
    base, period = (tuple(data["time"].values[list(ends)]) for ends in (base, period))
    found = gt.changes(data, base, period, backend=backend)
    wanted = [twin.change(x, y, *masks) for y in values]
    assert_allclose(table(found, "change", "noise", "significant"), wanted, 1e-9, 1e-11)
    assert 0 < found["significant"].sum() < len(data)

    for options in (
        {"window": 1},
        {"window": window, "lasting": True},
        {"window": 7, "below": True},
    ):
        found = gt.crossings(data, [-0.25, 0.5], **options, backend=backend)
        for level in (-0.25, 0.5):
            wanted = [twin.crossing(x, y, level, **options) for y in values]
            assert_array_equal(table(found.sel(level=level), "date", "start", "end"), wanted)

    for size, mask in ((window, masks[0]), (window + 3, None)):
        found = gt.emergence(data, None if mask is None else base, window=size, backend=backend)
        wanted = [twin.emergence(x, y, mask, size, 2.0) for y in values]
        assert_allclose(table(found, "date", "early", "late", "noise", "sign"), wanted, 1e-10)
        assert {-1, 1} < set(found["sign"].to_numpy())


@pytest.mark.parametrize(("dtype", "order"), [("f4", "C"), ("f4", "F"), ("f8", "C")])
def test_each_back_end_agrees_with_the_twins(backend, dtype, order):
    values = np.asarray(ensemble(), dtype, order)
    assert_like_twins(labelled(values), YEARS, values.astype(float), (0, 19), (50, 69), backend)


def test_more_series_than_a_vector_has_lanes():
    values = ensemble(300)
    assert_like_twins(labelled(values), YEARS, values, (3, 19), (50, 60), "numba")


@pytest.mark.parametrize("calendar", ["standard", "noleap", "all_leap", "360_day", "julian"])
def test_months_in_each_calendar_with_some_absent_from_the_axis(calendar):
    time = xr.date_range("2000-01", periods=70, freq="MS", calendar=calendar, use_cftime=True)
    values, kept = ensemble(12), np.setdiff1d(np.arange(70), [30, 31, 32])
    data = labelled(values, time)
    x, values[:, 30:33] = axis.positions(data["time"]), np.nan
    assert_like_twins(data[:, kept], x, values, (0, 23), (43, 66), "numba")


def test_uneven_steps():
    x, values = np.random.default_rng(1).exponential(size=70).cumsum() + 0.1, ensemble(12)
    assert_like_twins(labelled(values, x), x, values, (0, 19), (50, 69), "numba")


def test_dask_gives_the_same_and_reads_once():
    import dask.array as da

    data, reads = labelled(ensemble(), model=np.arange(37) % 5), []
    crossed = gt.crossings(data[:5], [0.2, 0.6], window=5)

    def read(block):
        reads.append(block.shape)
        return block

    for measure in (
        lambda x: gt.changes(x, (1950, 1969), (2000, 2019)),
        lambda x: gt.changes(x, (1950, 1969), crossed),
        lambda x: gt.crossings(x, [0.2, 0.6], window=4),
        lambda x: gt.emergence(x, (1950, 1969)),
    ):
        reads.clear()
        lazy = da.from_array(data.values, (10, 70)).map_blocks(read, meta=np.empty((0, 0)))
        xr.testing.assert_allclose(measure(data.copy(data=lazy)), measure(data))
        assert len(reads) == 4


def test_data_on_a_gpu_gives_results_there(cupy):
    data = labelled(ensemble(), member=np.arange(37) % 5, site=np.arange(37) // 5)
    for measure in (
        lambda x: gt.changes(x, (1950, 1969), (2000, 2019), percent=True),
        lambda x: gt.crossings(x, [0.2, 0.6], window=4, lasting=True),
        lambda x: gt.emergence(x, (1950, 1969), window=8),
    ):
        found, wanted = measure(data.copy(data=cupy.asarray(data.values))), measure(data)
        assert all(isinstance(each.data, cupy.ndarray) for each in found.data_vars.values())
        xr.testing.assert_allclose(found.as_numpy(), wanted)
        summaries = (gt.summarize(each, over="member").as_numpy() for each in (found, wanted))
        xr.testing.assert_allclose(*summaries)


def test_a_series_at_the_level_is_not_past_it_whatever_came_before(backend):
    values = np.array([[0.1] * 30, [-1e17, 0.3, -0.7, *[0.1] * 27]])
    for window in (3, 7):
        assert gt.crossings(values, 0.1, window=window, backend=backend)["date"].isnull().all()
    assert np.isnan(gt.crossings(np.float32([[1, 1.1]]), 1.1, backend=backend)["date"])
    flat = np.full((1, 60), 287.3)
    assert gt.emergence(flat, (0, 19), backend=backend)["outcome"] == NEVER
    assert not gt.changes(flat, (0, 19), (40, 59), backend=backend)["significant"]


def test_infinity_is_refused(backend):
    values = np.zeros((3, 40))
    values[1, 35] = np.inf
    for measure, asked in (
        (gt.changes, [(0, 9), (30, 39)]),
        (gt.crossings, [1]),
        (gt.emergence, []),
    ):
        with pytest.raises(gt.InputError, match="infinite"):
            measure(values, *asked, backend=backend)


def test_never_is_told_apart_from_no_data_and_from_too_soon():
    noise, late = np.resize([0.1, -0.1], 70), np.where(YEARS < 2017, 0, 3)
    values = noise + np.array([np.full(70, np.nan), 0 * late, 0 * late, 1 * (YEARS > 1990)])
    values[2, 40:] = np.nan
    for found in (gt.crossings(labelled(values), 0.5), gt.emergence(labelled(values), window=9)):
        assert found["outcome"].values.tolist() == [NO_DATA, NEVER, TOO_SOON, REACHED]
        assert "1 of 4 series end too soon to tell" in found.attrs["notes"]
    barely = gt.emergence(labelled((noise + late / 3)[None]), window=9)
    assert barely["outcome"] == TOO_SOON and np.isnan(barely["date"])
    assert "Give a `base`" in gt.emergence(labelled(288 + values)).attrs["notes"]


def test_percent_is_of_the_means():
    rain = labelled(np.array([[1.0, 9, 2, 4, 2, 10], [0, 0, 0, 0, 1, 1]]))
    found = gt.changes(rain, (1950, 1953), (1954, 1955), percent=True)
    assert_allclose(found["change"], [50, np.nan])
    assert found["change"].units == "%" and "mean of zero" in found.attrs["notes"]
    with pytest.raises(gt.InputError, match="anomalies"):
        gt.changes(gt.anomalies(rain), (1950, 1953), (1954, 1955), percent=True)


def test_a_period_that_the_record_cuts_short_is_noted():
    data = labelled(np.random.default_rng(0).normal(size=(5, 70)))
    assert "notes" not in gt.changes(data, (1950, 1969), (2000, 2019)).attrs
    notes = gt.changes(data, (1949, 1969), (2000, 2020)).attrs["notes"]
    assert "20 samples of the base, from 1950 to 1969" in notes and "2000 to 2020 was" in notes


def test_each_run_changes_over_its_own_window_of_warming(backend):
    rates = {"fast": 0.05, "slow": 0.025, "flat": 0.0}
    world = labelled(np.outer(list(rates.values()), YEARS - 1950), source_id=list(rates))
    crossed = gt.crossings(world, [1.01, 2.01], window=10)
    assert_array_equal(crossed["start"], [[1966, 1986], [1986, np.nan], [np.nan, np.nan]])
    months = xr.date_range("1950", periods=840, freq="ME", calendar="noleap", use_cftime=True)
    values = np.random.default_rng(0).normal(size=(5, 840))
    regions = labelled(values, months, model=["slow", "fast", "other", "fast", "flat"])
    found = gt.changes(regions, (1950, 1959), crossed, backend=backend)
    annual = values.reshape(5, 70, 12).mean(axis=2)
    first, second = (annual[:, k : k + 10].mean(1) - annual[:, :10].mean(1) for k in (16, 36))
    nothing = [np.nan] * 2
    wanted = [[second[0], np.nan], [first[1], second[1]], nothing, [first[3], second[3]], nothing]
    assert_allclose(found["change"], wanted)
    assert "1 of 5 series are of runs that the crossings lack" in found.attrs["notes"]
    assert "2 of 5 series are of runs that do not reach" in found.attrs["notes"]
    short = gt.changes(regions[:, : 12 * 40], (1950, 1959), crossed.sel(level=2.01))
    assert short["change"].isnull().all() and "cover too little" in short.attrs["notes"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: gt.emergence(gt.running_mean(x, 5)), "before smoothing"),
        (lambda x: gt.emergence(x, window=1), "2 or more"),
        (lambda x: gt.emergence(x, ratio=-1), "multiple of the noise"),
        (lambda x: gt.crossings(x, 1, window=71), "does not fit"),
        (lambda x: gt.crossings(x, [1, 1]), "twice"),
        (lambda x: gt.crossings(x, np.nan), "finite"),
        (lambda x: gt.changes(x, (1850, 1900), (2000, 2019)), "from 1950 to 2019"),
        (lambda x: gt.changes(x, (1950, 1969), gt.slopes(x)), "neither"),
        (lambda x: gt.changes(x[:3], (1950, 1969), gt.crossings(x, 0)), "several series"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(gt.InputError, match=message):
        call(labelled(ensemble()))


def red_noise(r, shape):
    white = np.random.default_rng(5).normal(size=(shape[0], shape[1] + 50))
    return lfilter([1], [1, -r], white)[:, 50:]


def test_little_is_found_in_noise_and_a_test_that_does_not_hold_says_so():
    white, red = red_noise(0, (2000, 150)), red_noise(0.7, (2000, 150))
    assert gt.emergence(white, (0, 49))["date"].isnull().all()
    found = gt.changes(white, (0, 49), (100, 149))
    assert 0.08 < found["significant"].mean() < 0.14 and "notes" not in found.attrs
    with pytest.warns(gt.InvalidTestWarning, match=r"autocorrelated \(about 0.[67]"):
        gt.changes(red, (0, 49), (100, 149))


@pytest.mark.parametrize("method", ["ols", "sen"])
def test_a_slope_of_red_noise_names_the_method_to_use(method):
    red = red_noise(0.6, (300, 100))
    with pytest.warns(gt.InvalidTestWarning, match=f'about 0.6.*method="{method}_ar1"'):
        naive = gt.slopes(red, method=method)
    mended = gt.slopes(red, method=f"{method}_ar1")
    assert (naive["p"] < 0.05).mean() > 0.25 and (mended["p"] < 0.05).mean() < 0.12
    assert (mended["p"] >= naive["p"]).all()
    assert "autocorrelated" not in gt.summarize(naive).attrs.get("notes", "")
    single = [gt.slopes(row, method=method).attrs for row in red_noise(0, (100, 50))]
    assert sum("notes" in attrs for attrs in single) <= 3


def test_sen_with_ar1_widens_kendalls_variance_by_the_residuals_autocorrelation(backend):
    import pymannkendall
    from scipy import stats

    values, t = red_noise(0.5, (5, 40)) + 0.05 * np.arange(40), np.arange(40)
    found = gt.slopes(values, method="sen_ar1", backend=backend)
    for y, p in zip(values, found["p"].values, strict=True):
        e = y - np.polyval(np.polyfit(t, y, 1), t)
        r = max(e[1:] @ e[:-1] / (e @ e), 0)
        z = pymannkendall.original_test(y).z * np.sqrt((1 - r) / (1 + r))
        assert p == pytest.approx(2 * stats.norm.sf(abs(z)))


def test_a_significant_sens_slope_of_zero_is_noted():
    ice = np.concatenate([np.linspace(80, 5, 12), np.zeros(48)])
    assert "Sen's slope of 0" in gt.slopes(ice, method="sen").attrs["notes"]
