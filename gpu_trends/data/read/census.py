"""Mask a file's missing values block by block, exactly as `missing.masked` does for all at once.

Whether -999 is a code depends on the file's other extremes. Each block is judged by its own, and
keeps a census of them. The file's verdict follows from their sum, and seldom differs.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from gpu_trends.data.read import missing
from gpu_trends.data.read.options import Reading


@dataclass
class Census:
    """What some blocks of a file held."""

    low: float = math.nan  # of the values that could be no code
    high: float = math.nan
    never_written: int = 0
    outside: int = 0  # of the valid range
    suspects: Counter[float] = field(default_factory=Counter)  # extremes that could be codes
    verdicts: set[tuple[float, bool]] = field(default_factory=set)  # whether each was masked

    def add(self, other: "Census") -> None:
        self.low, self.high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        self.never_written += other.never_written
        self.outside += other.outside
        self.suspects += other.suspects
        self.verdicts |= other.verdicts

    def codes(self, dtype: np.dtype, reading: Reading) -> list[float]:
        """Return the suspects that are codes. `reading` gets the notes on those that are not."""
        # Only the extremes matter, and whether a suspect is there more than twice.
        repeats = [x for x, count in self.suspects.items() for _ in range(min(count, 3))]
        extremes, own = np.array([*repeats, self.low, self.high], dtype), Reading()
        absent = np.isnan(missing.without_sentinels(extremes, own))
        reading.notes += [note for note in own.notes if note.count is None]
        return sorted({x for x, is_code in zip(repeats, absent, strict=False) if is_code})[::-1]


@dataclass(frozen=True)
class Cleaner:
    """Masks the blocks of one file."""

    valid: missing.Validity
    fill: float | None
    assumed: str | None
    codes: list[float] | None = None  # None until the whole file has been seen

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, Census]:
        values, census = values.astype(missing.float_type(values.dtype), copy=False), Census()
        if self.assumed is not None:
            values = missing.without_sentinels(values, Reading(assume={"missing": self.assumed}))
            return values, Census(*extremes(values))
        if self.fill is not None:
            values, census.never_written = _without(values, values == self.fill)
        if self.valid.flags:
            values, _ = _without(values, np.isin(values, self.valid.flags))
        low, high = extremes(values)
        if low < self.valid[0] or high > self.valid[1]:
            outside = (values < self.valid[0]) | (values > self.valid[1])
            values, census.outside = _without(values, outside)
            low, high = extremes(values)
        rest = values
        while suspects := set(filter(missing.is_sentinel, (low, high))):
            for suspect in suspects:
                rest, census.suspects[float(suspect)] = _without(rest, rest == suspect)
            low, high = extremes(rest)
        census.low, census.high = float(low), float(high)
        if census.suspects:
            codes = census.codes(values.dtype, Reading()) if self.codes is None else self.codes
            census.verdicts = {(suspect, suspect in codes) for suspect in census.suspects}
            if kept := [suspect for suspect, is_code in census.verdicts if not is_code]:
                rest = np.where(np.isin(values, kept), values, rest)
        return rest, census

    def corrected(self, census: Census, dtype: np.dtype) -> "Cleaner | None":
        """Return a cleaner for a second reading, if some block was judged otherwise than all."""
        codes = census.codes(dtype, Reading()) if census.suspects else []
        agrees = all(is_code == (suspect in codes) for suspect, is_code in census.verdicts)
        return None if agrees else replace(self, codes=codes)

    def report(self, census: Census, dtype: np.dtype, reading: Reading) -> None:
        """Note what was masked in the whole file."""
        if self.fill is not None and census.never_written:
            missing.note_code(self.fill, census.never_written, reading)
        if census.outside:
            missing.note_outside(census.outside, reading)
        for code in census.codes(dtype, reading) if census.suspects else []:
            missing.note_code(code, census.suspects[code], reading)


def extremes(values: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest value, or NaN if there is none."""
    return np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)


def _without(values: np.ndarray, absent: np.ndarray) -> tuple[np.ndarray, int]:
    count = int(np.count_nonzero(absent))
    return np.where(absent, np.nan, values) if count else values, count
