"""Numbers read off the picture: at the time cursor, and under the pointer."""

from typing import Any

import numpy as np

from gpu_trends.catalog import METRICS
from gpu_trends.dashboard.pairs.frame import Shown
from gpu_trends.dashboard.pairs.rows import has_room
from gpu_trends.drawing.pairs import detail
from gpu_trends.drawing.pairs.layout import SIDES, Box
from gpu_trends.drawing.pairs.marks import telling_digits

REACH = 10  # pixels from a curve, within which it is named

Tip = tuple[list[str], list[Box]]  # lines of text, and what to frame


def at_cursor(shown: Shown, cursor: float | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The cursor as a slider, and the legend table. It starts at the last sample."""
    scene, plot = shown.scene, shown.plot
    sample = -1 if cursor is None else int(np.abs(scene.times - cursor).argmin())
    values, when = _values(shown, sample), shown.when(scene.times[sample])
    slider = {
        "box": plot,
        "shares": [float(scene.pixels(1)[sample])],
        "labels": [when],
        "step": max(1 / max(len(scene.times) - 1, 1), 0.005),
    }
    lines = [
        {
            "key": shown.rows.keys[row],
            "color": color,
            "name": _name(shown, row),
            "value": None if np.isnan(values[row]) else float(values[row]),
            "text": _number(shown, values[row]),
        }
        for row, color in detail.colours(scene).items()
    ]
    units = shown.data.attrs.get("units")
    return slider, {"heading": f"{when} ({units})" if units else when, "lines": lines}


def tip(shown: Shown, x: float, y: float) -> Tip:
    layout = shown.scene.layout
    match layout.at(x, y):
        case ("cell", int(row), int(column)):
            return _of_cell(shown, row, column, x)
        case ("sparkline", _, int(row)):
            box = layout.sparkline(row)
            sample = _sample(shown, box, x)
            reading = _reading(shown, sample, _values(shown, sample)[row])
            return [_name(shown, row), reading, *_members(shown, row)], [box]
        case ("name", int(row), _) | ("name", _, int(row)):
            lines = [_name(shown, row), *_members(shown, row), "Click to unfold or fold, or drag"]
            return lines, [layout.name(side, row) for side in SIDES]
        case ("diagonal", int(row), _):
            return _of_diagonal(shown, row)
        case ("detail", _, _) if shown.plot.holds(x, y):
            return _of_curve(shown, x, y)
    return [], []


def _of_cell(shown: Shown, row: int, column: int, x: float) -> Tip:
    scene, layout = shown.scene, shown.scene.layout
    lines = [f"{_name(shown, row)} − {_name(shown, column)}"]
    if scene.style != "distance":
        sample = _sample(shown, layout.cell(row, column), x)
        values = _values(shown, sample)
        lines.append(
            f"{shown.when(scene.times[sample])}: {_gap(shown, values[row] - values[column], '+')}"
        )
    apart = scene.distances[row, column]
    text = _gap(shown, apart, units=METRICS[scene.metric].has_units)
    lines.append(f"{METRICS[scene.metric].title}: {text}")
    both = scene.ensemble.engine.arrays.to_host(scene.ensemble.take(np.unique([row, column])))
    if (shared := np.count_nonzero(~np.isnan(both).any(axis=0))) < len(scene.times):
        lines.append(f"They share {shared:,} of {len(scene.times):,} samples")
    return lines, [layout.cell(row, column), layout.name("row", row), layout.name("column", column)]


def _of_diagonal(shown: Shown, row: int) -> Tip:
    rows, boxes = shown.rows, [shown.scene.layout.cell(row, row)]
    if rows.is_opened(row):
        return [f"Close cluster {rows.cluster_of(row)}"], boxes
    if (key := rows.keys[row]) >= 0:
        return [], []
    beside = has_room(len(rows.order), rows.pool.clusters, ~key, rows.wish.most)
    return [f"{'Open' if beside else 'Go into'} {_name(shown, row)}", *_members(shown, row)], boxes


def _of_curve(shown: Shown, x: float, y: float) -> Tip:
    """The nearest curve. A selected one is in front, and wins if it is within reach."""
    scene, plot = shown.scene, shown.plot
    across, sample = plot.left + scene.pixels(plot.width), _sample(shown, plot, x)
    other = int(np.clip(sample + np.sign(x - across[sample]), 0, len(across) - 1))
    values, others = (_values(shown, k) for k in (sample, other))
    share = (x - across[sample]) / ((across[other] - across[sample]) or np.inf)
    here = values + share * np.nan_to_num(others - values)  # curves are straight between samples
    heights = np.interp([here, values], scene.value_range, (plot.bottom, plot.top))
    heights[0, (here < scene.value_range[0]) | (here > scene.value_range[1])] = np.nan  # cut off
    apart = np.nan_to_num(np.abs(heights[0] - y), nan=np.inf)
    for drawn in (scene.selected, detail.background(scene)):
        if drawn and apart[row := drawn[apart[drawn].argmin()]] <= REACH:
            dot = Box(across[sample] - 3, heights[1, row] - 3, 6, 6)
            lines = [_name(shown, row), _reading(shown, sample, values[row])]
            return lines, [dot, scene.layout.name("row", row)]
    return [], []


def _members(shown: Shown, row: int) -> list[str]:
    key = shown.rows.keys[row]
    return shown.rows.pool.makeup.lines(~key) if key < 0 else []


def _values(shown: Shown, sample: int) -> np.ndarray:
    ensemble = shown.scene.ensemble
    return ensemble.engine.arrays.to_host(ensemble.values[:, sample]).astype(np.float64)


def _sample(shown: Shown, box: Box, x: float) -> int:
    return int(np.abs(box.left + shown.scene.pixels(box.width) - x).argmin())


def _name(shown: Shown, row: int) -> str:
    return shown.rows.labels[shown.rows.positions[row]]


def _number(shown: Shown, value: float) -> str:
    """With the digits that tell it from the other values in view."""
    if np.isnan(value):
        return "no data"
    digits = telling_digits(shown.scene.value_range)
    text = f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:#.{digits}g}"
    return text.replace("-", "−")


def _reading(shown: Shown, sample: int, value: float) -> str:
    units = "" if np.isnan(value) else shown.data.attrs.get("units", "")
    return f"{shown.when(shown.scene.times[sample])}: {_number(shown, value)} {units}".strip()


def _gap(shown: Shown, value: float, sign: str = "", units: bool = True) -> str:
    if np.isnan(value):
        return "no data"
    number = f"{value:{sign}.4g}".replace("-", "−")
    return f"{number} {shown.data.attrs.get('units', '') if units else ''}".strip()
