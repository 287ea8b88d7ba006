"""The public interface is what the manual lists, and imports point one way."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import gpu_trends as gt

PACKAGE = Path(gt.__file__).parent
REFERENCE = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
PUBLIC = {f"gt.{name}": (gt, name) for name in gt.__all__ if name != "views"} | {
    f"gt.views.{name}": (gt.views, name) for name in gt.views.__all__
}
NOT_CALLED = {"gt.Clusters", "gt.Dashboard", "gt.Forest", "gt.InputError"}

LAYERS = [
    {"errors", "memory", "progress", "backends", "data"},
    {"trends", "triangles", "pairs", "densities"},
    {"drawing", "diagnosis"},
    {"dashboard"},
    {"cli"},
]


def test_the_reference_lists_exactly_the_public_names():
    assert set(re.findall(r"`(gt\.[\w.]+)", REFERENCE)) == set(PUBLIC)


@pytest.mark.parametrize("name", sorted(set(PUBLIC) - NOT_CALLED))
def test_the_reference_has_the_real_signature(name):
    parameters = inspect.signature(getattr(*PUBLIC[name])).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert f"`{name}{bare}`" in REFERENCE


def imports(package):
    for file in (PACKAGE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gpu_trends"):
                for name in node.names:
                    yield f"{node.module}.{name.name}".split(".")[1]


@pytest.mark.parametrize("package", [path.parent.name for path in PACKAGE.glob("*/__init__.py")])
def test_imports_point_down(package):
    (level,) = (k for k, layer in enumerate(LAYERS) if package in layer)
    above = set().union(*LAYERS[max(level, 1) :]) - {package}
    assert not above & set(imports(package))
