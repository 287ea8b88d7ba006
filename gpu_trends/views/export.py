"""A view as a file: PNG and SVG through Matplotlib, and HTML that needs no network."""

from pathlib import Path
from typing import Any

import holoviews as hv
from bokeh.embed import file_html
from bokeh.resources import INLINE

from gpu_trends.data.saving import PathLike, atomic
from gpu_trends.errors import InputError


def save(view: Any, path: PathLike) -> None:
    """Write a view as .png, .svg or self-contained .html, by the extension of `path`."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".html"):
        raise InputError(f"Cannot draw to {path}. End its name with .png, .svg or .html.")
    with atomic(path) as scratch:
        if suffix == ".html":
            page = file_html(hv.render(view, backend="bokeh"), INLINE, title=Path(path).stem)
            scratch.write_text(page, encoding="utf-8")
        else:
            figure = hv.render(view, backend="matplotlib")
            figure.savefig(scratch, dpi=160, bbox_inches="tight", facecolor="white")
