"""The pictures of a field and of dominance."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_trends.data import Source, load
from gpu_trends.data.axis import TimeLike
from gpu_trends.drawing import keys, theme
from gpu_trends.drawing.triangles import colors, hover, surfaces
from gpu_trends.drawing.triangles.panels import (
    Canvas,
    Intervals,
    Painter,
    Painting,
    above_series,
    pinned,
    stacked,
)
from gpu_trends.errors import InputError
from gpu_trends.triangles import TriangleIndex
from gpu_trends.triangles.ensembles import check_threshold, reaches


def triangle(
    field: Any,
    *,
    series: Source = None,
    layout: str = "triangle",
    scale: str = "auto",
    limits: colors.Limits | None = None,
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
        values in sight take the colours of the scale's ends. Either limit may be None.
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
    if not isinstance(alpha, numbers.Real) or not 0 < alpha < 1:
        raise InputError(f"alpha is a significance level between 0 and 1, not {alpha!r}.")
    test = None if significance is None else surfaces.p_values(significance)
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
            levels, palette = colors.hatched(levels, palette, test.values(*fine) < alpha)
            lines.append(hover.quantity("p", test.values(*coarse), digits=2))
        return Painting(levels, palette, lines, [colors.bar(used, hover.shown_units(units))])

    subtitle = "Each point is an interval."
    if test is not None:
        name = surfaces.TESTS.get(test.attrs.get("statistic", ""))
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
    hue_of, hues, labels = colors.of_winners(contest.names, canvas.overview()[0])
    legend = keys.legend(labels[::-1], hues[::-1])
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
                return Painting(which / len(hues), [*hues, colors.OTHERS], lines, key)
            top = colors.darkest(few[1][few_win])
            bar = colors.bar(
                colors.greys(factor * top), f"margin ({units})" if units else "margin", 0.42
            )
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


def _winner_lines(
    contest: surfaces.Winners, winner: np.ndarray, best: np.ndarray
) -> list[hover.Line]:
    names = {str(k): str(contest.names[k]) for k in np.unique(winner[winner >= 0]).astype(np.int64)}
    return [
        hover.Line("winner", winner, {"kind": "name", "names": names}),
        hover.quantity("value", best, str(contest.surface.attrs.get("units", ""))),
    ]
