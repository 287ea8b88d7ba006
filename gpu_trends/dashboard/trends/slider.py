"""A slider with uneven stops, a box for any other number, and room for a profile above it."""

import param
from panel.custom import JSComponent

from gpu_trends.dashboard.controls import asset


class Slider(JSComponent):
    label = param.String()
    hint = param.String()
    unit = param.String()
    value = param.Number(None)
    stops = param.List(doc="Rising numbers.")
    bars = param.List(None, doc="For each stop, a height from 0 to 1 and a tooltip.")

    _debounce = 1
    _esm = asset("slider.js", __package__)
    _stylesheets = [asset("slider.css", __package__)]  # noqa: RUF012
