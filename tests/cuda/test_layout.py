"""Kernels read and write along memory, whichever order the data is in."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.backends.interface.transforms import Periods
from gpu_trends.backends.numpy import transforms as reference
from gpu_trends.backends.placing import to_host

CUTS = [np.s_[:], np.s_[3:68, 2:35], np.s_[:, 5:6], np.s_[7:8], np.s_[::2, ::3], np.s_[::-1]]


def placed(cupy, values, order):
    return cupy.asarray(values.T.copy()).T if order == "F" else cupy.asarray(values)


def table(count, n, dtype="f4"):
    values = np.random.default_rng(0).normal(size=(count, n)).astype(dtype)
    values[1::3, 4] = values[2::11, -3:] = np.nan
    return values


@pytest.mark.parametrize("dtype", ["f4", "f8", "i4"])
@pytest.mark.parametrize("cut", CUTS)
def test_put_turns_any_cut_of_time_major_data(cupy, dtype, cut):
    values = np.arange(70 * 37).reshape(70, 37).astype(dtype)
    found = backends.resolve("cuda", None).arrays.put(placed(cupy, values, "F")[cut])
    assert found.flags.c_contiguous
    assert_array_equal(found.get(), values[cut])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("cut", CUTS)
def test_any_cut_in_either_order_gives_numpy_s_results(cupy, order, cut):
    values = table(70, 37, "f8")
    there, values = placed(cupy, values, order)[cut], values[cut]
    engine, k = backends.resolve("cuda", None), np.arange(values.shape[1])

    def results(passes, maps, x):
        return [
            passes.anomalies(x, k % 2, slice(0, k.size), False)[0],
            passes.running_mean(x, k, slice(0, k.size), 4, 1),
            passes.aggregate(x, Periods.of(k // 5), "mean"),
            maps.least_squares(x, k + 0.5, 0.0, True),
        ]

    found = results(engine.transforms, engine.maps, there)
    right = results(reference, backends.resolve("numpy", None).maps, values)
    for ours, theirs in zip(found, right, strict=True):
        assert_allclose(to_host(ours), theirs, rtol=1e-9, atol=1e-14)


def test_the_order_changes_no_bit_of_a_slope(cupy):
    found = [gt.slopes(placed(cupy, table(70, 37), order), method="ols_ar1") for order in "CF"]
    assert found[0].as_numpy().identical(found[1].as_numpy())


def test_a_period_of_resident_data_is_read_where_it_lies(cupy, machine):
    for order in "CF":
        there = placed(cupy, table(256, 300), order)
        machine.limit = machine.used + there.nbytes // 2
        machine.phantom = 10**7  # so that nothing is cut to fit
        gt.slopes(there, 10, 290)
        machine.limit = machine.phantom = 0
    assert not machine.refusals


@pytest.mark.parametrize("budget", [10**7, 30_000])
def test_time_major_transforms_in_pieces(cupy, device_memory, monkeypatch, budget):
    monkeypatch.setattr("gpu_trends.backends.cuda.transforms._VALUES", 2000)
    monkeypatch.setattr("gpu_trends.backends.cuda.transfers.DIRECT", 100)
    values, k = table(150, 40), np.arange(40)
    there, passes = placed(cupy, values, "F"), backends.resolve("cuda", None).transforms
    device_memory(budget)
    found, right = (
        each.running_mean(x, k, slice(1, 39), 3, 2)
        for each, x in ((passes, there), (reference, values))
    )
    assert_allclose(to_host(found), right, rtol=2e-7)


# How many times over each job may move the data. A lane with a sector to itself moves it 8 times.
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("job", "read", "written"),
    [
        (gt.slopes, 5, 0.5),  # three passes, and the times
        (lambda x: gt.summarize(x, quantiles=()), 3.5, 1.5),
        (gt.anomalies, 5.5, 1.5),
        (lambda x: gt.running_mean(x, 9), 9, 5.5),  # with its float64 tails
        (lambda x: backends.resolve("cuda", None).arrays.put(x), 1, 1),
    ],
)
def test_warps_move_whole_sectors(cupy, machine, order, job, read, written):
    there = placed(cupy, np.random.default_rng(0).normal(size=(256, 96)).astype("f4"), order)
    backends.resolve("cuda", None)
    machine.tracing = True
    job(there)
    assert machine.read <= read * there.nbytes
    assert machine.written <= written * there.nbytes
