"""Fields as files, and as a few lines of text."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import memory
from gpu_trends.advice import WayOut
from gpu_trends.backends.placing import to_host
from gpu_trends.data.naming import as_dataset
from gpu_trends.data.time import axis, time_dimension
from gpu_trends.data.write import saving
from gpu_trends.errors import InputError
from gpu_trends.triangles.cells import Cells, cycle_length, lengths
from gpu_trends.triangles.tables import notable_intervals

Result = xr.DataArray | xr.Dataset


def write(result: Result, path: Path) -> None:
    """Write fields as .nc or .zarr, or as .csv with a row for each interval that has a value."""
    if path.suffix.lower() == ".csv":
        saving.write_csv(table(result), path)
        return
    dataset = result if isinstance(result, xr.Dataset) else as_dataset(result)
    dataset = dataset.assign_attrs(result.attrs)
    kind = "dominance" if "winner" in dataset else "triangle"
    saving.write_dataset(dataset, path, kind)


def table(result: Result) -> pd.DataFrame:
    """A row for each interval that has a value: [series,] start, end, length and the fields."""
    fields = dict(result.data_vars) if isinstance(result, xr.Dataset) else {result.name: result}
    key = fields.get("best", fields.get("mean", next(iter(fields.values()))))
    rows, columns = Cells.of_field(key, "start"), Cells.of_field(key, "end")
    memory.require(
        8.0 * key.size * (len(fields) + 6),
        f"A table of {key.size // 2:,} intervals",
        f"Write .nc instead{WayOut('', ', or pick some with --start and --end')}.",
    )
    at = np.nonzero(~np.isnan(to_host(key.data)))
    *series, r, c = at
    found: dict[Any, Any] = {"series": key["series"].values[series[0]]} if series else {}
    found |= {
        "start": rows.time.values[r],
        "end": columns.time.values[c],
        "length": lengths(rows.lower[r], columns.upper[c], cycle_length(key)),
    }
    found |= {name: to_host(field.data)[at] for name, field in fields.items()}
    if "winner" in found:
        found["winner"] = np.append(result["series"].values.astype(object), "")[found["winner"]]
    return pd.DataFrame(found)


def summary(result: Result, time: xr.DataArray, most: int) -> str:
    """Every interval of `time` if there are at most `most`, else their range and notable ones."""
    if isinstance(result, xr.DataArray) and result.sizes.get("series") == 1:
        result = result.isel(series=0)
    field = result["best"] if isinstance(result, xr.Dataset) else result
    values = to_host(field.data)
    values = values[~np.isnan(values)]
    if not values.size:
        raise InputError("No interval has a value. Check the start, end and minimum length.")
    units = field.attrs.get("units", "1")
    heading = field.attrs["long_name"] + ("" if units in ("", "1") else f", in {units}")
    if values.size <= most:
        return f"{heading}:\n{_text(table(result), result, time)}"
    if isinstance(result, xr.Dataset):
        values = to_host(field.data)[to_host(result["winner"].data) >= 0]
        if not values.size:
            return f"{heading}. No interval has a winner."
    heading += f". Over {values.size:,} intervals: {values.min():.4g} to {values.max():.4g}"
    if values.min() < 0 < values.max():
        share = min(max(math.floor(1000 * np.mean(values > 0)), 1), 999) / 10  # never 0 or 100
        heading += f", {share:g}% above zero"
    if field.sizes.get("series", 1) > most:
        result, heading = result.isel(series=slice(most)), f"{heading}. The first {most} series"
    high, low = (notable_intervals(result, lowest=lowest) for lowest in (False, True))
    both = [
        high.replace({"kind": {"best": "highest"}}),
        low[low["kind"] == "best"].assign(kind="lowest"),
    ]
    rows = pd.concat(both).sort_index(kind="stable")
    return f"{heading}.\n{_text(rows, result, time)}"


def _text(rows: pd.DataFrame, result: Result, time: xr.DataArray) -> str:
    unit, step = axis.unit(time), axis.frequency(time)
    if step in ("month", "day"):  # nobody reads 0.00547945 years as two days
        first, last = (
            axis.period_numbers(xr.DataArray(np.array(rows[dim], time.dtype)), step)
            for dim in ("start", "end")
        )
        cycle = np.ptp(axis.period_numbers(time[[0, -1]], step)) + 1 if cycle_length(result) else 0
        rows, unit = rows.assign(length=lengths(first, last + 1, cycle)), step
    if "margin" in rows and result.attrs["relative"]:  # as the picture has it
        rows = rows.assign(margin=100 * rows["margin"]).rename(columns={"margin": "margin (%)"})
    rows = rows.rename(columns={"length": f"length ({unit})"})
    rows = rows.assign(
        **{dim: [time_dimension.label(t) for t in rows[dim]] for dim in ("start", "end")}
    )
    return rows.to_string(index=False, float_format="{:.6g}".format)
