"""The pictures of a field and of dominance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from gpu_trends.data import Source, load
from gpu_trends.data.axis import TimeLike
from gpu_trends.errors import InputError
from gpu_trends.intervals import TriangleIndex
from gpu_trends.intervals.ensembles import check_threshold, reaches
from gpu_trends.views import keys, theme
from gpu_trends.views.shading import Range
from gpu_trends.views.triangles import colors, hover, surfaces
from gpu_trends.views.triangles.panels import (
    Canvas,
    Intervals,
    Painter,
    Painting,
    above_series,
    pinned,
    stacked,
)

_HATCH_SPACING, _HATCH_WIDTH = 11, 2  # in evaluated pixels
_OTHERS = "#9aa0a8"
_TESTS = {
    "slope_p": "t test",
    "slope_p_ar1": "t test with AR(1) noise",
    "mann_kendall": "Mann-Kendall",
}


def triangle(
    field: Any,
    *,
    series: Source = None,
    layout: str = "triangle",
    scale: str = "auto",
    limits: Range | None = None,
    step: float | None = None,
    significance: Any = None,
    alpha: float = 0.05,
    places: Any = None,
    reference: tuple[TimeLike, TimeLike] | None = None,
    title: str | None = None,
) -> Any:
    """Draw every interval as a point, coloured by its value. In a notebook, zooming draws anew.

    Parameters
    ----------
    field
        One series' field, from `gt.triangle` or any arithmetic on it, or its `gt.TriangleIndex`.
    series
        Data to draw beneath, on the same axis. An index brings its own.
    layout
        "triangle", midpoint against length; "start_end"; or "end_length".
    scale, limits, step
        "continuous"; "diverging", centred on zero; "stepped", every `step`; or "auto", which
        diverges for trends and for values of both signs. Without `limits`, the few most extreme
        values in sight take the colours of the scale's ends.
    significance, alpha
        A field or index of p-values, or of "mann_kendall". Intervals that are not significant
        at the level `alpha` are hatched.
    places
        Times, or names with their times, from which to draw guide lines. The lines from two
        places cross at the interval between them.
    reference
        An interval (start, end) around which to draw Allen's zones.
    """
    shown = surfaces.surface(field)
    colors.check_scale(scale, limits, step)
    if not 0 < alpha < 1:
        raise InputError(f"alpha is a significance level between 0 and 1, not {alpha!r}.")
    test = None if significance is None else _p_values(significance)
    canvas = Canvas(shown, layout, places, reference)
    stepped = scale == "stepped" or step is not None

    def fitted(values: np.ndarray) -> colors.Scale:
        centre = colors.centre_of(values, shown.attrs, scale)
        return colors.scale_for(values, shown.attrs, centre, limits, step, stepped)

    fixed = None if limits is None and step is None else fitted(canvas.overview())
    units = str(shown.attrs.get("units", ""))

    def paint(fine: Intervals, coarse: Intervals) -> Painting:
        values, few = shown.values(*fine), shown.values(*coarse)
        used = fixed or fitted(few)
        levels, palette = used.levels(values), used.colors
        lines = [hover.quantity("value", few, units)]
        if test is not None:
            levels, palette = _hatched(levels, palette, test.values(*fine) < alpha)
            lines.append(hover.quantity("p", test.values(*coarse), digits=2))
        return Painting(levels, palette, lines, [colors.bar(used, hover.shown_units(units))])

    subtitle = "Each point is an interval."
    if test is not None:
        name = _TESTS.get(test.attrs.get("statistic", ""))
        subtitle += f" Hatched: not significant at {100 * alpha:g}%" + (
            f" ({name})." if name else "."
        )
    heading = str(shown.attrs.get("long_name", "")) if title is None else title
    if series is None and isinstance(field, TriangleIndex):
        series = field._job.data
    place = [] if series is None else [pinned(0, 0, canvas.size)]
    picture = canvas.draw(paint, *place, title=heading, subtitle=subtitle)
    return (
        picture if series is None else above_series(canvas, picture, load(series), [theme.SOFT_INK])
    )


def dominance(
    result: Any,
    *,
    series: Source = None,
    thresholds: Sequence[float] | None = None,
    layout: str = "triangle",
    places: Any = None,
    reference: tuple[TimeLike, TimeLike] | None = None,
    title: str | None = None,
) -> Any:
    """Draw a result of `gt.dominance`: a hue for each winner, darker for a wider margin.

    With `thresholds`, draw instead a small picture for each, of the winners whose margin reaches
    it. The seven series that win most have hues, and any others share grey. The other arguments
    are those of `triangle`.
    """
    contest = surfaces.winners(result)
    levels = [] if thresholds is None else np.ravel(thresholds).tolist()
    for threshold in levels:
        check_threshold(threshold)
        if threshold < contest.threshold:
            raise InputError(
                f"The result has no winners under its own threshold of {contest.threshold:g}. "
                "Call gt.dominance without one."
            )
    canvas = Canvas(contest.surface, layout, places, reference, 0.5 if levels else 1)
    hue_of, hues, legend = _hues(contest.names, canvas.overview()[0])
    what = str(contest.surface.attrs.get("long_name", "value"))
    heading = f"Highest {what[:1].lower()}{what[1:]}" if title is None else title
    margin = str(contest.margin.get("long_name", "Margin"))
    factor, units = (100, "%") if contest.relative else (1, contest.margin.get("units", ""))
    units = hover.shown_units(units)

    def amount(threshold: float) -> str:
        return f"{factor * threshold:g} {units}".replace(" %", "%").strip()

    def painter(threshold: float | None, key: list[dict[str, Any]]) -> Painter:
        def paint(fine: Intervals, coarse: Intervals) -> Painting:
            (winner, lead, _), few = (contest.surface.values(*at) for at in (fine, coarse))
            wins = (winner >= 0) & reaches(lead, threshold or 0)
            few_win = (few[0] >= 0) & reaches(few[1], threshold or 0)
            which = np.where(wins, hue_of[np.where(wins, winner, 0).astype(np.int64)], np.nan)
            lines = _winner_lines(contest, np.where(few_win, few[0], np.nan), few[2])
            lines.append(hover.quantity("margin", factor * few[1], units, 4))
            if threshold is not None:
                return Painting(which / len(hues), [*hues, _OTHERS], lines, key)
            leads = few[1][few_win & np.isfinite(few[1])]
            top = float(np.quantile(leads, 0.95)) if leads.size else 1.0
            greys = colors.Scale(colors.shades("#777777"), (0, factor * top), (False, True))
            bar = colors.bar(greys, f"margin ({units})" if units else "margin", 0.42)
            return Painting(*colors.hues(which, lead / top, hues), lines, [*key, bar])

        return paint

    if not levels:
        subtitle = f"Each point is an interval. Darker: a wider {margin.lower()}. Blank: no winner."
        if contest.threshold:
            subtitle = f"{subtitle[:-1]} by {amount(contest.threshold)}."
        place = [] if series is None else [pinned(0, 0, canvas.size)]
        picture = canvas.draw(painter(None, [legend]), *place, title=heading, subtitle=subtitle)
        if series is None:
            return picture
        data = load(series)
        own = [hues[k] for k in hue_of] if len(data) == hue_of.size else [theme.SOFT_INK]
        return above_series(canvas, picture, data, own)
    if series is not None:
        raise InputError("Small multiples have no series beneath. Give series or thresholds.")
    width, height = canvas.size
    panels = [
        canvas.draw(
            painter(threshold, [legend] if k == min(1, len(levels) - 1) else []),
            pinned(
                (width + 85) * (k % 2),
                (height + 95) * ((len(levels) - 1) // 2 - k // 2),
                canvas.size,
            ),
            title=heading if k == 0 else " ",
            subtitle=f"{margin}: at least {amount(threshold)}",
        )
        for k, threshold in enumerate(levels)
    ]
    return stacked(panels, 2)


def _p_values(significance: Any) -> surfaces.Surface:
    test = surfaces.surface(significance)
    statistic = test.attrs.get("statistic")
    if test.attrs.get("mask") or statistic not in (None, *_TESTS):
        raise InputError(f"significance takes p-values, or a field of {', '.join(_TESTS)}.")
    if statistic == "mann_kendall":
        return surfaces.combined(lambda z: 2 * special.ndtr(-abs(z)), test, statistic=statistic)
    return test


def _hatched(
    levels: np.ndarray, palette: Sequence[str], significant: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Add a colour to the end of the palette, and rule the other intervals with it."""
    rows, columns = (np.arange(n, dtype=np.int16) for n in levels.shape)
    ruled = (columns - rows[:, None]) % _HATCH_SPACING < _HATCH_WIDTH
    squeezed = levels * (len(palette) - 1) / len(palette)
    return np.where(ruled & ~significant & ~np.isnan(levels), 1, squeezed), [*palette, theme.MUTED]


def _hues(names: np.ndarray, winner: np.ndarray) -> tuple[np.ndarray, list[str], dict[str, Any]]:
    """Each series' place among the colours, the colours, and their legend."""
    if names.size <= len(theme.CATEGORICAL):
        chosen = np.arange(names.size)
    else:
        wins = np.bincount(winner[winner >= 0].astype(np.int64), minlength=names.size)
        chosen = np.argsort(-wins, kind="stable")[: len(theme.CATEGORICAL)]
        chosen = chosen[wins[chosen] > 0]
    hue_of = np.full(names.size, chosen.size)
    hue_of[chosen] = np.arange(chosen.size)
    labels, hues = [str(name) for name in names[chosen]], list(theme.CATEGORICAL[: chosen.size])
    if chosen.size < names.size:
        labels, hues = [*labels, f"{names.size - chosen.size:,} others"], [*hues, _OTHERS]
    return hue_of, hues, keys.legend(labels[::-1], hues[::-1])


def _winner_lines(
    contest: surfaces.Winners, winner: np.ndarray, best: np.ndarray
) -> list[hover.Line]:
    names = {str(k): str(contest.names[k]) for k in np.unique(winner[winner >= 0]).astype(np.int64)}
    return [
        hover.Line("winner", winner, {"kind": "name", "names": names}),
        hover.quantity("value", best, str(contest.surface.attrs.get("units", ""))),
    ]
