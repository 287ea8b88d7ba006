"""Controls that Panel lacks."""

from typing import Any

import panel as pn
import param
from panel.custom import Child, JSComponent

from gpu_trends.dashboard.controls import Container, asset
from gpu_trends.dashboard.triangles.criteria import STATISTICS

_STYLE = asset("forms.css", __package__)


class Shown(Container):
    """Controls that come and go without the page being laid out again."""

    body = Child()
    shown = param.Boolean(True)

    _esm = """
    export function render({model, el}) {
      el.append(model.get_child("body"))
      const draw = () => { el.hidden = !model.shown }
      model.on("shown", draw)
      draw()
    }"""

    def __init__(self, *controls: Any) -> None:
        body = pn.Column(*controls, sizing_mode="stretch_width", margin=0)
        super().__init__(body=body, sizing_mode="stretch_width", margin=0)


class Picker(JSComponent):
    """Chooses one of any number of series. The browser learns only the names that it asks for."""

    label = param.String()
    current = param.String(doc="The chosen one's name.")
    found = param.Dict({}, doc="For a `query`: some `matches` as (position, name), and a `count`.")

    query = param.List(None, doc="Part of a name, and a count of questions.")
    picked = param.List(None, doc="'row' and a position, or 'step' and 1 or -1; and a count.")

    _debounce = 1
    _esm = asset("picker.js", __package__)
    _stylesheets = [_STYLE]  # noqa: RUF012


class Builder(JSComponent):
    """The rows of the criteria, which are the settings of the same names."""

    variables = param.List(doc="The one that is being looked at is first.")
    statistics = param.List(list(STATISTICS))
    terms, needs, avoid = param.List(), param.List(), param.List()

    _debounce = 1
    _esm = asset("builder.js", __package__)
    _stylesheets = [_STYLE]  # noqa: RUF012
