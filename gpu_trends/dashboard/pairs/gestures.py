"""What each gesture on the canvas does, as changes to the tab's settings."""

import math
from typing import Any

import numpy as np

from gpu_trends.dashboard.pairs.frame import Shown
from gpu_trends.dashboard.pairs.rows import Rows, has_room
from gpu_trends.drawing.pairs.layout import Hit
from gpu_trends.errors import InputError

Changes = dict[str, Any]


def of_rows() -> Changes:
    """Return the settings that name rows, as they start."""
    lists: Changes = {"opened": [], "arranged": [], "shelf": []}
    return {"detail": None, "unfold_row": None, "unfold_column": None, **lists}


def carried(now: Changes, earlier: Changes) -> Changes:
    """Return the settings that name rows, for other rows than those of `now`.

    A series has the same key among any rows, so what was done to it holds. A cluster's key means
    something only among its own, so clusters get back what they had `earlier`.
    """

    def joined(name: str) -> list[int]:
        own = [key for key in now[name] or [] if key >= 0]
        return [*(key for key in earlier[name] or [] if key < 0), *own]

    kept = {name: joined(name) for name in ("shelf", "arranged")} | {"opened": earlier["opened"]}
    if any(key < 0 for key in earlier["arranged"]):
        kept["arranged"] = [*dict.fromkeys([*earlier["arranged"], *kept["arranged"]])]
    unfolded = {name: now[name] for name in ("unfold_row", "unfold_column")}
    if not any(key is not None and key >= 0 for key in unfolded.values()):
        unfolded = {name: None if (earlier[name] or 0) >= 0 else earlier[name] for name in unfolded}
    return {**kept, **unfolded, "detail": joined("detail") or None}


def graph(rows: Rows, keys: list[int]) -> Changes:
    """Put series in the line graph. Their clusters open, or else stand for them."""
    opened, count, chosen = list(rows.wish.opened), len(rows.order), []
    for key in keys:
        number = None if key in rows.all_keys else rows.holder(key)
        if number is None or number in opened:
            chosen.append(key)
        elif has_room(count, rows.pool.clusters, number, rows.wish.most):
            opened.append(number)
            count += len(rows.pool.clusters.members(number)) - 1
            chosen.append(key)
        else:
            chosen.append(~number)
    return {"detail": chosen, "opened": opened}


def click(
    shown: Shown, hit: Hit, chosen: list[int], anchor: Hit | None, ctrl: bool, shift: bool
) -> Changes:
    """`chosen` are the rows in the line graph, and `anchor` is where a shift-click reaches from."""
    rows, series = shown.rows, _series(hit)
    if hit.part == "detail":
        return {}
    if hit.part == "diagonal":
        return _toggle_cluster(shown, series[0])
    if hit.part == "name":
        side = "row" if hit.column is None else "column"
        if not (ctrl or shift):
            again = shown.scene.layout.unfolded == (side, series[0])
            key = None if again else rows.keys[series[0]]
            return {"unfold_row": None, "unfold_column": None, f"unfold_{side}": key}
        cells = shown.scene.layout.shown()
        series += np.flatnonzero((cells if side == "row" else cells.T)[series[0]]).tolist()
    elif shift and anchor is not None:
        ends = zip(_series(anchor) * 2, series * 2, strict=False)  # rows, and then columns
        series = [i for pair in ends for i in range(min(pair), max(pair) + 1)]
        return _choose(shown, chosen + series)
    if set(series) <= set(chosen):
        return _choose(shown, [row for row in chosen if row not in series])
    return _choose(shown, (chosen if ctrl or shift else []) + series)


def drop(shown: Shown, key: int, place: Any) -> Changes:
    """Put a name on the "shelf", "back" where it was, or before the row numbered `place`."""
    rows = shown.rows
    shelf = [other for other, _ in rows.shelf() if other != key]
    order = [rows.all_keys[i] for i in rows.order]
    if key not in order:
        return {}
    if place == "shelf":
        if len(order) - len(shelf) <= 2:
            raise InputError("A matrix compares two or more series, so the last two have to stay.")
        return {"shelf": [*shelf, key]}
    if place == "back":
        return {"shelf": shelf}
    before = next((other for other in rows.keys[place:] if other != key), None)
    order.remove(key)
    order.insert(len(order) if before is None else order.index(before), key)
    unmoved = [other for other in order if other not in shelf] == rows.keys
    return {} if unmoved else {"shelf": shelf, "arranged": order}


def window(shown: Shown, shares: list[float]) -> tuple[float, float] | None:
    """The time slider's handles as a window from one sample to a later one."""
    record, last = shown.record, len(shown.record) - 1
    a, b = (int(np.abs(record - x).argmin()) for x in np.interp(shares, (0, 1), record[[0, -1]]))
    a = max(min(a, last - 1), 0)
    b = min(max(b, a + 1), last)
    return None if (a, b) == (0, last) else (float(record[a]), float(record[b]))


def value_range(shown: Shown, shares: list[float]) -> tuple[float, float] | None:
    """The value slider's handles as round numbers."""
    if shares[0] <= 0 and shares[1] >= 1:
        return None
    low, high = np.interp(shares, (0, 1), shown.extent).tolist()
    step = 10.0 ** (digits := math.floor(math.log10(np.ptp(shown.extent))) - 2)
    # An end that was left alone stays exact, so that the track keeps its length.
    low = round(low, -digits) if shares[0] > 0 else low
    high = round(high, -digits) if shares[1] < 1 else high
    return low, max(high, low + step)


def _series(hit: Hit) -> list[int]:
    return [row for row in (hit.row, hit.column) if row is not None]


def _choose(shown: Shown, chosen: list[int]) -> Changes:
    return {"detail": [shown.rows.keys[row] for row in dict.fromkeys(chosen)]}


def _toggle_cluster(shown: Shown, row: int) -> Changes:
    rows, wish, number = shown.rows, shown.rows.wish, shown.rows.cluster_of(row)
    if number is None or (rows.keys[row] >= 0 and not rows.is_opened(row)):
        return {}
    if rows.is_opened(row):
        return {"opened": [other for other in wish.opened if other != number]}
    if has_room(len(rows.order), rows.pool.clusters, number, wish.most):
        return {"opened": [*wish.opened, number]}
    return {"inside": [*wish.inside, number]}
