"""The controls that every tab has for selecting series, and for keeping and comparing groups."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import param
import xarray as xr

from gpu_trends.dashboard import controls, selections
from gpu_trends.dashboard.state import State
from gpu_trends.drawing.geography import regions
from gpu_trends.errors import InputError

_MOST_OFFERED = 200  # labels that the box suggests
_MOST_GROUPS = 60  # that are made at once, which is as many as a matrix has room for
_REGION = ""  # in the place of a coordinate's name


class Chooser(controls.Component):
    """Its messages are the names of the methods of `Choosing`, with their arguments."""

    mode = param.String()
    ways = param.List(doc="Each is a coordinate, its title, an example, and (label, hint) pairs.")
    groups = param.List(doc="Each is a name and a number of series.")
    compared = param.List(doc="Two names, if there are as many groups.")
    selected = param.String(doc="A name for the selection as a group, or empty if there is none.")

    _esm = controls.script("chooser")
    _stylesheets = controls.styles("forms")


class Choosing:
    """`compare` is given the key of the tab in which groups are to be compared."""

    def __init__(self, state: State, compare: Any) -> None:
        self._state, self.on_compare = state, compare
        self._chooser = chooser = Chooser(
            sizing_mode="stretch_width", margin=(3, 0), css_classes=["gt-chooser"]
        )
        controls.link(state, "mode", chooser, "mode")
        chooser.on_msg(lambda message: self.gesture(*message.data))
        state.param.watch(self._follow, ["selection", "kept", "compared"])
        state.param.watch(self._offer, "data")
        self._offer()
        self.panel = controls.folded("Select and compare", chooser)

    def gesture(self, name: str, *arguments: Any) -> None:
        with self._state.runner.guarded("choosing"):
            getattr(self, f"on_{name}")(*arguments)

    def on_select(self, name: str, text: str) -> None:
        state = self._state
        if name != _REGION:
            state.choose(partial(selections.by_label, state.data_step, state.data, name, text))
        elif found := [each for each in regions.NAMED if text.lower() in each.lower()]:
            state.choose(partial(selections.in_region, state.data, min(found, key=len)))
        else:
            raise InputError(f"There is no region {text}. Choose {', '.join(regions.NAMED)}.")

    def on_split(self, name: str) -> None:
        """Keep a group for each label, of the selected series that have it."""
        state = self._state
        step, data, within, rows = state.data_step, state.data, state.selection, state.rows

        def work() -> dict[str, selections.Selection]:
            labels = [] if name == _REGION else pd.Series(data[name].values[rows]).dropna().unique()
            if not 2 <= len(labels) <= _MOST_GROUPS:
                raise InputError(
                    f"That would make {len(labels):,} groups. Choose a coordinate that has from 2 "
                    f"to {_MOST_GROUPS} values among the selected series."
                )
            each = (selections.by_label(step, data, name, [str(label)]) for label in labels)
            return {one.label: selections.joined(within, one, "within", len(data)) for one in each}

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


def _ways(data: xr.DataArray, grid: Any) -> list[Any]:
    """Coordinates of words with the fewest labels first, then regions, and then numbers."""
    words, numbers = [], []
    for name, coord in data.coords.items():
        if coord.dims != ("series",):
            continue
        title = "name" if name == "series" and "name" not in data.coords else str(name)
        if coord.dtype.kind in "iuf":
            low, high = np.nanmin(coord.values), np.nanmax(coord.values)
            numbers.append([name, title, f"{low:g}:{high:g}", []])
        elif coord.dtype.kind in "OU":
            labels = pd.unique(coord.values) if name != "series" else coord.values
            offered = [[str(label), ""] for label in labels[:_MOST_OFFERED]]
            words.append((len(labels), [name, title, "a part, or a*", offered]))
    places = [[name, regions.definition(name)] for name in regions.NAMED]
    ways = [way for _, way in sorted(words, key=lambda each: each[0])]
    if grid is not None:
        ways.append([_REGION, "region", "land", places])
    return [*ways, *numbers]
