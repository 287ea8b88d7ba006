"""Reading a long CSV: against pandas, and against a tenth of the rows.

Also many small files, against a plain loop of xarray or pandas over them.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

import gpu_trends as gt
from benchmarks.measure import Row, scaling, timed, within
from gpu_trends import memory
from gpu_trends.data import synthetic

STEPS = 100

# A fresh process for each size, since one that has read before holds memory that it would reuse.
_PEAK = """
import sys, gpu_trends.data.read.tables, gpu_trends.data.read.files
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


def write_small(folder: Path, values: np.ndarray) -> None:
    """A file of each kind for each row of `values`, which is a decade of months."""
    months = pd.date_range("2000", periods=max(1200, len(values)), freq="MS", name="date")
    noleap = xr.date_range("2000", periods=1200, freq="MS", calendar="noleap", use_cftime=True)
    grid = {"lat": np.arange(-75.0, 90, 30), "lon": np.arange(0.0, 360, 30)}
    regions = [f"region {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
    for kind in ("pieces", "columns", "long", "wide", "scalar", "maps"):
        (folder / kind).mkdir()
    for i, row in enumerate(values):
        part, year = slice(120 * (i % 10), 120 * (i % 10) + 120), 2000 + 10 * (i % 10)
        name = f"tas_M{i // 10:03}_ssp585_r1i1p1f1_{year}01-{year + 9}12"
        about = {"source_id": f"M{i // 10:03}", "experiment_id": "ssp585"}
        piece = xr.Dataset({"tas": ("time", row)}, {"time": noleap[part]}, about)
        piece.to_netcdf(folder / "pieces" / f"{name}.nc")
        pd.DataFrame({"tas": row}, months[part]).to_csv(folder / "columns" / f"{name}.csv")
        table = {"model": f"M{i:04}", "experiment": "ssp585", "date": months[:120], "tas": row}
        pd.DataFrame(table).to_csv(folder / "long" / f"{i:04}.csv", index=False)
        wide = pd.DataFrame(dict.fromkeys(regions, row), months[:120]).to_csv(date_format="%Y-%m")
        comments = f"#Model: M{i:04}\n#Experiment: ssp585\n#Units: degC\n"
        (folder / "wide" / f"{i:04}.csv").write_text(comments + wide)
        cells = np.broadcast_to(row[:, None, None], (120, 6, 12))
        maps = xr.DataArray(cells, {"time": months[:120].values, **grid}, name="tas")
        maps.to_netcdf(folder / "maps" / f"{i:04}.nc")
        first = maps[0].assign_coords(time=months[i])
        first.to_netcdf(folder / "scalar" / f"tas_{months[i]:%Y%m}.nc")


def plain_area_mean(path: Path) -> xr.DataArray:
    data = xr.load_dataarray(path)
    return data.weighted(xr.ufuncs.cos(np.deg2rad(data["lat"]))).mean(("lat", "lon"))


def small_files(count: int = 1000) -> Iterator[Row]:
    """Each kind against a loop that reads and decodes the files, but does not join them."""
    values = synthetic.scenarios(count, 120).astype(np.float64).round(4)
    csv = partial(pd.read_csv, index_col="date", parse_dates=True, comment="#")
    kinds: dict[tuple[str, str], Any] = {
        ("NetCDF files: ten to a run / with a scalar time / with `area_mean`", "xarray"): [
            ("pieces", xr.load_dataarray, values),
            ("scalar", xr.load_dataarray, np.tile(values[:, 0], 72)),
            ("maps", plain_area_mean, values),
        ],
        ("CSV files: ten to a run / long / wide with comments", "pandas"): [
            ("columns", csv, values),
            ("long", csv, values),
            ("wide", csv, values.repeat(20, axis=0)),
        ],
    }
    with tempfile.TemporaryDirectory() as folder:
        write_small(Path(folder), values)
        for (what, library), cases in kinds.items():
            ours, peers = [], []
            for kind, read, expected in cases:
                paths = sorted(Path(folder, kind).iterdir())
                load = partial(gt.load, area_mean=kind == "maps")
                load(paths[:3]), read(paths[0])  # a thousand files are their own repeats, once warm
                ours.append(timed(partial(load, paths), repeats=0))
                peers.append(timed(partial(list, map(read, paths)), repeats=0))
                found = ours[-1].result.values.ravel()
                np.testing.assert_allclose(found, expected.ravel(), atol=1e-12)
            work, peer = f"`load`, {count:,} small {what}", f"{library} on each, unjoined"
            yield within(work, ours, peer, peers, 2)


def pivoted(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, engine="pyarrow", dtype={"model": "category", "scenario": "category"})
    return table.pivot(index=["model", "scenario"], columns="year", values="tas")


def rows(files: int = 1000, lines: int = 10**7) -> Iterator[Row]:
    yield from small_files(files)
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        expected, expected_tenth = write_long(large, lines), write_long(small, lines // 10)
        tenth = timed(lambda: gt.load(small))
        ours = timed(lambda: gt.load(large), repeats=2)
        peer = timed(lambda: pivoted(large), repeats=2)
        np.testing.assert_array_equal(ours.result, expected)
        np.testing.assert_array_equal(tenth.result, expected_tenth)
        np.testing.assert_allclose(peer.result.loc["model-1"], expected[4:8])
        work = f"`load`, long CSV of {lines:,} rows"
        yield within(work, ours, "`pandas.read_csv` with Arrow, and `pivot`", peer, 3)
        yield scaling(work, ours, "a tenth of the rows", tenth, 12)
        used, used_tenth = peak(large), peak(small)
        yield Row(
            "Scaling: the same, memory",
            memory.format_bytes(used),
            f"ourselves, a tenth of the rows: {memory.format_bytes(used_tenth)}",
            f"{used / used_tenth:.2g}× as much",
            "≤ 12×",
            used <= 12 * used_tenth,
        )
