"""A view as a file: PNG and SVG through Matplotlib, and HTML that needs no network."""

from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib.pyplot as plt
from bokeh.embed import file_html
from bokeh.resources import Resources
from holoviews.plotting.util import initialize_dynamic

from gpu_trends.data.replacing import PathLike, atomic
from gpu_trends.drawing import fonts, theme
from gpu_trends.drawing.styles import PICTURES
from gpu_trends.errors import InputError

# Bokeh's own page would fetch the scripts and styles of every Panel model that has been imported,
# and without an icon a browser asks the server for one.
_PAGE = """
{% block css_resources %}<link rel="icon" href="data:,">{% endblock %}
{% block js_resources %}
{% for script in scripts %}<script>{{ script }}</script>{% endfor %}
{% endblock %}
"""


def save(view: Any, path: PathLike) -> None:
    """Write a view as .png, .svg or self-contained .html, by the extension of `path`.

    A view that redraws itself on zooming is written as it first appears.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in PICTURES:
        raise InputError(f"Cannot draw to {path}. End its name with .png, .svg or .html.")
    if not isinstance(view, hv.core.Dimensioned):
        raise InputError(
            f"A {type(view).__name__} is not a view. Draw it first, with a function of gt.views."
        )
    still = view.map(_first_frame, hv.DynamicMap)
    with atomic(path) as scratch:
        if suffix == ".html":
            scratch.write_text(_page(still, Path(path).stem), encoding="utf-8")
        else:
            fonts.note(_save_picture(still, scratch), path)


def _first_frame(view: hv.DynamicMap) -> Any:
    initialize_dynamic(view)
    return view.last


def _page(view: Any, title: str) -> str:
    parts = ["bokeh", "bokeh-gl", "bokeh-widgets", "bokeh-tables"]
    scripts = Resources(mode="inline", components=parts).js_raw
    plot = hv.render(view, backend="bokeh")
    return file_html(plot, title=title, template=_PAGE, template_variables={"scripts": scripts})


def _save_picture(view: Any, path: Path) -> str:
    """Returns the characters that no font has."""
    before = set(plt.get_fignums())
    try:
        with fonts.quietly():
            figure = hv.render(view, backend="matplotlib")
            lacking = fonts.cover(figure)
            theme.without_math(figure)
            figure.savefig(path, dpi=160, bbox_inches="tight", pad_inches=0.15, facecolor="white")
        return lacking
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
