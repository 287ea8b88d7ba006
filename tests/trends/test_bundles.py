"""Bundles against their definition, planted groups, noise and k-means."""

import itertools

import numpy as np
import pytest
import xarray as xr
from sklearn.cluster import KMeans

import gpu_trends as gt
from gpu_trends.data import demo, synthetic
from gpu_trends.trends.bundles import finding
from tests.trends import twin


def fan(seed, size=300, samples=40, ragged=False):
    """A continuum with no gap anywhere, and uneven weights."""
    rng, u = np.random.default_rng(seed), np.linspace(0, 1, samples)
    shapes = np.array([3 * u**2, np.sin(5 * u) * u])
    values = rng.uniform(-1, 1, (size, 2)) @ shapes + rng.normal(0, 0.2, (size, samples))
    if ragged:
        values[rng.random(values.shape) < 0.1] = np.nan
        values[::5, :15] = values[1::7, -8:] = values[4] = np.nan
    return values, rng.uniform(0.1, 1, size)


def tips(forest):
    table = forest.to_dataframe()
    return {frozenset(forest.members(id)) for id in table.index.difference(table["parent"])}


def planted(size, count=4):
    return {frozenset(range(k, size, count)) for k in range(count)}


def assert_same(forest, other):
    xr.testing.assert_allclose(*(f.to_dataframe().to_xarray() for f in (forest, other)), rtol=1e-12)
    np.testing.assert_array_equal(forest.order, other.order)


@pytest.mark.parametrize("sample", [150, finding.SAMPLE])
@pytest.mark.parametrize("seed", range(8))
def test_a_fork_that_need_not_last_is_at_the_first_sample_that_is_apart(monkeypatch, seed, sample):
    monkeypatch.setattr(finding, "SAMPLE", sample)
    values, weights = fan(seed, 600, ragged=seed % 2)
    separation, start = (2, 1.5, 1.8, 2)[seed % 4], (0, 6.5)[seed // 4]
    options = {"separation": separation, "series_weights": weights, "start": start}
    # Each larger n cuts one tip in two, which shows the halves even where forks become one.
    before, begins = {frozenset(np.flatnonzero(~np.isnan(values).all(axis=1)))}, {}
    for n in range(2, 7):
        forest = gt.find_bundles(values, n, lasting=False, **options)
        if (now := tips(forest)) == before:
            continue
        (whole,), halves = before - now, now - before
        assert len(halves) == 2 and frozenset.union(*halves) <= whole
        when = twin.fork(values, weights, halves, begins.get(whole, start), separation)
        begins |= dict.fromkeys(halves, when)
        table, before = forest.to_dataframe(), now
        for id, row in table[table["parent"] >= 0].iterrows():
            assert row["start"] == begins[frozenset(forest.members(id))]
            assert row["start"] < row["end"] or id not in table["parent"].values
    assert len(before) >= 3


@pytest.mark.parametrize("members", [5, 12, 50, 5000])
def test_planted_groups_are_found_exactly(members):
    for seed in range(1 + 100 // members):
        forest = gt.find_bundles(synthetic.scenarios(4 * members, seed=seed))
        assert (tips(forest), forest.notes) == (planted(4 * members), ())


def test_a_small_group_is_found_beside_a_large_one():
    values = np.random.default_rng(0).normal(size=(3000, 50))
    values[:12, 20:] += 8
    forest = gt.find_bundles(values)
    assert tips(forest) == {frozenset(range(12)), frozenset(range(12, 3000))}
    assert forest.to_dataframe()["end"].tolist() == [20, 49, 49]


def test_the_fork_that_explains_most_comes_first_and_forks_at_one_sample_are_one():
    levels = np.repeat([0, 1, 10, 13], 8)[:, None] * (np.arange(20) >= 5)
    assert {len(t) for t in tips(gt.find_bundles(levels, 2))} == {16}
    assert frozenset(range(16)) in tips(gt.find_bundles(levels, 3))
    weights = np.repeat([100, 1], 16)
    assert frozenset(range(16, 32)) in tips(gt.find_bundles(levels, 3, series_weights=weights))
    table = gt.find_bundles(levels).to_dataframe()
    assert (table.pop("early")[0], table.pop("late")[0]) == (5, 5)
    assert table.values.tolist() == [[-1, 0, 5, 32, 1], *[[0, 5, 19, 8, 0.25]] * 4]


NOISE = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "heavy tails": lambda rng, shape: rng.standard_t(2, shape),
    "mostly dry": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) < 0.2),
    "loud series": lambda rng, shape: rng.normal(size=shape) * rng.lognormal(size=(shape[0], 1)),
    "loud samples": lambda rng, shape: rng.normal(size=shape) * rng.lognormal(size=shape[1]),
}


@pytest.mark.parametrize("lasting", [True, False])
@pytest.mark.parametrize("kind", NOISE)
def test_independent_noise_does_not_fork(kind, lasting):
    rng = np.random.default_rng(0)
    shapes = [*itertools.product([10, 12, 30, 300], [1, 2, 5, 100])] * 4 + [
        (100_000, 3),
        (10_000, 20),
    ]
    for shape in shapes:
        forest = gt.find_bundles(NOISE[kind](rng, shape), lasting=lasting)
        assert len(forest) == 1, shape
        assert forest.notes[0].startswith("Nothing parts")


@pytest.mark.parametrize("sample", [100, finding.SAMPLE])
@pytest.mark.parametrize("wild", [30, -1e4, 1e20])
def test_a_wild_series_is_no_bundle_and_hides_none(monkeypatch, wild, sample):
    monkeypatch.setattr(finding, "SAMPLE", sample)
    values = np.vstack([synthetic.scenarios(400), np.full((1, 100), wild, np.float32)])
    forest, tame = gt.find_bundles(values), gt.find_bundles(values[:400])
    assert tips(forest) == planted(400)
    assert forest.to_dataframe()["end"].equals(tame.to_dataframe()["end"])
    assert forest.members(0).size == 401
    assert forest.notes[0].startswith("No branch takes 1 series (400)")


def test_late_short_and_broken_records_take_part():
    values = synthetic.scenarios(200)
    values[::3, :60] = values[1::3, 70:] = values[2::3, 10:90:2] = values[199] = np.nan
    forest = gt.find_bundles(values)
    assert tips(forest) == planted(199)
    assert forest.absent == 1
    assert gt.find_bundles(values, start=80).absent == 66 + 1


@pytest.mark.parametrize("ragged", [False, True])
def test_all_back_ends_and_dask_give_the_same_tree(backend, ragged):
    values, weights = fan(1, 200, 20, ragged)
    expected = gt.find_bundles(values, series_weights=weights, backend="numpy")
    assert len(expected) >= 5
    for given in (values, gt.load(values).chunk(series=70, time=7)):
        forest = gt.find_bundles(given, series_weights=weights, backend=backend)
        assert_same(forest, expected)
    xr.testing.assert_allclose(forest.envelopes(), expected.envelopes(), rtol=1e-12)


@pytest.mark.parametrize(("scale", "shift"), [(1, 288), (1e-9, 0), (-3, 1e6), (1e12, 0.1)])
def test_shifting_and_scaling_change_nothing(scale, shift):
    even = np.arange(61.0)[:, None] * np.maximum(np.arange(30) - 9, 0) / 10  # full of ties
    for values in (fan(2)[0], fan(3, ragged=True)[0], even):
        expected = gt.find_bundles(values)
        assert len(expected) > 3
        assert_same(gt.find_bundles(values * scale + shift), expected)


def test_a_zarr_store_is_read_once(tmp_path, monkeypatch):
    from zarr.storage import LocalStore

    values, reads, get = synthetic.scenarios(400), [], LocalStore.get
    stored = xr.Dataset({"tas": (("run", "time"), values)}, {"time": np.arange(100)})
    stored.chunk(run=100).to_zarr(tmp_path / "runs.zarr", consolidated=False)
    data = xr.open_zarr(tmp_path / "runs.zarr", consolidated=False)["tas"]

    async def counted(self, key, *arguments, **keywords):
        reads.append(key)
        return await get(self, key, *arguments, **keywords)

    monkeypatch.setattr(LocalStore, "get", counted)
    assert tips(gt.find_bundles(data, groups=np.arange(400) % 2)) == planted(400)
    assert sorted(reads) == [f"tas/c/{k}/0" for k in range(4)]


def test_six_tips_of_the_demo_explain_nearly_as_much_as_k_means():
    forest = gt.find_bundles(demo.met_office().data)
    x, w = forest.data.values.astype(np.float64), forest.weights
    assert (forest.weighting, len(tips(forest))) == ("area", 6)

    def squares(rows):
        return np.sum(w[rows] @ (x[rows] - np.average(x[rows], 0, w[rows])) ** 2)

    total, left = squares(slice(None)), sum(squares(list(tip)) for tip in tips(forest))
    peer = KMeans(6, n_init=1, random_state=0).fit(x, sample_weight=w)
    assert total - left >= 0.85 * (total - peer.inertia_)


def test_groups_are_roots_and_count_as_tips():
    values = synthetic.scenarios(80) + np.tile([0, 0, 10, 10], 20)[:, None]
    for groups in (list("aabb") * 20, [(-1, 1), (9, 11)]):
        assert len(gt.find_bundles(values, 1, groups=groups)) == 2
        assert len(tips(gt.find_bundles(values, 3, groups=groups))) == 3
        forest = gt.find_bundles(values, groups=groups)
        assert (tips(forest), forest.to_dataframe()["parent"].eq(-1).sum()) == (planted(80), 2)
    assert gt.find_bundles(values, groups=[(-9, -8), (9, 11)]).absent == 40


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (0, {"n": 0}, "n must be"),
        (0, {"n": 2.5}, "n must be"),
        (0, {"separation": 0}, "separation must be"),
        (0, {"separation": np.nan}, "separation must be"),
        (0, {"start": 99}, "outside the data"),
        (0, {"groups": [(50, 60)]}, "in any of the groups"),
        (np.inf, {}, "infinite at time 3"),
        (np.nan, {"start": 3}, "No series has a value from 3 on"),
    ],
)
def test_bad_input(change, options, cause):
    with pytest.raises(gt.InputError, match=cause):
        gt.find_bundles(np.ones((9, 4)) + np.array([0, 0, 0, change]), **options)


def test_an_infinity_outside_the_sample_is_found(monkeypatch, backend):
    monkeypatch.setattr(finding, "SAMPLE", 20)
    values = synthetic.scenarios(200, 10)
    values[101, 4] = -np.inf
    with pytest.raises(gt.InputError, match="Series 101 is infinite at time 4"):
        gt.find_bundles(values, backend=backend)
