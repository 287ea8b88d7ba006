"""Summaries of changes and of dates, and the ranks of observations among members."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpu_trends as gt

YEARS = np.arange(1981, 2041)
BASE, LATER = (1981, 2000), (2021, 2040)


def fields(members=10, seed=0, lat=(-60, -20, 20, 60)):
    random = np.random.default_rng(seed)
    coords = {"member": np.arange(members), "lat": list(lat), "lon": np.arange(0, 360, 30)}
    shape = members, len(lat), 12
    rise = random.normal(size=shape[1:]) + random.normal(size=shape) * random.random(shape[1:]) * 3
    values = random.normal(size=(*shape, 60)) + rise[..., None] * np.linspace(0, 1.5, 60)
    return xr.DataArray(values, coords | {"time": YEARS}, name="tas", attrs={"units": "K"})


def test_robustness_is_the_rule_of_ar6():
    data = fields()
    base, later = data.sel(time=slice(*BASE)), data.sel(time=slice(*LATER))
    line = xr.polyval(base["time"], base.polyfit("time", 1)["polyfit_coefficients"])
    gap = later.mean("time") - base.mean("time")
    changed = (abs(gap) > np.sqrt(2 / 20) * 1.645 * (base - line).std("time")).mean("member")
    agreeing = np.maximum((gap > 0).mean("member"), (gap < 0).mean("member"))
    wanted = np.where(
        changed < 0.66, "no signal", np.where(agreeing >= 0.8, "robust", "conflicting")
    )
    found = data.gt.changes(BASE, LATER)
    assert found["change"].dims == ("member", "lat", "lon")
    found = gt.unflatten(gt.summarize(gt.changes(data, BASE, LATER), over="member"))
    assert_allclose(found["changed"], changed)
    assert_array_equal(found["robustness"], wanted)
    assert len(np.unique(wanted)) == 3


def test_two_members_of_noise_are_seldom_robust():
    values = np.random.default_rng(1).normal(size=(2, 2000, 60))
    noise = xr.DataArray(values, {"member": [1, 2], "time": YEARS}, ("member", "site", "time"))
    found = gt.summarize(gt.changes(noise, BASE, LATER), over="member")
    assert found["positive"].isin([0, 1]).mean() > 0.45
    assert (found["robustness"] == "robust").mean() < 0.02


def stepping(*years):
    """A series for each, which steps up then, or never for None. NaN gives one without values."""
    return gt.load(
        xr.DataArray(
            [((year or 9999) <= YEARS) * (np.nan if year != year else 1.0) for year in years],
            {"time": YEARS},
            ("series", "time"),
        )
    )


@pytest.mark.parametrize(
    ("years", "median", "reached", "members"),
    [
        ((1990, 2000, 2030), 2000, 1, 3),
        ((1990, 2000, None), 2000, 2 / 3, 3),
        ((1990, None, None), np.nan, 1 / 3, 3),
        ((1990, None), np.nan, 1 / 2, 2),
        ((1990, 2000, np.nan, np.nan, np.nan), 1995, 1, 2),
        ((None, None), np.nan, 0, 2),
    ],
)
def test_never_is_later_than_any_date(years, median, reached, members):
    found = gt.summarize(gt.crossings(stepping(*years), 0.5), quantiles=[0, 0.5, 1])
    assert_allclose(
        [found["median"], found["reached"], found["members"]], [median, reached, members]
    )
    assert "mean" not in found and np.isnan(found["quantiles"][-1]) == (None in years)


def test_dates_alone_are_never_averaged_and_weights_count():
    crossed = gt.crossings(stepping(1990, 2000, None, None), 0.5)
    alone = gt.summarize(crossed["date"])
    assert np.isnan(alone["median"]) and "taken for never" in alone.attrs["notes"]
    weighted = gt.summarize(crossed, series_weights=[1, 5, 1, 1])
    assert (weighted["median"], weighted["reached"]) == (2000, 0.75)


@pytest.mark.parametrize("measure", [gt.slopes, lambda x: gt.changes(x, BASE, LATER)])
def test_an_observed_measure_is_ranked_in_each_place(measure):
    members, seen = fields(), fields(1, seed=1)[0].drop_vars("member")
    own, other = (next(iter(gt.unflatten(measure(x)).values())) for x in (members, seen))
    wanted = stats.rankdata(np.concatenate([other.values[None], own.values]), axis=0)[0]
    wanted[0] = np.nan
    # Observations come in another order and longitude range, and lack some cells.
    seen = seen[:0:-1].assign_coords(lon=(seen["lon"] + 180) % 360 - 180).sortby("lon")
    found = gt.unflatten(gt.summarize(measure(members), over="member", observed=measure(seen)))
    assert_allclose(found["rank"], wanted)
    assert_allclose(found["observed"][1:], other[1:])


def test_observations_that_cannot_be_ranked_are_refused_or_noted():
    members = gt.slopes(fields())
    with pytest.raises(gt.InputError, match="another grid"):
        gt.summarize(members, over="member", observed=gt.slopes(fields(1, lat=(-45, 0, 45))))
    with pytest.raises(gt.InputError, match="same measure"):
        gt.summarize(members, over="member", observed=fields(1))
    with pytest.raises(gt.InputError, match="each place keeps its own"):
        gt.summarize(members, observed=gt.slopes(fields(1)))
    shorter = gt.summarize(members, over="member", observed=gt.slopes(fields(1), end=2020))
    assert "period 1981 to 2020, and the series 1981 to 2040" in shorter.attrs["notes"]


def test_a_tie_counts_half_at_each_time():
    members = xr.DataArray([[0.0, 1, 2], [1, 1, 3]], {"time": [2000, 2001, 2002]}, ("run", "time"))
    seen = xr.DataArray([1.0, 9, 9], {"time": [2001, 2002, 2003]}, "time")
    assert_array_equal(gt.summarize(members, observed=seen)["rank"], [np.nan, 2, 3])


def test_cells_of_different_grids_are_not_pooled(tmp_path):
    for name, lat in (("a", (-60, -20, 20, 60)), ("b", (-45, 0, 45))):
        one = fields(1, lat=lat)[0].drop_vars("member").to_dataset()
        one.assign_attrs(source_id=name).to_netcdf(tmp_path / f"{name}.nc")
    with pytest.raises(gt.InputError, match="different grids"):
        gt.summarize(gt.slopes(tmp_path / "*.nc"), over="model")
