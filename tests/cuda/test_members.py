"""Ensembles that the GPU reduces as it computes them, against their stored fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from tests.cuda.test_triangles import assert_close, gappy, weights_for
from tests.triangles import twin


@pytest.fixture
def launched(cupy):
    from gpu_trends.backends.cuda import launching

    with launching.recording() as launched:
        yield lambda: {name.partition("<")[0] for name in launched}


def test_each_interval_against_brute_force(launched):
    values = np.random.default_rng(0).integers(-3, 4, (35, 19)).astype(np.float32)
    values[:, 4], values[1:, 5], values[::2, 15:] = np.nan, np.nan, np.nan
    fields = np.ma.masked_invalid(
        [twin.field("sum", np.arange(19), x) for x in values.astype(float)]
    )
    tally = gt.ensemble_triangle(values, "sum", backend="cuda")
    contest = gt.dominance(values, "sum", over="runner_up", relative=False, backend="cuda")
    assert "intervals.members" in launched() and "intervals.field" not in launched()
    assert_array_equal(tally["members"], fields.count(0))
    for name, right in (
        ("mean", fields.mean(0)),
        ("spread", fields.std(0)),
        ("positive", (fields > 0).mean(0)),
    ):
        assert_allclose(tally[name], right.filled(np.nan), atol=1e-12)
    second, best = np.sort(fields.filled(-99), axis=0)[-2:]
    assert_array_equal(
        contest["winner"], np.where((best > second) & (second > -99), fields.argmax(0), -1)
    )
    assert_array_equal(contest["margin"], np.where(second > -99, best - second, np.nan))


@pytest.mark.parametrize(
    ("statistic", "dtype", "order"),
    [
        ("mean", "f4", "F"),
        ("growth", "f8", "C"),
        ("std", "f8", "F"),
        ("slope", "f4", "C"),
        ("slope_p_ar1", "f8", "C"),
    ],
)
def test_across_tiles_batches_and_blocks_of_series(cupy, monkeypatch, statistic, dtype, order):
    monkeypatch.setattr("gpu_trends.backends.cuda.triangles.members._SAMPLES", 32 * 140)
    monkeypatch.setattr(
        "gpu_trends.backends.cuda.triangles.members._BLOCKS", 1 if order == "C" else 99
    )
    data = gappy((37, 140), dtype)
    data[0] = data[0].interpolate_na("time", fill_value="extrapolate")
    there = data.copy(data=cupy.asarray(np.asarray(data.values, order=order)))
    times, votes = data["time"].values, np.arange(1, 38) % 5 / 3
    options = {
        "start": times[3:],
        "end": times[[0, 3, 4, 19, 20, 130, 131, 132, 135, 138]],
        "weights": weights_for(statistic, 140),
        "min_coverage": 0.6,
    }
    fields = gt.triangle(there, statistic, **options).as_numpy()
    # The observed series is a member too, and must tie with itself.
    assert_close(
        gt.ensemble_triangle(there, statistic, observed=data[0], series_weights=votes, **options),
        gt.ensemble_triangle(fields, observed=fields[0], series_weights=votes, backend="numpy"),
    )
    assert_close(gt.dominance(there, statistic, **options), gt.dominance(fields, backend="numpy"))


def test_several_observed_series_and_slopes_per_decade(launched):
    data = gappy((23, 9)).assign_coords(time=("time", 2000 + np.arange(9), {"units": "year"}))
    options = {"observed": data[20:].fillna(0.25), "per_decade": True}
    assert_close(
        *(
            gt.ensemble_triangle(data[:20], "slope", **options, backend=on)
            for on in ("cuda", "numpy")
        )
    )
    assert "intervals.members" in launched()


def test_the_fields_are_never_written(machine):
    values = gappy((64, 40)).values
    machine.tracing = True
    for reduce in gt.ensemble_triangle, gt.dominance:
        machine.written = 0
        reduce(values, backend="cuda")
        assert machine.written < 8 * 64 * 40**2 / 2


@pytest.mark.parametrize(("room", "fused"), [(150_000, True), (40_000, False)])
def test_little_memory_cuts_the_series_or_else_the_intervals(launched, device_memory, room, fused):
    data = gappy((70, 20))
    device_memory(room)
    for reduce in gt.ensemble_triangle, gt.dominance:
        assert_close(*(reduce(data, "slope", backend=on) for on in ("cuda", "numpy")))
    assert ("intervals.members" in launched(), "intervals.field" in launched()) == (
        fused,
        not fused,
    )
