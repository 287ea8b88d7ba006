"""How a view plugs into the dashboard."""

from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import param

from gpu_trends.dashboard.state import State


class Tab(param.ParameterizedABC):
    """One view. Its parameters are its settings, and go into the URL as JSON.

    Those that are constant, are events, or begin with an underscore are not settings.
    Methods are called on the event loop, unless they say otherwise.
    """

    title: ClassVar[str]
    # Which of the state's parameters the view depends on.
    follows: ClassVar[tuple[str, ...]] = ("data", "selection", "window")

    _guide = param.String()

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state, self.key = state, self.title.lower()
        self._active = False
        self._changed = {*self.settings(), *self.follows}
        self.param.watch(self._note, self.settings())
        state.param.watch(self._note, list(self.follows))
        state.param.watch(self._replace, "replaced")

    @abstractmethod
    def controls(self) -> list[Any]:
        """What goes in the side bar. Called once, before the first `refresh`."""

    @abstractmethod
    def view(self) -> Any:
        """What fills the rest of the page. Called once, before the first `refresh`."""

    @abstractmethod
    def refresh(self, changed: set[str]) -> None:
        """Bring the view up to date with the named settings and parameters of the state.

        Called only while the tab is in front, at first with every name.
        """

    def forget(self) -> None:
        """Drop the settings that made sense only for the data that has just been replaced."""

    @abstractmethod
    def result(self) -> Any:
        """What is shown, as the engine's own object. Called on a thread."""

    @abstractmethod
    def write(self, path: Path) -> None:
        """Write the result to a .csv or .nc file. Called on a thread."""

    @abstractmethod
    def picture(self) -> Any:
        """What is shown, as a view for `views.save`. Called on a thread."""

    @abstractmethod
    def code(self) -> list[str]:
        """Python lines that follow `State.code`, and leave `result` and `view`."""

    @property
    def guide(self) -> str:
        """One line on how to read the view."""
        return self._guide

    @guide.setter
    def guide(self, text: str) -> None:
        self._guide = text

    def run(
        self,
        work: Callable[[], Any],
        show: Callable[[Any], object],
        label: str = "",
        lane: str = "main",
        quiet: bool = False,
    ) -> None:
        """`Runner.submit`, in a lane of this tab's own."""
        self.state.runner.submit(f"{self.key}/{lane}", work, show, label, quiet)

    @classmethod
    def settings(cls) -> list[str]:
        return [
            name
            for name, p in cls.param.objects(instance=False).items()
            if not (p.constant or name.startswith("_") or isinstance(p, param.Event))
        ]

    def activate(self, active: bool) -> None:
        """Start or stop keeping the view up to date."""
        if self._active and not active and self.state.runner.cancel(self.key):
            self._changed |= {*self.settings(), *self.follows}
        self._active = active
        self._note()

    def _replace(self, _: Any) -> None:
        active, self._active = self._active, False
        with self.state.runner.guarded():
            self.forget()
        self._active = active
        self._note()

    def _note(self, *events: param.parameterized.Event) -> None:
        self._changed |= {event.name for event in events}
        if self._active and self._changed and not self.state.replacing:
            changed, self._changed = self._changed, set()
            with self.state.runner.guarded(f"{self.key}/refresh"):
                self.refresh(changed)
