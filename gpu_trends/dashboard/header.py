"""The bar above the views. It also does what only a script can: set the URL, save a file."""

import param
from panel.custom import JSComponent

from gpu_trends.dashboard.controls import asset


class Header(JSComponent):
    title = param.String()
    tabs = param.Dict(doc="Titles by key.")
    tab = param.String()
    selection = param.String(doc="In words, or empty.")
    window = param.String(doc="In words, or empty.")
    cleared = param.List(doc="What the visitor last dismissed, and a count of clicks.")
    busy = param.String()
    message = param.String()
    query = param.String(None, doc="For the address bar. None leaves that alone.")
    download = param.Dict(doc="A file's `name`, and its `content` in base64.")

    # A script can wait for the page to catch up, with `gpuTrends.settled()`.
    frame = param.Integer()
    asked = param.Integer()
    answered = param.Integer()

    _esm = asset("header.js")
    _stylesheets = [asset("header.css")]  # noqa: RUF012
