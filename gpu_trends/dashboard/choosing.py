"""The controls that every tab has for selecting series, and for keeping and comparing groups."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import param
import xarray as xr

from gpu_trends.dashboard import boxes, controls, selections
from gpu_trends.dashboard.state import State
from gpu_trends.drawing.geography import regions
from gpu_trends.errors import InputError

_MOST_OFFERED = 500  # labels in the list at once. Typing finds any of the others.
_REGION = ""  # in the place of a coordinate's name


class Chooser(boxes.Complaint):
    """Its messages are the names of the methods of `Choosing`, with their arguments."""

    mode = param.String()
    ways = param.List(doc="Each is a coordinate, its title, an example, and whether it has a list.")
    found = param.Dict({}, doc="For a `way` and a `query`: (label, hint) `matches`, and a `count`.")
    taken = param.Integer(doc="Counts the choices that succeeded, which the box can then forget.")
    groups = param.List(doc="Each is a name and a number of series.")
    compared = param.List(doc="Two names, if there are as many groups.")
    selected = param.String(doc="A name for the selection as a group, or empty if there is none.")

    _esm = controls.script("chooser")
    _stylesheets = controls.styles("forms", "complaint")


class Choosing:
    """`compare` is given the key of the tab in which groups are to be compared."""

    def __init__(self, state: State, compare: Any) -> None:
        self._state, self.on_compare = state, compare
        self._chooser = chooser = Chooser(
            sizing_mode="stretch_width", margin=(3, 0), css_classes=["gt-chooser"]
        )
        controls.link(state, "mode", chooser, "mode")
        chooser.take_faults(state.runner, "choosing", "split")
        chooser.on_msg(lambda message: self.gesture(*message.data))
        state.param.watch(self._follow, ["selection", "kept", "compared"])
        state.param.watch(self._offer, "data")
        self._offer()
        self.panel = controls.folded("Select and compare", chooser)

    def gesture(self, name: str, *arguments: Any) -> None:
        if name != "search":
            self._state.runner.move_on()
        with self._state.runner.guarded("" if name == "search" else "choosing"):
            getattr(self, f"on_{name}")(*arguments)

    def on_search(self, name: str, query: str) -> None:
        """List the labels that hold what is being typed, after the last comma."""
        data, wanted = self._state.data, query.rpartition(",")[2].strip()

        def work() -> dict[str, Any]:
            places = name == _REGION
            labels = pd.Series([*regions.NAMED] if places else pd.unique(data[name].values))
            labels = labels.dropna().astype(str)
            labels = labels[labels.str.contains(wanted, case=False, regex=False)]
            listed = [[x, regions.definition(x) if places else ""] for x in labels[:_MOST_OFFERED]]
            return {"way": name, "query": query, "matches": listed, "count": len(labels)}

        show = partial(setattr, self._chooser, "found")
        self._state.runner.submit("search", work, show, quiet=True)

    def on_select(self, name: str, choice: str | list[str]) -> None:
        """Select by what was typed, or by a list of such texts and of labels that were ticked."""
        state = self._state
        make = partial(selections.by_label, state.data_step, state.data, name, choice)
        if name == _REGION:
            make = partial(_in_regions, state.data, [choice] if isinstance(choice, str) else choice)

        def taken() -> None:
            self._chooser.taken += 1

        state.choose(make, lane="choosing", then=taken)

    def on_split(self, name: str) -> None:
        """Keep a group for each label, of the selected series that have it."""
        state = self._state
        step, data, within, rows = state.data_step, state.data, state.selection, state.rows
        taken = set(state.kept)

        def work() -> dict[str, selections.Selection]:
            labels = [] if name == _REGION else pd.Series(data[name].values[rows]).dropna().unique()
            if not 2 <= len(labels) <= selections.MOST_GROUPS:
                raise InputError(
                    f"That would make {len(labels):,} groups. Choose a coordinate that has from 2 "
                    f"to {selections.MOST_GROUPS} values among the selected series."
                )
            each = (selections.by_label(step, data, name, [str(label)]) for label in labels)
            found = {one.label: selections.joined(within, one, "within", len(data)) for one in each}
            if within is not None and within.label and found.keys() & taken:
                return {f"{label} in {within.label}": group for label, group in found.items()}
            return found

        state.runner.submit("split", work, state.keep, "Selecting", quiet=True)

    def on_keep(self, name: str) -> None:
        if (selection := self._state.selection) is None:
            raise InputError("A group is a selection with a name. Select some series first.")
        self._state.keep({name.strip() or self._chooser.selected: selection})

    def on_recall(self, name: str, mode: str) -> None:
        group = self._state.kept[name]
        self._state.choose(lambda: selections.renamed(group, name), mode)

    def on_remove(self, name: str) -> None:
        self._state.groups = [group for group in self._state.groups if group[0] != name]

    def on_pair(self, first: str, second: str) -> None:
        self._state.compared = [first, second]

    def _follow(self, *_: Any) -> None:
        state, selection = self._state, self._state.selection
        self._chooser.param.update(
            groups=[[name, len(group.rows)] for name, group in state.kept.items()],
            compared=list(state.rivals) if len(state.kept) > 1 else [],
            selected="" if selection is None else selection.label or f"Group {len(state.kept) + 1}",
        )

    def _offer(self, *_: Any) -> None:
        state = self._state
        data, library, variable = state.data, state.library, state.recipe.variable

        def work() -> list[Any]:
            return library.shared(f"ways {variable}", None, lambda: _ways(data, state.grid))

        state.runner.submit("ways", work, partial(setattr, self._chooser, "ways"), quiet=True)


def _in_regions(data: xr.DataArray, texts: list[str]) -> selections.Selection:
    """Select the regions that some texts name, in full or in part, with commas between them."""
    chosen = None
    for text in filter(None, (part.strip() for each in texts for part in each.split(","))):
        if not (found := [each for each in regions.NAMED if text.lower() in each.lower()]):
            raise InputError(f"There is no region {text}. Choose {', '.join(regions.NAMED)}.")
        one = selections.in_region(data, min(found, key=len))
        chosen = selections.joined(chosen, one, "add", len(data))
    if chosen is None:
        raise InputError("Name a region, or tick one in the list.")
    return chosen


def _ways(data: xr.DataArray, grid: Any) -> list[Any]:
    """Coordinates of words with the fewest labels first, then regions, and then numbers.

    One that is the same for all series selects nothing, and is left out.
    """
    words, numbers = [], []
    for name, coord in data.coords.items():
        if coord.dims != ("series",):
            continue
        count = len(coord) if name == "series" else len(pd.unique(coord.values))
        if count < min(len(coord), 2):
            continue
        title = "name" if name == "series" and "name" not in data.coords else str(name)
        if coord.dtype.kind in "iuf":
            low, high = np.nanmin(coord.values), np.nanmax(coord.values)
            numbers.append([name, title, f"{low:g}:{high:g}", False])
        elif coord.dtype.kind in "OU":
            words.append((count, [name, title, "Tick, or type", True]))
    ways = [way for _, way in sorted(words, key=lambda each: each[0])]
    if grid is not None:
        ways.append([_REGION, "region", "Tick, or type", True])
    return [*ways, *numbers]
