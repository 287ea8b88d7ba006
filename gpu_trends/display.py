"""How a result draws itself in a notebook, though the analyses may not import the views."""

from collections.abc import Callable
from typing import Any

# For each kind of result, the function that makes its picture. The package's `__init__` fills
# this in, with functions that import the views when first called.
VIEWS: dict[str, Callable[[Any], Any]] = {}
