"""Bringing a notebook's output up to date, since a reloaded page shows it as it was first drawn."""

from typing import Any

from bokeh.core.json_encoder import serialize_json
from bokeh.core.serialization import Serializer
from bokeh.document.events import ModelChangedEvent


class Output:
    """The Bokeh models under `root` as they are now, which is what the notebook saves."""

    def __init__(self, root: Any) -> None:
        self.root = root
        self._saved = _properties(root.references())

    def patch(self) -> str:
        """JSON for `Document.apply_json_patch` in the browser, of all that has changed since."""
        events = [
            ModelChangedEvent(model.document, model, name, getattr(model, name))
            for model, values in _properties(self.root.references()).items()
            for name, value in values.items()
            if model in self._saved and self._saved[model].get(name) != value
        ]
        serializer = Serializer(references=set(self._saved), deferred=False)
        return serialize_json({"events": serializer.encode(events)})


def _properties(models: set[Any]) -> dict[Any, dict[str, str]]:
    """Copy the models' properties as text, which stays the same when a list changes in place."""
    encode = Serializer(references=models, deferred=False).encode
    return {
        model: {
            name: serialize_json(encode(value))
            for name, value in model.properties_with_values(include_defaults=False).items()
        }
        for model in models
    }
