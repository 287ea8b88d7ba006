"""Which run each file belongs to, which run that continues, and which files a choice needs."""

import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.data import conventions
from gpu_trends.data.read.blocks import Values
from gpu_trends.data.read.options import Reading
from gpu_trends.data.select import find_coordinate, is_file_label, matches_across, roles_of
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError

ROLES = ("model", "scenario", "sub_experiment", "member", "grid_label")
LINEAGE = ("_parent", "_parent_member")  # coordinates, until the runs are joined to their parents
DERIVED = {"long_name": "name within its file"}  # marks names that other coordinates make up
# The years of a control run are not those of the runs that branch from it.
_CONTROL = r".*(control|ctrl|spin-?up).*|no parent"
# Experiments that do not carry on from the historical run, unless their files say so.
_APART = (
    r"(esm-)?((pi-?)?(control|ctrl)|piclim|abrupt|1pct|hist-|historical[gmn]|amip|past\d|lgm|lig\d"
    r"|mid(holo|plio)|dcpp|decadal\d).*"
)
# A word that runs the scenario together with other settings, such as BSSP370cmip6.
_COMPOUND = re.compile(r"[A-Za-z0-9]*?(HIST|20TR|SSP\d{3}|RCP\d\d)[A-Za-z0-9]*")


class Piece(NamedTuple):
    """A file, what was chosen from it, and what it says of its run, by `ROLES` and `LINEAGE`."""

    path: Path
    kind: str
    data: xr.DataArray
    identity: dict[str, str]
    number: int = 0  # among the files that are read
    values: Values | None = None  # once `data` is flat, and no more than its labels


def identify(path: Path, attrs: Mapping[Any, Any]) -> dict[str, str]:
    """A file's run and that run's parent, as far as attributes or else the path give them."""
    identity = {}
    for role, keys in conventions.IN_ATTRIBUTES.items():
        stated = (str(attrs.get(key, "")).strip() for key in keys)
        if known := [text for text in stated if text.lower() not in ("", "none", "n/a")]:
            identity[role] = known[0]
    for role, pattern in conventions.IN_PATHS.items():
        found = _word(pattern).search(path.name)
        for folder in reversed(path.parent.parts[-8:]):
            found = found or re.fullmatch(pattern, folder)
        if found:
            identity.setdefault(role, found[0])
    if compound := _COMPOUND.search(path.name):
        identity.setdefault("scenario", compound[1].lower())
    for key in ("realization", "driving_realization"):
        if key in attrs:
            identity.setdefault("member", f"r{attrs[key]}")
    if models := [identity.pop(role) for role in ("driver", "model") if role in identity]:
        identity["model"] = (
            _word(conventions.IN_PATHS["member"]).sub("", " ".join(models)).strip("_ ")
        )
    if not all(
        re.fullmatch(conventions.IN_PATHS["member"], identity.get(k, ""))
        for k in ("member", LINEAGE[1])
    ):
        identity.pop(LINEAGE[1], None)  # it could not be compared with the names of members
    return {role: identity[role] for role in (*ROLES, *LINEAGE) if role in identity}


def with_labels(identity: dict[str, str], data: xr.DataArray) -> dict[str, str]:
    """`identity` with what a file's own labels say, such as a table's column of experiments."""
    identity = dict(identity)
    if any(
        c.dtype.kind in "OU"
        for n, c in data.coords.variables.items()
        if n not in ("series", "time")
    ):
        for role in ("model", "scenario", "member"):
            name = find_coordinate(data, role)
            found = None if name == "run" else data.coords.variables.get(name)
            if found is not None and found.dtype.kind in "OU":
                labels = found.values.ravel()
                if (labels == labels[0]).all():
                    identity.setdefault(role, str(labels[0]))
                elif role == "scenario":
                    identity.pop(role, None)
    return {role: identity[role] for role in (*ROLES, *LINEAGE) if role in identity}


def parent_of(scenario: str, stated: str, present: Sequence[str]) -> str:
    """The experiment that `scenario` continues, or "". Unless stated, it is a historical one."""
    scenario, stated = scenario.lower(), stated.lower()
    if stated and stated != scenario:
        return "" if re.fullmatch(_CONTROL, stated) else stated
    if not scenario or re.fullmatch(f"{conventions.HISTORICAL}|{_APART}", scenario):
        return ""
    past = [name for name in present if re.fullmatch(conventions.HISTORICAL, name)]
    alike = [name for name in past if name.startswith("esm") == scenario.startswith("esm")]
    return (alike or past or [""])[0]


def chosen(pieces: Sequence[Piece], reading: Reading) -> tuple[np.ndarray, Reading]:
    """Which files the choices of whole files' labels need, and the choices that this settles.

    A selected run needs the runs that it continues too. What is dropped is not used at all.
    """
    allowed, selected = np.ones((2, len(pieces)), dtype=bool)
    settled: tuple[dict[str, Any], dict[str, Any]] = ({}, {})
    for choices, done in zip((reading.select, reading.drop), settled, strict=True):
        for name, choice in choices.items():
            labels = [_label(piece, name, len(pieces) > 1) for piece in pieces]
            known = [label for label in labels if label is not None]
            has = np.array([label is not None for label in labels])
            # Files with several values of it make the choice themselves.
            inner = np.array([find_coordinate(p.data, name) is not None for p in pieces]) & ~has
            if not known:
                continue
            hits = np.zeros(len(pieces), dtype=bool)
            with suppress(InputError) if inner.any() else nullcontext():
                hits[has] = matches_across(known, choice)
            if choices is reading.drop:
                allowed &= ~hits
            else:
                unreadable = ~has & np.array([not piece.data.size for piece in pieces])
                hits |= inner | unreadable
                if lacking := np.count_nonzero(~has & ~hits):
                    reading.note(
                        "unlabelled", f"Left out {lacking:,} file(s) that state no {name}."
                    )
                if len(pieces) > 1 and roles_of(pieces[int(has.argmax())].data, name) & {
                    "scenario",
                    "member",
                }:
                    selected &= hits
                    continue  # to be made again, once the parents have served
                allowed &= hits
            if not inner.any():
                done[name] = choice
    needed = selected & allowed
    if reading.assumed("historical") != "keep" and not selected.all():
        needed = _with_parents(pieces, needed, allowed)
    return needed, Reading(select=settled[0], drop=settled[1])


def _label(piece: Piece, name: str, many: bool) -> xr.DataArray | None:
    """A file's one value of what `name` means, if it has one."""
    found = find_coordinate(piece.data, name)
    if found is not None:
        whole = found != "time" and is_file_label(piece.data[found], many)
        return piece.data[found] if whole else None
    for role in (*roles_of(piece.data, name), name.removesuffix("_id")):
        if role in piece.identity:
            return xr.DataArray(piece.identity[role], name=role)
    return None


def _with_parents(pieces: Sequence[Piece], needed: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    def key(identity: Mapping[str, str]) -> tuple[str, ...]:
        return tuple(identity.get(role, "").lower() for role in ("scenario", "model", "member"))

    keys = [key(piece.identity) for piece in pieces]
    present = list(dict.fromkeys(own[0] for own in keys))
    while True:
        parents = set()
        for i in np.flatnonzero(needed).tolist():
            own = pieces[i].identity
            parent = parent_of(keys[i][0], own.get(LINEAGE[0], ""), present)
            member = own.get(LINEAGE[1], keys[i][2]).lower()
            parents.add((parent, keys[i][1], member) if parent else None)
        more = needed | (allowed & np.array([own in parents for own in keys]))
        if (more == needed).all():
            return needed
        needed = more


def name_words(piece: Piece) -> tuple[tuple[str, ...], bool]:
    """The words of a file's path other than its period and scenario, and if it named a period."""
    stem = re.sub(r"(\.[A-Za-z][A-Za-z0-9]{0,6})?(\.(gz|bz2|xz))?$", "", piece.path.name, count=1)
    period = r"\d{4,12}-\d{4,12}"
    time = piece.data["time"]
    if axis.unit(time) == "year":
        years = "|".join(f"{int(x):04}" for x in axis.positions(time[:: time.size - 1 or 1]))
        period += rf"|[sy]?({years})(-?\d\d){{0,4}}([_-]\d{{4,12}})?"
    text = "/".join([*piece.path.absolute().parent.parts, stem])
    bare = _word(rf"{period}|(part|chunk|piece|seg)_?\d+").sub("", text)
    dated = _word(period).search(stem) is not None
    bare = _word(rf"{conventions.IN_PATHS['scenario']}|v\d{{8}}").sub("", bare)
    bare = _COMPOUND.sub("", bare)
    return tuple(filter(None, re.split(r"[/_ ]|(?<!\d)\.|\.(?!\d)", bare))), dated


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![A-Za-z0-9])(?:{pattern})(?![A-Za-z0-9])", re.IGNORECASE)
