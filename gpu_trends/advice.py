"""Ways out of an error or a note, worded for Python, for the command or for the page.

The command and the dashboard say who is reading with `addressing`. A `WayOut` then becomes that
reader's words when it is put into a message, so a Python user is never told of a flag.

>>> way_out = option("var", "tas")
>>> with addressing("command"):
...     print(f"Try {way_out}.")
Try --var tas.
>>> print(f"Try {way_out}.")
Try load(..., var="tas").
"""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

FrontEnd = Literal["python", "command", "page"]

_front_end: ContextVar[FrontEnd] = ContextVar("front_end", default="python")


@contextmanager
def addressing(front_end: FrontEnd) -> Iterator[None]:
    """Word this thread's messages for the users of `front_end`."""
    token = _front_end.set(front_end)
    try:
        yield
    finally:
        _front_end.reset(token)


def front_end() -> FrontEnd:
    return _front_end.get()


@dataclass(frozen=True)
class WayOut:
    """One piece of advice in each front end's terms. It is "" where a front end has no such way."""

    python: str
    command: str = ""
    page: str = ""

    def __str__(self) -> str:
        return str(getattr(self, front_end()))


def option(name: str, value: object = None) -> WayOut:
    """Name a keyword of `load`, which the commands have as a flag, with a `value` to give it.

    The page gets its data from `gpu-trends serve`, so that is where its reader is sent.
    """
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return _served(f"{name}=...", flag)
    if value is True:
        return _served(f"{name}=True", flag)
    return _served(f"{name}={_literal(value)}", f"{flag} {shlex.quote(str(value))}")


def choosing(name: str, key: str, value: object) -> WayOut:
    """Name an item of `select` or `drop`, which are dictionaries in Python."""
    pair = str(value) if key == "series" else f"{key}={value}"
    keyword = f"{name}={{{_literal(key)}: {_literal(value)}}}"
    return _served(keyword, f"--{name} {shlex.quote(pair)}")


def assuming(guess: str, value: object) -> WayOut:
    """Name the answer to one of the readers' guesses."""
    return choosing("assume", guess, value)


def _served(keyword: str, flag: str) -> WayOut:
    return WayOut(f"load(..., {keyword})", flag, f"gpu-trends serve {flag}")


def _literal(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)
