"""Choose the messages of a GRIB file that make one array, and give statistics their windows.

cfgrib lays the messages out and reads them. By itself it would keep the first of several that
share a member, a level and a step, and would refuse an ensemble beside its control run.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.advice import assuming, option
from gpu_trends.data import select
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.errors import InputError
from gpu_trends.notes import Note, merged

# Where a message goes in the array, apart from its step.
_PLACE = ("paramId", "number", "time", "level:float", "directionNumber", "frequencyNumber")
# Messages that differ in one of these are of different quantities, or on different grids.
_KINDS = (
    *("typeOfLevel", "stepType", "product", "derivedForecast", "percentileValue", "gridType"),
    *("numberOfPoints", "latitudeOfFirstGridPoint", "longitudeOfFirstGridPoint"),
)
# These may differ within one array, and so matter only between messages for one place in it.
_SOURCES = (
    *("dataType", "centre", "expver", "typeOfEnsembleForecast", "bottomLevel", "probabilityType"),
    *("lowerLimit", "upperLimit", "parameterCategory", "parameterNumber"),
)
_RUNS = (None, "an", "fc", "af", "cf", "pf", "cp")  # analyses, forecasts, controls and members
# cfgrib would refuse messages that differ in these, though their values are comparable.
_OVERLOOKED = ("dataType", "edition", "centre", "centreDescription", "subCentre")
_HOUR, _IN_SECONDS = 3600, 13  # the latter is GRIB's code for that unit


class _Message(dict[str, Any]):
    """The keys of a message's header. Any other key is read from the file when it is asked for."""

    earlier: "_Message | None" = None  # the start of its window, which is to be taken out

    def __init__(self, stream: Any, offset: Any, stored: Any, keys: Iterable[str]) -> None:
        import cfgrib

        self._stream, self._offset = stream, offset
        self.update({key: stored.get(key) for key in keys})
        for key in filter(self.get, ("latitudeOfFirstGridPoint", "longitudeOfFirstGridPoint")):
            self[key] = round(stored[f"{key}InDegrees"], 2) % 360  # whatever the edition's unit
        self["product"] = "forecast" if self["dataType"] in _RUNS else self["dataType"]
        self.name = self["shortName"] if self["cfVarName"] == "unknown" else self["cfVarName"]
        seconds, hours = (cfgrib.COMPUTED_KEYS[key][0] for key in ("time", "step"))
        self["time"] = seconds(stored)
        self.end = round(_HOUR * hours(stored))
        self.start = round(_HOUR * hours(stored, "startStep:int"))
        self.update({"endStep:int": self.end, "stepUnits:int": _IN_SECONDS})

    def __missing__(self, key: str) -> Any:
        stored = self._stream[self._offset]
        if key != "values" or self.earlier is None:
            return stored[key]
        whole, part = stored[key], self._stream[self.earlier._offset][key]
        rest = whole - part
        if self["stepType"] == "avg":
            rest = part + rest * (self.end - self.start) / (self.end - self.earlier.end)
        return np.where(np.maximum(whole, part) == stored["missingValue"], np.nan, rest)

    @property
    def begins(self) -> int:
        """The seconds after the start of the forecast at which the values' window begins."""
        return self.start if self.earlier is None else self.earlier.end


def open_grib(path: Path, reading: Reading, **options: Any) -> xr.Dataset:
    """Open the chosen variables of a file, with xarray's `options`. Their values stay unread."""
    try:
        import cfgrib
    except (ImportError, RuntimeError):
        raise InputError("Reading GRIB needs the grib extra: pip install cfgrib eccodes") from None
    keys = {*cfgrib.compute_index_keys(), *_PLACE, *_KINDS, *_SOURCES}
    keys |= {"cfVarName", "shortName", "alternativeRowScanning"}
    stream = cfgrib.FileStream(str(path.absolute()), errors="raise")
    messages = [_Message(stream, offset, stored, keys) for offset, stored in stream.items()]
    messages = _of_variables(messages, reading)
    for key in _KINDS:
        messages = _of_one_kind(messages, key, reading)
    if any(message["number"] is not None for message in messages):
        for message in messages:  # a control run may be written as a plain forecast
            message["number"] = message["number"] or 0
    messages = _one_for_each_place(messages, reading)
    _take_differences(messages, reading)
    windows = {(m["time"], m.end): m.begins for m in messages}
    starts = {time for time, _ in windows}
    lasting = any(m.begins < m.end for m in messages)
    is_record = lasting and len(windows) == len(starts) > 1  # each forecast gives one window
    for message in messages:
        message.update({key: messages[0][key] for key in _OVERLOOKED})
        if is_record:  # months end at different steps, which must not become a dimension
            message["endStep:int"] = messages[0].end
    try:
        dataset = xr.open_dataset(messages, engine="cfgrib", errors="raise", **options)  # type: ignore[arg-type]
    except cfgrib.DatasetBuildError:
        raise InputError(
            f"The variables {listing(dict.fromkeys(m.name for m in messages))} differ in their "
            f"levels or times. Choose one with {option('var')}."
        ) from None
    with suppress(KeyError):
        mapping = {"grid_mapping_name": "healpix", "healpix_nside": messages[0]["Nside"]}
        dataset = dataset.assign_coords(crs=((), 0, mapping))
    return _with_windows(dataset, windows, is_record, reading) if lasting else dataset


def _of_variables(messages: list[_Message], reading: Reading) -> list[_Message]:
    names = np.array(list(dict.fromkeys(message.name for message in messages)))
    chosen = names
    if reading.var is not None:
        chosen = names[select.matches(xr.DataArray(names, name="variable"), reading.var)]
    if not chosen.size or (reading.var is None and chosen.size > 1):
        problem = "are several variables" if chosen.size else f"is no variable {reading.var!r}"
        raise InputError(
            f"There {problem}. Choose one of {listing(names, 20)} with {option('var')}."
        )
    return [message for message in messages if message.name in chosen]


def _of_one_kind(messages: list[_Message], key: str, reading: Reading) -> list[_Message]:
    """Keep the messages whose `key` the user named as the group, if they differ in it."""
    kinds = _grouped(messages, lambda m: m[key] if isinstance(m[key], str) else f"{key}:{m[key]}")
    if len(kinds) == 1:
        return messages
    stated = list(filter(None, (reading.assumed("group") or "").split(",")))
    if chosen := [word for word in stated if word in kinds]:
        return kinds[chosen[-1]]
    raise InputError(
        f"The messages of {messages[0].name} differ in {key} ({listing(kinds)}). Choose one kind, "
        f"as in {assuming('group', ','.join([*stated, next(iter(kinds))]))}."
    )


def _one_for_each_place(messages: list[_Message], reading: Reading) -> list[_Message]:
    """Settle which message fills each place in the array, and say what became of the others."""

    def rivals() -> Iterable[list[_Message]]:
        return _grouped(messages, lambda m: (*map(m.get, _PLACE), m.end)).values()

    for key in _SOURCES:
        if any(m[key] != each[0][key] for each in rivals() for m in each[1:]):
            messages = _of_one_kind(messages, key, reading)
    kept, left_out = [], []
    for each in rivals():
        first, *others = sorted(each, key=lambda m: (m.start == m.end, -m.start))
        kept.append(first)
        for other in others:
            if other.start != first.start:
                text = "Left out {count} message(s) whose window ends with a shorter one."
            elif np.array_equal(other["values"], first["values"]):
                text = "Left out {count} message(s) that repeat others exactly."
            else:
                raise InputError(
                    f"Two messages of {first.name} for {first['dataDate']} at step "
                    f"{first.end / _HOUR:g} hold different values. Copy the ones that you want to "
                    "a file of their own, with ecCodes' grib_copy."
                )
            left_out.append(Note("messages", text, count=1))
    reading.notes += merged(left_out)
    return kept


def _take_differences(messages: list[_Message], reading: Reading) -> None:
    """Where totals or means run on from one start, give each the time since the step before.

    Those that run from the start of their forecast to its end stay so along an axis of steps.
    """
    pairs = [
        (earlier, later)
        for run in _grouped(messages, lambda m: (*map(m.get, _PLACE), m.start)).values()
        for earlier, later in pairwise(sorted(run, key=lambda m: m.end))
        if earlier.start < earlier.end
    ]
    needed = reading.time == "valid_time" or len({m.start for m in messages}) > 1
    way = reading.assumed("windows") or ("steps" if needed else "stored")
    can_part = messages[0]["stepType"] in ("accum", "avg")
    if pairs and can_part and way == "steps":
        for earlier, later in pairs:
            later.earlier = earlier
        reading.note(
            "windows",
            "The windows overlap, so differences were taken, and each value is for the time since "
            f"the step before. See {assuming('windows', 'stored')}.",
        )
    lengths = sorted({(m.end - m.begins) / _HOUR for m in messages} - {0})
    if len(lengths) > 1 and lengths[-1] > 1.15 * lengths[0]:  # months differ by less
        text = f"The values are for windows of {lengths[0]:g} to {lengths[-1]:g} hours"
        if pairs and can_part and way == "stored":
            text += f", which overlap. For each step's own, use {assuming('windows', 'steps')}."
            reading.note("windows", text)
        elif pairs or messages[0]["stepType"] != "avg":
            reading.note("windows", f"{text}, so a change may be one of the window.")


def _with_windows(
    dataset: xr.Dataset, windows: dict[tuple[int, int], int], is_record: bool, reading: Reading
) -> xr.Dataset:
    """Give the dates the bounds of their windows. Steps stay the hours at which windows end."""
    valid = dataset["valid_time"].variable.copy()
    if is_record:
        edges = np.array([(t + windows[t, end], t + end) for t, end in sorted(windows)])
    else:
        usual = {end: begins for (_, end), begins in windows.items()}  # for absent messages
        times, ends = (np.atleast_1d(dataset[name].values) for name in ("time", "step"))
        ends = np.round(ends * _HOUR).astype(int).tolist()
        edges = np.array(
            [(t + windows.get((t, e), usual[e]), t + e) for t in times.tolist() for e in ends]
        )
    bounds = xr.Variable((*valid.dims, "bnds"), edges.reshape(*valid.shape, 2))
    coords = {"valid_time": valid.copy(data=bounds.values[..., 1]), "valid_time_bnds": bounds}
    if is_record and reading.time is None:  # a forecast may start long before its window does
        coords |= {"time": xr.Variable("time", edges[:, 0], valid.attrs), "time_bnds": bounds}
    return dataset.assign_coords(coords)


def _grouped(messages: list[_Message], key: Callable[[_Message], Any]) -> dict[Any, list[_Message]]:
    groups = defaultdict(list)
    for message in messages:
        groups[key(message)].append(message)
    return groups
