"""What lies beneath the map: the triangle that chooses its interval, and the series."""

from dataclasses import replace
from functools import partial

import numpy as np

import gpu_trends as gt
from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard.maps.sheets import Inquiry
from gpu_trends.dashboard.means import MeanOf
from gpu_trends.dashboard.plot import pack
from gpu_trends.dashboard.state import members_of
from gpu_trends.dashboard.triangles import lattices
from gpu_trends.data.time import periods
from gpu_trends.drawing import keys
from gpu_trends.drawing.elements import Areas
from gpu_trends.drawing.frames import Frame, Size
from gpu_trends.drawing.maps import evidence
from gpu_trends.drawing.triangles.picture import IntervalPicture, inks
from gpu_trends.drawing.triangles.strip import SeriesStrip
from gpu_trends.maps import verdicts
from gpu_trends.requests.steps import Step, known, named
from gpu_trends.requests.triangles import DifferenceRequest, EachRequest

_MOST_INTERVALS = 2e5


def triangle(inquiry: Inquiry, size: Size) -> tuple[IntervalPicture, Frame, str]:
    """Draw the triangle of the mean of the mapped series, or of two groups' difference."""
    cells, lines = inquiry.cells, _lines(_means(inquiry, _mapped(inquiry)))
    statistic = inquiry.measure.statistic
    span = float(cells.lower[0]), float(cells.upper[-1])
    difference = partial(DifferenceRequest, names=list(inquiry.mapped.parts))
    picture = (EachRequest if len(lines) == 1 else difference)(
        data=inquiry.data,
        lines=lines,
        squeeze=True,
        statistic=statistic,
        measure={"per_decade": inquiry.chosen.get("per_decade", False)},
        intervals=lattices.of_samples(inquiry.data, cells, span, span, _MOST_INTERVALS).intervals,
        look={"series": None},
        exact=cells.lower.size > lattices.MOST_SAMPLES and STATISTICS[statistic].indexed,
        screen={"record": cells, "tips": False},
        backend=inquiry.backend,
        cache=inquiry.cache,
    ).picture()
    frame = picture.frame(picture.home, size)
    return picture, replace(frame, x=frame.x._replace(label="")), pack(frame.layers)


def series(inquiry: Inquiry, row: int | None, size: Size) -> tuple[Frame, str, str]:
    """Return the frame, caption and packed layers of the means, or of the place of a series."""
    cache, crowd = inquiry.cache, None
    if (site := inquiry.site(row)) is not None and (own := _rows_at(inquiry, site)):
        if inquiry.measure.form.colors == "dates":
            return _evidence(inquiry, site, own[0], size)
        data, caption, hint = cache.value(inquiry.data), inquiry.sites.name(site), ""
        means = _means(inquiry, {f"site_{k}": known(data[rows]) for k, rows in enumerate(own)})
        if len(own) == 1 and len(own[0]) > 1:
            crowd = data[own[0]].compute()
            caption += f": {len(crowd)} members and their mean"
    else:
        caption, hint = "Mean of what is mapped", ". Click the map for a place."
        means = _means(inquiry, _mapped(inquiry))
    lines = cache.value(_lines(means))
    shift = max(cache.value(mean.found).shift for mean in means.values())
    caption += f", shifted by up to {shift:.2g} where records end or begin" if shift else hint
    colors, cells = inks(len(lines)), inquiry.cells
    strip = SeriesStrip(crowd, {}, list(zip(lines, colors, strict=True)), inquiry.backend)
    frame = strip.frame((cells.lower[0], cells.upper[-1]), size)
    names = list(inquiry.mapped.parts) if len(lines) > 1 else []
    key = keys.legend(names[::-1], colors[: len(names)][::-1], "top_left")
    frame = replace(frame, layers={"bands": Areas(), **frame.layers}, fittings=[key])
    return frame, caption, pack(frame.layers)


def _evidence(inquiry: Inquiry, site: int, rows: np.ndarray, size: Size) -> tuple[Frame, str, str]:
    """Draw why a place has its date. Of several members, that with the median date is shown."""
    if inquiry.rivals:
        lines = inquiry.cache.value(inquiry.measured)[[int(inquiry.mapped.of_site[site])]]
    else:
        lines = inquiry.cache.value(inquiry.data)[rows]
    lines, keywords = lines.compute(), inquiry.keywords
    found = getattr(gt, inquiry.measure.function)(lines, **keywords, backend=inquiry.backend)
    found, form = found.as_numpy(), inquiry.measure.form
    judged = np.flatnonzero(verdicts.judged(found, form))
    order = judged[np.argsort(found[form.variable].values[judged], kind="stable")]
    middle = [int(order[order.size // 2]) if order.size else 0]
    line, found, caption = lines[middle], found.isel(series=middle), inquiry.sites.name(site)
    if len(lines) > 1:
        caption += f": the member with the median date, of {order.size}"
    base = 0.0
    if keywords.get("base") is not None:
        base = float(periods.during(line.as_numpy(), keywords["base"]).mean())
    times = inquiry.cells.lower[0], inquiry.cells.upper[-1]
    frame = evidence.frame(line, found, base, times, size, inquiry.backend)
    return frame, caption, pack(frame.layers)


def _lines(means: dict[str, MeanOf]) -> list[Step]:
    return [named(f"line of {slot}", mean.line(slot)) for slot, mean in means.items()]


def _means(inquiry: Inquiry, members: dict[str, Step]) -> dict[str, MeanOf]:
    how = inquiry.series_weights, inquiry.backend, inquiry.cache
    return {slot: MeanOf(each, *how, slot) for slot, each in members.items()}


def _mapped(inquiry: Inquiry) -> dict[str, Step]:
    """The series of each part, by the name under which their mean is cached."""
    slots = ("first_group", "second_group") if inquiry.rivals else ("members",)
    return {
        slot: members_of(inquiry.data, part, slot)
        for slot, part in zip(slots, inquiry.mapped.parts.values(), strict=True)
    }


def _rows_at(inquiry: Inquiry, site: int) -> list[np.ndarray]:
    """The rows of each part at a site, or nothing if a part has none."""
    here, parts = np.flatnonzero(inquiry.sites.of_row == site), inquiry.mapped.parts.values()
    own = [here if part is None else here[np.isin(here, part.rows)] for part in parts]
    return own if all(map(len, own)) else []
