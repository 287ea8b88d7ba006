"""A result says when it misleads, and only then."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.drawing.triangles.picture import FieldPicture
from gpu_trends.notes import notes_of

NOISE = np.random.default_rng(0).normal(size=(20, 120))
YEARS = {"time": ("time", np.arange(1900, 2020), {"units": "year"})}
MONTHS = {"time": xr.date_range("2000", periods=120, freq="MS")}
WAVE = 5 * np.sin(np.arange(120) * np.pi / 6)


def series(values, time=YEARS):
    return xr.DataArray(values, time, ("series", "time"))


def all_notes(data, statistic):
    """The one note that every function gives, or ""."""
    index = gt.TriangleIndex(data, statistic)
    results = [gt.triangle(data, statistic), index, index.window(shape=(2, 2))]
    results += [gt.ensemble_triangle(data, statistic)["spread"], gt.dominance(data, statistic)]
    (note,) = {"".join(notes_of(result)[:1]) for result in results}
    return note


@pytest.mark.parametrize(
    ("data", "statistic", "words"),
    [
        (gt.running_mean(series(NOISE), 11), "slope_p", "running mean of 11"),
        (gt.running_mean(series(NOISE), 11), "slope", ""),
        (series(NOISE + WAVE, MONTHS), "slope", "seasonal cycle"),
        (series(NOISE + WAVE, MONTHS).chunk(series=10), "sen", "seasonal cycle"),
        (series(NOISE + WAVE, MONTHS), "mean", ""),
        (series(NOISE + WAVE), "slope", ""),
        (gt.anomalies(series(NOISE + WAVE, MONTHS)).drop_attrs(), "slope", ""),
        (series(NOISE.cumsum(axis=1), MONTHS), "slope", ""),
        (series(NOISE + np.arange(120) ** 2), "slope_p_ar1", "effective samples of 120"),
        (series(NOISE + np.arange(120)), "slope_p_ar1", ""),
    ],
)
def test_notes_on_slopes_and_tests(data, statistic, words):
    note = all_notes(data, statistic)
    assert words in note and bool(note) == bool(words)


def test_the_effective_size_is_that_of_the_longest_interval():
    t = np.arange(120)
    residuals = t**2 - np.polyval(np.polyfit(t, t**2, 1), t)
    r = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    (note,) = notes_of(gt.triangle(t**2.0, "slope_p_ar1"))
    assert f"From 0 to 119, autocorrelation leaves about {120 * (1 - r) / (1 + r):.1f} " in note
    assert notes_of(gt.triangle(t**2.0, "slope_p_ar1", start=3, end=9)) == []


@pytest.mark.parametrize("function", [gt.ensemble_triangle, gt.dominance])
def test_members_that_cover_little(function):
    data = series(NOISE.copy())
    data[:3, 60:] = data[3, 20:] = np.nan
    for each in (data, data.chunk(series=2)):
        (note,) = notes_of(function(each, "slope", start=1950, end=2019))
        assert note.startswith("3 of 19 members have values for under 80% of 1950 to 2019")
    assert notes_of(function(data, "slope", start=1950, end=2019, min_coverage=0.8)) == []
    assert notes_of(function(data, "slope", start=1900, end=1919)) == []


def test_a_changing_set_of_members_does_not_concern_an_earlier_rank():
    data = series(NOISE.copy())
    data[:3, -2:] = np.nan
    result = gt.ensemble_triangle(data, observed=data[5:6, :50])
    assert notes_of(result["mean"])[0].startswith("Intervals have from 17 to 20 members")
    assert notes_of(result["rank"]) == []


def test_the_command_names_the_way_to_an_area_mean(run, tmp_path):
    places = {"time": [1, 2], "lat": [-60.0, 0, 60], "lon": [0.0, 120, 240]}
    values = np.broadcast_to(np.array([0.0, 12, 0])[:, None], (2, 3, 3))
    xr.DataArray(values, places, name="t").to_netcdf(tmp_path / "grid.nc")
    line = "triangle", str(tmp_path / "grid.nc"), "--start", "1", "--end", "2"
    equal, area = run(*line), run(*line, "--series-weights", "area")
    assert equal.out.split()[-1] == "4" and "--series-weights area" in equal.err
    assert area.out.split()[-1] == "6" and "unequal" not in area.err


def test_the_picture_has_the_notes_of_its_field_and_of_its_test():
    data = gt.running_mean(series(NOISE + WAVE, MONTHS)[:1], 3)
    test = gt.TriangleIndex(data, "mann_kendall")
    picture = FieldPicture(gt.triangle(data, "slope"), significance=test)
    seasonal, smoothed = picture.frame(picture.home, (20, 10)).notes
    assert "seasonal cycle" in seasonal and "running mean" in smoothed
