"""Reading a long CSV: against pandas.read_csv, and against a tenth of the rows."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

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


def rows() -> Iterator[Row]:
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
