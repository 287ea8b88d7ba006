"""Reading a long CSV: against pandas.read_csv, and against a tenth of the rows.

Also many small files, against a plain loop of xarray or pandas over them.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

import gpu_trends as gt
from benchmarks.measure import Row, timed, within
from gpu_trends import memory
from gpu_trends.data import synthetic

STEPS = 100

# A fresh process for each size, since one that has read before holds memory that it would reuse.
_PEAK = """
import sys, gpu_trends.data.tables, gpu_trends.data.files
from benchmarks.measure import peak_memory
print(peak_memory(lambda: gpu_trends.load(sys.argv[1])))
"""


def write_long(path: Path, n_rows: int) -> np.ndarray:
    """Write the *scenarios* workload as model, scenario, year and value, and return its values."""
    values = synthetic.scenarios(n_rows // STEPS, STEPS).astype(np.float64).round(4)
    series = np.repeat(np.arange(len(values)), STEPS)
    columns = {
        "model": pa.array([f"model-{i}" for i in range(len(values) // 4)]).take(series // 4),
        "scenario": pa.array(["ssp126", "ssp245", "ssp370", "ssp585"]).take(series % 4),
        "year": np.tile(2000 + np.arange(STEPS), len(values)),
        "tas": values.ravel(),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return values


def peak(path: Path) -> int:
    root = Path(__file__).parent.parent
    return int(subprocess.check_output([sys.executable, "-c", _PEAK, path], cwd=root))


def small_files(count: int = 1000) -> Iterator[Row]:
    """Runs of ten files, each with a decade of monthly values, named as in CMIP."""
    values = synthetic.scenarios(count // 10, 1200).astype(np.float64).round(4)
    time = xr.date_range("2000", periods=1200, freq="MS", calendar="noleap", use_cftime=True)
    with tempfile.TemporaryDirectory() as folder:
        for run, decade in np.ndindex(len(values), 10):
            part, year = slice(120 * decade, 120 * decade + 120), 2000 + 10 * decade
            name = f"{folder}/tas_M{run:03}_ssp585_r1i1p1f1_{year}01-{year + 9}12"
            about = {"source_id": f"M{run:03}", "experiment_id": "ssp585"}
            piece = xr.Dataset({"tas": ("time", values[run, part])}, {"time": time[part]}, about)
            piece.to_netcdf(f"{name}.nc")
            table = {"date": time[part].strftime("%Y-%m-%d"), "tas": values[run, part]}
            pd.DataFrame(table).to_csv(f"{name}.csv", index=False)
        for suffix, library, read in (
            ("nc", "xarray", xr.load_dataset),
            ("csv", "pandas", partial(pd.read_csv, index_col="date", parse_dates=True)),
        ):
            paths = sorted(Path(folder).glob(f"*.{suffix}"))
            ours = timed(partial(gt.load, paths), repeats=2)
            peer = timed(lambda: [read(path)["tas"] for path in paths], repeats=2)  # noqa: B023
            np.testing.assert_allclose(ours.result, values)
            np.testing.assert_allclose(np.concatenate(peer.result), values.ravel())
            work = f"`load`, {count:,} small .{suffix} files"
            yield within(work, ours, f"a loop of {library}", peer, 2)


def rows() -> Iterator[Row]:
    yield from small_files()
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        expected, expected_tenth = write_long(large, 10**7), write_long(small, 10**6)
        tenth = timed(lambda: gt.load(small))
        ours = timed(lambda: gt.load(large), repeats=2)
        peer = timed(lambda: pd.read_csv(large), repeats=2)
        np.testing.assert_array_equal(ours.result, expected)
        np.testing.assert_array_equal(tenth.result, expected_tenth)
        np.testing.assert_allclose(peer.result["tas"], expected.ravel())
        work = "`load`, long CSV of 10,000,000 rows"
        yield within(work, ours, "pandas.read_csv", peer, 3)
        yield within(work, ours, "a tenth of the rows", tenth, 12)
        used, used_tenth = peak(large), peak(small)
        yield Row(
            f"{work}, memory",
            memory.format_bytes(used),
            f"a tenth of the rows: {memory.format_bytes(used_tenth)}",
            f"{used / used_tenth:.2g}× as much",
            "≤ 12×",
            used <= 12 * used_tenth,
        )
