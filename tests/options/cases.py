"""Tables of cases, and the account of which options and settings they cover."""

import shlex

import click
import pytest

from gpu_trends.cli import cli

# In tests/data/test_saving.py and tests/drawing/test_paper.py.
SHARED = {"--overwrite", "--inches", "--dpi"}


def covers(*names):
    """Mark a test as one that checks these options or settings."""

    def mark(test):
        test.covered = {*getattr(test, "covered", ()), *names}
        return test

    return mark


def cases(names, rows):
    """Parametrize a test by rows that each begin with a command line or a tab's settings."""
    given = [row[0] for row in rows]
    words = [word for g in given for word in (shlex.split(g) if isinstance(g, str) else g)]
    ids = [g if isinstance(g, str) else " ".join(f"{k}={v}" for k, v in g.items()) for g in given]
    parametrize = pytest.mark.parametrize(names, rows, ids=[id or "default" for id in ids])
    return lambda test: parametrize(covers(*words)(test))


def for_command(rows):
    """Of rows (command line, settings, ...), those that a command has, less the settings."""
    return [(line, *rest) for line, _, *rest in rows if line is not None]


def for_tab(rows):
    return [(settings, *rest) for _, settings, *rest in rows if settings is not None]


def covered(module):
    """What the tests among a module's globals cover."""
    tests = [test for name, test in module.items() if name.startswith("test_")]
    return {name for test in tests for name in getattr(test, "covered", ())}


def options(command):
    """The flags of each of a command's options."""
    params = cli.get_command(click.Context(cli), command).params
    return [{*p.opts, *p.secondary_opts} for p in params if isinstance(p, click.Option)]


def reading_options():
    """The flags that `info` shares with the analyses, which test_reading_options.py covers."""
    return set().union(*options("info")) & set().union(*options("diff"))


def options_without_a_case(command, module):
    known = covered(module) | reading_options() | SHARED
    return [flags for flags in options(command) if not flags & known]


def settings_without_a_case(tab, module):
    return set(type(tab).settings()) - covered(module)
