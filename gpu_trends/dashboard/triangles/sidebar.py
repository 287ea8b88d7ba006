"""The controls of the Triangle tab. Only those that bear on what is shown are in sight."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import param
from matplotlib import ticker

from gpu_trends.dashboard import controls
from gpu_trends.dashboard.boxes import box
from gpu_trends.dashboard.controls import fitted, folded, group, row, widget
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.triangles.intervals import PeriodBox
from gpu_trends.dashboard.triangles.planning import SINGLE, chosen_row, is_contest
from gpu_trends.requests.steps import Cache
from gpu_trends.triangles.criteria import AMOUNTS

_MATCHES = 10
_MEAN = "Mean of the selection"
_WRAPPED = """
.bk-btn-group { display: grid; grid-template-columns: repeat(3, 1fr); gap: 2px; }
.bk-btn-group > .bk-btn.bk-btn-default { margin: 0; padding: 1px; border-radius: 4px; }"""


class Picker(controls.Component):
    """Chooses one of any number of series. The browser learns only the names that it asks for.

    Its messages are "search" and part of a name, "row" and a position, and "step" and 1 or -1.
    """

    label = param.String()
    current = param.String(doc="The chosen one's name.")
    found = param.Dict({}, doc="For a `query`: some `matches` as (position, name), and a `count`.")

    _esm = controls.script("picker")
    _stylesheets = controls.styles("forms")


class Builder(controls.Component):
    """The rows of the criteria, which are the settings of the same names."""

    variables = param.List(doc="The one that is being looked at is first.")
    statistics = param.List(list(AMOUNTS))
    terms, needs, avoid = param.List(), param.List(), param.List()

    _esm = controls.script("builder")
    _stylesheets = controls.styles("forms")


class TrianglesSidebar:
    def __init__(self, tab: Tab) -> None:
        self._tab, p = tab, tab.param
        self._conditions: list[tuple[controls.Fold, Callable[[], bool]]] = []
        self._pickers = {
            name: self._picker(name, label)
            for name, label in (("series", "Series"), ("other", "Minus"))
        }
        self._builder = Builder(sizing_mode="stretch_width", margin=(3, 0))
        for name in ("terms", "needs", "avoid"):
            controls.link(tab, name, self._builder, name)
        self._threshold = fitted(pn.widgets.FloatSlider(format="0[.]0[00000]"), "threshold")
        controls.link(tab, "threshold", self._threshold, "value")
        self._period = PeriodBox(tab, tab.state, "window", "Click the triangle, or type FROM:TO")
        self._against = PeriodBox(tab, tab, "against", "FROM:TO", "Test its slope against that of")
        self.readout, self.verdict = (
            controls.note(css_classes=[f"gt-{name}"], styles=controls.READOUT)
            for name in ("readout", "verdict")
        )

        when, inputs = self._when, pn.widgets
        numbers = (box(p[name], "auto") for name in ("low", "high", "step"))
        keep = widget(p.keep, inputs.CheckButtonGroup, stylesheets=[_WRAPPED])
        self.groups = [
            group(
                "Intervals of",
                widget(p.show, label=""),
                when(lambda: tab.show == "ensemble", widget(p.across)),
                when(
                    lambda: (
                        tab.show in ("series", "difference")
                        or (tab.show, tab.across) == ("ensemble", "rank")
                    ),
                    self._pickers["series"],
                ),
                when(lambda: tab.show == "difference", self._pickers["other"]),
                when(lambda: tab.show != "criteria", widget(p.statistic)),
                when(lambda: tab.show == "criteria", self._builder, widget(p.partial)),
                when(
                    lambda: tab.show in SINGLE,
                    row(
                        widget(p.significance),
                        box(p.alpha, step=0.01),
                    ),
                ),
                when(
                    lambda: is_contest(tab),
                    row(widget(p.relative), widget(p.over)),
                    self._threshold,
                    widget(p.multiples),
                    when(lambda: tab.show == "dominance", widget(p.of_groups)),
                ),
            ),
            group(
                "Chosen interval",
                self._period.widget,
                when(
                    lambda: tab.state.window is not None,
                    self.readout,
                    when(lambda: not is_contest(tab), self._against.widget, self.verdict),
                ),
                widget(p.zones),
                when(
                    lambda: tab.zones,
                    controls.note("Keep only the intervals that are:"),
                    keep,
                ),
            ),
            group(
                "Look",
                widget(p.layout, inputs.RadioButtonGroup),
                when(lambda: not is_contest(tab), widget(p.scale), row(*numbers)),
            ),
            folded(
                "Samples",
                when(
                    lambda: tab.show != "criteria",
                    widget(p.partial),
                    widget(p.weighted),
                    widget(p.per_decade),
                    box(p.min_length),
                ),
                widget(p.exhaustive),
            ),
        ]

    def follow(self) -> None:
        """Show the settings as they are, even if they will turn out not to work."""
        tab, state = self._tab, self._tab.state
        for fold, condition in self._conditions:
            fold.opened = bool(condition())
        names = state.data["series"].values
        for picker, at in zip(self._pickers.values(), (chosen_row(tab), tab.other), strict=True):
            picker.current = _MEAN if at is None else str(names[at]) if at < names.size else ""
        known = [state.recipe.variable, *state.library.offered(state.recipe.variable).values()]
        self._builder.variables = list(dict.fromkeys(known))
        self._period.follow()
        self._against.follow()

    def fit(self, widest: float, units: str) -> None:
        """Give the threshold's slider the range of the margins."""
        wanted = max(widest * (100 if self._tab.relative else 1), 1e-300)
        end = float(ticker.MaxNLocator(2).tick_values(0, 1.5 * wanted)[-1])
        self._threshold.param.update(
            label=f"Least margin ({units})" if units else "Least margin",
            end=max(end, self._tab.threshold),
            step=10 ** float(np.floor(np.log10(end / 50))),
        )

    def _when(self, condition: Callable[[], bool], *inside: Any) -> Any:
        self._conditions.append((fold := controls.Fold(), condition))
        return fold.around(*inside)

    def _picker(self, name: str, label: str) -> Picker:
        picker = Picker(
            label=label, sizing_mode="stretch_width", margin=(3, 0), css_classes=[f"gt-{name}"]
        )
        picker.on_msg(lambda message: self._pick(name, *message.data))
        return picker

    def _pick(self, name: str, kind: str, given: Any) -> None:
        tab, state = self._tab, self._tab.state
        if kind == "search":
            work = partial(_matches, state, tab.cache, str(given), name == "other")
            show = partial(setattr, self._pickers[name], "found")
            tab.job(f"search/{name}", (given, state.selection), work, show, quiet=True)
            return
        if kind == "step":
            rows, now = state.rows, chosen_row(tab) if name == "series" else tab.other
            place = np.searchsorted(
                rows, -1 if now is None else now, "right" if given > 0 else "left"
            )
            given = int(rows[(place - (given < 0)) % rows.size])
        with state.runner.guarded():
            setattr(tab, name, given)


def _matches(state: State, cache: Cache, query: str, with_mean: bool) -> dict[str, Any]:
    """The series whose names hold every word: the very name first, and then the selected ones."""
    names = state.data["series"].values
    lower = cache.get(
        "names", state.data, lambda: np.strings.lower(names.astype(np.dtypes.StringDType()))
    )
    words = query.lower().split()
    found = np.arange(names.size)
    for word in words:
        found = found[np.strings.find(lower[found], word) >= 0]
    order = np.lexsort((~np.isin(found, state.rows), lower[found] != " ".join(words)))
    matches: list[Any] = [(int(at), str(names[at])) for at in found[order[:_MATCHES]]]
    mean = [(None, _MEAN)] if with_mean and all(word in _MEAN.lower() for word in words) else []
    return {"query": query, "matches": mean + matches, "count": len(mean) + found.size}
