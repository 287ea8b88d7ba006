"""Each front end hears a way out in its own terms, and Python is warned of an invalid test."""

import ast
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends import advice
from gpu_trends.dashboard.runner import Runner
from gpu_trends.notes import Note, merged

NOISE = np.random.default_rng(0).normal(size=(200, 80))


@pytest.fixture
def coded(tmp_path):
    path = tmp_path / "coded.csv"
    path.write_text("year,a,b\n2000,1.5,2.5\n2001,-999,2.1\n2002,1.7,2.2\n2003,1.1,2.9\n")
    return path


def test_the_way_out_that_python_hears_works(coded):
    note = gt.load(coded).attrs["notes"]
    keywords = re.search(r"load\(\.\.\., (.*)\)\.", note)[1]
    assert eval(f"gt.load(coded, {keywords})").min() == -999


def test_the_way_out_that_the_command_hears_works(coded, run):
    flags = re.search(r"See (--.*)\.", run("triangle", coded, "--select", "a").err)[1].split()
    assert "-999" not in run("triangle", coded, "--select", "a", *flags).err


def test_the_page_hears_of_its_own_controls():
    def work():
        return gt.slopes(np.where(np.arange(80) < 40, np.nan, NOISE)).attrs["notes"]

    heard = []
    Runner().submit("main", work, heard.append)
    assert heard[0].endswith("Choose a shorter period.")
    assert work().endswith("or lower min_coverage.")


def test_no_message_below_the_commands_names_a_flag_outside_a_way_out():
    package, found = Path(gt.__file__).parent, []
    servers_own = ("cli", "diagnosis", "advice.py", "server.py", "demo.py")
    for path in package.rglob("*.py"):
        if not set(servers_own) & set(path.relative_to(package).parts):
            waiting = [ast.parse(path.read_text())]
            while waiting:
                node = waiting.pop()
                if isinstance(node, ast.Constant) and re.search(
                    r"(?<!var)[ (]--[a-z]", str(node.value)
                ):
                    found.append(f"{path.name}: {node.value}")
                is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
                called = getattr(getattr(node, "func", 0), "id", 0)
                is_help = called == "Setting" or getattr(node, "arg", 0) == "help"
                is_commands = is_help and path.name == "measures.py"
                if not (is_docstring or is_commands or called == "WayOut"):
                    waiting += ast.iter_child_nodes(node)
    assert not found


@pytest.mark.parametrize(
    "test",
    [
        gt.slopes,
        lambda data: gt.triangle(data[:2], "slope_p"),
        lambda data: gt.TriangleIndex(data[:2], "slope_p_ar1"),
        lambda data: data.gt.slopes(),
    ],
)
def test_a_test_of_running_means_warns_at_the_callers_line(test):
    with pytest.warns(gt.InvalidTestWarning, match="running mean of 11") as caught:
        test(gt.running_mean(NOISE, 11))
    assert {each.filename for each in caught} == {__file__}


def test_a_valid_test_and_the_other_front_ends_get_no_warning():
    with warnings.catch_warnings(action="error"):
        gt.slopes(NOISE)
        gt.triangle(gt.running_mean(NOISE[:2], 11), "slope")
        with advice.addressing("command"):
            assert "running mean" in gt.slopes(gt.running_mean(NOISE, 11)).attrs["notes"]


def test_the_notes_of_many_files_add_up_and_leave_names_alone():
    notes = [Note("code", "Read {count} values of '12 values {x}'.", count=n) for n in (900, 300)]
    notes += [Note("name", f"Ignored {name}.") for name in "abcda"]
    assert list(map(str, merged(notes))) == [
        "Read 1,200 values of '12 values {x}'.",
        "Ignored a. Other files have 3 more notes like this.",
    ]
