"""The picture of a result on the Earth."""

from collections.abc import Sequence
from typing import Any

from gpu_trends.drawing.compositions import Composition, viewed
from gpu_trends.drawing.geography.basemap import Basemap
from gpu_trends.drawing.geography.picture import MapPicture
from gpu_trends.drawing.maps.contents import content_of
from gpu_trends.drawing.scales import Limits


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
    """
    content = content_of(result, scale, limits, step, agreement)
    basemap = Basemap(content.places, projection, zoom)
    if zoom is not None and (among := basemap.in_view()).any():
        content = content_of(result, scale, limits, step, agreement, among)
    if title is not None:
        content = content._replace(title=title)
    return MapPicture(content, basemap).composition()
