"""A view as a file: PNG, PDF and SVG through Matplotlib, and HTML that needs no network."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
from bokeh.embed import file_html
from bokeh.resources import Resources
from matplotlib.figure import Figure

from gpu_trends import memory
from gpu_trends.data.write.replacing import PathLike, atomic
from gpu_trends.drawing import fonts, paper, theme
from gpu_trends.drawing.frames import bokeh_plot
from gpu_trends.drawing.styles import PICTURES
from gpu_trends.errors import InputError

# Text as text, and no cropping by the user's own settings.
_EXACT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "savefig.bbox": "standard"}
# Bokeh's own page would fetch the scripts and styles of every Panel model that has been imported,
# and without an icon a browser asks the server for one.
_PAGE = """
{% block css_resources %}<link rel="icon" href="data:,">{% endblock %}
{% block js_resources %}
{% for script in scripts %}<script>{{ script }}</script>{% endfor %}
{% endblock %}
"""


def save(
    view: Any, path: PathLike, *, size: tuple[float, float] | None = None, dpi: float | None = None
) -> None:
    """Write a view as .png, .pdf, .svg or self-contained .html, by the extension of `path`.

    A view that redraws itself on zooming is written as it first appears. In PDF and SVG, text
    stays text.

    Parameters
    ----------
    size
        The width and height of the whole figure, in inches. The view is laid out for it, with text
        of 7 to 10 points. By default the figure is as large as on the screen, as HTML always is.
    dpi
        The dots to an inch of a PNG, and of the images within PDF and SVG. By default 160, or 300
        with a `size`.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in PICTURES:
        raise InputError(f"Cannot draw to {path}. End its name with one of {', '.join(PICTURES)}.")
    inches = None if size is None else _positive(size, 2, "size is a width and a height in inches")
    dots = _positive(
        (160 if size is None else 300) if dpi is None else dpi, 1, "dpi is dots to an inch"
    )[0]
    memory.require(
        8 * dots**2 * np.prod((15, 10) if inches is None else inches),
        "The picture",
        "Lower its size or dpi.",
    )
    shown = view if inches and suffix != ".html" else paper.still(view)
    with atomic(path) as scratch:
        if suffix == ".html":
            scratch.write_text(_page(shown, Path(path).stem), encoding="utf-8")
        else:
            fonts.note(_save_picture(shown, scratch, inches, dots), path)


def _positive(given: Any, count: int, meaning: str) -> list[float]:
    with suppress(TypeError, ValueError):
        numbers = np.asarray(given, np.float64).ravel()
        if numbers.size == count and (numbers > 0).all() and np.isfinite(numbers).all():
            return list(numbers.tolist())
    raise InputError(f"{meaning}, above zero, and not {given!r}.")


def _page(view: Any, title: str) -> str:
    parts = ["bokeh", "bokeh-gl", "bokeh-widgets", "bokeh-tables"]
    scripts = Resources(mode="inline", components=parts).js_raw
    plot = bokeh_plot(view).state
    return file_html(plot, title=title, template=_PAGE, template_variables={"scripts": scripts})


def _save_picture(view: Any, path: Path, inches: list[float] | None, dpi: float) -> str:
    """Returns the characters that no font has."""
    before = set(plt.get_fignums())
    try:
        with fonts.quietly(), plt.rc_context(_EXACT):
            if inches is None:
                figure = hv.render(view, backend="matplotlib")
            else:
                figure = Figure((inches[0], inches[1]), dpi)
                figure.set_layout_engine("none")
                paper.fill(figure, view)
            lacking = fonts.cover(figure)
            theme.without_math(figure)
            if path.suffix.lower() != ".png":
                paper.keep_as_text(figure)
            box = None if inches else "tight"
            figure.savefig(path, dpi=dpi, bbox_inches=box, pad_inches=0.15, facecolor="white")
        return lacking
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
