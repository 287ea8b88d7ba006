"""Point out a vast jump where two files join, as when one is in other units than it states."""

from collections.abc import Iterable

from gpu_trends.data.ensemble.runs import Piece
from gpu_trends.data.read.census import Census
from gpu_trends.data.read.options import Reading
from gpu_trends.data.time import axis

_FEWEST = 5  # samples, whose range shows how much a file varies
_VAST = 10  # times that range
_KELVIN = 273.15
_RESCALED = 500  # a flux for each second has 3,600 or 86,400 times less than one for an hour or day


def note_jumps(joins: Iterable[tuple[tuple[Piece, Census], ...]], reading: Reading) -> None:
    """Note the first of the pairs of an earlier and a later piece whose values lie far apart."""
    found = [pair for pair in joins if _is_jump(*pair[0], *pair[1])]
    if found:
        before, after = (
            f"{own.low:.4g} to {own.high:.4g} in {piece.path.name}" for piece, own in found[0]
        )
        others = f", as they do at {len(found) - 1:,} other join(s)" if len(found) > 1 else ""
        reading.note(
            "jump",
            f"The values jump from {before} to {after}{others}. "
            "Check that the files are of one run, and in the units that they state.",
        )


def _is_jump(earlier: Piece, one: Census, later: Piece, other: Census) -> bool:
    spreads = one.high - one.low, other.high - other.low
    is_short = min(earlier.data.sizes["time"], later.data.sizes["time"]) < _FEWEST
    if is_short or not (spreads[0] > 0 and spreads[1] > 0):
        return False
    gap = max(one.low - other.high, other.low - one.high)
    shift = abs(one.low + one.high - other.low - other.high) / 2
    # A field varies so much from place to place that even kelvin are not vastly far from Celsius.
    if gap > _VAST * max(spreads) or (gap > max(spreads) and abs(shift - _KELVIN) < 20):
        return True
    # Rain begins at 0 in any units, and only a whole year is sure to show its usual size.
    return max(spreads) > _RESCALED * min(spreads) and all(map(_lasts_a_year, (earlier, later)))


def _lasts_a_year(piece: Piece) -> bool:
    first, last = axis.ends(piece.data["time"])
    return axis.unit(piece.data["time"]) == "year" and bool(last - first > 0.9)
