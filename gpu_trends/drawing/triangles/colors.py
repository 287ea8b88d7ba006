"""The hues of the series that win intervals."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpu_trends.drawing import palettes, theme
from gpu_trends.drawing.scales import OTHERS, Scale

_SHADES = 16  # of each winner's hue
# No shade of one is nearer to another's swatch, as a pale blue would be to a sky blue.
HUES = (*theme.CATEGORICAL[:3], "#e75fa8", "#e3c800", "#7b35c1", "#6fd12a")
TIE = "#efe6d2"


class Hues(NamedTuple):
    """The colours of the series in a contest. The last is `OTHERS` if not all have their own."""

    of_series: np.ndarray  # each one's place among the colours
    colors: list[str]
    labels: list[str]

    def own(self) -> dict[int, str]:
        """The colours of the series that have their own, by position."""
        rows = np.flatnonzero(self.of_series < len(self.colors) - (self.colors[-1] == OTHERS))
        return {int(row): self.colors[self.of_series[row]] for row in rows}


@cache
def shades(hue: str) -> list[str]:
    """A hue from pale, for a narrow margin, to dark."""
    ramp = palettes.blend(["#ffffff", hue, "#000000"], 101)
    return [ramp[k] for k in np.linspace(34, 60, _SHADES).round().astype(int)]


def shaded(which: np.ndarray, darkness: np.ndarray, colors: Sequence[str]) -> tuple[Any, list[str]]:
    """Levels and colours that show `colors[which]` at a `darkness` from 0 to 1.

    One past the last of the colours is a tie.
    """
    palette = [*(shade for hue in colors for shade in shades(hue)), TIE]
    step = np.clip(np.floor(darkness * _SHADES), 0, _SHADES - 1)
    return np.where(which == len(colors), 1, (which * _SHADES + step) / (len(palette) - 1)), palette


def of_winners(names: np.ndarray, winner: np.ndarray) -> Hues:
    """Hues for the series that are the `winner` most often."""
    if names.size <= len(HUES):
        chosen = np.arange(names.size)
    else:
        wins = np.bincount(winner[winner >= 0].astype(np.int64), minlength=names.size)
        chosen = np.argsort(-wins, kind="stable")[: len(HUES)]
        chosen = chosen[wins[chosen] > 0]
    hue_of = np.full(names.size, chosen.size)
    hue_of[chosen] = np.arange(chosen.size)
    labels, hues = [str(name) for name in names[chosen]], list(HUES[: chosen.size])
    if chosen.size < names.size:
        labels, hues = [*labels, f"{names.size - chosen.size:,} others"], [*hues, OTHERS]
    return Hues(hue_of, hues, labels)


def darkest(margins: np.ndarray) -> float:
    """The winning margin from which on a hue gets no darker."""
    finite = margins[np.isfinite(margins)]
    return float(np.quantile(finite, 0.95)) if finite.size else 1.0


def greys(top: float) -> Scale:
    """The key to the darkness of all hues."""
    return Scale(shades("#777777"), (0, top), (False, True))
