"""A view as a file: PNG, PDF and SVG through Matplotlib, and HTML that needs no network."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from gpu_trends import memory
from gpu_trends.data.write.replacing import PathLike, atomic
from gpu_trends.drawing import fonts, paper, theme
from gpu_trends.drawing.compositions import Composition
from gpu_trends.drawing.styles import PICTURES
from gpu_trends.errors import InputError

# Text as text, and no cropping by the user's own settings.
_EXACT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "savefig.bbox": "standard"}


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
    if suffix == ".html":
        from gpu_trends.drawing import screen

        page = screen.page(view.view() if isinstance(view, Composition) else view, Path(path).stem)
        with atomic(path) as scratch:
            scratch.write_text(page, encoding="utf-8")
        return
    with fonts.quietly(), rc_context(_EXACT), atomic(path) as scratch:
        figure = _figure(view, inches, dots)
        lacking = fonts.cover(figure)
        theme.without_math(figure)
        if suffix != ".png":
            paper.keep_as_text(figure)
        box = None if inches else "tight"
        figure.savefig(scratch, dpi=dots, bbox_inches=box, pad_inches=0.15, facecolor="white")
    fonts.note(lacking, path)


def _positive(given: Any, count: int, meaning: str) -> list[float]:
    with suppress(TypeError, ValueError):
        numbers = np.asarray(given, np.float64).ravel()
        if numbers.size == count and (numbers > 0).all() and np.isfinite(numbers).all():
            return list(numbers.tolist())
    raise InputError(f"{meaning}, above zero, and not {given!r}.")


def _figure(view: Any, inches: list[float] | None, dpi: float) -> Figure:
    if inches is not None:
        figure = Figure((inches[0], inches[1]), dpi)
        figure.set_layout_engine("none")
        paper.fill(figure, view)
        return figure
    if isinstance(view, Composition):
        return view.figure()
    from gpu_trends.drawing import screen

    return screen.figure(view)
