from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from tests.trends import twin


def touches(row, times, brush):
    """A continuous line meets a box if its range over the box's times overlaps the box's."""
    (t0, t1), (low, high) = (sorted(map(Fraction, pair)) for pair in (brush.time, brush.value))
    row = [twin.exact(x) for x in row]
    values = [twin.value_at(row, times, t) for t in (t0, t1, *(t for t in times if t0 < t < t1))]
    values = [x for x in values if x is not None]
    return bool(values) and min(values) <= high and max(values) >= low


def test_matches_geometry(backend):
    rng, times, outcomes = np.random.default_rng(0), [0, 1, 3, 4, 8], set()
    for _ in range(40):
        rows = rng.integers(0, 7, (9, 5)).astype(float)
        rows[1:][rng.random((8, 5)) < 0.3] = np.nan
        brushes = [
            gt.Brush(tuple(rng.integers(-2, 19, 2) / 2), tuple(rng.integers(0, 13, 2) / 2), mode)
            for mode in rng.choice(["all", "any", "deselect"], rng.integers(4))
        ]
        expected = []
        for row in rows.tolist():
            hits = {mode: [] for mode in ("all", "any", "deselect")}
            for brush in brushes:
                hits[brush.mode].append(touches(row, times, brush))
            expected.append(
                all(hits["all"]) and any(hits["any"] or [1]) and not any(hits["deselect"])
            )
        data = xr.DataArray(rows, {"time": times}, ("series", "time"))
        assert gt.brushed(data, brushes, backend=backend).values.tolist() == expected
        outcomes.update(expected)
    assert outcomes == {True, False}


def test_a_segment_that_crosses_between_samples_counts(backend):
    brush = gt.Brush((0.4, 0.6), (1.9, 2.1))
    assert gt.brushed([[0, 4], [0, 1]], brush, backend=backend).values.tolist() == [True, False]


def test_edges_count_as_typed_and_may_be_infinite(backend):
    rows = np.float32([[0.1], [0.7], [0.8]])
    for value, expected in [((-np.inf, 0.1), [1, 0, 0]), ((0.7, np.inf), [0, 1, 1])]:
        assert (
            gt.brushed(rows, gt.Brush((0, 0), value), backend=backend).values.tolist() == expected
        )


def test_ends_may_be_open_and_a_year_counts_whole():
    time = xr.date_range("2000", periods=24, freq="MS", calendar="360_day", use_cftime=True)
    data = xr.DataArray(np.eye(24)[[5, 20]], {"time": time}, ("series", "time"))
    for times, expected in [
        ((None, 2000), [1, 0]),
        (("2001", None), [0, 1]),
        ((None, 2000.0), [0, 0]),
    ]:
        assert gt.brushed(data, gt.Brush(times, (0.9, None))).values.tolist() == expected


@pytest.mark.parametrize(
    "arguments", [((0, 1), (0, 1), "some"), ((0, 1), (0, np.nan)), (0, (0, 1)), ((0, 1), "ab")]
)
def test_bad_brushes(arguments):
    with pytest.raises(gt.InputError, match="brush"):
        gt.Brush(*arguments)
