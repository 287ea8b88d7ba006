"""The controls of the Triangle tab. Only those that bear on what is shown are in sight."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from matplotlib import ticker

from gpu_trends.dashboard import controls
from gpu_trends.dashboard.controls import fitted, folded, group, row, widget
from gpu_trends.dashboard.triangles.forms import Builder, Picker, Shown
from gpu_trends.dashboard.triangles.frames import Frame
from gpu_trends.dashboard.triangles.question import Question
from gpu_trends.dashboard.triangles.settings import SINGLE, Settings
from gpu_trends.data import axis, periods
from gpu_trends.data.periods import parse_range
from gpu_trends.errors import InputError

_MATCHES = 10
_MEAN = "Mean of the selection"
_WRAPPED = """
.bk-btn-group { display: grid; grid-template-columns: repeat(3, 1fr); gap: 2px; }
.bk-btn-group > .bk-btn.bk-btn-default { margin: 0; padding: 1px; border-radius: 4px; }"""


class Sidebar:
    def __init__(self, tab: Settings, ask: Callable[[], Question]) -> None:
        self._tab, self._ask, p = tab, ask, tab.param
        self._conditions: list[tuple[Shown, Callable[[Question], bool]]] = []
        self._pickers = {
            name: self._picker(name, label)
            for name, label in (("series", "Series"), ("other", "Minus"))
        }
        self._builder = Builder(sizing_mode="stretch_width", margin=(3, 0))
        for name in ("terms", "needs", "avoid"):
            controls.link(tab, name, self._builder, name)
        self._threshold = fitted(pn.widgets.FloatSlider(format="0[.]0[00000]"), "threshold")
        controls.link(tab, "threshold", self._threshold, "value")
        period = pn.widgets.TextInput(placeholder="Click the triangle, or type FROM:TO")
        self._period = fitted(period, "interval")
        self._period.param.watch(self._typed, "value")
        self._written = ""

        when, inputs = self._when, pn.widgets
        numbers = (
            widget(p[name], inputs.FloatInput, placeholder="auto")
            for name in ("low", "high", "step")
        )
        keep = widget(p.keep, inputs.CheckButtonGroup, stylesheets=[_WRAPPED])
        self.groups = [
            group(
                "Intervals of",
                widget(p.show, label=""),
                when(lambda q: q.choice.show == "ensemble", widget(p.across)),
                when(lambda q: q.rows[:1] not in ([], [None]), self._pickers["series"]),
                when(lambda q: q.choice.show == "difference", self._pickers["other"]),
                when(lambda q: q.choice.show != "criteria", widget(p.statistic)),
                when(lambda q: q.choice.show == "criteria", self._builder, widget(p.partial)),
                when(
                    lambda q: q.choice.show in SINGLE,
                    row(
                        widget(p.significance),
                        widget(p.alpha, inputs.FloatInput, step=0.01, start=0.001, end=0.999),
                    ),
                ),
                when(
                    lambda q: q.is_contest, row(widget(p.relative), widget(p.over)), self._threshold
                ),
            ),
            group(
                "Look",
                widget(p.layout, inputs.RadioButtonGroup),
                when(lambda q: not q.is_contest, widget(p.scale), row(*numbers)),
            ),
            group(
                "Chosen interval",
                self._period,
                widget(p.zones),
                when(
                    lambda q: q.choice.zones,
                    controls.note("Keep only the intervals that are:"),
                    keep,
                ),
            ),
            folded(
                "Samples",
                when(
                    lambda q: q.choice.show != "criteria",
                    widget(p.partial),
                    widget(p.weighted),
                    widget(p.per_decade),
                    widget(p.min_length, inputs.IntInput),
                ),
                widget(p.exhaustive),
            ),
        ]

    def follow(self, question: Question) -> None:
        """Show the settings as they are, even if they will turn out not to work."""
        for box, condition in self._conditions:
            box.shown = bool(condition(question))
        names = question.subset.data["series"].values
        for picker, at in zip(
            self._pickers.values(), (question.row, question.choice.other), strict=True
        ):
            picker.current = _MEAN if at is None else str(names[at]) if at < names.size else ""
        known = [question.recipe.variable, *question.library.variables]
        self._builder.variables = list(dict.fromkeys(known))
        self._written, time = "", question.subset.data["time"]
        if question.window is not None:
            ends = axis.positions(time[question.window][[0, -1]])
            self._written = ":".join(axis.format_position(x, time) for x in ends)
        self._period.value = self._written

    def fit(self, frame: Frame) -> None:
        """Give the threshold's slider the range of the margins."""
        if frame.question.is_contest:
            wanted = max(frame.widest, 1e-300)
            end = float(ticker.MaxNLocator(2).tick_values(0, 1.5 * wanted)[-1])
            units = f" ({frame.margin_units})" if frame.margin_units else ""
            self._threshold.param.update(
                label=f"Least margin{units}",
                end=max(end, self._tab.threshold),
                step=10 ** float(np.floor(np.log10(end / 50))),
            )

    def _when(self, condition: Callable[[Question], bool], *inside: Any) -> Shown:
        self._conditions.append((Shown(*inside), condition))
        return self._conditions[-1][0]

    def _picker(self, name: str, label: str) -> Picker:
        picker = Picker(
            label=label, sizing_mode="stretch_width", margin=(3, 0), css_classes=[f"gt-{name}"]
        )
        picker.param.watch(partial(self._search, name), "query")
        picker.param.watch(partial(self._pick, name), "picked")
        return picker

    def _search(self, name: str, event: Any) -> None:
        work = partial(_matches, self._ask(), str(event.new[0]), name == "other")
        self._tab.run(work, partial(setattr, event.obj, "found"), lane=f"search/{name}", quiet=True)

    def _pick(self, name: str, event: Any) -> None:
        kind, at, _ = event.new
        if kind == "step":
            question, step = self._ask(), at
            rows, now = _rows(question), question.row if name == "series" else self._tab.other
            place = np.searchsorted(
                rows, -1 if now is None else now, "right" if step > 0 else "left"
            )
            at = int(rows[(place - (step < 0)) % rows.size])
        with self._tab.state.runner.guarded():
            setattr(self._tab, name, at)

    def _typed(self, event: Any) -> None:
        if event.new == self._written:
            return
        state, text = self._tab.state, event.new.strip()
        with state.runner.guarded(f"{self._tab.key}/interval"):
            if not text:
                state.window = None
                return
            time, span = state.data["time"], parse_range(text) or slice(text, text)
            inside = axis.positions(time[periods.between(time, span.start, span.stop)])
            if not inside.size:
                raise InputError(
                    f"No sample lies in {text}. The data covers {self._ask().cells.span()}."
                )
            state.window = float(inside[0]), float(inside[-1])


def _rows(question: Question) -> np.ndarray:
    selection = question.subset.selection
    return np.arange(len(question.subset)) if selection is None else selection.rows


def _matches(question: Question, query: str, with_mean: bool) -> dict[str, Any]:
    """The series whose names hold every word: the very name first, and then the selected ones."""
    names = question.subset.data["series"].values
    lower = question.memo(
        "names", question.subset, lambda: np.strings.lower(names.astype(np.dtypes.StringDType()))
    )
    words = query.lower().split()
    found = np.arange(names.size)
    for word in words:
        found = found[np.strings.find(lower[found], word) >= 0]
    order = np.lexsort((~np.isin(found, _rows(question)), lower[found] != " ".join(words)))
    matches: list[Any] = [(int(at), str(names[at])) for at in found[order[:_MATCHES]]]
    mean = [(None, _MEAN)] if with_mean and all(word in _MEAN.lower() for word in words) else []
    return {"query": query, "matches": mean + matches, "count": len(mean) + found.size}
