"""A visitor's own GeoJSON or mask as a selection, and its named regions as groups."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.dashboard import controls, files
from gpu_trends.dashboard.selections import MOST_GROUPS, Selection
from gpu_trends.dashboard.state import State
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.errors import InputError


class UploadedRegions(NamedTuple):
    data: xr.DataArray  # among whose series they were found
    whole: Selection
    named: dict[str, Selection]
    notes: list[str]


class RegionUpload:
    """`read` runs on a thread, and `take` then selects what it found."""

    def __init__(self, state: State) -> None:
        self._state, self._named = state, dict[str, Selection]()
        self.notes = controls.note(css_classes=["gt-region-notes"])
        self.keep = controls.button("Keep as groups", self._keep, "keep-regions")
        self._forget()
        state.param.watch(self._forget, "replaced")

    def read(self, name: str, content: bytes) -> UploadedRegions:
        from gpu_trends.data.read.region_sources import region_from

        data, reading = self._state.data, Reading()
        with files.received(name, content) as path:
            region = region_from(path, reading)
        cells = region.cells_of(data)
        shares = region.shares(cells, reading)
        notes = [str(note) for note in reading.notes]
        if ((shares.data > 0) & (shares.data < 1)).any():
            notes.append("A selection has whole cells: those that are at least half inside.")
        inside = shares >= 0.5
        if not (rows := np.unique(inside.indices)).size:
            raise InputError(region.none_inside(cells, np.arange(len(data))))
        each = np.split(inside.indices, inside.indptr[1:-1])
        found = {} if region.names is None else dict(zip(region.names, each, strict=True))
        if empty := [label for label, own in found.items() if not own.size]:
            notes.append(f"No series lies in {listing(empty)}.")
        named = {k: Selection(np.sort(own).astype(int), k) for k, own in found.items() if own.size}
        label = next(iter(named)) if len(named) == 1 else path.stem
        return UploadedRegions(data, Selection(rows.astype(int), label), named, notes)

    def take(self, found: UploadedRegions) -> None:
        if found.data is not self._state.data:
            raise InputError("The data changed while the regions were read. Open them again.")
        self._state.choose(lambda: found.whole)
        self._named, self.notes.text = found.named, " ".join(found.notes)
        count = len(found.named)
        self.keep.param.update(label=f"Keep its {count:,} regions as groups", visible=count > 1)

    def _keep(self) -> None:
        with self._state.runner.guarded():
            if len(self._named) > MOST_GROUPS:
                raise InputError(
                    f"That would make {len(self._named):,} groups, and there is room for "
                    f"{MOST_GROUPS}. Open a file with fewer regions."
                )
            self._state.keep(self._named)

    def _forget(self, *_: Any) -> None:
        """Drop regions whose series may not be those of the data now."""
        self._named, self.notes.text, self.keep.visible = {}, "", False
