"""Results about pairs as CSV, NetCDF and Zarr. Lazy ones are written tile by tile."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import xarray as xr
from dask.callbacks import Callback

from gpu_trends import memory, progress
from gpu_trends.data import saving
from gpu_trends.errors import TooLargeError


def write(result: xr.Dataset, path: Path, kind: str) -> None:
    """Write by the extension of `path`. A CSV file holds the first variable only."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        saving.write_csv(table(next(iter(result.data_vars.values()))), path)
        return
    free = shutil.disk_usage(path.parent).free
    if result.nbytes > free:
        raise TooLargeError(
            f"{path} needs {memory.format_bytes(result.nbytes)}, and its disk has "
            f"{memory.format_bytes(free)} free. Select fewer series or times, or write elsewhere."
        )
    with _reported(f"Writing {path.name}"):
        if suffix == ".nc":
            saving.write_netcdf(result, path, kind)
            return
        # Zarr 3 specifies text of any length, but not NumPy's text of a fixed length.
        texts = {k: c.astype(object) for k, c in result.coords.items() if c.dtype.kind == "U"}
        with saving.atomic(path) as scratch:
            saving.stamp(result.assign_coords(texts), kind).to_zarr(scratch, consolidated=False)


def table(result: xr.DataArray) -> pd.DataFrame:
    """A (row, column) matrix as it stands, and anything else with a line for each value."""
    square = result.dims == ("row", "column")
    memory.require(
        (24 if square else 120) * result.size,
        f"A table of {result.size:,} values",
        "Write .nc or .zarr instead.",
    )
    if square:
        frame = pd.DataFrame(result.values, result.indexes["row"], result.indexes["column"])
        return frame.reset_index(allow_duplicates=True)
    return result.reset_coords(drop=True).to_dataframe().reset_index()


@contextmanager
def _reported(description: str) -> Iterator[None]:
    """Report the Dask tasks that run in this block as progress."""
    with progress.task(description, 1) as advance:
        tasks = 1

        def count(_: object, state: dict) -> None:
            nonlocal tasks
            tasks = max(len(state["ready"]) + len(state["waiting"]), 1)

        with Callback(start_state=count, posttask=lambda *_: advance(1 / tasks)):
            yield
