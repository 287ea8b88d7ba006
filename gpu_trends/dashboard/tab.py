"""What every tab is: settings that become a request, jobs that draw it, and gestures."""

from abc import abstractmethod
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
import param

from gpu_trends.dashboard.plot import Plot
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.timeline import Timeline
from gpu_trends.errors import InputError
from gpu_trends.requests import steps
from gpu_trends.requests.request import Request

# The parameters of the state that a view depends on.
_FOLLOWED = ("data", "selection", "window", "series_weights", "kept", "compared", "observed")


class Tab(param.ParameterizedABC):
    """One view. Its parameters are its settings, and go into the URL as JSON.

    A subclass turns them into a `Request` in `refresh`, draws that in the job "main", and leaves
    it in `answered`. The result, the files and the script then all come from that request. A
    gesture named "click" goes to its method `on_click`. Methods run on the event loop, but for
    the `work` of jobs and those that give results.
    """

    title: ClassVar[str]
    holds: ClassVar[str] = "CSV and NetCDF have the numbers that are drawn."  # for the downloads
    guide_styles: ClassVar[dict[str, str]] = {}  # CSS, for a guide that is a heading

    _guide = param.String()

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state, self.runner, self.key = state, state.runner, self.title.lower()
        self.cache = steps.Cache()
        self.answered: Any = None  # the request that is on the screen, if it is up to date
        self._active = False
        self._asked: dict[str, Hashable] = {}  # the inputs of each lane's last job
        self._changed = {*self.settings(), *_FOLLOWED}
        self.param.watch(state.move_on, self.settings())
        self.param.watch(self.note, self.settings())
        state.param.watch(self.note, list(_FOLLOWED))
        state.param.watch(self._replace, "replaced")

    @abstractmethod
    def build(self) -> tuple[list[Any], Any]:
        """The side bar's controls, and what fills the page. Called before the first `refresh`."""

    @abstractmethod
    def refresh(self, changed: set[str]) -> None:
        """Start the jobs that bring the view up to date. Called only while the tab is in front."""

    def begin(self) -> None:
        """Take the settings that suit the data, for a visitor who comes without any.

        A parameter's default cannot: it is what a link means that leaves the parameter out.
        """

    def get_ready(self) -> None:
        """Work out, without a page, what all visitors who come without a link can share."""

    def compare(self) -> None:
        """Take the settings that compare the state's groups."""

    def forget(self) -> None:
        """Drop the settings that made sense only for the data that has just been replaced."""

    @property
    def timeline(self) -> Timeline:
        """The times that the view has."""
        return self.state.timeline

    @property
    def failure(self) -> str:
        """Why the picture on the screen is not that of the settings, if work on them failed."""
        faults = self.runner.faults
        return faults.get(f"{self.key}/refresh") or faults.get(f"{self.key}/main", "")

    @property
    def compares_groups(self) -> bool:
        """Whether the view is of the groups, so that the selection does not bear on it."""
        return False

    def request(self) -> Request:
        if self.answered is None:
            why = self.failure or "Wait for it, or change them."
            raise InputError(f"These settings have no {self.key} yet. {why}")
        return self.answered

    def result(self) -> Any:
        return self.request().result()

    def memberships(self) -> dict[str, Any]:
        """Return the number of each series' trend or cluster, or -1, by the name of its column."""
        return {}

    def picture(self) -> Any:
        return self.request().view()

    def write(self, path: Path) -> None:
        self.request().write(path)

    @property
    def guide(self) -> str:
        """One line on how to read the view."""
        return self._guide

    @guide.setter
    def guide(self, text: str) -> None:
        self._guide = text

    @classmethod
    def settings(cls) -> list[str]:
        declared = cls.param.objects(instance=False)
        return [name for name, p in declared.items() if not (p.constant or name.startswith("_"))]

    def job(
        self,
        lane: str,
        inputs: Any,
        work: Callable[[], Any],
        show: Callable[[Any], object],
        label: str = "",
        quiet: bool = False,
    ) -> None:
        """`Runner.submit` in a lane of this tab's, unless its last job had the same `inputs`."""
        if not self.is_new(lane, inputs):
            return
        if lane == "main":
            self.answered = None
        self.state.runner.submit(f"{self.key}/{lane}", work, show, label, quiet)

    def is_new(self, lane: str, inputs: Any) -> bool:
        """Whether a lane last had other inputs. From now on it has these."""
        before, self._asked[lane] = self._asked.get(lane), steps.key(inputs)
        return before != self._asked[lane]

    def listen(self, *components: Any, prefix: str = "") -> None:
        """Take the messages of components as gestures: a name, and then its arguments.

        A plot reports its pointer again when the lane `prefix` + "point" has done its work.
        """

        def receive(component: Any, sent: Any) -> None:
            name, *arguments = sent.data
            self.gesture(prefix + name, *arguments)
            if isinstance(component, Plot) and name in ("point", "leave"):
                self.state.runner.when_idle(component.ask_for_pointer, f"{self.key}/{prefix}point")

        for component in components:
            component.on_msg(partial(receive, component))

    def gesture(self, name: str, *arguments: Any) -> None:
        # Merely pointing must not clear the message about a gesture that failed.
        pointing = name.endswith(("point", "leave"))
        if not pointing:
            self.runner.move_on()
        with self.runner.guarded("" if pointing else "gesture"):
            if (method := getattr(self, f"on_{name}", None)) is not None:
                method(*arguments)

    def activate(self, active: bool) -> None:
        """Start or stop keeping the view up to date."""
        if self._active and not active:
            faults = self.runner.forgive(self._owns)  # they come back with the tab, if they hold
            if self.runner.cancel(self.key) or faults:
                self._start_over()
        self._active = active
        self.note()

    def note(self, *events: param.parameterized.Event) -> None:
        """Refresh for some changed parameters, now or when the tab comes to the front."""
        self._changed |= {event.name for event in events}
        if self._active and self._changed and not self.state.replacing:
            changed, self._changed = self._changed, set()
            # The lesser jobs that failed are tried again, if they are still called for.
            lasting = f"{self.key}/main", f"{self.key}/refresh"
            for lane in self.runner.forgive(lambda lane: self._owns(lane) and lane not in lasting):
                self._asked.pop(lane.partition("/")[2], None)
            with self.state.runner.guarded(f"{self.key}/refresh"), pn.io.hold():
                try:
                    self.refresh(changed)
                except Exception:
                    self.state.runner.cancel(self.key)
                    self._asked, self.answered = {}, None
                    raise

    def reopen(self) -> None:
        """Take the next settings as a link's: as they are, and not as changes to those drawn."""
        self.forget()
        self._start_over()
        self._changed |= set(self.settings())

    def _owns(self, lane: str) -> bool:
        return lane.startswith(f"{self.key}/")

    def _start_over(self) -> None:
        self._asked.clear()
        self._changed |= set(_FOLLOWED)

    def _replace(self, _: Any) -> None:
        active, self._active = self._active, False
        self.state.runner.cancel(self.key)
        with self.state.runner.guarded():
            self.forget()
        self.cache = steps.Cache()  # which would keep the old data alive
        self._start_over()
        self._active = active
        self.note()
