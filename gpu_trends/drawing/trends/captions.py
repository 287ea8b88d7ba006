"""What branches hold, in colours and in words."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data.grid.grids import Grid, grid_of
from gpu_trends.data.select import find_coordinate
from gpu_trends.densities.categories import Categories, categorize
from gpu_trends.drawing import palettes
from gpu_trends.drawing.geography import regions
from gpu_trends.drawing.names import brief, series_names, shortened
from gpu_trends.drawing.styles import RANGES, TrendStyle
from gpu_trends.drawing.trends.branches import Branch, Branching
from gpu_trends.trends import Forest

if TYPE_CHECKING:  # the commands' tables use captions, and need no plotting library
    from gpu_trends.drawing.trends.shapes import Shape
    from gpu_trends.drawing.trends.survey import Survey

MIXED = "#4d5866"
_MOSTLY = 2 / 3  # a branch takes the colour of a label that makes up this much of it
_NEARLY_ALL = 0.85  # or, without labels, of a tip into which this much of it goes on
_MOST_LABELS = 12  # in a coordinate that is picked to describe branches
_MOST_NAMED = 8  # groups whose short records are counted one by one
_FEW = 3  # series, which are named and not counted
_WIDEST = 38  # letters in a line of a label
_SIZE = re.compile(r"[\d,]+ series|[\d.]+% (of the|by) area")
_DOTTED = ("traced", "interpolated")  # connectors
_DEGREES = {"degrees_north": "NS", "degrees_east": "EW"}


class Captions(NamedTuple):
    by: str | None  # the coordinate that the colours stand for
    colors: list[str]  # of each branch
    texts: list[str]  # of each branch, about the series whose mean is its last line
    labels: list[str]  # the same, as short as the margin of a picture needs them
    color_of: Callable[[int], str] = lambda row: MIXED  # a series


class KeyEntry(NamedTuple):
    """One kind of mark. A page draws it before its `meaning`, and a figure names it in words."""

    mark: str
    subject: str
    meaning: str


def caption(
    forest: Forest,
    branching: Branching,
    by: Any,
    whole: tuple[xr.DataArray, "Survey"] | None = None,
) -> Captions:
    """Colours and texts by a coordinate: `by`, the initial groups, or one that tells tips apart.

    The forest's series may have been selected from a `whole`, which then decides on the colours.
    """
    branches = branching.branches
    tips = [b for b, branch in enumerate(branches) if not branch.children]
    starters = [forest.members(int(branch.trends[0])) for branch in branches]
    sample = _sample(*whole) if whole else pd.DataFrame()
    categories = _categories(forest, by, [starters[b] for b in tips], sample)
    if not branches:
        return Captions(None, [], [], [])
    texts, labels = _texts(forest, branches, categories)
    if categories is not None:
        labelled = np.array([_count(categories, rows) for rows in starters])
        # Bundles of one group would all have its colour, and could not be found on the map.
        distinct = forest.kind == "trends" or len({*labelled[tips].argmax(axis=1)}) == len(tips)
        if distinct and _tells_apart(labelled[tips]):
            label = _dominant(labelled, _MOSTLY)
            key = _lasting_key(categories, sample) or _key(branches, label, categories.labels)
            colors = [key.get(k, MIXED) for k in label]
            codes = categories.codes
            return Captions(
                categories.name, colors, texts, labels, lambda row: key.get(codes[row], MIXED)
            )
    label = _dominant(_tip_counts(branching, tips), _NEARLY_ALL if forest.kind == "trends" else 1)
    key = _key(branches, label, np.arange(len(tips)))
    return Captions(None, [key.get(k, MIXED) for k in label], texts, labels)


def without_size(label: str) -> str:
    """Return a label on one line, and without its count or share if it says anything else."""
    parts = re.split(r"\n| · ", label)
    return " · ".join([part for part in parts if not _SIZE.fullmatch(part)] or parts)


def key_entries(
    forest: Forest, branching: Branching, style: TrendStyle, drawn: list["Shape"], said: Captions
) -> list[KeyEntry]:
    """Explain each kind of mark that the figure has."""
    noun = forest.kind[:-1]
    mean = {"equal": "mean", "area": "area mean"}.get(forest.weighting, "weighted mean")
    what = "a bundle of similar series" if noun == "bundle" else "series that stay close (a trend)"
    entries = [KeyEntry("line", "Each line is", f"the {mean} of {what}")]
    if RANGES[style.range]:
        entries.append(KeyEntry("band", "Shading shows", RANGES[style.range]))
    if any(len(branch.children) > 1 for branch in branching.branches):
        if forest.lasting:
            entries.append(KeyEntry("dated", "A ring marks", "a fork, with the range of its date"))
        else:
            entries.append(KeyEntry("ring", "A ring marks", f"when a {noun} forks"))
    if any(shape.leads for shape in drawn):
        entries.append(KeyEntry("thin", "A thin line is", "the same series before they part"))
    if any(s.joins or (len(s.connector) and style.connectors in _DOTTED) for s in drawn):
        entries.append(KeyEntry("dotted", "Dots mark", "a change of members"))
    if MIXED in said.colors:
        mixed = f"a mix, by {said.by}" if said.by else "series that have yet to part"
        entries.append(KeyEntry("grey", "Grey is for", mixed))
    return entries


def subtitle(finding: str, key: list[KeyEntry], remarks: str) -> str:
    """Say what a figure shows, how to read it, and what it leaves out."""
    guide = " ".join(f"{entry.subject} {entry.meaning}." for entry in key)
    paragraphs = [f"{finding}." if finding else "", guide, remarks]
    return "\n".join(textwrap.fill(text, 130) for text in paragraphs if text)


def remarks(forest: Forest, branching: Branching) -> str:
    """State the rule for a fork, and what the figure leaves out."""
    if forest.kind == "bundles":
        apart = f"{'stay' if forest.lasting else 'are'} {forest.separation:g} standard deviations"
        notes = [f"A bundle forks when its two parts {apart} apart."]
    else:
        epsilon = f"{forest.epsilon:g} {forest.data.attrs.get('units', '')}".strip()
        chosen = "" if forest.profile is None else " (chosen automatically)"
        notes = [f"A trend forks when a gap of over {epsilon}{chosen} opens in it."]
    if branching.undrawn.size:
        notes.append(f"Not drawn: {left_out(branching)}.")
    if short := not_in_lines(forest, branching):
        notes.append(short)
    limits = [f"{forest.min_support:,} series"] if forest.min_support > 1 else []
    if forest.min_duration > 0:
        limits.append(f"a duration of {forest.min_duration:g}")
    if limits:
        notes.append(f"Filtered to at least {' and '.join(limits)}.")
    if forest.absent:
        notes.append(f"In no {forest.kind[:-1]}: {absent(forest)}.")
    return " ".join(notes)


def not_in_lines(forest: Forest, branching: Branching) -> str:
    """Say how many series a branch holds that its line leaves out, and why."""
    ended: Counter[str] = Counter()
    parted, groups = 0, forest.groups
    for branch in branching.branches:
        group = "" if groups is None else groups.values[forest._trends.members(branch.trends[0])[0]]
        ended[group] += sum(stretch.ended for stretch in branch.stretches)
        parted += sum(stretch.parted for stretch in branch.stretches)
    reasons, ended = [], +ended
    if count := ended.total():
        whose = "record ends" if count == 1 else "records end"
        reasons.append(f"{count:,} series whose {whose} early")
        if groups is not None and len(ended) <= _MOST_NAMED:
            names = zip(ended.values(), shortened(ended), strict=True)
            reasons[0] += f" ({', '.join(f'{n:,} of {name}' for n, name in names)})"
    if parted:
        reasons.append(f"{parted:,} series that {'parts' if parted == 1 else 'part'} on the way")
    return f"Left out of the lines: {', and '.join(reasons)}." if reasons else ""


def absent(forest: Forest) -> str:
    lack = "no value" if forest.groups is None else "no value or no group"
    when = " at the start" if forest.kind == "trends" else ""
    return f"{forest.absent:,} series with {lack}{when}"


def left_out(branching: Branching) -> str:
    largest, count = branching.undrawn.max(), branching.undrawn.size
    size = "a single series" if largest == 1 else f"up to {largest:,} series"
    return f"{count:,} {'trend' if count == 1 else 'trends'} of {size}"


def _texts(
    forest: Forest, branches: list[Branch], categories: Categories | None
) -> tuple[list[str], list[str]]:
    """Describe each branch in full, and in a short label."""
    coords = [forest.data[c] for c in _coordinates(forest) if forest.data[c].dtype.kind == "f"]
    # Numbers in `name`, which joined files keep, repeat another coordinate.
    said = {"name", categories and categories.name}
    coords = [coord for coord in coords if coord.name not in said]
    held = [branch.last.members() for branch in branches]
    few = [int(row) for rows in held if len(rows) <= _FEW for row in rows]
    names = dict(zip(few, shortened(series_names(forest.data, few)), strict=True))
    are_named = forest.data["series"].dtype.kind in "OU"
    short = {}
    if categories is not None and categories.name == find_coordinate(forest.data, "scenario"):
        short = brief(categories.labels)
    grid = grid_of(forest.data) if forest.kind == "bundles" else None
    if grid is not None:  # only those that tell a cell's series apart, as levels do
        together = grid.index == grid.index[0]
        coords = [coord for coord in coords if np.ptp(coord.values[together]) > 0]
    texts, labels = [], []
    for rows in held:
        if len(rows) == 1:
            texts.append(names[int(rows[0])])
            labels.append(texts[-1])
            continue
        make_up = "" if categories is None else _make_up(categories, rows)
        where = ", ".join([*filter(None, (_spread(coord, rows) for coord in coords))][:2])
        if grid is None:
            joint = "\n" if len(make_up) > 14 else " · "  # or the margin would crowd out the plot
            parts = [joint.join(filter(None, [make_up, f"{len(rows):,} series"])), where]
            label = "\n".join(filter(None, parts))
        else:
            place, size = regions.describe(grid, rows), _size(forest, grid, rows)
            parts = [make_up, where, place, size]
            for whole, word in short.items():
                make_up = make_up.replace(whole, word)
            # The map beside the plot shows the degrees.
            gist = [make_up, where, size.partition(" · ")[0], place.partition(", ")[0]]
            label = _in_lines(gist)
        if are_named and len(rows) <= _FEW:
            label = _in_lines([names[int(row)] for row in rows])
        texts.append("\n".join(filter(None, parts)))
        labels.append(label)
    return texts, labels


def _in_lines(parts: list[str]) -> str:
    """Join parts, and begin a new line where one would grow too wide."""
    lines: list[str] = []
    for part in filter(None, parts):
        if lines and len(joined := f"{lines[-1]} · {part}") <= _WIDEST:
            lines[-1] = joined
        else:
            lines.append(part)
    return "\n".join(lines)


def _size(forest: Forest, grid: Grid, rows: np.ndarray) -> str:
    """Say how large a set of cells is, as in "18% of the area · 413 cells"."""
    if grid.areas is None:
        return f"{len(rows):,} series"
    whole = np.arange(len(grid.index))
    if regions.is_crowded(grid.index) and (groups := forest.groups) is not None:
        whole = np.flatnonzero(groups.values == groups.values[rows[0]])  # such as one scenario
    share = np.nansum(grid.areas[rows]) / np.nansum(grid.areas[whole])
    percent = f"{share:.{int(share < 0.01 or 0.99 < share < 1)}%}"
    if regions.is_crowded(grid.index[whole]):
        return f"{percent} by area · {len(rows):,} series"
    return f"{percent} of the area · {len(rows):,} cells"


def _sample(data: xr.DataArray, survey: "Survey") -> pd.DataFrame:
    """The coordinates of some of the series, indexed by their last values."""
    along = {str(n): c.values[survey.rows] for n, c in data.coords.items() if c.dims == ("series",)}
    return pd.DataFrame(along, survey.ends)


def _categories(
    forest: Forest, by: Any, tips: list[np.ndarray], sample: pd.DataFrame
) -> Categories | None:
    data, groups = forest.data, forest.groups
    if by is not None:
        return categorize(data, by)
    if groups is not None:
        return categorize(data, groups.where(groups != ""))
    best, most, tips = None, 0.15, [rows for rows in tips if len(rows) > 1]
    for name in (name for name in _coordinates(forest) if data[name].dtype.kind != "f"):
        # The series at large are those before any selection, which may leave a single label.
        everyone = sample[name] if name in sample else pd.Series(data[name].values)
        if not tips or not 2 <= everyone.nunique() <= min(_MOST_LABELS, len(everyone) / 2):
            continue
        categories = categorize(data, name)
        overall = everyone.value_counts(normalize=True).reindex(categories.labels).fillna(0).values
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


def _dominant(counts: np.ndarray, share: float) -> list[int]:
    """For each branch, the label that has `share` of it, or -1."""
    sizes = counts.sum(axis=1)
    found = np.where((counts.max(axis=1) >= share * sizes) & (sizes > 0), counts.argmax(axis=1), -1)
    return found.tolist()


def _lasting_key(categories: Categories, sample: pd.DataFrame) -> dict[int, str]:
    """Colours that no selection changes, if labels are few. Those that end higher are warmer."""
    if categories.name not in sample:
        return {}
    ends = pd.Series(sample.index).groupby(sample[categories.name].values).mean().sort_values()
    key = dict(zip(map(str, ends.index), palettes.colors_of(list(ends.index)), strict=True))
    names = [str(label) for label in categories.labels]
    known = len(key) <= _MOST_LABELS and set(names) <= set(key)
    return {k: key[name] for k, name in enumerate(names)} if known else {}


def _key(branches: list[Branch], label: list[int], names: np.ndarray) -> dict[int, str]:
    """Colours for the labels that branches have. Those that end higher are warmer."""

    def height(k: int) -> float:
        own = [branch for branch, its in zip(branches, label, strict=True) if its == k]
        last = [branch for branch in own if not branch.children] or own
        weights = [branch.supports[0] for branch in last]
        return float(np.average([branch.band.mean[-1] for branch in last], weights=weights))

    used = sorted(set(label) - {-1}, key=height)
    return dict(zip(used, palettes.colors_of(list(names[used])), strict=True))


def _make_up(categories: Categories, rows: np.ndarray) -> str:
    """Name the commonest label, as in "92% ssp585", or two if neither dominates."""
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
    """Give the range of a coordinate, as in "30–45°N", if the series keep to half of it."""
    ends, units = (coord.values[rows].min(), coord.values[rows].max()), coord.attrs.get("units", "")
    if not ends[1] - ends[0] < np.ptp(coord.values) / 2:
        return ""
    if sides := _DEGREES.get(units):
        return regions.between(np.array(ends), sides, 0 if np.ptp(coord.values) > 10 else 2)
    numbers = " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends))
    return f"{_short(coord.name)} {numbers} {_short(units)}".strip()


def _short(name: object) -> str:
    return shortened([name])[0]
