"""Forks that last: against their slow twin, in noise, and where they were planted."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter, uniform_filter1d
from scipy.signal import lfilter

import gpu_trends as gt
from gpu_trends.data import demo
from gpu_trends.data.smoothing import Smoothing
from gpu_trends.trends.bundles import finding
from gpu_trends.trends.bundles.red_noise import Steps
from tests.trends import twin
from tests.trends.test_bundles import fan, tips

HALVES = {frozenset(range(48)), frozenset(range(48, 96))}


def red(noise, coefficient):
    return lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], noise)[..., 40:]


def field(rng, samples, coefficient, reach=2):
    """96 cells of noise of variance 1, which is smooth in space and AR(1) in time."""
    noise = gaussian_filter(rng.normal(size=(8, 12, samples + 40)), (reach, reach, 0), mode="wrap")
    noise = red(noise, coefficient).reshape(96, samples)
    return noise / noise.std()


def parted(signal, noise):
    return noise + np.repeat([0, 1], 48)[:, None] * signal


def root(data, **options):
    return gt.find_bundles(data, 2, **options).to_dataframe().loc[0]


@pytest.mark.parametrize("sample", [150, finding.SAMPLE])
@pytest.mark.parametrize("seed", range(6))
def test_every_fork_and_its_range_are_the_twins(monkeypatch, seed, sample):
    monkeypatch.setattr(finding, "SAMPLE", sample)
    values, weights = fan(seed, 300, 80, ragged=seed == 3)
    separation, window = (2, 1.5)[seed % 2], (1, 5, 11)[seed % 3]
    data = gt.running_mean(values, window).assign_coords(time=np.arange(81 - window))
    forest = gt.find_bundles(data, 4, separation=separation, series_weights=weights)
    table, checked = forest.to_dataframe(), 0
    for id, row in table.iterrows():
        halves = [forest.members(child) for child in table.index[table["parent"] == id]]
        if not halves:
            assert np.isnan(row[["early", "late"]]).all()
        elif len(halves) == 2:
            rule = int(row["start"]), separation, window
            expected = twin.lasting_fork(data.values.tolist(), weights, halves, *rule)
            assert tuple(row[["early", "end", "late"]]) == expected
            checked += 1
    assert checked


@pytest.mark.parametrize("coefficient", [0, 0.4, 0.8])
def test_under_one_field_of_noise_in_twenty_forks(coefficient):
    rng, forks = np.random.default_rng(0), []
    for samples, reach, base, window in itertools.product(
        [60, 110], [0.7, 2, 5], [0, 5, 30], [1, 5, 10, 21]
    ):
        data = gt.load(field(rng, samples, coefficient, reach))
        data = gt.running_mean(gt.anomalies(data, 0, base - 1) if base else data, window)
        forks.append([len(gt.find_bundles(data, 2, lasting=each)) > 1 for each in (True, False)])
    lasting, any_kind = np.mean(forks, axis=0)
    assert lasting <= 0.05 and any_kind > 0.4


@pytest.mark.parametrize(("window", "coefficient"), [(1, 0), (1, 0.5), (11, 0), (21, 0), (21, 0.3)])
def test_a_planted_fork_is_found_and_its_range_mostly_holds_the_true_date(window, coefficient):
    """The true date is when the planted gap alone would meet the rule, with the true noise."""
    rng, held = np.random.default_rng(0), []
    signal = np.maximum(np.arange(120) - 50, 0) / 10
    smooth = gt.running_mean(signal, window)[0]
    for _ in range(20):
        shared = np.repeat(red(rng.normal(size=(2, 160)), coefficient), 48, axis=0) / 2
        noise = shared + 0.2 * rng.normal(size=(96, 120))
        forest = gt.find_bundles(gt.running_mean(parted(signal, noise), window), 2)
        assert tips(forest) == HALVES
        true = smooth["time"][smooth > 2 * np.sqrt(0.5 * (1 - coefficient**window))][0]
        fork = forest.to_dataframe().loc[0]
        held.append(fork["early"] <= true <= fork["late"])
    assert np.mean(held) >= 0.75


def test_the_base_period_does_not_date_the_demos_fork():
    tas = gt.load(demo.met_office().files[0])
    warmings = [gt.running_mean(gt.anomalies(tas, y, y + 29), 31) for y in (1871, 1901, 1931, 1961)]
    forks = [root(each) for each in warmings]
    assert max(fork["early"] for fork in forks) < min(fork["late"] for fork in forks)
    assert all(2018 <= fork["end"] < 2027 for fork in forks)
    assert int(root(warmings[-1], lasting=False)["end"]) == 1976


def test_a_fork_before_the_base_period_gets_a_note():
    values = parted(np.arange(60.0), field(np.random.default_rng(0), 60, 0))
    assert gt.find_bundles(gt.anomalies(values, 0, 4), 2, start=5).notes == ()
    (note,) = gt.find_bundles(gt.anomalies(values, 50, 59), 2).notes
    assert "base period, 50–59" in note


@pytest.mark.parametrize(
    ("first", "stop", "forks"), [(40, 64, False), (40, 65, True), (96, 100, False), (95, 100, True)]
)
def test_halves_must_stay_apart_for_a_quarter_of_the_record_or_to_its_end(first, stop, forks):
    signal = 5.0 * ((np.arange(100) >= first) & (np.arange(100) < stop))
    values = parted(signal, np.random.default_rng(0).normal(0, 0.1, (96, 100)))
    forest = gt.find_bundles(values)
    assert root(values, lasting=False)["end"] == first
    if forks:
        assert (forest.to_dataframe()["end"][0], forest.notes) == (first, ())
    else:
        assert len(forest) == 1
        assert "gap does not last" in forest.notes[0] and "lasting=False" in forest.notes[0]


def test_a_cut_within_the_noise_is_said_to_be_and_can_be_seen():
    data = gt.running_mean(field(np.random.default_rng(0), 110, 0, 5), 21)
    assert "gap is within the noise" in gt.find_bundles(data).notes[0]
    assert len(gt.find_bundles(data, lasting=False)) > 1


def test_samples_that_a_half_lacks_neither_end_a_run_nor_count_in_it():
    signal = 5.0 * (np.arange(60) >= 30)
    values = parted(signal, np.random.default_rng(0).normal(0, 0.1, (96, 60)))
    values[:48, 33::3] = values[:48, 55:] = np.nan
    assert root(values)["end"] == 30


def test_an_uneven_axis_does_not_turn_a_steady_rise_into_noise():
    time = np.cumsum(np.random.default_rng(0).choice([1, 30], 40))
    values = parted(time - time[0], np.random.default_rng(1).normal(0, 0.1, (96, 40)))
    fork = root(xr.DataArray(values, {"time": time}, ("series", "time")))
    assert fork["end"] == fork["late"] == time[1]


def test_the_window_goes_with_the_data_and_can_be_stated(tmp_path):
    values = parted(np.arange(110) / 10, field(np.random.default_rng(0), 110, 0))
    ours = gt.running_mean(values, 21).rename("tas")
    ours.to_netcdf(tmp_path / "ours.nc")
    theirs = ours.copy(data=uniform_filter1d(values, 21)[:, 10:-10]).drop_attrs()
    for data in (tmp_path / "ours.nc", gt.load(theirs, assume={"running_mean": 21})):
        assert root(data).equals(root(ours))
        assert gt.find_bundles(data, 2).notes == ()
    assert '"running_mean": 21' in gt.find_bundles(theirs, 2).notes[0]
    assert "running_mean" not in theirs.attrs


@pytest.mark.parametrize("window", [0, 2.5, "wide", None, [3, 5]])
def test_a_window_that_is_no_count_is_refused(window):
    with pytest.raises(gt.InputError, match="number of samples in the running mean"):
        gt.load(np.ones((9, 9)), assume={"running_mean": window})


@pytest.mark.parametrize("windows", [[21], [10], [21, 5], [5, 21], [9, 9], [4, 15]])
def test_the_damping_of_steps_is_that_of_white_noise(windows):
    data = np.random.default_rng(0).normal(size=(400, 300))
    for window in windows:
        data = gt.running_mean(data, window)
    assert data.attrs["running_mean"] == max(windows)
    assert np.sqrt(2) / np.diff(data).std() == pytest.approx(Smoothing.of(data).damping, rel=0.08)


@pytest.mark.parametrize(("period", "window"), [("year", 10), ("DJF", 10), ("season", 40)])
def test_resampling_counts_the_window_in_its_own_periods(period, window):
    time = xr.date_range("1900", periods=600, freq="MS")
    data = xr.DataArray(np.ones(600), {"time": time})
    assert Smoothing.of(gt.resample(gt.running_mean(data, 121), period)).window == window
    assert Smoothing.of(gt.resample(gt.running_mean(data, 3), period)).window == 1


def test_another_programs_attribute_of_the_same_name_is_no_window():
    data = gt.load(np.ones((9, 9))).assign_attrs(running_mean="yes")
    assert gt.running_mean(data, 3).attrs["running_mean"] == 3


@pytest.mark.parametrize(("window", "coefficient"), [(1, 0), (1, 0.7), (10, 0.3), (21, 0.7)])
def test_the_variance_of_a_mean_of_red_noise_is_the_simulated_one(window, coefficient):
    noise = red(np.random.default_rng(0).normal(size=(2000, 440)), coefficient)
    data = gt.running_mean(gt.anomalies(noise, 0, 14), window)
    steps = Steps.of(data.values, np.ones(2000), np.arange(data.shape[1]))
    expected = data.values[:, -30:].mean(axis=1).var()
    assert steps.variance_of_mean(Smoothing.of(data), 30, 15) == pytest.approx(expected, rel=0.12)
