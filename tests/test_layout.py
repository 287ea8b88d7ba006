"""The public interface is what the manual lists, and imports point one way."""

import ast
import collections
import graphlib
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
NOT_CALLED = {"gt.Clusters", "gt.Dashboard", "gt.Forest", "gt.InputError", "gt.InvalidTestWarning"}

LAYERS = [
    {"accessor", "arguments", "catalog", "display", "errors", "memory", "progress", "stopping"}
    | {"advice", "backends", "measures", "notes"},
    {"data"},
    {"trends", "triangles", "pairs", "densities", "maps"},
    {"drawing", "diagnosis"},
    {"views"},
    {"requests"},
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


def test_the_folders_of_drawing_import_each_other_in_no_circle():
    folders = {path.parent.name for path in PACKAGE.glob("drawing/*/__init__.py")}
    graph = {name: set() for name in ("", *folders)}  # "" is the parts that all of them share
    for file in (PACKAGE / "drawing").rglob("*.py"):
        own = file.parent.name.removeprefix("drawing")
        used = set(re.findall(r"from gpu_trends\.drawing\.(\w+)", file.read_text("utf-8")))
        graph[own] |= used & folders - {own}
    assert graph[""] == graph["geography"] == set()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_no_modules_import_each_other_in_a_circle():
    """Also inside functions, and for type checking only."""
    files = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
        for file in PACKAGE.rglob("*.py")
        if file.name != "__init__.py"
    }
    graph = {name: set() for name in files}
    for name, file in files.items():
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                wanted = {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
                graph[name] |= wanted & set(files)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(files)


def test_a_class_name_means_one_thing():
    homes = collections.defaultdict(set)
    for file in PACKAGE.rglob("*.py"):
        # Each back end has the same things under the same names.
        home = re.sub(r"backends/(numpy|numba|cuda)/.*", "a back end", file.as_posix())
        for name in re.findall(r"^class ([A-Z]\w*)", file.read_text("utf-8"), re.MULTILINE):
            homes[name].add(home)
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}
