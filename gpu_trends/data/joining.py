"""Many files as one ensemble: pieces of a run join along time, and runs become members."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import memory
from gpu_trends.data import aligning, formats, grids, limits, timing
from gpu_trends.data.flattening import assemble, is_single, join_names
from gpu_trends.data.quantities import plain_units
from gpu_trends.data.reading import Reading, listing
from gpu_trends.data.runs import Piece, name_words
from gpu_trends.errors import InputError

Run = list[int]  # positions in the list of pieces


def join(pieces: list[Piece], reading: Reading) -> xr.DataArray:
    """All the pieces on one time axis."""
    _check_one_quantity(pieces, reading)
    time, columns = aligning.common_axis(pieces, reading)
    runs = _find_runs(pieces, columns, reading)
    reading.guess("files", f"{len(pieces)} files hold {len(runs)} run(s)")
    if len(runs) < len(pieces) and "files" not in reading.assume:
        reading.note(
            f"Joined {len(pieces)} files along time into {len(runs)} run(s). See --assume files=."
        )
    width = max(int(own[-1]) for own in columns) + 1
    if pieces[0].data.chunks is None:
        count = sum(pieces[run[0]].data.sizes["series"] for run in runs)
        limits.check_pivot(count, width, sum(piece.data.size for piece in pieces))
        memory.require(24 * count * width, "Joining the files", "Choose a part with --select.")
    parts = [_along_time([pieces[i] for i in r], [columns[i] for i in r], width) for r in runs]
    values = np.concatenate([values for values, _ in parts])
    tables = [table for _, table in parts]
    single = all(is_single(piece.data) for piece in pieces)
    if len(runs) == 1:
        labels = tables[0].assign(
            **{k: v for k, v in pieces[0].identity.items() if k not in tables[0]}
        )
    else:
        labels = _label_members(pieces, runs, tables, single)
    coords = {
        name: ("series", _plain(column), _attrs(pieces[0].data, str(name)))
        for name, column in labels.items()
    }
    first = pieces[0].data
    attrs = {
        key: value
        for key, value in first.attrs.items()
        if all(np.array_equal(value, piece.data.attrs.get(key, value)) for piece in pieces)
        or key in ("units", "long_name")
    }
    if len(runs) > 1:
        attrs.pop("single_series", None)
    joined = assemble(values, coords | time, first.name, attrs)
    return grids.with_joint_grid(joined, [pieces[run[0]].data for run in runs])


def _check_one_quantity(pieces: list[Piece], reading: Reading) -> None:
    units = {plain_units(p.data.attrs["units"]): p for p in pieces if p.data.attrs.get("units")}
    if len(units) > 1 and reading.units is None:
        shown = listing(f"{p.data.attrs['units']} in {p.path.name}" for p in units.values())
        raise InputError(
            f"The files differ in units ({shown}). "
            "Convert them, or give --units if these mean the same."
        )
    # Two tables may head their one column with the name of a run; other names are of variables.
    named = [p for p in pieces if p.data.name and (p.kind not in formats.TABLES or p.identity)]
    if len(names := dict.fromkeys(str(p.data.name).lower() for p in named)) > 1:
        if not reading.var:
            raise InputError(
                f"The files hold different variables ({listing(names)}). "
                "Give the files of one, or use --var '*' if they are the same."
            )
        reading.note(f"The files hold different variables ({listing(names)}).")


def _find_runs(pieces: list[Piece], columns: list[np.ndarray], reading: Reading) -> list[Run]:
    """Files are one run if they claim the same identity and follow one another in time."""
    stated = reading.assumed("files")
    if stated is not None:
        everything = list(range(len(pieces)))
        return [everything] if stated == "pieces" else [[i] for i in everything]
    claims: dict[Any, Run] = defaultdict(list)
    for i, piece in enumerate(pieces):
        claims[tuple(piece.identity.items())].append(i)
    runs = []
    for claim, run in claims.items():
        named: dict[Any, Run] = defaultdict(list)
        words = [name_words(pieces[i]) for i in run]
        for i, (own, _) in zip(run, words, strict=True):
            named[own].append(i)
        spans = sorted((columns[i][0], columns[i][-1]) for i in run)
        follow = all(a[1] < b[0] for a, b in pairwise(spans))
        # Names that give the period and still differ are of different runs, unless the files
        # agree on model, scenario and member.
        certain = len(claim) == 3
        if follow and (certain or not all(dated for _, dated in words)):
            runs.append(run)
        else:
            runs.extend(named.values())
    return runs


def _along_time(
    pieces: list[Piece], columns: list[np.ndarray], width: int
) -> tuple[Any, pd.DataFrame]:
    """One run's values on the joint axis, and the coordinates of its series."""
    filled = np.concatenate(columns)
    owners = np.repeat(np.arange(len(pieces)), [own.size for own in columns])
    values, counts = np.unique(filled, return_counts=True)
    if (counts > 1).any():
        repeat = values[counts > 1][0]
        a, b = owners[filled == repeat][:2]
        time = pieces[a].data["time"].values[columns[a] == repeat][0]
        raise InputError(
            f"The time {timing.label(time)} is repeated: it is in {pieces[a].path} and in "
            f"{pieces[b].path}. Leave one out, or use --assume files=members."
        )
    tables = [_describe(piece) for piece in pieces]
    blocks = [piece.data.data for piece in pieces]
    labels = tables[0]
    if not all(_same_series(labels, table) for table in tables[1:]):
        if any(piece.kind not in formats.TABLES for piece in pieces) and "lat" in "".join(labels):
            raise InputError(
                f"{pieces[0].path.name} and the files that continue it are on different grids. "
                "Regrid them, or use --assume files=members."
            )
        labels = pd.concat(tables).drop_duplicates("series")
        rows = [pd.Index(table["series"]).get_indexer(labels["series"]) for table in tables]
        blocks = [_taken(block.T, own).T for block, own in zip(blocks, rows, strict=True)]
    sources = np.full(width, -1)
    sources[filled] = np.arange(filled.size)
    return _taken(np.concatenate(blocks, axis=1), sources), labels


def _same_series(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    shared = [name for name in one if name in other and (name != "series" or len(one) > 1)]
    places = [name for name in shared if re.search("lat|lon|series", name, re.IGNORECASE)]
    return len(one) == len(other) and all(
        np.allclose(one[name], other[name], atol=1e-4, equal_nan=True)
        if one[name].dtype.kind == other[name].dtype.kind == "f"
        else one[name].equals(other[name])
        for name in places
    )


def _taken(values: Any, columns: np.ndarray) -> Any:
    """The given columns, with NaN for -1."""
    if np.array_equal(columns, np.arange(values.shape[1])):
        return values
    return np.where(columns < 0, np.nan, values[:, np.maximum(columns, 0)])


def _describe(piece: Piece) -> pd.DataFrame:
    coords = piece.data.coords.items()
    table = pd.DataFrame({str(n): c.values for n, c in coords if c.dims == ("series",)})
    scalars = {str(n): c.values[()] for n, c in coords if not c.dims}
    # Others, such as the height of a thermometer, would make runs of one model look different.
    wanted = "lat(itude)?|lon(gitude)?|member(_id)?|realization|number|station.*|model|scenario"
    return table.assign(**{n: v for n, v in scalars.items() if re.fullmatch(wanted, n)})


def _label_members(
    pieces: list[Piece], runs: list[Run], tables: list[pd.DataFrame], single: bool
) -> pd.DataFrame:
    """The coordinates of every run's series, named by as little as tells them apart."""
    firsts = [pieces[run[0]] for run in runs]
    about = pd.DataFrame([piece.identity for piece in firsts], index=range(len(runs))).fillna("")
    about = about[[role for role in ("model", "scenario", "member") if role in about]]
    if (
        about.empty
        or about.duplicated().any()
        or "model" not in about
        or (about["model"] == "").any()
    ):
        words = [name_words(piece)[0] for piece in firsts]
        known = {word for value in about.to_numpy().ravel() for word in value.split()}
        common = set(words[0]).intersection(*words) | known
        about.insert(
            0, "run", ["_".join(dict.fromkeys(w for w in own if w not in common)) for own in words]
        )
        if about.duplicated().any():
            stems = [piece.path.stem for piece in firsts]
            about["run"] = stems if len(set(stems)) == len(stems) else [str(p.path) for p in firsts]
    telling = [name for name in about if about[name].nunique() > 1]
    about = about.drop(columns=[] if "run" in telling else ["run"], errors="ignore")
    names = np.array([" ".join(filter(None, row)) for row in about[telling].to_numpy()], object)
    owner = np.repeat(np.arange(len(runs)), [len(table) for table in tables])
    labels = pd.concat(tables, ignore_index=True)
    inner = labels.pop("series")
    for name in about:
        if name not in labels:
            labels[name] = about[name].to_numpy()[owner]
    if single or len(labels) == len(runs):
        return labels.assign(series=names)
    labels["name"] = inner.astype(str) if inner.dtype == object else inner
    return labels.assign(series=join_names([names[owner], inner.astype(str).to_numpy()]))


def _plain(column: pd.Series) -> np.ndarray:
    if column.dtype.kind != "O" or hasattr(column.iloc[0], "calendar"):
        return column.to_numpy()
    return column.fillna("").astype(str).to_numpy(dtype=object)


def _attrs(data: xr.DataArray, name: str) -> dict[Any, Any]:
    return data[name].attrs if name in data.coords else {}
