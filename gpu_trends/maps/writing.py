"""The result of a measure, or its summary across members, as files and as a few lines of text."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import WayOut
from gpu_trends.backends.placing import to_host
from gpu_trends.data.grid.unflattening import unflatten
from gpu_trends.data.grid.weights import resolve_weights
from gpu_trends.data.write import saving
from gpu_trends.errors import InputError
from gpu_trends.maps import dates, verdicts
from gpu_trends.measures import COMMANDS, Form, form_of

_LOWER = WayOut("", ", or lower --min-coverage")


def write(result: xr.Dataset, path: Path) -> None:
    """Write .csv with a row for each series, or .nc or .zarr on the source's own dimensions."""
    if path.suffix.lower() == ".csv":
        saving.write_csv(table(result), path)
        return
    kinds = (name for name, each in COMMANDS.items() if each.form == form_of(result.data_vars))
    gridded = unflatten(result)
    if "outcome" in result:  # the cells that were dropped for having no data
        gridded["outcome"].data = np.nan_to_num(gridded["outcome"].data).astype(np.int8)
    saving.write_dataset(gridded, path, next(kinds, "summary"))


def table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each series, and for each level if there are several."""
    if "level" in result.dims:
        parts = [table(each).assign(level=each["level"].item()) for each in _each_level(result)]
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    labels = [name for name, each in result.coords.items() if each.dims == ("series",)]
    numbers = [name for name in result.data_vars if name != "quantiles"]
    columns = {name: result[name].to_numpy() for name in ("series", *labels, *numbers)}
    for each in result.get("quantiles", ()):
        columns[f"quantile_{each['quantile'].item():g}"] = each.to_numpy()
    if "outcome" in columns:
        columns["outcome"] = np.array(dates.WORDS)[columns["outcome"]]
    return pd.DataFrame(columns)


def table_in_time(result: xr.Dataset) -> pd.DataFrame:
    """Return a summary of data with a row for each group and time."""
    result = result.reset_coords(drop=True).as_numpy()
    for each in result["quantiles"]:
        result[f"quantile_{each['quantile'].item():g}"] = each.drop_vars("quantile")
    rows = result.drop_dims("quantile").to_dataframe(result["mean"].dims).reset_index()
    return rows[rows["members"] > 0]


def summary(result: xr.Dataset, most: int) -> list[str]:
    """Return lines on the result as a whole, and a table of its `most` highest and lowest."""
    if "level" in result.dims:
        blocks = [(each["level"], summary(each, most)) for each in _each_level(result)]
        return [line for level, block in blocks for line in (_heading(level), *block, "")][:-1]
    form = form_of(result.data_vars)
    assert form is not None
    shown, judged = result[form.variable], to_host(verdicts.judged(result, form))
    if not judged.any():
        raise InputError(f"No series has a {form.variable}. Choose another period{_LOWER}.")
    is_date = form.colors == "dates"
    rows = table(result)[judged].sort_values(form.variable, ascending=is_date, kind="stable")
    units = "" if is_date or form.variable == "rank" else f", in {shown.attrs['units']}"
    lines = [f"{shown.attrs['long_name']}{units}."]
    if len(rows) > 1:
        lines.append(_overall(result, form, judged))
    # Cells that are only numbered are better known by their coordinates.
    numbered = result["series"].dtype.kind in "iu"
    labels = [name for name in rows if numbered and name in result.coords]
    labels = [n for n in labels if n not in ("series", "name") and rows[n].nunique() > 1]
    rows = rows[[*(labels or ["series"]), *(name for name in result.data_vars if name in rows)]]
    if len(rows) > most:
        ends = ("earliest", "latest") if is_date else ("highest", "lowest")
        lines.append(f"The {most // 2} {ends[0]} and the {most // 2} {ends[1]}:")
        rows = pd.concat([rows[: most // 2], rows[-(most // 2) :]])
    if is_date:
        rows = _in_words(rows, result, form)
    text = rows.to_string(
        index=False, float_format="{:.4g}".format, na_rep="-" if is_date else "NaN"
    )
    return [*lines, *text.splitlines()]


def _each_level(result: xr.Dataset) -> list[xr.Dataset]:
    return [result.isel(level=k) for k in range(result.sizes["level"])]


def _heading(level: xr.DataArray) -> str:
    return f"At {level.item():g} {level.attrs.get('units', '')}".rstrip() + ":"


def _in_words(rows: pd.DataFrame, result: xr.Dataset, form: Form) -> pd.DataFrame:
    """Write the dates of a table as a reader would. The outcome stands in for a missing one."""
    dated = [name for name in result.data_vars if dates.are_dates(result[name].attrs)]
    write = dates.writer(result[form.variable].attrs)
    words = rows.assign(**{str(name): rows[name].map(write) for name in dated if name in rows})
    if "outcome" not in rows:
        return words
    words[form.variable] = words[form.variable].where(rows[form.variable].notna(), rows["outcome"])
    return words.drop(columns="outcome")


def _overall(result: xr.Dataset, form: Form, judged: np.ndarray) -> str:
    shown, areas = result[form.variable], resolve_weights(result, "auto")
    count = np.count_nonzero(judged)
    if form.colors == "dates":
        return dates.overall(
            shown, judged, areas, f"{count:,} series" if areas is None else "the area"
        )
    weights = None if areas is None else areas[judged]
    kind, whole = ("Mean", "series") if areas is None else ("Area-weighted mean", "area")
    mean = np.average(shown.to_numpy()[judged], weights=weights)
    text = f"{kind} of {count:,} series: {mean:.4g}."
    if (verdict := verdicts.verdict_of(result, form, agreement=1)) is None:
        return text
    share = np.average(to_host(verdict.grades)[judged] == 0, weights=weights)
    return f"{text} {verdict.test or verdict.sure}: {share:.1%} of the {whole}."
