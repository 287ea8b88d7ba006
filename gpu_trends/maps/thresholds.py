"""When a series' running mean passes a level, and when it leaves its noise."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import backends
from gpu_trends.advice import WayOut
from gpu_trends.backends import Array
from gpu_trends.backends.interface.maps import EMERGENCE, Thresholds, Windows
from gpu_trends.backends.placing import beside
from gpu_trends.data import Source, cautions, load
from gpu_trends.data.ensemble import aligning
from gpu_trends.data.time import axis
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.errors import InputError
from gpu_trends.maps import dates, results
from gpu_trends.maps.dates import Outcome
from gpu_trends.maps.results import how_many
from gpu_trends.notes import with_notes

_EARLY_END = 0.05  # the share of the axis that a record may lack at its end, and still say "never"
_COVERAGE = 0.8  # of the base period, under which a series gets a note
_GIVE_BASE = WayOut(" Give a `base`.", " Give a --base.", " Give a base period.")


def crossings(
    data: Source,
    level: float | Sequence[float],
    *,
    window: int = 1,
    below: bool = False,
    lasting: bool = False,
    backend: str = "auto",
) -> xr.Dataset:
    """Find when each series first passes a level.

    That is the first `window` consecutive samples, equally weighted and none missing, whose mean
    is above `level`. With annual anomalies of global temperature from 1850-1900 and a window of
    20, these are the warming levels of IPCC AR6 (Hauser, Engelbrecht and Fischer 2022).

    Parameters
    ----------
    data
        Anything that `load` takes.
    level
        A value in the units of the data, or a list of them.
    below
        Find when the mean is below the level instead.
    lasting
        Every later window that has all its values must be past the level too.

    Returns
    -------
    Along `series`, and along `level` for a list: the window's `start` and `end`, and its `date`,
    which is ``window // 2`` samples after its start. Without a crossing they are NaN, and `outcome`
    says why: 0 for no data, 1 for never, 2 for a record that ends too soon to tell, or else 3.

    Examples
    --------
    >>> result = crossings([[0.0, 3.0, 0.0, 3.0, 3.0], [0.0, 0.0, 1.0, 1.0, 1.0]], 2, window=2)
    >>> result["start"].values, result["outcome"].values
    (array([ 3., nan]), array([3, 1], dtype=int8))
    """
    data, levels = load(data), _levels(level)
    time, windows = data["time"], _windows(data, window, 1, centred=False)
    # A value that was stored as float32 is no higher than the level that it was rounded from.
    asked = levels.astype(data.dtype) if window == 1 and data.dtype == np.float32 else levels
    cost = backends.costs.signals(data.data, levels.size, 2 + levels.size)
    engine = backends.resolve(backend, data.data, cost)
    series = engine.keep(data.data, briefly=True)  # a note may look at some of them again
    options = windows, asked.astype(np.float64).ravel(), bool(below), bool(lasting)
    found = results.columns(engine.maps.crossings(series, *options), data.data)
    (opening, closing), ends = found[:2], found[2:].astype(np.intp)
    results.check_finite(opening)

    lags = {"date": window - 1 - window // 2, "start": window - 1, "end": 0}
    times = {name: _dates(time, ends, lag) for name, lag in lags.items()}
    outcome = dates.outcomes(times["date"], closing >= 0, _ends_early(closing, time.size))

    units, name = str(data.attrs.get("units", "")), results.name_of(data) or "the series"
    subject = name if window == 1 else f"the {_length(window, time)} mean of {name}"
    passed = "a level" if levels.ndim else f"{levels:g} {units}".strip()
    verb = "stays" if lasting else "is first"
    title = f"When {subject} {verb} {'below' if below else 'above'} {passed}"
    labels = {"date": title, "start": "First sample of the window", "end": "Its last sample"}
    variables = {
        name: (times[name], {"long_name": text} | dates.attributes(time))
        for name, text in labels.items()
    } | {"outcome": (outcome, dates.OUTCOME_ATTRIBUTES)}
    lower, upper = axis.cell_edges(data)
    about = {
        "period": results.span_of(time),
        "window": int(window),
        "below": int(below),
        "lasting": int(lasting),
        # For `changes`, whose data may have other samples: how far a sample's cell reaches.
        "cell": [float(np.median(edge - axis.positions(time))) for edge in (lower, upper)],
    }
    attrs = {"long_name": "Level", **({"units": units} if units else {})}
    along = xr.Variable(("level",) * levels.ndim, levels, attrs)
    notes = [
        *_outcome_notes(outcome, (ends == opening) & (ends >= 0), window, ""),
        _barely_lasting((ends >= 0) & (closing - ends < max(window // 2, 1))) if lasting else "",
        _seasonal(data, window),
    ]
    return with_notes(results.labelled(data, engine, variables, about, along), notes)


def emergence(
    data: Source,
    base: tuple[TimeLike, TimeLike] | None = None,
    *,
    window: int = 21,
    ratio: float = 2.0,
    backend: str = "auto",
) -> xr.Dataset:
    """Find when each series leaves its noise for good (Hawkins and Sutton 2012).

    The signal is the centred running mean of `window` samples, as `running_mean` takes it, less the
    mean over `base` if there is one. The noise is the root mean square of the series minus that
    running mean. The date is the first sample from which the signal stays beyond `ratio` times the
    noise, on one side, to its end and for at least ``window // 2`` samples. There is no signal
    within half a window of a missing value. Data that is already smoothed is refused.

    Returns
    -------
    Along `series`: the `date`; `early` and `late`, which are the same for a threshold that is lower
    and higher by 2 noise / sqrt(window); the `noise`; and the `sign` of the signal at the date.
    Without a date these but the noise are NaN, and `outcome` says why, as for `crossings`. It is
    also too soon to tell when the signal has left the noise for under half a window.

    Examples
    --------
    >>> series = np.maximum(np.arange(60.0) - 30, 0) + np.resize([1.0, -1.0], 60)
    >>> result = emergence(series, (0, 19), window=10)
    >>> [result[name].item() for name in ("early", "date", "late")]
    [31.0, 32.0, 33.0]
    """
    data = load(data)
    if "running_mean" in data.attrs:
        raise InputError(
            f"The data is a running mean of {data.attrs['running_mean']} samples, which hides the "
            "noise that a signal must emerge from. Give the data before smoothing."
        )
    if not isinstance(ratio, numbers.Real) or not 0 <= float(ratio) < np.inf:
        raise InputError(f"ratio is a multiple of the noise, such as 2, not {ratio!r}.")
    time, windows = data["time"], _windows(data, window, 2, centred=True)
    samples = slice(0, 0) if base is None else results.samples_in(time, base, "base")
    reach, half = 2 / np.sqrt(window), window // 2
    thresholds = Thresholds(float(ratio), ratio - reach, ratio + reach)
    engine = backends.resolve(backend, data.data, backends.costs.signals(data.data, 3, EMERGENCE))
    series = engine.keep(data.data, briefly=True)  # a note may look at some of them again
    found = results.columns(engine.maps.emergence(series, windows, samples, thresholds), data.data)
    opening, closing, count, noise, side, length, begins = found[:7]
    results.check_finite(opening)

    date, early, late = (_dates(time, ends.astype(np.intp), half) for ends in found[6:])
    outcome = dates.outcomes(date, closing >= 0, (length > 0) | _ends_early(closing, time.size))
    about: dict[str, Any] = {"period": results.span_of(time), "window": window, "ratio": ratio}
    since = ""
    if base is not None:
        about["base"] = results.span_of(time, samples)
        since = f", from {about['base']},"
    name, units = results.name_of(data) or "the series", data.attrs.get("units", "1")
    title = f"When the {_length(window, time)} mean of {name}{since} leaves {ratio:g} × its noise"
    dated = dates.attributes(time)
    variables = {
        "date": (date, {"long_name": title} | dated),
        "early": (early, {"long_name": f"{title}, at the earliest"} | dated),
        "late": (late, {"long_name": f"{title}, at the latest"} | dated),
        "noise": (noise.copy(), {"long_name": "Noise about the running mean", "units": units}),
        "sign": (
            np.where(begins >= 0, side, np.nan),
            {"long_name": "Sign of the signal that emerges", "units": "1", "center": 0},
        ),
        "outcome": (outcome, dates.OUTCOME_ATTRIBUTES),
    }
    way_out = _GIVE_BASE if base is None and not is_centred(data) else ""
    notes = [
        *_outcome_notes(outcome, (begins == opening) & (begins >= 0), window, way_out),
        _seasonal(data, 1),
        _few_years(time, window),
    ]
    if base is not None:
        notes.append(results.cut_short(time, base, samples, "base"))
        full = results.covers(count, samples.stop - samples.start, _COVERAGE)
        if thin := how_many(~full & (closing >= 0)):
            notes.append(f"{thin:,} series have values for under {_COVERAGE:.0%} of the base.")
    return with_notes(results.labelled(data, engine, variables, about), notes)


def is_centred(data: xr.DataArray) -> bool:
    """Return whether zero means no change in the data, as in anomalies and contrasts."""
    return "anomaly_base" in data.attrs or data.attrs.get("center") == 0


def _levels(level: Any) -> np.ndarray:
    try:
        levels = np.array(level, np.float64)
    except (TypeError, ValueError):
        levels = np.array(np.nan)
    if levels.ndim > 1 or not levels.size or not np.isfinite(levels).all():
        raise InputError(f"level is a finite number or a list of them, not {level!r}.")
    if np.unique(levels).size < levels.size:
        raise InputError("A level is given twice. Give each once.")
    return levels


def _windows(data: xr.DataArray, size: Any, least: int, centred: bool) -> Windows:
    """Find where the axis has a whole window. A centred one of even size takes a sample more."""
    if not isinstance(size, numbers.Integral) or isinstance(size, bool) or int(size) < least:
        raise InputError(f"window is a whole number of samples, {least} or more, not {size!r}.")
    time, steps = data["time"], int(size) // 2 * 2 if centred else int(size) - 1
    if int(size) > 1 and aligning.mixes_calendars(data) and axis.frequency(time) != "month":
        raise InputError(
            "The series have different calendars, so some lack days that a window needs. "
            "Take monthly or annual means first, or select one calendar."
        )
    slots, whole = axis.slots(time), np.zeros(time.size, bool)
    if steps < time.size:
        whole[steps:] = slots[steps:] - slots[: time.size - steps] == steps
    if not whole.any():
        raise InputError(
            f"A window of {size} does not fit in {time.size} samples without a gap. "
            "Choose a shorter one."
        )
    return Windows(int(size), whole)


def _dates(time: xr.DataArray, ends: Array, lag: int) -> Array:
    """Return the times `lag` samples before some `ends`, with NaN for an end of -1."""
    table = np.append(np.roll(axis.positions(time), lag), np.nan)
    return beside(table, ends).take(ends)


def _ends_early(closing: Array, samples: int) -> Array:
    return (closing >= 0) & (closing < samples - 1 - max(_EARLY_END * samples, 1))


def _length(window: int, time: xr.DataArray) -> str:
    return f"{window}-{axis.frequency(time) or 'sample'}"


def _outcome_notes(outcome: Array, at_once: Array, window: int, way_out: Any) -> list[str]:
    def count(mask: Array) -> int:
        return how_many(mask if mask.ndim == 1 else mask.any(axis=0))

    notes, total = [], f"of {outcome.shape[-1]:,} series"
    if lacking := count(outcome == Outcome.NO_DATA.value):
        what = "no values" if window == 1 else "no window, or no base, with the values it needs"
        notes.append(f"{lacking:,} {total} have {what}, and so no date.")
    if soon := count(outcome == Outcome.TOO_SOON.value):
        notes.append(f"{soon:,} {total} end too soon to tell. They count as not getting there.")
    if first := count(at_once):
        notes.append(
            f"{first:,} {total} are there from their first window on, so the true date may be "
            f"earlier.{way_out}"
        )
    return notes


def _barely_lasting(recent: Array) -> str:
    if not (count := how_many(recent.any(axis=0))):
        return ""
    return f"{count:,} series cross at the very end, which is too soon to tell whether it lasts."


def _seasonal(data: xr.DataArray, window: int) -> str:
    """Return a note when the data has a seasonal cycle that a `window` does not even out."""
    years = window * dates.attributes(data["time"])["time_step"]
    if (years > 0.9 and abs(years - round(years)) < 0.02 * years) or not cautions.has_seasons(data):
        return ""
    return f"The data has a seasonal cycle, which decides these dates. {cautions.NO_SEASONS}"


def _few_years(time: xr.DataArray, window: int) -> str:
    if axis.frequency(time) not in ("month", "day"):
        return ""
    if (years := window * dates.attributes(time)["time_step"]) >= 10:
        return ""
    return (
        f"The window is of samples, and spans only {years:.2g} years, so a slow swing passes for a "
        "signal. Take annual means first, or choose a longer window."
    )
