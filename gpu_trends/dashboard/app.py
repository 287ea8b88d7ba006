"""The page: a header, a side bar and the tab in front."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote

import panel as pn
import param
from bokeh.document import Document
from panel.io.resources import get_dist_path

from gpu_trends import advice
from gpu_trends.dashboard import controls, exchange
from gpu_trends.dashboard.choosing import Choosing
from gpu_trends.dashboard.history import History
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.maps.tab import MapsTab
from gpu_trends.dashboard.pairs.tab import PairsTab
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.trends.tab import TrendsTab
from gpu_trends.dashboard.triangles.tab import TrianglesTab

TABS: tuple[type[Tab], ...] = (TrendsTab, TrianglesTab, MapsTab, PairsTab)

_ICON = "data:image/svg+xml," + quote(
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16" fill="none" stroke-width="2.5">'
    '<path d="M0 11Q9 11 15 1" stroke="#d55e00"/><path d="M0 11H16" stroke="#0072b2"/></svg>'
)
_SIDE = {"background": "#f7f8fa", "border-right": "1px solid #d9dce1", "overflow": "hidden auto"}
_VIEW = {"min-height": "0", **controls.FADING}
_GUIDE = {"font-size": "13px", "color": "#555b63", "line-height": "16px", "overflow": "hidden"}

# Visitors who arrive together are drawn for one by one. If their steps took turns on the event
# loop, each would wait as long as the last, and those who are already there would too.
_TURN = threading.Semaphore()
_LONGEST_TURN = 2.0  # seconds, after which a slow picture no longer holds the next visitor up


class Header(controls.Component):
    """The bar above the views. It also does what only a script can: set the URL, save a file."""

    title = param.String()
    tabs = param.Dict(doc="Titles by key.")
    tab = param.String(doc="Only the server sets it, or a click could cross with its answer.")
    selection = param.String(doc="In words, or empty.")
    window = param.String(doc="In words, or empty.")
    busy = param.String()
    message = param.String(doc="What went wrong, unless that stands by a control.")
    stale = param.Boolean(doc="Whether the message says why the picture is out of date.")
    served = param.Boolean(doc="Whether the page has an address, which in a notebook it has not.")
    entry = param.Dict({}, doc="From `History.entry`, with the `turn` of the last step back.")
    download = param.Dict(doc="A file's `name`, and its `content` in base64.")

    # A script can wait for the page to catch up, with `gpuTrends.settled()`.
    frame = param.Integer()
    asked = param.Integer()
    heard = param.Integer(doc="Follows `asked` at once, to show that the server is there.")
    answered = param.Integer(doc="Follows `asked` when all work is done.")

    _debounce = 50  # so that `asked` arrives after the changes that other components made
    _esm = controls.script("header")
    _stylesheets = controls.styles("header")


class App:
    """One visitor's dashboard. `given` are settings as the URL has them."""

    def __init__(
        self,
        library: Library,
        given: Mapping[str, str] | None = None,
        upload_limit: float = 7e6,  # bytes that fit in a message of Jupyter's or `panel serve`'s
    ) -> None:
        self.state = state = State(library)
        self.tabs = {tab.key: tab for tab in (kind(state) for kind in TABS)}
        self.history = History(state, self.tabs.values(), self._arrive)
        self._given, self._started, self._turn = dict(given or {}), False, 0
        self._clicked = ""  # a tab that was asked for while a state was on its way

        self.header = Header(
            tabs={key: tab.title for key, tab in self.tabs.items()},
            sizing_mode="stretch_width",
            height=40,
            margin=0,
        )
        # A slot for each tab, since adding to a shared layout would render its other children anew.
        self._slots = {
            key: (
                pn.Column(sizing_mode="stretch_width", visible=False),
                pn.Column(sizing_mode="stretch_both", visible=False, styles=_VIEW),
            )
            for key in self.tabs
        }
        sides, views = zip(*self._slots.values(), strict=True)
        send = partial(setattr, self.header, "download")
        self.choosing = Choosing(state, self._compare)
        sides += (
            self.choosing.panel,
            exchange.data_controls(state, upload_limit),
            exchange.download_controls(state, lambda: self.tab, send),
        )
        for each in sides:  # or a tall one would be squeezed under the next
            each.styles = {"max-height": "none", "flex": "none"}
        side = pn.Column(
            *sides, width=controls.SIDE_WIDTH, sizing_mode="stretch_height", styles=_SIDE
        )
        side = controls.collapsible("Settings", side, "left", narrow=800)
        body = pn.Row(side, *views, sizing_mode="stretch_both", styles={"min-height": "0"})
        self.page = pn.Column(
            self.header, body, sizing_mode="stretch_both", styles={"overflow": "hidden"}
        )
        self._link()

    @property
    def tab(self) -> Tab:
        """The one in front."""
        return self.tabs[self.state.tab]

    def start(self) -> "App":
        """Apply the given settings, and draw, unless that has been done."""
        if not self._started:
            self._started = True
            self.history.follow(self._given)
        return self

    def get_ready(self) -> None:
        """In the place of `start`: leave in the library what a first visitor would wait for."""
        # The visitor will meet any error too, and be told.
        with suppress(Exception), advice.addressing("page"):
            self.history.follow({})
            self.tab.get_ready()

    def serve(self, document: Document) -> pn.Column:
        """Tie this to a server's session, and return the page."""

        def schedule(callback: Callable[[], None]) -> None:
            loop.add_callback(on_loop, callback)

        def on_loop(callback: Callable[[], None]) -> None:
            if self.state.runner.schedule is schedule:
                document.add_next_tick_callback(pn.io.hold(document)(callback))

        def close(_: Any) -> None:
            self.state.runner.cancel()
            self.state.runner.schedule = lambda callback: None

        loop = document.session_context.server_context.application_context.io_loop
        self.state.runner.schedule = schedule
        self.header.served = True
        # Panel learns this only when it writes the page. Until then, and in a session that a slow
        # page's websocket had to make anew, it points style sheets at its CDN.
        document.template_variables["dist_url"] = get_dist_path(cdn=False)
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.template_variables["app_favicon"] = _ICON  # Panel's is missing under a prefix
        document.on_session_destroyed(close)
        pn.state.onload(self._start_in_turn)
        return self.page

    def query(self) -> str:
        """The settings for the URL. Those of an upload would not fit the data of a reload."""
        entry = self.history.entry()
        return "" if entry["upload"] else entry["query"]

    def code(self) -> str:
        """A script that reproduces the tab in front."""
        return self.tab.request().code()

    def _start_in_turn(self) -> None:
        runner, drawn = self.state.runner, threading.Event()

        def end_turn() -> None:
            drawn.wait(_LONGEST_TURN)
            _TURN.release()

        def wait() -> None:
            _TURN.acquire()
            threading.Thread(target=end_turn, daemon=True).start()

        def start() -> None:
            self.start()
            runner.when_idle(drawn.set)

        runner.submit("arrival", wait, lambda _: None, "Waiting for other visitors", quiet=True)
        runner.when_idle(start, "arrival")  # even if a gesture has cancelled all jobs meanwhile

    def _link(self) -> None:
        state, runner, header = self.state, self.state.runner, self.header
        for name in ("busy", "frame"):
            runner.param.watch(lambda event: setattr(header, event.name, event.new), name)
        runner.param.watch(self._report, "faults")
        state.param.watch(self._switch, "tab")
        header.on_msg(lambda message: self._receive(*message.data))
        header.param.watch(self._answer, "asked")
        state.param.watch(self._record, ["data", "selection", "observed"])
        for owner, name in self.history.fields.values():
            owner.param.watch(self._record, name)

    def _arrive(self) -> None:
        if self._clicked:
            self.state.tab, self._clicked = self._clicked, ""
        self._switch()
        self._record()

    def _report(self, *_: Any) -> None:
        """Show the latest fault that no control shows, or first of all why the picture is stale."""
        runner, front = self.state.runner, self.tabs.get(self.state.tab)
        loose = [text for lane, text in runner.faults.items() if lane not in runner.placed]
        failure = front.failure if front else ""
        self.header.param.update(message=failure or "".join(loose[-1:]), stale=bool(failure))

    def _switch(self, *_: Any) -> None:
        if self.state.restoring or not self._started:
            return
        front = self.tab
        self.header.tab = front.key
        side, view = self._slots[front.key]
        if not view.objects:
            guide = controls.PlainText(
                text=front.param._guide,
                styles=_GUIDE | front.guide_styles,
                css_classes=["gt-guide"],
                sizing_mode="stretch_width",
                margin=(8, 14, 2, 14),
            )
            with self.state.runner.guarded():
                own, page = front.build()
                side.objects, view.objects = own, [guide, page]
        for key, tab in self.tabs.items():
            for slot in self._slots[key]:
                slot.visible = tab is front
            if tab is not front:
                tab.activate(False)
        front.activate(bool(view.objects))

    def _compare(self, key: str) -> None:
        self.tabs[key].compare()
        self.state.tab = key

    def _describe(self, *_: Any) -> None:
        state, selection, window = self.state, "", ""
        if state.selection is not None:
            count = f"{len(state.selection.rows):,} of {len(state.data):,} series"
            selection = ": ".join(filter(None, [state.selection.label, count]))
            if self.tab.compares_groups:
                selection = f"Not used while groups are compared: {state.selection.label or count}"
        if state.window is not None:
            window, whole = (t.period(state.window) for t in (self.tab.timeline, state.record))
            if window != whole:
                window += f": the running mean cuts {whole}"
        title = state.library.title or f"{len(state.data):,} series"
        self.header.param.update(title=title, selection=selection, window=window)

    def _receive(self, *message: Any) -> None:
        match message:
            case "clear", "selection":
                self.state.select(None)
            case "clear", "window":
                self.state.window = None
            case "clear", "message":
                self.state.runner.forgive(lambda lane: lane not in self.state.runner.placed)
            case "tab", key if key in self.tabs:
                if self._started and not self.state.restoring:
                    self.state.tab = key
                else:
                    self._clicked = key
            case "revisit", entry, turn:
                self.start()
                self._turn = turn
                self.history.revisit(entry)

    def _answer(self, event: Any) -> None:
        self.header.heard = event.new
        self.state.runner.when_idle(lambda: setattr(self.header, "answered", event.new))

    def _record(self, *_: Any) -> None:
        if self._started and not self.state.restoring:
            self._describe()
            self.header.entry = {**self.history.entry(), "turn": self._turn}
