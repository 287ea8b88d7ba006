"""Long work says how far it is; whoever called it decides whether that is shown."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[float], object]
Reporter = Callable[[str, float], AbstractContextManager[Advance]]


class Bytes(float):
    """The total of a task that counts bytes, which a reporter may show as such."""


def _silent(description: str, total: float) -> AbstractContextManager[Advance]:
    return nullcontext(lambda amount: None)


_reporter: ContextVar[Reporter] = ContextVar("reporter", default=_silent)


def task(description: str, total: float) -> AbstractContextManager[Advance]:
    """Announce work of size `total`. Call what this yields with each amount that is done.

    Call it from the announcing thread, about every second or more often: a reporter may raise
    from it to cancel the work.
    """
    return _reporter.get()(description, total)


def relay(advance: Advance) -> Reporter:
    """A reporter for the parts of a task: they add nothing to it, but can still be cancelled."""
    return lambda description, total: nullcontext(lambda amount: advance(0))


@contextmanager
def reporting(reporter: Reporter) -> Iterator[None]:
    """Send the tasks of this thread to `reporter`."""
    token = _reporter.set(reporter)
    try:
        yield
    finally:
        _reporter.reset(token)
