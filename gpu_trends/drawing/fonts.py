"""Fonts for text that Matplotlib's own lacks, such as Japanese. A browser finds its own."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def cover(figure: Any) -> str:
    """Let a figure's texts fall back on installed fonts. Returns the characters that none has."""
    for axes in figure.findobj(Axes):  # ticks get their text only when it is asked for
        axes.get_xticklabels(), axes.get_yticklabels()
    lacking = set()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own = _characters(font_manager.findfont(text.get_fontproperties()))
        found = {c: _family(c) for c in text.get_text() if c.isprintable() and ord(c) not in own}
        families = [*text.get_fontfamily(), *filter(None, found.values())]
        text.set_fontfamily(list(dict.fromkeys(families)))
        lacking |= {character for character, family in found.items() if family is None}
    return "".join(sorted(lacking))


def note(lacking: str, path: object) -> None:
    if lacking:
        logging.getLogger(__name__).warning(
            f"Note: No installed font has {lacking[:10]}, so {path} shows boxes in such text. "
            "Install one that does, such as Noto Sans, or write .html."
        )


@contextmanager
def quietly() -> Iterator[None]:
    """Without Matplotlib's warning for each character that it cannot draw."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@cache
def _characters(file: str) -> frozenset[int]:
    return frozenset(FT2Font(file).get_charmap())


@cache
def _family(character: str) -> str | None:
    for file in _installed():
        if ord(character) in _characters(file):
            return _registered(file)
    return None


@cache
def _installed() -> list[str]:
    """Plain sans-serif fonts first. Matplotlib's own list lacks any installed since it was made."""
    ranked = []
    for file in font_manager.findSystemFonts():
        with suppress(Exception):  # damaged, or made of bitmaps as colour emoji are
            font = font_manager.ttfFontProperty(FT2Font(file))
            if "lastresort" not in font.name.lower().replace(" ", ""):  # which has only boxes
                odd = font.style != "normal", font.weight != 400, "Sans" not in font.name
                ranked.append((*odd, font.name, file))
    return [file for *_, file in sorted(ranked)]


@cache
def _registered(file: str) -> str:
    """A family of this font alone, since its own bold may lack the characters, or not exist."""
    font = font_manager.ttfFontProperty(FT2Font(file))
    name = f"{font.name} ({Path(file).stem})"
    font_manager.fontManager.ttflist += [replace(font, name=name, weight=w) for w in (400, 700)]
    return name
