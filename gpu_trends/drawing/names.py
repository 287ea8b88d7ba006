"""Names of series, short enough for a label and still telling them apart."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data.grid.outlines import outline_of
from gpu_trends.data.grid.places import degrees, find_place
from gpu_trends.data.select import find_coordinate

LONGEST = 28

_WORD = re.compile(r"[^ ._/]*[ ._/]*")  # with the separators after it


def shortened(names: Iterable[object]) -> list[str]:
    """Each name on one line of at most `LONGEST` letters.

    Long names first lose the words that all begin or end with, as CMIP's do, and then their
    middle. Where that would make different names alike, the part in which they differ is kept.
    """
    texts = [" ".join(str(name).split()) for name in names]
    if max(map(len, texts), default=0) > LONGEST and len(set(texts)) > 1:
        texts = _without_shared_words(texts)
    alike: dict[str, set[str]] = {}
    for text in texts:
        alike.setdefault(_without_middle(text), set()).add(text)
    short: dict[str, str] = {}
    for label, group in alike.items():
        short |= zip(group, [label] if len(group) == 1 else _told_apart(list(group)), strict=True)
    return [short[text] for text in texts]


def series_name(label: object) -> str:
    """A series' label as words. A bare number would not say of what."""
    return label if isinstance(label, str) else f"series {label}"


def series_names(data: xr.DataArray | xr.Dataset, rows: Any = slice(None)) -> list[str]:
    """Name some series for a reader, as `readable_labels` does, and a bare number as a series."""
    return [series_name(label) for label in readable_labels(data, rows)]


def readable_labels(data: xr.DataArray | xr.Dataset, rows: Any = slice(None)) -> list[Any]:
    """Return the labels of some series, with cells named by place, as in "E1 35°N 67.5°W".

    A label that the file gave, such as a station's name, stays as it is.
    """
    along = {n: c for n, c in data.coords.variables.items() if c.dims == ("series",)}
    own = (
        along["series"][rows].values if "series" in along else np.arange(data.sizes["series"])[rows]
    )
    lat, lon = (find_place(data, role) for role in ("lat", "lon"))
    if lat not in along or lon not in along:
        return list(own)
    outline = outline_of(data)
    spatial = {lat, lon, *(() if outline is None else outline.attrs["cells"])}
    dims = () if outline is None else outline.attrs["sizes"]
    others = {dim: along[dim][rows].values for dim in dims if dim in along and dim not in spatial}
    position = re.compile(rf"(^| )({'|'.join(re.escape(str(dim)) for dim in spatial)})=\S+")
    places = _place_names(*(degrees(along[name][rows]).values for name in (lat, lon)))
    scenario = find_coordinate(data, "scenario")
    explained = brief(along[scenario][rows].values) if scenario in along else {}
    labels = []
    for k, (label, place) in enumerate(zip(own, places, strict=True)):
        if not place or (isinstance(label, str) and not position.search(label)):
            labels.append(label)
            continue
        if isinstance(label, str):
            rest = position.sub("", label)
        elif outline is None:
            rest = series_name(label)
        else:
            rest = " ".join(_word(dim, values[k]) for dim, values in others.items())
        for whole, short in explained.items():
            rest = rest.replace(whole, short)
        labels.append(f"{rest} {place}".strip())
    return labels


def place_name(lat: float, lon: float, digits: int = 2) -> str:
    """Name a place, as in "35°N 67.5°W"."""
    angles = (
        (round(float(lat), digits), "NS"),
        (round((float(lon) + 180) % 360 - 180, digits), "EW"),
    )
    return " ".join(f"{abs(angle):.10g}°{sides[angle < 0]}" for angle, sides in angles)


def brief(scenarios: Iterable[object]) -> dict[str, str]:
    """Map "E1, strong mitigation" to "E1", unless that would make two scenarios alike."""
    short = {str(each): str(each).partition(", ")[0] for each in set(scenarios)}
    return short if len(set(short.values())) == len(short) else {}


def _place_names(lat: np.ndarray, lon: np.ndarray) -> list[str]:
    """Name places with the digits that tell them apart. One that is unknown has no name."""
    points = [(y, x) if np.isfinite(y + x) else None for y, x in zip(lat, lon, strict=True)]
    for digits in range(2, 6):
        names = [place_name(*point, digits) if point else "" for point in points]
        if len(set(names)) == len(set(points)):
            break
    return names


def _word(name: object, value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{name}={value:g}" if isinstance(value, np.floating) else f"{name}={value}"


def _told_apart(texts: list[str]) -> list[str]:
    texts = _without_shared_words(texts)
    if max(map(len, texts)) > LONGEST and (skip := _shared(texts) - LONGEST // 4) > 0:
        texts = [f"…{text[skip:]}" for text in texts]
    return [_without_middle(text) for text in texts]


def _without_shared_words(texts: list[str]) -> list[str]:
    words = [list(filter(None, _WORD.findall(text))) for text in texts]
    spare = max(min(map(len, words)) - 1, 0)  # every name keeps a word
    head = min(_shared(words), spare)
    tail = min(_shared([each[::-1] for each in words]), spare - head)
    kept = ("".join(each[head : len(each) - tail]) for each in words)
    return [text.rstrip(" ._/") if tail else text for text in kept]


def _without_middle(text: str) -> str:
    half = LONGEST // 2
    return text if len(text) <= LONGEST else f"{text[: half - 1]}…{text[-half:]}"


def _shared(sequences: Sequence[Sequence[str]]) -> int:
    """With how many letters, or words, they all begin."""
    same = [len(set(items)) == 1 for items in zip(*sequences, strict=False)]
    return [*same, False].index(False)
