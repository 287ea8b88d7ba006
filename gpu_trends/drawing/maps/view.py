"""The picture of a result on the Earth."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from gpu_trends.drawing.compositions import Composition, viewed
from gpu_trends.drawing.geography.basemap import Basemap
from gpu_trends.drawing.geography.content import Content
from gpu_trends.drawing.geography.picture import MapPicture
from gpu_trends.drawing.maps.contents import content_of
from gpu_trends.drawing.maps.panels import Panels, along_series
from gpu_trends.drawing.scales import Limits
from gpu_trends.errors import InputError


@viewed
def map(
    result: Any,
    *,
    projection: str = "auto",
    zoom: Sequence[float] | None = None,
    scale: str = "auto",
    limits: Limits | None = None,
    step: float | None = None,
    agreement: float = 0.8,
    title: str | None = None,
    panels: str | Sequence[str] | None = None,
    colors: Any = "auto",
) -> Composition:
    """Draw each series at its place: cells as areas, and stations as dots.

    Where there is no value, the map is light grey. In a notebook, zooming draws anew.

    Parameters
    ----------
    result
        A value or a label for each series, along `series` or on a grid's own dimensions. Of
        `gt.slopes`, the slope is drawn, and hatched where it is not significant. So is
        the change of `gt.changes`. Dates have a colour for "never". Of `gt.summarize`, the mean is
        drawn, or the median date, or the rank of observations.
        A `Forest` shows its tips, and `Clusters` their members.
    projection
        "equal_earth"; "azimuthal", Lambert's equal-area one around the middle of the places;
        "polar", the same around the nearer pole; "rectangular", longitude against latitude; or
        "auto", which is one of the first three, by where the places lie.
    zoom
        The part to show, as (west, east, south, north) in degrees. Its middle is the map's, so
        (0, 360, -90, 90) centres the globe on the Pacific.
    scale, limits, step
        As for `triangle`. The scale "labels" takes numbers for labels, and gives them a legend.
    agreement
        A mean is hatched where less than this share of the members has the same sign, and a
        median date where fewer agree on whether there is one. Changes follow IPCC AR6 instead.
    panels
        A coordinate, such as "scenario", for each value of which a lettered map is drawn. Two give
        rows and columns. All share one colour bar.
    colors
        One of Matplotlib's colour maps, or its name. "auto" is blue and red about no change, but
        brown and blue-green for precipitation.
    """
    names = [panels] if isinstance(panels, str) else list(panels or ())
    if len(set(names)) != len(names) or len(names) > 2:
        raise InputError("Panels are by one coordinate, or by two for their rows and columns.")
    result = along_series(result, names) if names else result
    fitted = partial(content_of, result, scale, limits, step, agreement, colors=colors)

    def titled(content: Content) -> Content:
        return content if title is None else content._replace(title=title)

    if names:
        drawn = Panels.of(titled(fitted()), names, projection, zoom)
        if zoom is not None and (among := drawn.in_view()).any():
            drawn = Panels.of(titled(fitted(among)), names, projection, zoom)
        return drawn.composition()
    content = fitted()
    basemap = Basemap(content.places, projection, zoom)
    if zoom is not None and (among := basemap.in_view()).any():
        content = fitted(among)
    return MapPicture(titled(content), basemap).composition()
