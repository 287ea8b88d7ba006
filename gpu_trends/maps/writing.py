"""Slopes, or their summary across members, as files and as a few lines of text."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import WayOut
from gpu_trends.data.grid.unflattening import unflatten
from gpu_trends.data.grid.weights import resolve_weights
from gpu_trends.data.write import saving
from gpu_trends.errors import InputError


def write(result: xr.Dataset, path: Path) -> None:
    """Write .csv with a row for each series, or .nc or .zarr on the source's own dimensions."""
    if path.suffix.lower() == ".csv":
        saving.write_csv(table(result), path)
    else:
        saving.write_dataset(unflatten(result), path, "slopes" if "slope" in result else "summary")


def table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each series: its name and other coordinates, and its numbers."""
    labels = [name for name, each in result.coords.items() if each.dims == ("series",)]
    numbers = [name for name in result.data_vars if name != "quantiles"]
    columns = {name: result[name].to_numpy() for name in ("series", *labels, *numbers)}
    for each in result.get("quantiles", ()):
        columns[f"quantile_{each['quantile'].item():g}"] = each.to_numpy()
    return pd.DataFrame(columns)


def summary(result: xr.Dataset, most: int) -> list[str]:
    """The mean slope, how much is significant or agreed, and the `most` highest and lowest."""
    key = "slope" if "slope" in result else "mean"
    rows = table(result).dropna(subset=key).sort_values(key, ascending=False, kind="stable")
    if rows.empty:
        raise InputError(
            "No series has a slope. Choose another "
            f"period{WayOut('', ', or lower --min-coverage')}."
        )
    lines = [f"{result[key].attrs['long_name']}, in {result[key].attrs['units']}."]
    if len(rows) > 1:
        lines.append(_overall(result, rows, key))
    # Cells that are only numbered are better known by their coordinates.
    numbered = result["series"].dtype.kind in "iu"
    labels = [name for name in rows if numbered and name in result.coords]
    labels = [n for n in labels if n not in ("series", "name") and rows[n].nunique() > 1]
    rows = rows[[*(labels or ["series"]), *(name for name in result.data_vars if name in rows)]]
    if len(rows) > most:
        lines.append(f"The {most // 2} highest and the {most // 2} lowest:")
        rows = pd.concat([rows[: most // 2], rows[-(most // 2) :]])
    return [*lines, *rows.to_string(index=False, float_format="{:.4g}".format).splitlines()]


def _overall(result: xr.Dataset, rows: pd.DataFrame, key: str) -> str:
    areas = resolve_weights(result, "auto")
    weights = None if areas is None else areas[rows.index]
    if key == "slope":
        sure, how = rows["significant"], str(result["significant"].attrs["long_name"])
    else:
        sure = rows["positive"].isin((0, 1))
        how = "All members agree in sign"
    mean, share = (np.average(each, weights=weights) for each in (rows[key], sure))
    kind, whole = ("Mean", "series") if areas is None else ("Area-weighted mean", "area")
    return f"{kind} of {len(rows):,} series: {mean:.4g}. {how}: {share:.1%} of the {whole}."
