"""Where public names are defined, as a module's stub tells type checkers and us."""

import ast
from pathlib import Path


def homes(file: str) -> dict[str, str | None]:
    """Return the module, within the package, of each name. A submodule has None."""
    return {
        each.name: line.module
        for line in ast.parse(Path(file).with_suffix(".pyi").read_bytes()).body
        if isinstance(line, ast.ImportFrom)
        for each in line.names
    }
