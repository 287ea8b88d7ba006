"""What branches hold, in colours and in words."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.densities.categories import Categories, categorize
from gpu_trends.drawing import palettes
from gpu_trends.drawing.names import series_name, shortened
from gpu_trends.drawing.styles import RANGES, TrendStyle
from gpu_trends.drawing.trends.branches import Branch, Branching
from gpu_trends.trends import Forest

MIXED = "#4d5866"
_MOSTLY = 2 / 3  # a branch takes the colour of a label that makes up this much of it
_NEARLY_ALL = 0.85  # or, without labels, of a tip into which this much of it goes on
_MOST_LABELS = 12  # in a coordinate that is picked to describe branches
_DEGREES = {"degrees_north": "°N", "degrees_east": "°E"}


class Captions(NamedTuple):
    by: str | None  # the coordinate that the colours stand for
    colors: list[str]  # of each branch
    texts: list[str]  # of each branch, about the series that never leave it


def caption(forest: Forest, branching: Branching, by: Any) -> Captions:
    """Colours and texts by a coordinate: `by`, the initial groups, or one that tells tips apart."""
    branches = branching.branches
    tips = [b for b, branch in enumerate(branches) if not branch.children]
    starters = [forest.members(int(branch.trends[0])) for branch in branches]
    categories = _categories(forest, by, [starters[b] for b in tips])
    if not branches:
        return Captions(None, [], [])
    name, counts, share = None, _tip_counts(branching, tips), _NEARLY_ALL
    if categories is not None:
        labelled = np.array([_count(categories, rows) for rows in starters])
        if _tells_apart(labelled[tips]):
            name, counts, share = categories.name, labelled, _MOSTLY
    places = [forest.data[c] for c in _coordinates(forest) if forest.data[c].dtype.kind == "f"]
    places = [coord for coord in places if categories is None or coord.name != categories.name]
    held = [forest.members(trend) for trend in _after_last_split(forest, branches)]
    singles = _series_names(forest, [int(rows[0]) for rows in held if len(rows) == 1])
    texts = []
    for rows in held:
        if len(rows) == 1:
            texts.append(singles[int(rows[0])])
            continue
        make_up = "" if categories is None else _make_up(categories, rows)
        where = ", ".join([*filter(None, (_spread(coord, rows) for coord in places))][:2])
        joint = "\n" if len(make_up) > 14 else " · "  # or the margin would crowd out the plot
        what = joint.join(filter(None, [make_up, f"{len(rows):,} series"]))
        texts.append(f"{what}\n{where}".strip())
    return Captions(name, _colors(branches, counts, share), texts)


def subtitle(forest: Forest, branching: Branching, style: TrendStyle) -> str:
    """How to read the figure, and what it leaves out."""
    epsilon = f"{forest.epsilon:g} {forest.data.attrs.get('units', '')}".strip()
    chosen = "" if forest.profile is None else " (automatic)"
    bent = style.connectors == "interpolated" and any(b.children for b in branching.branches)
    line = f"Line: mean{', eased into forks' * bent}. Width: number of series."
    guide = f"Trends part at gaps over {epsilon}{chosen}. {line} {RANGES[style.range]}".strip()
    notes = []
    if branching.undrawn.size:
        notes.append(f"Not drawn: {left_out(branching)}.")
    limits = [f"{forest.min_support:,} series"] * (forest.min_support > 1)
    limits += [f"a duration of {forest.min_duration:g}"] * (forest.min_duration > 0)
    if limits:
        notes.append(f"Filtered to at least {' and '.join(limits)}.")
    if forest.absent:
        notes.append(f"In no trend: {absent(forest)}.")
    return "\n".join(filter(None, [guide, " ".join(notes)]))


def absent(forest: Forest) -> str:
    lack = "no value" if forest.groups is None else "no value or no group"
    return f"{forest.absent:,} series with {lack} at the start"


def left_out(branching: Branching) -> str:
    largest, count = branching.undrawn.max(), branching.undrawn.size
    size = "a single series" if largest == 1 else f"up to {largest:,} series"
    return f"{count:,} trend{'s' * (count != 1)} of {size}"


def _after_last_split(forest: Forest, branches: list[Branch]) -> list[int]:
    """The trend of each branch that no series leaves, other than by the end of its record."""
    parent = forest.filter(min_support=1, min_duration=0).to_dataframe()["parent"].to_numpy()
    splits = np.bincount(parent + 1, minlength=len(parent) + 1)[1:] > 1
    return [int(b.trends[np.flatnonzero([True, *splits[b.trends[:-1]]])[-1]]) for b in branches]


def _categories(forest: Forest, by: Any, tips: list[np.ndarray]) -> Categories | None:
    data, groups = forest.data, forest.groups
    if by is not None:
        return categorize(data, by)
    if groups is not None:
        return categorize(data, groups.where(groups != ""))
    best, most, tips = None, 0.15, [rows for rows in tips if len(rows) > 1]
    for name in (name for name in _coordinates(forest) if data[name].dtype.kind != "f"):
        if not tips or not 2 <= len(pd.unique(data[name].values)) <= min(
            _MOST_LABELS, len(data) / 2
        ):
            continue
        categories = categorize(data, name)
        overall = _count(categories, np.arange(len(data))) / len(data)
        # By how much the typical tip is richer in some label than the series at large.
        gain = np.mean([(_count(categories, rows) / len(rows) - overall).max() for rows in tips])
        if gain > most:
            best, most = categories, gain
    return best


def _coordinates(forest: Forest) -> list[str]:
    along = (name for name, coord in forest.data.coords.items() if coord.dims == ("series",))
    return [str(name) for name in along if name != "series"]


def _count(categories: Categories, rows: np.ndarray) -> np.ndarray:
    codes = categories.codes[rows]
    return np.bincount(codes[codes >= 0], minlength=len(categories.labels))


def _tells_apart(tips: np.ndarray) -> bool:
    """Whether most series in the tips are in one that some label dominates."""
    sizes = tips.sum(axis=1)
    return bool(sizes[tips.max(axis=1) >= _MOSTLY * sizes].sum() > sizes.sum() / 2)


def _tip_counts(branching: Branching, tips: list[int]) -> np.ndarray:
    """For each branch, how many of its series go on into each tip."""
    counts = np.zeros((len(branching.branches), len(tips)), int)
    for k, tip in enumerate(tips):
        b = tip
        while b >= 0:
            counts[b, k] = branching.branches[tip].supports[0]
            b = branching.branches[b].parent
    return counts


def _colors(branches: list[Branch], counts: np.ndarray, share: float) -> list[str]:
    """The colour of the label that has `share` of a branch. Labels that end higher are warmer."""
    sizes = counts.sum(axis=1)
    label = np.where((counts.max(axis=1) >= share * sizes) & (sizes > 0), counts.argmax(axis=1), -1)

    def height(k: int) -> float:
        own = [branch for branch, its in zip(branches, label, strict=True) if its == k]
        last = [branch for branch in own if not branch.children] or own
        weights = [branch.supports[0] for branch in last]
        return float(np.average([branch.band.mean[-1] for branch in last], weights=weights))

    used = sorted(set(label.tolist()) - {-1}, key=height)
    key = dict(zip(used, palettes.palette(len(used)), strict=True))
    return [key.get(k, MIXED) for k in label.tolist()]


def _make_up(categories: Categories, rows: np.ndarray) -> str:
    """As in "ssp585" or "92% ssp585", with the two commonest labels if neither dominates."""
    shares = _count(categories, rows) / len(rows)
    top = [k for k in np.argsort(-shares, kind="stable")[:2] if shares[k] >= 0.25]
    # A bare number would not say of what.
    prefix = f"{categories.name} " if categories.labels.dtype.kind in "iuf" else ""
    # Shortening needs the others to compare with, of which some hundreds are enough.
    labels = categories.labels[np.r_[top, : min(len(shares), 200)].astype(int)]
    names = shortened(f"{prefix}{label}" for label in labels)[: len(top)]
    if shares.max() == 1:
        return names[0]
    parts = [f"{min(shares[k], 0.99):.0%} {name}" for k, name in zip(top, names, strict=True)]
    return ", ".join(parts[: 1 if shares.max() >= _MOSTLY else 2])


def _spread(coord: xr.DataArray, rows: np.ndarray) -> str:
    """As in "30–45°N" or "depth 5 to 100 m", if series keep to half of a coordinate's range."""
    ends, units = (coord.values[rows].min(), coord.values[rows].max()), coord.attrs.get("units", "")
    if not ends[1] - ends[0] < np.ptp(coord.values) / 2:
        return ""
    if (side := _DEGREES.get(units)) and ends[0] >= 0:
        digits = 0 if np.ptp(coord.values) > 10 else 2
        return "–".join(dict.fromkeys(f"{end:.{digits}f}" for end in ends)) + side
    numbers = " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends))
    return f"{_short(coord.name)} {numbers} {'' if side else _short(units)}".strip()


def _series_names(forest: Forest, rows: list[int]) -> dict[int, str]:
    names = forest.data["series"].values[rows]
    texts = shortened(map(series_name, names))
    return dict(zip(rows, texts, strict=True))


def _short(name: object) -> str:
    return shortened([name])[0]
