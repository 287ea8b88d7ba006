"""The dashboard as an object in a notebook."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import panel as pn
import xarray as xr

from gpu_trends.dashboard import files
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.catching_up import Output
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.state import take
from gpu_trends.data import Source
from gpu_trends.data.time import axis

_HEIGHT = 700


def explore(data: Source, *, observed: Source = None, backend: str = "auto") -> "Dashboard":
    """The dashboard for anything that `load` takes. It shows itself in a notebook.

    Files and Datasets may have several variables, among which the dashboard lets you choose.
    `observed` is a record to draw over the series and to rank among them.

    Examples
    --------
    >>> dashboard = explore([[0, 1, 2], [0, 1, 3], [0, -4, -8]])
    >>> dashboard.selection = [0, 2]
    >>> dashboard.selection.values.tolist()
    [[0.0, 1.0, 2.0], [0.0, -4.0, -8.0]]
    """
    library = files.of_source(data, backend)
    if observed is not None:
        library.observed = Library.of(observed, called="observations", backend=backend)
    return Dashboard(App(library))


class Dashboard:
    """What `explore` returns. Reading a property waits for any work that is under way."""

    def __init__(self, app: App) -> None:
        self._app = app
        self._output: Output | None = None
        app.header.on_msg(self._catch_up)

    @property
    def data(self) -> xr.DataArray:
        """All series, with the anomaly period and smoothing that were chosen."""
        return self._settled().state.data

    @property
    def selection(self) -> xr.DataArray:
        """The selected series within the window. Set it to positions, booleans or None."""
        state = self._settled().state
        data = state.data.isel(time=state.samples)
        return data if state.selection is None else take(data, state.rows)

    @selection.setter
    def selection(self, rows: Any) -> None:
        self._settled().state.select(rows)

    @property
    def window(self) -> tuple[float, float] | None:
        """The time window as positions on the axis, or None. It can be set to dates too."""
        return self._settled().state.window

    @window.setter
    def window(self, ends: tuple[axis.TimeLike, axis.TimeLike] | None) -> None:
        state = self._settled().state
        if ends is None:
            state.window = None
        else:
            state.set_window(*ends)

    @property
    def result(self) -> Any:
        """What the tab in front shows, such as a `Forest`."""
        return self._settled().tab.result()

    @property
    def code(self) -> str:
        """Python lines that make that `result`, and its picture `view`, from `data`."""
        return self._settled().code()

    def __repr__(self) -> str:
        series, samples = self._app.state.data.shape
        return f"<Dashboard of {series:,} series by {samples:,} samples>"

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        if getattr(sys.modules["IPython"].get_ipython(), "kernel", None) is None:
            return {"text/plain": repr(self)}  # a terminal
        if not pn.extension._loaded:
            pn.extension(inline=True)
        app = self._settled()  # so the first picture is in the output, and is saved with it
        page = app.page
        with suppress(RuntimeError):
            loop = asyncio.get_running_loop()
            app.state.runner.schedule = lambda callback: loop.call_soon_threadsafe(push, callback)

        def push(callback: Callable[[], None]) -> None:
            callback()
            pn.io.push_notebook(page)  # Panel sends its own changes, but not those to figures

        page.param.update(sizing_mode="stretch_width", height=_HEIGHT)
        bundle = page._repr_mimebundle_(include, exclude)
        self._output = Output(list(page._models.values())[-1][0])
        return bundle

    def _catch_up(self, message: Any) -> None:
        match message.data:
            case "catch up", root, asker if self._output and self._output.root.id == root:
                self._app.header._send_msg([asker, self._output.patch()])

    def _settled(self) -> App:
        self._app.start().state.runner.wait()
        pn.io.push_notebook(self._app.page)
        return self._app
