"""The pictures of a field and of dominance."""

from collections.abc import Sequence
from typing import Any

from gpu_trends.data import Source
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.drawing.compositions import Composition, viewed
from gpu_trends.drawing.scales import Limits
from gpu_trends.drawing.triangles.picture import DominancePicture, FieldPicture


@viewed
def triangle(
    field: Any,
    *,
    series: Source = None,
    layout: str = "triangle",
    scale: str = "auto",
    limits: Limits | None = None,
    step: float | None = None,
    significance: Any = None,
    alpha: float = 0.05,
    places: Any = None,
    reference: tuple[TimeLike, TimeLike] | None = None,
    title: str | None = None,
    highlight: Source = None,
    zoom: Sequence[float] | None = None,
    backend: str = "auto",
) -> Composition:
    """Draw every interval as a point, coloured by its value. In a notebook, zooming draws anew.

    Parameters
    ----------
    field
        One series' field, from `gt.triangle` or any arithmetic on it, or its `gt.TriangleIndex`.
        A cyclic field is drawn as a disc, which has no `layout`, `places` or `reference`.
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
    highlight
        A few series to draw over those beneath, such as their mean. Several get a legend.
    zoom
        The part to show first, as (left, right, bottom, top) in the numbers of the time axis.
    backend
        What counts the series beneath, if they are many.
    """
    picture = FieldPicture(
        field,
        series=series,
        highlight=highlight,
        layout=layout,
        scale=scale,
        limits=limits,
        step=step,
        significance=significance,
        alpha=alpha,
        places=places,
        reference=reference,
        title=title,
        zoom=zoom,
        backend=backend,
    )
    return picture.composition()


@viewed
def dominance(
    result: Any,
    *,
    series: Source = None,
    thresholds: Sequence[float] | None = None,
    layout: str = "triangle",
    places: Any = None,
    reference: tuple[TimeLike, TimeLike] | None = None,
    title: str | None = None,
    zoom: Sequence[float] | None = None,
    backend: str = "auto",
) -> Composition:
    """Draw a result of `gt.dominance`: a hue for each winner, darker for a wider margin.

    With `thresholds`, draw instead a small picture for each, of the winners whose margin reaches
    it. The seven series that win most have hues, and any others share grey. Ties are beige, and
    large areas are named. The other arguments are those of `triangle`.
    """
    picture = DominancePicture(
        result,
        series=series,
        thresholds=thresholds,
        layout=layout,
        places=places,
        reference=reference,
        title=title,
        zoom=zoom,
        backend=backend,
    )
    return picture.composition()
