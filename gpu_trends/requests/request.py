"""What the requests of all analyses can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gpu_trends
from gpu_trends.drawing.styles import PICTURES
from gpu_trends.requests.steps import Cache, Step, named, redirected, script


@dataclass(frozen=True, eq=False, kw_only=True)
class Request(ABC):
    """A question about `data`. Requests that share a cache share the steps they have in common."""

    data: Step
    backend: str = "auto"
    cache: Cache = field(default_factory=Cache)

    @property
    @abstractmethod
    def result_step(self) -> Step:
        """Named "result"."""

    @property
    @abstractmethod
    def view_step(self) -> Step:
        """A call of a function of `views`."""

    @abstractmethod
    def write_result(self, path: Path) -> None:
        """Write the numbers, in the format that the extension says."""

    def result(self) -> Any:
        return self.cache.value(self.result_step)

    def drawing(self) -> Any:
        """Return the picture for `views.save`: its composition if it has one, or else the view."""
        step = redirected(self.view_step, lambda view: getattr(view, "compose", view))
        return self.cache.get("drawing", step, lambda: self.cache.value(step))

    def view(self) -> Any:
        from gpu_trends.drawing.compositions import Composition

        drawn = self.drawing()
        return drawn.view() if isinstance(drawn, Composition) else drawn

    def write(self, path: Path, **paper: Any) -> None:
        """Write the picture or the numbers, as the extension says. `paper` is for `views.save`."""
        if is_picture(path):
            gpu_trends.views.save(self.drawing(), path, **paper)
        else:
            self.write_result(path)

    def code(self) -> str:
        """A script that leaves the same in `result` and `view`."""
        lines = script(self.result_step, named("view", self.view_step))
        imports = sorted(line for line in lines if line.startswith("import "))
        return "\n".join([*imports, "import gpu_trends as gt", "", *lines[len(imports) :], ""])


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in PICTURES
