"""Changes, crossings and emergence on the *scenarios* workload, in both memory orders.

The peers are a few lines of xarray, which uses bottleneck, and xclim if it can be imported. They
add in float32, so a few of their dates differ where a mean is within rounding of its threshold.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from benchmarks.measure import PASS, Row, faster, peak_memory, timed, within
from gpu_trends.data.synthetic import scenarios

BASE, LATER, LEVEL = (0, 19), (80, 99), 2.0


def rows(count: int = 1_000_000) -> Iterator[Row]:
    warnings.simplefilter("ignore", gt.InvalidTestWarning)  # this noise is autocorrelated
    values, shares = scenarios(count), []
    both = [gt.load(each) for each in (values, np.asfortranarray(values))]
    passes = [timed(each.values.sum, 10) for each in both]
    jobs = {
        "changes": (partial(gt.changes, base=BASE, period=LATER), "significant", 4),
        "crossings": (partial(gt.crossings, level=LEVEL, window=20), "date", 4),
        "emergence": (partial(gt.emergence, base=BASE), "date", 8),
    }
    peers = {"xarray and bottleneck": (_changes, _crossings, _emergence)}
    if find_spec("xclim"):
        peers["xclim"] = _xclim_changes, _xclim_crossings, None
        _check_robustness()
    else:
        print("Skipped xclim, which is not installed.", file=sys.stderr)
    for k, (name, (call, answer, most)) in enumerate(jobs.items()):
        ours = [timed(partial(call, each), 5) for each in both]
        work = f"`{name}`, {count:,} × 100, series-major / time-major"
        yield within(work, ours, PASS, passes, most)
        shares.append(max(peak_memory(partial(call, each)) for each in both) / values.nbytes)
        for library, functions in peers.items():
            if functions[k] is not None:
                theirs = [timed(partial(functions[k], each), 1) for each in both]
                for own, peer in zip(ours, theirs, strict=True):
                    same = np.isclose(own.result[answer], peer.result, equal_nan=True)
                    assert same.mean() > 0.999, f"{library} differs in {1 - same.mean():.2%}"
                yield faster("the same", ours, library, theirs)
    ratio = " / ".join(f"{share:.2f}×" for share in shares)
    yield Row("extra memory of these three", "", "the input", ratio, "< 0.5×", max(shares) < 0.5)


def _changes(data: xr.DataArray) -> xr.DataArray:
    base, later = data.sel(time=slice(*BASE)), data.sel(time=slice(*LATER))
    mean, t = base.mean("time"), (base["time"] - base["time"].mean()).astype(np.float32)
    noise = (base - mean - t * (xr.dot(base, t) / (t * t).sum())).std("time")
    return abs(later.mean("time") - mean) > 1.645 * np.sqrt(2 / 20) * noise


def _crossings(data: xr.DataArray) -> xr.DataArray:
    above = data.rolling(time=20).mean() > LEVEL
    return (above.argmax("time") - 9).where(above.any("time"))


def _emergence(data: xr.DataArray) -> xr.DataArray:
    """Give the date, but not its range."""
    smooth = data.rolling(time=21, center=True).mean()[:, 10:-10]
    noise = np.sqrt(((data - smooth) ** 2).mean("time"))
    signal = smooth - data.sel(time=slice(*BASE)).mean("time")
    inside = (signal * np.sign(signal[:, -1]) <= 2 * noise)[:, ::-1]
    length = inside.argmax("time").where(inside.any("time"), inside.sizes["time"])
    return (90 - length).where(length >= 10)


def _as_xclim_wants(data: xr.DataArray) -> xr.DataArray:
    years = xr.date_range("2000", periods=data.sizes["time"], freq="YS")
    return data.assign_coords(time=years).assign_attrs(units="K")


def _fractions(members: xr.DataArray) -> xr.Dataset:
    from xclim.ensembles import robustness_fractions

    base, later = (members.isel(time=slice(a, b + 1)) for a, b in (BASE, LATER))
    return robustness_fractions(later, base, test="ipcc-ar6-c")


def _xclim_changes(data: xr.DataArray) -> xr.DataArray:
    return _fractions(_as_xclim_wants(data).expand_dims("realization"))["changed"]


def _xclim_crossings(data: xr.DataArray) -> xr.DataArray:
    from xclim.compute.run_length import first_run

    return first_run(_as_xclim_wants(data).rolling(time=20).mean() > LEVEL, 1) - 9


def _check_robustness() -> None:
    """Compare the three classes of IPCC AR6 with xclim's, on ten members that have all three."""
    from xclim.ensembles import robustness_categories

    random = np.random.default_rng(0)
    rise = random.normal(size=(2000, 1)) + random.normal(size=(10, 2000, 1)) * 1.5
    values = random.normal(size=(10, 2000, 100)) + rise * np.linspace(0, 1, 100)
    members = xr.DataArray(values, {"realization": np.arange(10)}, ("realization", "site", "time"))
    ours = gt.summarize(gt.changes(members, BASE, LATER), over="realization")
    theirs = _fractions(_as_xclim_wants(members))
    assert_allclose(ours["changed"], theirs["changed"])
    classes = robustness_categories(theirs).values.astype(int) - 1
    assert_array_equal(
        ours["robustness"], np.array(["robust", "no signal", "conflicting"])[classes]
    )
    assert np.unique(classes).size == 3
