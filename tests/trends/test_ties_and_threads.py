"""Ties, sketches and threads save memory or time, and change no trend."""

import tracemalloc

import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends.backends.interface.trends import LANES, TICKETS, holder_of, ticket_of
from gpu_trends.backends.numba import jit
from gpu_trends.data import synthetic
from gpu_trends.trends.sweep import bands, compiling, drafts, search, workspace
from tests.trends import twin
from tests.trends.test_exactness import assert_same, by_members, crowd


def tied(kind, series, samples, seed=0):
    """Float32 series with masses of ties, and an epsilon for them."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((series, samples), np.float32)
    season = np.sin(np.arange(samples, dtype=np.float32) * np.float32(np.pi / 6))
    copied = (noise.cumsum(axis=1) / 10)[rng.integers(min(series, 50), size=series)]
    if kind == "sea ice":
        return np.clip(0.5 + 1.5 * noise[:, :1] + 0.4 * season + 0.05 * noise, 0, 1), 0.05
    if kind == "ice that parts":
        values = np.clip(0.5 + 0.4 * season + 0.2 * noise, 0, 1)
        values[: series // 3], values[-series // 3 :] = 0, 1
        return values, 0.1
    if kind == "whole numbers":
        return rng.integers(9, size=noise.shape).astype(np.float32), 1.0
    if kind == "shared history":
        copied[:, -4:] += noise[:, -4:] / 10
    return copied, 1.0


KINDS = ["sea ice", "ice that parts", "whole numbers", "copies", "shared history"]


def assert_identical(forest, other):
    assert forest.to_dataframe().equals(other.to_dataframe())
    np.testing.assert_array_equal(forest.order, other.order)


@pytest.mark.parametrize("kind", KINDS)
def test_ties_match_the_definition(kind, route):
    values, epsilon = tied(kind, 8, 5)[0], 2 if kind == "whole numbers" else 0.2
    values = values.astype(float).round(2)[[*range(8), 0, 0, 3, 7]]
    expected = twin.trends(values.tolist(), epsilon, list(range(5)))
    assert_same(by_members(gt.find_trends(values, epsilon)), expected)


def test_sketches_hide_nothing(monkeypatch):
    # Sketch from the first step on, and so thinly that sketches often fail.
    monkeypatch.setattr(search.Search, "_is_heavy", lambda *_: True)
    monkeypatch.setattr(search, "_KEPT", 5)
    monkeypatch.setattr(drafts, "_CROWD", 16)
    sketched, stops, follow = [], set(), search.Search._follow

    def watch(self, sweeper):
        stops.add(status := follow(self, sweeper))
        sketched.append(sweeper.space.trees["sketched"].any())
        return status

    monkeypatch.setattr(search.Search, "_follow", watch)
    monkeypatch.setattr(bands, "QUORUM", LANES + 1)  # no bands, so only a sketch can go stale
    cases = [crowd(seed) for seed in range(8)] + [tied(kind, 2500, 14) for kind in KINDS]
    for k, (values, epsilon) in enumerate(cases):
        options = {"restart": k % 5 != 4, "start": [0, 1.5][k % 4 == 1]}
        found = gt.find_trends(values, epsilon, **options)
        with monkeypatch.context() as patch:
            patch.setattr(search, "SMALL", len(values))
            assert_identical(found, gt.find_trends(values, epsilon, **options))
    assert sum(sketched) > len(cases)
    assert {workspace.STALE, workspace.CUT} <= stops


@pytest.mark.parametrize("kind", KINDS)
def test_masses_of_ties_take_little_memory(kind, monkeypatch):
    values, epsilon = tied(kind, 10_000, 240)
    gt.find_trends(values[:, :20], epsilon)  # compiling takes memory too
    # The data is a tenth of the size at which these allowances stop mattering.
    monkeypatch.setattr(search, "_UNSKETCHED", search._UNSKETCHED // 10)
    monkeypatch.setattr(search, "_DRAFTED", search._DRAFTED // 10)
    monkeypatch.setattr(bands, "_SEGMENTS", [size // 10 for size in bands._SEGMENTS])
    tracemalloc.start()
    try:
        gt.find_trends(values, epsilon)
        assert tracemalloc.get_traced_memory()[1] < 4 * values.nbytes
    finally:
        tracemalloc.stop()


def test_the_number_of_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr(drafts, "_GRAIN", 1)
    monkeypatch.setattr(search, "_THREAD_VALUES", 1)
    cases = [*map(crowd, range(3)), (synthetic.scenarios(3000, 30), 0.02), tied("copies", 900, 30)]
    for values, epsilon in cases:
        forests = []
        for threads in 1, 2, 7:
            monkeypatch.setattr(jit, "THREADS", threads)
            forests.append(gt.find_trends(values, epsilon))
        assert_identical(forests[0], forests[1])
        assert_identical(forests[0], forests[2])


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16])
def test_time_major_data_gives_the_same_trends(dtype):
    values = (100 * synthetic.scenarios(4001, 40)).astype(dtype)
    expected = gt.find_trends(values, 20, backend="numpy")
    assert_identical(gt.find_trends(np.asfortranarray(values), 20, backend="numba"), expected)


def test_tickets_name_their_holders_and_fill_every_lane():
    positions = np.concatenate([np.arange(1000), [TICKETS - 1]])
    np.testing.assert_array_equal(holder_of(ticket_of(positions)), positions)
    for stride in 1, 4, 8, 360:  # of scenarios, or of a grid's rows
        lanes = ticket_of(stride * np.arange(100)) // (TICKETS // LANES)
        assert set(lanes.tolist()) == set(range(LANES))


def test_envelopes_of_more_trends_than_python_would_merge():
    values = synthetic.scenarios(1200, 6)
    forest = gt.find_trends(values, 0.002)
    found = forest.envelopes()
    assert len(forest) > compiling._SHORT
    for id in range(0, len(forest), 37):
        own = values[forest.members(id)].astype(float)
        expected = own.min(axis=0), own.mean(axis=0), own.max(axis=0)
        np.testing.assert_allclose(found[["min", "mean", "max"]].sel(trend=id).to_array(), expected)
