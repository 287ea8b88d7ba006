"""The settings of the Triangle tab, and what it does when they change."""

from typing import Any

import param

from gpu_trends.dashboard import controls
from gpu_trends.dashboard.tab import Tab


class TriangleTab(Tab):
    title = "Triangle"

    shape = param.Boolean(True, label="Count samples too")

    def controls(self) -> list[Any]:
        return [controls.folded("Triangle", controls.widget(self.param.shape))]

    def view(self) -> Any:
        self._text = controls.note()
        return self._text

    def refresh(self, changed: set[str]) -> None:
        subset, both = self.state.subset(), self.shape
        self.guide = "The size of the selection."
        self.run(lambda: subset.read().shape[: 1 + both], self._show, "Counting")

    def _show(self, shape: tuple[int, ...]) -> None:
        self._text.text = " × ".join(map(str, shape))
