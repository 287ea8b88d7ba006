"""Which run each file belongs to, and the historical run that comes before each scenario."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data import axis
from gpu_trends.data.reading import Reading
from gpu_trends.data.selecting import find_coordinate, matches
from gpu_trends.errors import InputError

_HISTORICAL = r"(esm-)?hist(orical)?|20c3m|20tr"
# Experiments that do not carry on from the historical run.
_APART = (
    r"(esm-)?((pi-?)?(control|ctrl)|piclim|abrupt|1pct|hist-|historical[gmn]|amip|past\d|lgm|lig\d"
    r"|mid(holo|plio)).*"
)
# A word that runs the scenario together with other settings, such as BSSP370cmip6.
_COMPOUND = re.compile(r"[A-Za-z0-9]*?(HIST|20TR|SSP\d{3}|RCP\d\d)[A-Za-z0-9]*")
_FUTURE = r"ssp\d-?\d\.?\d(-over)?|rcp\d\.?\d"
_IN_NAMES = {
    "scenario": rf"(({_HISTORICAL})[+-])?({_FUTURE})|{_HISTORICAL}|picontrol",
    "member": r"r\d+i\d+p\d+(f\d+)?",
}
_IN_ATTRIBUTES = {
    "model": ("source_id", "model_id", "model"),
    "driver": ("driving_source_id", "driving_model_id"),
    "scenario": ("experiment_id", "driving_experiment_id", "scenario", "experiment"),
    "member": ("member_id", "variant_label", "driving_model_ensemble_member", "member"),
}


class Piece(NamedTuple):
    """A file, what was chosen from it, and the model, scenario and member that it claims."""

    path: Path
    kind: str
    data: xr.DataArray
    identity: dict[str, str]


def identify(path: Path, attrs: Mapping[Any, Any]) -> dict[str, str]:
    """The model, scenario and member, as far as attributes or else the path give them."""
    identity = {}
    for role, keys in _IN_ATTRIBUTES.items():
        if stated := [str(attrs[key]).strip() for key in keys if str(attrs.get(key, "")).strip()]:
            identity[role] = stated[0]
    for role, pattern in _IN_NAMES.items():
        for text in (path.name, *reversed(path.parent.parts[-8:])):
            found = (
                _word(pattern).search(text) if text == path.name else re.fullmatch(pattern, text)
            )
            if found:
                identity.setdefault(role, found[0])
    if compound := _COMPOUND.search(path.name):
        identity.setdefault("scenario", compound[1].lower())
    for key in ("realization", "driving_realization"):
        if key in attrs:
            identity.setdefault("member", f"r{attrs[key]}")
    if models := [identity.pop(role) for role in ("driver", "model") if role in identity]:
        identity["model"] = _word(_IN_NAMES["member"]).sub("", " ".join(models)).strip("_ ")
    return {role: identity[role] for role in ("model", "scenario", "member") if role in identity}


def chosen(pieces: list[Piece], reading: Reading) -> list[Piece]:
    """Leave out, unread, the files of models and members that are sure not to be selected."""
    for role in ("model", "member"):
        if role in reading.select and all(role in piece.identity for piece in pieces):
            names = np.array([piece.identity[role] for piece in pieces], dtype=object)
            hits = matches(xr.DataArray(names, name=role), reading.select[role])
            pieces = [piece for piece, hit in zip(pieces, hits, strict=True) if hit] or pieces
    return pieces


def name_words(piece: Piece) -> tuple[tuple[str, ...], bool]:
    """The words of a file's path other than its period and scenario, and if it named a period."""
    stem = re.sub(r"(\.[A-Za-z][A-Za-z0-9]{0,6})?(\.(gz|bz2|xz))?$", "", piece.path.name, count=1)
    period = r"\d{4,12}-\d{4,12}"
    time = piece.data["time"]
    if axis.unit(time) == "year":
        years = "|".join(f"{int(x):04}" for x in axis.positions(time[[0, -1]]))
        period += rf"|[sy]?({years})(-?\d\d){{0,4}}([_-]\d{{4,12}})?"
    text = "/".join([*piece.path.absolute().parent.parts, stem])
    bare = _word(rf"{period}|(part|chunk|piece|seg)_?\d+").sub("", text)
    dated = _word(period).search(stem) is not None
    bare = _word(rf"{_IN_NAMES['scenario']}|v\d{{8}}").sub("", bare)
    bare = _COMPOUND.sub("", bare)
    return tuple(filter(None, re.split(r"[/_ ]|(?<!\d)\.|\.(?!\d)", bare))), dated


def with_history(data: xr.DataArray, reading: Reading, many: bool) -> xr.DataArray:
    """Put each historical series in front of the same model's and member's scenarios."""
    name = find_coordinate(data, "scenario")
    asked = reading.assumed("historical")
    past = apart = np.zeros(1, dtype=bool)
    if name is not None and data[name].dims == ("series",):
        codes, scenarios = pd.factorize(data[name].values, use_na_sentinel=False)
        past, apart = (
            np.array([bool(re.fullmatch(kind, str(s), re.I)) for s in scenarios])[codes]
            for kind in (_HISTORICAL, _APART)
        )
    if (past | apart).all() or not past.any() or asked == "keep":
        return data
    if asked is None and not many:
        reading.guess("historical", "keep")
        reading.note(
            "Historical runs are series of their own. "
            "Put them before their scenarios with --assume historical=join."
        )
        return data
    keys = [
        n for n, c in data.coords.items() if c.dims == ("series",) and n not in (name, "series")
    ]
    frame = pd.DataFrame({"": apart, **{key: data[key].values for key in keys}})
    runs = frame.groupby(list(frame), dropna=False, sort=False).ngroup().to_numpy()
    if np.unique(runs[past]).size < past.sum():
        raise InputError("Some historical runs cannot be told apart. Use --assume historical=keep.")
    partner = np.full(runs.max() + 1, -1)
    partner[runs[past]] = np.flatnonzero(past)
    kept = np.flatnonzero(~past | ~np.isin(runs, runs[~past]))
    before = np.where(partner[runs[kept]] < 0, kept, partner[runs[kept]])
    result = data.isel(series=kept)
    joined, alone = int((before != kept).sum()), int((partner[runs[~past & ~apart]] < 0).sum())
    reading.guess("historical", "join")
    reading.note(
        f"Joined {joined:,} scenario series to their historical runs."
        + (f" {alone:,} have none." if alone else "")
        + (f" {past[kept].sum():,} historical series have no scenario." if past[kept].any() else "")
    )
    return result.copy(
        deep=False, data=np.where(np.isnan(result.data), data.data[before], result.data)
    )


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![A-Za-z0-9])(?:{pattern})(?![A-Za-z0-9])", re.IGNORECASE)
