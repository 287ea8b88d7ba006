"""Read one file or many as (series, time): once, and keeping only the result."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import progress
from gpu_trends.data.describing import on_axes
from gpu_trends.data.ensemble import filling, joining, jumps, planning
from gpu_trends.data.ensemble.filling import Destination, ValueSurvey
from gpu_trends.data.ensemble.joining import Joint, placeholder
from gpu_trends.data.ensemble.planning import ArchivePlan, PlanFor
from gpu_trends.data.ensemble.runs import Piece
from gpu_trends.data.ensemble.segments import Censuses
from gpu_trends.data.grid import sums
from gpu_trends.data.grid.flattening import Flattener, without_empty
from gpu_trends.data.read import averaging, compression, files, limits, missing
from gpu_trends.data.read.blocks import HeldValues, StoredValues, Values
from gpu_trends.data.read.census import Cleaner
from gpu_trends.data.read.failures import blaming
from gpu_trends.data.read.files import OpenFile
from gpu_trends.data.read.options import Reading
from gpu_trends.data.resampling import PeriodPlan
from gpu_trends.data.time import axis, stamps


def read_files(
    source: Any, reading: Reading, gpu: Destination | None
) -> tuple[xr.DataArray, list[PeriodPlan]]:
    """Read and join the files that `source` names, and return the periods of any resampling.

    The result's attributes are still those of the files.
    """
    with ExitStack() as stack:
        opened, rest, many = files.opened(source, reading, stack)
        archive = _Archive(opened, reading)
        pieces = archive.pieces()
        later = replace(reading, guesses=[], notes=[])  # to follow what each file has to say
        joint = joining.join(pieces, later) if many else joining.alone(pieces[0])
        stamps.note_overlap(joint.labels, later)
        plan_for = partial(planning.planned, joint, reading=reading, rest=rest, many=many)
        if gpu is None and (plan := archive.plan_on_disk(joint, plan_for)) is not None:
            plan, data, censuses = archive.lazily(joint, plan, plan_for)
        else:
            if not (archive.stored and reading.resampling):
                given = sum(piece.data.size for piece in pieces)
                limits.check_pivot(len(joint.labels), joint.labels.sizes["time"], given)
            out = gpu or filling.HostArray()
            plan, values, (_, censuses) = planning.read(
                joint, plan_for, archive.recheck, out, archive.on_workers
            )
            data = plan.with_values(values)
            archive.report(censuses)
    if many:
        reading.gather(file.reading for file in opened)
    reading.guesses += later.guesses + plan.reading.guesses
    reading.notes += later.notes + plan.reading.notes
    known = {number: (pieces[number], census) for number, census in censuses.items()}
    joins = [(known[a], known[b]) for a, b in sorted(plan.joins()) if a in known and b in known]
    jumps.note_jumps(joins, reading)
    return data, plan.periods


class _Archive:
    """The open files of one call, and the values of those that are still to be read."""

    def __init__(self, opened: list[OpenFile], reading: Reading) -> None:
        self._files, self._reading = opened, reading
        self.stored = {k: _stored(file) for k, file in enumerate(opened) if file.unread}
        self._nbytes = sum(file.piece.data.nbytes for file in opened)
        self._can_wait = all(map(_can_wait, self.stored.values()))
        self.on_workers = (
            self._can_wait and limits.on_cluster() and self._nbytes > limits.STREAM_BYTES
        )
        if self.on_workers:
            self._close()

    def pieces(self) -> list[Piece]:
        """Label each file's series, after any reduction over space."""
        arrays = {}
        for k, file in enumerate(self._files):
            data = file.piece.data
            if k in self.stored:
                data = _without_values(data, self.stored[k].dtype, file.reading)
            else:
                data = missing.merged_versions(data, file.reading)
                data = sums.over_area(data, file.reading) if self._reading.over_area else data
            arrays[k] = data
        if self._reading.over_area:
            self._average(arrays)
        flatten, pieces = Flattener(), []
        values: Values
        with progress.task("Labelling", len(arrays)) as advance:
            for k, data in arrays.items():
                with blaming(self._files[k].piece.path):
                    if k in self.stored:
                        data, values = _flat_labels(data, self.stored[k], flatten), self.stored[k]
                    else:
                        data = flatten(data)
                        values = HeldValues(data.values)
                pieces.append(self._files[k].piece._replace(data=data, number=k, values=values))
                advance(1)
        return pieces

    def _average(self, arrays: dict[int, xr.DataArray]) -> None:
        """Replace the labels of the stored files by their area means or totals."""
        while self.stored:
            grids = [(arrays[k], values) for k, values in self.stored.items()]
            found = averaging.area_sums(grids, self.on_workers)
            for k, (own, census) in zip(list(self.stored), found, strict=True):
                if not self._correct({k: census}):
                    self.report({k: census})
                    arrays[k] = sums.labelled(arrays[k], own, self._files[k].reading)
                    del self.stored[k]
        self.on_workers = False

    def recheck(self, survey: ValueSurvey) -> bool:
        return self._correct(survey.censuses)

    def _correct(self, censuses: Censuses) -> bool:
        """Give files their true codes for missing values, and say whether any was misjudged."""
        is_wrong = False
        for k in censuses.keys() & self.stored.keys():
            values = self.stored[k]
            assert isinstance(values.clean, Cleaner)
            if corrected := values.clean.corrected(censuses[k], values.dtype):
                values.clean, is_wrong = corrected, True
        return is_wrong

    def report(self, censuses: Censuses) -> None:
        for k in sorted(censuses.keys() & self.stored.keys()):
            values = self.stored[k]
            assert isinstance(values.clean, Cleaner)
            values.clean.report(censuses[k], values.dtype, self._files[k].reading)

    def plan_on_disk(self, joint: Joint, plan_for: PlanFor) -> ArchivePlan | None:
        """Return a plan in which no series is empty, if its result is too large for memory."""
        most = limits.lazy_bytes()
        if not self.stored or not self._can_wait:
            return None
        if planning.largest_result(joint, self._reading.resampling) <= most:
            return None  # without the time that a plan takes
        plan = plan_for(planning.nominal_starts(joint.runs))
        return plan if plan.assembly.nbytes > most else None

    def lazily(
        self, joint: Joint, plan: ArchivePlan, plan_for: PlanFor
    ) -> tuple[ArchivePlan, xr.DataArray, Censuses]:
        """Leave the values on disk. They are read now only if the plan depends on them."""
        has_gaps, codes = self._sampled()
        for k, values in self.stored.items():
            values.clean = _masker(self._files[k], codes)
        self._close()
        censuses: Censuses = {}
        if plan.has_parents or (has_gaps and plan.periods):
            starts, censuses = filling.fill(plan.assembly, None, self.on_workers)
            plan, has_gaps = plan_for(starts), False
        values = filling.lazily(plan.assembly)
        if len(self._files) == 1:
            # A choice may begin inside a stored chunk, and Zarr writes only chunks of one size.
            values = values.rechunk(tuple(map(max, values.chunks)))
        data = plan.with_values(values)
        return plan, without_empty(data, plan.reading) if has_gaps else data, censuses

    def _sampled(self) -> tuple[bool, list[float]]:
        """Find whether a sample of the first time lacks values, and its codes for them."""
        starts = [axis.positions(file.piece.data["time"][:1])[0] for file in self._files]
        has_gaps, codes, left, first = False, set[float](), self._nbytes / 8, min(starts)
        for file, start in zip(self._files, starts, strict=True):
            piece, unread = file.piece, file.unread
            if start > first or left <= 0:
                continue
            if unread is None:
                has_gaps |= bool(piece.data.isel(time=0).isnull().any())
                continue
            with blaming(piece.path):
                values, cost = unread.storage.first_values(piece.data, self._nbytes)
            left -= piece.data.nbytes if unread.store and unread.store.packed else cost
            values = _masker(file, [])(values)
            codes |= missing.codes_in(values, self._reading)
            has_gaps |= bool(codes) or bool(np.isnan(values).any())
        return has_gaps, sorted(codes)

    def _close(self) -> None:
        """Have later reads, and other machines, use the files and not their plain copies."""
        for values in self.stored.values():
            if values.store is not None:
                values.store.close()


def _stored(file: OpenFile) -> StoredValues:
    assert file.unread is not None
    data, assumed = file.piece.data, file.reading.assumed("missing")
    clean = Cleaner(missing.valid_range(data), files.never_written(file.piece), assumed)
    return StoredValues(file.unread.source, data, file.unread.storage, file.unread.store, clean)


def _masker(file: OpenFile, codes: list[float]) -> missing.Masker:
    fills = [fill for fill in (*codes, files.never_written(file.piece)) if fill is not None]
    valid = missing.valid_range(file.piece.data)
    return missing.Masker(valid, fills, file.reading.assumed("missing"))


def _can_wait(values: StoredValues) -> bool:
    """Whether a file can be read later. The plain copy of a compressed one will be gone by then."""
    has_way_back = values.store is not None and values.store.packed is not None
    return has_way_back or not compression.is_packed(values.source)


def _without_values(data: xr.DataArray, dtype: np.dtype, reading: Reading) -> xr.DataArray:
    """Return the labels of a stored variable as they are once its versions are merged."""
    if missing.has_versions(data):
        corner = data.isel({dim: [0] for dim in data.dims if dim != "expver"})
        missing.merged_versions(corner.copy(deep=False, data=placeholder(corner.shape)), reading)
        data = data.isel(expver=0, drop=True)
    return data.copy(deep=False, data=placeholder(data.shape, dtype))


def _flat_labels(data: xr.DataArray, values: StoredValues, flatten: Flattener) -> xr.DataArray:
    """Flatten a stored variable's labels, and tell its values if only some cells are series."""
    if "_chosen" not in data.coords:
        return flatten(data)
    first = data.isel(time=[0]).transpose(..., "time")
    flat = flatten(first.copy(deep=False, data=np.arange(first.size).reshape(first.shape)))
    values.cells = flat.values[:, 0]
    return on_axes(placeholder((len(flat), data.sizes["time"])), flat, data)
