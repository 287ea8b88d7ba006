"""Choose what a map shows of a result: its variable, colours, hatching and tooltips."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex

from gpu_trends.backends.placing import to_host
from gpu_trends.data import load
from gpu_trends.data.grid.grids import referred
from gpu_trends.densities.categories import categorize
from gpu_trends.drawing import palettes, scales
from gpu_trends.drawing.geography.content import Content, labelled, naming
from gpu_trends.drawing.tooltips import quantity, shown_units
from gpu_trends.drawing.trends.branches import find_branches
from gpu_trends.drawing.trends.captions import caption
from gpu_trends.errors import InputError
from gpu_trends.notes import notes_of
from gpu_trends.pairs import Clusters
from gpu_trends.trends import Forest

_MOST_LABELS = 24
# The variables that tooltips add, with the units of the one that is drawn and without.
_IN_UNITS, _BARE = ("low", "high", "spread"), ("p", "positive", "members")


def content_of(
    result: Any,
    scale: str = "auto",
    limits: scales.Limits | None = None,
    step: float | None = None,
    agreement: float = 0.8,
    among: np.ndarray | slice = slice(None),
    fetch: Callable[[Any], Any] = to_host,
) -> Content:
    """The arguments are those of `gt.views.map`. Colours are fitted `among` some of the series.

    `fetch` takes the numbers of a result along `series`. If it leaves them on a GPU, the
    content's arrays are there too.
    """
    scales.check_scale("auto" if scale == "labels" else scale, limits, step)
    if not isinstance(agreement, numbers.Real) or not 0 <= float(agreement) <= 1:
        raise InputError(f"agreement is a share of the members, from 0 to 1, not {agreement!r}.")
    if isinstance(result, Forest):
        return _tips(result)._replace(title=result.kind.capitalize(), notes=notes_of(result))
    if isinstance(result, Clusters):
        names = [f"cluster {k}" for k in range(len(result))]
        found = labelled(result._data, result.labels, names, palettes.palette(len(names)))
        return found._replace(title="Clusters", notes=notes_of(result.means))
    shown, beside = _variables(result, fetch)
    title = str(shown.attrs.get("long_name") or shown.name or "")
    numbered = shown.dtype.kind in "iu" and shown.name in ("trend", "cluster")
    if scale == "labels" or shown.dtype.kind not in "fiu" or (numbered and scale == "auto"):
        return _labels(shown)._replace(title=title, notes=notes_of(result))

    values, units = fetch(shown.data).astype(float, copy=False), str(shown.attrs.get("units", ""))
    fitted = _fitted(values[among], shown.attrs, scale, limits, step)
    entries = [quantity(str(shown.name or "value"), values, units, 4)]
    entries += [quantity(name, beside[name], units, 4) for name in _IN_UNITS if name in beside]
    sure, doubt = None, ""
    if "significant" in beside:
        sure = beside["significant"] == 1
        test = str(result["significant"].attrs.get("long_name") or "significant")
        doubt = f"not {test[0].lower()}{test[1:]}"
    elif "positive" in beside and agreement > 0.5:
        # The slack lets 4 of 5 members count as 80%.
        sure = np.maximum(beside["positive"], 1 - beside["positive"]) >= agreement - 1e-6
        sure &= beside.get("members", 2) > 1  # one alone agrees with nobody
        doubt = f"fewer than {100 * agreement:g}% of the members agree in sign"
    entries += [quantity(name, beside[name], digits=3) for name in _BARE if name in beside]
    codes, key = fitted.codes(values), fitted.bar(shown_units(units))
    notes = list(dict.fromkeys([*notes_of(result), *notes_of(shown)]))
    return Content(shown, codes, fitted.colors, key, entries, title, notes, sure, doubt)


def _fitted(
    values: np.ndarray, attrs: Any, kind: str, limits: scales.Limits | None, step: float | None
) -> scales.Scale:
    centre, stepped = scales.centre_of(values, attrs, kind), kind == "stepped" or step is not None
    if centre is None or kind == "diverging" or limits is not None:
        return scales.scale_for(values, attrs, centre, limits, step, stepped)
    away = values[np.isfinite(values)] - centre
    if not (away.size and (away / (away[abs(away).argmax()] or 1)).min() > 0.6):
        return scales.scale_for(values, attrs, centre, limits, step, stepped)
    # A small region that warms everywhere would be one dark red, so it gets all of the reds.
    scale = scales.scale_for(values, attrs, None, None, step, stepped)
    shades = np.linspace(0.6, 0.97, len(scale.colors)) - 0.57 * (away[0] < 0)
    return scale._replace(colors=[to_hex(color) for color in colormaps["RdBu_r"](shades)])


def _labels(shown: xr.DataArray) -> Content:
    _, labels, codes = categorize(
        shown, shown.where(shown != "") if shown.dtype.kind in "UO" else shown
    )
    # A bare number would not say of what.
    prefix = f"{shown.name} " if shown.name and labels.dtype.kind in "iuf" else ""
    names = [
        f"{prefix}{label:g}" if isinstance(label, float) else f"{prefix}{label}" for label in labels
    ]
    if len(names) <= _MOST_LABELS:
        return labelled(shown, codes, names, palettes.palette(len(names)))
    counts = np.bincount(codes[codes >= 0])
    common = np.sort(np.argsort(-counts, kind="stable")[: _MOST_LABELS // 2])
    place = np.append(np.zeros(len(names), int), -1)
    place[common] = 1 + np.arange(common.size)
    kept = [f"{len(names) - common.size:,} others", *(names[k] for k in common)]
    found = labelled(shown, place[codes], kept, [scales.OTHERS, *palettes.palette(common.size)])
    return found._replace(entries=[naming(codes, names)])


def _tips(forest: Forest) -> Content:
    """The tips that `gt.views.trends` draws, in its colours if those tell them apart."""
    branching = find_branches(forest)
    pairs = zip(branching.branches, caption(forest, branching, None).colors, strict=True)
    tips = sorted((p for p in pairs if not p[0].children), key=lambda p: p[0].band.mean[-1])
    ids, colors = [int(tip.trends[-1]) for tip, _ in tips], [color for _, color in tips]
    if len(set(colors)) < len(colors):
        colors = palettes.palette(len(colors))
    codes = np.full(len(forest.data), -1)
    codes[forest.trend_at(forest.start).values >= 0] = len(ids)
    for k, id in enumerate(ids):
        codes[forest.members(id)] = k
    names = [f"{forest.kind[:-1]} {id}" for id in ids]
    if (codes == len(ids)).any():
        names, colors = [*names, f"smaller {forest.kind}"], [*colors, scales.OTHERS]
    return labelled(forest.data, codes, names, colors)


def _variables(
    result: Any, fetch: Callable[[Any], Any]
) -> tuple[xr.DataArray, Mapping[str, np.ndarray]]:
    """The variable to draw, along `series`, and the values of those that qualify it."""
    if isinstance(result, xr.DataArray):
        shown, others = result, {}
    elif isinstance(result, xr.Dataset):
        names = [n for n in ("slope", "mean") if n in result] or [*map(str, result.data_vars)]
        if not names or (len(names) > 1 and names[0] != "slope"):
            raise InputError(
                f"The Dataset has the variables {', '.join(names) or 'none'}. "
                "Choose one, as in result['name']."
            )
        shown = result[names[0]]
        others = {n: result[n] for n in (*_IN_UNITS, *_BARE, "significant") if n in result}
        others.pop(names[0], None)
    else:
        raise InputError(
            f"A {type(result).__name__} has no places. Give a DataArray or a Dataset with "
            "latitudes and longitudes, a Forest or Clusters."
        )
    if "series" not in shown.dims:
        return _flattened(result, shown, others)
    if extra := [str(dim) for dim, n in shown.sizes.items() if dim != "series" and n != 1]:
        raise _too_many(extra)
    single = [dim for dim in shown.dims if dim != "series"]
    return shown.squeeze(single, drop=True), {n: fetch(x.data).ravel() for n, x in others.items()}


def _flattened(
    result: Any, shown: xr.DataArray, others: Mapping[str, xr.DataArray]
) -> tuple[xr.DataArray, Mapping[str, np.ndarray]]:
    """For a result on a source's own dimensions. Cells without a value are left out."""
    if shown.sizes.get("time", 1) > 1:
        raise _too_many(["time"])
    values = to_host(shown.data).ravel()
    if pd.isna(values).all():
        raise InputError("The result has no values, so there is nothing to draw.")
    # Loading finds the grid. The cells' numbers go through it, since labels could not.
    numbers = np.where(pd.isna(values), np.nan, np.arange(values.size)).reshape(shown.shape)
    cells = xr.DataArray(numbers, shown.coords, shown.dims).drop_vars("time", errors="ignore")
    cells = cells if "time" in cells.dims else cells.expand_dims("time")
    cells.attrs = {k: v for k in ("grid_mapping", "cell_measures") if (v := referred(shown, k))}
    parent = result if isinstance(result, xr.Dataset) else xr.Dataset()  # it may have bounds
    bounded = parent.drop_dims("time", errors="ignore").drop_vars("time", errors="ignore")
    cells = load(bounded.assign(_cells=cells), "_cells")
    at = cells.values[:, 0].astype(np.intp)
    flat = xr.DataArray(values[at], cells["series"].coords, "series", shown.name, shown.attrs)
    return flat, {n: to_host(x.transpose(*shown.dims).data).ravel()[at] for n, x in others.items()}


def _too_many(dims: list[str]) -> InputError:
    return InputError(
        f"A map shows one value for each series, and these also vary along {' and '.join(dims)}. "
        f"Choose one, as with .isel({dims[0]}=-1), or reduce them, as with .mean({dims[0]!r})."
    )
