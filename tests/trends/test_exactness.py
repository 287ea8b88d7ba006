"""Detection against its definition, and against the paper's algorithm."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data import synthetic
from gpu_trends.trends.sweep import bands, search, sweep, workspace
from tests.trends import algorithm1, twin


def by_members(forest, rename=lambda members: members):
    table = forest.to_dataframe()
    sets = {id: frozenset(rename(forest.members(id)).tolist()) for id in table.index}
    assert len(set(sets.values())) == len(table)
    return {sets[id]: (sets.get(row.parent), row.start, row.end) for id, row in table.iterrows()}


def assert_same(found, expected, tolerance=1e-9):
    assert {m: t[0] for m, t in found.items()} == {m: t[0] for m, t in expected.items()}
    times = [[float(t) for t in expected[members][1:]] for members in found]
    np.testing.assert_allclose([t[1:] for t in found.values()], times, rtol=0, atol=tolerance)


def on_axis(rows, times):
    return xr.DataArray(rows, dims=("series", "time"), coords={"time": times})


def ends(forest):
    return {members: end for members, (_, _, end) in by_members(forest).items()}


def test_a_split_between_samples(backend, route):
    forest = gt.find_trends([[0, 2], [2, 0], [4, 6], [6, 4]], 3, backend=backend)
    assert forest.to_dataframe().values.tolist() == [[-1, 0, 0.25, 4], *[[0, 0.25, 1, 2]] * 2]
    assert [forest.members(id).tolist() for id in (1, 2)] == [[0, 1], [2, 3]]
    assert forest.backend == backend


@pytest.mark.parametrize(
    ("restart", "children"), [(True, [{0}, {1}, {2}, {3}]), (False, [{0, 3}, {1, 2}])]
)
def test_halves_must_have_been_connected_on_their_own(backend, route, restart, children):
    rows = [[1, 2, 0], [2, 3, 6], [6, 1, 4], [4, 2, 0]]
    expected = {frozenset(range(4)): 1.6} | {frozenset(child): 2 for child in children}
    assert ends(gt.find_trends(rows, 2, restart=restart, backend=backend)) == expected


def test_a_record_that_ends_elsewhere_ends_no_trend(backend, route):
    rows = [[0, 0, 0, 0], [0, 0, 0, 0], [0, 2, 2, np.nan]]
    expected = {frozenset({0, 1, 2}): 0.5, frozenset({0, 1}): 3, frozenset({2}): 2}
    assert ends(gt.find_trends(rows, 1, backend=backend)) == expected


@cache
def case(kind, seed):
    """Small, awkward input with its options, and its exact trends."""
    rng = np.random.default_rng([seed, len(kind)])
    series, samples = rng.integers(1, 10), rng.integers(1, 6)
    epsilon = rng.choice([0, 1, 1, 2, 2, 3, 1.5])
    rows = rng.integers(-2, 3, (series, samples)).cumsum(axis=1).astype(float)
    if kind == "walks":
        rows = rng.normal(size=(series, samples)).cumsum(axis=1).round(3)
    elif kind == "tenths":
        rows, epsilon = (rows / 10 + rng.choice([0, 0.3, 288.1])).round(1), round(epsilon / 10, 2)
    elif kind == "duplicates":
        rows[rng.random(series) < 0.3] = rng.integers(-2, 3)
        rows = rows[rng.integers(series, size=series + 2)]
    elif kind == "missing":
        rows[1:][rng.random((series - 1, samples)) < 0.25] = np.nan
    elif kind == "endings":
        rows, samples, epsilon = rng.integers(-1, 2, (8, 6)).cumsum(axis=1).astype(float), 6, 2
        rows[1:][np.arange(6) > rng.integers(10, size=(7, 1))] = np.nan
    elif kind == "crowded ladder":
        rungs = np.repeat(np.arange(8), 2)[:, None] * 0.5
        rows = rungs + rng.choice([0, 0, 0, 0, 0, 0.25, -1, 3], (16, 3)).cumsum(axis=1)
        samples, epsilon = 3, 1.25
    times = np.cumsum(rng.choice([1, 1, 2, 0.5], samples))
    options = {
        "start": rng.choice([None, None, rng.choice(times), (times[0] * 3 + times[-1]) / 4]),
        "restart": rng.random() < 0.7,
    }
    labels = rng.integers(2, size=len(rows)).tolist() if rng.random() < 0.2 else None
    expected = twin.trends(rows.tolist(), epsilon, times.tolist(), labels=labels, **options)
    return on_axis(rows, times), epsilon, options | {"groups": labels}, expected


KINDS = ["integers", "walks", "tenths", "duplicates", "missing", "endings", "crowded ladder"]


@pytest.mark.parametrize("kind", KINDS)
def test_matches_the_definition(backend, route, kind):
    for seed in range(12 if kind == "crowded ladder" else 40):
        data, epsilon, options, expected = case(kind, seed)
        assert_same(by_members(gt.find_trends(data, epsilon, backend=backend, **options)), expected)


@pytest.mark.parametrize("kind", ["integers", "tenths", "missing"])
def test_float32_ties_are_ties(backend, route, kind):
    for seed in range(20):
        data, epsilon, options, expected = case(kind, seed)
        forest = gt.find_trends(data.astype(np.float32), epsilon, backend=backend, **options)
        assert_same(by_members(forest), expected, 2e-3 if kind == "tenths" else 1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_shifting_scaling_permuting_and_midpoints_change_nothing(kind):
    for seed in range(12):
        data, epsilon, options, expected = case(kind, seed)
        for shift, scale in [(1000.1, 1), (0, 1e-9), (0.7, -3.3), (0, 1e20)]:
            forest = gt.find_trends(data * scale + shift, epsilon * abs(scale), **options)
            if epsilon or not shift:  # a shift may round values at a distance of 0 apart
                assert_same(by_members(forest), expected)

        times = np.union1d(data.time, (data.time.values[1:] + data.time.values[:-1]) / 2)
        rows = [[twin.exact(x) for x in row] for row in data.values.tolist()]
        axis = [twin.exact(t) for t in data.time.values.tolist()]
        finer = [[twin.value_at(row, axis, twin.exact(t)) for t in times.tolist()] for row in rows]
        forest = gt.find_trends(on_axis(np.array(finer, float), times), epsilon, **options)
        assert_same(by_members(forest), expected)

        order = np.random.default_rng(seed).permutation(len(data))
        labels = options["groups"] and np.take(options["groups"], order)
        forest = gt.find_trends(data[order], epsilon, **options | {"groups": labels})
        assert_same(by_members(forest, order.take), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_gap_of_epsilon_is_connected_and_a_wider_one_is_not(dtype):
    rows = np.array([[0.3, 0.3], [0.4, 0.4], [1e20, 1e20]], dtype)
    assert gt.find_trends(rows, 0.1).to_dataframe()["support"].tolist() == [2, 1]
    assert len(gt.find_trends(rows, 0.1 - 50 * np.finfo(dtype).eps)) == 3


@cache
def paper(workload, series, samples, epsilon):
    values = getattr(synthetic, workload)(series, samples).astype(np.float64)
    return values, algorithm1.trends(values, epsilon)


@pytest.mark.parametrize("job", [("scenarios", 1500, 8, 0.07), ("walks", 700, 12, 0.05)])
def test_matches_algorithm_1(backend, job):
    values, expected = paper(*job)
    assert len(expected) > 20
    assert ends(gt.find_trends(values, job[-1], backend=backend)) == pytest.approx(expected)


def crowd(seed):
    """Thousands of series in clusters that drift apart, with ties, gaps and early endings."""
    rng = np.random.default_rng(seed)
    series, samples = 2500, 9
    drift = rng.normal(size=(3, samples)).cumsum(axis=1) * np.linspace(0, 1, samples) ** 2
    noise = rng.standard_t(5, (series, samples)) * rng.choice([0.01, 0.05])
    rows = drift[rng.integers(3, size=series)] + rng.normal(size=(series, 1)) * 0.2 + noise
    rows = np.maximum(rows, 0) if seed % 3 == 0 else rows.round(2) if seed % 3 == 1 else rows
    rows[rng.random(rows.shape) < 0.01] = np.nan
    rows[rows[:, 0] > 0.2 + seed % 2, 6:] = np.nan
    return rows.astype([np.float32, np.float64][seed % 2]), rng.choice([0.03, 0.05, 0.3])


def test_bands_hide_nothing(backend, monkeypatch):
    monkeypatch.setattr(bands, "_MOSTLY_FRINGE", 1)
    stops, run = set(), sweep.run
    monkeypatch.setattr(sweep, "run", lambda *a: (stops.add(status := run(*a)), status)[1])
    for seed in range(8):
        rows, epsilon = crowd(seed)
        options = {"restart": seed != 4, "start": [0, 1.5][seed == 5], "backend": backend}
        banded = gt.find_trends(rows, epsilon, **options)
        with monkeypatch.context() as patch:
            patch.setattr(search, "SMALL", len(rows))
            whole = gt.find_trends(rows, epsilon, **options)
        assert banded.to_dataframe().equals(whole.to_dataframe())
        np.testing.assert_array_equal(banded.order, whole.order)
    assert {workspace.STALE, workspace.CUT} <= stops


def test_deep_nesting_overflows_no_stack():
    size = 100_000
    gaps = np.linspace(2, 3, size - 1)  # each reaches epsilon at its own time, the top one first
    values = np.stack([np.zeros(size), np.concatenate([[0], np.cumsum(gaps)])], axis=1)
    forest = gt.find_trends(values, 1)
    chain = forest.to_dataframe().iloc[: size - 1]
    assert len(forest) == 2 * size - 1
    np.testing.assert_array_equal(chain["support"], np.arange(size, 1, -1))
    np.testing.assert_allclose(chain["end"], 1 / gaps[::-1], rtol=1e-9)
    assert len(forest.ancestors(size - 1)) == size - 1
    assert len(forest.descendants(0)) == 2 * size - 2
    assert forest.envelopes(0)["max"].values.tolist() == values[-1].tolist()
