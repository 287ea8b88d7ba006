"""Calls, command lines and installations that worked with a release go on working.

Anything may be added that breaks none of them. If a test here fails, mend the code, not the file.
"""

import functools
import inspect
import tomllib
from pathlib import Path

import click
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import gpu_trends as gt
from gpu_trends.cli import cli
from tests.released.corrections import DEFAULTS

HERE = Path(__file__).parent
API, COMMANDS, INSTALLED = (
    tomllib.loads((HERE / f"{name}.toml").read_text("utf-8"))
    for name in ("api", "commands", "installation")
)
# Later releases only add, so what they say of a name takes the place of what was said before.
for later in sorted(HERE.glob("api-*.toml")):
    added = tomllib.loads(later.read_text("utf-8"))
    API["names"] += added.pop("names")
    API |= {part: API[part] | entries for part, entries in added.items()}
for later in sorted(HERE.glob("commands-*.toml")):
    for name, added in tomllib.loads(later.read_text("utf-8")).items():
        COMMANDS[name] = added | {
            "options": COMMANDS.get(name, added)["options"] | added["options"]
        }
for later in sorted(HERE.glob("installation-*.toml")):
    added = tomllib.loads(later.read_text("utf-8"))
    INSTALLED["dependencies"] += added["dependencies"]
    INSTALLED["extras"] |= added["extras"]
PROJECT = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text("utf-8"))["project"]

VALUES = [[0.0, 1.0, 2.0], [0.0, 1.5, 3.0], [0.0, -2.0, -4.0]]
INSTANCES = {
    "Brush": lambda: gt.Brush((0, 1), (0, 1)),
    "Clusters": lambda: gt.cluster(VALUES, 2),
    "Dashboard": lambda: gt.explore(VALUES),
    "Forest": lambda: gt.find_trends(VALUES, 1.5),
    "TriangleIndex": lambda: gt.TriangleIndex(VALUES[0]),
    "views.TrendStyle": lambda: gt.views.TrendStyle(),
}


def public(name):
    return functools.reduce(getattr, name.split("."), gt)


def breaks(old, new):
    """The ways in which a call that suits the signature `old` may not suit `new`."""
    places = list(new.parameters)
    for place, was in enumerate(old.parameters.values()):
        now = new.parameters.get(was.name)
        if now is None or now.kind not in (was.kind, was.POSITIONAL_OR_KEYWORD):
            yield f"{was.name} cannot be given as before"
        elif was.kind is was.POSITIONAL_OR_KEYWORD and places.index(was.name) != place:
            yield f"{was.name} has moved"
        elif was.default is not was.empty and now.default != was.default:
            yield f"{was.name} has another default"
    for name, now in new.parameters.items():
        optional = now.default is not now.empty or now.kind in (now.VAR_KEYWORD, now.VAR_POSITIONAL)
        if name not in old.parameters and not optional:
            yield f"{name} is new and required"


def signature(parameters):
    return inspect.signature(eval(f"lambda {parameters}: None"))


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        ("a, b=1, *, c=2, d=3", True),
        ("a=0, b=1, d=3, c=2", True),
        ("a, b=1, *, c=2, d", False),
        ("a, d=3, b=1, *, c=2", False),
        ("a, *, b=1, c=2", False),
        ("a, /, b=1, *, c=2", False),
        ("x, b=1, *, c=2", False),
        ("a, b, *, c=2", False),
        ("a, b=1, *, c=3", False),
        ("a, b=1", False),
    ],
)
def test_only_additions_pass_for_the_same_signature(new, allowed):
    assert any(breaks(signature("a, b=1, *, c=2"), signature(new))) != allowed


@pytest.mark.parametrize("name", API["calls"])
def test_a_call_takes_what_it_took(name):
    old, corrected = signature(API["calls"][name]), DEFAULTS.get(name, {})
    now = [p.replace(default=corrected.get(p.name, p.default)) for p in old.parameters.values()]
    assert list(breaks(old.replace(parameters=now), inspect.signature(public(name)))) == []


def test_the_names_are_still_exported():
    assert set(API["names"]) <= {*gt.__all__, *(f"views.{name}" for name in gt.views.__all__)}
    assert issubclass(gt.InputError, ValueError)
    assert isinstance(gt.__version__, str)


@pytest.mark.parametrize("name", API["attributes"])
def test_an_object_has_the_attributes_that_it_had(name):
    instance = INSTANCES[name]()
    assert isinstance(instance, public(name))
    for attribute in API["attributes"][name]:
        assert not inspect.ismethod(getattr(instance, attribute)), attribute
    for attribute in API["settable"].get(name, ()):
        setattr(instance, attribute, None)


def parameters(name):
    context = click.Context(cli, **cli.context_settings)
    command = cli if name == "gpu-trends" else cli.get_command(context, name)
    assert command is not None
    return command.get_params(click.Context(command, context))


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_the_arguments_that_it_took(name):
    now = [p for p in parameters(name) if isinstance(p, click.Argument)]
    old = COMMANDS[name]["arguments"]
    assert [p.nargs for p in now[: len(old)]] == [was["nargs"] for was in old]
    assert sum(p.required for p in now) <= sum(was["required"] for was in old)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_the_options_that_it_took(name):
    options = [p for p in parameters(name) if isinstance(p, click.Option)]
    assert [p.opts for p in options if p.required] == []
    by_flag = {flag: p for p in options for flag in (*p.opts, *p.secondary_opts)}
    for flags, was in COMMANDS[name]["options"].items():
        assert set(flags.split()) <= set(by_flag)
        (now,) = {by_flag[flag] for flag in flags.split()}
        assert (0 if now.is_flag else now.nargs) == was["nargs"], flags
        assert now.multiple == was.get("multiple", False), flags
        default = now.to_info_dict()["default"]
        if not now.is_flag:
            default = (list(default) or None) if isinstance(default, tuple | list) else default
            assert default == DEFAULTS.get(name, {}).get(flags, was.get("default")), flags
        elif now.secondary_opts and "default" not in was:  # it has gained its opposite
            assert now.opts == flags.split() and default is False, flags
        elif now.secondary_opts:
            assert (now.opts if default else now.secondary_opts) == [was["default"]], flags
        for text in (*was.get("choices", ()), *was.get("takes", ())):
            now.type.convert(text, now, None)


def installs(requirements):
    """Each package and each of its extras, with the platforms to which it is limited."""
    found = set()
    for each in map(Requirement, requirements):
        name, marker = canonicalize_name(each.name), str(each.marker or "")
        found |= {(name, extra, marker) for extra in ("", *each.extras)}
    return found


def test_no_dependency_is_dropped_or_made_optional():
    assert installs(INSTALLED["dependencies"]) <= installs(PROJECT["dependencies"])


@pytest.mark.parametrize("extra", INSTALLED["extras"])
def test_an_extra_installs_what_it_did(extra):
    now = installs(PROJECT["optional-dependencies"][extra] + PROJECT["dependencies"])
    assert installs(INSTALLED["extras"][extra]) <= now


def test_the_command_is_installed_under_its_name():
    assert set(INSTALLED["scripts"]) <= set(PROJECT["scripts"])
