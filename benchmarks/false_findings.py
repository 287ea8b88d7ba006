"""Print the manual's tables of how often each test finds something where nothing happens.

Run it as ``python -m benchmarks.false_findings [FILE ...]``. The files are runs of one model with
the same forcing, whose differences are the model's own noise.
"""

import itertools
import sys
import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import gpu_trends as gt
from gpu_trends.catalog import SLOPE_METHODS

SERIES, REDNESS = 10_000, (0, 0.3, 0.5, 0.8)


def noise(r: float, samples: int, count: int = SERIES) -> xr.DataArray:
    white = np.random.default_rng([samples, round(10 * r)]).normal(size=(count, samples + 100))
    return gt.load(lfilter([1], [1, -r], white)[:, 100:])


def changed(data: xr.DataArray) -> xr.Dataset:
    times = data["time"].values
    return gt.changes(data, (times[0], times[19]), (times[-20], times[-1]))


def emerged(data: xr.DataArray, **options: float) -> xr.DataArray:
    return gt.emergence(data, tuple(data["time"].values[[0, 29]]), **options)["date"].notnull()


def robust(data: xr.DataArray, members: int) -> xr.DataArray:
    member, site = np.divmod(np.arange(len(data)), len(data) // members)
    found = changed(data).assign_coords(member=("series", member), site=("series", site))
    return gt.summarize(found, over="member")["robustness"] == "robust"


def row(name: str, found: list[xr.DataArray]) -> None:
    print(f"| {name} |", " | ".join(f"{float(each.mean()):.1%}" for each in found), "|", flush=True)


def main(files: list[str]) -> None:
    runs = [gt.load(file) for file in files]
    gaps = [a.copy(data=a.data - b.data) for a, b in itertools.combinations(runs, 2)]

    def on_all(test: Callable[[xr.DataArray], xr.DataArray], samples: int) -> list[xr.DataArray]:
        found = [test(noise(r, samples)) for r in REDNESS]
        real = [test(gap[:, -samples:]).values for gap in gaps]
        return [*found, xr.DataArray(real)] if real else found

    for samples, method in itertools.product((20, 50, 100), SLOPE_METHODS):
        tested = on_all(lambda x, m=method: gt.slopes(x, method=m)["p"] < 0.05, samples)
        row(f"`{method}` | {samples}", tested)
    print()
    row("`changes`: significant", on_all(lambda x: changed(x)["significant"], 100))
    for members in (2, 10):
        found = [robust(noise(r, 100), members) for r in REDNESS]
        if members == 2 and len(runs) >= 4:  # two differences that share no run
            pair = xr.concat([gaps[0], gaps[-1]], "series").values
            found.append(robust(gt.load(pair[:, -100:]), 2))
        row(f"`changes`: robust, of {members} members", found)
    row("`emergence`", on_all(emerged, 100))
    row("`emergence`, `ratio=1`", on_all(lambda x: emerged(x, ratio=1), 100))
    row("`emergence`, `window=11`", on_all(lambda x: emerged(x, window=11), 100))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gt.InvalidTestWarning)
    main(sys.argv[1:])
