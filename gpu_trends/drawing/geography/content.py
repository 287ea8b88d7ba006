"""What a map shows: a colour for each series, a key, hatching and tooltips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.drawing import keys
from gpu_trends.drawing.frames import Fitting
from gpu_trends.drawing.tooltips import Entry


class Content(NamedTuple):
    places: xr.DataArray  # anything that has the coordinates of the series
    codes: np.ndarray  # each series' place among the colours, or -1 if it has no value
    colors: Sequence[str]
    key: Fitting
    entries: list[Entry]  # of the tooltip
    title: str = ""
    notes: Sequence[str] = ()
    grades: np.ndarray | None = None  # 0 for a plain series, and else its doubt's number, from 1
    doubts: Sequence[str] = ()  # one or two, each of which has its hatching
    sure: str = ""  # what a plain series is, in a word or two


def labelled(
    places: xr.DataArray, codes: np.ndarray, names: Sequence[str], colors: Sequence[str]
) -> Content:
    """Series k has `colors[codes[k]]`, or no value for -1. The legend runs from the bottom up."""
    codes = np.asarray(codes, np.intp)
    return Content(places, codes, colors, keys.legend(names, colors), [naming(codes, names)])


def naming(codes: np.ndarray, names: Sequence[str]) -> Entry:
    form = {"kind": "name", "names": list(names)}
    return Entry("label", np.where(codes >= 0, codes, np.nan), form)
