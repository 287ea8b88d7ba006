"""From an archive of files to slopes, as whole processes: beside an xarray script, and CDO.

The job is ``gpu-trends slopes *.nc --resample year --anomaly 1995:2014 --over member``. The
archives take up to 2.5 GB of the temporary folder.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from benchmarks import archive_files
from benchmarks.measure import Row, Timing, faster
from gpu_trends.memory import format_bytes

_XARRAY = """
import glob, sys
import numpy as np, xarray as xr

def annual(path):
    tos = xr.load_dataset(path)["tos"]
    if tos.time.dt.day[0] == 1:
        means = tos.coarsen(time=365).reduce(np.mean)
    else:
        days = tos.time.dt.days_in_month.astype("f4")
        means = (tos * days).coarsen(time=12).reduce(np.sum) / 365
    return means.assign_coords(time=means.time.dt.year)

def members(experiment):
    return xr.concat(map(annual, sorted(glob.glob(f"*_{experiment}_*.nc"))), "member")

history = members("historical")
runs = (xr.concat([history, members(name)], "time") for name in ("ssp245", "ssp585"))
runs = xr.concat(runs, "scenario")
runs -= runs.sel(time=slice(1995, 2014)).mean("time")
slopes = runs.polyfit("time", 1, skipna=False)["polyfit_coefficients"].sel(degree=1)
slopes.mean("member").to_netcdf(sys.argv[1])
"""

# Its arguments are the operator for annual means, a scratch folder, and the number of processes.
_CDO = """
set -e
ls *.nc | xargs -P $3 -I @ cdo -s -f nc2 $1 @ $2/@
cd $2
ls *_ssp*.nc | xargs -P $3 -I @ sh -c '
  past=$(ls *_historical_$(echo @ | cut -d _ -f 4)_*.nc)
  cdo -s -regres -sub -mergetime [ $past @ ] -timmean -selyear,1995/2014 $past slope-@'
for scenario in ssp245 ssp585; do cdo -s ensmean slope-*_${scenario}_*.nc $scenario; done
"""

_LOAD = """
import sys, gpu_trends as gt
print(gt.load("*.nc").nbytes, file=sys.stderr)
"""
# Whatever `load` has to import, by reading one cell.
_IMPORTS = """
import glob, h5py, gpu_trends as gt
gt.load(min(glob.glob("*.nc")), select={"lat": "0:30", "time": "1985-01"})
"""

# A process inherits the peak memory of the one that starts it, so that one must be small.
_WATCH = """
import os, sys, time
began = time.perf_counter()
_, status, used = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Process(NamedTuple):
    timing: Timing  # whose result is what it wrote on standard error
    peak: int  # bytes


def run(folder: Path, *command: object, repeats: int = 1) -> Process:
    """Run a command in a folder, and return its quickest time and its highest memory."""
    root = str(Path(__file__).parent.parent)
    env = os.environ | {"PYTHONPATH": root}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    found = []
    for _ in range(repeats):
        words = [sys.executable, "-IS", "-c", _WATCH, *map(str, command)]
        done = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        found.append([float(word) for word in done.stdout.split()[-3:]])
    best, busy, _ = min(found)
    peak = max(each[2] for each in found) * (1 if sys.platform == "darwin" else 1024)
    return Process(Timing(done.stderr, found[0][0], best, max(round(busy / best), 1)), int(peak))


def slopes(folder: Path, out: Path, repeats: int = 1) -> Process:
    job = ["slopes", "*.nc", "--resample", "year", "--anomaly", "1995:2014", "--over", "member"]
    return run(folder, sys.executable, "-m", "gpu_trends", *job, "-o", out, repeats=repeats)


def race(
    work: str, folder: Path, target: float, repeats: int = 1, daily: bool = False
) -> Iterator[Row]:
    """Time the job in each tool, and check that their mean slopes agree."""
    os.sync()  # or the first tool would share the cores with the writing of the files
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        ours = slopes(folder, scratch / "ours.nc", repeats)
        found = xr.load_dataset(scratch / "ours.nc")["mean"].transpose("scenario", "lat", "lon")
        peer = run(folder, sys.executable, "-c", _XARRAY, scratch / "peer.nc", repeats=repeats)
        np.testing.assert_allclose(found, xr.load_dataarray(scratch / "peer.nc"), atol=1e-5)
        yield faster(work, ours.timing, "xarray", peer.timing, target)
        ratio = ours.peak / peer.peak
        sizes = format_bytes(ours.peak), f"xarray: {format_bytes(peer.peak)}"
        yield Row("the same, peak memory", *sizes, f"{ratio:.2g}× as much", "≤ 1×", ratio <= 1)
        if shutil.which("cdo"):
            (scratch / "cdo").mkdir()
            options = "yearmean" if daily else "yearmonmean", scratch / "cdo", os.cpu_count()
            cdo = run(folder, "sh", "-c", _CDO, "sh", *options)
            for own, scenario in zip(found, ("ssp245", "ssp585"), strict=True):
                theirs = xr.load_dataset(scratch / "cdo" / scenario, decode_times=False)["tos"]
                np.testing.assert_allclose(own, theirs[0], atol=1e-5)
            about = f"CDO, {format_bytes(cdo.peak)} in each process"
            yield faster("the same", ours.timing, about, cdo.timing)


def whole_load(folder: Path) -> Iterator[Row]:
    loaded, imports = (run(folder, sys.executable, "-c", code) for code in (_LOAD, _IMPORTS))
    result = int(loaded.timing.result.split()[-1])
    for work, used in (
        ("`load` of the archive without resampling, peak memory", loaded.peak),
        (f"the same, less the {format_bytes(imports.peak)} of imports", loaded.peak - imports.peak),
    ):
        sizes = format_bytes(used), f"the result: {format_bytes(result)}"
        yield Row(work, *sizes, f"{used / result:.2f}×", "≤ 1.3×", used <= 1.3 * result)


def rows(members: int = 10, grid: tuple[int, int] = (96, 144)) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        monthly, large, one, daily = (Path(name, each) for each in ("a", "b", "c", "d"))
        archive_files.write(monthly, members, grid)
        slopes(monthly, Path(name, "first.nc"))  # fills Numba's cache, as a first run does
        yield from race(f"*the archive*, {3 * members} monthly files", monthly, 1.5, repeats=3)
        yield from whole_load(monthly)
        archive_files.repeat(monthly, large, 10)
        yield from race(f"ten times the members, {30 * members} files", large, 3, repeats=3)
        shutil.rmtree(large)
        archive_files.write(one, 1, grid, daily=True)
        archive_files.repeat(one, daily, 2)
        shutil.rmtree(one)
        yield from race("two members in 6 daily files", daily, 3, repeats=3, daily=True)
