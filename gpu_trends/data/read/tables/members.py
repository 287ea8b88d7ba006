"""Which columns of a wide table are series, and which only describe them."""

import functools
import re
from collections import Counter

import numpy as np

from gpu_trends.data import conventions
from gpu_trends.data.read.quantities import SUMMARY
from gpu_trends.data.read.tables.long import ANCILLARY

ID_NAME = re.compile(conventions.ID_COLUMN, re.IGNORECASE)

_DIGITS, _GRADE = re.compile(r"\d+"), re.compile(r"qn?[ _]", re.IGNORECASE)
_PLACE = re.compile(
    r"(^|[\W_])(code|no|num(ber)?|station|stn|lat(itude)?|lon(g|gitude)?|elev(ation)?"
    r"|alt(i|itude)?)($|[\W_]\D*$)|id$",
    re.IGNORECASE,
)
_STATISTIC = re.compile(
    r"(^|[\W_])(mean|median|avg|spread|range|min|max|p\d\d?|obs\w*)($|[\W_])|%", re.I
)


def among(names: list[str], values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Which columns are the ensemble, and not its uncertainty, place, quality or summary."""
    main = np.array([not _is_ancillary(name) for name in names])
    numbered = _numbered(names)
    sample = values[np.flatnonzero(numbered)[:100]]
    for i in np.flatnonzero(main & ~numbered):
        main[i] = not _describes(names[i], values[i])
        if main[i] and numbered.any():  # a control run is a member, and an area covered is not
            is_summary = SUMMARY.fullmatch(names[i]) or _STATISTIC.search(names[i])
            main[i] = not is_summary and _lies_among(values[i], sample)
    if times.dtype.kind == "M":  # a decimal year under any name
        years = times.astype("datetime64[Y]").astype(int) + 1970
        main[0] &= not (np.floor(values[0]) == years).all()
    main |= numbered
    return main if main.any() else ~main


@functools.lru_cache(maxsize=4096)
def _is_ancillary(name: str) -> bool:
    is_code = name.isupper() and len(name) < 5  # SD and CI may be places
    return not is_code and bool(ANCILLARY.search(name))


def _numbered(names: list[str]) -> np.ndarray:
    """The columns such as Run 1 to Run 200, if most are so."""
    stems = [_DIGITS.sub("0", name) for name in names]
    stem, count = Counter(stems).most_common(1)[0]
    is_family = "0" in stem and count >= max(5, 0.7 * len(names))
    return np.array([is_family and each == stem for each in stems])


def _describes(name: str, values: np.ndarray) -> bool:
    """Whether a column is a station's number or position, or a grade of quality."""
    is_grade = _GRADE.match(name)
    if not (is_grade or _PLACE.search(name) or ID_NAME.fullmatch(name)):
        return False
    values = values[np.isfinite(values)]
    whole = not (values % 1).any()
    if is_grade:
        return whole and bool((abs(values) <= 10).all())
    changes = np.count_nonzero(np.diff(values))
    return not changes or (whole and values.min() > 0 and changes < values.size / 4)


def _lies_among(values: np.ndarray, members: np.ndarray) -> bool:
    low, high = np.fmin.reduce(members), np.fmax.reduce(members)
    far = (values < low - 2 * (high - low)) | (values > high + 2 * (high - low))
    return bool(far.mean() < 0.5)
