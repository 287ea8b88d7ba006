"""Label many files as one ensemble: pieces of a run join along time, and runs become members.

Values are read here only where two pieces hold the same times.
"""

from collections import Counter, defaultdict
from functools import reduce
from itertools import pairwise
from operator import and_
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import assuming, option
from gpu_trends.data import conventions
from gpu_trends.data.conventions import mentions_place
from gpu_trends.data.ensemble import aligning
from gpu_trends.data.ensemble.numbering import factorized
from gpu_trends.data.ensemble.runs import DERIVED, LINEAGE, ROLES, Piece, name_words
from gpu_trends.data.ensemble.segments import Run, Segment
from gpu_trends.data.grid import grids
from gpu_trends.data.grid.flattening import assemble
from gpu_trends.data.read import blocks, formats
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.quantities import plain_units
from gpu_trends.data.select import find_coordinate
from gpu_trends.data.time import stamps, time_dimension
from gpu_trends.errors import InputError

Numbers = list[int]  # positions in the list of pieces
Labels = dict[str, np.ndarray]  # the coordinates along the series of a file or a run

_MOST_GRIDS = 200  # with which a run's coordinates are compared


class Joint(NamedTuple):
    """The series of all runs, one run after another, on one time axis."""

    labels: xr.DataArray  # whose values are a placeholder that takes no memory
    runs: list[Run]
    run_names: np.ndarray | None = None  # if the series are still numbered, and not named

    def named(self, data: xr.DataArray) -> xr.DataArray:
        """Name some of the series by their run and their name in it.

        That waits until it is known which are kept, as a name is larger than many values.
        """
        if self.run_names is None:
            return data
        stops = np.cumsum([run.count for run in self.runs])
        owners = np.searchsorted(stops, data["series"].values, side="right")
        inner = data["name"].values
        texts = inner if inner.dtype == object else pd.Series(inner).astype(str).to_numpy()
        names = (self.run_names + " ")[owners] + texts
        about = data["series"].attrs
        return data.assign_coords(series=xr.Variable(("series",), names, about, fastpath=True))


def alone(piece: Piece) -> Joint:
    """Take a single file as it is."""
    count, length = piece.data.shape
    return Joint(piece.data, [Run([_segment(piece, np.arange(length))], count)])


def placeholder(shape: tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    """Return missing values that take no memory."""
    return np.broadcast_to(np.array(np.nan, dtype), shape)


def join(pieces: list[Piece], reading: Reading) -> Joint:
    """Put all the pieces on one time axis."""
    _check_one_quantity(pieces, reading)
    lengths = [stamps.length(piece.data) for piece in pieces]
    if any(lengths) and 0 in lengths:
        stamps.note_instants(lengths.count(0), reading)
        pieces = [piece for piece, length in zip(pieces, lengths, strict=True) if length != 0]
    time = aligning.common_axis([p.data for p in pieces], [str(p.path) for p in pieces])
    if time.note:
        reading.note("time axis", time.note)
    columns = time.columns
    runs = _find_runs(pieces, columns, reading)
    reading.guess("files", f"{len(pieces)} files hold {len(runs)} run(s)")
    if len(runs) < len(pieces) and "files" not in reading.assume:
        reading.note(
            "joined",
            f"Joined {len(pieces)} files along time into {len(runs)} run(s). To keep them apart, "
            f"use {assuming('files', 'members')}.",
        )
    width = max(int(own[-1]) for own in columns) + 1
    parts = [_along_time([pieces[i] for i in r], [columns[i] for i in r]) for r in runs]
    counts = [run.count for run, _ in parts]
    firsts = [pieces[run[0]] for run in runs]
    labels, run_names = _label_runs(firsts, _unrounded([table for _, table in parts]))
    first = pieces[0].data
    marks = {"calendar": aligning.OWN_CALENDAR}
    if time.calendars:
        own = np.array([time.calendars[run[0]] for run in runs], object)
        labels["calendar"] = np.repeat(own, counts)
    if "name" not in first.coords and find_coordinate(first, "scenario") is not None:
        marks["name"] = DERIVED
    coords = {
        # xarray would otherwise copy every text, where each run's series now share theirs.
        name: xr.Variable(
            ("series",), column, _attrs(first, name) or marks.get(name), fastpath=True
        )
        for name, column in labels.items()
    }
    attrs = {
        key: value
        for key, value in first.attrs.items()
        if key in ("units", "long_name")
        or all(np.array_equal(value, piece.data.attrs.get(key, value)) for piece in pieces)
    }
    if {stamps.cell_method(piece.data) for piece in pieces} == {"sum"}:
        attrs.setdefault("cell_methods", "time: sum")
    if len(runs) > 1:
        attrs.pop("single_series", None)
    joined = assemble(placeholder((sum(counts), width)), coords | time.coords, first.name, attrs)
    joined = grids.with_joint_grid(joined, [piece.data for piece in firsts])
    return Joint(joined, [run for run, _ in parts], run_names)


def _segment(piece: Piece, columns: np.ndarray, rows: np.ndarray | None = None) -> Segment:
    assert piece.values is not None
    return Segment(piece.number, piece.values, columns, rows)


def _check_one_quantity(pieces: list[Piece], reading: Reading) -> None:
    units = {plain_units(p.data.attrs["units"]): p for p in pieces if p.data.attrs.get("units")}
    if len(units) > 1 and reading.units is None:
        shown = listing(f"{p.data.attrs['units']} in {p.path.name}" for p in units.values())
        raise InputError(
            f"The files differ in units ({shown}). Convert them, or give {option('units')} if "
            "these mean the same."
        )
    # Two tables may head their one column with the name of a run; other names are of variables.
    named = [p for p in pieces if p.data.name and (p.kind not in formats.TABLES or p.identity)]
    if len(names := dict.fromkeys(str(p.data.name).lower() for p in named)) > 1:
        if not reading.var:
            raise InputError(
                f"The files hold different variables ({listing(names)}). Give the files of one, "
                f"or use {option('var', '*')} if they are the same."
            )
        reading.note("variables", f"The files hold different variables ({listing(names)}).")


def _find_runs(pieces: list[Piece], columns: list[np.ndarray], reading: Reading) -> list[Numbers]:
    """Files are one run if they claim the same identity and follow one another in time."""
    stated = reading.assumed("files")
    if stated is not None:
        everything = list(range(len(pieces)))
        return [everything] if stated == "pieces" else [[i] for i in everything]
    claims: dict[Any, Numbers] = defaultdict(list)
    for i, piece in enumerate(pieces):
        scalars = [(n, str(v)) for n, v in _scalars(piece).items() if not mentions_place(n)]
        claim = [(role, piece.identity.get(role)) for role in ROLES]
        claims[(*claim, *scalars)].append(i)
    runs = []
    for run in claims.values():
        ordered = sorted(run, key=lambda i: columns[i][0])
        follow = all(_follows(pieces, columns, a, b) for a, b in pairwise(ordered))
        # Names that give the period and still differ are of different runs, unless the files
        # agree on model, scenario and member.
        certain = {"model", "scenario", "member"} <= set(pieces[run[0]].identity)
        if len(run) == 1 or (follow and certain):
            runs.append(run)
            continue
        named: dict[Any, Numbers] = defaultdict(list)
        words = [name_words(pieces[i]) for i in run]
        for i, (own, _) in zip(run, words, strict=True):
            named[own].append(i)
        runs.extend([run] if follow and not all(dated for _, dated in words) else named.values())
    return runs


def _follows(pieces: list[Piece], columns: list[np.ndarray], a: int, b: int) -> bool:
    """Whether piece `b` carries on from `a`, and repeats its values wherever they overlap."""
    if columns[a][-1] < columns[b][0]:
        return True
    if columns[a][0] == columns[b][0] or columns[a][-1] >= columns[b][-1]:
        return False
    if len(pieces[a].data) != len(pieces[b].data):
        return False
    one, other = (_segment(pieces[i], columns[i]) for i in (a, b))
    clash, is_shared = _compared(one, other, len(pieces[a].data))
    return clash is None and is_shared


def _compared(one: Segment, other: Segment, count: int) -> tuple[int | None, bool]:
    """Find the first sample of `one` for which `other` has other values, and if they share any."""
    _, *samples = np.intersect1d(one.columns, other.columns, return_indices=True)
    step, is_shared = max(8 * blocks.BLOCK_BYTES // (count * one.values.dtype.itemsize), 1), False
    for k in range(0, samples[0].size, step):
        ours, theirs = (
            _taken(segment, count, own[k : k + step])
            for segment, own in zip((one, other), samples, strict=True)
        )
        if (odd := np.flatnonzero(_differ(ours, theirs))).size:
            return int(samples[0][k + odd[0]]), True
        is_shared = is_shared or not np.isnan(ours + theirs).all()
    return None, is_shared


def _taken(segment: Segment, count: int, samples: np.ndarray) -> np.ndarray:
    block, _ = segment.read(range(count), slice(samples[0], samples[-1] + 1))
    return block[samples - samples[0]]


def _differ(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Find the samples in which both have a value, and these differ by more than rounding."""
    return (abs(one - other) > 1e-6 * abs(one)).any(axis=1)


def _along_time(pieces: list[Piece], columns: list[np.ndarray]) -> tuple[Run, Labels]:
    """Make one run of pieces, and return it with the coordinates of its series."""
    tables = [_describe(piece) for piece in pieces]
    labels, rows = tables[0], list[Any]([None] * len(pieces))
    if not all(_same_series(labels, table) for table in tables[1:]):
        on_grid = any(map(mentions_place, labels))
        if any(piece.kind not in formats.TABLES for piece in pieces) and on_grid:
            raise InputError(
                f"{pieces[0].path.name} and the files that continue it are on different grids. "
                f"Regrid them, or use {assuming('files', 'members')}."
            )
        union = pd.concat(map(pd.DataFrame, tables)).drop_duplicates("series")
        labels = {str(name): column.to_numpy() for name, column in union.items()}
        rows = [pd.Index(table["series"]).get_indexer(union["series"]) for table in tables]
    run = Run(list(map(_segment, pieces, columns, rows)), len(labels["series"]))
    _check_repeats(run, pieces)
    return run, labels


def _check_repeats(run: Run, pieces: list[Piece]) -> None:
    firsts, lasts = np.array([each.columns[[0, -1]] for each in run.segments]).T
    clashes = []
    for b in range(1, len(pieces)):
        for a in np.flatnonzero((firsts[:b] <= lasts[b]) & (lasts[:b] >= firsts[b])):
            if (sample := _compared(run.segments[a], run.segments[b], run.count)[0]) is not None:
                clashes.append((run.segments[a].columns[sample], a, b, sample))
    if clashes:
        _, a, b, sample = min(clashes)
        time = time_dimension.label(pieces[a].data["time"].values[sample])
        raise InputError(
            f"The time {time} is repeated with other values: it is in {pieces[a].path} and in "
            f"{pieces[b].path}. Leave one out, or use {assuming('files', 'members')}."
        )


def _same_series(one: Labels, other: Labels) -> bool:
    """Whether two files hold the same series: by their places, or else by their names."""
    if len(one["series"]) != len(other["series"]):
        return False
    places = [name for name in one if name in other and mentions_place(name)]
    if places and all(one[name].dtype.kind == "f" for name in places):
        # The names of cells spell out their coordinates, with any rounding.
        shared = [n for n in one if n in other and n != "series" and one[n].dtype.kind in "OU"]
        return all(_close(one[name], other[name]) for name in (*places, *shared))
    return all(
        _close(one[n], other[n])
        for n in [*places, "series"][: None if len(one["series"]) > 1 else -1]
    )


def _close(one: np.ndarray, other: np.ndarray) -> bool:
    if one is other:  # files on one grid share its labels
        return True
    if (
        one.dtype.kind in "fiu"
        and other.dtype.kind in "fiu"
        and "f" in one.dtype.kind + other.dtype.kind
    ):
        return one.shape == other.shape and np.allclose(one, other, 1e-6, 1e-4, equal_nan=True)
    return np.array_equal(one, other)


def _unrounded(tables: list[Labels]) -> list[Labels]:
    """Give runs whose coordinates differ only by rounding those of the first such run."""
    seen: dict[Any, list[Labels]] = defaultdict(list)
    for table in tables:
        numbers = [n for n, c in table.items() if c.dtype.kind == "f"]
        if not numbers:
            continue
        alike = seen[len(table["series"]), *numbers]
        for other in alike[-_MOST_GRIDS:]:
            if all(_close(table[name], other[name]) for name in numbers):
                texts = [n for n, c in table.items() if c.dtype.kind in "OU" and n != "series"]
                rounded = not all(np.array_equal(table[n], other[n], True) for n in numbers)
                if rounded and all(np.array_equal(table[n], other.get(n, ())) for n in texts):
                    table["series"] = other["series"]
                table.update({name: other[name] for name in numbers})
                break
        else:
            alike.append(table)
    return tables


def _scalars(piece: Piece) -> dict[str, np.ndarray]:
    coords = piece.data.coords.variables.items()
    return {
        str(n): c.values for n, c in coords if not c.dims and conventions.TELLING.fullmatch(str(n))
    }


def _describe(piece: Piece) -> Labels:
    coords = piece.data.coords.variables.items()
    table = {str(n): c.values for n, c in coords if c.dims == ("series",)}
    return table | {n: np.repeat(v, len(piece.data)) for n, v in _scalars(piece).items()}


def _label_runs(firsts: list[Piece], tables: list[Labels]) -> tuple[Labels, np.ndarray | None]:
    """Return the coordinates of every run's series, and the `Joint.run_names` if there are any.

    Runs are named by as little as tells them apart.
    """
    about = pd.DataFrame([piece.identity for piece in firsts], index=range(len(firsts))).fillna("")
    grids_differ = "grid_label" in about and about["grid_label"].nunique() > 1
    roles = [role for role in ROLES if role in about and (role != "grid_label" or grids_differ)]
    lineage, about = about[[name for name in LINEAGE if name in about]], about[roles]
    sizes = [len(table["series"]) for table in tables]
    if len({tuple(table) for table in tables}) == 1:
        labels = {name: _one_after_another([t[name] for t in tables]) for name in tables[0]}
    else:
        whole = pd.concat(map(pd.DataFrame, tables), ignore_index=True)
        labels = {str(name): _plain(column) for name, column in whole.items()}
    if len(firsts) > 1 and len(set(words := _run_words(firsts, about))) > 1:
        about.insert(0, "run", words)
    for name, column in (*about.items(), *lineage.items()):
        if name not in labels:
            labels[str(name)] = np.repeat(_plain(column), sizes)
    if len(firsts) == 1:
        return labels, None
    # A model has one grid unless it says otherwise, so the label only names those with several.
    if grids_differ and not about.drop(columns="grid_label").duplicated().any():
        about = about.drop(columns="grid_label")
    telling = [name for name in about if about[name].nunique() > 1]
    names = np.array([" ".join(filter(None, row)) for row in about[telling].to_numpy()], object)
    inner = labels.pop("series")
    if len(inner) == len(firsts):
        return labels | {"series": names}, None
    return labels | {"name": inner, "series": np.arange(len(inner))}, names


def _one_after_another(columns: list[np.ndarray]) -> np.ndarray:
    """Join the labels of runs. Equal texts are one object, and are made plain only once."""
    if any(column.dtype.kind not in "OU" for column in columns):
        return _plain(pd.Series(np.concatenate(columns)))
    codes, distinct = factorized(np.concatenate(columns, dtype=object))
    return _plain(pd.Series(distinct))[codes]


def _run_words(firsts: list[Piece], about: pd.DataFrame) -> list[str]:
    """What tells apart the paths of runs that name no model, or that claim to be the same."""
    claims = [tuple(row) for row in about.to_numpy()]
    groups: dict[Any, Numbers] = defaultdict(list)
    for i, piece in enumerate(firsts):
        known = "model" in piece.identity or find_coordinate(piece.data, "model") is not None
        groups[claims[i] if known else None].append(i)
    said = {word for claim in claims for value in claim for word in value.split()}
    names = [""] * len(firsts)
    for claim, group in groups.items():
        if claim is not None and len(group) == 1:
            continue
        # Words are counted, since a file may be named by a word that the shared folders have too.
        words = [Counter(name_words(firsts[i])[0]) for i in group]
        common = reduce(and_, words)
        if len(group) == 1:
            words, common = [Counter([firsts[group[0]].path.stem])], Counter()
        own = ["_".join(w for w in each - common if w not in said) for each in words]
        paths = [firsts[i].path for i in group]
        for choice in (own, [path.stem for path in paths], list(map(str, paths))):
            labels = {(claims[i], name) for i, name in zip(group, choice, strict=True)}
            if len(labels) == len(group) and (all(choice) or len(set(claims)) > 1):
                break
        for i, name in zip(group, choice, strict=True):
            names[i] = name
    return names


def _plain(column: pd.Series) -> np.ndarray:
    if column.dtype.kind != "O" or hasattr(column.iloc[0], "calendar"):
        return column.to_numpy()
    return column.fillna("").astype(str).to_numpy(dtype=object)


def _attrs(data: xr.DataArray, name: str) -> dict[Any, Any]:
    return data[name].attrs if name in data.coords else {}
