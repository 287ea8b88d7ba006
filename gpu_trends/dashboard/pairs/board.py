"""The two components that the browser draws: the canvas, and the legend table."""

import param
from panel.custom import JSComponent

from gpu_trends.dashboard.controls import asset

SORTS = ("color", "-color", "name", "-name", "value", "-value")
_SCRIPTS = ("elements", "painting", "motion", "sliders", "dragging", "tooltips", "board")


class Board(JSComponent):
    """Gestures come back as messages: a name, and then its arguments."""

    frame = param.String(doc="From `frame.pack`. JSON, which Bokeh need not walk through.")
    cursor = param.String(doc="JSON of a slider.")
    tip = param.String(doc="JSON of a `readings.Tip`, and the number of the question.")
    answered = param.Integer(doc="Counts gestures, as one that changes nothing brings no frame.")
    screen = param.List([1080, 680, 1], doc="The width, the height and pixels to a CSS pixel.")

    _debounce = 1
    _esm = "\n".join(asset(f"{name}.js", __package__) for name in _SCRIPTS)
    _stylesheets = [asset("board.css", __package__)]  # noqa: RUF012


class Legend(JSComponent):
    table = param.String(doc="JSON from `readings.at_cursor`.")
    sort = param.String("color", doc="One of SORTS: a column, with a minus for downward.")

    _debounce = 1
    _esm = "\n".join(asset(name, __package__) for name in ("elements.js", "legend.js"))
    _stylesheets = [asset("legend.css", __package__)]  # noqa: RUF012
