"""Choose what a map shows of a result: its variable, colours, hatching and tooltips."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.colors import Colormap, to_hex

from gpu_trends.advice import WayOut
from gpu_trends.backends.placing import to_host
from gpu_trends.data import conventions, load
from gpu_trends.data.grid.grids import referred
from gpu_trends.densities.categories import categorize
from gpu_trends.drawing import keys, palettes, scales
from gpu_trends.drawing.frames import Fitting
from gpu_trends.drawing.geography.content import Content, labelled, naming
from gpu_trends.drawing.tooltips import Entry, quantity, shown_units
from gpu_trends.drawing.trends.branches import find_branches
from gpu_trends.drawing.trends.captions import caption
from gpu_trends.errors import InputError
from gpu_trends.maps import dates, verdicts
from gpu_trends.measures import DATES, Form, form_of
from gpu_trends.notes import notes_of
from gpu_trends.pairs import Clusters
from gpu_trends.trends import Forest

_MOST_LABELS = 24
_RANKS = "rank (high: observed is above the members)"
_NEVER = "#8fc1dc"  # apart from the warm colours of dates, and from the grey of no value


def content_of(
    result: Any,
    scale: str = "auto",
    limits: scales.Limits | None = None,
    step: float | None = None,
    agreement: float = 0.8,
    among: np.ndarray | slice = slice(None),
    fetch: Callable[[Any], Any] = to_host,
    colors: Any = "auto",
) -> Content:
    """The arguments are those of `gt.views.map`. Colours are fitted `among` some of the series.

    `fetch` takes the numbers of a result along `series`. If it leaves them on a GPU, the
    content's arrays are there too.
    """
    scales.check_scale("auto" if scale == "labels" else scale, limits, step)
    if not isinstance(agreement, numbers.Real) or not 0 <= float(agreement) <= 1:
        raise InputError(f"agreement is a share of the members, from 0 to 1, not {agreement!r}.")
    chosen = _colour_map(colors)
    if isinstance(result, Forest):
        return _tips(result)._replace(title=result.kind.capitalize(), notes=notes_of(result))
    if isinstance(result, Clusters):
        names = [f"cluster {k}" for k in range(len(result))]
        found = labelled(result._data, result.labels, names, palettes.palette(len(names)))
        return found._replace(title="Clusters", notes=notes_of(result.means))
    flat, form, shown = _along_series(result, fetch)
    title = str(shown.attrs.get("long_name") or shown.name or "")
    numbered = shown.dtype.kind in "iu" and shown.name in ("trend", "cluster")
    if scale == "labels" or shown.dtype.kind not in "fiu" or (numbered and scale == "auto"):
        return _labels(shown, chosen)._replace(title=title, notes=notes_of(result))

    values = flat[form.variable].data.astype(float, copy=False)
    if form.colors == "dates":
        never = "never" if form.verdict else "never, or no data"
        colors, key, codes = _of_dates(values, among, shown.attrs, limits, step, never, chosen)
        codes = np.where(verdicts.judged(flat, form), codes, -1)
    else:
        fitted = _fitted(values[among], shown, scale, limits, step, chosen)
        label = _RANKS if form.verdict == "rank" else shown_units(shown.attrs.get("units", ""))
        colors, key, codes = fitted.colors, fitted.bar(label), fitted.codes(values)
    entries = [_entry(str(shown.name or "value"), values, shown.attrs)]
    entries += [
        _entry(name, flat[name].data, flat[name].attrs) for name in form.beside if name in flat
    ]
    notes = list(dict.fromkeys([*notes_of(result), *notes_of(shown)]))
    content = Content(shown, codes, colors, key, entries, title, notes)
    if (verdict := verdicts.verdict_of(flat, form, agreement)) is None:
        return content
    return content._replace(grades=verdict.grades, doubts=verdict.doubts, sure=verdict.sure)


def _entry(name: str, values: np.ndarray, attrs: Any) -> Entry:
    if dates.are_dates(attrs):
        return Entry(name, values, {"kind": "date", "step": float(attrs["time_step"])})
    units = str(attrs.get("units", ""))
    return quantity(name, values, units, 3 if units == "1" else 4)


def _of_dates(
    values: np.ndarray,
    among: Any,
    attrs: Any,
    limits: Any,
    step: float | None,
    never: str,
    chosen: Any,
) -> tuple[list[str], Fitting, np.ndarray]:
    """Colour dates in round steps, the earliest darkest, with one more colour for none."""
    some = values[among][~np.isnan(values[among])]
    usual = (float(some.min()), float(some.max())) if some.size else (0.0, 0.0)
    low, high = (u if e is None else e for e, u in zip(limits or usual, usual, strict=True))
    least = float(attrs["time_step"])
    if step is None:
        locator = ticker.MaxNLocator(15, steps=[1, 2, 5, 10], integer=least > 0.9)
        step = float(np.diff(locator.tick_values(low, max(high, low + 2 * least)))[0])
    first = np.floor(low / step + 1e-9)
    last = np.ceil(high / step - 1e-9) if limits and limits[1] else np.floor(high / step + 1e-9) + 1
    count = max(int(last - first), 1)
    scales.check_steps(count, step)
    edges = (first + np.arange(count + 2)) * step
    shades = colormaps["inferno"](np.linspace(0.22, 0.95, count) if count > 1 else [0.55])
    shades = shades if chosen is None else chosen(np.linspace(0, 1, count))
    colors = [*map(to_hex, shades), _NEVER]
    scale = scales.Scale(colors[:-1], (edges[0], edges[-2])).showing(values)
    ticks, write = edges[-2 :: -count // 10][::-1], dates.writer(attrs)
    words = [write(x) if some.size or limits else "" for x in ticks]
    if scale.beyond[1]:  # "never" has the place of that arrow
        words[-1] += " or later"
    ends, middle = (edges[0], edges[-1] + step / 2), edges[-1] - step / 4
    halves = [color for color in colors for _ in range(2)] + [_NEVER]  # its band is the widest
    key = keys.bar(
        halves,
        ends,
        "",
        beyond=(scale.beyond[0], False),
        ticks=[*ticks, middle],
        words=[*words, never],
    )
    return colors, key, np.where(np.isnan(values), np.int16(count), scale.codes(values))


def _colour_map(colors: Any) -> Colormap | None:
    if isinstance(colors, Colormap):
        return colors
    if not isinstance(colors, str) or (colors != "auto" and colors not in colormaps):
        raise InputError(f"{colors!r} is no colour map of Matplotlib's, such as viridis or BrBG.")
    return None if colors == "auto" else colormaps[colors]


def _fitted(
    values: np.ndarray,
    shown: xr.DataArray,
    kind: str,
    limits: scales.Limits | None,
    step: float | None,
    chosen: Colormap | None,
) -> scales.Scale:
    attrs, stepped = shown.attrs, kind == "stepped" or step is not None
    centre = scales.centre_of(values, attrs, kind)
    words = f"{shown.name} {attrs.get('long_name', '')} {attrs.get('standard_name', '')}"
    if chosen is None and conventions.PRECIPITATION.search(words) and shown.name != "p":
        chosen = colormaps["YlGnBu" if centre is None else "BrBG"]  # wetter is blue-green
    if centre is not None and kind != "diverging" and limits is None and "base" not in attrs:
        away = values[np.isfinite(values)] - centre
        if away.size and (away / (away[abs(away).argmax()] or 1)).min() > 0.6:
            # A small region that warms everywhere would be one dark red, so it gets all the reds.
            scale = scales.scale_for(values, attrs, None, None, step, stepped)
            shades = np.linspace(0.6, 0.97, len(scale.colors)) - 0.57 * (away[0] < 0)
            sided = colormaps["RdBu_r"] if chosen is None else chosen
            return scale._replace(colors=[*map(to_hex, sided(shades))])
    scale = scales.scale_for(values, attrs, centre, limits, step, stepped)
    return scale if chosen is None else scale.recoloured(chosen, centre)


def _labels(shown: xr.DataArray, chosen: Any) -> Content:
    _, labels, codes = categorize(
        shown, shown.where(shown != "") if shown.dtype.kind in "UO" else shown
    )
    # A bare number would not say of what.
    prefix = f"{shown.name} " if shown.name and labels.dtype.kind in "iuf" else ""
    names = [
        f"{prefix}{label:g}" if isinstance(label, float) else f"{prefix}{label}" for label in labels
    ]

    def palette(count: int) -> list[str]:
        if chosen is None:
            return palettes.palette(count)
        listed = count <= chosen.N <= _MOST_LABELS  # as "tab10" is
        return [*map(to_hex, chosen(np.arange(count) if listed else np.linspace(0, 1, count)))]

    if len(names) <= _MOST_LABELS:
        return labelled(shown, codes, names, palette(len(names)))
    counts = np.bincount(codes[codes >= 0])
    common = np.sort(np.argsort(-counts, kind="stable")[: _MOST_LABELS // 2])
    place = np.append(np.zeros(len(names), int), -1)
    place[common] = 1 + np.arange(common.size)
    kept = [f"{len(names) - common.size:,} others", *(names[k] for k in common)]
    found = labelled(shown, place[codes], kept, [scales.OTHERS, *palette(common.size)])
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


def _along_series(
    result: Any, fetch: Callable[[Any], Any]
) -> tuple[xr.Dataset, Form, xr.DataArray]:
    """Return the variables that a map reads, how it reads them, and the one that it colours.

    Only the last has coordinates.
    """
    if isinstance(result, xr.DataArray):
        form = DATES if dates.are_dates(result.attrs) else Form("shown")
        variables = {form.variable: result}
    elif not isinstance(result, xr.Dataset):
        raise InputError(
            f"A {type(result).__name__} has no places. Give a DataArray or a Dataset with "
            "latitudes and longitudes, a Forest or Clusters."
        )
    elif (found := form_of(result.data_vars)) is None:
        raise InputError(
            f"The Dataset has the variables {', '.join(map(str, result)) or 'none'}. "
            "Choose one, as in result['name']."
        )
    else:
        form, names = found, (found.variable, found.verdict, *found.beside)
        variables = {name: result[name] for name in names if name in result.data_vars}
    shown = variables[form.variable]
    if form.colors == "dates" and not dates.are_dates(shown.attrs):
        form = Form(form.variable)
    if "series" in shown.dims:
        if extra := [str(dim) for dim, n in shown.sizes.items() if dim != "series" and n != 1]:
            raise _too_many(extra)
        arrays = {name: fetch(each.data).ravel() for name, each in variables.items()}
        shown = shown.squeeze([dim for dim in shown.dims if dim != "series"], drop=True)
    else:
        arrays = {n: to_host(x.transpose(*shown.dims).data).ravel() for n, x in variables.items()}
        known = ~pd.isna(arrays[form.variable])
        if form.colors == "dates":
            known = verdicts.judged(xr.Dataset({n: ("cell", x) for n, x in arrays.items()}), form)
        shown, at = _flattened(result, shown, known)
        arrays = {name: each[at] for name, each in arrays.items()}
    flat = {name: ("series", each, variables[name].attrs) for name, each in arrays.items()}
    return xr.Dataset(flat), form, shown


def _flattened(result: Any, shown: xr.DataArray, known: np.ndarray) -> tuple[xr.DataArray, Any]:
    """Return the `known` cells of a result on a source's own dimensions, and their flat places."""
    if shown.sizes.get("time", 1) > 1:
        raise _too_many(["time"])
    if not known.any():
        raise InputError("The result has no values, so there is nothing to draw.")
    # Loading finds the grid. The cells' numbers go through it, since labels could not.
    numbers = np.where(known, np.arange(known.size), np.nan).reshape(shown.shape)
    cells = xr.DataArray(numbers, shown.coords, shown.dims).drop_vars("time", errors="ignore")
    cells = cells if "time" in cells.dims else cells.expand_dims("time")
    cells.attrs = {k: v for k in ("grid_mapping", "cell_measures") if (v := referred(shown, k))}
    parent = result if isinstance(result, xr.Dataset) else xr.Dataset()  # it may have bounds
    bounded = parent.drop_dims("time", errors="ignore").drop_vars("time", errors="ignore")
    cells = load(bounded.assign(_cells=cells), "_cells")
    at = cells.values[:, 0].astype(np.intp)
    values = to_host(shown.data).ravel()[at]
    return xr.DataArray(values, cells["series"].coords, "series", shown.name, shown.attrs), at


def _too_many(dims: list[str]) -> InputError:
    way_out = WayOut(
        f"Choose one, as with .isel({dims[0]}=-1), or reduce them, as with .mean({dims[0]!r}).",
        f"Give one {dims[0]} for a picture.",
    )
    return InputError(
        f"A map shows one value for each series, and these also vary along {' and '.join(dims)}. "
        f"{way_out}"
    )
