"""What made a file. A command says so here, and the writers put it in what they write."""

import datetime
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_maker: ContextVar[Callable[[], str] | None] = ContextVar("maker", default=None)


@contextmanager
def made_by(describe: Callable[[], str]) -> Iterator[None]:
    """Give this thread's files a history. `describe` is called as each is written."""
    token = _maker.set(describe)
    try:
        yield
    finally:
        _maker.reset(token)


def history() -> str:
    """Return a line for CF's `history`, which begins with the time, or "" outside a command."""
    if (describe := _maker.get()) is None:
        return ""
    line = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%SZ}: {describe()}"
    return "".join(letter if letter.isprintable() else "?" for letter in line)
