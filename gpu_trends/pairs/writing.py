"""Results about pairs as CSV, NetCDF and Zarr. Lazy ones are written tile by tile."""

from pathlib import Path

import pandas as pd
import xarray as xr

from gpu_trends import memory
from gpu_trends.data.write import saving


def write(result: xr.Dataset, path: Path, kind: str) -> None:
    """Write by the extension of `path`. A CSV file holds the first variable only."""
    if path.suffix.lower() == ".csv":
        saving.write_csv(table(next(iter(result.data_vars.values()))), path)
    else:
        saving.write_dataset(result, path, kind)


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
