"""The controls under every tab's own: which data to look at, and what to take away."""

import base64
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import panel as pn
import param

from gpu_trends import memory, stopping
from gpu_trends.dashboard import controls, files
from gpu_trends.dashboard.controls import button, row, widget
from gpu_trends.dashboard.library import FILE_LOCK
from gpu_trends.dashboard.region_upload import RegionUpload
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.data.select import find_coordinate
from gpu_trends.data.write.saving import write_csv
from gpu_trends.drawing.styles import PICTURES
from gpu_trends.errors import InputError, TooLargeError

_Write = Callable[[Path], object]
_MOST_BYTES = 200e6  # of a download, which passes through the page's memory as text


class Upload(controls.Component):
    """Checks the size in the browser, since a message that is too long closes the websocket."""

    limit = param.Number()
    file = param.Dict({}, doc="Its `name`, `size`, and if that allows, `content` in base64.")

    _esm = controls.script("upload")
    _stylesheets = controls.styles("controls")


def _upload(
    state: State, limit: float, name: str, take: Callable[[Any], None], read: Any = None
) -> Upload:
    upload = Upload(
        limit=limit, css_classes=[f"gt-{name}"], sizing_mode="stretch_width", margin=(0, 0, 3, 0)
    )

    def receive(event: Any) -> None:
        if not (file := event.new):
            return
        upload.file = {}

        def work() -> Any:
            name, content = str(file["name"]), base64.b64decode(file["content"])
            if (size := max(file["size"], len(content))) > limit:
                raise TooLargeError(
                    f"{name} is {memory.format_bytes(size)}, and an upload may be "
                    f"{memory.format_bytes(limit)}. Open it with gpu-trends serve."
                )
            with FILE_LOCK:
                return read(name, content) if read else files.uploaded(name, content, state.backend)

        state.runner.submit("upload", work, take, "Reading the upload")

    upload.param.watch(receive, "file")
    return upload


def data_controls(state: State, limit: float) -> Any:
    notes = controls.note(css_classes=["gt-data-notes"])
    weights = controls.fitted(pn.widgets.Select(label="Weigh series by"), "series_weights")
    observed = controls.note(css_classes=["gt-observed-name"])
    close = button("Close the observations", lambda: state.observe(None), "unobserve")

    regions = RegionUpload(state)

    def annotate(*_: Any) -> None:
        notes.text = str(state.data.attrs.get("notes", ""))
        options = {"Nothing: all count equally": "equal"}
        options |= {"Area": "area"} if state.has_areas else {}
        voters = (find_coordinate(state.data, role) for role in ("model", "scenario"))
        named = [str(n) for n in voters if n and n != "series" and state.data[n].ndim]
        if state.series_weights not in ("equal", "area"):
            named.append(state.series_weights)
        options |= {f"One vote for each {name}": name for name in named}
        weights.param.update(options=options, value=state.series_weights)
        close.visible = state.observed is not None
        title = state.observed and (state.observed.title or "given")
        observed.text = f"Observations: {title}" if title else "Or one of observations:"

    weights.param.watch(lambda event: setattr(state, "series_weights", event.new), "value")
    state.param.watch(annotate, ["data", "series_weights", "observed"])
    annotate()
    return controls.folded(
        "Data",
        widget(state.param.variable),
        row(
            widget(state.param.anomaly, placeholder="1995:2014"),
            widget(state.param.smooth, pn.widgets.IntInput),
        ),
        weights,
        notes,
        controls.note(f"Or open a table or NetCDF file of up to {memory.format_bytes(limit)}:"),
        _upload(state, limit, "upload", state.open),
        observed,
        _upload(state, limit, "observed", state.observe),
        close,
        controls.note("Select the regions in a GeoJSON or mask file:"),
        _upload(state, limit, "regions", regions.take, regions.read),
        regions.notes,
        regions.keep,
    )


def download_controls(
    state: State,
    front: Callable[[], Tab],
    send: Callable[[dict[str, str]], object],
) -> Any:
    def offer(label: str, suffix: str, writer: Callable[[Tab], _Write], stem: str = "") -> Any:
        def start() -> None:
            tab = front()
            name = f"{stem or tab.key}{suffix}"
            with state.runner.guarded():
                work = partial(_file, name, writer(tab))
                state.runner.submit("download", work, send, f"Writing {name}")

        # What is downloaded is what the settings say, even if it is not yet drawn.
        return button(
            label, lambda: state.runner.when_idle(start), f"download-{stem or suffix[1:]}"
        )

    def result(tab: Tab) -> _Write:
        return tab.request().write

    def script(tab: Tab) -> _Write:
        request = tab.request()
        return lambda path: path.write_text(request.code(), encoding="utf-8")

    def members(path: Path) -> None:
        data, selection = state.data, state.selection
        along = {name: c.values for name, c in data.coords.items() if c.dims == ("series",)}
        table = pd.DataFrame(along, index=pd.RangeIndex(len(data), name="position"))
        table = table if selection is None else table.iloc[selection.rows]
        write_csv(table.reset_index(drop="position" in table), path)

    return controls.folded(
        "Download",
        controls.note("The result, and the selected series"),
        row(
            offer("CSV", ".csv", result),
            offer("NetCDF", ".nc", result),
            offer("Members", ".csv", lambda _: members, "members"),
        ),
        controls.note("The picture"),
        row(*(offer(suffix[1:].upper(), suffix, result) for suffix in PICTURES)),
        offer("Python that reproduces this view", ".py", script),
    )


def _file(name: str, write: _Write) -> dict[str, str]:
    with FILE_LOCK, stopping.scratch_folder() as folder:
        write(path := Path(folder, name))
        if (size := path.stat().st_size) > _MOST_BYTES:
            raise InputError(
                f"{name} would be {memory.format_bytes(size)}, which is too much for a browser. "
                "Download the Python lines, and run them where the data is."
            )
        return {"name": name, "content": base64.b64encode(path.read_bytes()).decode()}
