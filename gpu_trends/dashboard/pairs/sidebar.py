"""The controls beside the matrix."""

from functools import partial
from typing import Any

import panel as pn

from gpu_trends.dashboard import boxes, controls
from gpu_trends.dashboard.controls import button, widget
from gpu_trends.dashboard.tab import Tab

DRAGGED = "As dragged"
_HINT = (
    "Click a cell or a sparkline. Ctrl adds, shift adds a range, "
    "and either one on a name takes its whole row or column."
)
_TWO_ROWS = """
.bk-btn-group { display: grid; grid-template-columns: repeat(3, 1fr); gap: 3px; }
.bk-btn-group > .bk-btn.bk-btn-default { margin: 0 !important; border-radius: 4px !important; }"""


def build(tab: Tab, legend: Any) -> list[Any]:
    p = tab.param
    style = widget(p.style, pn.widgets.RadioButtonGroup, stylesheets=[_TWO_ROWS])
    graph = controls.group(
        "Line graph",
        legend,
        controls.row(
            button("All", partial(tab.gesture, "all"), "all"),
            button("None", lambda: tab.param.update(detail=[]), "none"),
            button("Keep these", partial(tab.gesture, "share"), "share"),
        ),
        controls.note(_HINT),
    )
    return [
        controls.group("Cells", style, _order(tab), widget(p.square), widget(p.of_groups)),
        graph,
        controls.folded(
            "Scale and clusters",
            widget(p.metric),
            controls.row(widget(p.colors), boxes.box(p.limit, "automatic")),
            widget(p.n_clusters, throttled=True),
            widget(p.gather),
            widget(p.saved),
            button("Reset the matrix", partial(tab.gesture, "reset"), "reset"),
        ),
    ]


def _order(tab: Tab) -> Any:
    """A list of the automatic orders. Choosing one undoes any dragging."""
    select = controls.fitted(pn.widgets.Select(label="Order"), "order")

    def current() -> str:
        labels = {order: label for label, order in tab.orders().items()}
        return DRAGGED if tab.arranged else labels[tab.wish().order]

    def follow(*_: Any) -> None:
        options = [*tab.orders(), DRAGGED] if tab.arranged else [*tab.orders()]
        select.param.update(options=options, value=current())

    def choose(_: Any) -> None:
        if select.value != current() and select.value in tab.orders():
            tab.param.update(order=tab.orders()[select.value], arranged=[])

    follow()
    select.param.watch(choose, "value")
    tab.param.watch(follow, ["order", "arranged"])
    tab.state.param.watch(follow, "data")
    return select
