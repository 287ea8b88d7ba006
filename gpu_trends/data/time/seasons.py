"""The periods that data can be resampled to: years, seasons and months, by their names."""

from dataclasses import dataclass

from gpu_trends.data.time.periods import month_named
from gpu_trends.errors import InputError

_INITIALS = "JFMAMJJASOND"
AGGREGATES = {"mean": "mean", "sum": "sum", "max": "maximum", "min": "minimum"}  # as CF says


@dataclass(frozen=True)
class Resampling:
    """The arguments of `resample`."""

    period: str
    aggregate: str | None = None
    max_missing: float = 0.0

    def __post_init__(self) -> None:
        if self.aggregate and self.aggregate not in AGGREGATES:
            choices = ", ".join(AGGREGATES)
            raise InputError(f"aggregate must be one of {choices}, not {self.aggregate!r}.")
        if not 0 <= self.max_missing < 1:
            raise InputError(
                f"max_missing is a share, at least 0 and under 1, not {self.max_missing}."
            )
        months_of(self.period)


def months_of(period: str) -> tuple[int, int, int]:
    """Return a period's first month (0 is January), its length, and the months until the next."""
    named = {"year": (0, 12, 12), "season": (-1, 3, 3), "month": (0, 1, 1)}
    if period in named:
        return named[period]
    if (month := month_named(period)) is not None:
        return month, 1, 12
    first = (_INITIALS * 2).find(str(period).upper())
    if first < 0 or not 2 <= len(period) <= 12:
        raise InputError(
            f"{period!r} is not a period. Give year, season, month, a month's name, or the "
            "initials of consecutive months, such as DJF."
        )
    return first, len(period), 12
