"""`gt.summarize` against NumPy and xarray's `weighted`."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.notes import notes_of

QUANTILES = [0, 0.05, 0.5, 0.777, 1]


def awkward(n):
    """Columns that are plain, tied, mostly zero, heavy-tailed, constant, sorted, tiny and gappy."""
    x = np.random.default_rng(n).normal(size=(8, n))
    gappy = np.where(np.arange(n) % 3 == 1, np.nan, 288 + x[7])
    rain = np.maximum(x[2] - 0.5, 0)
    kinds = x[0], x[1].round(), rain, np.exp(9 * x[3]), 0.1 + 0 * x[4], np.sort(x[5]), x[6] * 1e-42
    return np.column_stack([*kinds, gappy]).astype(np.float32)


def assert_moments(result, data, weights, dims):
    weighted = data.astype(float).weighted(weights)
    assert_allclose(result["mean"], weighted.mean(dims), rtol=1e-10)
    assert_allclose(result["spread"], weighted.std(dims), rtol=1e-10, atol=1e-15)
    positive = (data > 0).where(data.notnull()).weighted(weights).mean(dims)
    assert_allclose(result["positive"], positive, rtol=1e-12)
    assert_array_equal(result["members"], data.where(weights > 0).count(dims))


@pytest.mark.parametrize("n", [1, 2, 31, 5000])
@pytest.mark.parametrize("weighted", [False, True])
def test_each_statistic(backend, sized, n, weighted):
    values = awkward(n := sized(n, min(n, 300)))
    values = values[:, sized(slice(None), slice(-2 if n > 99 else 0, None))]
    weights = np.random.default_rng(0).random(n) * (np.arange(n) != 5) if weighted else np.ones(n)
    each = np.broadcast_to(weights[:, None], values.shape)
    options = {"weights": each, "method": "inverted_cdf"} if weighted and n > 1 else {}
    wanted = np.nanquantile(values.astype(float), QUANTILES, axis=0, **options)
    for given in sized((values, np.asfortranarray(values)), (np.asfortranarray(values),)):
        result = gt.summarize(given, quantiles=QUANTILES, series_weights=weights, backend=backend)
        assert_allclose(result["quantiles"], wanted, rtol=1e-14)
        assert_moments(result, xr.DataArray(values), xr.DataArray(weights), "dim_0")


def test_a_weight_that_just_reaches_a_quantile_does_so_whatever_the_rounding(backend):
    model = np.repeat(np.arange(10), [3, 7, 1, 9, 49, 6, 11, 13, 3, 10])
    data = xr.DataArray(model[:, None] + 0.0, {"model": ("series", model)}, ("series", "time"))
    shares = np.arange(1, 10) / 10
    result = gt.summarize(data, quantiles=shares, series_weights="model", backend=backend)
    assert result["quantiles"].values.ravel().tolist() == list(range(9))


@pytest.fixture
def field():
    coords = {
        "time": np.arange(2000, 2006),
        "scenario": ["low", "high"],
        "member": ["a", "b", "c"],
        "lat": [-60.0, 0, 60],
        "lon": [0.0, 180],
    }
    values = np.random.default_rng(0).normal(size=[len(each) for each in coords.values()])
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def test_by_scenario_weighs_cells_by_area(backend, field):
    result = gt.summarize(field, by="scenario", backend=backend).transpose("time", "scenario", ...)
    areas = xr.DataArray([1.0, 2, 1], dims="lat")
    assert_moments(result, field, areas, ["member", "lat", "lon"])
    assert result["scenario"].values.tolist() == ["low", "high"] and notes_of(result) == []
    assert "unequal area" in gt.summarize(field, series_weights="equal").attrs["notes"]


@pytest.mark.parametrize("by", [None, "scenario"])
def test_over_members_gives_each_cell(backend, field, by):
    result = gt.unflatten(gt.summarize(field, over="member", by=by, backend=backend))
    result = result.transpose(..., "time", "scenario", "lat", "lon")
    assert_moments(result, field, xr.ones_like(field["member"], float), "member")
    assert_allclose(result["quantiles"], field.quantile([0.05, 0.5, 0.95], "member"))


def test_over_longitude_gives_zonal_means(field):
    field = field.isel(scenario=0, member=0)
    result = gt.unflatten(gt.summarize(field, over="lon"))
    assert_allclose(result["mean"], field.mean("lon").T)
    assert_array_equal(result["lat"], field["lat"])


def test_a_result_is_summarized_like_data(field):
    field = field.isel(scenario=0)
    slopes = field.polyfit("time", 1)["polyfit_coefficients"].sel(degree=1)
    result = gt.summarize(gt.slopes(field), over="member")
    assert_allclose(gt.unflatten(result)["mean"], slopes.mean("member"))
    assert (result["mean"].units, result["mean"].center) == ("K/year", 0)
    assert result["mean"].long_name == "Slope of tas, 2000 to 2005, mean of members"
    assert "center" not in result["spread"].attrs

    changes = gt.summarize(gt.triangle(field, "change", backend="numpy"), series_weights="equal")
    assert changes["mean"].dims == ("start", "end") and "come and go" not in changes.attrs["notes"]
    assert_allclose(changes["mean"].sel(start=2001, end=2004), (field[4] - field[1]).mean())


@pytest.fixture
def runs():
    labels = {"model": "AAABABB", "scenario": "xxxxyyy", "member": "1231112", "run": "pqrstuv"}
    coords = {name: ("series", list(text)) for name, text in labels.items()}
    return xr.DataArray([[1.0], [2], [6], [11], [20], [30], [50]], coords, ("series", "time"))


def test_a_model_has_one_vote_in_each_scenario(runs):
    result = gt.summarize(runs, by="scenario", series_weights="model")
    assert_allclose(result["mean"][:, 0], [(3 + 11) / 2, (20 + 40) / 2])


def test_only_what_is_independent_of_the_members_keeps_them_apart(runs):
    result = gt.summarize(runs, over="member")
    assert result["mean"][:, 0].to_series().to_dict() == {"A x": 3, "B x": 11, "A y": 20, "B y": 40}
    assert "run" not in result.coords and "pooled" not in result.attrs.get("notes", "")
    both = gt.summarize(runs, over=["model", "member"])
    assert_allclose(both["mean"].sel(series=["x", "y"])[:, 0], [5, 100 / 3])
    pooled = gt.summarize(runs, over="run")
    assert pooled["mean"].item() == pytest.approx(120 / 7) and "pooled" in pooled.attrs["notes"]


def test_members_that_come_and_go_are_pointed_out(backend):
    values = np.array([[1.0, 1, np.nan], [3, np.nan, np.nan], [5, 5, np.nan]])
    result = gt.summarize(values, quantiles=(), backend=backend)
    assert_array_equal(result["spread"], [np.std([1, 3, 5]), 2, np.nan])
    assert "from 2 to 3 have a value" in result.attrs["notes"] and "quantiles" not in result
    with pytest.raises(gt.InputError, match="infinite"):
        gt.summarize([[1.0], [np.inf]], backend=backend)


@pytest.mark.parametrize("options", [{}, {"by": "scenario"}, {"over": "member"}])
def test_chunks_and_little_memory_change_nothing(field, options, monkeypatch):
    data = gt.load(field)
    monkeypatch.setattr("gpu_trends.backends.chunked.rearranging.CHUNK_BYTES", 160)
    monkeypatch.setattr("gpu_trends.memory.available", lambda: data.nbytes)
    lazy = data.copy(data=da.from_array(data.values, (7, 4)))
    xr.testing.assert_allclose(gt.summarize(lazy, **options), gt.summarize(data, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "level"}, "Use one of model, scenario, member, run"),
        ({"by": [1, 2]}, "by takes a coordinate"),
        ({"over": "model", "by": "model"}, "Leave one out"),
        ({"quantiles": [5, 95]}, "shares from 0 to 1"),
        ({"quantiles": "median"}, "shares from 0 to 1"),
    ],
)
def test_mistakes(runs, options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.summarize(runs, **options)


def test_one_member_is_refused(runs):
    with pytest.raises(gt.InputError, match="same model"):
        gt.summarize(runs[:3], over="model")
