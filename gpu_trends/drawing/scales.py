"""From values to the levels that Datashader shades, and the bar that explains them."""

import numbers
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, ticker
from numpy.lib.stride_tricks import sliding_window_view

from gpu_trends.backends.interface import on_gpu
from gpu_trends.catalog import STATISTICS
from gpu_trends.drawing import keys, theme
from gpu_trends.drawing.frames import Fitting
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.styles import SCALES
from gpu_trends.errors import InputError

_MAX_STEPS = 64
_HATCH_SPACING, _HATCH_WIDTH = 11, 2  # in evaluated pixels
_OUTLINE, _OUTLINE_INK = 2, "#f0c400"  # which shows on the darkest red and the darkest blue
RANKS = "rank (high: observed above the members)"
OTHERS = "#9aa0a8"  # for labels that have no colour of their own

Limits = tuple[float | None, float | None]


class Scale(NamedTuple):
    """Colours in equal steps from one limit to the other."""

    colors: list[str]
    limits: Range
    beyond: tuple[bool, bool] = (False, False)  # whether some values lie past each limit

    def levels(self, values: np.ndarray) -> np.ndarray:
        """For `shading.ramp`: each value's step, from 0 to 1."""
        return self._steps(values) / (len(self.colors) - 1)

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Each value's place among the colours, or -1 for NaN."""
        steps = self._steps(values)
        return np.fmax(steps, -1, out=steps).astype(np.int16)

    def _steps(self, values: np.ndarray) -> np.ndarray:
        (low, high), n = self.limits, len(self.colors)
        steps = (values - low) * (n / (high - low)) + 1e-9
        steps = steps if on_gpu(steps) else np.asarray(steps)
        return np.clip(np.floor(steps, out=steps), 0, n - 1, out=steps)

    def recoloured(self, colors: Any, centre: float | None) -> "Scale":
        """Return this scale in one of Matplotlib's colour maps."""
        return self._replace(colors=list(_sampled(colors, self.limits, centre, len(self.colors))))

    def showing(self, values: np.ndarray) -> "Scale":
        """With the arrows that a picture of these values calls for."""
        low, high = self.limits
        return self._replace(beyond=(bool((values < low).any()), bool((values > high).any())))

    def bar(self, label: str, height: float = 1.0) -> Fitting:
        """The colour bar, with ticks at the borders between colours if those are few."""
        n = len(self.colors)
        ticks = np.linspace(*self.limits, n + 1)[:: -(-n // 12)].tolist() if n < 16 else None
        return keys.bar(
            self.colors, self.limits, label, beyond=self.beyond, ticks=ticks, height=height
        )


def check_scale(kind: str, limits: Limits | None, step: float | None) -> None:
    SCALES.check(kind)
    if limits is not None and not _rising(limits):
        raise InputError(f"limits are the lowest and highest value to colour, not {limits!r}.")
    if step is not None and not (isinstance(step, numbers.Real) and 0 < float(step) < np.inf):
        raise InputError(f"step is the width of a colour's range, above 0, not {step!r}.")


def check_steps(count: int, step: float) -> None:
    if count > _MAX_STEPS:
        raise InputError(f"A step of {step:g} makes {count:,} colours. Choose a larger one.")


def _rising(limits: Any) -> bool:
    """Whether these are two ends, the lower first, each a finite number or None."""
    try:
        low, high = limits
        ends = [-np.inf, *(end for end in (low, high) if end is not None), np.inf]
        return all(a < b for a, b in pairwise(ends))
    except (TypeError, ValueError):
        return False


def centre_of(values: np.ndarray, attrs: dict[Any, Any], kind: str) -> float | None:
    """The value at which a diverging scale changes sides, or None for a scale that does not."""
    statistic = STATISTICS.get(attrs.get("statistic", ""))
    usual = statistic and statistic.center
    centre = float(attrs.get("center", usual or 0))
    if kind in ("continuous", "diverging"):
        return centre if kind == "diverging" else None
    if attrs.get("mask"):
        return None
    both_signs = (values < 0).any() and (values > 0).any()
    return centre if usual is not None or "center" in attrs or both_signs else None


def scale_for(
    values: np.ndarray,
    attrs: dict[Any, Any],
    centre: float | None,
    limits: Limits | None,
    step: float | None,
    stepped: bool,
) -> Scale:
    """Unless `limits` say, the scale leaves out the few wildest values."""
    finite = values if (known := np.isfinite(values)).all() else values[known]
    # Arithmetic keeps attributes, so the name alone does not make them p-values.
    p_values = "slope_p" in str(attrs.get("statistic")) and (abs(finite - 0.5) <= 0.5).all()
    if attrs.get("mask") and limits is None:
        return Scale([theme.GRID, theme.CATEGORICAL[0]], (0.0, 1.0))
    given = limits is not None and None not in limits
    low, high = (0.0, 0.2) if p_values or given else _usual(finite, centre)
    if attrs.get("statistic") == "growth" and (finite >= 0).all():
        low = max(low, 0.0)  # symmetry about 1 would spend the key on factors that cannot occur
    if limits is not None:
        low, high = (o if e is None else e for e, o in zip(limits, (low, high), strict=True))
        if not low < high:
            raise InputError(f"limits would run from {low:g} to {high:g}. Give both ends.")
    count = 251  # with hatching and blanks, a pixel still fits in a byte
    if stepped:
        step = step or float(np.diff(ticker.MaxNLocator(10).tick_values(low, high))[0])
        base = centre or 0.0
        below, above = np.floor((low - base) / step + 1e-9), np.ceil((high - base) / step - 1e-9)
        count = max(int(above - below), 2)
        low, high = base + below * step, base + (below + count) * step
        check_steps(count, step)
    ends = float(low), float(high)
    return Scale(list(_colors(ends, centre, count, bool(p_values))), ends).showing(values)


@lru_cache
def _colors(limits: Range, centre: float | None, count: int, falling: bool) -> tuple[str, ...]:
    name = "RdBu_r" if centre is not None else "viridis_r" if falling else "viridis"
    return _sampled(colormaps[name], limits, centre, count)


def _sampled(colors: Any, limits: Range, centre: float | None, count: int) -> tuple[str, ...]:
    """Take equal steps of a colour map, with its middle at the `centre` if there is one."""
    (low, high), places = limits, (np.arange(count) + 0.5) / count
    if centre is not None:
        reach = max(high - centre, centre - low)
        places = 0.5 + (low + places * (high - low) - centre) / (2.1 * reach)
    rgb = (255 * colors(places)[:, :3]).round().astype(np.uint8)
    return tuple(f"#{each.tobytes().hex()}" for each in rgb)


def round_limits(values: np.ndarray, centre: float | None) -> Range:
    """Limits like those of `scale_for`, which stay the same while the values change a little."""
    low, high = _usual(values[np.isfinite(values)], centre)
    if centre is None:
        ticks = ticker.MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
        return float(f"{ticks[0]:.12g}"), float(f"{ticks[-1]:.12g}")
    power = 10 ** np.floor(np.log10(high - centre))
    reach = next(k * power for k in (1, 1.5, 2, 3, 5, 7, 10) if k * power >= 0.9 * (high - centre))
    return float(f"{centre - reach:.12g}"), float(f"{centre + reach:.12g}")


def _usual(finite: np.ndarray, centre: float | None) -> Range:
    if not finite.size:
        finite = np.array([centre or 0.0])
    if centre is not None:
        away = abs(finite - centre)
        furthest = float(away.max())
        reach = float(np.quantile(away, 0.96)) or furthest or 1.0
        reach = furthest if 0 < furthest < 1.3 * reach else reach
        return centre - reach, centre + reach
    low, high = np.quantile(finite, [0.01, 0.99]).tolist()
    least, most = float(finite.min()), float(finite.max())
    room = 0.15 * (high - low) or np.inf
    low = least if least > low - room else low
    high = most if most < high + room else high
    return (low, high) if high - low > 1e-12 * abs(high) else (low - 0.5, high + 0.5)


def hatched(
    levels: np.ndarray, palette: Sequence[str], significant: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Add a colour to the end of the palette, and rule the other pixels with it."""
    return _inked(levels, palette, ruled(~significant & ~np.isnan(levels)), theme.MUTED)


def outlined(
    levels: np.ndarray, palette: Sequence[str], area: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Add a colour to the end of the palette, and draw the inner edge of an area with it."""
    inner, width = np.pad(area, _OUTLINE), 2 * _OUTLINE + 1
    for side in (0, 1):
        inner = np.asarray(sliding_window_view(inner, width, side).all(axis=-1))
    return _inked(levels, palette, area & ~inner, _OUTLINE_INK)


def _inked(
    levels: np.ndarray, palette: Sequence[str], pixels: np.ndarray, ink: str
) -> tuple[np.ndarray, list[str]]:
    return np.where(pixels, 1, levels * (len(palette) - 1) / len(palette)), [*palette, ink]


def ruled(area: np.ndarray) -> np.ndarray:
    """The pixels of an area of an image that hatching covers."""
    height, width = area.shape
    line = (np.arange(height + width) - height) % _HATCH_SPACING < _HATCH_WIDTH
    return area & sliding_window_view(line, width)[:0:-1]  # each row is the last, shifted
