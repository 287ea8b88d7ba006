"""What the projection figure claims, against NumPy on the same series."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from gpu_trends.drawing.palettes import palette

YEARS, SPLIT = np.arange(1990, 2030), 15


@pytest.fixture
def values():
    """Shaped (scenario, model, year). One model lacks a scenario, and one ends early."""
    values = np.random.default_rng(0).normal(size=(2, 6, 40)) + np.reshape([0, 3], (2, 1, 1))
    values[1, :, :SPLIT] = values[0, :, :SPLIT]
    values[0, 0] = values[1, 5, 36:] = np.nan
    return values


def runs(values):
    coords = {"scenario": ["ssp126", "ssp585"], "model": list("abcdef"), "time": YEARS}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def layers(*arguments, **options):
    (part,) = gt.views.bands.compose(*arguments, **options).parts
    return part.plot, {name: layer.data for name, layer in part.plot.layers.items()}


@pytest.mark.parametrize(("line", "middle"), [("mean", np.nanmean), ("median", np.nanmedian)])
def test_lines_and_bands_are_of_the_members_present_after_one_grey_history(values, line, middle):
    frame, drawn = layers(runs(values), by="scenario", line=line, quantiles=(0.1, 0.9))
    parts = values[1, :, :SPLIT], values[0, :, SPLIT - 1 :], values[1, :, SPLIT - 1 :]
    for curve, band, part in zip(drawn["lines"], drawn["bands"], parts, strict=True):
        assert_allclose(curve.points[:, 1], middle(part, axis=0))
        low, high = np.nanquantile(part, [0.1, 0.9], axis=0)
        assert_allclose(band.points[:, 1], [*low, *high[::-1]])
    assert [curve.color for curve in drawn["lines"]][1:] == ["#003466", "#980002"]
    assert {word.text for word in drawn["names"]} == {"History (6)", "ssp126 (5)", "ssp585 (5–6)"}
    assert [ring.points[0] for ring in drawn["rings"]] == [2026] and "10–90%" in frame.subtitle


def test_the_view_has_centerlines(values):
    (lines,) = gt.views.bands(runs(values), by="scenario").traverse(
        specs=[lambda x: x.group == "Centerline"]
    )
    assert len(lines.split()) == 3


def test_bars_are_of_the_means_of_series_that_cover_the_period(values):
    _, drawn = layers(runs(values), by="scenario", period=(2020, 2029), shaded="ssp585")
    assert len(drawn["bands"]) == 2 + 2  # the history and one scenario, and two bars
    for k, rows in enumerate((slice(1, 6), slice(0, 5))):
        means = values[k, rows, 30:].mean(axis=1)
        assert_allclose(drawn["bars"][k].points[:, 1], means.mean())
        assert_allclose(
            np.unique(drawn["bands"][2 + k].points[:, 1]), np.quantile(means, [0.05, 0.95])
        )


def test_groups_that_share_nothing_have_no_history_and_a_gap_breaks_the_band(values):
    values[1] += 1
    values[1, :, 20:22] = np.nan
    _, drawn = layers(runs(values), by="scenario")
    assert [len(curve.points) for curve in drawn["lines"]] == [40, 40] and len(drawn["bands"]) == 3
    assert np.isnan(drawn["lines"][1].points[20:22, 1]).all()


def test_the_group_that_ends_highest_is_the_warmest():
    data = gt.load(np.outer([3.0, 1, 2], np.arange(1, 6))).assign_coords(kind=("series", [*"abc"]))
    colors = [curve.color for curve in layers(data, by="kind")[1]["lines"]]
    assert colors == [palette(3)[k] for k in (2, 0, 1)]


def test_observations_are_black_and_another_baseline_is_noted(values):
    seen = xr.DataArray(np.arange(20.0), {"time": YEARS[:20]})
    frame, drawn = layers(gt.anomalies(runs(values), 1990, 1999), observed=seen)
    assert_allclose(drawn["observed"][0].points, np.column_stack([YEARS[:20], seen]))
    assert drawn["observed"][0].color == "#000000"
    assert "are pooled" in frame.notes[0] and "another baseline" in frame.notes[1]


def test_dask_and_a_gpu_draw_the_same(values, cupy):
    def lines(data):
        drawn = layers(data, by="scenario", period=(2020, 2029))[1]
        return np.vstack([each.points for each in (*drawn["lines"], *drawn["bands"])])

    wanted = lines(runs(values))
    assert_allclose(lines(runs(values).chunk(model=2)), wanted)
    assert_allclose(lines(gt.load(runs(values), device="cuda")), wanted)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"line": "mode"}, "mean"),
        ({"quantiles": (0.9, 0.1)}, "rising"),
        ({"by": "scenario", "shaded": ["ssp245"]}, "Choose from ssp126, ssp585"),
        ({"period": (2081, 2100)}, "1990 to 2029"),
    ],
)
def test_mistakes_are_named(values, options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.views.bands(runs(values), **options)
