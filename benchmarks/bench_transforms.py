"""Anomalies and means of *scenarios* on a grid, with time last and with time first."""

from collections.abc import Iterator
from functools import partial

import bottleneck
import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from benchmarks.measure import PASS, Row, faster, timed, within
from gpu_trends.data import synthetic


def rows(side: int = 1000) -> Iterator[Row]:
    values, edges = synthetic.scenarios(side**2), np.linspace(-90, 90, side + 1)
    lat, lon = (edges[1:] + edges[:-1]) / 2, np.arange(side) * 360 / side
    grid = xr.DataArray(
        values.reshape(side, side, -1), {"lat": lat, "lon": lon, "time": range(100)}
    )
    by_time = grid.transpose("time", ...)
    both = [grid, by_time.copy(data=np.ascontiguousarray(by_time))]
    size = f"{side:,} × {side:,} × 100, series-major / time-major"
    passes, some = [timed(each.values.sum, 10) for each in both], values[::997].astype(np.float64)

    ours = [timed(partial(gt.anomalies, each), 5) for each in both]
    for each in ours:
        assert_allclose(each.result[::997], some - some.mean(axis=1, keepdims=True), atol=1e-6)
    yield within(f"`anomalies`, {size}", ours, PASS, passes, 5)

    ours = [timed(partial(gt.load, each, area_mean=True), 5) for each in both]
    right = np.average(grid.values.mean(axis=1, dtype=float), 0, np.diff(np.sin(np.radians(edges))))
    for each in ours:
        assert_allclose(each.result[0], right, rtol=1e-6)
    yield within("area mean of the same", ours, PASS, passes, 3)

    ours = [timed(partial(gt.running_mean, each, 11), 5) for each in both]
    moving = partial(bottleneck.move_mean, window=11)
    peers = [timed(partial(moving, each.values, axis=each.get_axis_num("time"))) for each in both]
    for each in ours:
        assert_allclose(each.result[::997], moving(some)[:, 10:], atol=1e-6)
    assert_allclose(peers[0].result[0, 0, 10:], ours[0].result[0], atol=1e-5)
    assert_allclose(peers[1].result[10:, 0, 0], ours[1].result[0], atol=1e-5)
    yield faster("`running_mean` of 11, of the same", ours, "`bottleneck.move_mean`", peers, 1)
