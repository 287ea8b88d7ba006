"""Going to a state of the page: that of a link, or an earlier one for Back, Forward and Ctrl-Z.

The browser keeps the states in order, in browser/history.js. Here they are written and applied.
"""

import secrets
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any
from urllib.parse import parse_qsl

from gpu_trends.dashboard import url
from gpu_trends.dashboard.library import Recipe
from gpu_trends.dashboard.selections import Selection
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab

_START = {"query": "", "upload": "", "observed": "", "selection": ""}
_MOST_SELECTIONS = 16  # that are kept. An older one is made again, as a link's is.


class History:
    """`arrived` is called when the settings of a state are all in place, to draw them."""

    def __init__(self, state: State, tabs: Iterable[Tab], arrived: Callable[[], None]) -> None:
        self._state, self._tabs, self._arrived = state, list(tabs), arrived
        self.fields = url.fields(state, self._tabs)
        url.restore(self.fields, {k: url.encode(v) for k, v in state.library.settings.items()})
        unsaid = {key: url.encode(value) for key, value in state.library.unsaid.items()}
        self._start = url.texts(self.fields) | unsaid
        self._served = state.library
        # What an entry cannot hold, by random keys, since entries outlive the session.
        self._uploads: dict[str, Any] = {}
        self._observed: dict[str, Any] = {}
        self._selections: dict[str, Any] = {}
        self._journey = object()

    def entry(self) -> dict[str, str]:
        """The state now: its `query`, and the keys for its `upload`, `observed` and `selection`."""
        state, now = self._state, url.texts(self.fields)
        entry = dict(_START)
        if state.library is not self._served:
            entry["upload"] = _keep(self._uploads, state.library, 1)
        if state.observed is not state.library.observed:
            entry["observed"] = _keep(self._observed, state.observed, 2)
            now["observed"] = "" if state.observed is None else state.observed.title or "given"
        if state.selection is not None:
            now["selection"] = url.encode_selection(state.selection)
            entry["selection"] = _keep(self._selections, state.selection, _MOST_SELECTIONS)
        return {**entry, "query": url.query(now, self._start)}

    def follow(self, link: Mapping[str, str]) -> None:
        """Go to the first state: that of a link's settings, or without any, what suits the data."""
        if not link.keys() & {*self.fields, "selection", "observed"}:
            self._state.weigh_as_suits()
            for tab in self._tabs:
                tab.begin()
            link = url.texts(self.fields)
        self._go(link)

    def revisit(self, entry: Mapping[str, str]) -> None:
        """Go to a state that `entry` gave, in this session or in one before a reload."""
        state = self._state
        state.runner.move_on()
        library = self._uploads.get(entry["upload"]) if entry["upload"] else self._served
        if library is None:
            gone = "That step was of an upload that is gone. Open the file again."
            state.runner.complain("upload step", gone)
            entry, library = _START, self._served
        self._leave()
        if library is not state.library:
            state.open(library)
        state.observe(self._observed.get(entry["observed"], library.observed))
        given = dict(parse_qsl(entry["query"], keep_blank_values=True))
        self._go(given, self._selections.get(entry["selection"]))

    def _go(self, given: Mapping[str, str], selection: Selection | None = None) -> None:
        """Apply settings as the URL has them. All others return to how they were at the start."""
        state, runner, wanted = self._state, self._state.runner, {**self._start, **given}
        journey, data = self._leave(), state.data
        recipe = {name: self.fields[name] for name in Recipe._fields}
        if any(text != wanted[name] for name, text in url.texts(recipe).items()):
            state.clear()
        refused = url.restore(self.fields, wanted)
        if state.tab not in [tab.key for tab in self._tabs]:
            wanted["tab"] = state.tab = self._tabs[0].key
            refused.append("tab")
        if refused:
            runner.complain(
                "settings", f"Left out of the link, as not valid: {', '.join(refused)}."
            )
        if given.get("observed") == "":
            state.observe(None)
        elif "observed" in given and state.observed is state.library.observed:
            runner.complain(
                "observations",
                f"A link cannot hold the observations {given['observed']}. Open them under Data.",
            )

        def then(step: Callable[[], None]) -> None:
            runner.when_idle(lambda: step() if self._journey is journey else None)

        def select() -> None:
            state.share(selection)
            if selection is None and (text := given.get("selection")):
                work = partial(url.decode_selection, text, state.library, state.recipe)
                runner.submit("selection", work, state.share, "Selecting", quiet=True)
            then(arrive)

        def arrive() -> None:
            state.rescaled = False
            state.replaced += state.data is not data
            for tab in self._tabs:
                tab.reopen()
            # Again, since one change may have reset another. The recipe is in place, or refused.
            url.restore(self.fields, {k: v for k, v in wanted.items() if k not in recipe})
            state.restoring = False
            self._arrived()

        then(select)

    def _leave(self) -> object:
        """Stop drawing, and give up any state that is still on its way."""
        self._state.restoring, self._journey = True, object()
        self._state.stop_choosing()
        for tab in self._tabs:
            tab.activate(False)
        return self._journey


def _keep(kept: dict[str, Any], item: object, most: int) -> str:
    """The key of `item` among the `most` that were last asked for."""
    key = next((key for key, each in kept.items() if each is item), secrets.token_hex(4))
    kept.pop(key, None)
    kept[key] = item
    for old in list(kept)[:-most]:
        del kept[old]
    return key
