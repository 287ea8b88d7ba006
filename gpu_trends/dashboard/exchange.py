"""The controls under every tab's own: which data to look at, and what to take away."""

import base64
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import param

from gpu_trends import memory, stopping
from gpu_trends.dashboard import controls, files
from gpu_trends.dashboard.boxes import box, complaint
from gpu_trends.dashboard.controls import button, row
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
    variable = controls.fitted(pn.widgets.Select(label="Variable"), "variable")
    unitless = controls.Fold()

    def annotate(*_: Any) -> None:
        variable.param.update(options=state.library.offered(state.variable), value=state.variable)
        unitless.opened = not state.record.data.attrs.get("units")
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
    state.param.watch(annotate, ["data", "variable", "series_weights", "observed"])
    annotate()
    variable.param.watch(lambda event: setattr(state, "variable", event.new), "value")
    return controls.folded(
        "Data",
        variable,
        row(box(state.param.anomaly, "1995:2014"), box(state.param.smooth)),
        unitless.around(box(state.param.units, "K")),
        complaint(state.runner, "data"),
        weights,
        notes,
        controls.note(f"Or open a table or NetCDF file of up to {memory.format_bytes(limit)}:"),
        _upload(state, limit, "upload", state.open),
        observed,
        _upload(state, limit, "observed", state.observe),
        complaint(state.runner, "upload"),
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
            with state.runner.guarded("download"):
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
        _write_series(_series(state).iloc[state.rows], path)

    def everyone(tab: Tab) -> _Write:
        def write(path: Path) -> None:
            table, positions = _series(state), np.arange(len(state.data))
            added = {
                n: pd.Series(x, dtype="Int64").mask(x < 0) for n, x in tab.memberships().items()
            }
            if state.selection is not None:
                added["selected"] = np.isin(positions, state.rows)
            added |= {f"in {n}": np.isin(positions, group.rows) for n, group in state.kept.items()}
            table = table.rename(columns={name: f"{name} in the data" for name in added})
            _write_series(table.join(pd.DataFrame(added)), path)

        return write

    holds = controls.note(css_classes=["gt-holds"])

    def describe(*_: Any) -> None:
        with suppress(KeyError):  # a link may name a tab that there is not
            holds.text = f"This view's numbers. {front().holds}"

    state.param.watch(describe, "tab")
    describe()
    return controls.folded(
        "Download",
        holds,
        row(offer("CSV", ".csv", result), offer("NetCDF", ".nc", result)),
        controls.note(
            "A CSV of the series' names and coordinates. That of all also has their groups, and "
            "in Trends and the Matrix their trend, bundle or cluster."
        ),
        row(
            offer("All series", ".csv", everyone, "series"),
            offer("Selected series", ".csv", lambda _: members, "members"),
        ),
        controls.note("The picture, as it is zoomed"),
        row(*(offer(suffix[1:].upper(), suffix, result) for suffix in PICTURES)),
        offer("Python that reproduces this view", ".py", script),
        complaint(state.runner, "download"),
    )


def _series(state: State) -> pd.DataFrame:
    """Return a row for each series, with its coordinates."""
    along = {name: c.values for name, c in state.data.coords.items() if c.dims == ("series",)}
    return pd.DataFrame(along, index=pd.RangeIndex(len(state.data), name="position"))


def _write_series(table: pd.DataFrame, path: Path) -> None:
    write_csv(table.rename_axis("position").reset_index(drop="position" in table), path)


def _file(name: str, write: _Write) -> dict[str, str]:
    with FILE_LOCK, stopping.scratch_folder() as folder:
        write(path := Path(folder, name))
        if (size := path.stat().st_size) > _MOST_BYTES:
            raise InputError(
                f"{name} would be {memory.format_bytes(size)}, which is too much for a browser. "
                "Download the Python lines, and run them where the data is."
            )
        return {"name": name, "content": base64.b64encode(path.read_bytes()).decode()}
